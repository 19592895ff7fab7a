"""What offline estimators reach on the scorecard's `rotor-misses` check, each at its best setting for this recording.

They see the whole flight, need not track anything, and report only the strongest frequency in the band.
"""

import sys
from functools import partial
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).parent / "scorecard"))

import numpy as np
import recordings
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

import streamsep

FLIGHT = recordings.FOLDER / "sensors/drone_btfl_035.csv"
CENTRE_HZ, HALF_BAND_HZ, DECIMATION = 180, 80, 6


def baseband_windows(x, fs, reach):
    slow = signal.resample_poly(x * np.exp(-2j * np.pi * CENTRE_HZ * np.arange(len(x)) / fs), 1, DECIMATION)
    return sliding_window_view(np.pad(slow, reach), 2 * reach + 1)


def highest_peak(x, fs, seconds, chirps):
    """The peak of a Gaussian spectrogram, over all frequencies and the given chirp rates, in radians per width²."""
    width = seconds * fs / DECIMATION
    v = np.arange(-round(4 * width), round(4 * width) + 1) / width
    windows, offsets = baseband_windows(x, fs, len(v) // 2), fft.fftfreq(1024, DECIMATION / fs)
    heights = np.max([np.abs(fft.fft(windows * np.exp(-0.5 * (1 + 1j * c) * v**2), 1024)) for c in chirps], axis=0)
    return offsets[(heights * (np.abs(offsets) < HALF_BAND_HZ)).argmax(axis=1)]


def esprit(x, fs, seconds, tones):
    """The strongest of several tones fitted to each window. It can part tones nearer than a spectrogram can."""
    reach = round(seconds * fs / DECIMATION / 2)
    windows = baseband_windows(x, fs, reach)
    hankel = sliding_window_view(windows, reach, axis=1)
    both_ways = np.concatenate([hankel, hankel[:, ::-1, ::-1].conj()], axis=1)
    space = np.linalg.svd(both_ways, full_matrices=False)[2][:, :tones].transpose(0, 2, 1)
    omega = np.angle(np.linalg.eigvals(np.linalg.pinv(space[:, :-1]) @ space[:, 1:]))
    waves = np.exp(1j * omega[:, :, None] * np.arange(2 * reach + 1))
    gram = waves.conj() @ waves.transpose(0, 2, 1) + 0.1 * reach * np.eye(tones)
    amplitude = np.abs(np.linalg.solve(gram, waves.conj() @ windows[..., None]))[..., 0]
    return omega[np.arange(len(omega)), amplitude.argmax(axis=1)] * fs / (2 * np.pi * DECIMATION)


def misses(estimate):
    def separate(x, fs, **_):
        offsets = estimate(x, fs)
        frequency = (
            CENTRE_HZ + offsets[np.minimum((np.arange(len(x)) + DECIMATION // 2) // DECIMATION, len(offsets) - 1)]
        )
        return SimpleNamespace(modes=[SimpleNamespace(start=0, frequency=frequency, amplitude=np.ones(len(x)))])

    return recordings.rotor_misses(separate, FLIGHT)


def main():
    widths = (0.02, 0.03, 0.04, 0.05, 0.07)
    trials = {
        "a spectrogram's peak": [partial(highest_peak, seconds=s, chirps=[0]) for s in widths],
        "a chirplet search": [partial(highest_peak, seconds=s, chirps=np.linspace(-1, 1, 5)) for s in widths],
        "ESPRIT": [partial(esprit, seconds=s, tones=k) for s in (0.1, 0.15, 0.2) for k in (1, 2, 3, 4)],
    }
    for name, estimates in trials.items():
        print(f"{name}, best of {len(estimates)} settings: {min(map(misses, estimates)):.3f}")
    print(f"streamsep: {recordings.rotor_misses(streamsep.separate, FLIGHT):.3f}")
    rotors = np.loadtxt(FLIGHT, delimiter=",", skiprows=1)[:, 4:] * 100 / 7 / 60
    print(f"The telemetry scatters by {np.std(rotors - ndimage.gaussian_filter1d(rotors, 5, axis=0)):.1f} Hz RMS.")


if __name__ == "__main__":
    main()
