"""The paper's two theorems: when recovery is guaranteed, and how large its errors can then be."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamsep.errors import InputError
from streamsep.theory._checks import Array, finite, per_mode, positive
from streamsep.theory._transform import chirp_response
from streamsep.theory._zones import TAU0, essential_support, sigma1, well_separated, zones

_I1, _I2, _I3 = math.sqrt(2 / math.pi), 1.0, 2 * math.sqrt(2 / math.pi)  # I_n = ∫ |t|ⁿ g(t) dt


@dataclass(frozen=True)
class Bounds:
    """What a theorem promises about `recover` on a complex signal at one instant.

    The arrays have one value per mode, in the order given. If a hypothesis fails they are infinite.
    """

    failures: tuple[str, ...]
    """A sentence for each hypothesis that fails."""
    threshold: tuple[float, float] | None
    """The least and the greatest level at which |W| splits into exactly one non-empty set per zone."""
    frequency: Array
    """The most that |found - true|/found can be."""
    waveform: Array
    """The most that |found - true| can be, in the signal's unit."""
    amplitude: Array
    """The same for the amplitude."""

    @property
    def holds(self) -> bool:
        """Whether every hypothesis is met."""
        return not self.failures


def sinusoidal_bounds(
    amplitudes: ArrayLike,
    frequencies: ArrayLike,
    sigma: float,
    *,
    amplitude_drift: float,
    max_chirp_rate: float,
    tau0: float = TAU0,
) -> Bounds:
    """Theorem 1, for the sinusoidal model, given each mode's amplitude and frequency at one instant.

    The caller vouches that at all times ``|A(t + τ) - A(t)| ≤ ε₁|τ|A(t)`` and ``|f'| ≤ ε₂``, where ε₁ is
    `amplitude_drift` and ε₂ is `max_chirp_rate`. With M the sum of the amplitudes and ν the least, the hypotheses are
    ``σ ≥ σ₁`` and ``2M(τ₀ + Λ₁) ≤ ν``, where ``Λ_k = ε₁I₁s + πε₂I₂s²`` at ``s = (σ + α)/f_k``.

    >>> bounds = sinusoidal_bounds([1, 1], [100, 300], 2, amplitude_drift=0.1, max_chirp_rate=1, tau0=1e-3)
    >>> bounds.holds, bounds.amplitude.round(4).tolist()
    (True, [0.0094, 0.0028])
    >>> sinusoidal_bounds([1, 1], [12, 34], 1, amplitude_drift=0, max_chirp_rate=60).failures
    ('The modes change too fast, or tau0 is too large: 2M(τ₀ + Λ₁) = 9.69 exceeds ν = 1.',)
    """
    amplitude, f, _ = _modes(amplitudes, frequencies, 0)
    _check_numbers(sigma, amplitude_drift=amplitude_drift, max_chirp_rate=max_chirp_rate)
    alpha = essential_support(tau0)
    seconds = (sigma + alpha) / f
    remainder = amplitude.sum() * (amplitude_drift * _I1 * seconds + np.pi * max_chirp_rate * _I2 * seconds**2)
    floor = amplitude.sum() * tau0 + remainder.max()

    failures = _too_narrow(sigma, alpha)
    if not well_separated(f, sigma, tau0=tau0).all():
        failures.append(f"The zones overlap: sigma = {sigma:.4g} is below σ₁ = {sigma1(f, tau0=tau0):.4g}.")
    failures += _no_threshold(floor, amplitude.min(), "2M(τ₀ + Λ₁)", "ν")
    if failures:
        return _nothing_promised(failures, len(f))

    error = remainder + _leakage(f, sigma, alpha) @ amplitude
    offset = _offset(2 * error / amplitude)
    waveform = error + 2 * np.pi * _I1 * amplitude * offset
    return Bounds((), (float(floor), float(amplitude.min() - floor)), offset / sigma, waveform, error)


