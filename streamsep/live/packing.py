"""A `Separation` as a few flat buffers. Pickling its many small arrays one by one costs more than separating."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamsep.common.arrays import Array
from streamsep.instants import instant_type
from streamsep.modes import Mode, held_instants
from streamsep.results import Separation


class Packed(NamedTuple):
    bare: Separation
    """Without its modes."""
    heads: list[tuple[int, int, int, int, int | None, bool]]
    """Each mode's id, start, counts of samples and of instants, source and end."""
    curves: list[Array]
    """All the waveforms end to end; then the frequencies, and the amplitudes."""
    instants: bytearray


def pack(part: Separation) -> Packed:
    modes = part.modes
    return Packed(
        Separation(part.start, [], part.trend, part.residual, part.missing, part.fs, part.settings),
        [(m.id, m.start, len(m.waveform), len(held_instants(m)), m.source, m.ended) for m in modes],
        [np.concatenate([getattr(m, name) for m in modes]) for name in ("waveform", "frequency", "amplitude") if modes],
        bytearray().join(held_instants(mode).tobytes() for mode in modes),
    )


def unpack(packed: Packed) -> Separation:
    part, rows = packed.bare, np.frombuffer(packed.instants, instant_type(math.prod(packed.bare.residual.shape[1:])))
    sample = row = 0
    for id, start, samples, count, source, ended in packed.heads:
        waveform, frequency, amplitude = (curve[sample : sample + samples] for curve in packed.curves)
        part.modes.append(Mode(id, start, waveform, frequency, amplitude, rows[row : row + count], source, ended))
        sample, row = sample + samples, row + count
    return part


def weight(part: Separation) -> int:
    """About how many 8-byte numbers a part takes up."""
    return _weight(part.residual.size, len(part.modes))


def packed_weight(packed: Packed) -> int:
    return _weight(packed.bare.residual.size, len(packed.heads))


def _weight(samples: int, modes: int) -> int:
    return (3 * samples + 100) * (1 + modes)
