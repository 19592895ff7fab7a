"""From a track's moments to its envelope, and from the envelope to its next frequency and chirp rate.

The envelope is expanded in Hermite polynomials, which are orthogonal under the window. Term 0 alone is the paper's
sinusoidal recovery. Term 1 holds the errors of slope and frequency, term 2 those of curvature and chirp rate (the
paper's 1/G), and terms 3 and 4 what a linear chirp leaves. Each is kept as far as it stands out of the noise.
"""

from __future__ import annotations

import math

import numpy as np

from streamsep.engine.approx import clip, power, scaled
from streamsep.engine.jit import Record, kernel
from streamsep.engine.plan import PER_MODE
from streamsep.engine.tracks import CANDIDATE, DEGREE, FREE, MOMENTS, TREND, effective_samples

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
_ROOTS = np.sqrt(np.arange(MOMENTS + 1.0))
_CAUTION = 1.3
_SURPRISE = 0.3
"""A term that jumps is believed at once, at this share of its power, before its running mean catches up."""
_MEMORY_LOOKS = 2.0
_FAST_MEMORY_LOOKS = 1.0
_ROUGH_MARGIN = 2.0
_LOOK = 2.5
"""Windows this many widths apart hold nearly independent noise."""
_LEAST_CHIRP_GAIN = 0.4
_FADED = 0.03
"""A track is steered only half as firmly once its power has fallen to this share of the usual."""
_USUAL_LOOKS = 1.5
_JERK_LOOKS = 0.5
_JERK_SQUARE_LOOKS = 4.0
_OMEGA_LOOKS = 0.5
_OMEGA_RETURN = 0.7
_RHO_LOOKS = 3.0
_RETURN = 2.0
_FADING = 0.5
_JERK_NOISE = 0.6
_JERK_TRUST = 0.7
_JERK_GAIN = 0.1
_MOST_GROWTH = 3.0
_SURGE = 4.0
_SURGE_CLARITY = 3.0
_SHAPE_DOUBT = 1.0
_ROUGH_DOUBT = 1.0
_MOST_SHIFT = 0.12
_MOST_SWEEP = 0.25
_CENTRE_DOUBT = 0.3
_BEAT_LATENCIES = 1.5
_CRAMP_4 = 0.004
_CRAMP_3 = 0.015
_CRAMP_2 = 0.15
_CRAMPED_STEER = 0.8


@kernel
def expand(track: Record) -> None:
    """Fill `hermite` from the moments, less the leak."""
    raw = cleaned = 0.0
    for n in range(MOMENTS):
        whole = leak = 0j
        for k in range(n & 1, n + 1, 2):
            whole += scaled(track.moments[k], HERMITE[n, k])
            leak += scaled(track.leak[k], HERMITE[n, k])
        track.hermite[n] = whole - leak
        raw, cleaned = raw + power(whole), cleaned + power(whole - leak)
    # Two tracks on one ridge could grow without end by cancelling each other. A mode may outweigh what its window
    # holds only by keeping the power that it had, as at a crossing.
    most = max(_MOST_GROWTH * raw, track.usual_power)
    if cleaned > _SURGE * track.usual_power and track.state > CANDIDATE and clarity(track) < _SURGE_CLARITY:
        most = min(most, _SURGE * track.usual_power)  # A click or a step, not the mode growing.
    if cleaned > most:
        for n in range(MOMENTS):
            track.hermite[n] *= math.sqrt(most / cleaned)


@kernel
def pair_density(track: Record, n: int) -> float:
    """The density of white noise that would give terms n and n + 1 their present power."""
    h = track.hermite
    return 0.5 * (power(h[n]) / NOISE_SHARE[n] + power(h[n + 1]) / NOISE_SHARE[n + 1]) * effective_samples(track)


@kernel
def new_looks(track: Record) -> float:
    return track.hop / (_LOOK * track.width)


@kernel
def _gain(track: Record, memory: float) -> float:
    """The weight of this instant in a running mean; at first the mean is a plain one."""
    step = new_looks(track)
    return 1.0 if track.looks == 0 else step / (min(track.looks, memory) + step)


@kernel
def _direction(track: Record) -> complex:
    size = math.sqrt(power(track.hermite[0]))
    return track.hermite[0] * (1 / size) if size > 0 else 1 + 0j


