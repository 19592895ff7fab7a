"""The type of an array, and record arrays handled as whole rows.

NumPy would match and copy their fields one by one, several times slower.
"""

from __future__ import annotations

import mmap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def joined(pieces: Sequence[Array], dtype: np.dtype) -> Array:
    """`np.concatenate(pieces)`."""
    return np.frombuffer(bytearray().join(piece.tobytes() for piece in pieces), dtype)


def copied(rows: Array) -> Array:
    """`rows.copy()`."""
    return rows.view(f"V{rows.itemsize}").copy().view(rows.dtype)


def untouched(count: int, dtype: np.dtype) -> Array:
    """`np.zeros(count, dtype)` for a table that is seldom full. Rows take no memory or time until they are used."""
    return np.frombuffer(mmap.mmap(-1, count * dtype.itemsize, access=mmap.ACCESS_COPY), dtype)


def pick(rows: Array, which: Array) -> Array:
    """`rows[which]`."""
    return rows.view(f"V{rows.itemsize}")[which].view(rows.dtype)


def energy(signal: Array) -> float:
    """The sum of the squared sizes. `np.vdot` would first copy channels that are not interleaved."""
    return float(sum(np.vdot(channel, channel).real for channel in np.atleast_2d(signal.T)))
