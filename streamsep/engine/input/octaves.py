"""Copies of the frame at a half, a quarter and an eighth of its rate. A low mode's sums need no more samples."""

from __future__ import annotations

import math

import numpy as np
from numpy import float32

from streamsep.engine.numerics.jit import Array, kernel
from streamsep.engine.numerics.lanes import LANES, deal, load, load_some, store, store_some

OCTAVES = 4
"""The frame itself is octave 0."""
MARGIN = 16
"""Zeros kept before and after each octave, for the filter's reach."""
_PASSBAND = 0.29 * math.pi
"""The half-band filter is flat to 2e-5 up to here, and passes as little of what would fold onto it."""
_REACH = 15
_LEAST_WIDTH = 6
_ODD = np.arange(1, _REACH + 1, 2)
_SIDE = np.sinc(_ODD / 2) * np.kaiser(2 * _REACH + 3, 10.3)[_REACH + 1 + _ODD]
_TAPS = (np.concatenate([_SIDE[::-1], _SIDE]) / (4 * _SIDE.sum())).astype(float32)


@kernel
def fill_octaves(octaves: Array, size: int, count: int, scratch: Array) -> None:
    """Make octaves 1 to `count` - 1 from octave 0, which holds `size` samples. Sample j of octave n is at time 2ⁿj."""
    odd, even = scratch[0], scratch[1]
    for octave in range(1, count):
        size = (size + 1) // 2
        for plane in range(octaves.shape[1]):
            source, out = octaves[octave - 1, plane, MARGIN - _REACH :], octaves[octave, plane, MARGIN:]
            # Every second tap of a half-band filter is zero, so only the odd samples need filtering.
            for j in range(0, size + _REACH, LANES):
                odds, evens = deal(load_some(source, 2 * j), load_some(source, 2 * j + LANES))
                store(odd, j, odds)
                store(even, j, evens)
            for j in range(0, size, LANES):
                total = float32(0.5) * load(even, j + _REACH // 2)
                for k in range(_REACH + 1):
                    total += _TAPS[k] * load(odd, j + k)
                store_some(out[:size], j, total)


@kernel
def lowest_octave(omega: float, rho: float, width: float, count: int) -> int:
    """The slowest copy that still holds all that a window would pick up."""
    top, octave = abs(omega) + 4 * abs(rho) * width + 5 / width, 0
    while octave + 1 < count and top * (1 << octave) < _PASSBAND and width > _LEAST_WIDTH * (2 << octave):
        octave += 1
    return octave
