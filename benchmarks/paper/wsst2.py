"""Second-order wavelet synchrosqueezing (WSST2), written plainly for a Gaussian wavelet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from signals import Array

VOICES = 48
"""Rows to an octave."""


class Squeezed(NamedTuple):
    """A transform with one row per scale and one column per sample, and where each of its cells belongs."""

    strength: Array
    frequency: Array
    """The frequency to which each cell is moved, in Hz."""
    share: Array
    """What each cell adds to the signal. A mode is the sum of the cells that are moved to its ridge."""
    rows: Array
    """Each row's own frequency."""


def wsst2(x: Array, fs: float, sigma: float, fmin: float) -> Squeezed:
    """Squeeze with the frequency estimate that is exact for a linear chirp. `sigma` is the wavelet's width in cycles.

    With W_n the transform under the window tⁿg(t), m = W₁/W₀ and v = W₂/W₀ - m², the estimate at the frequency ξ is
    ξ + Im(m/v)/2π. The first-order one has the window's own variance in place of v.
    """
    rows = 2 ** np.arange(np.log2(fmin / 2), np.log2(2 * fs), 1 / VOICES)[:, None]
    seconds = sigma / rows
    spectrum = np.fft.rfft(x, 4 * x.size)
    turn = 2 * np.pi * (np.fft.rfftfreq(4 * x.size, 1 / fs) - rows) * seconds
    passed = spectrum * np.exp(-(turn**2) / 2)
    w0, w1, w2 = (np.fft.ifft(passed * k, 4 * x.size)[:, : x.size] for k in (1, 1j * turn, 1 - turn**2))
    with np.errstate(all="ignore"):
        mean = w1 / w0
        variance = w2 / w0 - mean**2
        offset = np.nan_to_num((mean / np.where(np.abs(variance) > 1e-3, variance, 1)).imag)
    # What a unit tone sums to over the rows.
    total = np.exp(-2 * (np.pi * sigma * (1 - 2 ** np.arange(-3, 3, 1 / VOICES))) ** 2).sum()
    return Squeezed(np.abs(w0), rows + offset / (2 * np.pi * seconds), 2 * w0.real / total, rows[:, 0])
