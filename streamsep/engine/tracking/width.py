"""Choosing each track's window: its width σ_k(b), where it is cut, and how often it is used."""

from __future__ import annotations

import math

from streamsep.engine.measure.beats import keeps_beating
from streamsep.engine.measure.envelope import misfit_share, new_looks, pair_density, shrink_misfit
from streamsep.engine.measure.window import GAUSSIAN_REACH
from streamsep.engine.numerics.approx import TAU, clip, exp, log, power
from streamsep.engine.numerics.jit import Record, kernel
from streamsep.engine.plan import FIXED, LEAST_REACH, PER_MODE, TICKS
from streamsep.engine.tracking.steering import forget_jerk, true_jerk_square
from streamsep.engine.tracks import CANDIDATE, effective_samples, noise_power, own_density


@kernel
def needed_reach(window: Record, reading: Record, tune: Record) -> float:
    """Widths at which the window may be cut, so that the loudest part of the signal does not leak in by the cut."""
    own, noise = power(reading.envelope[0]), noise_power(window, reading)
    others = (window.loudest - tune.noise_peak * noise) / (noise + tune.cut_share**2 * own)
    contrast = 1 + max(others, tune.own_share * own / (noise + tune.own_share * tune.cut_share**2 * own))
    return clip(math.sqrt(log(tune.cut_margin * contrast)), LEAST_REACH, GAUSSIAN_REACH - 0.7)


@kernel
def _least_width(window: Record, plan: Record, tune: Record) -> float:
    least = plan.narrowest
    if plan.has_trend:
        least = max(least, tune.least_radians / max(abs(window.omega), 1e-12))
    if plan.planes == 1:
        least = max(least, 0.5 * tune.least_gap / max(math.pi - window.omega, 1e-12))
    return least


@kernel
def _excess_bend(window: Record, reading: Record, bend: float, rough: float, tune: Record) -> float:
    tolerated = tune.bend_tolerance**2 * own_density(window, reading)
    return bend / max(tune.bend_target * (reading.noise + tolerated), tune.bend_over_rough * rough)


@kernel
def _is_merging(window: Record, life: Record, beats: Record, plan: Record, margin: float, tune: Record) -> bool:
    """Whether a narrow window follows the beats of several tones. A wider one would find the strongest of them."""
    return life.state > CANDIDATE and keeps_beating(beats, tune) and window.width < margin * tune.parting * plan.latency


@kernel
def narrow_at_once(track: Record, plan: Record, tune: Record) -> bool:
    """Whether the mode has changed so suddenly that this instant should be measured again with a narrower window."""
    window, reading = track.window, track.reading
    if plan.rule != PER_MODE or _is_merging(window, track.life, track.beats, plan, 1.4, tune):
        return False
    bend = pair_density(window, reading, 3)
    least = max(tune.sudden_least * _least_width(window, plan, tune), tune.least_gap / track.near.gap)
    if bend < tune.sudden_over_rough * pair_density(window, reading, 5) or 0.85 * window.width < least:
        return False
    if _excess_bend(window, reading, bend, 0.0, tune) < tune.sudden:
        return False
    track.pace.width = max(0.7 * window.width, least)
    return True


@kernel
def choose_width(track: Record, plan: Record, shared_sigma: float, tune: Record) -> None:
    """Set the width for the track's next instant."""
    window, pace, life = track.window, track.pace, track.life
    if plan.rule != PER_MODE:
        sigma = plan.sigma if plan.rule == FIXED else shared_sigma
        if life.state != CANDIDATE and sigma > 0:
            pace.width = clip(sigma * TAU / max(abs(track.course.omega), 1e-12), plan.narrowest, plan.widest)
        return
    if window.time < life.seen_at:
        return
    room = tune.widen * new_looks(window)
    step = _step_for_bend(track, plan, room, tune)
    if _is_merging(window, life, track.beats, plan, 1.0, tune):
        step = room
        forget_jerk(track.course, exp(-6 * step))  # That jerk is the beats'. It must not narrow the window again.
    step = _step_for_neighbours(window, life, track.reading, track.past, track.near, step, room, tune)
    widest = plan.ahead / window.reach
    wanted = min(window.width * exp(step), max(widest, 0.85 * window.width))
    pace.width = min(max(wanted, min(_least_width(window, plan, tune), 1.3 * window.width)), plan.widest)
    if pace.width < window.width:
        shrink_misfit(track.past, track.reading, (pace.width / window.width) ** 8)


