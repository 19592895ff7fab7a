"""Signals for the engine's tests, and the scorecard's measures applied to them."""

import measures
import numpy as np
from signals import Case

import streamsep
from streamsep.results import join

TAU = 2 * np.pi
FS = 16_000
AUDIO = {"fmin": 80, "fmax": 6000, "latency": 0.04}
T = np.arange(round(1.5 * FS)) / FS


def noise(size, seed=0):
    return np.random.default_rng(seed).standard_normal(size)


def wander(size, period, seed):
    """A smooth random curve of unit RMS, with nothing much faster than `period` samples."""
    spectrum = np.fft.rfft(noise(size, seed)) / (1 + (np.fft.rfftfreq(size) * period) ** 8)
    curve = np.fft.irfft(spectrum, size)
    return curve / curve.std()


def gate(on, off, ramp=0.005, t=T):
    return np.sin(np.pi / 2 * np.clip(np.minimum(t - on, off - t) / ramp, 0, 1)) ** 2


def mix(cycles, amplitudes, hiss=0.0, fs=FS, seed=0, **settings):
    """A scorecard case from each mode's phase in cycles and its amplitude."""
    phase = np.array(cycles)
    amplitude = np.array([np.broadcast_to(a, phase.shape[1:]) for a in amplitudes])
    waveforms = amplitude * np.cos(TAU * phase)
    x = waveforms.sum(axis=0) + hiss * noise(phase.shape[1], seed)
    return Case(fs, x, waveforms, np.gradient(phase, 1 / fs, axis=1), amplitude, AUDIO | settings)


def run(case, **settings):
    return streamsep.separate(case.x, case.fs, **case.settings | settings)


def errors(case, **settings):
    return measures.errors(case, run(case, **settings).modes)


def in_blocks(x, fs, sizes, **settings):
    """Feed blocks of these sizes in turn; give the parts."""
    separator, parts, fed = streamsep.Separator(fs, **settings), [], 0
    while fed < len(x):
        for size in sizes:
            parts.append(separator.process(x[fed : fed + size]))
            fed += size
    return [*parts, separator.flush()]


def streamed(x, fs, sizes, **settings):
    return join(in_blocks(x, fs, sizes, **settings))


def strongest(result, count):
    """The modes with the most energy, in order of frequency."""
    modes = sorted(result.modes, key=lambda mode: -np.sum(mode.amplitude**2))[:count]
    return sorted(modes, key=lambda mode: np.median(mode.frequency))


def rms(x):
    return np.sqrt(np.mean(np.abs(x) ** 2))
