"""From a track's moments to its envelope.

The envelope is expanded in Hermite polynomials, which are orthogonal under the window. Term 0 alone is the paper's
sinusoidal recovery. Term 1 holds the errors of slope and frequency, term 2 those of curvature and chirp rate (the
paper's 1/G), and terms 3 and 4 what a linear chirp leaves. Each is kept as far as it stands out of the noise.
"""

from __future__ import annotations

import math

import numpy as np

from streamsep.engine.measure.window import chirp_response
from streamsep.engine.numerics.approx import power
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.plan import PER_MODE
from streamsep.engine.tracks import CANDIDATE, DEGREE, MOMENTS, TREND, effective_samples, own_density

HERMITE = np.array(
    [
        np.pad(np.polynomial.hermite_e.herme2poly([0] * n + [1]), (0, MOMENTS - 1 - n)) / math.sqrt(math.factorial(n))
        for n in range(MOMENTS)
    ]
)
"""Row n holds the coefficients of the orthonormal Hermite polynomial of degree n."""
NOISE_SHARE = np.array([math.comb(2 * n, n) / 4**n for n in range(MOMENTS)])
"""White noise's power in each term, relative to term 0."""
_BREAK_EVEN = np.array([0, 1, 2.33, 1.8, 3.06])
"""The power, over its noise, at which keeping a term lowers the mean square error. Terms two apart share noise."""
_LOOK = 2.5
"""Windows this many widths apart hold nearly independent noise. Memories are counted in such looks."""


@kernel
def expand(reading: Record, window: Record, life: Record, past: Record, near: Record, tune: Record) -> None:
    """Fill `hermite` from the moments, less the leak."""
    raw = to_hermite(reading.hermite, reading.moments)
    cleaned = raw
    if near.count:
        for n in range(MOMENTS):
            reading.cleaned[n] = reading.moments[n] - near.leak[n]
        cleaned = to_hermite(reading.hermite, reading.cleaned)
    # Two tracks on one ridge could grow without end by cancelling each other. A mode may outweigh what its window
    # holds only by keeping the power that it had, as at a crossing.
    most = max(tune.most_growth * raw, min(past.usual_power, past.last_power * (1 + tune.regain * new_looks(window))))
    if window.missing > tune.in_gap and life.state > TREND:
        most = past.usual_power  # In a gap the tracks hear their own predictions, and would howl.
    if near.in_shadow:  # A track that has strayed onto a strong mode must not feed on it.
        most = past.usual_power
    surges = cleaned > tune.surge * past.usual_power and life.state > CANDIDATE
    reading.swamped = surges and _is_foreign(window, reading, past, tune)
    if reading.swamped:
        most = min(most, tune.surge_cap * past.usual_power)
    if cleaned > most:
        for n in range(MOMENTS):
            reading.hermite[n] *= math.sqrt(most / cleaned)


@kernel
def _is_foreign(window: Record, reading: Record, past: Record, tune: Record) -> bool:
    """Whether a surge is a click, a step or a loud neighbour. A mode that grows is clear and on its ridge."""
    h = reading.hermite
    if past.looks < tune.young_looks:
        return clarity(window, reading) < tune.young_clarity
    is_off_ridge = abs((h[1] * h[0].conjugate()).imag) > tune.off_centre * power(h[0])
    return is_off_ridge or clarity(window, reading) < tune.surge_clarity


@kernel
def to_hermite(terms: Array, m: Array) -> float:
    """Fill `terms` from the moments `m`; the result is their power. Written out, this is several times quicker."""
    h = HERMITE
    terms[0], terms[1] = m[0], m[1]
    terms[2] = (m[2] - m[0]) * h[2, 2]
    terms[3] = (m[3] - m[1] * 3.0) * h[3, 3]
    terms[4] = (m[4] - m[2] * 6.0 + m[0] * 3.0) * h[4, 4]
    terms[5] = (m[5] - m[3] * 10.0 + m[1] * 15.0) * h[5, 5]
    terms[6] = (m[6] - (m[4] + m[0]) * 15.0 + m[2] * 45.0) * h[6, 6]
    total = 0.0
    for n in range(MOMENTS):
        total += power(terms[n])
    return total


@kernel
def pair_density(window: Record, reading: Record, n: int) -> float:
    """The density of white noise that would give terms n and n + 1 their present power."""
    h = reading.hermite
    return 0.5 * (power(h[n]) / NOISE_SHARE[n] + power(h[n + 1]) / NOISE_SHARE[n + 1]) * effective_samples(window)


@kernel
def new_looks(window: Record) -> float:
    return window.hop / (_LOOK * window.width)


@kernel
def mean_gain(window: Record, past: Record, memory: float) -> float:
    """The weight of this instant in a running mean; at first the mean is a plain one."""
    step = new_looks(window)
    return 1.0 if past.looks == 0 else step / (min(past.looks, memory) + step)


@kernel
def direction(reading: Record) -> complex:
    """The phase of term 0, as a unit number."""
    size = math.sqrt(power(reading.hermite[0]))
    return reading.hermite[0] * (1 / size) if size > 0 else 1 + 0j


