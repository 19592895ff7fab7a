"""Writes a folder of results from the parts of a stream, in flat memory."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np

from streamsep import __version__
from streamsep.common.arrays import Array, energy
from streamsep.errors import SettingsError, StreamsepError
from streamsep.machines.order_levels import OrderLevels
from streamsep.overview import SHOWN_MODES, Overview
from streamsep.readers.recording import Recording
from streamsep.results import Separation, mode_sum, one_channel
from streamsep.settings import Settings
from streamsep.store import staging
from streamsep.store.mode_stats import ModeStats
from streamsep.store.note_files import write_midi, write_notes
from streamsep.store.notes import Note, NoteGatherer
from streamsep.store.sdif import SdifWriter
from streamsep.store.summary import FORMAT, JOINT_FORMAT, describe_modes, rounded, write_summary
from streamsep.store.tracks import TracksWriter
from streamsep.store.waveforms import Gaps, Pieces, Sounds, Table, write_wavs

MAX_STRONGEST = 200
_LOWEST_SOUND_RATE = 8000


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What goes into a folder of results, besides the summary and the tracks."""

    overwrite: bool = False
    waveforms: str | None = None
    """One of wav, table and both. By default audio gets WAV files, and whatever is not sound gets the table."""
    modes: bool = False
    """A WAV file for each of the strongest modes."""
    sources: bool = False
    """A WAV file, or a column of the table, for each of the strongest sources."""
    voices: bool = False
    """The same for each player, and their notes."""
    strongest: int = 12
    sdif: bool = False
    picture: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.strongest <= MAX_STRONGEST:
            raise SettingsError(f"--strongest must be from 1 to {MAX_STRONGEST}, not {self.strongest}.")


