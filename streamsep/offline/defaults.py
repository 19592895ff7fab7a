"""The settings for a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from streamsep.auto_latency import settle
from streamsep.banded import Banded
from streamsep.common.durations import duration_text
from streamsep.readers.recording import Recording
from streamsep.separator import PatientSeparator, Separator
from streamsep.settings import AUTO, is_sound_rate, merge_preset

Bands = Sequence[dict[str, Any]]
"""Keywords for `Separator`, for each band from the highest down. Mostly there is one."""


def choose_bands(recording: Recording, given: dict[str, Any], split: bool = True, voices: bool = False) -> Bands:
    """What is not sound gets the latency "auto", and sound that is to be split into `voices` the preset for music."""
    sound = recording.audio and is_sound_rate(recording.fs)
    if sound and voices and not {"preset", "latency", "fmin"} & given.keys():
        given = given | {"preset": "music"}
    chosen = {"latency": None if sound else AUTO} | merge_preset(given, recording.fs) | {"iq": recording.iq}
    return settle(recording.fs, recording.length, recording.blocks, chosen, sound, split)


def separator_for(fs: float, bands: Bands) -> Separator | Banded:
    separators = [PatientSeparator(fs, **band) for band in bands]
    return Banded(separators) if len(bands) > 1 else separators[0]


def describe_bands(bands: Bands) -> str:
    words = (f"band {b['fmin']:.6g} to {b['fmax']:.6g} Hz, latency {duration_text(b['latency'], 4)}" for b in bands)
    return "; ".join(reversed(list(words)))
