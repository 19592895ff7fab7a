"""The engine's state and its two entry points: `advance` analyses a block, `deliver` writes out what is final."""

from __future__ import annotations

import functools
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from streamsep.common.arrays import copied
from streamsep.engine.detection.births import look_for_births
from streamsep.engine.detection.survey import Survey, fresh_survey, is_due, make_survey
from streamsep.engine.follow import next_due, predict, record, solve
from streamsep.engine.grouping import group
from streamsep.engine.harmonics.records import Groups, make_groups
from streamsep.engine.input.frame import Frame, fit_frame, load_frame, make_frame
from streamsep.engine.input.ring import Rings, decimate, make_rings, receive, room
from streamsep.engine.joint.balance import set_gains
from streamsep.engine.joint.state import make_joint
from streamsep.engine.numerics.jit import Array, entry
from streamsep.engine.output.knots import Log, has_room, make_log, restart
from streamsep.engine.output.shapes import restart_slots
from streamsep.engine.output.synthesis import Output, count_output, synthesise
from streamsep.engine.plan import SHARED, TICKS, make_plan
from streamsep.engine.steady.handover import hand_over
from streamsep.engine.steady.memory import Memory, make_memory, ring_for_tracker, take_out
from streamsep.engine.steady.output import log_lines
from streamsep.engine.steady.table import MOST_LINES
from streamsep.engine.tracking.life import vouch_for_series
from streamsep.engine.tracking.shared_sigma import shared_sigma
from streamsep.engine.tracks import make_tracks, rows_in_use
from streamsep.engine.tuning import make_tuning
from streamsep.engine.voices.records import Players, make_players
from streamsep.settings import Settings


class State(NamedTuple):
    plan: Array
    tuning: Array
    rings: Rings
    frame: Frame
    survey: Survey
    tracks: Array
    groups: Groups
    players: Players
    log: Log
    memory: Memory


@functools.lru_cache(maxsize=1)
def _tables(fs: float, settings: Settings) -> tuple[Array, Array, Survey]:
    """The parts that are slow to work out. The channels of one stream and the files of one batch share them."""
    rows, taps = make_plan(fs, settings)
    return rows, taps, make_survey(rows.view(np.recarray)[0])


def make_state(fs: float, settings: Settings, channels: int = 1) -> State:
    """Everything that a stream needs. Nothing here grows afterwards."""
    rows, taps, survey = _tables(fs, settings)
    rows, survey = copied(rows), fresh_survey(survey)
    plan = SimpleNamespace(**dict(zip(rows.dtype.names or (), rows.item(), strict=True)))
    tracks = make_tracks(plan)
    rings, log = make_rings(plan, taps, channels), make_log(len(tracks), MOST_LINES)
    frame = make_frame(plan, channels, make_joint(channels, len(tracks), len(log.knots), len(survey.spectrum)))
    players = make_players(plan, len(tracks), None if isinstance(settings.voices, str) else settings.voices)
    memory = make_memory(plan, settings.memory, rings.slow)
    return State(rows, make_tuning(), rings, frame, survey, tracks, make_groups(len(tracks)), players, log, memory)


@entry
def advance(state: State, block: Array, end: int) -> tuple[int, int, int, int, int]:
    """Take as much of `block` as fits, and analyse each frame that it completes. No output goes past `end`.

    Gives the values taken, and the output's size: samples, modes, the modes' samples and their instants. A size
    of -1 means that the steady layer must `learn` before the next call.
    """
    plan, tune, rings, log = state.plan[0], state.tuning[0], state.rings, state.log
    frame, survey, tracks = state.frame, state.survey, state.tracks
    cursors, info, taken = rings.cursors[0], frame.info[0], 0
    while has_room(log, len(tracks)):
        needed = (info.end + plan.ahead) * plan.decimation + len(rings.taps) // 2 + 1 - cursors.received
        count = min(needed, room(rings), (len(block) - taken) // len(frame.planes))
        receive(rings, block[taken : taken + count * len(frame.planes)], plan.planes)
        taken += count * len(frame.planes)
        if count < needed:
            break
        decimate(rings, plan.decimation, info.end + plan.ahead + 1)
        if not take_out(state.memory, rings.slow, info.end + plan.ahead + 1):
            return taken, -1, 0, 0, 0
        ring = ring_for_tracker(state.memory, rings.slow)
        fit_frame(frame, ring, plan)
        set_gains(frame.joint, frame, plan)
        load_frame(frame, ring, plan)
        info.deaths += state.players.clock[0].guests  # They too hold places among max_modes.
        first_knot = log.counts[0].knots
        info.rows = rows_in_use(tracks[: max(info.rows, 1)])
        hand_over(state.memory.layer, tracks, state.players.portions, survey, frame, log, plan, tune)
        sigma = shared_sigma(tracks[: info.rows], plan) if plan.rule == SHARED else 0.0
        tick, frames = 0, info.end // plan.frame
        while tick < TICKS:
            if frames == 0:  # The first frame is the single instant 0.
                tick = TICKS
            elif info.now < info.alert_until:
                tick += plan.least_stride
            else:
                tick = max(next_due(tracks[: info.rows]), tick + plan.least_stride)
            info.now = info.end - (TICKS - tick) * plan.frame // TICKS
            for index in range(len(survey.rungs)):
                if is_due(survey.rungs, index, tick, frames, info.now <= info.alert_until):
                    look_for_births(survey, survey.rungs[index], frame, tracks, plan, tick, tune)
            live = tracks[: info.rows]
            if predict(live, survey.rungs, survey.cells, info.now, tick, tune):
                solve(live, frame, plan, tune)
                record(live, frame, log, plan, tick, sigma, tune)
        group(tracks[: info.rows], frame.joint, state.groups, state.players, log, plan, info.end, first_knot, tune)
        vouch_for_series(tracks[: info.rows], tune)
        log_lines(state.memory.layer, frame, log, plan)
        info.end += plan.frame
    stop = min(max(info.end - plan.frame, 0) * plan.decimation, end)
    if stop <= cursors.delivered:
        return taken, 0, 0, 0, 0
    modes, samples, instants = count_output(log, log.counts[0].origin + stop)
    return taken, stop - cursors.delivered, modes, samples, instants


@entry
def deliver(
    state: State, spans: Array, curves: Array, instants: Array, values: Array, rest: Array, missing: Array, end: int
) -> None:
    """Fill arrays of the sizes that `advance` gave."""
    cursors, log, joint = state.rings.cursors[0], state.log, state.frame.joint
    out, start = Output(spans, curves, instants, values, rest, missing), log.counts[0].origin + cursors.delivered
    cursors.delivered += len(missing)
    synthesise(joint, out, log, state.rings.raw, state.plan[0].fs, start, cursors.delivered == end)
    restart(log, state.tracks)
    restart_slots(joint, log)
