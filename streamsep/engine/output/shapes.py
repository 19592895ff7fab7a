"""A knot holds a track's beam. With several channels, a slot beside it says what each channel has of that."""

from __future__ import annotations

import math

from streamsep.engine.joint.state import Joint
from streamsep.engine.numerics.approx import power
from streamsep.engine.numerics.jit import Record, kernel
from streamsep.engine.output.knots import Log


@kernel
def log_shapes(joint: Joint | None, log: Log, row: int, first: int, plan: Record) -> None:
    """Fill the slots of a track's knots from `first` on. An instant's amplitude is the RMS over the channels."""
    if joint is None:
        return
    for index in range(first, log.counts[0].knots):
        slot, instant, ratios, shapes = joint.shapes[log.knots[index].slot], log.instants[index], 0.0, 0.0
        for channel, tap in enumerate(joint.taps[row]):
            slot[channel, 0], slot[channel, 1] = tap.ratio, tap.drift * (1 / plan.decimation)
            ratios, shapes = ratios + power(tap.ratio), shapes + power(tap.shape)
        instant.amplitude *= math.sqrt(ratios / len(slot))
        instant.amplitude_error *= math.sqrt(shapes / len(slot))


@kernel
def in_channel(joint: Joint | None, knot: Record, channel: int) -> tuple[complex, complex]:
    """The knot's value and slope."""
    if joint is None:
        return knot.value, knot.slope
    else:
        ratio, drift = joint.shapes[knot.slot, channel, 0], joint.shapes[knot.slot, channel, 1]
        return ratio * knot.value, ratio * knot.slope + drift * knot.value


@kernel
def restart_slots(joint: Joint | None, log: Log) -> None:
    """Move the slots after their knots, which a delivery has moved to the front of the log."""
    if joint is None:
        return
    for step in range(2):
        for index in range(log.counts[0].knots):
            knot, target = log.knots[index], index if step else len(log.knots) + index
            for channel in range(len(joint.inputs)):
                for part in range(2):
                    joint.shapes[target, channel, part] = joint.shapes[knot.slot, channel, part]
            knot.slot = target
