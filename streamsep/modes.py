"""A `Mode`, and what is asked of the modes of a part."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from streamsep.common.arrays import Array, joined, pick
from streamsep.instants import INSTANT, advance, instant_type, main_source, main_voice

if TYPE_CHECKING:
    from streamsep.results import Separation


class Mode:
    """One oscillation, over the span in which it lives. Every array has one value per input sample.

    With several channels, `waveform` and `amplitude` have a column for each.
    """

    __slots__ = ("_instants", "_voice", "amplitude", "ended", "frequency", "id", "source", "start", "waveform")

    def __init__(
        self,
        id: int,
        start: int,
        waveform: Array,
        frequency: Array,
        amplitude: Array,
        instants: Array,
        source: int | None,
        ended: bool,
    ) -> None:
        self.id = id
        """The same in every block of the mode's life, and never reused."""
        self.start = start
        """Index in the input of the first sample here."""
        self.waveform = waveform
        """In the input's unit, and complex for IQ input."""
        self.frequency = frequency
        """Instantaneous frequency, in Hz."""
        self.amplitude = amplitude
        """The waveform's peak size, in the input's unit."""
        self.source = source
        """Shared by the harmonics of one sound. It may change from block to block while evidence gathers."""
        self.ended = ended
        """Whether the mode's life ends with this span."""
        self._instants = instants

    @property
    def voice(self) -> int | None:
        """Shared by the successive sources of one player. Like `source`, it may change from block to block."""
        if not hasattr(self, "_voice"):
            self._voice = main_voice(self._instants)
        return self._voice

    @voice.setter
    def voice(self, id: int | None) -> None:
        self._voice = id

    @property
    def instants(self) -> Array:
        """The measurements at the analysis instants inside the span, as a record array. A short block may have none.

        Its fields are `sample`, `phase`, `source`, `voice`, `order` and those that the mode has for each sample.
        """
        return self._instants[int(self._instants["sample"][0] < self.start) :]

    @property
    def chirp_rate(self) -> Array:
        """The frequency's slope, in Hz per second."""
        return self._held("chirp_rate")

    @property
    def sigma(self) -> Array:
        """σ_k(b): the standard deviation of the mode's window, in cycles."""
        return self._held("sigma")

    @property
    def snr_db(self) -> Array:
        """The mode's power over that of the noise inside its window."""
        return self._held("snr_db")

    @property
    def frequency_error(self) -> Array:
        """The standard error that noise gives `frequency`."""
        return self._held("frequency_error")

    @property
    def amplitude_error(self) -> Array:
        """The standard error that noise gives `amplitude`."""
        return self._held("amplitude_error")

    @property
    def well_separated(self) -> Array:
        """True where the mode's zone overlaps no neighbour's."""
        return self._held("well_separated")

    @property
    def near_edge(self) -> Array:
        """True where the window reaches past an end of the signal or into a gap, so that values are less certain."""
        return self._held("near_edge")

    @property
    def fundamental(self) -> Array:
        """The fundamental frequency of the mode's source in Hz, or NaN."""
        return self._held("fundamental")

    @property
    def order(self) -> float | None:
        """Which of the `orders` that were asked for it is, or None."""
        return float(self._instants["order"][0]) or None

    @property
    def shape(self) -> Array:
        """The mode's amplitude and phase in each channel over this span, as complex numbers of which the largest is 1.

        It is all zeros while the mode is silent.
        """
        if self.waveform.ndim == 1:
            return np.ones(1, complex)
        values = self._instants["values"] / (np.abs(self._instants["values"]).max() or 1)
        strongest = (np.abs(values) ** 2).sum(axis=0).argmax()
        sums = values[:, strongest].conj() @ values
        return sums / (sums[strongest].real or 1)

    def _held(self, name: str) -> Array:
        return self._instants[name][self._holding(np.arange(self.start, self.start + len(self.waveform)))]

    def _holding(self, samples: Array) -> Array:
        return np.maximum(np.searchsorted(self._instants["sample"], samples, side="right") - 1, 0)

    def __repr__(self) -> str:
        centre = np.median(self.frequency)
        return f"<Mode {self.id}: {len(self.waveform)} samples from {self.start}, about {centre:.5g} Hz>"


class BlockMode(Mode):
    """A mode cut from the arrays of a whole block. Its less used arrays are cut when asked for, which is quicker."""

    __slots__ = ("_block", "_span")
    __init__ = object.__init__  # type: ignore[assignment]  # `block_modes` fills it in, which is quicker.

    _block: tuple[Array, Array]
    """All modes' amplitudes and instants."""
    _span: tuple[int, ...]
    """Its row of the engine's spans."""

    @property  # type: ignore[override]
    def amplitude(self) -> Array:
        return self._block[0][self._span[2] : self._span[3]]

    @amplitude.setter
    def amplitude(self, values: Array) -> None:
        self._block, self._span = (values, self._block[1]), (*self._span[:2], 0, len(values), *self._span[4:])

    @property  # type: ignore[override]
    def _instants(self) -> Array:
        return self._block[1][self._span[4] : self._span[5]]

    @_instants.setter
    def _instants(self, rows: Array) -> None:
        self._block, self._span = (self._block[0], rows), (*self._span[:4], 0, len(rows))

    def __reduce__(self) -> tuple[type[Mode], tuple[Any, ...]]:
        """A copy or a pickle is a plain mode, without the rest of the block."""
        arrays = self.waveform, self.frequency, self.amplitude, self._instants
        return Mode, (self.id, self.start, *arrays, self.source, self.ended)