def chirp_bounds(
    amplitudes: ArrayLike,
    frequencies: ArrayLike,
    chirp_rates: ArrayLike,
    sigma: float,
    *,
    amplitude_drift: float,
    max_curvature: float,
    tau0: float = TAU0,
    ridges: ArrayLike | None = None,
) -> Bounds:
    """Theorem 2, for the linear chirp model with the true chirp rates, at one instant.

    The caller vouches for ε₁ = `amplitude_drift` as in `sinusoidal_bounds`, and that ``|f''| ≤ ε₃`` = `max_curvature`.
    The hypotheses are that the zones are bounded and apart, that no mode exceeds τ₀ outside its own, that
    ``2M(τ₀ + Π₁) ≤ h₀ν``, and that ``(1/|G(ridge)| + 1/|G(f_k)|) Err_k < A_k``. Here h₀ is the least ``|G(f_k)|``,
    ``Π_k = ε₁I₁s + πε₃I₃s³/3`` at the widest window s in the zone, and ``Err_k = MΠ_k + τ₀(M - A_k)``.

    The theorem depends on where the ridges were found. Pass their frequencies as `ridges`; otherwise the worst place
    in each zone is taken. The paper bounds the errors of W; these are divided by |G|, to bound those of the mode.

    >>> bounds = chirp_bounds([1, 1], [100, 300], [50, 200], 2, amplitude_drift=0, max_curvature=10, tau0=1e-3)
    >>> bounds.holds, bounds.amplitude.round(4).tolist()
    (True, [0.0017, 0.001])
    """
    amplitude, f, rate = _modes(amplitudes, frequencies, chirp_rates)
    _check_numbers(sigma, amplitude_drift=amplitude_drift, max_curvature=max_curvature)
    low, high = zones(f, sigma, rate, tau0=tau0)
    if failures := _too_narrow(sigma, essential_support(tau0)) or _zone_faults(f, rate, sigma, low, tau0):
        return _nothing_promised(failures, len(f))
    ridge = low if ridges is None else per_mode(ridges=positive("ridges", ridges), frequencies=f)[0]
    if ridge.shape != f.shape or (ridge < low * (1 - 1e-9)).any() or (ridge > high * (1 + 1e-9)).any():
        raise InputError("ridges must hold one frequency per mode, inside that mode's zone.")

    seconds, total = sigma / low, amplitude.sum()
    remainder = total * (amplitude_drift * _I1 * seconds + np.pi / 3 * max_curvature * _I3 * seconds**3)
    error = remainder + tau0 * (total - amplitude)
    gain, true_gain = (np.abs(chirp_response(at, at, sigma, rate)) for at in (ridge, f))
    floor, weakest = total * tau0 + remainder.max(), true_gain.min() * amplitude.min()
    drop = (1 / gain + 1 / true_gain) * error / amplitude

    failures = _no_threshold(floor, weakest, "2M(τ₀ + Π₁)", "h₀ν")
    if drop.max() >= 1:
        failures.append(
            f"The mode at {f[drop.argmax()]:.4g} Hz is too weak for its error: "
            f"(1/|G(ridge)| + 1/|G(f)|) Err/A = {drop.max():.3g} is not below 1."
        )
    if failures:
        return _nothing_promised(failures, len(f))

    offset = _offset(drop) / gain**2
    waveform = (error + 2 * np.pi * _I1 * amplitude * offset) / gain
    return Bounds(
        (), (float(floor), float(weakest - floor)), offset / sigma, waveform, error / np.minimum(gain, true_gain)
    )


def _modes(amplitudes: ArrayLike, frequencies: ArrayLike, chirp_rates: ArrayLike) -> tuple[Array, ...]:
    modes = per_mode(
        amplitudes=positive("amplitudes", amplitudes),
        frequencies=positive("frequencies", frequencies),
        chirp_rates=finite("chirp_rates", chirp_rates),
    )
    if modes[0].ndim != 1 or not modes[0].size:
        raise InputError(f"The bounds are for one instant: give one number per mode, not shape {modes[0].shape}.")
    return modes


def _check_numbers(sigma: float, **limits: float) -> None:
    positive("sigma", sigma)
    for name, value in {"sigma": sigma, **limits}.items():
        if finite(name, value).ndim or value < 0:
            raise InputError(f"{name} must be one number, and not negative, but is {value!r}.")


def _too_narrow(sigma: float, alpha: float) -> list[str]:
    return [] if sigma > alpha else [f"The zones have no top: sigma = {sigma:.4g} is not above α = {alpha:.4g}."]


def _no_threshold(floor: float, weakest: float, left: str, right: str) -> list[str]:
    if 2 * floor <= weakest:
        return []
    return [
        f"The modes change too fast, or tau0 is too large: {left} = {2 * floor:.3g} exceeds {right} = {weakest:.3g}."
    ]


def _zone_faults(f: Array, rate: Array, sigma: float, low: Array, tau0: float) -> list[str]:
    if not low.all():
        return [f"The zone at {f[low.argmin()]:.4g} Hz has no bottom: the chirp is too fast for sigma = {sigma:.4g}."]
    if not well_separated(f, sigma, rate, tau0=tau0).all():
        return [f"The zones overlap at sigma = {sigma:.4g}."]
    # Far below a chirp the window is so long that the sweep reaches it again. The zone's inequality has a second
    # branch there, under the smaller root of the same quadratic; only on that branch can |G| exceed τ₀.
    alpha = essential_support(tau0)
    second_branch = 2 * np.pi * alpha * sigma * np.abs(rate) / ((1 + alpha / sigma) * low)
    for k in np.flatnonzero(second_branch > low.min()):
        if np.abs(chirp_response(np.geomspace(low.min(), second_branch[k], 1000), f[k], sigma, rate[k])).max() > tau0:
            return [f"The mode at {f[k]:.4g} Hz sweeps so fast that it exceeds tau0 again, far below its zone."]
    return []


def _leakage(f: Array, sigma: float, alpha: float) -> Array:
    """f(γ_{l,k}): the most of mode k that reaches zone l, given only how many zones lie between them."""
    rank = f.argsort().argsort()
    above = rank[None] - rank[:, None]
    with np.errstate(over="ignore"):
        ratio = ((sigma + alpha) / (sigma - alpha)) ** above
        distance = np.where(above > 0, (sigma - alpha) * ratio - sigma, sigma - (sigma + alpha) * ratio)
        return np.where(above == 0, 0, np.exp(-2 * (np.pi * distance) ** 2))


def _offset(drop: Array) -> Array:
    """How far from its centre the window's spectrum has fallen by the share `drop`."""
    return np.sqrt(-np.log1p(-drop) / 2) / np.pi


def _nothing_promised(failures: list[str], modes: int) -> Bounds:
    return Bounds(tuple(failures), None, *(np.full(modes, np.inf) for _ in range(3)))
