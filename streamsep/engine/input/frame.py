"""The stretch of signal that one frame's windows can reach: levelled, scaled, and in float32."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from streamsep.engine.input.octaves import MARGIN, OCTAVES, fill_octaves
from streamsep.engine.input.ring import Ring, position
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.numerics.lanes import LANES, Lanes, aligned, largest, load_some, ramp, spread, store_some

_ROUNDING = 1e-9
"""A signal this far below its own offset is taken as flat."""
_LEAST_PEAK = 1e-140
_RIM_SHARE = 80
"""Samples of look-ahead that an octave needs, at its own rate."""
_SLOPE_CAUTION = 3e-5
_LEAST_WEIGHT = 1e-3

FRAME = np.dtype(
    [
        ("end", "i8"),  # The frame's last analysis instant.
        ("now", "i8"),  # The instant being analysed.
        ("first", "i8"),  # The absolute index of the first sample.
        ("unit", "f8"),  # What 1.0 in `octaves` stands for; a power of two, so that results scale exactly.
        ("peak", "f8"),
        ("unexplained", "f8"),  # The power of the strongest ridge, in or out of the band, that no track follows.
        ("alert_until", "i8"),  # Until then every survey runs at its full rate.
        ("rows", "i8"),  # No track lies beyond this many rows of the table.
        ("deaths", "i8"),  # So far in this frame.
        ("octave_count", "i8"),
        *((name, "f8") for name in ("weight", "weighted_time", "weighted_square")),  # Sums for the straight line.
        ("has_gaps", "?"),
    ],
    align=True,
)
PLANE = np.dtype([(name, "f8") for name in ("level", "slope", "peak", "gain")])
"""The straight line taken out, at the frame's end, and the peak of what is left. `gain` is 1 for a single channel."""


class Frame(NamedTuple):
    octaves: Array
    """The samples, by octave and plane, after a margin."""
    scratch: Array
    present: Array
    """1 for each sample that is there, else 0."""
    weights: Array
    """Rows: the window under which the straight line is fitted, that where samples are present, and that times t."""
    planes: Array
    info: Array
    joint: Any
    """The `Joint` state of several channels, or None."""


def make_frame(plan: Record, channels: int, joint: Any) -> Frame:
    size = 2 * plan.ahead + plan.frame + 1
    weights = np.zeros((3, size))
    weights[0] = np.exp(-0.5 * (np.arange(size) * (8 / (size - 1)) - 4) ** 2)
    info = np.zeros(1, FRAME)
    info["alert_until"], info["has_gaps"] = 2 * plan.latency, True
    planes = np.zeros(channels * plan.planes, PLANE)
    planes["gain"] = 1
    octaves = np.zeros((OCTAVES, len(planes), size + 3 * MARGIN), float32)
    scratch = aligned((2, size + 2 * MARGIN), float32)
    return Frame(octaves, scratch, np.zeros(size, float32), weights, planes, info, joint)


@kernel
def fit_frame(frame: Frame, ring: Ring, plan: Record) -> None:
    """Find the frame's gaps, and a straight line to take out: float32 could not hold a small signal on an offset."""
    info, size = frame.info[0], len(frame.present)
    info.first = info.end - plan.frame - plan.ahead
    at = position(ring, info.first)
    flags, absent = ring.present[at:], np.uint8(0)
    for i in range(size):
        absent = np.uint8(absent | (not flags[i]))
    if absent or info.has_gaps:
        _weigh_present(frame, flags, info)
    info.has_gaps = absent
    info.deaths, origin = 0, float(info.end - info.first)
    for row, plane in enumerate(frame.planes):
        values = ring.values[row, at : at + size]
        if plan.has_trend:
            level, plane.slope = _fit_line(values, frame.present, frame.weights, info)
            plane.level = plane.level if math.isnan(level) else level
        plane.peak = _peak(values, frame.present, plane.level - plane.slope * origin, plane.slope)


