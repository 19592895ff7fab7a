"""Fixed-size rings for the input and its decimated copy. Each is mirrored, so any stretch is one contiguous view."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from streamsep.engine.jit import Array, Record, kernel

LARGEST_SAMPLE = 1e140
"""Beyond this a sample counts as missing, like infinity: its power would overflow."""
_SPARE = 1 << 15
"""Input samples that one call can take beyond those that the latency holds back."""

CURSORS = np.dtype([("received", "i8"), ("decimated", "i8"), ("delivered", "i8"), ("primed", "?")], align=True)


class Ring(NamedTuple):
    values: Array
    """One row for real input, two for IQ. A missing sample repeats the last good one."""
    present: Array


class Rings(NamedTuple):
    raw: Ring
    slow: Ring
    taps: Array
    cursors: Array


def make_rings(plan: Record, taps: Array) -> Rings:
    span = 2 * (plan.ahead + plan.frame) + 4
    raw = int(plan.latency + 2 * plan.frame + 2) * plan.decimation + len(taps) + _SPARE
    rings = (Ring(np.zeros((plan.planes, 2 * size)), np.zeros(2 * size, np.bool_)) for size in (raw, span))
    return Rings(next(rings), next(rings), taps, np.zeros(1, CURSORS))


@kernel
def position(ring: Ring, index: int) -> int:
    """Where the sample with an absolute index is kept. Up to the ring's size of later ones follow it directly."""
    return index % (len(ring.present) // 2)


@kernel
def room(rings: Rings) -> int:
    """Samples that can come in without overwriting any that the output or the filter still needs."""
    cursors = rings.cursors[0]
    return len(rings.raw.present) // 2 - len(rings.taps) - (cursors.received - cursors.delivered)


@kernel
def receive(rings: Rings, block: Array, planes: int) -> None:
    """Append samples; for IQ input, `block` alternates I and Q."""
    cursors, values, present = rings.cursors[0], rings.raw.values, rings.raw.present
    size, at, last = len(present) // 2, position(rings.raw, cursors.received), planes - 1
    for i in range(0, len(block), planes):
        first, second = block[i], block[i + last]
        good = abs(first) < LARGEST_SAMPLE and abs(second) < LARGEST_SAMPLE
        if not good:
            first, second = values[0, at + size - 1], values[last, at + size - 1]
        elif not cursors.primed:
            cursors.primed = True
            _prime(values, first, second)
        values[0, at] = values[0, at + size] = first
        values[last, at] = values[last, at + size] = second
        present[at] = present[at + size] = good
        at = at + 1 if at + 1 < size else 0
    cursors.received += len(block) // planes


@kernel
def _prime(values: Array, first: float, second: float) -> None:
    """Give the time before the first sample its value, or the filter would ring on an offset."""
    for i in range(values.shape[1]):
        values[0, i], values[-1, i] = first, second


@kernel
def decimate(rings: Rings, factor: int, until: int) -> None:
    """Fill the slow ring up to analysis sample `until`. Sample m is centred on input sample m * factor."""
    cursors, raw, slow, reach = rings.cursors[0], rings.raw, rings.slow, len(rings.taps) // 2
    size, raw_size = len(slow.present) // 2, len(raw.present) // 2
    at, source = position(slow, cursors.decimated), position(raw, cursors.decimated * factor - reach)
    for _ in range(cursors.decimated, until):
        for plane in range(len(slow.values)):
            slow.values[plane, at] = slow.values[plane, at + size] = _dot(rings.taps, raw.values[plane, source:])
        count = 0
        for flag in raw.present[source + reach - factor // 2 :][:factor]:
            count += flag
        slow.present[at] = slow.present[at + size] = 2 * count > factor
        at = at + 1 if at + 1 < size else 0
        source = source + factor if source + factor < raw_size else source + factor - raw_size
    cursors.decimated = until


@kernel
def _dot(taps: Array, values: Array) -> float:
    total = 0.0
    for i in range(len(taps)):
        total += taps[i] * values[i]
    return total
