"""The adaptive CWLT with a Gaussian window, and its response to a linear chirp."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from streamsep.theory._checks import Array, as_rows, finite, instants, positive, signal, together

_REACH = 6.5  # Deviations; the Gaussian's mass beyond is under 1e-10.
_TERMS_AT_ONCE = 1 << 16


def cwlt(x: ArrayLike, fs: float, frequencies: ArrayLike, sigma: ArrayLike, *, at: ArrayLike | None = None) -> Array:
    """The adaptive CWLT, with one row per frequency ξ and one column per instant b.

    ``W(ξ, b) = ∫ x(b + t) g_s(t) exp(-i2πξt) dt``, where ``g_s`` is the Gaussian of unit area and deviation
    ``s = σ(b)/|ξ|`` seconds. The signal is zero outside its samples.

    `frequencies` is a list in Hz, or rows of one value per instant, to follow curves. `sigma` is a number, one value
    per instant, or one per row and instant. `at` picks the instants as sample numbers, whole or not; the default is
    every sample.

    A real tone leaves half its amplitude at its positive frequency:

    >>> import numpy as np
    >>> tone = np.cos(2 * np.pi * 50 * np.arange(1000) / 1000)
    >>> abs(cwlt(tone, 1000, [50, 100], sigma=2, at=500)).round(3).tolist()
    [[0.5], [0.0]]
    """
    samples = signal(x)
    rows, widths, centres = together(
        frequencies=as_rows(finite("frequencies", frequencies)) / positive("fs", fs),
        sigma=positive("sigma", sigma),
        at=instants(at, len(samples)),
    )
    result = np.zeros(rows.shape, complex)
    for row in np.ndindex(rows.shape[:-1]):
        result[row] = _along(samples, rows[row], widths[row], centres[row])
    return result


def chirp_response(probe: ArrayLike, frequency: ArrayLike, sigma: ArrayLike, chirp_rate: ArrayLike = 0) -> Array:
    """The paper's G_k: the CWLT at the frequency ξ = `probe` of a complex linear chirp whose value at b is 1.

    ``G = exp(-2π²s²(ξ - f)²/q)/√q``, with ``q = 1 - i2πrs²`` and ``s = σ/|ξ|``. Its value at ``ξ = f`` is the
    factor by which the chirp model divides. The arguments broadcast.

    >>> complex(chirp_response(50, 50, sigma=2))
    (1+0j)
    >>> round(float(abs(chirp_response(50, 50, sigma=2, chirp_rate=200))), 3)
    0.667
    """
    xi, f, width, rate = together(
        probe=finite("probe", probe),
        frequency=finite("frequency", frequency),
        sigma=positive("sigma", sigma),
        chirp_rate=finite("chirp_rate", chirp_rate),
    )
    seconds = width / positive("The size of probe", np.abs(xi))
    spread = 1 - 2j * np.pi * rate * seconds**2
    return np.exp(-2 * (np.pi * seconds * (xi - f)) ** 2 / spread) / np.sqrt(spread)


def _along(x: Array, frequency: Array, sigma: Array, centre: Array) -> Array:
    """W along one curve, given in cycles per sample."""
    sharpness = np.abs(frequency) / sigma  # 1/s, which is still finite at 0 Hz.
    length = int(min(len(x), 2 * _REACH / max(sharpness.min(initial=np.inf), 1 / len(x)) + 2))
    first = np.clip(np.round(centre) - length // 2, 0, len(x) - length).astype(int)
    result = np.zeros(len(centre), complex)
    batch = max(1, _TERMS_AT_ONCE // length)
    for start in range(0, len(centre), batch):
        some = slice(start, start + batch)
        index = first[some, None] + np.arange(length)
        t = index - centre[some, None]
        kernel = np.exp(-0.5 * (t * sharpness[some, None]) ** 2 - 2j * np.pi * frequency[some, None] * t)
        result[some] = (x[index] * kernel).sum(axis=1)
    return result * sharpness / np.sqrt(2 * np.pi)