@kernel
def _weigh_present(frame: Frame, flags: Array, info: Record) -> None:
    weights, w, wt, wtt = frame.weights, 0.0, 0.0, 0.0
    for i in range(len(frame.present)):
        weight, t = weights[0, i] * flags[i], i - (info.end - info.first)
        frame.present[i], weights[1, i], weights[2, i] = flags[i], weight, weight * t
        w, wt, wtt = w + weight, wt + weight * t, wtt + weight * t * t
    info.weight, info.weighted_time, info.weighted_square = w, wt, wtt


@kernel
def is_flat(plane: Record) -> bool:
    return plane.peak <= max(_ROUNDING * abs(plane.level), _LEAST_PEAK)


@kernel
def load_frame(frame: Frame, ring: Ring, plan: Record) -> None:
    """Copy the frame out of the ring, less its lines and times its gains."""
    info, size = frame.info[0], len(frame.present)
    info.peak = _LEAST_PEAK
    for plane in frame.planes:
        info.peak = max(info.peak, plane.gain * max(plane.peak, _ROUNDING * abs(plane.level)))
    info.unit = math.ldexp(1.0, math.frexp(info.peak)[1])
    for row, plane in enumerate(frame.planes):
        values, out = ring.values[row, position(ring, info.first) :], frame.octaves[0, row, MARGIN:]
        start, slope, scale = plane.level - plane.slope * (info.end - info.first), plane.slope, plane.gain / info.unit
        t = ramp() * 1.0
        for i in range(0, size, LANES):
            store_some(out[:size], i, _off_line(values, frame.present, i, start + slope * t) * scale)
            t += float(LANES)
    # Gaps are filled in later, in octave 0 alone. And the filter blurs the frame's rim, which must stay a small part.
    info.octave_count = 1
    while not info.has_gaps and info.octave_count < OCTAVES and plan.ahead >= _RIM_SHARE << info.octave_count:
        info.octave_count += 1
    fill_octaves(frame.octaves, size, info.octave_count, frame.scratch)


@kernel
def _fit_line(values: Array, present: Array, weights: Array, info: Record) -> tuple[float, float]:
    """Weighted least squares over the samples that are present: the level at the frame's end, and the slope.

    Deep inside a gap the level is NaN.
    """
    origin, w, wt, wtt = info.end - info.first, info.weight, info.weighted_time, info.weighted_square
    base, wx, wtx = values[origin], 0.0, 0.0
    for i in range(len(values)):
        wx += weights[1, i] * (values[i] - base)
        wtx += weights[2, i] * (values[i] - base)
    if w < _LEAST_WEIGHT * len(values) and not present[origin]:
        return math.nan, 0.0
    # The few samples at the rim of a gap would give a wild slope, so the fit leans towards none.
    variance = wtt - wt * wt / w + (_SLOPE_CAUTION * len(values) ** 3 if info.has_gaps else 0.0)
    slope = (wtx - wt * wx / w) / variance
    return base + (wx - slope * wt) / w, slope


@kernel
def _peak(values: Array, present: Array, start: float, slope: float) -> float:
    top, t = spread(0.0), ramp() * 1.0
    for i in range(0, len(present), LANES):
        top = np.maximum(top, abs(_off_line(values, present, i, start + slope * t)))
        t += float(LANES)
    return float(largest(top))


@kernel
def _off_line(values: Array, present: Array, at: int, line: Lanes) -> Lanes:
    return (load_some(values[: len(present)], at) - line) * load_some(present, at)


@kernel
def missing_share(frame: Frame, time: int, reach: int) -> float:
    """The share of the samples within `reach` of `time` that are missing or beyond an end of the signal."""
    info = frame.info[0]
    if not info.has_gaps:
        return 0.0
    flags, count = frame.present[time - info.first - reach :], float32(0)
    for i in range(2 * reach + 1):
        count += flags[i]
    return 1 - float(count) / (2 * reach + 1)