class ResultsWriter:
    """A context manager. The results appear in `folder` only if its block ends without an exception."""

    def __init__(
        self,
        folder: Path,
        recording: Recording,
        settings: Settings,
        outputs: Outputs,
        request: Any = None,
        live: bool = False,
        referenced: bool = False,
    ) -> None:
        """`request` goes into the summary as it is, to tell a later run what was asked for.

        A `live` writer's files grow in `folder` itself, stay whatever happens, and have no single modes.
        `referenced` says that the separator is given a reference.
        """
        self._folder, self._recording, self._settings, self._outputs = Path(folder), recording, settings, outputs
        self._request, self._live, self._channels = request, live, len(recording.channels) or 1
        self._referenced = referenced
        self._wav, self._tabled = _waveform_kinds(recording, settings.iq, outputs)
        self._files, self._kept = contextlib.ExitStack(), contextlib.ExitStack()
        self._samples = self._missing = 0
        self._energies = np.zeros(2)
        self._warnings: list[str] = []  # The recording's own are shared by all the columns of its file.
        self.facts: dict[str, Any] = {}
        """At the end: the summary, but for its list of modes. What is put here before then goes into it."""
        self.strongest: list[dict[str, Any]] = []
        """At the end: the summary's entries for the strongest modes."""
        self.orders: list[dict[str, Any]] = []
        """At the end: those for the orders that were named, however weak."""
        self.notes: list[Note] = []
        """At the end: the players' notes, if they were asked for."""

    def __enter__(self) -> ResultsWriter:
        with self._disk_errors():
            overwrite, source = self._outputs.overwrite, self._recording.path
            writes = [staging.NOTES, staging.MIDI] * self._outputs.voices
            writes += [staging.ORDERS, staging.ORDERS_PICTURE] * bool(self._settings.orders)
            self._staging = None if self._live else staging.Staging(self._folder, overwrite, source, writes)
            self._path = self._staging.path if self._staging else self._folder
            try:
                self._open(self._path)
            except BaseException:
                self._clean_up()
                raise
        return self

    def _open(self, path: Path) -> None:
        recording, outputs, keep = self._recording, self._outputs, self._files.enter_context
        fs, channels = recording.fs, self._channels
        self._stats = ModeStats(fs, path, channels, self._referenced)
        self._kept.callback(self._stats.entries.close)
        self._tracks = TracksWriter(keep((path / staging.TRACKS).open("xb")), fs, channels)
        self._gaps = keep(contextlib.closing(Gaps(path / staging.GAPS, fs, channels)))
        self._sdif = SdifWriter(keep((path / staging.SDIF).open("xb")), recording.fs) if outputs.sdif else None
        self._sounds = Sounds(path, fs, channels, self._files) if self._wav else None
        self._table = (
            keep(contextlib.closing(Table(path, recording, self._settings.iq, self._live))) if self._tabled else None
        )
        self._overview = Overview(recording.fs, self._settings, recording.length) if outputs.picture else None
        self._orders = OrderLevels(self._settings.orders) if self._settings.orders else None
        self._gatherer = NoteGatherer(fs, self._settings.latency) if outputs.voices else None
        self._pieces = None
        if (self._tabled and not self._live) or outputs.modes or outputs.sources or outputs.voices:
            dtype = complex if self._settings.iq else float if self._tabled else np.float32
            self._pieces = keep(contextlib.closing(Pieces(path, dtype, channels, outputs.voices)))

    def write(self, part: Separation) -> None:
        """Take the next part. The first starts at sample 0."""
        if not len(part.residual):
            return
        with self._disk_errors(), np.errstate(over="ignore", invalid="ignore"):
            serials, modes = self._stats.add(part), mode_sum(part)
            self._tracks.write(part)
            self._gaps.add(part)
            for sink in (self._sounds, self._table):
                if sink:
                    sink.write(part, modes)
            if self._sdif:
                self._sdif.write(part)
            if self._orders:
                self._orders.add(part)
            if self._gatherer:
                self.notes += filter(lambda note: note.end_s, self._gatherer.add(part))
            if self._pieces:
                self._pieces.add(part, serials)
            if self._overview:
                self._overview.add(*((part, modes) if self._channels == 1 else (one_channel(part, 0), modes[:, 0])))
            self._energies += energy(modes), energy(part.residual)
        self._samples += len(part.residual)
        self._missing += int(np.count_nonzero(part.missing))

    def flush(self) -> None:
        self._tracks.flush()

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: TracebackType | None) -> None:
        try:
            if kind is None:
                with self._disk_errors():
                    self._finish(self._path)
        finally:
            self._clean_up()

    def _clean_up(self) -> None:
        try:
            with contextlib.suppress(OSError):  # On a full disk, closing fails too.
                self._files.close()
        finally:
            self._kept.close()
            if self._staging:
                self._staging.discard()

    @contextlib.contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StreamsepError(f"Cannot write the results to {self._folder}: {error.strerror or error}.") from error

    def _finish(self, path: Path) -> None:
        recording, outputs = self._recording, self._outputs
        self._stats.finish()
        self._tracks.flush()
        self._gaps.finish(self._samples)
        ranked = self._stats.strongest(max(outputs.strongest, SHOWN_MODES))
        modes = ranked[: outputs.strongest]
        sources, voices = (self._stats.strongest_groups(field, outputs.strongest) for field in ("source", "voice"))
        if self._pieces:
            self._write_stems(path, self._pieces, modes, sources, voices)
        if self._gatherer:
            self.notes += self._gatherer.finish()
            write_notes(self.notes, path / staging.NOTES)
            write_midi(self.notes, path / staging.MIDI)
        if self._overview:
            shown = (recording.channels or [recording])[0]
            voices_of = self._stats.voices_of if outputs.voices and len(voices) else None
            labels = voices[["id", "fundamental"]] if voices_of else ranked[["id", "frequency"]]
            self._overview.save(path / staging.PICTURE, labels.tolist(), shown.describe(), shown.unit, voices_of)
        if self._orders:
            self.orders = list(describe_modes(self._stats.orders(), recording.fs))
            self.facts["rpm_range"] = self._orders.write(path / staging.ORDERS)
            if outputs.picture:
                self._orders.save(path / staging.ORDERS_PICTURE, recording.describe(), recording.unit)
        self.strongest = list(describe_modes(modes, recording.fs))
        self.facts = self._gather_facts(sources, voices) | self.facts
        self._files.close()
        write_summary(path / staging.SUMMARY, self.facts, self._stats.entries.chunks(2048))
        self._kept.close()
        if self._staging:
            self._staging.commit()

    def _write_stems(self, path: Path, pieces: Pieces, modes: Array, sources: Array, voices: Array) -> None:
        """Whatever needs single modes, sources or voices."""
        outputs, fs, channels = self._outputs, self._recording.fs, self._channels

        def mixed(field: str, ids: Array, others: bool = False) -> Iterator[Array]:
            return pieces.mixed(self._targets(field, ids, len(ids) if others else -1), len(ids) + others)

        def write(folder: str, names: list[str], field: str, ids: Array) -> None:
            write_wavs([path / folder / name for name in names], fs, channels, mixed(field, ids, True))

        kinds = ("source", sources, outputs.sources), ("voice", voices, outputs.voices)
        groups = {field: found["id"] for field, found, wanted in kinds if wanted}
        self._warnings += [f"No {field}s were found." for field, ids in groups.items() if not len(ids)]
        if outputs.modes:
            names = [_stem_name("mode", key, hertz) for key, hertz in modes[["id", "frequency"]].tolist()]
            write("modes", [*names, "others.wav"], "id", modes["id"])
        if outputs.sources and self._wav:
            names = [_stem_name("source", key, hertz) for key, hertz in sources[["id", "fundamental"]].tolist()]
            write("sources", [*names, "others.wav"], "source", sources["id"])
        if outputs.voices and self._wav:
            write("voices", [*(f"voice-{key}.wav" for key in voices["id"]), "rest.wav"], "voice", voices["id"])
        if self._table:
            names = [f"mode_{key}" for key in modes["id"]]
            names += [f"{field}_{key}" for field, ids in groups.items() for key in ids]
            blocks = [mixed(field, ids) for field, ids in ({"id": modes["id"]} | groups).items()]
            self._table.finish(names, map(np.vstack, zip(*blocks, strict=True)))

    def _targets(self, field: str, ids: Array, rest: int) -> Array:
        """For each mode, the place in `ids` of its `field`, or else `rest`. The last is for the residual."""
        targets = np.full(len(self._stats.entries) + 1, rest, np.int16)
        targets[-1] = rest if field == "voice" else -1
        for chunk in self._stats.entries.chunks():
            for target, key in enumerate(ids):
                targets[chunk["serial"][chunk[field] == key]] = target
        return targets

    def _gather_facts(self, sources: Array, voices: Array) -> dict[str, Any]:
        recording, samples = self._recording, max(self._samples, 1) * self._channels
        channels = [{"name": one.name, "unit": one.unit} for one in recording.channels]

        def described(group: tuple[int, float, float]) -> dict[str, Any]:
            key, energy, fundamental = group
            return {"id": key, "fundamental_hz": rounded(fundamental), "rms": rounded(math.sqrt(energy / samples))}

        return {
            "format": JOINT_FORMAT if channels else FORMAT,
            "streamsep": __version__,
            "fs": recording.fs,
            "samples": self._samples,
            "missing_samples": self._missing,
            "settings": asdict(self._settings),
            "input": {
                "file": recording.path.name,
                "column": recording.name,
                "unit": recording.unit,
                **({"channels": channels} if channels else {}),
                "audio": recording.audio,
                "start_s": recording.start_s,
                "start_epoch_s": recording.start_epoch,
                "rate_from": recording.rate_from,
                "warnings": [*recording.warnings, *self._warnings],
            },
            **({} if self._request is None else {"request": self._request}),
            "files": staging.names_in(self._path),
            "mode_count": len(self._stats.entries),
            "modes_rms": rounded(math.sqrt(self._energies[0] / samples)),
            "residual_rms": rounded(math.sqrt(self._energies[1] / samples)),
            "strongest_frequency_hz": self.strongest[0]["median_frequency_hz"] if self.strongest else None,
            "strongest_modes": [mode["id"] for mode in self.strongest],
            "strongest_sources": list(map(described, sources.tolist())),
            "voices": list(map(described, voices.tolist())),
        }


def _waveform_kinds(recording: Recording, iq: bool, outputs: Outputs) -> tuple[bool, bool]:
    """Whether there are WAV files, and whether there is a table."""
    if iq and (outputs.waveforms in ("wav", "both") or outputs.modes or outputs.sdif):
        raise SettingsError(
            "WAV and SDIF files cannot hold complex samples. Leave out --waveforms, --modes and --sdif."
        )
    if outputs.waveforms:
        return outputs.waveforms != "table", outputs.waveforms != "wav"
    return recording.audio, not recording.audio or recording.fs < _LOWEST_SOUND_RATE


def _stem_name(kind: str, key: int, hertz: float) -> str:
    pitch = f"-{hertz:.{0 if hertz >= 100 else 3}{'f' if hertz >= 100 else 'g'}}Hz" if hertz > 0 else ""
    return f"{kind}-{key}{pitch}.wav"
