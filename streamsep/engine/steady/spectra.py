"""The ring of short spectra of what the lines leave. The survey and the lines' measurements both read it."""

from __future__ import annotations

import math

import numpy as np

from streamsep.engine.numerics.approx import TAU, power
from streamsep.engine.numerics.fft import transform
from streamsep.engine.numerics.jit import Array, Record, counter, kernel
from streamsep.engine.steady.table import BIN, FRACTIONS, TAPS, Layer, Past

_ERASED_BINS = 12
_STEPS = 128
_U = (np.arange(_ERASED_BINS * _STEPS + 2) + 1e-6) / _STEPS
_LOBES = np.sinc(_U) / (1 - _U * _U)
"""The transform of the Hann window, by bins."""
_SAME = 0.003 * BIN
_MOST_ABSENT = 0.2
_LEVEL_RISE = 1.1


@kernel
def add_frame(layer: Layer) -> None:
    """Transform the last two hops, with phases taken at their middle. A line's peak is its analytic amplitude."""
    past, info, data, window = layer.past, layer.past.info[0], layer.fft.data, layer.window
    hop, size, info.filled, info.changed = info.hop, info.size, 0, False
    info.slot, info.count, loudest = info.count % info.frames, info.count + 1, 0.0
    for channel in range(len(past.spectra)):
        rows, absent = layer.recent[channel * info.planes : (channel + 1) * info.planes], layer.absent[channel]
        past.whole[channel, info.slot] = absent[0] + absent[1] <= _MOST_ABSENT * 2 * hop
        absent[0], absent[1] = absent[1], 0
        # Float32 could not hold a small signal on a large offset, nor every unit.
        offset, energy = 0.0, 0.0
        if info.planes == 1:
            offset = _weighted_mean(rows[0], window)
        for plane in range(info.planes):
            for i in range(2 * hop):
                energy += (rows[plane, i] - offset) ** 2
        unit = math.ldexp(1.0, math.frexp(math.sqrt(energy))[1])
        loudest = max(loudest, past.whole[channel, info.slot] * (energy / hop + 1e-12 * offset * offset))
        for i in range(size):
            data[0, i] = data[1, i] = 0
        for plane in range(info.planes):
            values, early, late = rows[plane], data[plane, size - hop :], data[plane]
            later, fading = values[hop:], window[hop:]
            for i in range(hop):
                early[i] = (values[i] - offset) * window[i] * (1 / unit)
            for i in range(hop):
                late[i] = (later[i] - offset) * fading[i] * (1 / unit)
            for i in range(hop):
                values[i] = later[i]
        row, gain = transform(layer.fft, size), unit * (3 - info.planes) / hop
        real, imaginary, out = data[row], data[row + 1], past.spectra[channel, :, info.slot]
        for k in range(len(out)):
            at = np.uint64((k + info.first_bin) & (size - 1))
            out[k] = complex(gain * real[at], gain * imaginary[at])
    info.level = min(loudest, _LEVEL_RISE * info.level) or loudest


@kernel
def _weighted_mean(values: Array, window: Array) -> float:
    total = 0.0
    for i in range(len(window)):
        total += (values[i] - values[0]) * window[i]
    return values[0] + 2 * total / len(window)


@kernel
def slot_of(info: Record, frame: int) -> int:
    """Where a frame of the past is kept; 0 is the oldest."""
    slot = info.slot + 1 + frame
    return slot - info.frames if slot >= info.frames else slot


@kernel
def nearest_bin(past: Past, omega: float) -> int:
    info = past.info[0]
    return min(max(int(omega * info.bins_per_radian - info.first_bin + 0.5), 0), past.spectra.shape[1] - 1)


@kernel
def read(past: Past, channel: int, slot: int, omega: float) -> complex:
    """A frame's transform at any frequency."""
    info, spectra = past.info[0], past.spectra
    place = min(max(omega * info.bins_per_radian - info.first_bin, TAPS), spectra.shape[1] - TAPS)
    below = int(place)
    fraction, total = np.uint64((place - below) * FRACTIONS + 0.5), 0j
    for k in range(TAPS):
        value = spectra[np.uint64(channel), np.uint64(below + k - (TAPS // 2 - 1)), np.uint64(slot)]
        total += value * past.taps[fraction, k]
    return total


@kernel
def power_near(past: Past, channel: int, slot: int, omega: float) -> float:
    return power(past.spectra[channel, nearest_bin(past, omega), slot])


@kernel
def erase(past: Past, omegas: Array, turns: Array, gains: Array, share: float) -> None:
    """Take this share of a line out of every frame of the past, as if it had been held all along."""
    info, first = past.info[0], counter()
    while first < info.frames:
        stop, slot = first + 1, slot_of(info, first)
        while stop < info.frames and slot + stop - first < info.frames and abs(omegas[stop] - omegas[first]) < _SAME:
            stop += 1
        for image in range(6 // info.planes):  # A real line has a mirror image, and a spectrum repeats.
            omega = (omegas[first] if image < 3 else -omegas[first]) + (image % 3 - 1) * TAU * info.hop
            for channel in range(len(gains)):
                gain = gains[channel] * share
                _erase_run(past, channel, slot, turns[first:stop], gain, omega, 1.0 if image < 3 else -1.0)
        first = stop


@kernel
def _erase_run(past: Past, channel: int, slot: int, turns: Array, gain: complex, omega: float, sign: float) -> None:
    """Over frames in which the line has one frequency. With a `sign` of -1, it is conjugated."""
    info, whole = past.info[0], past.whole[channel, slot:]
    per_bin, reach = _STEPS / (BIN * info.bins_per_radian), _ERASED_BINS * BIN * info.bins_per_radian
    centre = omega * info.bins_per_radian - info.first_bin
    for k in range(max(int(centre - reach + 1), 0), min(int(centre + reach + 1), past.spectra.shape[1])):
        place, out = min(abs(k - centre) * per_bin, _ERASED_BINS * _STEPS), past.spectra[channel, k, slot:]
        at = int(place)
        leak = gain * (_LOBES[at] + (place - at) * (_LOBES[at + 1] - _LOBES[at]))
        for i in range(len(turns)):
            value = leak * turns[i]
            out[i] -= complex(whole[i] * value.real, whole[i] * sign * value.imag)
