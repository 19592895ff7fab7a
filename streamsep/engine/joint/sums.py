"""The moments of every channel under one window. The window is worked out once, and most of the cost lies there."""

from __future__ import annotations

from numpy import float32

from streamsep.engine.input.frame import Frame
from streamsep.engine.input.octaves import MARGIN
from streamsep.engine.measure.moments import add_totals, restore_tails
from streamsep.engine.measure.window import Course, lay_window, run_length, start_window, step_window
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.numerics.lanes import LANES, load, load_some, spread, store
from streamsep.engine.tracks import MOMENTS


@kernel
def measure_channels(taps: Array, basis: Array, window: Record, frame: Frame, reach: int) -> None:
    planes, (octave, first, stop, course, scale) = len(frame.planes) // len(taps), lay_window(window, frame, reach)
    for tap in taps:
        for n in range(MOMENTS):
            tap.moments[n] = 0
    for start in range(first, stop, run_length(course)):
        count = min(run_length(course), stop - start)
        _fill_basis(basis, course, start - first, count)
        for index, plane in enumerate(frame.planes):
            if plane.gain > 0:
                samples = frame.octaves[octave, index, MARGIN + start : MARGIN + start + count]
                factor = complex(0, scale / plane.gain) if index % planes else complex(scale / plane.gain, 0)
                _add_products(taps[index // planes].moments, samples, basis, factor)
    for tap in taps:
        restore_tails(tap.moments, 0.5 * (stop - first) * course[1])


@kernel
def _fill_basis(basis: Array, course: Course, start: int, count: int) -> None:
    """For each run of lanes, the window's two parts, and then those times each power of v."""
    v, value, ratio, change = start_window(course, start)
    for i in range(0, count, LANES):
        row, (real, imaginary) = basis[i // LANES], value
        for n in range(MOMENTS):
            store(row, 2 * n * LANES, real)
            store(row, (2 * n + 1) * LANES, imaginary)
            real, imaginary = real * v, imaginary * v
        v, (value, ratio) = v + float32(LANES * course[1]), step_window(value, ratio, change)


@kernel
def _add_products(moments: Array, samples: Array, basis: Array, scale: complex) -> None:
    """The sums are spelled out so that they stay in registers."""
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = s0 = s1 = s2 = s3 = s4 = s5 = s6 = spread(float32(0))
    for i in range(0, len(samples), LANES):
        x, b = load_some(samples, i), basis[i // LANES]
        c0, s0 = c0 + x * load(b, 0 * LANES), s0 + x * load(b, 1 * LANES)
        c1, s1 = c1 + x * load(b, 2 * LANES), s1 + x * load(b, 3 * LANES)
        c2, s2 = c2 + x * load(b, 4 * LANES), s2 + x * load(b, 5 * LANES)
        c3, s3 = c3 + x * load(b, 6 * LANES), s3 + x * load(b, 7 * LANES)
        c4, s4 = c4 + x * load(b, 8 * LANES), s4 + x * load(b, 9 * LANES)
        c5, s5 = c5 + x * load(b, 10 * LANES), s5 + x * load(b, 11 * LANES)
        c6, s6 = c6 + x * load(b, 12 * LANES), s6 + x * load(b, 13 * LANES)
    add_totals(moments, (c0, c1, c2, c3, c4, c5, c6), (s0, s1, s2, s3, s4, s5, s6), scale)
