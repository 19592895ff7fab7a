"""`Separator` and `separate`. The analysis here is a plain peak picker that carries the interface until the kernels land."""

from __future__ import annotations

from typing import Any

import numpy as np

from streamsep.errors import InputError
from streamsep.results import INSTANT, Array, Mode, Separation, join, mode_sum
from streamsep.settings import resolve


class Separator:
    def __init__(self, fs: float, **settings: Any) -> None:
        self.settings = resolve(fs, **settings)
        self.fs, self.latency = float(fs), self.settings.latency
        self._half = int(self.latency * fs * 0.8)
        self._hop = max(1, self._half // 4)
        self.reset()

    def reset(self) -> None:
        self._x, self._at, self._next = np.zeros(self._half), 0, 0
        self._live: dict[int, tuple[float, complex]] = {}

    def process(self, block: Any) -> Separation:
        if np.ndim(block) != 1:
            raise InputError("The input must be one-dimensional.")
        self._x = np.concatenate([self._x, np.asarray(block, float)])
        parts = [Separation(self._at, [], np.zeros(0), np.zeros(0), np.zeros(0, bool), self.fs, self.settings)]
        while len(self._x) > 2 * self._half + self._hop:
            parts.append(self._step())
        return join(parts)

    def flush(self) -> Separation:
        left = len(self._x) - self._half
        parts = [self.process([])]
        while left > 0:
            self._x = np.concatenate([self._x, np.zeros(2 * self._half + self._hop)])
            parts.append(self._step(min(left, self._hop), left <= self._hop))
            left -= self._hop
        return join(parts)

    def _step(self, n: int = 0, last: bool = False) -> Separation:
        h, fs, n = self._half, self.fs, n or self._hop
        raw = self._x[h : h + n]
        x = np.nan_to_num(self._x[n : n + 2 * h + 1], posinf=0, neginf=0)
        t = np.arange(-h, h + 1)
        g = np.exp(-0.5 * (4 * t / h) ** 2)
        mean, size = x @ g / g.sum(), 1 << (4 * h).bit_length()
        spectrum = np.fft.rfft((x - mean) * g, size) * 2 / g.sum()
        a = np.abs(spectrum) + 1e-300
        k = np.flatnonzero((a[1:-1] > a[:-2]) & (a[1:-1] > a[2:]) & (a[1:-1] > max(5 * np.median(a), a.max() / 100))) + 1
        now: dict[int, tuple[float, complex]] = {}
        for i in sorted(k, key=lambda i: -a[i])[:24]:
            lo, mid, hi = np.log(a[i - 1 : i + 2])
            f = (i + 0.5 * (lo - hi) / (lo - 2 * mid + hi)) * fs / size
            if self.settings.fmin < f < self.settings.fmax and not last:
                near = [j for j, (f0, _) in self._live.items() if abs(f0 - f) < fs / h and j not in now]
                self._next += not near
                now[near[0] if near else self._next] = f, spectrum[i] * np.exp(2j * np.pi * i * h / size)
        modes, u = [], np.arange(n)
        for j in sorted(now.keys() | self._live.keys()):
            f0, z0 = self._live[j] if j in self._live else (now[j][0], 0j)
            f, z = now.get(j, (f0, 0j))
            w = u / n
            y = (1 - w) * z0 * np.exp(2j * np.pi * f0 * u / fs) + w * z * np.exp(2j * np.pi * f * (u - n) / fs)
            knot = np.array([(self._at, f0, abs(z0), np.angle(z0), 0, f0 * h / 4 / fs, 30, 0, 0, f0, j, 1, 0)], INSTANT)
            modes.append(Mode(j, self._at, y.real, f0 + (f - f0) * w, np.abs(y), knot, j, j not in now))
        part = Separation(self._at, modes, np.full(n, mean), np.zeros(n), ~np.isfinite(raw), fs, self.settings)
        part.residual = np.where(part.missing, 0, raw - mean - mode_sum(part))
        self._live, self._x, self._at = now, self._x[n:], self._at + n
        return part


def separate(x: Any, fs: float, **settings: Any) -> Separation:
    separator = Separator(fs, **settings)
    return join([separator.process(x), separator.flush()])


def warm_up() -> None:
    """Compile or load the kernels now. Constructing a `Separator` does it too."""
