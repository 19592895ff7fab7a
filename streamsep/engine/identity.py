"""One mode, one track: twins merge, a track that holds two modes splits, and a new note gets a new id."""

from __future__ import annotations

import math

from streamsep.engine.approx import power
from streamsep.engine.envelope import clarity
from streamsep.engine.jit import Array, Record, kernel
from streamsep.engine.tracks import CANDIDATE, CONFIRMED, FREE, SOUNDING, omega_at

_TWINS = 0.35
"""Overlap beyond which two tracks are on one ridge."""
_CROSSING_LATENCIES = 4.0
_CROSSING_AGE = 0.25
"""Two modes may overlap for this share of the lesser one's age, in case they are crossing."""
_BLUR_WIDTH = 0.65
_BLUR_REACH = 2.5
_BLUR_POWER = 0.1
_PURE_FM = 4.0
_PARTNER_EVIDENCE = 8.0
_JUMP_OVER_WOBBLE = 25.0
_LEAST_JUMP = 1.0
"""Radians per widest window."""
_JUMP_CLARITY = 30.0
_STEADY_LATENCIES = 1.5
_REJOIN = 4.0
_LOST_POWER = 0.4


@kernel
def yield_to_twin(tracks: Array, row: int, plan: Record) -> None:
    """End this track if it shares a ridge with a better one."""
    track, twinned = tracks[row], False
    for k in range(track.neighbour_count if track.overlap > 0.05 else 0):
        other = tracks[max(track.neighbours[k], 0)]
        if other.state < CANDIDATE or other.leaving:
            continue
        width = max(track.width, other.width)
        spread = 1 + ((track.rho - other.rho) * width * width) ** 2
        apart = (track.next_omega - omega_at(other, track.time)) * width
        overlap = math.exp(-0.5 * apart * apart / spread) / math.sqrt(spread)
        twinned |= overlap > _TWINS and _is_lesser(track, other)
    track.merged_for = track.merged_for + track.hop if twinned else 0.0
    if twinned:
        lived = track.time - track.born - track.merged_for
        patience = min(_CROSSING_LATENCIES * plan.latency, _CROSSING_AGE * lived - plan.widest)
        track.leaving |= track.merged_for > patience or track.quiet_for > track.width


@kernel
def _is_lesser(track: Record, other: Record) -> bool:
    if (track.state == CANDIDATE) != (other.state == CANDIDATE):
        return track.state == CANDIDATE and other.quiet_for == 0
    if (track.quiet_for > track.width) != (other.quiet_for > other.width):
        return track.quiet_for > track.width
    return track.usual_power * (track.time - track.born + 1) < other.usual_power * (track.time - other.born + 1)


@kernel
def is_inside(host: Record, omega: float, time: int, width: float, level: float) -> bool:
    """Whether a peak, seen through a wide window, lies in the zone of a mode with a much narrower one."""
    return (
        host.state > CANDIDATE
        and host.width < _BLUR_WIDTH * width
        and abs(omega_at(host, time) - omega) * host.width < _BLUR_REACH
        and host.quiet_for == 0
        and host.usual_power > _BLUR_POWER * level
    )


@kernel
def may_be_two(host: Record) -> bool:
    """Two modes in one window beat, in amplitude as much as in frequency. One mode that sweeps does not."""
    activity = host.activity
    in_phase = activity[2, 0] + activity[3, 0] + activity[4, 0]
    return _PURE_FM * in_phase > activity[2, 1] + activity[3, 1] + activity[4, 1] and in_phase > 6 * host.noise


@kernel
def split_host(tracks: Array, row: int) -> None:
    """A wide candidate has been confirmed inside a mode. If there is a second, the mode moves onto the stronger."""
    track = tracks[row]
    track.state = FREE
    host = tracks[track.host]
    for other in tracks:
        if other.state == CANDIDATE and other.host == track.host and other.evidence > _PARTNER_EVIDENCE:
            strong, weak = (track, other) if track.usual_power > other.usual_power else (other, track)
            host.next_omega, host.next_rho = omega_at(strong, host.time), strong.next_rho
            host.next_width, host.seen_at, host.looks = strong.width, track.time + int(strong.width), 0.0
            host.steady_since = track.time
            strong.state, weak.state, weak.host = FREE, CONFIRMED, 0
            return


@kernel
def _leap(track: Record, plan: Record) -> float:
    """The square of the smallest step in frequency that is out of character for this mode."""
    return _JUMP_OVER_WOBBLE * track.wobble + (_LEAST_JUMP / plan.widest) ** 2


@kernel
def rejoin(tracks: Array, row: int, plan: Record) -> None:
    """If a newly confirmed track is a ridge that an older mode has lost, put that mode back on it."""
    track = tracks[row]
    for other in tracks:
        if other.state == SOUNDING and not other.leaving:
            apart = (track.next_omega - omega_at(other, track.time)) ** 2
            lost = other.quiet_for > 0 or power(other.envelope[0]) < _LOST_POWER * track.usual_power
            alike = 0.1 * other.usual_power < track.usual_power < 10 * other.usual_power
            if lost and alike and apart < min(_leap(other, plan), (_REJOIN / min(track.width, other.width)) ** 2):
                other.next_omega, other.next_rho = omega_at(track, other.time), track.next_rho
                other.next_width, other.quiet_for = track.width, 0.0
                other.credit, track.state = max(other.credit, track.credit), FREE
                return


@kernel
def is_new_note(track: Record, plan: Record) -> bool:
    """Whether a mode that had kept its course has leapt to another frequency."""
    level, away = power(track.hermite[0]), track.next_omega - track.course
    steady = track.time - track.steady_since - plan.widest
    if steady <= 0:
        track.course, track.wobble = track.next_omega, 0.0
        return False
    step, square = track.hop * min(1.0, level / (track.usual_power + track.noise / track.width)), away * away
    if steady > _STEADY_LATENCIES * plan.latency and square > _leap(track, plan):
        if clarity(track) > _JUMP_CLARITY and level > 0.05 * track.usual_power and track.overlap < _TWINS:
            track.steady_since = track.time
            return True
        step, square = 0.1 * step, _leap(track, plan)
    track.course += step / (plan.widest + step) * away
    track.wobble += step / (min(steady, 2 * plan.latency) + step) * (square - track.wobble)
    return False
