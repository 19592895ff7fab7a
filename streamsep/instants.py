"""What is measured of a mode at its analysis instants, as rows of a record array."""

from __future__ import annotations

import functools

import numpy as np

from streamsep.common.arrays import Array

INSTANT = np.dtype(
    [
        ("sample", "i8"),  # Index in the input.
        ("frequency", "f8"),  # Hz.
        ("amplitude", "f8"),  # The input's unit.
        ("phase", "f8"),  # Radians; the waveform is amplitude * cos(phase).
        ("chirp_rate", "f8"),  # Hz per second.
        ("sigma", "f8"),  # The window's standard deviation, in cycles of the mode.
        ("snr_db", "f8"),
        ("frequency_error", "f8"),
        ("amplitude_error", "f8"),
        ("fundamental", "f8"),  # Of the mode's source, in Hz; NaN without one.
        ("order", "f8"),  # The multiple of the shaft's speed that it was told to follow; 0 without one.
        ("source", "i8"),  # -1 without one.
        ("voice", "i8"),  # The same.
        ("well_separated", "?"),
        ("near_edge", "?"),
    ],
    align=True,
)
"""What is measured of one mode at one analysis instant."""
FIELDS = {
    "frequency_hz": "frequency",
    "amplitude": "amplitude",
    "phase_rad": "phase",
    "chirp_rate_hz_s": "chirp_rate",
    "sigma": "sigma",
    "snr_db": "snr_db",
    "frequency_error_hz": "frequency_error",
    "amplitude_error": "amplitude_error",
    "source": "source",
    "fundamental_hz": "fundamental",
    "well_separated": "well_separated",
    "near_edge": "near_edge",
    "sample": "sample",
    "voice": "voice",
}
"""The columns of `tracks.csv` that are fields of an instant."""


@functools.cache
def instant_type(channels: int) -> np.dtype:
    """With several channels an instant also has `values`: amplitude * exp(i phase) in each of them."""
    fields = [(name, INSTANT[name]) for name in INSTANT.names or ()]
    return INSTANT if channels == 1 else np.dtype([*fields, ("values", "c16", (channels,))], align=True)


def with_values(instants: Array, values: Array) -> Array:
    """INSTANT rows, each followed by its row of `values`."""
    rows = np.ascontiguousarray(instants).view(np.uint8).reshape(len(instants), INSTANT.itemsize)
    both = np.concatenate([rows, np.ascontiguousarray(values, complex).view(np.uint8)], axis=1)
    return both.reshape(-1).view(instant_type(values.shape[1]))


def advance(instants: Array, sample: int, fs: float) -> None:
    """Move instants to another sample, at their own frequency."""
    turn = 2 * np.pi * instants["frequency"] * (sample - instants["sample"]) / fs
    instants["phase"] += turn
    instants["sample"] = sample
    if "values" in (instants.dtype.names or ()):
        instants["values"] *= np.exp(1j * turn)[:, None]


def channel_columns(instants: Array) -> dict[str, Array]:
    """The further columns of `tracks.csv` for several channels."""
    channels = instants["values"].T if "values" in (instants.dtype.names or ()) else ()
    parts = ("amplitude", np.abs), ("phase_rad", np.angle)
    return {f"{name}_ch{n}": part(values) for n, values in enumerate(channels, 1) for name, part in parts}


def main_source(instants: Array) -> int | None:
    """The source to which a mode gave most of its energy."""
    return _main_id(instants, "source", instants["source"] >= 0)


def main_voice(instants: Array) -> int | None:
    """The voice to which a mode gave most of its energy, or None if most went to a source that has none."""
    voice = _main_id(instants, "voice", instants["source"] >= 0)
    return None if voice == -1 else voice


def _main_id(instants: Array, name: str, known: Array) -> int | None:
    if len(seen := set(instants[name][known].tolist())) < 2:
        return min(seen, default=None)
    amplitude = instants["amplitude"] / (instants["amplitude"].max() or 1)
    energy = amplitude**2 * np.diff(instants["sample"], append=instants["sample"][-1] + 1)
    ids, which = np.unique(instants[name][known], return_inverse=True)
    return int(ids[np.bincount(which, energy[known]).argmax()])


def in_channel(instants: Array, channel: int) -> Array:
    """Instants of several channels as INSTANT rows, with the amplitude and the phase in one."""
    words = np.ascontiguousarray(instants).view(np.uint8).reshape(len(instants), instants.itemsize)
    rows = np.frombuffer(bytearray(words[:, : INSTANT.itemsize]), INSTANT)
    values = instants["values"][:, channel]
    rows["amplitude"], rows["phase"] = np.abs(values), np.angle(values)
    return rows