@kernel
def fit(
    reading: Record,
    window: Record,
    life: Record,
    past: Record,
    near: Record,
    plan: Record,
    least_noise: float,
    tune: Record,
) -> None:
    """Weigh the Hermite terms against the noise, and fill `envelope`."""
    fast, gain = mean_gain(window, past, tune.fast_memory_looks), mean_gain(window, past, tune.memory_looks)
    rough = past.rough + fast * (pair_density(window, reading, 5) - past.rough)
    # Among close modes the survey sees no gaps and overrates the noise; what the envelope leaves is a second bound.
    reading.noise = max(min(window.floor, tune.rough_margin * rough), least_noise * effective_samples(window))
    heading, top = direction(reading), _top_term(window, life, near, plan, tune)
    for m in range(DEGREE + 1):
        reading.envelope[m] = 0
    for n in range(DEGREE, -1, -1):
        term = reading.hermite[n] * heading.conjugate()
        for part in range(2):
            now = reading.parts[n, part] = _density(window, n, term.imag if part else term.real)
            mean = max(past.activity[n, part] + gain * (now - past.activity[n, part]), tune.surprise * now)
            needed = _BREAK_EVEN[n] * reading.noise
            weight = 1 - needed / mean if mean > needed else 0.0
            if n == 0 or life.state == TREND:
                weight = 1.0
            elif n + 2 <= DEGREE:
                weight = max(weight, reading.weights[n + 2, part])
            reading.weights[n, part] = weight if n <= top else 0.0
        kept = complex(reading.weights[n, 0] * term.real, reading.weights[n, 1] * term.imag) * heading
        for m in range(n & 1, n + 1, 2):
            reading.envelope[m] += kept * HERMITE[n, m]


@kernel
def _density(window: Record, n: int, part: float) -> float:
    return 2 * part * part * effective_samples(window) / NOISE_SHARE[n]


@kernel
def _top_term(window: Record, life: Record, near: Record, plan: Record, tune: Record) -> int:
    """The higher a term, the further it reaches in frequency; it must stop short of the neighbours."""
    if life.state == TREND:
        return 2 if window.width * min(abs(plan.lowest), abs(plan.highest)) > 3.3 else 1
    if near.overlap > tune.cramp_2:
        return 1
    if plan.rule != PER_MODE or not plan.crosstalk or near.overlap > tune.cramp_3:
        return 2
    return 3 if near.overlap > tune.cramp_4 else 4


@kernel
def remember(past: Record, window: Record, life: Record, reading: Record, tune: Record) -> None:
    """Fold this instant into the track's running means."""
    gain, fast = mean_gain(window, past, tune.memory_looks), mean_gain(window, past, tune.fast_memory_looks)
    for n in range(1, DEGREE + 1):
        for part in range(2):
            past.activity[n, part] += gain * (reading.parts[n, part] - past.activity[n, part])
    past.bend += fast * (pair_density(window, reading, 3) - past.bend)
    past.rough += fast * (pair_density(window, reading, 5) - past.rough)
    level, step = power(reading.hermite[0]), new_looks(window)
    if window.time > life.seen_at:
        belief = tune.surge_belief if reading.swamped else 1.0
        past.usual_power += belief * step / (tune.usual_looks + step) * (level - past.usual_power)
    past.looks, past.last_power = past.looks + step, level


@kernel
def restart_past(past: Record, level: float) -> None:
    past.looks, past.usual_power = 0.0, level


@kernel
def shrink_misfit(past: Record, reading: Record, share: float) -> None:
    """A narrower window will leave only this share of the misfit, beyond the noise."""
    past.bend = min(past.bend, reading.noise + (past.bend - reading.noise) * share)
    past.rough = min(past.rough, reading.noise + (past.rough - reading.noise) * share)


@kernel
def flatten_envelope(reading: Record, rotation: complex) -> None:
    """Only the level carries over to another window."""
    reading.envelope[0] *= rotation
    for m in range(1, DEGREE + 1):
        reading.envelope[m] = 0


@kernel
def raise_noise(reading: Record, least: float) -> None:
    reading.noise = max(reading.noise, least)


@kernel
def silence(reading: Record) -> None:
    reading.noise = 1e-280
    for m in range(DEGREE + 1):
        reading.envelope[m] = reading.hermite[m] = 0


@kernel
def level_and_slope(window: Record, reading: Record, near: Record, plan: Record) -> tuple[complex, complex]:
    """The envelope's first two coefficients, for the output.

    Tracking always uses the chirp model without cross-talk, or fast and close modes would be lost. Where the settings
    ask for less, the output gets back what the paper's plainer methods would have in it.
    """
    value, slope, leak, curve = reading.envelope[0], reading.envelope[1], near.leak, 0.0
    if plan.chirp:
        curve = 0.25 * (reading.weights[2, 0] + reading.weights[2, 1])
    else:  # The CWLT on the ridge is the paper's G times the mode.
        response = chirp_response(window.rho * window.width**2)
        value, slope = reading.hermite[0] * response, slope * response
    if not plan.crosstalk:
        value += leak[0] - (leak[2] - leak[0]) * curve
        slope += leak[1]
    return value, slope


@kernel
def misfit_share(window: Record, reading: Record, past: Record, tune: Record) -> float:
    """The running power of what a chirp leaves, beyond the noise floor, over the mode's own."""
    level = own_density(window, reading)
    return max(0.5 * (past.bend + past.rough) - tune.floor_margin * window.floor, 0.0) / (level + reading.noise)


@kernel
def onset_clarity(reading: Record, tune: Record) -> float:
    """Like `clarity`, but it forgives most of what is in phase with the mode, as a step in amplitude is."""
    back, misfit = direction(reading).conjugate(), 0.0
    for n in range(3, MOMENTS):
        term = reading.hermite[n] * back
        misfit += (tune.onset_share * term.real**2 + term.imag**2) / NOISE_SHARE[n]
    return 2 * (1 + tune.onset_share) * power(reading.hermite[0]) / misfit if misfit > 0 else 0.0


@kernel
def clarity(window: Record, reading: Record) -> float:
    """The mode's power over that of the terms that a chirp leaves unexplained. In noise it is small at any level."""
    misfit = 0.5 * (pair_density(window, reading, 3) + pair_density(window, reading, 5))
    return own_density(window, reading) / misfit if misfit > 0 else 0.0
