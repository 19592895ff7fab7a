"""Choosing σ: for each mode from its own measurements, or shared by all as in the paper, or fixed."""

from __future__ import annotations

import math

from streamsep.engine.approx import GAUSSIAN_REACH, TAU, clip, power
from streamsep.engine.envelope import new_looks, pair_density, true_jerk_square
from streamsep.engine.jit import Array, Record, kernel
from streamsep.engine.plan import FIXED, LEAST_REACH, PER_MODE, TICKS
from streamsep.engine.tracks import CANDIDATE, effective_samples

ALPHA = math.sqrt(2 * math.log(8)) / TAU
"""The paper's α for τ₀ = 1/8."""
_BEND_TARGET = 4.0
"""The window narrows until terms 3 and 4 hold no more than this many times the noise."""
_BEND_TOLERANCE = 0.006
"""However clean the signal, they may hold this share of the amplitude: the envelope follows that much exactly."""
_BEND_OVER_ROUGH = 1.8
"""A mode that bends fills the low terms first. A neighbour fills the high ones, and narrowing would let it in."""
_WIDEN = 0.4
"""The most that the logarithm of the width rises per independent look."""
_NARROW = 0.3
_LEAST_GAP = 3.4
"""Radians per width to the nearest neighbour, below which a window does not narrow."""
_CROWDED_BEND = 0.02
_BEATING = 0.2
_PARTING = 0.16
_MOST_JERK = 0.35
_JERK_NARROW = 1.0
_LEAST_RADIANS = 2.8
"""Radians of the mode's own phase per width, below which it merges with the trend and its image."""
_HOP_WIDTHS = 1.2
_SUDDEN = 30.0
_SUDDEN_LEAST = 1.4
_SUDDEN_OVER_ROUGH = 1.3
_ROOMY = 0.15
"""Below this share of the latency, a window narrows only for modulation of one kind."""
_ROOMY_MARGIN = 0.2
_ONE_KIND = 3.0
_CUT_SHARE = 0.001
_OWN_SHARE = 0.1
_CUT_MARGIN = 20.0


@kernel
def needed_reach(track: Record) -> float:
    """Widths at which the window may be cut, so that the loudest part of the signal does not leak in by the cut."""
    own = power(track.envelope[0])
    harmless = track.noise / effective_samples(track) + _CUT_SHARE**2 * own
    contrast = (max(track.loudest, _OWN_SHARE * own) + harmless) / harmless
    return clip(math.sqrt(math.log(_CUT_MARGIN * contrast)), LEAST_REACH, GAUSSIAN_REACH - 0.7)


@kernel
def _least_width(track: Record, plan: Record) -> float:
    least = plan.narrowest
    if plan.has_trend:
        least = max(least, _LEAST_RADIANS / max(abs(track.omega), 1e-12))
    if plan.planes == 1:
        least = max(least, 0.5 * _LEAST_GAP / max(math.pi - track.omega, 1e-12))
    return least


@kernel
def _excess_bend(track: Record, bend: float, rough: float) -> float:
    tolerated = _BEND_TOLERANCE**2 * power(track.hermite[0]) * effective_samples(track)
    return bend / max(_BEND_TARGET * (track.noise + tolerated), _BEND_OVER_ROUGH * rough)


@kernel
def _of_one_kind(in_phase: float, quadrature: float) -> float:
    """The part of a bend that is pure amplitude or pure frequency modulation.

    A second tone inside the window modulates both alike. Narrowing for that would merge the two for good.
    """
    return 0.5 * max(in_phase - _ONE_KIND * quadrature, quadrature - _ONE_KIND * in_phase, 0.0)


@kernel
def narrow_at_once(track: Record, plan: Record) -> bool:
    """Whether the mode has changed so suddenly that this instant should be measured again with a narrower window."""
    if plan.rule != PER_MODE or track.beat > _BEATING:
        return False
    bend, least = pair_density(track, 3), max(_SUDDEN_LEAST * _least_width(track, plan), _LEAST_GAP / track.gap)
    if bend < _SUDDEN_OVER_ROUGH * pair_density(track, 5) or 0.85 * track.width < least:
        return False
    if 0.85 * track.width < _ROOMY * plan.latency < track.width * math.exp(_ROOMY_MARGIN):
        bend = _of_one_kind(
            0.5 * (track.parts[3, 0] + track.parts[4, 0]), 0.5 * (track.parts[3, 1] + track.parts[4, 1])
        )
    if _excess_bend(track, bend, 0.0) < _SUDDEN:
        return False
    track.next_width = max(0.7 * track.width, least)
    return True


