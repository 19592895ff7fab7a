"""Reads a folder of results back as the parts that a separator would give."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamsep.common.arrays import Array, joined
from streamsep.common.libraries import blamed_on_file
from streamsep.errors import InputError
from streamsep.instants import FIELDS, channel_columns, instant_type
from streamsep.readers.reading import open_columns
from streamsep.readers.recording import together
from streamsep.results import Mode, Separation, join, mode_sum
from streamsep.settings import NAMES, Settings, resolve
from streamsep.store import staging, takes, waveforms
from streamsep.store.columns import header_of, read_columns
from streamsep.store.rebuild import closed, rebuild
from streamsep.store.signal_table import column_names
from streamsep.store.summary import read_summary

_LONGEST_STEP = 3
"""Latencies between a mode's last instant and its end, past which `tracks.csv` must have been cut."""


def load(folder: str | os.PathLike[str]) -> Separation:
    """The results that `streamsep separate` or `--record` wrote, as `streamsep.separate` would have returned them.

    The trend, the residual and the sum of the modes are the stored ones. A mode with no column of its own in the
    folder is rebuilt from `tracks.csv`, and differs slightly from the separator's.
    """
    return join(list(Stored(folder).parts(1 << 14)))


class Stored:
    """A folder of results."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.path = Path(folder)
        self.live = (self.path / takes.DESCRIPTION).is_file()
        self.unfinished = self.live and not (self.path / staging.SUMMARY).exists()
        facts, spans = (takes.recover_summary if self.unfinished else read_summary)(self.path)
        self._ends = spans[np.argsort(spans[:, 0])][:, ::2].T.copy()  # Rows: the ids in order, and their ends.
        try:
            with blamed_on_file("a summary of results"):
                self.fs, self.length, source = float(facts["fs"]), int(facts["samples"]), facts["input"]
                known = {name: value for name, value in facts["settings"].items() if name in NAMES}
                self.settings: Settings = resolve(self.fs, **{"memory": 0} | known)  # The first release had none.
                self.name, self.unit, self.audio = str(source["column"]), str(source["unit"]), bool(source["audio"])
                self.start_s, self.warnings = float(source["start_s"]), list(source["warnings"])
                self.channels = [str(channel["name"]) for channel in source.get("channels", ())]
                """Their names, if there are several."""
                self._tabled, self._has_gaps = (name in facts["files"] for name in (waveforms.TABLE, staging.GAPS))
        except InputError as error:
            raise InputError(f"{self.path / staging.SUMMARY}: {error}") from error
        needed = [staging.TRACKS, *([waveforms.TABLE] if self._tabled else waveforms.SOUNDS)] * (not self.unfinished)
        for name in needed + [staging.GAPS] * (self._has_gaps and not self._tabled):
            if not (self.path / name).is_file():
                raise InputError(f"{self.path} lacks {name}, so the results cannot be loaded.")

    def parts(self, size: int = 1 << 16) -> Iterator[Separation]:
        """Consecutive parts of `size` samples, read as they are asked for."""
        tracks, start = _Tracks(self, self._ends), 0
        read = self._from_input if self.unfinished else self._from_table if self._tabled else self._from_wavs
        for stretch in read(size):
            end = start + len(stretch.residual)
            if end > self.length:
                break
            modes = tracks.modes(start, end)
            part = Separation(start, modes, stretch.trend, stretch.residual, stretch.missing, self.fs, self.settings)
            _match(part, stretch)
            start = end
            yield part
        else:
            if start == self.length:
                tracks.check_complete()
                return
        raise InputError(f"The waveforms in {self.path} are not the {self.length:,} samples that its summary states.")

    def _from_input(self, size: int) -> Iterator[_Stretch]:
        left = self.length  # The recording may still be growing.
        for block in takes.input_blocks(self.path, self.settings.iq, len(self.channels) or 1, size):
            if len(block := block[:left]):
                yield _Stretch(None, np.zeros_like(block), block, np.isnan(block), {})
            left -= len(block)

    def _from_table(self, size: int) -> Iterator[_Stretch]:
        found = (re.fullmatch(r"mode_(\d+)(_.*)?", name) for name in header_of(self.path / waveforms.TABLE))
        ids = list(dict.fromkeys(int(match[1]) for match in found if match))
        names = [*waveforms.SIGNALS, *(f"mode_{key}" for key in ids)]
        iq, channels = self.settings.iq, len(self.channels) or 1
        for rows in read_columns(self.path / waveforms.TABLE, column_names(names, iq, channels), size):
            values = (rows.view(complex) if iq else rows).reshape(len(rows), -1, *waveforms.channel_axis(channels))
            signal, modes, trend, residual, *single = values.swapaxes(0, 1).copy()
            yield _Stretch(modes, trend, residual, np.isnan(signal), dict(zip(ids, single, strict=True)))

    def _from_wavs(self, size: int) -> Iterator[_Stretch]:
        sounds = [together(open_columns(self.path / name, [])) for name in waveforms.SOUNDS]
        if any((sound.length, len(sound.channels)) != (self.length, len(self.channels)) for sound in sounds):
            return
        names = ["start_sample", "end_sample", *["channel"] * bool(self.channels)]
        chunks = read_columns(self.path / staging.GAPS, names, size) if self._has_gaps else []
        gaps = np.concatenate([np.zeros((0, len(names))), *chunks])
        edges = [gaps[gaps[:, 2] == n + 1, :2].ravel() for n in range(len(self.channels))] or [gaps.ravel()]
        for n, (modes, rest, trend) in enumerate(zip(*(sound.blocks(size) for sound in sounds), strict=True)):
            passed = np.array([np.searchsorted(own, n * size + np.arange(len(rest)), side="right") for own in edges])
            yield _Stretch(modes, trend, rest - trend, passed.T.reshape(rest.shape) % 2 == 1, {})


class _Stretch(NamedTuple):
    """The stored waveforms of one part."""

    modes: Array | None
    """None if only the input was stored, which is then the residual."""
    trend: Array
    residual: Array
    missing: Array
    single: dict[int, Array]
    """The modes that were stored by themselves."""


def _match(part: Separation, stored: _Stretch) -> None:
    """Share what the rebuilt modes lack of their stored sum among them, by power, as their errors are likely to be."""
    if stored.modes is None:
        part.residual = np.where(part.missing, 0, part.residual - mode_sum(part))
        return
    spans = {
        mode.id: slice(mode.start - part.start, mode.start - part.start + len(mode.waveform)) for mode in part.modes
    }
    rebuilt = [mode for mode in part.modes if mode.id not in stored.single]
    for mode in part.modes:
        if mode.id in stored.single:
            mode.waveform = stored.single[mode.id][spans[mode.id]].copy()
    lack, power = stored.modes - mode_sum(part), np.zeros(stored.modes.shape)
    scale = max((mode.amplitude.max() for mode in rebuilt), default=0) or 1
    weights = [(mode.amplitude / scale) ** 2 + 1e-12 for mode in rebuilt]
    for mode, weight in zip(rebuilt, weights, strict=True):
        power[spans[mode.id]] += weight
    for mode, weight in zip(rebuilt, weights, strict=True):
        mode.waveform += lack[spans[mode.id]] * weight / power[spans[mode.id]]
    part.residual = np.where(part.missing, 0, part.residual + lack * (power == 0))


class _Tracks:
    """Rebuilds the modes of consecutive parts, reading a little ahead in `tracks.csv`."""

    def __init__(self, stored: Stored, ends: Array) -> None:
        self._stored, self._ends, self._path = stored, ends, stored.path / staging.TRACKS
        self._type = instant_type(len(stored.channels) or 1)
        channels = channel_columns(np.zeros(0, self._type))
        header = header_of(self._path)  # The first release had no voices.
        self._fields = {name: field for name, field in FIELDS.items() if name in header or field != "voice"}
        self._names = ["mode", *self._fields, *channels]
        self._chunks = read_columns(self._path, self._names, 4096, stored.unfinished)
        self._waiting: dict[int, Array] = {}
        self._read_to, self._finished = -1.0, 0

    def modes(self, start: int, end: int) -> list[Mode]:
        while self._read_to < end or not all(self._is_read(key, end) for key in self._waiting):
            self._take(next(self._chunks, None))
        begun = sorted(key for key, instants in self._waiting.items() if instants["sample"][0] < end)
        return [self._piece(key, start, end) for key in begun]

    def _is_read(self, key: int, end: int) -> bool:
        """Whether we have what a mode's samples before `end` depend on: two later instants, or all that there are."""
        at = self._waiting[key]["sample"]
        return bool(at[max(len(at) - 2, 0)] >= end or self._read_to >= self._death(key))

    def _death(self, key: int) -> int:
        place = int(np.searchsorted(self._ends[0], key))
        if place == self._ends.shape[1] or self._ends[0, place] != key:
            raise self._mismatch()
        return int(self._ends[1, place])

    def check_complete(self) -> None:
        if self._finished != self._ends.shape[1]:
            raise self._mismatch()

    def _mismatch(self) -> InputError:
        return InputError(f"{self._path} does not agree with the summary beside it. It may have been cut or edited.")

    def _take(self, rows: Array | None) -> None:
        if rows is None:
            self._read_to = np.inf
            return
        samples = rows[:, self._names.index("sample")]
        if not (np.diff(samples, prepend=self._read_to) >= 0).all() or not np.isfinite(rows[:, :4]).all():
            raise self._mismatch()
        self._read_to = samples[-1]
        if self._stored.unfinished and not len(rows := rows[samples < self._stored.length]):
            return
        rows, instants = rows[np.argsort(rows[:, 0], kind="stable")], np.zeros(len(rows), self._type)
        instants["voice"] = -1
        for field, column in zip(self._fields.values(), rows.T[1:], strict=False):
            instants[field] = np.nan_to_num(column, nan=-1) if field in ("source", "voice") else column
        if self._stored.channels:
            further = rows[:, 1 + len(self._fields) :]
            instants["values"] = further[:, ::2] * np.exp(1j * further[:, 1::2])
        for key, order in enumerate(self._stored.settings.orders or ()):  # They have the first ids.
            instants["order"][rows[:, 0] == key] = order
        starts = np.flatnonzero(np.diff(rows[:, 0], prepend=-1))
        for key, own in zip(rows[starts, 0].astype(int).tolist(), np.split(instants, starts[1:]), strict=True):
            self._waiting[key] = joined([self._waiting[key], own], self._type) if key in self._waiting else own

    def _piece(self, key: int, start: int, end: int) -> Mode:
        stored, instants = self._stored, self._waiting[key]
        at, death = instants["sample"], self._death(key)
        if max(at[-1], start) >= death:
            raise self._mismatch()
        first, end = max(start, int(at[0])), min(end, death)
        before, after = np.searchsorted(at, [first + 1, end]) - [1, 0]
        around = instants[max(before - 1, 0) : after + 2]
        if after + 2 > len(instants):
            if death - at[-1] > _LONGEST_STEP * stored.settings.latency * stored.fs and not stored.live:
                raise self._mismatch()
            around = closed(around, death, stored.fs, fades=death < stored.length)
        if not np.diff(around["sample"]).all():
            raise self._mismatch()
        arrays = rebuild(around, first, end, stored.fs, stored.settings.iq)
        if end == death:
            del self._waiting[key]
            self._finished += 1
        else:
            self._waiting[key] = instants[max(after - 2, 0) :]
        source = int(instants["source"][after - 1])
        return Mode(key, first, *arrays, instants[before:after], None if source < 0 else source, end == death)
