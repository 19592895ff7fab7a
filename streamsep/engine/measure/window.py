"""A track's window, exp(-v²/2 + i(ωt + ρt²/2)), laid over the frame's samples and worked out in lanes.

Its logarithm is quadratic in time, so the next lanes are these times a ratio, and the next ratio is this one times a
constant. Two complex products thus take the place of an exponential, a sine and a cosine.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import float32

from streamsep.engine.input.frame import Frame
from streamsep.engine.input.octaves import lowest_octave
from streamsep.engine.numerics.approx import CHUNK, TAU, chirp_in_turns, cos_sin, exp, exp_lanes, turn
from streamsep.engine.numerics.jit import Record, kernel
from streamsep.engine.numerics.lanes import LANES, Lanes, ramp

GAUSSIAN_REACH = 6.0
"""No window reaches further than this many widths."""
ROOT_TAU = math.sqrt(TAU)
_MOST_LEAP = 1.5
Pair = tuple[Lanes, Lanes]
Course = tuple[float, float, float, float]
"""Of a window in one octave: the time of sample 0 from its centre, the widths per sample, ω and ρ."""


@kernel
def lay_window(window: Record, frame: Frame, reach: int) -> tuple[int, int, int, Course, float]:
    """The octave to use, the range of the window's samples there, its course, and the sums' scale."""
    info = frame.info[0]
    octave = lowest_octave(window.omega, window.rho, window.width, info.octave_count)
    centre, stride = window.time - info.first, 1 << octave
    first, stop = (centre - reach + stride - 1) >> octave, ((centre + reach) >> octave) + 1
    course = first - centre / stride, stride / window.width, window.omega * stride, window.rho * stride * stride
    return octave, first, stop, course, course[1] * info.unit / ROOT_TAU


@kernel
def run_length(course: Course) -> int:
    """The samples after which the window is started afresh. A very narrow one changes too fast for float32 ratios."""
    return CHUNK if LANES * course[1] < _MOST_LEAP else LANES


@kernel
def start_window(course: Course, start: int) -> tuple[Lanes, Pair, Pair, np.complex64]:
    """For the lanes from sample `start` on: v, the window, the ratio, and by how much that changes for its size."""
    (offset, step, omega, rho), t = course, ramp()
    at, leap = offset + start, LANES * step
    v, phase = float32(at * step) + t * float32(step), chirp_in_turns(omega, rho, at)
    value = _polar(float32(-0.5) * v * v, phase[0] + t * (phase[1] + t * phase[2]))
    gain = LANES * (omega + rho * (at + 0.5 * LANES)) / TAU
    turns = float32(gain - np.rint(gain)) + t * float32(LANES * rho / TAU)
    ratio = _polar(float32(-leap) * (v + float32(0.5 * leap)), turns)
    return v, value, ratio, np.complex64(exp(-leap * leap) * turn(LANES * LANES * rho) - 1)


@kernel
def _polar(logarithm: Lanes, turns: Lanes) -> Pair:
    size, (cosine, sine) = exp_lanes(logarithm), cos_sin(turns)
    return size * cosine, size * sine


@kernel
def step_window(value: Pair, ratio: Pair, change: np.complex64) -> tuple[Pair, Pair]:
    (a, b), (c, d) = value, ratio
    return (a * c - b * d, a * d + b * c), (
        c + c * change.real - d * change.imag,
        d + c * change.imag + d * change.real,
    )


@kernel
def chirp_response(tilt: float) -> complex:
    """1 / √(1 - i tilt): what a window reads of a chirp whose rate is `tilt` above its own, in radians across it."""
    size = math.sqrt(1 + tilt * tilt)
    return complex(1 + size, tilt) * (1 / (size * math.sqrt(2 + 2 * size)))
