"""What a second core gives the pipeline: `python benchmarks/channels.py`."""

import time

import numpy as np

from streamsep.io.source import ArraySource
from streamsep.live.pipeline import Pipeline

FS = 48_000


def parallel_speedup(channels=2, seconds=30.0, repeats=15):
    """Throughput with two threads over that with one, as the median over `repeats` pairs of runs."""
    samples = np.stack([_singer(220 + channel, seconds) for channel in range(channels)], axis=1)
    times = np.array([[_wall_time(samples, threads) for threads in (1, 2)] for _ in range(repeats)])
    return float(np.median(times[:, 0] / times[:, 1]))


def _singer(pitch, seconds):
    """Twelve harmonics with vibrato, in a little hiss."""
    t = np.arange(round(seconds * FS)) / FS
    phase = 2 * np.pi * np.cumsum(pitch * (1 + 0.02 * np.sin(2 * np.pi * 5.5 * t))) / FS
    hiss = 1e-4 * np.random.default_rng(0).standard_normal(len(t))
    return sum(0.2 / number * np.sin(number * phase) for number in range(1, 13)) + hiss


def _wall_time(samples, threads):
    with Pipeline(ArraySource(samples, FS), {"fmin": 80, "fmax": 8000, "latency": 0.04}, threads=threads) as pipeline:
        began = time.perf_counter()
        for _ in pipeline:
            pass
        return time.perf_counter() - began


if __name__ == "__main__":
    print(f"Two channels on two threads: {parallel_speedup():.2f} times the throughput of one thread (target 1.7)")
