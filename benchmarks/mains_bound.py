"""The least error that any linear filter of the phase reaches on the scorecard's `mains-mHz` check.

The filter is fitted by least squares to the reference itself, over many draws of the noise, so it knows what no
separator can. It gets the whole latency as look-ahead, and 20 s of the past.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).parent / "scorecard"))

import numpy as np
import recordings
import soundfile
from scipy import signal

import streamsep

PAST_S, AHEAD_S, STEP_S, DRAWS = 20, 8, 0.25, 40


def phase_steps(x, fs):
    """For each quarter second, the mean offsets from 50 Hz over the quarter seconds around it."""
    step = round(STEP_S * fs)
    slow = (x * np.exp(-2j * np.pi * 50 * np.arange(len(x)) / fs))[: len(x) // step * step].reshape(-1, step).mean(1)
    offsets = np.diff(np.unwrap(np.angle(slow))) / (2 * np.pi * STEP_S)
    before, after = round(PAST_S / STEP_S), round(AHEAD_S / STEP_S)
    return np.lib.stride_tricks.sliding_window_view(np.pad(offsets, (before, after), "reflect"), before + after + 1)


def main():
    x, fs = soundfile.read(recordings.FOLDER / "sensors/whu_001_ref.wav")
    clean = phase_steps(signal.sosfiltfilt(signal.butter(4, (45, 56), "bandpass", fs=fs, output="sos"), x), fs)
    draws = [x + x.std() * np.random.default_rng(seed).standard_normal(len(x)) for seed in range(1, DRAWS + 1)]
    truth = np.tile(clean[:, round(PAST_S / STEP_S)], DRAWS)
    weights = np.linalg.lstsq(np.vstack([phase_steps(draw, fs) for draw in draws]), truth, rcond=None)[0]

    def best_filter(noisy, fs, **_):
        offsets = phase_steps(noisy, fs) @ weights
        frequency = 50 + np.interp(np.arange(len(noisy)), (1 + np.arange(len(offsets))) * STEP_S * fs, offsets)
        return SimpleNamespace(modes=[SimpleNamespace(start=0, frequency=frequency, amplitude=frequency)])

    for name, separate in (("the best linear filter", best_filter), ("streamsep", streamsep.separate)):
        print(f"{name}: {recordings.mains_error(separate, x, fs):.3f} mHz")


if __name__ == "__main__":
    main()