@kernel
def fit(track: Record, plan: Record, least_noise: float) -> None:
    """Weigh the Hermite terms against the noise, and fill `envelope`."""
    rough = track.rough + _gain(track, _FAST_MEMORY_LOOKS) * (pair_density(track, 5) - track.rough)
    # Among close modes the survey sees no gaps and overrates the noise; what the envelope leaves is a second bound.
    track.noise = max(min(track.floor, _ROUGH_MARGIN * rough), least_noise * effective_samples(track))
    direction, gain, top = _direction(track), _gain(track, _MEMORY_LOOKS), _top_term(track, plan)
    for m in range(DEGREE + 1):
        track.envelope[m] = 0
    for n in range(DEGREE, -1, -1):
        term = track.hermite[n] * direction.conjugate()
        for part in range(2):
            now = track.parts[n, part] = _density(track, n, term.imag if part else term.real)
            mean = max(track.activity[n, part] + gain * (now - track.activity[n, part]), _SURPRISE * now)
            needed = _CAUTION * _BREAK_EVEN[n] * track.noise
            weight = 1 - needed / mean if mean > needed else 0.0
            if n == 0 or track.state == TREND:
                weight = 1.0
            elif n + 2 <= DEGREE:
                weight = max(weight, track.weights[n + 2, part])
            track.weights[n, part] = weight if n <= top else 0.0
        kept = complex(track.weights[n, 0] * term.real, track.weights[n, 1] * term.imag) * direction
        for m in range(n & 1, n + 1, 2):
            track.envelope[m] += scaled(kept, HERMITE[n, m])


@kernel
def _density(track: Record, n: int, part: float) -> float:
    return 2 * part * part * effective_samples(track) / NOISE_SHARE[n]


@kernel
def _top_term(track: Record, plan: Record) -> int:
    """The higher a term, the further it reaches in frequency; it must stop short of the neighbours."""
    if track.state == TREND:
        return 2 if track.width * min(abs(plan.lowest), abs(plan.highest)) > 3.3 else 1
    if not plan.chirp or track.overlap > _CRAMP_2:
        return 1
    if plan.rule != PER_MODE or not plan.crosstalk or track.overlap > _CRAMP_3:
        return 2
    return 3 if track.overlap > _CRAMP_4 else 4


@kernel
def steer(track: Record, plan: Record) -> float:
    """Set the next frequency and chirp rate to the line that best fits the envelope's phase, weighted by its power.

    Unlike the phase's derivative at one point, this holds through onsets and nulls of the amplitude.
    The result is how far the line moved, in radians across the window.
    """
    terms, direction = track.shifted, _direction(track)
    believe_all = track.state == FREE  # A probe has no past to weigh the terms by.
    chirp_gain = max(_LEAST_CHIRP_GAIN * new_looks(track), _gain(track, math.inf) * 0.5)
    if not believe_all:
        chirp_gain += true_jerk_square(track) / (true_jerk_square(track) + _JERK_GAIN**2)
    for n in range(DEGREE + 1):
        term = track.hermite[n] * direction.conjugate()
        in_phase, quadrature = (1.0, 1.0) if believe_all else (track.weights[n, 0], track.weights[n, 1])
        if n == 1:
            quadrature = 1.0
        elif n == 2:
            quadrature = max(quadrature, min(chirp_gain, 1.0))
        terms[n] = complex(in_phase * term.real, quadrature * term.imag)

    total, moment, first, second = 0.0, 0.0, 0j, 0j
    for n in range(DEGREE + 1):
        total += power(terms[n])
        moment += (2 * n + 1) * power(terms[n])
        if n >= 1:
            first += _ROOTS[n] * terms[n - 1].conjugate() * terms[n]
        if n >= 2:
            second += _ROOTS[n] * _ROOTS[n - 1] * terms[n - 2].conjugate() * terms[n]
    track.next_omega, track.next_rho = track.omega, track.rho
    if total == 0:
        return 0.0
    centre, shift = 2 * first.real / total, first.imag / total
    spread = max((moment + 2 * second.real) / total - centre * centre, 0.5)
    tilt = clip((second.imag / total - centre * shift) / spread, -1.0, 1.0) if plan.chirp else 0.0
    shift = clip(shift - tilt * centre, -1.5, 1.5)
    if not believe_all:
        firm = total / (total + _FADED * track.usual_power + 2 * track.noise / effective_samples(track))
        # Nor is the line well defined at a step in the amplitude, or under interference.
        shape = terms[2].real ** 2 + terms[3].real ** 2 + terms[4].real ** 2
        firm *= total / (
            total
            + _SHAPE_DOUBT * shape
            + _CENTRE_DOUBT * terms[1].real ** 2
            + _ROUGH_DOUBT * (power(track.hermite[5]) + power(track.hermite[6]))
        )
        if plan.has_trend:
            most = _MOST_SHIFT * abs(track.omega) * track.width
            shift, tilt = clip(shift, -most, most), clip(tilt, -most, most)
        firm *= 1 - _CRAMPED_STEER * min(1.0, 2 * track.overlap)
        shift, tilt = firm * shift, firm * tilt
    track.next_omega += shift / track.width
    track.next_rho += tilt / track.width**2
    if plan.has_trend:
        most = _MOST_SWEEP * abs(track.next_omega) / track.width
        track.next_rho = clip(track.next_rho, -most, most)
    return abs(shift) + abs(tilt)


