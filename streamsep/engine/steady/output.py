"""The knots and instants of the lines' modes."""

from __future__ import annotations

import math

from streamsep.engine.input.frame import Frame
from streamsep.engine.joint.state import Joint
from streamsep.engine.numerics.approx import TAU, angle_of, decibels, power, turn
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.output.knots import Log, copy_knot, new_id
from streamsep.engine.steady.phase import frequency_variance, phase_after, variance_after
from streamsep.engine.steady.table import HELD, OVERLAP, Layer
from streamsep.engine.tracks import SAMPLES_PER_WIDTH

BEGINS = -2
"""In place of a chain's end: the line's mode fades in over this frame."""


@kernel
def log_lines(layer: Layer, frame: Frame, log: Log, plan: Record) -> None:
    """Give each line's mode its knot at the end of the frame. One that no track took fades out."""
    for row in range(layer.past.info[0].lines):
        if log.ends[row] == BEGINS:
            log.ends[row] = -1
            _log_line(layer, frame, log, plan, row, frame.info[0].end - plan.frame, 0.0)
        if log.ends[row] >= 0:
            is_held = layer.table.lines[row].state == HELD
            _log_line(layer, frame, log, plan, row, frame.info[0].end, 1.0 if is_held else 0.0)
            if not is_held:
                log.knots[log.ends[row]].is_last, log.ends[row] = True, -1


@kernel
def _log_line(layer: Layer, frame: Frame, log: Log, plan: Record, row: int, time: int, share: float) -> None:
    info, table = layer.past.info[0], layer.table
    line, before = table.lines[row], log.ends[row]
    comb, hops = table.combs[line.comb], time / info.hop - (info.count - 1)
    rate = plan.fs / (plan.decimation * info.hop)
    id = log.knots[before].id if before >= 0 else new_id(log)
    index = log.ends[row] = copy_knot(log, len(log.knots) - 1, before, id)  # The last is blank.
    knot, instant, omega = log.knots[index], log.instants[index], line.ratio * (comb.omega + comb.rho * hops)
    channels = table.gains.shape[1]
    value = _share_out(frame.joint, index, table.gains[row], math.sqrt(line.power / channels))
    value *= turn(line.phase + line.ratio * phase_after(comb, hops))
    knot.value, knot.omega = value * share, omega * rate / plan.fs
    knot.row, knot.slot = ~row, index
    knot.measured, knot.jitter = knot.omega, 1.0  # With no firmness, the filter's steps do not bend the frequency.

    if comb.source < 0:
        comb.source = log.counts[0].sources
        log.counts[0].sources += 1
    unsure = line.ratio**2 * variance_after(table.models[line.comb, comb.best], min(max(hops, -1.0), 1.0))
    noise = 0.5 * line.variance + unsure * line.power
    instant.sample, instant.source = log.counts[0].origin + time * plan.decimation, comb.source
    instant.frequency, instant.chirp_rate = omega * rate / TAU, line.ratio * comb.rho * rate * rate / TAU
    instant.amplitude, instant.phase = share * abs(value), angle_of(value)
    instant.fundamental = abs(instant.frequency * comb.spacing / line.ratio)
    instant.sigma = min(OVERLAP * line.floor / noise, info.frames) / SAMPLES_PER_WIDTH * abs(omega) / TAU
    instant.snr_db = decibels(line.power / noise)
    instant.amplitude_error = math.sqrt(0.5 * line.scatter) / channels
    instant.frequency_error = abs(line.ratio) * math.sqrt(frequency_variance(comb)) * rate / TAU
    instant.well_separated, instant.near_edge = True, not layer.past.whole[0, info.slot]


@kernel
def _share_out(joint: Joint | None, slot: int, gains: Array, size: float) -> complex:
    """The gain that a knot holds: of this size, with the strongest channel's phase. Its slot gets the channels'."""
    if joint is None:
        return gains[0].value
    else:
        top = gains[0].value
        for gain in gains:
            top = gain.value if power(gain.value) > power(top) else top
        top = top * (size / abs(top))
        for channel in range(len(gains)):
            joint.shapes[slot, channel, 0], joint.shapes[slot, channel, 1] = gains[channel].value / top, 0
        return top
