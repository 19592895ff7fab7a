"""The picture's columns, in whole steps of dB, which take half the room of amplitudes."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from streamsep.common.arrays import Array
from streamsep.instants import INSTANT
from streamsep.modes import Mode
from streamsep.results import Separation
from streamsep.scalogram import Scalogram
from streamsep.settings import Settings
from streamsep_gui.common.scales import decibels

ROWS = 512
STEPS_PER_DB = 16
SILENCE = np.iinfo(np.int16).min

Ridge = tuple[int, int, Array]
"""A mode's first sample, the one after its last, and its instants, which set the width of the picture's window."""


class Picturing:
    """Each cell shows the strongest channel. Unlike their sum, that cannot cancel."""

    def __init__(self, fs: float, settings: Settings, step: int, rows: int, weights: tuple[float, ...]) -> None:
        self._fs, self._settings, self._weights = fs, settings, weights
        self._scalograms = [Scalogram(fs, settings, step, rows) for _ in weights]

    def process(self, start: int, samples: Array, ridges: Iterable[Ridge]) -> Array:
        """The columns that the next samples complete: the input less its trend, with a column for each channel."""
        zeros, modes, columns = np.zeros(len(samples)), [], []
        for index, (first, end, instants) in enumerate(ridges):
            silence = zeros[: end - first]
            plain = instants if instants.dtype == INSTANT else instants[list(INSTANT.names or ())].astype(INSTANT)
            modes.append(Mode(index, first, silence, silence, silence, plain, None, False))
        part = Separation(start, modes, zeros, zeros, zeros > 0, self._fs, self._settings)
        for scalogram, channel, weight in zip(self._scalograms, samples.T, self._weights, strict=True):
            scalogram.add(part, weight * channel)
            columns.append(scalogram.take())
        return _in_steps(columns)

    def flush(self) -> Array:
        return _in_steps([scalogram.flush() for scalogram in self._scalograms])


def _in_steps(channels: list[Array]) -> Array:
    return np.clip(decibels(np.max(channels, axis=0)) * STEPS_PER_DB, SILENCE, -SILENCE - 1).astype(np.int16)
