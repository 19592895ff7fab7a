"""What is gathered of one mode while it lives, in bounded memory: its frequency, its end, its source and its beat."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np

from streamsep.common.arrays import Array, energy
from streamsep.modes import Mode

_BATCH = 1024  # Instants.
_QUANTILES = 512
_ERRORS = 3  # Standard errors that an amplitude must pass, to be more than noise.
_FEWEST_INSTANTS, _FEWEST_BEATS = 32, 3
_WEAKEST_PARTNER = 0.15  # Of the stronger tone's amplitude.
_BEAT_SHARE = 0.6  # Of all the swelling and fading, which a beat must explain.
PARTING_BEATS = 4
"""The beats that a latency must hold to part two tones."""


class Life:
    """Takes a mode's pieces. Once it is closed, its figures leave out the silent tail in which the mode coasted."""

    def __init__(self, mode: Mode, fs: float) -> None:
        self.start = self.end = self.sounding_end = mode.start
        self.energy, self.order, self._fs = 0.0, mode.order or 0.0, fs
        self._type = mode.instants.dtype
        self.loudest = np.zeros(0, self._type)
        """The batch of consecutive instants with the most energy, as far as the mode sounded."""
        self._waiting = bytearray()
        self._unit, self._most, self._echo = 0.0, 0.0, -math.inf
        self._frequencies = np.zeros((2, 0))  # Rows: values, and their weights.
        self._products: Array = np.zeros((1, 1))  # Of the channels' values, two by two.
        self._sums: defaultdict[tuple[str, int], Array] = defaultdict(lambda: np.zeros(2))

    def add(self, mode: Mode) -> None:
        self.end = mode.start + len(mode.waveform)
        self.energy += energy(mode.waveform)
        self._waiting += mode.instants.tobytes()
        while len(self._waiting) >= 2 * _BATCH * self._type.itemsize:  # So that the last batch is never a stub.
            rows = np.frombuffer(self._waiting[: (_BATCH + 1) * self._type.itemsize], self._type)
            self._digest(rows[:-1], rows["sample"][-1])
            del self._waiting[: _BATCH * self._type.itemsize]

    def close(self) -> None:
        self._digest(np.frombuffer(self._waiting, self._type), self.end)
        if self.sounding_end == self.start:
            self.sounding_end = self.end

    def frequency(self) -> float:
        """The median while it sounded, each moment counting by its amplitude."""
        return float(_quantiles(self._frequencies, 1)[0])

    def shape(self) -> Array:
        """As `Mode.shape`."""
        row = self._products[strongest := self._products.diagonal().real.argmax()]
        return np.nan_to_num(row / (row[strongest].real or 1))

    def main(self, field: str) -> tuple[int, float]:
        """The source or voice that has most of the energy, or -1; and the mean fundamental in it."""
        key = max(
            sorted(key for key in self._sums if key[0] == field), key=lambda key: self._sums[key][0], default=None
        )
        weight, pitched = self._sums[key] if key else (0, 0)
        return key[1] if key else -1, pitched / weight if pitched else math.nan

    def _digest(self, rows: Array, end: int) -> None:
        edges = np.append(rows["sample"], end)
        self._unit = self._unit or float(rows["amplitude"].max())  # So that squares stay in range.
        steps, size = np.diff(edges), rows["amplitude"] / (self._unit or 1)
        weights, sounds = size**2 * steps + 1e-200, self._sounds(rows, size, steps)
        heard = size * steps * (sounds + 1e-9) + 1e-200
        self._frequencies = np.hstack([self._frequencies, [rows["frequency"], heard]])
        if self._frequencies.shape[1] > 8 * _QUANTILES:
            share = np.full(_QUANTILES, self._frequencies[1].sum() / _QUANTILES)
            self._frequencies = np.array([_quantiles(self._frequencies, _QUANTILES), share])
        if "values" in (self._type.names or ()):
            values = rows["values"] / (self._unit or 1)
            self._products = self._products + values.conj().T @ values
        pitched = weights * np.where(rows["fundamental"] > 0, rows["fundamental"], 0)
        known = rows["source"] >= 0
        for field in ("source", "voice"):  # A source with no voice counts against the voices.
            for key in set(rows[field][known].tolist()):
                self._sums[field, key] += weights @ (own := known & (rows[field] == key)), pitched @ own
        if len(sounding := np.flatnonzero(sounds)):
            self.sounding_end = int(edges[sounding[-1] + 1])
            if weights.sum() > self._most:
                self._most, self.loudest = weights.sum(), rows[: sounding[-1] + 1]

    def _sounds(self, rows: Array, size: Array, steps: Array) -> Array:
        """Where the amplitude is neither noise nor the window's echo of a louder past, which halves where that ends."""
        widths = np.cumsum(steps * np.abs(rows["frequency"]) / (self._fs * np.maximum(rows["sigma"], 1e-3)))
        level = np.log(size + 1e-200) + widths / 2
        echo = np.maximum.accumulate(np.maximum(level, self._echo))
        self._echo = echo[-1] - widths[-1] / 2
        return (level > echo - math.log(2)) & (rows["amplitude"] > _ERRORS * rows["amplitude_error"])


def _quantiles(rows: Array, count: int) -> Array:
    """The middles of `count` shares of equal weight."""
    values, weights = rows
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return np.interp((np.arange(count) + 0.5) / count * total[-1], total - weights[order] / 2, values[order])


def beat_frequency(rows: Array, fs: float) -> float:
    """The spacing in Hz of two tones that are followed as one mode, from its instants; NaN if it does not beat.

    Their power swells at that rate, and their frequency swings by half of it at most. Vibrato swings by more.
    """
    if len(rows) < _FEWEST_INSTANTS:
        return math.nan
    times, size = (
        np.linspace(rows["sample"][0], rows["sample"][-1], 2 * len(rows)),
        rows["amplitude"] / rows["amplitude"].max(),
    )
    power, frequency = (np.interp(times, rows["sample"], values) for values in (size**2, rows["frequency"]))
    place, window = np.linspace(-1, 1, len(times)), np.hanning(len(times))
    power /= np.exp(place * (place @ np.log(power + 1e-6)) / (place @ place))  # Takes a decay out.
    window /= window @ power
    swing = power * (frequency - window @ (power * frequency))
    spectrum = np.abs(np.fft.rfft(window * [power - window @ power / window.sum(), swing], 4 * len(times)))
    swells, first = spectrum[0], 4 * _FEWEST_BEATS
    inner = swells[first:-1]
    peaks = first + np.flatnonzero((inner > swells[first - 1 : -2]) & (inner >= swells[first + 1 :]))
    peaks = np.sort(peaks[np.argsort(-swells[peaks])[:3]])
    peaks = peaks[swells[peaks] > max(_WEAKEST_PARTNER, swells[peaks].max(initial=0) / 2)]
    near = (np.abs(np.arange(len(swells)) - peaks[:, None]) <= 6).any(axis=0)
    if not len(peaks) or swells[near] @ swells[near] < _BEAT_SHARE * swells[first // 2 :] @ swells[first // 2 :]:
        return math.nan
    hertz = peaks[0] * fs / (4 * len(times) * (times[1] - times[0]))
    return hertz if spectrum[1, peaks[0]] < 0.7 * hertz * swells[peaks[0]] else math.nan
