"""The other tools. Each yields its modes for every setting of a grid, so that the truth can pick the best.

All see the whole signal and know the number of modes. So that none loses on tracking, the truth also says where each
mode is: a ridge is sought between the midpoints to its true neighbours, and Loris's partials are dealt out by it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy import signal
from signals import Array, Case

from .experiments import Found
from .wsst2 import wsst2

Trials = Iterator[tuple[str, list[Found]]]
OVERSAMPLING = 16
SIGMAS = np.geomspace(0.8, 6.4, 13)
REACHES = np.geomspace(1 / 32, 1, 11)
"""How far from the ridge the squeezed transform is summed, in gaps to the nearest mode."""


def ssqueezepy_stft(case: Case) -> Trials:
    import ssqueezepy

    size = 1024
    for deviation, padding in product(np.geomspace(4, 90.5, 19), ("reflect", "zero")):
        window = signal.windows.gaussian(size, deviation, sym=False)
        squeezed, plain, bins, rows, frequency = ssqueezepy.ssq_stft(
            case.x, window, n_fft=size, padtype=padding, dtype="float64", get_w=True
        )
        # The rate is applied here: given to ssq_stft, it would scale what the inverse returns.
        ridges = _ridges(case, np.abs(plain), rows * case.fs, frequency * case.fs)
        for reach, masks in _around(case, ridges, bins[:, None] * case.fs):
            waveforms = [ssqueezepy.issq_stft(squeezed * mask, window, n_fft=size) for mask in masks]
            yield f"window {deviation:.3g} samples, {padding}, {reach}", list(map(Found, waveforms, ridges))


def ssqueezepy_cwt(case: Case) -> Trials:
    import ssqueezepy

    # The library's own choice of scales fails for long wavelets on so short a signal.
    rows = 2 ** -np.arange(-np.log2(case.fs), -np.log2(case.settings["fmin"] / 2), 1 / 96)
    for family, sigma, padding in product(("morlet", "gmw"), SIGMAS, ("reflect", "zero")):
        mu = 2 * np.pi * sigma
        # A Morse wavelet with γβ = μ² is as long as the Morlet wavelet.
        shape, peak = ({"mu": mu}, mu) if family == "morlet" else ({"gamma": 3, "beta": mu**2 / 3}, (mu / 3) ** (2 / 3))
        wavelet = ssqueezepy.Wavelet((family, shape | {"dtype": "float64"}))
        squeezed, plain, bins, _, frequency = ssqueezepy.ssq_cwt(
            case.x, wavelet, scales=peak / (2 * np.pi) * case.fs / rows, fs=case.fs, padtype=padding, get_w=True
        )
        ridges = _ridges(case, np.abs(plain), rows, frequency)
        for reach, masks in _around(case, ridges, bins[:, None]):
            waveforms = [ssqueezepy.issq_cwt(squeezed * mask, wavelet) for mask in masks]
            yield f"{family}, σ {sigma:.3g}, {padding}, {reach}", list(map(Found, waveforms, ridges))


def second_order(case: Case) -> Trials:
    for sigma in SIGMAS:
        squeezed = wsst2(case.x, case.fs, sigma, case.settings["fmin"])
        ridges = _ridges(case, squeezed.strength, squeezed.rows, squeezed.frequency)
        for reach, masks in _around(case, ridges, squeezed.frequency):
            waveforms = [(squeezed.share * mask).sum(axis=0) for mask in masks]
            yield f"σ {sigma:.3g}, {reach}", list(map(Found, waveforms, ridges))


def emd(case: Case) -> Trials:
    from PyEMD import EMD

    # Oversampling lets it place the extrema well. Noise above the band would take the first mode's place.
    x, fs = signal.resample_poly(case.x, OVERSAMPLING, 1, window=("kaiser", 8)), case.fs * OVERSAMPLING
    low_pass = signal.butter(8, case.settings["fmax"], fs=fs, output="sos")
    inputs = {"whole band": x, "low-passed": signal.sosfiltfilt(low_pass, x)}
    for band, spline, sifts in product(inputs, ("cubic", "akima"), (0, 1, 3, 10, 30, 100, 300)):
        waveforms = EMD(spline_kind=spline, FIXE=sifts).emd(inputs[band], max_imf=4)
        frequencies = np.gradient(np.unwrap(np.angle(signal.hilbert(waveforms))), axis=1) * fs / (2 * np.pi)
        modes = map(Found, waveforms[:, ::OVERSAMPLING], frequencies[:, ::OVERSAMPLING])
        yield f"{band}, {spline}, {sifts or 'automatic'} sifts", list(modes)


def loris(case: Case) -> Trials:
    import loristrck

    # Loris is built for sound, so it gets the signal oversampled and sped up to a sound's rate.
    rate = 48_000
    x, speed = signal.resample_poly(case.x, OVERSAMPLING, 1, window=("kaiser", 8)), rate / OVERSAMPLING / case.fs
    gap = _gaps(case).min() * speed
    for lobe, sidelobe, overlap, floor in product(
        np.geomspace(1, 8, 16), (30, 45, 70, 100, 150, 220), (1, 4), (-40, -20)
    ):
        width = lobe * gap
        partials = loristrck.analyze(
            x, rate, gap / 2, width, 1 / width / overlap, gap / 2, sidelobe, floor, croptime=1 / width
        )
        modes = []
        for true in case.frequencies * speed:
            # The last column is the bandwidth, which would be synthesised as fresh noise.
            own = [p * [1, 1, 1, 1, 0] for p in partials if _distance(p, true, rate / OVERSAMPLING) < gap / 3]
            waveform, frequency = np.zeros(case.x.size), np.zeros(case.x.size)
            if own:
                sound = loristrck.synthesize(own, rate, start=0)[: x.size : OVERSAMPLING]
                points = np.concatenate(own)
                times, values = points[points[:, 0].argsort(), :2].T
                waveform[: sound.size] = sound
                frequency = np.interp(np.arange(case.x.size) * OVERSAMPLING / rate, times, values) / speed
            modes.append(Found(waveform, frequency))
        yield f"lobe {lobe:.3g} gaps, side lobes {sidelobe} dB, overlap {overlap}, floor {floor} dB", modes


PEERS: dict[str, Callable[[Case], Trials]] = {
    "SST of the STFT (ssqueezepy)": ssqueezepy_stft,
    "WSST (ssqueezepy)": ssqueezepy_cwt,
    "WSST2 (written here)": second_order,
    "Loris (loristrck)": loris,
    "EMD (EMD-signal)": emd,
}


def _gaps(case: Case) -> Array:
    """From each true mode to its nearest neighbour, in Hz."""
    between = np.diff(case.frequencies, axis=0)
    return np.minimum(np.concatenate([between[:1], between]), np.concatenate([between, between[-1:]]))


def _ridges(case: Case, strength: Array, rows: Array, frequency: Array) -> Array:
    """Each mode's frequency: the tool's own estimate in the strongest cell near the mode, free of any bin's width."""
    near = np.abs(rows[:, None] - case.frequencies[:, None]) < _gaps(case)[:, None] / 2
    strongest = (strength * (near & (rows <= case.settings["fmax"])[:, None])).argmax(axis=1)
    return np.take_along_axis(frequency, strongest, axis=0)


def _around(case: Case, ridges: Array, frequency: Array) -> Iterator[tuple[str, Array]]:
    """For each of the REACHES, every mode's cells. A cell goes to the nearest ridge only."""
    distance = np.abs(frequency - ridges[:, None])
    in_gaps = np.where(distance == distance.min(axis=0), distance / _gaps(case)[:, None], np.inf)
    for reach in REACHES:
        yield f"reach {reach:.2g}", in_gaps < reach


def _distance(partial: Array, true: Array, rate: float) -> float:
    return float(np.median(np.abs(partial[:, 1] - np.interp(partial[:, 0] * rate, np.arange(true.size), true))))
