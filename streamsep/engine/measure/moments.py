"""The adaptive CWLT at one ridge, with its first six derivatives, in one pass over the window.

With v = t / width and g the standard Gaussian, moment n is Σ x(b + t) vⁿ g(v) exp(-i(ωt + ρt²/2)) / width.
For ρ = 0, moment 0 is the paper's W(a, b) at a = 2π/ω and σ = width / a.
"""

from __future__ import annotations

from numpy import float32

from streamsep.engine.input.frame import Frame
from streamsep.engine.input.octaves import MARGIN
from streamsep.engine.measure.window import ROOT_TAU, Course, lay_window, run_length, start_window, step_window
from streamsep.engine.numerics.approx import exp
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.numerics.lanes import LANES, Lanes, load_some, spread, total
from streamsep.engine.tracks import MOMENTS


@kernel
def measure(reading: Record, window: Record, frame: Frame, reach: int) -> None:
    """Fill the moments from the samples within `reach` of the track's instant."""
    moments, (octave, first, stop, course, scale) = reading.moments, lay_window(window, frame, reach)
    for n in range(MOMENTS):
        moments[n] = 0
    for plane in range(len(frame.planes)):
        samples = frame.octaves[octave, plane, MARGIN + first : MARGIN + stop]
        add_sums(moments, samples, course, complex(0, scale) if plane else complex(scale, 0))
    restore_tails(moments, 0.5 * (stop - first) * course[1])


@kernel
def add_sums(moments: Array, samples: Array, course: Course, scale: complex) -> None:
    """The engine's innermost loop. The sums are spelled out so that they stay in registers."""
    c0 = c1 = c2 = c3 = c4 = c5 = c6 = s0 = s1 = s2 = s3 = s4 = s5 = s6 = spread(float32(0))
    for start in range(0, len(samples), run_length(course)):
        v, value, ratio, change = start_window(course, start)
        for i in range(start, min(start + run_length(course), len(samples)), LANES):
            x, v2 = load_some(samples, i), v * v
            c, s, v3 = x * value[0], x * value[1], v2 * v
            c0, s0 = c0 + c, s0 + s
            c1, s1 = c1 + c * v, s1 + s * v
            c2, s2 = c2 + c * v2, s2 + s * v2
            c, s = c * v3, s * v3
            c3, s3 = c3 + c, s3 + s
            c4, s4 = c4 + c * v, s4 + s * v
            c5, s5 = c5 + c * v2, s5 + s * v2
            c6, s6 = c6 + c * v3, s6 + s * v3
            v, (value, ratio) = v + float32(LANES * course[1]), step_window(value, ratio, change)
    add_totals(moments, (c0, c1, c2, c3, c4, c5, c6), (s0, s1, s2, s3, s4, s5, s6), scale)


@kernel
def add_totals(moments: Array, cosines: tuple[Lanes, ...], sines: tuple[Lanes, ...], scale: complex) -> None:
    for n in range(MOMENTS):
        moments[n] += scale * complex(total(cosines[n]), -total(sines[n]))


@kernel
def restore_tails(moments: Array, edge: float) -> None:
    """Add what the mode's own level and slope would have given beyond ±edge, where the window was cut."""
    rim = 2 * edge * exp(-0.5 * edge * edge) / ROOT_TAU
    # The Gaussian's tails, by Laplace's continued fraction. No window is cut where that is slow to converge.
    tail = rim / (edge * (edge + 1 / (edge + 2 / (edge + 3 / (edge + 1)))))
    level, slope = moments[0] * (1 / (1 - tail)), moments[1] * (1 / (1 - tail - rim))
    for n in range(0, MOMENTS, 2):
        moments[n] += tail * level
        if n:
            moments[n - 1] += tail * slope
        tail = rim + (n + 1) * tail
        rim *= edge * edge
