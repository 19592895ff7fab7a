"""Record arrays handled as whole rows. NumPy would match and copy their fields one by one, several times slower."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def joined(pieces: Sequence[NDArray[Any]], dtype: np.dtype) -> NDArray[Any]:
    """`np.concatenate(pieces)`."""
    return np.frombuffer(bytearray().join(piece.tobytes() for piece in pieces), dtype)


def pick(rows: NDArray[Any], which: NDArray[Any]) -> NDArray[Any]:
    """`rows[which]`."""
    return rows.view(f"V{rows.itemsize}")[which].view(rows.dtype)
