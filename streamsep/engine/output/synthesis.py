"""Modes and trend at the input's rate, from the knots."""

from __future__ import annotations

import math
import struct
from typing import NamedTuple

import numpy as np
from numpy import float32

from streamsep.engine.input.ring import Ring, position
from streamsep.engine.joint.state import Joint
from streamsep.engine.numerics.approx import (
    CHUNK,
    TAU,
    angle_of,
    chirp_in_turns,
    clip,
    cos_sin,
    power,
    significance,
    turn,
)
from streamsep.engine.numerics.jit import Array, Record, counter, kernel
from streamsep.engine.numerics.lanes import LANES, load_some, ramp, store_some
from streamsep.engine.output.knots import Log
from streamsep.engine.output.shapes import in_channel
from streamsep.engine.tracks import TREND_ID

SPAN_FIELDS = 8
unpack_spans = struct.Struct(f"<{SPAN_FIELDS - 1}q?7x").iter_unpack
Cubic = tuple[complex, complex, complex, complex]


class Output(NamedTuple):
    spans: Array
    """For each mode: id, start, its range in `curves`, its range in `instants`, source, and whether it ended."""
    curves: Array
    """Rows: the frequency, the amplitude in each channel, and the waveform in each plane."""
    instants: Array
    values: Array
    """With several channels, the analytic signal of each at each instant."""
    rest: Array
    """The trend's planes, then the residual's."""
    missing: Array


@kernel
def count_output(log: Log, stop: int) -> tuple[int, int, int]:
    """The modes, their samples and their instants in the output that ends before sample `stop`."""
    modes = samples = instants = 0
    for index in range(log.counts[0].knots):
        knot, start = log.knots[index], log.instants[index].sample
        if knot.id != TREND_ID and knot.next >= 0 and start < stop:
            modes += knot.is_first
            samples += min(log.instants[knot.next].sample, stop) - start
            instants += 1
    return modes, samples, instants


@kernel
def synthesise(joint: Joint | None, out: Output, log: Log, ring: Ring, fs: float, start: int, is_end: bool) -> None:
    """Fill `out` for the samples from `start` on."""
    planes, size = len(ring.values), len(out.missing)
    source = position(ring, start - log.counts[0].origin)
    for plane in range(planes):
        trend, residual, values = out.rest[plane], out.rest[planes + plane], ring.values[plane, source:]
        for i in range(size):
            trend[i], residual[i] = 0.0, values[i]

    modes = at = instants = counter()
    for head in range(log.counts[0].knots):
        knot = log.knots[head]
        if not knot.is_first or knot.next < 0 or log.instants[head].sample >= start + size:
            continue
        index, first, first_instant = head, at, instants
        while knot.next >= 0 and log.instants[index].sample < start + size:
            left, right, following = log.instants[index], log.instants[knot.next], log.knots[knot.next]
            offset, length = left.sample - start, right.sample - left.sample
            count = min(length, size - offset)
            back = 1 + 0j if knot.id == TREND_ID else turn(-0.5 * (knot.omega + following.omega) * length)
            for channel in range(_plane_counts(out)[1]):
                (a, a_slope), (b, b_slope) = in_channel(joint, knot, channel), in_channel(joint, following, channel)
                envelope = _cubic(a, a_slope * float(length), b * back, b_slope * back * float(length))
                if knot.id == TREND_ID:
                    _add_trend(out, channel, offset, count, envelope, length)
                else:
                    _add_mode(out, channel, at, offset, count, envelope, knot.omega, following.omega, length)
                    if joint is not None:
                        out.values[instants, channel] = a
            if knot.id != TREND_ID:
                bulge = _frequency_bulge(knot, following, back, length)
                _arc(out.curves[0, at : at + count], left.frequency, right.frequency, bulge * fs / TAU, length)
                out.instants[instants] = left
                at, instants = at + count, instants + 1
            index, knot = knot.next, following
        if knot.id != TREND_ID:
            span = out.spans[modes]
            span[0], span[1], span[2], span[3] = knot.id, log.instants[head].sample, first, at
            span[4], span[5], span[6] = first_instant, instants, out.instants[instants - 1].source
            span[7] = knot.is_last or is_end
            modes += 1

    present = ring.present[source:]
    for i in range(size):
        out.missing[i] = not present[i]
    for plane in range(planes):
        residual = out.rest[planes + plane]
        for i in range(size):
            residual[i] = residual[i] if present[i] else 0.0


