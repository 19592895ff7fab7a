"""A power spectrum by a radix-2 FFT whose every stage is one loop over lanes.

The surveys take some two thousand short transforms a second. Library FFTs called from numba spend longer on planning
and allocating for each than this takes in all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import float32

from streamsep.engine.numerics.jit import Array, counter, kernel
from streamsep.engine.numerics.lanes import LANES, aligned, interleave, load, spread, store

_SHORT_RUNS = LANES.bit_length() - 1


class Fft(NamedTuple):
    data: Array
    """Two buffers, each a row of real and a row of imaginary parts. The input goes into the first."""
    twiddles: Array
    """Two rows of exp(-iπk/n) for k below n, at offset n, for each size n. In each further two, k is rounded down to a
    multiple of the next power of two."""


def make_fft(size: int) -> Fft:
    """Tables for complex transforms of any power of two up to `size`."""
    size = max(size, 2 * LANES)
    sizes = np.concatenate([[1], *(np.full(1 << n, 1 << n) for n in range(size.bit_length()))])
    twiddles = aligned((2 * _SHORT_RUNS, len(sizes)), float32)
    for bits in range(_SHORT_RUNS):
        angles = -np.pi * ((np.arange(len(sizes)) - sizes) >> bits << bits) / sizes
        twiddles[2 * bits], twiddles[2 * bits + 1] = np.cos(angles), np.sin(angles)
    return Fft(aligned((4, size + LANES), float32), twiddles)


def fresh_fft(other: Fft) -> Fft:
    """With the same tables, and buffers of its own."""
    return Fft(aligned(other.data.shape, float32), other.twiddles)


@kernel
def butterflies(data: Array, source: int, twiddles: Array, half: int, stage: int) -> None:
    """One stage of Stockham's scheme, which sorts as it goes: sums and turned differences alternate in runs."""
    real, imaginary, run = data[source], data[source + 1], 1 << stage
    new_real, new_imaginary, table = data[2 - source], data[3 - source], 2 * stage if run < LANES else 0
    cosines, sines = twiddles[table], twiddles[table + 1]
    for k in range(0, half, LANES):
        a, b, c, d = load(real, k), load(imaginary, k), load(real, k + half), load(imaginary, k + half)
        first = k & -run
        if run < LANES:
            cosine, sine = load(cosines, half + k), load(sines, half + k)
        else:
            cosine, sine = spread(cosines[np.uint64(half + first)]), spread(sines[np.uint64(half + first)])
        reals = interleave(a + c, (a - c) * cosine - (b - d) * sine, run)
        imaginaries = interleave(b + d, (a - c) * sine + (b - d) * cosine, run)
        store(new_real, k + first, reals[0])
        store(new_real, k + first + max(run, LANES), reals[1])
        store(new_imaginary, k + first, imaginaries[0])
        store(new_imaginary, k + first + max(run, LANES), imaginaries[1])


@kernel
def transform(fft: Fft, size: int) -> int:
    """The DFT of the first buffer, with bin 0 repeated at the end. Gives the row where it lies."""
    data, row, stage = fft.data, counter(), counter()
    while 1 << stage < size:
        butterflies(data, row, fft.twiddles, size // 2, stage)
        row, stage = 2 - row, stage + 1
    data[row, size], data[row + 1, size] = data[row, 0], data[row + 1, 0]
    return row


@kernel
def power_spectrum(out: Array, fft: Fft, samples: Array, first: int, taper: Array, points: int) -> None:
    """|DFT|² of the tapered samples, padded or folded to `points`. For IQ input, zero frequency is in the middle."""
    real, imaginary, half = fft.data[0], fft.data[1], points // 2
    is_real = len(samples) == 1
    size = half if is_real else points
    for i in range(size):
        real[i] = imaginary[i] = 0
    for start in range(0, len(taper), points):
        weights, x, y = taper[start : start + points], samples[0, first + start :], samples[-1, first + start :]
        if is_real:  # Even and odd samples ride as the two parts of a transform of half the size.
            for i in range(len(weights) // 2):
                real[i] += x[2 * i] * weights[2 * i]
                imaginary[i] += x[2 * i + 1] * weights[2 * i + 1]
        else:  # Alternating signs move zero frequency to the middle.
            for i in range(len(weights)):
                weight = -weights[i] if i & 1 else weights[i]
                real[i] += x[i] * weight
                imaginary[i] += y[i] * weight
    row = transform(fft, size)
    real, imaginary = fft.data[row], fft.data[row + 1]
    if not is_real:
        for k in range(points + 1):
            out[k] = real[k] * real[k] + imaginary[k] * imaginary[k]
        return
    cosine, sine = fft.twiddles[0, half:], fft.twiddles[1, half:]
    for k in range(half):
        mirror = np.uint64(half - k)
        odd_real, odd_imaginary = imaginary[k] + imaginary[mirror], real[mirror] - real[k]
        re = real[k] + real[mirror] + odd_real * cosine[k] - odd_imaginary * sine[k]
        im = imaginary[k] - imaginary[mirror] + odd_real * sine[k] + odd_imaginary * cosine[k]
        out[k] = float32(0.25) * (re * re + im * im)
    out[half] = (real[0] - imaginary[0]) ** 2
