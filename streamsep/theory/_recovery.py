"""Ridges, and the modes that are read off them."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamsep.errors import InputError
from streamsep.theory._checks import Array, as_rows, finite, instants, positive, signal, together
from streamsep.theory._transform import chirp_response, cwlt

_REFINEMENTS = 6


class Recovery(NamedTuple):
    """The recovered modes, with one row per mode and one column per instant."""

    waveform: Array
    """Real for a real signal, and complex for a complex one."""
    frequency: Array
    """The ridge, in Hz."""
    amplitude: Array


def recover(
    x: ArrayLike,
    fs: float,
    bands: tuple[ArrayLike, ArrayLike],
    sigma: ArrayLike,
    *,
    chirp_rate: ArrayLike = 0,
    at: ArrayLike | None = None,
) -> Recovery:
    """Find one ridge in each band, and read the mode off it.

    The ridge is the ξ in the band that maximises ``|W(ξ, b)/G|``, with ``1/G = √(1 - i2πrσ²/ξ²)``. The mode is ``W/G``
    there, or ``2 Re(W/G)`` for a real signal. The default chirp rate of 0 makes G = 1, which is the sinusoidal model;
    the true or an estimated rate gives the linear chirp model.

    `bands` is (lowest, highest) in Hz, as `zones` returns it. Those two and `chirp_rate` have one row per mode, or one
    number per mode. `sigma` and `at` are as in `cwlt`.

    >>> import numpy as np
    >>> t = np.arange(1000) / 1000
    >>> x = 3 * np.cos(2 * np.pi * (100 * t + 200 * t**2))
    >>> found = recover(x, 1000, (200, 400), sigma=4, chirp_rate=400, at=500)
    >>> found.frequency.round(3).item(), found.amplitude.round(3).item()
    (300.0, 3.0)
    """
    samples, nyquist = signal(x), positive("fs", fs) / 2
    edges = [as_rows(finite("bands", np.clip(edge, -nyquist, nyquist))) for edge in bands]
    low, high, width, rate, centres = together(
        lowest=edges[0],
        highest=edges[1],
        sigma=positive("sigma", sigma),
        chirp_rate=as_rows(finite("chirp_rate", chirp_rate)),
        at=instants(at, len(samples)),
    )
    if not ((low < high) & (np.sign(low) * np.sign(high) >= 0)).all():
        raise InputError(f"Each band must run upwards, on one side of 0 Hz and within ±{nyquist:g} Hz.")

    def corrected(probe: Array) -> Array:
        return cwlt(samples, fs, probe, width, at=centres[0]) / chirp_response(probe, probe, width, rate)

    def doubling(probe: Array) -> Array:
        """Towards Nyquist a real mode adds to its own alias, which makes a false peak there."""
        return 1 + np.isrealobj(samples) * np.abs(chirp_response(probe, fs - probe, width))

    side = np.sign(low + high)
    outer = np.maximum(np.abs(low), np.abs(high))
    inner = np.maximum(np.minimum(np.abs(low), np.abs(high)), np.minimum(fs / len(samples), outer / 2))
    steps = int(np.max(4 * np.pi * width * np.log(outer / inner), initial=8))  # Two to a deviation of the ridge.
    step = (outer / inner) ** (1 / steps)
    grid = (inner * step**n for n in range(steps + 1))
    nearest = inner * step ** np.argmax([np.abs(corrected(side * f)) / doubling(f) for f in grid], axis=0)
    ridge = side * _climb(lambda f: np.abs(corrected(side * f)), nearest, step, inner, outer)
    mode = corrected(ridge)
    if np.iscomplexobj(samples):
        return Recovery(mode, ridge, np.abs(mode))
    return Recovery(2 * mode.real, ridge, 2 * np.abs(mode))


def five_point_rate(frequency: ArrayLike, fs: float) -> Array:
    """The chirp rate of ridges that are sampled `fs` times a second along the last axis.

    ``r[n] = (f[n-2] - 8f[n-1] + 8f[n+1] - f[n+2]) fs/12``, and the one-sided five-point formulas at the ends. It is
    exact for polynomials up to the fourth degree.

    >>> five_point_rate([0, 1, 4, 9, 16, 25], fs=1).tolist()
    [0.0, 2.0, 4.0, 6.0, 8.0, 10.0]
    """
    f = np.atleast_1d(finite("frequency", frequency))
    if f.shape[-1] < 5:
        raise InputError(f"The five-point formula needs 5 instants or more, not {f.shape[-1]}.")
    one_sided = np.array([[-25, 48, -36, 16, -3], [-3, -10, 18, -6, 1]]).T
    middle = f[..., :-4] - 8 * f[..., 1:-3] + 8 * f[..., 3:-1] - f[..., 4:]
    ends = f[..., :5] @ one_sided, f[..., -5:] @ -one_sided[::-1, ::-1]
    return np.concatenate([ends[0], middle, ends[1]], axis=-1) * positive("fs", fs) / 12


def _climb(height: Callable[[Array], Array], start: Array, step: Array, low: Array, high: Array) -> Array:
    """The peak near `start`, by parabolas through ever closer points. `step` is a ratio of frequencies."""
    best = start
    for _ in range(_REFINEMENTS):
        left, middle, right = height(best / step), height(best), height(best * step)
        bend = 2 * middle - left - right
        shift = np.divide(right - left, 2 * bend, out=np.sign(right - left), where=bend > 0)
        best = np.clip(best * step ** np.clip(shift, -1, 1), low, high)
        step = step ** (1 / 3)
    return best
