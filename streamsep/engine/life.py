"""When a candidate becomes a mode, and when a mode ends."""

from __future__ import annotations

import math

from streamsep.engine.approx import power
from streamsep.engine.envelope import clarity, new_looks
from streamsep.engine.jit import Array, Record, kernel
from streamsep.engine.tracks import CONFIRMED, FREE, SOUNDING, effective_samples

_CLARITY_WORTH = 0.4
"""Clarity is a signal-to-noise ratio from very few samples, so it counts for less than one over the floor."""
_CONFIRM = 26.0
_NOISE_LIKENESS = 4.0
"""What a track that follows the peaks of noise gains per look, with a margin."""
_GIVE_UP = 2.0
_QUIET = 4.0
_QUIET_CLARITY = 1.0
_COLLAPSED = 0.002
_COAST = 1.0
"""The longest dropout that a mode outlives, in latencies."""
_COAST_AGE = 0.5
_MERGED = 0.5
"""Overlap beyond which two tracks are on one ridge."""
_MERGE_LATENCIES = 1.5
_DISPLACE = 2.0
"""With `max_modes` alive, a new mode needs this many times the weakest one's power."""


@kernel
def signal_to_noise(track: Record, noise: float) -> float:
    return power(track.hermite[0]) * effective_samples(track) / noise


@kernel
def likeness(track: Record) -> float:
    """How much this instant looks like a mode: it must stand above the floor and have a ridge's shape."""
    return min(signal_to_noise(track, track.floor), _CLARITY_WORTH * clarity(track))


@kernel
def judge(track: Record) -> None:
    if track.evidence >= _CONFIRM:
        track.state = CONFIRMED
    elif track.evidence < _GIVE_UP and track.time > track.seen_at:
        track.state = FREE


@kernel
def weigh_candidate(track: Record) -> None:
    """Sum the evidence along a candidate's past, so that a mode too weak for one window is found by several."""
    if track.time <= track.seen_at:
        track.evidence = max(track.evidence, likeness(track))
    else:
        track.evidence += new_looks(track) * (likeness(track) - _NOISE_LIKENESS)
    judge(track)


@kernel
def is_audible(track: Record) -> bool:
    return signal_to_noise(track, track.noise) > _QUIET


@kernel
def age(track: Record, plan: Record, missing: float) -> None:
    """Let a mode coast while it is quiet, and mark it as leaving when that lasts or it leaves the band."""
    if track.time < track.seen_at:
        return
    heard = is_audible(track) and clarity(track) * _QUIET_CLARITY > _QUIET and missing < 0.75
    if heard and power(track.hermite[0]) > _COLLAPSED * track.usual_power:
        track.quiet_for = max(0.0, track.quiet_for - 2 * track.hop)
    else:
        track.quiet_for += track.hop
        track.next_rho *= math.exp(-0.3 * new_looks(track) * track.quiet_for / plan.latency)
    patience = min(_COAST * plan.latency, _COAST_AGE * (track.time - track.born - track.quiet_for) + track.width)
    margin = 1 / plan.widest
    outside = not plan.lowest - margin < track.next_omega < plan.highest + margin
    if plan.planes == 1:
        outside |= min(track.next_omega, math.pi - track.next_omega) * plan.widest < 1
    track.leaving |= track.quiet_for > patience or outside


@kernel
def yield_to_twin(tracks: Array, row: int, plan: Record) -> None:
    """End this track if it shares a ridge with a better one. Two old modes get time to cross."""
    track = tracks[row]
    twinned = False
    for k in range(track.neighbour_count if track.overlap > 0.1 else 0):
        if track.neighbours[k] <= 0:
            continue
        other = tracks[track.neighbours[k]]
        if other.state == FREE or other.leaving:
            continue
        width = max(track.width, other.width)
        spread = 1 + ((track.rho - other.rho) * width * width) ** 2
        apart = (track.omega - other.omega - other.rho * (track.time - other.time)) * width
        overlap = math.exp(-0.5 * apart * apart / spread) / math.sqrt(math.sqrt(spread))
        if overlap > _MERGED and _is_lesser(track, other):
            twinned = True
    track.merged_for = track.merged_for + track.hop if twinned else 0.0
    if twinned:
        lived = track.time - track.born - track.merged_for - 3 * track.quiet_for
        track.leaving |= track.merged_for > min(_MERGE_LATENCIES * plan.latency, 0.25 * lived - plan.widest)


@kernel
def _is_lesser(track: Record, other: Record) -> bool:
    if (track.state == SOUNDING) != (other.state == SOUNDING) and track.quiet_for == other.quiet_for:
        return other.state == SOUNDING
    return track.usual_power * (track.time - track.born + 1) < other.usual_power * (track.time - other.born + 1)


@kernel
def find_room(tracks: Array, row: int, plan: Record) -> bool:
    """Whether this track may start to sound. If all places are taken, a much weaker mode is told to leave."""
    count, weakest, freeing = 0, 0, False
    for index in range(1, len(tracks)):
        other = tracks[index]
        if other.state == SOUNDING or (
            other.state == FREE and other.last_knot >= 0 and other.time > tracks[row].time - tracks[row].hop
        ):
            count += 1
            if other.state == FREE or other.leaving:
                freeing = True
            elif not weakest or other.usual_power < tracks[weakest].usual_power:
                weakest = index
    if count < plan.max_modes:
        return True
    if weakest and tracks[row].usual_power > _DISPLACE * tracks[weakest].usual_power:
        tracks[weakest].leaving = True
    elif not freeing:
        tracks[row].leaving = True
    return False
