"""Points: what the window keeps of a mode at one analysis instant, and the waveform rebuilt from them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from streamsep.common.arrays import Array, joined, pick
from streamsep.instants import INSTANT, instant_type
from streamsep.modes import Mode, held_instants
from streamsep.results import Separation
from streamsep.store.rebuild import closed, rebuild

_FLAGS = ("well_separated", "near_edge")
_MEASURED = tuple(name for name in INSTANT.names or () if name not in ("sample", "source", "voice", *_FLAGS))
_COPIED = tuple(name for name in INSTANT.names or () if name != "source")
POINT = np.dtype(
    [
        ("sample", "i8"),
        ("mode", "i8"),
        ("sound", "i8"),  # The source; for a mode without one, ~mode, which is negative.
        ("voice", "i8"),  # -1 without one.
        *((name, "f4") for name in _MEASURED),
        ("birth_hz", "f4"),
        ("colour", "u1"),
        ("measured", "?"),  # False for a point that only closes a mode.
        *((name, "?") for name in _FLAGS),
    ]
)
FIRST_OWN_VOICE = 1 << 41
"""Voices that the user makes count from here, so that they are the same in every analysis."""
_KINDS = ("voice", "source", "mode", "residual")


class Key(NamedTuple):
    """Names a row of the list, and its strip of the mixer."""

    kind: str  # One of _KINDS.
    id: int = 0

    @classmethod
    def of(cls, point: Any, kind: str) -> Key:
        """The voice, source or mode that a point is part of; or, where it has none of that kind, the next smaller."""
        id, index = divmod(int(labels(point, kind)), len(_KINDS))
        return cls(_KINDS[index], id)

    @property
    def label(self) -> int:
        return self.id * len(_KINDS) + _KINDS.index(self.kind)

    @property
    def title(self) -> str:
        if self.id >= FIRST_OWN_VOICE:
            return f"Yours {self.id - FIRST_OWN_VOICE + 1}"
        return f"{'Sound' if self.kind == 'source' else self.kind.capitalize()} {self.id}"

    def covers(self, points: Array) -> Array:
        if self.kind == "residual":
            return np.zeros(len(points), bool)
        return points["sound" if self.kind == "source" else self.kind] == self.id


RESIDUAL = Key("residual")


def labels(points: Any, kind: str) -> Array:
    """For each point, the label of `Key.of(point, kind)`."""
    found = points["mode"] * len(_KINDS) + 2
    if kind != "mode":
        found = np.where(points["sound"] >= 0, points["sound"] * len(_KINDS) + 1, found)
    return np.where(points["voice"] >= 0, points["voice"] * len(_KINDS), found) if kind == "voice" else found


@cache
def point_type(channels: int) -> np.dtype:
    """With several channels a point has each one's complex value. Its amplitude is then the strongest's, as weighed."""
    return POINT if channels == 1 else np.dtype([*POINT.descr, ("pooled", "f4"), ("values", "c8", (channels,))])


def points_of(part: Separation, births: Mapping[int, float], weights: tuple[float, ...]) -> Array:
    """A part's points in time order, with no colours yet. `births` has the first frequency of each of its modes."""
    ended = [mode for mode in part.modes if mode.ended]
    pieces = [mode.instants for mode in part.modes] + [_closing(mode, part.fs) for mode in ended]
    instants, counts = joined(pieces, instant_type(len(weights))), np.array([len(piece) for piece in pieces], int)
    ids = [mode.id for mode in part.modes + ended]
    points = np.zeros(len(instants), point_type(len(weights)))
    with np.errstate(over="ignore"):  # A chirp rate or an error may be infinite.
        for name in _COPIED:
            points[name] = instants[name]
        if len(weights) > 1:
            points["pooled"], points["values"] = instants["amplitude"], instants["values"]
            points["amplitude"] = (np.abs(instants["values"]) * weights).max(axis=1)
    points["phase"] = instants["phase"] % (2 * np.pi)
    points["mode"], points["birth_hz"] = np.repeat(ids, counts), np.repeat([births[id] for id in ids], counts)
    points["measured"][: counts[: len(part.modes)].sum()] = True
    points["sound"] = np.where(instants["source"] >= 0, instants["source"], ~points["mode"])
    return pick(points, np.argsort(points["sample"], kind="stable"))


