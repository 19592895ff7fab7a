"""What a second core gives the pipeline: `python benchmarks/channels.py`."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from streamsep.io.source import ArraySource
from streamsep.live.pipeline import Pipeline

FS = 48_000


def parallel_speedup(channels=2, seconds=30.0, repeats=15):
    """Throughput with two threads over that with one: the pipeline's, and that of plain arithmetic.

    The second is all that the machine gives just then, which on shared cores is well below 2. Both are medians over
    `repeats` pairs of runs.
    """
    samples = np.stack([_singer(220 + channel, seconds) for channel in range(channels)], axis=1)
    times = np.array([[(_wall_time(samples, n), _arithmetic_time(n)) for n in (1, 2)] for _ in range(repeats)])
    return np.median(times[:, 0] / times[:, 1], axis=0)


def _arithmetic_time(threads):
    def work(_):
        values = np.ones(1 << 17)
        for _ in range(60):
            np.cos(values, out=values)

    with ThreadPoolExecutor(threads) as pool:
        began = time.perf_counter()
        list(pool.map(work, range(2)))
        return time.perf_counter() - began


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
    ours, machine = parallel_speedup()
    print(f"Two threads over one: {ours:.2f} for two channels (target 1.7), {machine:.2f} for plain arithmetic")
