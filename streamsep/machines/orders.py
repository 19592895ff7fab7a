"""The orders of a shaft whose speed is known.

Their frequencies are given, so only their sizes and phases are measured. At each instant all orders are fitted at once
to a window of the signal, beside a straight line. So no order is lost when it fades, or crosses another tone.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamsep.common.arrays import Array
from streamsep.instants import INSTANT, instant_type, with_values
from streamsep.machines.framing import Backlog, Frames, usable
from streamsep.modes import Mode

_HOPS_PER_LAG = 8
_LONGEST_LAG = 1 << 17
_KAISER_BETA = 7.0
_CROWDED = 0.05
"""The ridge on orders that the window cannot tell apart, as at a standstill. It shares the signal out among them."""
_NOISE_PACE = 0.15
_PHASE_DOUBT = 10.0
_TAU = 2 * np.pi


class _Fit(NamedTuple):
    """Each is (orders, channels)."""

    value: Array
    """The analytic signal at the middle of the window."""
    slope: Array
    """Its change per sample, less the turning that the speed gives."""
    noise: Array
    """The variance of `value`."""


class Orders:
    """Takes the orders out of (samples, channels), and keeps them until they are asked for as modes."""

    def __init__(self, fs: float, lag: int, orders: Sequence[float], channels: int, exact: bool = True) -> None:
        """`lag` is the most look-ahead, in samples. A speed that is not `exact` is corrected by the phase."""
        self.lag, self._exact = min(lag, _LONGEST_LAG), exact
        hop = max(1, self.lag // _HOPS_PER_LAG)
        reach = self.lag - hop
        self._fs, self._orders, self._frames = fs, np.array(orders, float), Frames(reach, hop, reach + 1 - hop)
        self._time = np.arange(-reach, reach + 1) / reach
        window = np.kaiser(2 * reach + 3, _KAISER_BETA)
        self._window = (window[1:-1] - window[0]) / (window[1:-1] - window[0]).sum()
        self._width = reach * np.sqrt(self._window @ self._time**2)
        # The envelope's slope, curvature and two higher terms, as polynomials that are orthonormal under the window.
        powers = np.vander(self._time, 5, increasing=True)
        self._terms = (powers @ np.linalg.inv(np.linalg.cholesky(powers.T * self._window @ powers)).T).T[1:]
        self._noise, self._speed, self._count = np.zeros((len(orders), channels)), 0.0, 0
        self._last: _Fit | None = None
        self._curves, self._rows, self._delivered = (Backlog(), Backlog(), Backlog()), Backlog(), 0
        self._held = np.empty((0, len(orders)), instant_type(channels))

    @property
    def blur(self) -> float:
        """How near to an order, in Hz, a tone is taken for part of it."""
        return 2.5 * self._fs / (_TAU * self._width)

    def process(self, samples: Array, hertz: Array) -> Array:
        """What is left of the samples, given the shaft's turns per second at each."""
        frames = self._frames.cut(np.column_stack([samples, hertz / self._fs]))
        return np.concatenate([samples[:0], *(self._step(frame[:, :-1], frame[:, -1].real) for frame in frames)])

    def modes(self, shape: tuple[int, ...], ended: bool) -> list[Mode]:
        """The orders over the next samples, of this shape, with ids from 0 and the source 0."""
        start, hop, count = self._delivered, self._frames.hop, shape[0]
        self._delivered += count
        new = self._rows.take(len(range(start + -start % hop, start + count, hop)))
        rows = np.concatenate([self._held, new]) if start % hop else new
        self._held = rows[-1:].copy()
        waveforms, frequencies, amplitudes = (np.moveaxis(curve.take(count), 1, 0).copy() for curve in self._curves)
        return [
            Mode(key, start, waveform.reshape(shape), hertz, amplitude.reshape(shape), rows[:, key].copy(), 0, ended)
            for key, (waveform, hertz, amplitude) in enumerate(zip(waveforms, frequencies, amplitudes, strict=True))
        ]

    def _step(self, samples: Array, speed: Array) -> Array:
        middle, hop, told = self._frames.past, self._frames.hop, usable(speed)
        if not told.all():  # A speed that is logged less often than the signal, or drops out, is bridged.
            at = np.arange(len(speed))
            speed = np.interp(at, at[told], speed[told]) if told.any() else np.full(len(speed), self._speed)
        iq, self._speed = samples.dtype.kind == "c", speed[middle]
        speed = speed if iq else np.abs(speed)
        turns = np.outer(np.cumsum(speed) - speed / 2, self._orders)
        turns -= turns[middle]
        angles = (_TAU * (turns - np.rint(turns))).astype(np.float32)
        carriers = np.cos(angles) + 1j * np.sin(angles)
        carriers[:, ~(self._orders * abs(speed[middle]) < 0.5)] = 0  # Past the Nyquist frequency there is nothing.
        known = usable(samples) & told.any()
        last, fit = self._last, self._fit(np.where(known, samples, 0), known, carriers)
        self._last = fit
        self._log(fit, speed, not (known.all() and told.all()))
        if last is None:
            return samples[:0]
        span = slice(middle - hop, middle)
        turning = np.exp(1j * _TAU * turns[span])[..., None]
        envelope = _cubic(last.value / turning[0], last.slope / turning[0], fit.value, fit.slope, hop)
        waveform = envelope * turning if iq else (envelope * turning).real
        detuning = np.linspace(self._detuning(last), self._detuning(fit), hop, endpoint=False)
        curves = waveform, np.outer(speed[span], self._orders * self._fs) + detuning, np.abs(envelope)
        for backlog, curve in zip(self._curves, curves, strict=True):
            backlog.put(curve)
        return samples[span] - waveform.sum(axis=1)

    def _detuning(self, fit: _Fit) -> Array:
        """How far each order is off the frequency that the speed gives, in Hz, as far as its phase can be trusted."""
        if self._exact:
            return np.zeros(len(self._orders))
        doubt = (np.abs(fit.value) ** 2 + _PHASE_DOUBT * fit.noise).sum(axis=1) + 1e-300
        return (fit.slope * fit.value.conj()).imag.sum(axis=1) / doubt * self._fs / _TAU

    def _fit(self, samples: Array, known: Array, carriers: Array) -> _Fit:
        count, channels = self._noise.shape
        value, terms = np.zeros((count, channels), complex), np.zeros((4, count, channels), complex)
        alike = (known == known[:, :1]).all()
        for own in [slice(None)] if alike else [slice(at, at + 1) for at in range(channels)]:
            value[:, own], terms[..., own] = self._solve(samples[:, own], known[:, own.start or 0], carriers)
        self._count += 1
        power = np.abs(terms) ** 2
        self._noise += max(_NOISE_PACE, 1 / self._count) * (power[2:].mean(axis=0) - self._noise)
        # Slope and curvature count as far as they stand out of the higher terms, which noise and neighbours fill.
        slope, curve = terms[:2] * np.maximum(0, 1 - 2 * self._noise / (power[:2] + 1e-300))
        noise = self._noise * (self._window @ self._window) / np.mean((self._window * self._terms[2:]) ** 2, 0).sum()
        return _Fit(value + curve * self._terms[1, self._frames.past], slope / self._width, noise)

    def _solve(self, samples: Array, known: Array, carriers: Array) -> tuple[Array, Array]:
        """Steady orders by least squares, and the further terms of their envelopes from what that leaves."""
        count, iq, weights = len(self._orders), samples.dtype.kind == "c", self._window * known
        planes = [carriers] if iq else [carriers.real, -carriers.imag]
        basis = np.column_stack([*planes, np.ones(len(known)), self._terms[0]])
        weighted = basis.conj().T * weights
        gram = weighted @ basis
        size = np.sqrt(gram.diagonal().real + 1e-12)
        crowding = np.maximum(np.abs(gram / np.outer(size, size)).sum(axis=1) - 1, 0)[:-2].reshape(-1, count).max(0)
        ridge = _CROWDED * np.minimum(crowding, 1) ** 2 + 0.01 * (1 - weights.sum()) ** 4 + 1e-9
        sizes = np.linalg.solve(gram + np.diag([*np.tile(ridge, len(planes)), 1e-12, 1e-12]), weighted @ samples)
        left = (samples - basis @ sizes) * weights[:, None]
        terms = (self._terms[:, :, None] * left).transpose(0, 2, 1) @ carriers.conj()
        value = sizes[:count] if iq else sizes[:count] + 1j * sizes[count:-2]
        return value, terms.transpose(0, 2, 1) * (len(planes) / (1 + crowding))[:, None]

    def _log(self, fit: _Fit, speed: Array, near_edge: bool) -> None:
        middle, orders, rows = self._frames.past, self._orders, np.zeros((1, len(self._orders)), INSTANT)
        rows["voice"] = -1
        power, noise = (np.abs(fit.value) ** 2).mean(axis=1), fit.noise.mean(axis=1)
        rows["sample"], rows["voice"] = (self._count - 1) * self._frames.hop, -1
        rows["order"], rows["source"] = (orders, 0) if self._exact else (0, -1)
        rows["fundamental"] = speed[middle] * self._fs
        rows["frequency"] = orders * speed[middle] * self._fs + self._detuning(fit)
        rows["chirp_rate"] = orders * (self._window * self._terms[0] @ speed) / self._width * self._fs**2
        rows["amplitude"], rows["phase"] = np.sqrt(power), np.angle(fit.value[:, 0])
        rows["sigma"] = self._width * orders * abs(speed[middle])
        rows["snr_db"] = 10 * np.log10(np.clip(power / (noise + 1e-12 * power + 1e-300), 1e-6, None))
        rows["amplitude_error"] = np.sqrt(noise / 2)
        nearest = np.sort(np.abs(orders[:, None] - np.append(orders, 0)))[:, 1]
        rows["well_separated"], rows["near_edge"] = nearest * abs(speed[middle]) * self._fs > self.blur, near_edge
        self._rows.put(with_values(rows[0], fit.value)[None] if fit.value.shape[1] > 1 else rows)


def _cubic(first: Array, first_slope: Array, last: Array, last_slope: Array, steps: int) -> Array:
    """The curve with these values and slopes at its ends, at each step but the last."""
    u = (np.arange(steps) / steps)[:, None, None]
    rise, first_slope, last_slope = last - first, first_slope * steps, last_slope * steps
    square, cube = 3 * rise - 2 * first_slope - last_slope, first_slope + last_slope - 2 * rise
    return first + u * (first_slope + u * (square + u * cube))
