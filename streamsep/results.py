"""What a separator returns: a `Separation`, which holds `Mode`s."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from streamsep.common.arrays import Array
from streamsep.common.libraries import library
from streamsep.instants import FIELDS, INSTANT, channel_columns, in_channel
from streamsep.modes import Mode, held_instants, instants_of, join_modes, mode_sum

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from streamsep.settings import Settings

__all__ = ["INSTANT", "Mode", "Separation", "join", "mode_sum", "signal_of"]


class Separation:
    """A stretch of the input, split so that modes + trend + residual is the input, sample for sample.

    With several channels, `trend`, `residual` and `missing` have a column for each.
    """

    __slots__ = ("fs", "missing", "modes", "residual", "settings", "start", "trend")

    def __init__(
        self,
        start: int,
        modes: list[Mode],
        trend: Array,
        residual: Array,
        missing: Array,
        fs: float,
        settings: Settings,
    ) -> None:
        self.start = start
        """Index in the input of the first sample."""
        self.modes = modes
        """The modes that are alive in this stretch, by id."""
        self.trend = trend
        """The offset, and whatever changes more slowly than `fmin`."""
        self.residual = residual
        """What is in no mode and not in the trend, such as noise and clicks."""
        self.missing = missing
        """True where the input was NaN or infinite. There the residual is 0, and the rest is predicted."""
        self.fs = fs
        """The sample rate, in Hz."""
        self.settings = settings
        """The settings that were used, with the defaults filled in."""

    def plot(self) -> Figure:
        """The scalogram with the ridges over it, and the strongest modes, as a Matplotlib figure.

        Of several channels it shows the first.
        """
        from streamsep.overview import plot

        return plot(one_channel(self, 0) if self.residual.ndim > 1 else self)

    def to_dataframe(self) -> pandas.DataFrame:
        """One row per mode per analysis instant, with the columns of `tracks.csv`. It needs the extra `notebook`."""
        pandas, (rows, ids) = library("pandas", "notebook"), instants_of(self)
        table = {"time_s": rows["sample"] / self.fs, "mode": ids} | {name: rows[key] for name, key in FIELDS.items()}
        table |= channel_columns(rows)
        for name in ("source", "voice"):
            table[name] = pandas.arrays.IntegerArray(rows[name].copy(), rows[name] < 0)
        return pandas.DataFrame(table)

    def __repr__(self) -> str:
        return f"<Separation: {len(self.residual)} samples from {self.start}, {len(self.modes)} modes>"


def signal_of(part: Separation) -> Array:
    """The input that `part` was made from, with the model's values where samples were missing."""
    return mode_sum(part) + part.trend + part.residual


def one_channel(part: Separation, channel: int) -> Separation:
    """What a part of several channels has in one of them."""
    modes = []
    for mode in part.modes:
        arrays = mode.waveform[:, channel], mode.frequency, mode.amplitude[:, channel]
        modes.append(
            Mode(mode.id, mode.start, *arrays, in_channel(held_instants(mode), channel), mode.source, mode.ended)
        )
    trend, residual, missing = (values[:, channel] for values in (part.trend, part.residual, part.missing))
    return Separation(part.start, modes, trend, residual, missing, part.fs, part.settings)


def join(parts: Sequence[Separation]) -> Separation:
    """One `Separation` from consecutive ones."""
    trend, residual, missing = (
        np.concatenate([getattr(p, n) for p in parts]) for n in ("trend", "residual", "missing")
    )
    modes = join_modes(mode for part in parts for mode in part.modes)
    return Separation(parts[0].start, modes, trend, residual, missing, parts[0].fs, parts[0].settings)
