"""When a candidate becomes a mode, and when a mode ends."""

from __future__ import annotations

import math

from streamsep.engine.measure.envelope import clarity, new_looks, onset_clarity
from streamsep.engine.numerics.approx import clip, exp, log
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.trace import DISPLACED, FADED, LEFT_BAND
from streamsep.engine.tracking.steering import coast, set_course
from streamsep.engine.tracks import CANDIDATE, CONFIRMED, FREE, SOUNDING, own_density


@kernel
def enlist(life: Record, evidence: float) -> None:
    life.state, life.evidence = CANDIDATE, evidence


@kernel
def vouch(life: Record, evidence: float) -> None:
    life.vouched = evidence


@kernel
def confirm(life: Record, credit: float) -> None:
    life.state, life.credit = CONFIRMED, credit


@kernel
def start_mode(life: Record, id: int, born: int, cause: int) -> None:
    life.state, life.id, life.born, life.cause = SOUNDING, id, born, cause


@kernel
def resume(life: Record, seen_at: int, credit: float, cause: int) -> None:
    """The mode has been put on a ridge that another track found."""
    life.seen_at, life.quiet_for, life.credit, life.cause = seen_at, 0.0, max(life.credit, credit), cause


@kernel
def end(life: Record, cause: int) -> None:
    """The track fades out at its next record."""
    life.leaving, life.cause = True, cause


@kernel
def release(life: Record) -> None:
    life.state = FREE


@kernel
def signal_to_noise(window: Record, reading: Record, noise: float) -> float:
    return own_density(window, reading) / noise


@kernel
def likeness(window: Record, life: Record, ties: Record, reading: Record, tune: Record) -> float:
    """How much this instant looks like a mode: it must stand above the floor and have a ridge's shape."""
    clear = onset_clarity(reading, tune) if window.time <= life.seen_at else clarity(window, reading)
    clear *= tune.inside_worth if ties.host else 1.0
    likely = min(signal_to_noise(window, reading, window.floor), tune.clarity_worth * clear)
    if life.local_floor > 0 and life.vouched < tune.vouched:
        likely = min(likely, max(signal_to_noise(window, reading, life.local_floor), tune.burst_worth * clear))
    return max(likely, tune.clarity_alone * clear)


@kernel
def judge(window: Record, life: Record, tune: Record) -> None:
    """Confirm a candidate, or give it up."""
    if life.evidence >= max(tune.confirm - life.vouched, tune.least_confirm):
        confirm(life, tune.first_credit * window.width)
    elif life.evidence < tune.give_up and window.time > life.seen_at:
        release(life)


@kernel
def vouch_for_series(tracks: Array, tune: Record) -> None:
    """Three likely tracks at 1, 2 and 3 times a frequency confirm each other. Noise seldom lines up so."""
    for track in tracks:
        if track.life.state == CANDIDATE and track.life.evidence >= tune.series_evidence and not track.ties.host:
            second, third = _likely_at(tracks, track, 2.0, tune), _likely_at(tracks, track, 3.0, tune)
            if second and third:
                for other in (track, tracks[second], tracks[third]):
                    other.life.vouched = tune.confirm


@kernel
def _likely_at(tracks: Array, track: Record, order: float, tune: Record) -> int:
    for row in range(1, len(tracks)):
        life, omega = tracks[row].life, tracks[row].course.omega
        near = abs(omega - order * track.course.omega) * track.window.width < tune.series_slack * order
        if near and life.state >= CANDIDATE and life.evidence >= tune.series_evidence and life.quiet_for == 0:
            return row
    return 0


@kernel
def weigh_candidate(life: Record, window: Record, ties: Record, reading: Record, tune: Record) -> None:
    """Sum the evidence along a candidate's past, so that a mode too weak for one window is found by several."""
    now = likeness(window, life, ties, reading, tune)
    if window.time > life.seen_at:
        life.evidence += new_looks(window) * (now - tune.noise_likeness)
    if window.time <= life.seen_at or now > 2 * tune.noise_likeness:
        life.evidence = max(life.evidence, now)
    judge(window, life, tune)


@kernel
def is_audible(window: Record, reading: Record, tune: Record) -> bool:
    return signal_to_noise(window, reading, reading.noise) > tune.quiet


@kernel
def age(life: Record, window: Record, course: Record, reading: Record, plan: Record, tune: Record) -> None:
    """Let a mode coast while it is quiet, and mark it as leaving when that lasts or it leaves the band."""
    if window.time < life.seen_at:
        return
    score = min(signal_to_noise(window, reading, reading.noise), clarity(window, reading))
    margin = 1 / plan.widest
    lowest, highest = plan.lowest - margin, plan.highest + margin
    if plan.planes == 1:
        lowest, highest = max(lowest, margin), min(highest, math.pi - margin)
    outside = not lowest < course.omega < highest
    if outside:
        set_course(course, clip(course.omega, lowest, highest), 0.0)
    if outside or window.missing > 0.75:
        score = 0.0
    earned = tune.earn
    if score <= tune.keep * exp(earned):
        earned = clip(log(score / tune.keep + 0.1), -1.0, earned)
    life.credit = min(life.credit + window.hop * earned, tune.coast * plan.timescale)
    life.quiet_for = life.quiet_for + window.hop if score < tune.quiet else 0.0
    if life.quiet_for > window.width:
        coast(course, tune.coast_sweep / (life.quiet_for * window.width), new_looks(window))
    if life.credit < 0:
        end(life, LEFT_BAND if outside else FADED)


@kernel
def find_room(tracks: Array, row: int, plan: Record, deaths: int, tune: Record) -> bool:
    """Whether this track may start to sound. If all places are taken, a much weaker mode is told to leave.

    The `deaths` of this frame still hold their places, since they fade out while a newcomer would fade in.
    """
    track = tracks[row]
    staying = leaving = ahead = weakest = 0
    for index in range(1, len(tracks)):
        other = tracks[index]
        if other.life.state == SOUNDING and other.life.leaving:
            leaving += 1
        elif other.life.state == SOUNDING:
            staying += 1
            if not weakest or other.past.usual_power < tracks[weakest].past.usual_power:
                weakest = index
        elif other.life.state == CONFIRMED and other.past.usual_power > track.past.usual_power:
            ahead += 1
    if staying + ahead >= plan.max_modes:
        displaces = weakest and track.past.usual_power > tune.displace * tracks[weakest].past.usual_power
        end(tracks[weakest if displaces else row].life, DISPLACED)
    return staying + ahead + leaving + deaths < plan.max_modes


@kernel
def least_welcome(tracks: Array, plan: Record, tune: Record) -> float:
    """The power below which a newcomer would find no room."""
    count, weakest = 0, math.inf
    for track in tracks:
        if track.life.state >= CONFIRMED:
            count, weakest = count + 1, min(weakest, track.past.usual_power)
    return tune.displace * weakest if count >= plan.max_modes else 0.0
