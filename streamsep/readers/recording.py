"""One signal in a file, read block by block."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from streamsep.common.arrays import Array
from streamsep.common.durations import duration_text
from streamsep.errors import InputError, SettingsError, printable
from streamsep.text.cells import shown
from streamsep.text.request import ChoiceNeeded, Request

__all__ = ["BLOCK", "ChoiceNeeded", "Recording", "Request", "blocks_together", "stated_recording"]

BLOCK = 16384


@dataclass(kw_only=True, repr=False, eq=False)
class Recording:
    """One signal from a file, evenly sampled, with NaN where samples are missing."""

    path: Path
    fs: float
    """Samples per second."""
    length: int
    """The number of samples, gaps included."""
    name: str
    """The column, channel or variable that was read."""
    unit: str = ""
    columns: Sequence[str] = ()
    """The names of all the file's columns, channels or variables."""
    start_s: float = 0.0
    """The time of the first sample in the file's own time base."""
    start_epoch: float | None = None
    """The time of the first sample in seconds since 1970, if the file tells it. A date with no zone is taken as UTC."""
    audio: bool = False
    iq: bool = False
    """Whether the samples are complex."""
    rate_from: str = "the header"
    warnings: list[str] = field(default_factory=list)
    """What was odd about the file."""
    channels: Sequence[Recording] = ()
    """If it was made by `together`, its channels. Its samples then have a column for each."""
    _chunks: Callable[[], Iterable[Array]]
    _among: tuple[Callable[[], Iterable[Array]], int] | None = None
    """What decodes all the file's channels at once, and this one's index among them."""

    def blocks(self, size: int = BLOCK) -> Iterator[Array]:
        """The samples from the start, `size` at a time, without holding them all."""
        return _in_blocks(self._chunks(), size, self.iq)

    @functools.cached_property
    def samples(self) -> Array:
        """Every sample, in one array."""
        return np.concatenate([*self.blocks()] or [np.zeros(0)])

    def describe(self) -> str:
        name = f", {shown(self.name)}" if len(self.columns) > 1 else ""
        name = f", {len(self.channels)} channels together" if self.channels else name
        unit = f" in {self.unit}" if self.unit else ""
        return printable(
            f"{self.path.name}{name}{unit}: {self.length:,} samples, {duration_text(self.length / self.fs, 6)} "
            f"at {self.fs:.10g} Hz (from {self.rate_from})"
        )

    def __repr__(self) -> str:
        return f"<Recording {self.describe()}>"


def together(recordings: Sequence[Recording]) -> Recording:
    """Some of a file's columns or channels as one recording."""
    first, units = recordings[0], {one.unit for one in recordings}
    if len(recordings) == 1:
        return first
    for one in recordings:
        if (one.fs, one.length, one.iq) != (first.fs, first.length, first.iq):
            raise InputError(
                f"{shown(first.name)} and {shown(one.name)} differ in rate, length or kind, so they cannot be "
                "separated together. Choose the columns with --column."
            )
    name, unit = ", ".join(one.name for one in recordings), units.pop() if len(units) == 1 else ""
    chunks = functools.partial(blocks_together, recordings)
    return replace(first, name=name, unit=unit, channels=recordings, _chunks=chunks, _among=None)


def blocks_together(recordings: Sequence[Recording], size: int = BLOCK) -> Iterator[Array]:
    """Recordings of one length as blocks of samples by channels. A sound file is decoded once for all its channels."""
    among = [one._among for one in recordings if one._among]
    if len(among) == len(recordings) and all(frames is among[0][0] for frames, _ in among):
        wanted = [at for _, at in among]
        columns = slice(len(wanted)) if wanted == list(range(len(wanted))) else wanted  # A slice copies nothing.
        return _in_blocks((block[:, columns] for block in among[0][0]()), size, False)
    return map(np.column_stack, zip(*(one.blocks(size) for one in recordings), strict=True))


def _in_blocks(chunks: Iterable[Array], size: int, iq: bool) -> Iterator[Array]:
    if size < 1:
        raise SettingsError(f"A block needs 1 sample or more, not {size}.")
    waiting: list[Array] = []
    for chunk in chunks:
        with np.errstate(all="ignore"):  # Arbitrary bytes can be signalling NaNs.
            samples = np.concatenate([*waiting, chunk], dtype=complex if iq else float, casting="unsafe")
        whole = len(samples) // size * size
        for at in range(0, whole, size):
            yield samples[at : at + size]
        waiting = [samples[whole:]]
    yield from filter(len, waiting)


def stated_recording(
    request: Request,
    names: Sequence[str],
    at: int,
    rate: float | None,
    length: int,
    chunks: Callable[[], Iterable[Array]],
    **fields: Any,
) -> Recording:
    """The signal `names[at]` of a file that states its rate, or else has none."""
    if length < 1:
        raise InputError("It holds no samples.")
    fs, rate_from = request.rate(rate)
    fields = {"name": names[at] or f"channel {at + 1}", "rate_from": rate_from} | fields
    return Recording(
        path=request.path, fs=fs, length=length, columns=names, warnings=request.warnings, _chunks=chunks, **fields
    )