@kernel
def choose_width(track: Record, plan: Record, shared_sigma: float) -> None:
    """Set the width for the track's next instant."""
    if plan.rule != PER_MODE:
        sigma = plan.sigma if plan.rule == FIXED else shared_sigma
        if track.state != CANDIDATE:
            track.next_width = clip(sigma * TAU / max(abs(track.next_omega), 1e-12), plan.narrowest, plan.widest)
        return
    if track.time < track.seen_at:
        return
    activity, bend, room = track.activity, track.bend, _WIDEN * new_looks(track)
    if not plan.chirp:  # The sinusoidal model does not follow term 2, which is therefore bias.
        bend += 30 * max(activity[2, 0] + activity[2, 1] - 3 * track.noise, 0.0)
    # Terms 3 and 4 grow with about the eighth power of the width.
    step = clip(-math.log(_excess_bend(track, bend, track.rough) + 1e-9) / 8, -_NARROW, room)
    if track.state == CANDIDATE:
        step = max(step, 0.0)
    roomy = math.log(_ROOMY * plan.latency / track.width)
    if step < min(roomy, 0.0) and roomy < _ROOMY_MARGIN and plan.chirp:
        in_phase, quadrature = activity[3, 0] + activity[4, 0], activity[3, 1] + activity[4, 1]
        bend *= _of_one_kind(in_phase, quadrature) * 2 / (in_phase + quadrature + track.noise)
        step = max(step, min(-math.log(_excess_bend(track, bend, 0.0) + 1e-9) / 8, roomy, 0.0))
    if track.state != CANDIDATE:  # In noise, the track's past shows a bend well before one window does.
        step = min(step, max(-math.log(true_jerk_square(track) / _MOST_JERK**2 + 1e-9) / 6, -_JERK_NARROW * room))
    if track.beat > _BEATING:  # Several modes share the window; a wider one may part them.
        step = max(step, min(room, math.log(_PARTING * plan.latency / track.width)))
    crowded = _LEAST_GAP / track.gap
    if crowded > track.width * math.exp(step):
        calm = track.bend < _CROWDED_BEND * power(track.hermite[0]) * effective_samples(track)
        step = min(math.log(crowded / track.width), 2 * room if calm or track.state == CANDIDATE else max(step, 0.0))
    widest = plan.ahead / needed_reach(track)
    wanted = min(track.width * math.exp(step), max(widest, 0.85 * track.width))
    track.next_width = min(max(wanted, min(_least_width(track, plan), 1.3 * track.width)), plan.widest)
    if track.next_width < track.width:
        shrink = (track.next_width / track.width) ** 8
        track.bend = min(track.bend, track.noise + (track.bend - track.noise) * shrink)
        track.rough = min(track.rough, track.noise + (track.rough - track.noise) * shrink)


@kernel
def next_tick(track: Record, plan: Record, tick: int) -> int:
    """The tick of the track's next instant. All tracks meet at the frame's end."""
    stride = TICKS
    while stride > plan.least_stride and stride * plan.frame > _HOP_WIDTHS * TICKS * track.next_width:
        stride //= 2
    return (tick % TICKS // stride + 1) * stride


@kernel
def separating_sigma(low: float, high: float, low_rate: float, high_rate: float) -> float:
    """The paper's σ₂ for two neighbours, in any one unit of time. Without chirp rates it is σ₁."""
    gap, rates = high - low, abs(low_rate) + abs(high_rate)
    if rates < 1e-9 * gap * gap:
        return ALPHA * (high + low) / gap
    cross = high * abs(low_rate) + low * abs(high_rate)
    beta = cross * gap + 2 * TAU * ALPHA**2 * (high_rate**2 - low_rate**2)
    upsilon = cross**2 * (gap**2 - 8 * TAU * ALPHA**2 * rates)
    return max(ALPHA, (beta - math.sqrt(max(upsilon, 0.0))) / (2 * TAU * ALPHA * rates**2))


@kernel
def shared_sigma(tracks: Array, plan: Record) -> float:
    """The smallest σ that keeps all the tracked zones apart; 1, the paper's fixed choice, for a lone mode."""
    sigma = 0.0
    for track in tracks:
        if track.state <= CANDIDATE or track.quiet_for > 0:
            continue
        high, low, low_rate = abs(track.next_omega), 0.0, 0.0
        for other in tracks:
            beside = other.state > CANDIDATE and other.quiet_for == 0 and other.next_omega * track.next_omega > 0
            if beside and low < abs(other.next_omega) < high:
                low, low_rate = abs(other.next_omega), other.next_rho
        if low > 0:
            rates = (low_rate / TAU, track.next_rho / TAU) if plan.chirp else (0.0, 0.0)
            sigma = max(sigma, separating_sigma(low / TAU, high / TAU, rates[0], rates[1]))
    return max(sigma, _LEAST_RADIANS / TAU) if sigma > 0 else 1.0
