"""A partial that is shared, or passed from one note to the next, as modes in the log.

A guest's share is a second mode on the same ridge. It fades in and out over a frame, and the two add up to the partial.
"""

from __future__ import annotations

from streamsep.engine.harmonics.records import Groups
from streamsep.engine.numerics.approx import TAU
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.output.knots import Log, copy_knot, new_id, rename_chain, scale_knot
from streamsep.engine.trace import PASSED_ON
from streamsep.engine.tracking.life import start_mode
from streamsep.engine.voices.notes import voice_of
from streamsep.engine.voices.records import Players


@kernel
def write_portions(
    tracks: Array, groups: Groups, players: Players, log: Log, plan: Record, first_knot: int, room: int, tune: Record
) -> None:
    """Split the frame's knots, and end and begin modes at its last instant. There is `room` for so many guests."""
    clock, now = players.clock[0], groups.tally[0].now
    for row in range(len(tracks)):
        portion, partial = players.portions[row], groups.partials[row]
        if portion.knot >= 0:
            _find_guest_knot(log, portion)
            stays = partial.guest >= 0 and groups.sources[partial.guest].id == portion.guest and room > 0
            portion.last_share, portion.share = portion.share, partial.share if stays and partial.sounds else 0.0
            room -= portion.share > 0
    for index in range(first_knot, log.counts[0].knots):
        portion = players.portions[log.knots[index].row]
        if portion.knot >= 0:
            before = now - (log.instants[index].sample - log.counts[0].origin) / plan.decimation
            share = portion.share + before / plan.frame * (portion.last_share - portion.share)
            _add_guest_knot(log, index, portion, share)
    clock.guests = 0
    for row in groups.ranks[: groups.tally[0].partials]:
        track, partial, portion = tracks[row], groups.partials[row], players.portions[row]
        if portion.knot >= 0 and portion.share == 0:
            log.knots[portion.knot].is_last, portion.knot = True, -1
        passes = _has_passed_on(portion, partial, groups.sources, track.member.voice, plan, tune)
        since = max(now - tune.onset_latencies * plan.timescale, partial.born + plan.timescale)
        if passes and _has_onset(groups, partial.source, since):
            start_mode(track.life, new_id(log), track.life.born, PASSED_ON)
            rename_chain(log, track)
            partial.id = portion.id = track.life.id
        if partial.guest >= 0:
            source = groups.sources[partial.guest]
            arrives = portion.knot < 0 and room > 0
            if arrives:
                portion.guest, portion.guest_mode, portion.share, room = source.id, new_id(log), 0.0, room - 1
            if source.id == portion.guest:
                portion.voice = voice_of(players, partial.guest)
                portion.fundamental = source.omega * plan.fs / (TAU * plan.decimation)
            if arrives:
                _add_guest_knot(log, track.chain.last_knot, portion, 0.0)
        clock.guests += portion.knot >= 0


@kernel
def _find_guest_knot(log: Log, portion: Record) -> None:
    """A delivery moves the end of each chain to the front of the log."""
    if portion.knot >= log.counts[0].knots or log.knots[portion.knot].id != portion.guest_mode:
        portion.knot = 0
        while log.knots[portion.knot].id != portion.guest_mode:
            portion.knot += 1


@kernel
def _add_guest_knot(log: Log, index: int, portion: Record, share: float) -> None:
    copy = copy_knot(log, index, portion.knot, portion.guest_mode)
    scale_knot(log, copy, share)
    scale_knot(log, index, 1 - share)
    instant = log.instants[copy]
    instant.source, instant.voice, instant.fundamental = portion.guest, portion.voice, portion.fundamental
    log.knots[copy].is_guest, portion.knot = True, -1 if log.knots[copy].is_last else copy


@kernel
def _has_passed_on(portion: Record, partial: Record, sources: Array, voice: int, plan: Record, tune: Record) -> bool:
    """Whether a mode that has long been a harmonic of one note is now one of another. A lone tone never is."""
    if portion.id != partial.id:
        portion.id, portion.source, portion.held = partial.id, -1, 0.0
    if voice < 0 or partial.fit < tune.passing_fit:
        return False
    source = sources[partial.source]
    if source.richness < tune.rich:
        portion.held = max(0.0, portion.held - plan.frame)
        return False
    passes = source.id != portion.source and portion.held > tune.passing_latencies * plan.timescale
    portion.held = min(portion.held + plan.frame, 2 * plan.timescale) if source.id == portion.source else 0.0
    portion.source = source.id
    return passes


@kernel
def _has_onset(groups: Groups, row: int, since: float) -> bool:
    """A new note brings new partials. Old tones keep their ids if they are only grouped afresh, or with one more."""
    source, young = groups.sources[row], 0
    for claim in source.claims[: source.claim_count]:
        young += groups.partials[claim.partial].born > since
    return young > 1