def block_modes(spans: Iterable[Any], waveform: Array, frequency: Array, block: tuple[Array, Array]) -> list[Mode]:
    modes: list[Mode] = []
    for span in spans:
        mode = BlockMode()  # type: ignore[call-arg]
        mode.id, mode.start, first, last, _, _, source, mode.ended = mode._span = span
        mode.waveform, mode.frequency, mode._block = waveform[first:last], frequency[first:last], block
        mode.source = None if source < 0 else source
        modes.append(mode)
    return modes


def latest(mode: Mode) -> Any:
    """The INSTANT row that holds at the mode's last sample; cheap, for displays and reports."""
    return mode._instants[-1]


def held_instants(mode: Mode) -> Array:
    """The instants that hold anywhere in the span: those inside it, after the last one before it. Never empty."""
    return mode._instants


def instants_at(mode: Mode, samples: Array) -> Array:
    """The instant that holds at each of these samples: the latest, which no block boundary can change."""
    return pick(mode._instants, mode._holding(samples))


def shift(mode: Mode, samples: int, ids: int, spread: int = 1) -> None:
    """Move a mode later in time, and raise its ids: each to `spread` times itself, plus `ids`."""
    mode.id = mode.id * spread + ids
    mode.start += samples
    if mode.source is not None:
        mode.source = mode.source * spread + ids
    rows = mode._instants = mode._instants.copy()
    rows["sample"] += samples
    for name in ("source", "voice"):
        rows[name] = np.where(rows[name] >= 0, rows[name] * spread + ids, -1)
    mode.voice = main_voice(rows)


def restarted(mode: Mode, fs: float) -> Mode:
    """A mode as if it were born at its first sample here: the instant before that is moved up to it."""
    rows = mode._instants.copy()
    advance(rows[:1], mode.start, fs)
    born = copy.copy(mode)
    born._instants = rows
    return born


def all_instants(part: Separation) -> tuple[Array, Array]:
    """The modes' INSTANT rows end to end, with the last before each span, and for each row its mode's index.

    One pass over these is quicker than one for each mode, and holds the GIL for less time.
    """
    pieces = [mode._instants for mode in part.modes]
    kind = instant_type(part.residual.shape[1]) if part.residual.ndim > 1 else INSTANT
    return joined(pieces, kind), np.repeat(np.arange(len(pieces)), np.fromiter(map(len, pieces), int))


def mode_spans(part: Separation) -> Array:
    """Two rows: each mode's first sample, and the one after its last."""
    return np.array([(mode.start, mode.start + len(mode.waveform)) for mode in part.modes], int).reshape(-1, 2).T


def mode_sum(part: Separation, modes: Iterable[Mode] | None = None) -> Array:
    """The sum of the given modes, or of all, on the time axis of `part`."""
    total = np.zeros_like(part.residual)
    for mode in part.modes if modes is None else modes:
        total[mode.start - part.start :][: len(mode.waveform)] += mode.waveform
    return total


def instants_of(part: Separation) -> tuple[Array, Array]:
    """Every instant in a part, in time order, and the id of each one's mode."""
    instants, owner = all_instants(part)
    ids, starts = np.array([(m.id, m.start) for m in part.modes], np.int64).reshape(-1, 2)[owner].T
    inside = np.flatnonzero(instants["sample"] >= starts)
    order = inside[np.argsort(instants["sample"][inside], kind="stable")]
    return pick(instants, order), ids[order]


def cut_mode(mode: Mode, start: int, stop: int) -> Mode | None:
    """What a mode has between two samples, if anything."""
    first, end = max(start - mode.start, 0), min(stop - mode.start, len(mode.waveform))
    if first >= end:
        return None
    piece = copy.copy(mode)
    held = mode._holding(mode.start + np.array([first, end - 1]))
    piece.start, piece._instants = mode.start + first, mode._instants[held[0] : held[1] + 1]
    piece.waveform, piece.frequency, piece.amplitude = (
        values[first:end] for values in (mode.waveform, mode.frequency, mode.amplitude)
    )
    piece.ended = mode.ended and end == len(mode.waveform)
    return piece


def join_modes(pieces: Iterable[Mode]) -> list[Mode]:
    """Whole modes in the order of their ids, from pieces in the order of time."""
    by_id: dict[int, list[Mode]] = {}
    for piece in pieces:
        by_id.setdefault(piece.id, []).append(piece)
    return [_joined(by_id.pop(key)) for key in sorted(by_id)]


def _joined(pieces: list[Mode]) -> Mode:
    first = pieces[0]
    rows = joined([first._instants, *(piece.instants for piece in pieces[1:])], first._instants.dtype)
    waveform, frequency, amplitude = (
        np.concatenate([getattr(piece, name) for piece in pieces]) for name in ("waveform", "frequency", "amplitude")
    )
    return Mode(first.id, first.start, waveform, frequency, amplitude, rows, main_source(rows), pieces[-1].ended)