@kernel
def remember(track: Record, plan: Record) -> None:
    """Fold this instant into the track's running means."""
    gain, fast = _gain(track, _MEMORY_LOOKS), _gain(track, _FAST_MEMORY_LOOKS)
    for n in range(1, DEGREE + 1):
        for part in range(2):
            track.activity[n, part] += gain * (track.parts[n, part] - track.activity[n, part])
    track.bend += fast * (pair_density(track, 3) - track.bend)
    track.rough += fast * (pair_density(track, 5) - track.rough)
    if track.time <= track.seen_at:
        track.usual_omega, track.usual_rho = track.next_omega, track.next_rho
    else:
        step = new_looks(track)
        track.jerk += step / (_JERK_LOOKS + step) * ((track.next_rho - track.last_rho) / track.hop - track.jerk)
        track.jerk_square += _gain(track, _JERK_SQUARE_LOOKS) * (track.jerk**2 - track.jerk_square)
        # What a fading mode does in its last moments says little about where it will come back.
        faded = max(0.0, 1 - power(track.hermite[0]) / (_FADING * track.usual_power))
        follow = min(1.0, power(track.hermite[0]) / track.usual_power) * step
        back = min(1.0, _RETURN * step * faded)
        track.usual_omega += track.usual_rho * track.hop
        track.usual_omega += follow / (_OMEGA_LOOKS + follow) * (track.next_omega - track.usual_omega)
        track.usual_rho += follow / (_RHO_LOOKS + follow) * (track.next_rho - track.usual_rho)
        track.next_rho += back * (track.usual_rho - track.next_rho)
        track.next_omega += _OMEGA_RETURN * back * clip(track.usual_omega - track.next_omega, -1 / track.width, 1 / track.width)
        track.jerk *= 1 - faded
        swell = (
            track.weights[1, 0] * (track.hermite[1] * _direction(track).conjugate()).real * plan.frame / track.width
        ) ** 2
        beat = swell / (swell + power(track.hermite[0]) + track.noise / effective_samples(track))
        track.beat += track.hop / (_BEAT_LATENCIES * plan.latency + track.hop) * (beat - track.beat)
        track.usual_power += step / (_USUAL_LOOKS + step) * (power(track.hermite[0]) - track.usual_power)
    track.last_rho = track.next_rho
    track.looks += new_looks(track)


@kernel
def true_jerk_square(track: Record) -> float:
    """The mean square of the chirp rate's slope, in radians across the window, less what noise alone would give."""
    noise = _JERK_NOISE * track.noise / (effective_samples(track) * track.usual_power)
    return max(track.jerk_square * track.width**6 - noise, 0.0)


@kernel
def expected_jerk(track: Record) -> float:
    real = true_jerk_square(track)
    return _JERK_TRUST * track.jerk * real / (track.jerk_square * track.width**6) if real > 0 else 0.0


@kernel
def clarity(track: Record) -> float:
    """The mode's power over that of the terms that a chirp leaves unexplained. In noise it is small at any level."""
    misfit = 0.5 * (pair_density(track, 3) + pair_density(track, 5))
    return power(track.hermite[0]) * effective_samples(track) / misfit if misfit > 0 else 0.0