@kernel
def set_width(pace: Record, width: float) -> None:
    pace.width = width


@kernel
def _step_towards(excess: float, exponent: float) -> float:
    """The change in the width's logarithm that would bring to 1 an excess that grows with this power of the width."""
    return -log(excess + 1e-9) / exponent


@kernel
def _held_to(step: float, excess: float, most_fall: float) -> float:
    """The step, or a lower one if an excess that grows with the width's sixth power would pass 1."""
    if excess < 1 - 6 * step:  # Then it is below exp(-6 step) too, and the logarithm can be spared.
        return step
    return min(step, max(_step_towards(excess, 6.0), -most_fall))


@kernel
def _step_for_bend(track: Record, plan: Record, room: float, tune: Record) -> float:
    """Balance the noise against what the mode's own bending would cost."""
    window, reading, past = track.window, track.reading, track.past
    step = clip(_step_towards(_excess_bend(window, reading, past.bend, past.rough, tune), 8.0), -tune.narrow, room)
    if track.life.state == CANDIDATE:
        return max(step, 0.0)
    # In noise, the track's past shows a bend well before one window does.
    step = _held_to(step, true_jerk_square(window, track.course, reading, past, tune) / tune.most_jerk**2, room)
    if track.life.quiet_for == 0:  # A wide window on a new, ill-fitting sweep keeps to the tangent at the next turn.
        swerve = ((track.course.rho - track.course.usual_rho) * window.width**2) ** 2
        step = _held_to(step, swerve * misfit_share(window, reading, past, tune) / tune.most_swerve, 2 * room)
    if not plan.chirp:  # Then the chirp itself is bias.
        bias = power(reading.hermite[0]) * (window.rho * window.width**2) ** 2 * effective_samples(window)
        step = min(step, max(_step_towards(_excess_bend(window, reading, bias, 0.0, tune), 5.0), -tune.narrow))
    return step


@kernel
def _step_for_neighbours(
    window: Record, life: Record, reading: Record, past: Record, near: Record, step: float, room: float, tune: Record
) -> float:
    """Widen instead, where a neighbour is too near."""
    crowded = tune.least_gap / near.gap
    if crowded > window.width * (1 + step) and crowded > window.width * exp(step):
        calm = past.bend < tune.crowded_bend * own_density(window, reading)
        step = min(log(crowded / window.width), 2 * room if calm or life.state == CANDIDATE else max(step, 0.0))
    return step


@kernel
def schedule(track: Record, plan: Record, tick: int, tune: Record) -> None:
    """Set the tick of the track's next instant. All tracks meet at the frame's end."""
    reading = track.reading
    stride, level = TICKS, own_density(track.window, reading)
    longest = (tune.clean_hop_widths if track.past.rough < 1e-5 * level else tune.hop_widths) * track.pace.width
    if track.life.state > CANDIDATE:
        bent = clip((track.past.bend - 2 * reading.noise) / (level + 4 * reading.noise), 0.0, tune.most_bent)
        jerk = true_jerk_square(track.window, track.course, reading, track.past, tune)
        longest /= (1 + tune.bend_haste * math.sqrt(bent)) * (1 + tune.jerk_haste * math.sqrt(jerk))
    while stride > plan.least_stride and stride * plan.frame > TICKS * longest:
        stride //= 2
    track.pace.due = (tick % TICKS // stride + 1) * stride
