"""The band and the latency for a file, chosen from its rate and its length."""

from __future__ import annotations

import math
from typing import Any

from streamsep.io.recording import Recording
from streamsep.settings import MIN_CYCLES, MIN_LATENCY_SAMPLES, Settings, merge_preset, resolve

_SOUND_RATES = (8_000, 192_000)
_LATENCIES_IN_A_FILE = 8
_LONGEST = 1 << 16
_CYCLES = 2.4


def choose_settings(recording: Recording, given: dict[str, Any]) -> dict[str, Any]:
    """Keywords for `Separator`: those given, and a band and a latency that suit the recording where none is."""
    fs = recording.fs
    chosen = merge_preset(given, fs)
    chosen["iq"] = recording.iq
    if "latency" not in chosen:
        chosen["latency"] = _latency(recording, chosen)
    if not recording.iq and "fmin" not in chosen and not _is_sound(recording):
        top = resolve(fs, **{"fmax": chosen.get("fmax")}).fmax
        latency = resolve(fs, iq=True, latency=chosen["latency"]).latency
        chosen["fmin"] = min(_two_digits(_CYCLES / latency), top / 2)
    return chosen


def _is_sound(recording: Recording) -> bool:
    return recording.audio and _SOUND_RATES[0] <= recording.fs <= _SOUND_RATES[1]


def _latency(recording: Recording, chosen: dict[str, Any]) -> float:
    fs, usual = recording.fs, resolve(recording.fs, **chosen)
    # The window is a share of the latency. With about the root of the length in it, a file is resolved as finely in
    # time as in frequency.
    wanted = usual.latency if _is_sound(recording) else min(4 * math.sqrt(recording.length), _LONGEST) / fs
    if "fmin" in chosen or "fmax" in chosen:
        wanted = max(wanted, usual.latency if "fmin" in chosen else 8 * _CYCLES / abs(usual.fmax or fs))
    latency = _two_digits(min(wanted, recording.length / fs / _LATENCIES_IN_A_FILE))
    lowest = usual.fmin if "fmin" in chosen else usual.fmax / 2
    return max(latency, MIN_LATENCY_SAMPLES / fs, 0 if recording.iq else MIN_CYCLES / lowest)


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def describe_settings(settings: Settings) -> str:
    return f"band {settings.fmin:.6g} to {settings.fmax:.6g} Hz, latency {settings.latency:.6g} s"
