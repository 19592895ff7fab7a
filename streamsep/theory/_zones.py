"""The zone in which each mode's CWLT lives, and the smallest σ that keeps the zones apart."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from streamsep.errors import InputError
from streamsep.theory._checks import Array, finite, per_mode, positive, together

TAU0 = 1 / 8
_TOUCHING = 1e-9  # At σ₁ and σ₂ the zones touch, and rounding must not count as overlap.


def essential_support(tau0: float = TAU0) -> float:
    """α = √(2 ln(1/τ₀))/(2π): beyond ±α the window's spectrum is below τ₀.

    >>> round(essential_support(1 / 8), 5)
    0.32457
    """
    if not 0 < tau0 < 1:
        raise InputError(f"tau0 must lie between 0 and 1, not {tau0!r}; the paper uses 1/8.")
    return math.sqrt(-2 * math.log(tau0)) / (2 * math.pi)


def zones(
    frequency: ArrayLike, sigma: ArrayLike, chirp_rate: ArrayLike = 0, *, tau0: float = TAU0
) -> tuple[Array, Array]:
    """The lowest and the highest frequency of a mode's zone, outside which its CWLT is below τ₀ of its amplitude.

    The zone is the interval of scales ``a = 1/ξ`` around ``1/f`` with ``|1 - af| < (α/σ)(1 + 2π|r|a²σ²)``: the
    paper's Z_k for r = 0, and O_k otherwise. It reaches down to 0 if the chirp is too fast for the window, and up to
    infinity if σ ≤ α. A negative frequency has the mirrored zone. The arguments broadcast.

    >>> [round(float(edge), 2) for edge in zones(100, sigma=2)]
    [86.04, 119.37]
    >>> [round(float(edge), 2) for edge in zones(100, sigma=2, chirp_rate=200)]
    [76.91, 127.04]
    """
    signed, width, rate = together(
        frequency=finite("frequency", frequency),
        sigma=positive("sigma", sigma),
        chirp_rate=finite("chirp_rate", chirp_rate),
    )
    alpha, f = essential_support(tau0), np.abs(signed)
    pull = 8 * np.pi * alpha * np.abs(rate)
    with np.errstate(divide="ignore", invalid="ignore"):
        low = np.nan_to_num((f + np.sqrt(f**2 - pull * (width + alpha))) / (2 * (1 + alpha / width)))
        high = (f + np.sqrt(f**2 + pull * (width - alpha))) / (2 * (1 - alpha / width))
    high = np.where(width > alpha, high, np.inf)
    return np.where(signed < 0, -high, low), np.where(signed < 0, -low, high)


def well_separated(
    frequencies: ArrayLike, sigma: ArrayLike, chirp_rates: ArrayLike = 0, *, tau0: float = TAU0
) -> Array:
    """For each mode and instant, whether its zone overlaps no other mode's. Zones may touch.

    >>> well_separated([100, 110, 300], sigma=2).tolist()
    [False, False, True]
    """
    f, r = per_mode(frequencies=finite("frequencies", frequencies), chirp_rates=finite("chirp_rates", chirp_rates))
    width = positive("sigma", sigma)
    if f.ndim == 1 and width.ndim == 1:
        f, r = f[:, None], r[:, None]
    low, high = zones(f, width, r, tau0=tau0)
    below = high[:, None] <= (low + _TOUCHING * np.abs(f))[None]
    return (below | below.swapaxes(0, 1)).sum(axis=1) == len(f) - 1


def sigma1(frequencies: ArrayLike, *, tau0: float = TAU0) -> Array:
    """σ₁(b), the smallest σ that separates the sinusoidal model's zones.

    ``σ₁ = max_k α (f_k + f_{k-1})/(f_k - f_{k-1})`` over neighbours in frequency. The modes may come in any order.
    It is infinite where two of them meet, and α for a single mode.

    >>> round(float(sigma1([12, 34])), 4)
    0.6786
    """
    return sigma2(frequencies, 0, tau0=tau0)


def sigma2(frequencies: ArrayLike, chirp_rates: ArrayLike, *, tau0: float = TAU0) -> Array:
    """σ₂(b), the smallest σ that separates the linear chirp model's zones.

    For two neighbours let ``d = f_k - f_{k-1}``, ``R = |r_k| + |r_{k-1}|``, ``P = f_k|r_{k-1}| + f_{k-1}|r_k|`` and
    ``c = 16πα²R``. Then σ₂ is the largest of α and every ``α (4P (d - √(d² - c))/c + |r_k| - |r_{k-1}|)/R``.

    Where ``d² < c`` no σ separates the pair. The root is then taken as 0, and `well_separated` says False.

    >>> round(float(sigma2([12, 34], [10, 60])), 4)
    0.834
    """
    f, r = per_mode(frequencies=positive("frequencies", frequencies), chirp_rates=finite("chirp_rates", chirp_rates))
    order = f.argsort(axis=0)
    f, r = np.take_along_axis(f, order, axis=0), np.take_along_axis(np.abs(r), order, axis=0)
    alpha, gap, both = essential_support(tau0), np.diff(f, axis=0), r[1:] + r[:-1]
    crowding = 16 * np.pi * alpha**2 * both
    with np.errstate(all="ignore"):
        share = np.where(both > 0, r[1:] / both, 0.5)
        # (d - √(d² - c))/c, in a form that keeps its digits as the chirp rates go to 0.
        ratio = np.where(gap**2 >= crowding, 1 / (gap + np.sqrt(gap**2 - crowding)), gap / crowding)
    pairs = alpha * (4 * (f[1:] * (1 - share) + f[:-1] * share) * ratio + 2 * share - 1)
    return np.where(gap > 0, pairs, np.inf).max(axis=0, initial=alpha)
