"""A mode's waveform, frequency and amplitude at every sample, from its instants alone."""

from __future__ import annotations

import numpy as np

from streamsep.common.arrays import Array
from streamsep.instants import advance, in_channel


def rebuild(instants: Array, first: int, end: int, fs: float, iq: bool) -> tuple[Array, Array, Array]:
    """The three arrays for the samples from `first` up to `end`, which `instants` must span. See docs/results.md.

    Between two instants the frequency is linear, and gives a carrier. Relative to it the complex amplitude follows the
    cubic that has both instants' amplitudes and phases, and at each the slope of a parabola through three amplitudes.
    """
    if isinstance(instants, np.ndarray) and "values" in (instants.dtype.names or ()):
        channels = (in_channel(instants, channel) for channel in range(instants["values"].shape[1]))
        waveforms, frequencies, amplitudes = zip(*(rebuild(own, first, end, fs, iq) for own in channels), strict=True)
        return np.column_stack(waveforms), frequencies[0], np.column_stack(amplitudes)
    at, amplitude, turning = instants["sample"], instants["amplitude"], instants["frequency"] * (2 * np.pi / fs)
    span = np.diff(at)
    slope = np.gradient(amplitude, at - at[0]) * (amplitude > 0)
    back = np.exp(1j * (np.diff(instants["phase"]) - span * (turning[:-1] + turning[1:]) / 2))
    a, a_slope, b, b_slope = amplitude[:-1], slope[:-1] * span, amplitude[1:] * back, slope[1:] * span * back
    square, cube = 3 * (b - a) - 2 * a_slope - b_slope, 2 * (a - b) + a_slope + b_slope

    samples = np.arange(first, end)
    k = np.clip(np.searchsorted(at, samples, side="right") - 1, 0, len(span) - 1)
    since = samples - at[k]
    u = since / span[k]
    now = turning[k] + u * np.diff(turning)[k]
    envelope = a[k] + u * (a_slope[k] + u * (square[k] + u * cube[k]))
    signal = envelope * np.exp(1j * (instants["phase"][k] + since * (turning[k] + now) / 2))
    return signal if iq else signal.real.copy(), now * (fs / (2 * np.pi)), np.abs(envelope)


def closed(instants: Array, end: int, fs: float, fades: bool) -> Array:
    """A mode's last instants with one more at `end`: at the same frequency, and silent if the mode `fades`."""
    instants = np.append(instants, instants[-1:])
    advance(instants[-1:], end, fs)
    for name in {"amplitude", "values"} & set(instants.dtype.names or ()) if fades else ():
        instants[name][-1] = 0
    return instants
