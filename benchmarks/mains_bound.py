"""The least error that any linear filter of the phase reaches on the scorecard's `mains-mHz` check.

The filter is fitted by least squares to the reference itself, over many draws of the noise, so it knows what no
separator can. It gets 20 s of the past, and as look-ahead the whole latency, or as much again as the past. For a
Gaussian signal in Gaussian noise, no other kind of filter is better, so the kurtosis of the frequency's steps is shown.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).parent / "scorecard"))

import numpy as np
import recordings
import soundfile
from scipy import signal, stats

import streamsep

PAST_S, LATENCY_S, STEP_S, DRAWS = 20, 8, 0.25, 40


def phase_steps(x, fs, ahead_s):
    """For each quarter second, the mean offsets from 50 Hz over the quarter seconds around it."""
    step = round(STEP_S * fs)
    slow = (x * np.exp(-2j * np.pi * 50 * np.arange(len(x)) / fs))[: len(x) // step * step].reshape(-1, step).mean(1)
    offsets = np.diff(np.unwrap(np.angle(slow))) / (2 * np.pi * STEP_S)
    before, after = round(PAST_S / STEP_S), round(ahead_s / STEP_S)
    return np.lib.stride_tricks.sliding_window_view(np.pad(offsets, (before, after), "reflect"), before + after + 1)


def best_filter(x, fs, truth, ahead_s):
    draws = [x + x.std() * np.random.default_rng(seed).standard_normal(len(x)) for seed in range(1, DRAWS + 1)]
    steps = np.vstack([phase_steps(draw, fs, ahead_s) for draw in draws])
    weights = np.linalg.lstsq(steps, np.tile(truth, DRAWS), rcond=None)[0]

    def separate(noisy, fs, **_):
        offsets = phase_steps(noisy, fs, ahead_s) @ weights
        frequency = 50 + np.interp(np.arange(len(noisy)), (1 + np.arange(len(offsets))) * STEP_S * fs, offsets)
        return SimpleNamespace(modes=[SimpleNamespace(start=0, frequency=frequency, amplitude=frequency)])

    return separate


def main():
    x, fs = soundfile.read(recordings.FOLDER / "sensors/whu_001_ref.wav")
    clean = signal.sosfiltfilt(signal.butter(4, (45, 56), "bandpass", fs=fs, output="sos"), x)
    truth = phase_steps(clean, fs, 0)[:, -1]
    for ahead_s in (LATENCY_S, PAST_S):
        error = recordings.mains_error(best_filter(x, fs, truth, ahead_s), x, fs)
        print(f"the best linear filter, with {ahead_s} s of look-ahead: {error:.3f} mHz")
    print(f"streamsep: {recordings.mains_error(streamsep.separate, x, fs):.3f} mHz")
    steps = np.diff(truth[20 : len(truth) // 4 * 4 - 20].reshape(-1, 4).mean(axis=1))
    print(f"Kurtosis of the frequency's steps: {stats.kurtosis(steps, fisher=False):.2f} (Gaussian: 3)")


if __name__ == "__main__":
    main()