@kernel
def _cubic(a: complex, a_slope: complex, b: complex, b_slope: complex) -> Cubic:
    """The polynomial on [0, 1] with these values and slopes at its ends."""
    return a, a_slope, 3.0 * (b - a) - 2.0 * a_slope - b_slope, 2.0 * (a - b) + a_slope + b_slope


@kernel
def _frequency_bulge(left: Record, right: Record, back: complex, length: int) -> float:
    """What the frequency's mean between two knots lacks, if its integral is to be the waveform's phase.

    Then a mean frequency is a count of cycles. The phase is let go where the amplitude changes fast, and as far as
    noise explains the difference.
    """
    slip, mean = right.value * back * left.value.conjugate(), 0.5 * (power(left.value) + power(right.value))
    if slip.real <= 0:
        return 0.0
    angle = angle_of(slip) - 0.5 * (left.measured - left.omega + right.measured - right.omega) * length
    trust = significance(angle, left.jitter + right.jitter) * (slip.real / mean) ** 2 * left.firmness * right.firmness
    most = 0.05 * abs(left.omega + right.omega)
    return clip(trust * angle / length, -most, most)


@kernel
def _arc(out: Array, first: float, last: float, bulge: float, length: int) -> None:
    """A line from `first` to `last`, plus a parabola whose mean is `bulge`."""
    slope, curve = (last - first + 6 * bulge) / length, -6 * bulge / (length * length)
    t = ramp() * 1.0
    for i in range(0, len(out), LANES):
        store_some(out, i, first + t * (slope + t * curve))
        t += float(LANES)


@kernel
def _plane_counts(out: Output) -> tuple[int, int, int]:
    """All planes, the channels, and the planes of each."""
    planes = len(out.rest) // 2
    channels = len(out.curves) - 1 - planes
    return planes, channels, planes // channels


@kernel
def _add_trend(out: Output, channel: int, offset: int, count: int, envelope: Cubic, length: int) -> None:
    (planes, _, axes), (a, b, c, d), step = _plane_counts(out), envelope, 1 / length
    for axis in range(axes):
        plane = channel * axes + axis
        trend, residual = out.rest[plane, offset:], out.rest[planes + plane, offset:]
        p = (a.imag, b.imag, c.imag, d.imag) if axis else (a.real, b.real, c.real, d.real)
        for i in range(count):
            u = step * np.int32(i)
            trend[i] = p[0] + u * (p[1] + u * (p[2] + u * p[3]))
            residual[i] -= trend[i]


@kernel
def _add_mode(
    out: Output, channel: int, at: int, offset: int, count: int, envelope: Cubic, left: float, right: float, length: int
) -> None:
    """A chirp joins the two knots' carriers, and a cubic their envelopes relative to it; that holds through a null."""
    (planes, channels, axes), (a, b, c, d), span = _plane_counts(out), envelope, float(length)
    size = math.sqrt(power(a) + power(b) + power(c) + power(d))
    for axis in range(axes):
        plane, unit = channel * axes + axis, (-1j if axis else 1 + 0j) * (1 / size if size > 0 else 0.0)
        cubic = np.complex64(a * unit), np.complex64(b * unit), np.complex64(c * unit), np.complex64(d * unit)
        for first in range(0, count, CHUNK):
            here = slice(at + first, at + min(first + CHUNK, count))
            phase = chirp_in_turns(left, (right - left) / span, float(first))
            waveform, residual = out.curves[1 + channels + plane, here], out.rest[planes + plane, offset + first :]
            position = float32(first / span), float32(1 / span)
            oscillate(waveform, out.curves[1 + channel, here], residual, cubic, position, phase, size)


@kernel
def oscillate(
    waveform: Array,
    amplitude: Array,
    residual: Array,
    cubic: tuple[np.complex64, np.complex64, np.complex64, np.complex64],
    position: tuple[float32, float32],
    phase: tuple[float32, float32, float32],
    size: float,
) -> None:
    (a, b, c, d), t, count = cubic, ramp(), len(waveform)
    for i in range(0, count, LANES):
        u = position[0] + t * position[1]
        real = a.real + u * (b.real + u * (c.real + u * d.real))
        imaginary = a.imag + u * (b.imag + u * (c.imag + u * d.imag))
        cosine, sine = cos_sin(phase[0] + t * (phase[1] + t * phase[2]))
        value = size * (real * cosine - imaginary * sine)
        store_some(waveform, i, value)
        store_some(residual[:count], i, load_some(residual[:count], i) - value)
        store_some(amplitude[:count], i, size * np.sqrt(real * real + imaginary * imaginary))
        t += float32(LANES)
