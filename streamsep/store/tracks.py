"""`tracks.csv`: one row per mode per analysis instant, in time order."""

from __future__ import annotations

import math
from typing import BinaryIO

import numpy as np

from streamsep.common.arrays import Array, joined
from streamsep.instants import FIELDS, channel_columns, instant_type
from streamsep.modes import instants_of
from streamsep.results import Separation
from streamsep.text import number_text as digits

COLUMNS = ("time_s", "mode", *FIELDS)
_BATCH = 4096


def time_column(seconds: Array, fs: float) -> digits.Column:
    """Times to a ten-thousandth of a sample or better, as far as a float holds them."""
    decimals = 4 + math.ceil(math.log10(fs))
    largest = float(np.abs(seconds).max(initial=1e-300))
    if decimals > 16 or largest > 1e15:
        return digits.scientific(seconds, 12)
    return digits.fixed(seconds, max(1, min(decimals, 15 - math.floor(math.log10(largest)))))


class TracksWriter:
    """Writes the header at once, and rows in batches."""

    def __init__(self, file: BinaryIO, fs: float, channels: int = 1) -> None:
        self._file, self._fs, self._type = file, fs, instant_type(channels)
        self._waiting: list[tuple[Array, Array]] = []
        self._count = 0
        file.write(",".join([*COLUMNS, *channel_columns(np.zeros(0, self._type))]).encode() + b"\n")

    def write(self, part: Separation) -> None:
        if part.modes:
            self.write_instants(*instants_of(part))

    def write_instants(self, instants: Array, ids: Array) -> None:
        self._waiting.append((instants, ids))
        self._count += len(ids) + 1
        if self._count >= _BATCH:
            self._write_waiting()

    def flush(self) -> None:
        self._write_waiting()
        self._file.flush()

    def _write_waiting(self) -> None:
        waiting, self._waiting, self._count = self._waiting, [], 0
        if waiting:
            instants = joined([item[0] for item in waiting], self._type)
            ids = np.concatenate([item[1] for item in waiting])
            for at in range(0, len(ids), 2 * _BATCH):
                self._file.write(self._lines(instants[at : at + 2 * _BATCH], ids[at : at + 2 * _BATCH]))

    def _lines(self, instants: Array, ids: Array) -> bytes:
        columns = {
            "frequency": self._frequency(instants["frequency"]),
            "amplitude": digits.scientific(instants["amplitude"], 6),
            "phase": digits.fixed(instants["phase"], 6),
            "chirp_rate": digits.scientific(instants["chirp_rate"], 4),
            "sigma": digits.fixed(instants["sigma"], 3),
            "snr_db": digits.fixed(instants["snr_db"], 1),
            "frequency_error": digits.scientific(instants["frequency_error"], 2),
            "amplitude_error": digits.scientific(instants["amplitude_error"], 2),
            **{name: digits.whole(instants[name], blank=instants[name] < 0) for name in ("source", "voice")},
            "fundamental": self._frequency(instants["fundamental"]),
        }
        fields = [columns.get(field) or digits.whole(instants[field]) for field in FIELDS.values()]
        fields += [digits.scientific(values, 6) for values in channel_columns(instants).values()]
        return digits.lines([time_column(instants["sample"] / self._fs, self._fs), digits.whole(ids), *fields])

    def _frequency(self, values: Array) -> digits.Column:
        """To a billionth of the rate."""
        decimals = 9 - math.floor(math.log10(self._fs))
        return digits.fixed(values, max(decimals, 1)) if -6 < decimals <= 16 else digits.scientific(values, 9)
