"""Turn arguments into arrays, or say what is wrong with them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamsep.errors import InputError

Array = NDArray[Any]


def finite(name: str, value: ArrayLike, complex_too: bool = False) -> Array:
    wanted = f"{name} must hold {'' if complex_too else 'real '}numbers"
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{wanted}, in rows of one length.") from error
    if array.dtype.kind not in ("iufc" if complex_too else "iuf"):
        raise InputError(f"{wanted}, not {array.dtype}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} must be finite, but holds NaN or infinity.")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def positive(name: str, value: ArrayLike) -> Array:
    array = finite(name, value)
    if (array <= 0).any():
        raise InputError(f"{name} must be above 0, but holds {array.min():g}.")
    return array


def signal(x: ArrayLike) -> Array:
    array = finite("x", x, complex_too=True)
    if array.ndim != 1 or not array.size:
        raise InputError(f"x must be one-dimensional and not empty, but has shape {array.shape}.")
    return array


def instants(at: ArrayLike | None, size: int) -> Array:
    array = np.arange(size, dtype=float) if at is None else np.atleast_1d(finite("at", at))
    if array.ndim != 1:
        raise InputError(f"at must be a list of sample numbers, but has shape {array.shape}.")
    return array


def together(**arrays: Array) -> tuple[Array, ...]:
    """Broadcast the arrays against each other."""
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError as error:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"These shapes do not fit together: {shapes}. Time runs along the last axis.") from error


def per_mode(**arrays: Array) -> tuple[Array, ...]:
    """Broadcast arrays that have one row per mode. A flat list is one constant per mode."""
    depth = max(1, *(array.ndim for array in arrays.values()))
    return together(**{name: a.reshape(a.shape + (1,) * (depth - a.ndim)) for name, a in arrays.items()})


def as_rows(array: Array) -> Array:
    """Give a number, or a flat list of one constant per row, a time axis."""
    return array.reshape(-1, 1) if array.ndim < 2 else array