def instants_of(track: Array) -> Array:
    """Points as the rows that a `Mode` holds."""
    instants = np.zeros(len(track), instant_type(channels := _channels(track)))
    for name in _COPIED:
        instants[name] = track[name]
    instants["source"] = np.maximum(track["sound"], -1)
    if channels > 1:
        instants["amplitude"], instants["values"] = track["pooled"], track["values"]
    return instants


def in_channel(points: Array, channel: int) -> Array:
    """The points as if that channel were the only one."""
    if _channels(points) == 1:
        return points
    own = np.zeros(len(points), POINT)
    for name in POINT.names or ():
        own[name] = points[name]
    own["amplitude"], own["phase"] = np.abs(points["values"][:, channel]), np.angle(points["values"][:, channel])
    return own


def by_mode(points: Array) -> Array:
    """Points in time order, rearranged so that each mode's lie together."""
    return pick(points, np.argsort(points["mode"], kind="stable"))


def track_rows(points: Array) -> Iterator[slice]:
    """The rows of each mode, in points that are arranged `by_mode`."""
    edges = np.flatnonzero(np.diff(points["mode"], prepend=-1, append=-1)).tolist()
    return map(slice, edges, edges[1:])


def tracks(points: Array) -> Iterator[Array]:
    """Each mode's points, from points in time order."""
    points = by_mode(points)
    return (points[rows] for rows in track_rows(points))


def landmarks(points: Array, most: int) -> Array:
    """A few points to stand for many: most of them lie where most of the amplitude does."""
    if not len(points):
        return points
    summed = np.cumsum(points["amplitude"], dtype=float)
    return pick(points, np.unique(np.searchsorted(summed, summed[-1] * (np.arange(most) + 0.5) / most)))


def thinned(points: Array, cell: int, most: int) -> Array:
    """Each mode's strongest point in each cell of so many samples, for the `most` strongest modes there."""
    cells = points["sample"] // cell
    order = np.lexsort((-points["amplitude"], points["mode"], cells))
    first = np.ones(len(order), bool)
    first[1:] = (np.diff(cells[order]) != 0) | (np.diff(points["mode"][order]) != 0)
    order = order[first]
    order = order[np.lexsort((-points["amplitude"][order], cells[order]))]
    rank = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    return pick(points, np.sort(order[rank < most]))


def waveform(track: Array, first: int, end: int, fs: float, iq: bool) -> Array:
    """One mode's samples from `first` up to `end`, which its points must span, with a column for each channel."""
    channels = (instants_of(in_channel(track, channel)) for channel in range(_channels(track)))
    return np.column_stack([rebuild(instants, first, end, fs, iq)[0] for instants in channels])


def oscillation(track: Array, origin: float, step: float, count: int, fs: float) -> Array:
    """One mode's complex waveform at `count` times, `step` samples apart; 0 outside its points."""
    wave = np.zeros(count, complex)
    points: Any = {name: track[name].astype(float) for name in ("amplitude", "frequency", "phase")}
    points["sample"] = (track["sample"] - origin) / step
    first, end = np.clip(np.ceil(points["sample"][[0, -1]]), 0, count).astype(int)
    if first < end:
        wave[first:end] = rebuild(points, first, end, fs / step, iq=True)[0]
    return wave


def _channels(points: Array) -> int:
    return int(points["values"].shape[1]) if "values" in (points.dtype.names or ()) else 1


def _closing(mode: Mode, fs: float) -> Array:
    """A point just past a mode's last sample, so that its fade is kept."""
    last = held_instants(mode)[-1:]
    point = closed(last, mode.start + len(mode.waveform), fs, fades=False)[1:]
    point["amplitude"] = np.max(mode.amplitude[-1])
    if mode.waveform.ndim > 1:
        point["values"] = mode.amplitude[-1] * np.exp(1j * (np.angle(last["values"]) + point["phase"] - last["phase"]))
    return point
