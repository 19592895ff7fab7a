"""The stretch of signal that one frame's windows can reach: levelled, scaled, and in float32."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import float32

from streamsep.engine.input.octaves import MARGIN, OCTAVES, fill_octaves
from streamsep.engine.input.ring import Ring, position
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.numerics.lanes import aligned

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
    weights: Array
    """The window under which the straight line is fitted."""
    planes: Array
    info: Array
    joint: Any
    """The `Joint` state of several channels, or None."""


def make_frame(plan: Record, channels: int, joint: Any) -> Frame:
    size = 2 * plan.ahead + plan.frame + 1
    weights = np.exp(-0.5 * np.linspace(-4, 4, size) ** 2)
    info = np.zeros(1, FRAME)
    info["alert_until"] = 2 * plan.latency
    planes = np.zeros(channels * plan.planes, PLANE)
    planes["gain"] = 1
    octaves = np.zeros((OCTAVES, len(planes), size + 3 * MARGIN), float32)
    scratch = aligned((2, size + 2 * MARGIN), float32)
    return Frame(octaves, scratch, np.zeros(size, np.bool_), weights, planes, info, joint)


@kernel
def fit_frame(frame: Frame, ring: Ring, plan: Record) -> None:
    """Find the frame's gaps, and a straight line to take out: float32 could not hold a small signal on an offset."""
    info, size = frame.info[0], len(frame.present)
    info.first = info.end - plan.frame - plan.ahead
    at = position(ring, info.first)
    flags, count = ring.present[at:], 0
    for i in range(size):
        frame.present[i] = flags[i]
        count += flags[i]
    info.has_gaps = count < size
    info.deaths, origin = 0, float(info.end - info.first)
    for row, plane in enumerate(frame.planes):
        values = ring.values[row, at:]
        if plan.has_trend:
            level, plane.slope = _fit_line(values, frame.present, frame.weights, origin, info.has_gaps)
            plane.level = plane.level if math.isnan(level) else level
        plane.peak = _peak(values, frame.present, plane.level - plane.slope * origin, plane.slope)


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
        for i in range(size):
            out[i] = (values[i] - (start + slope * np.int32(i))) * scale * frame.present[i]
    # Gaps are filled in later, in octave 0 alone. And the filter blurs the frame's rim, which must stay a small part.
    info.octave_count = 1
    while not info.has_gaps and info.octave_count < OCTAVES and plan.ahead >= _RIM_SHARE << info.octave_count:
        info.octave_count += 1
    fill_octaves(frame.octaves, size, info.octave_count, frame.scratch)


@kernel
def _fit_line(values: Array, present: Array, weights: Array, origin: float, has_gaps: bool) -> tuple[float, float]:
    """Weighted least squares over the samples that are present: the level at `origin`, and the slope.

    Deep inside a gap the level is NaN.
    """
    base = values[int(origin)]
    w = wt = wtt = wx = wtx = 0.0
    for i in range(len(weights)):
        weight, t, x = weights[i] * present[i], np.int32(i) - origin, values[i] - base
        w += weight
        wt += weight * t
        wtt += weight * t * t
        wx += weight * x
        wtx += weight * t * x
    if w < _LEAST_WEIGHT * len(weights) and not present[int(origin)]:
        return math.nan, 0.0
    # The few samples at the rim of a gap would give a wild slope, so the fit leans towards none.
    spread = wtt - wt * wt / w + (_SLOPE_CAUTION * len(weights) ** 3 if has_gaps else 0.0)
    slope = (wtx - wt * wx / w) / spread
    return base + (wx - slope * wt) / w, slope


@kernel
def _peak(values: Array, present: Array, start: float, slope: float) -> float:
    # Positive floats sort like their bit patterns, and only the integer maximum vectorises.
    top = np.int64(0)
    for i in range(len(present)):
        top = max(top, np.float64(abs(values[i] - (start + slope * np.int32(i))) * present[i]).view(np.int64))
    return np.int64(top).view(np.float64)


@kernel
def missing_share(frame: Frame, time: int, reach: int) -> float:
    """The share of the samples within `reach` of `time` that are missing or beyond an end of the signal."""
    info = frame.info[0]
    if not info.has_gaps:
        return 0.0
    flags, count = frame.present[time - info.first - reach :], 0
    for i in range(2 * reach + 1):
        count += flags[i]
    return 1 - count / (2 * reach + 1)
