"""Speed, delay and memory, beside Loris: `python benchmarks/speed.py [PART...]`.

Exits 1 if a target is missed. Times are CPU times, the best of several runs, unless a row says otherwise.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # An installed package has its bytecode.
sys.path.insert(0, str(Path(__file__).parent / "scorecard"))

import inner_loops
import loristrck
import measures
import numpy as np
import recordings
import signals
import soundfile
from channels import AUDIO, FS, parallel_speedup, stereo
from file_memory import measure

import streamsep
from streamsep.results import mode_sum
from streamsep.separator import warm_up

missed = []


def row(name, value, unit="", at_most=None, at_least=None):
    bad = (at_most is not None and value > at_most) or (at_least is not None and value < at_least)
    target = f"at most {at_most:g}" if at_most is not None else f"at least {at_least:g}" if at_least else ""
    print(f"{'MISS' if bad else '':4} {name:66} {value:9.4g} {unit:14} {target}", flush=True)
    missed.extend([name] * bool(bad))


def best_times(*runs, repeats=7):
    """Each run's least CPU time. They take turns, so that a busy moment hits all alike."""

    def seconds(run):
        began = time.process_time()
        run()
        return time.process_time() - began

    return np.min([[seconds(run) for run in runs] for _ in range(repeats)], axis=0)


def wall(*words, cores=1, **environment):
    """The wall-clock time of a Python command that is held to so many cores."""

    def hold():
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])

    command, began = [sys.executable, *words], time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | environment, preexec_fn=hold)
    return time.perf_counter() - began


def streaming(x, fs, block=512, **settings):
    def run():
        separator = streamsep.Separator(fs, **settings)
        for start in range(0, len(x), block):
            for mode in separator.process(x[start : start + block]).modes:
                mode.waveform[-1] + mode.frequency[-1]

    return run


def loris(x, fs, resolution):
    return lambda: loristrck.synthesize(loristrck.analyze(x, fs, resolution), int(fs))


def tones(count, seconds, low=150, step=117):
    t = np.arange(seconds * FS) / FS
    waves = (np.cos(2 * np.pi * (low + step * k) * (t + 1e-4 * np.sin(9 * t + k)) + k * k) for k in range(count))
    return sum(waves) / count + 1e-4 * np.random.default_rng(0).standard_normal(len(t))


def synthetic():
    case = signals.make("vibrato")
    runs = (
        streaming(case.x, FS, **AUDIO),
        loris(case.x, FS, 200),
        streaming(case.x, FS, 32, **AUDIO),
    )
    ours, theirs, small = best_times(*runs, repeats=30)
    for name, seconds in (("streamsep", ours), ("Loris", theirs)):
        row(f"vibrato: {name}", 2 / seconds, "x real time", at_least=30 if name == "streamsep" else None)
    row("vibrato: speed over Loris's", theirs / ours, at_least=5 if "NUMBA_CPU_NAME" in os.environ else 6)
    row("vibrato in blocks of 32: CPU time over that in blocks of 512", small / ours)


def avx2():
    """With only a processor's name, Numba would still use all the instructions of this one."""
    for told, features in (("by name", {}), ("with no other instructions", {"NUMBA_CPU_FEATURES": ""})):
        print(f"     haswell, {told}:", flush=True)
        environment = os.environ | {"NUMBA_CPU_NAME": "haswell"} | features
        missed.extend([told] * subprocess.call([sys.executable, __file__, "synthetic"], env=environment))


def real():
    if not recordings.FOLDER.is_dir():
        return print(f"     no recordings at {recordings.FOLDER}")
    singing = soundfile.read(recordings.FOLDER / "music/vocadito_1.wav")
    stems, fs = recordings.duet(*(recordings.FOLDER / f"music/{n}.wav" for n in ("flute-A4", "violin-B3")))
    duet = {"fmin": 80, "fmax": 10_000, "latency": 0.08}
    # Loris gets the resolution that each needs: the singer's lowest pitch, and the gap between 444 and 494 Hz.
    for name, (x, rate), settings, hertz in (("singing", singing, AUDIO, 100), ("duet", (stems.sum(0), fs), duet, 40)):
        ours, theirs = best_times(streaming(x, rate, **settings), loris(x, rate, hertz), repeats=3)
        row(f"{name}: streamsep", len(x) / rate / ours, "x real time")
        row(f"{name}: speed over Loris's", theirs / ours, at_least=3)


def scaling():
    few, many, long = tones(16, 4), tones(64, 4), tones(16, 16)
    row("64 tones: modes found", len(streamsep.separate(many, FS, **AUDIO).modes))
    few_s, many_s, long_s = best_times(*(streaming(x, FS, **AUDIO) for x in (few, many, long)), repeats=4)
    row("64 tones", 4 / many_s, "x real time", at_least=15)
    row("four times the modes: CPU time", many_s / few_s, "times", at_most=4.6)
    row("four times the length: CPU time", long_s / few_s, "times", at_most=4.6)
    low = tones(6, 10, low=30, step=80)
    narrow, full = best_times(streaming(low, FS, fmin=10, fmax=500, latency=0.5), streaming(low, FS, **AUDIO))
    row("10 to 500 Hz at 0.5 s: CPU time over the full band's", narrow / full, at_most=1)


def joint():
    one = signals.make("vibrato").x
    eight = np.outer(one, np.linspace(1, 2, 8)) + 1e-4 * np.random.default_rng(0).standard_normal((len(one), 8))
    alone, together = best_times(streaming(eight[:, 0].copy(), FS, **AUDIO), streaming(eight, FS, **AUDIO), repeats=20)
    row("eight joint channels: CPU time over one's", together / alone, "times", at_most=4)


def spikes():
    x = np.tile(signals.make("notes-30dB").x, 10) + np.tile(
        signals.make("vibrato").x * (np.arange(96_000) < 60_000), 15
    )
    times = np.full(len(x) // 256, np.inf)
    for _ in range(3):  # The work is the same each time, so a block's least time leaves out the machine's hiccups.
        separator = streamsep.Separator(FS, **AUDIO)
        for index in range(len(times)):
            began = time.thread_time()
            separator.process(x[256 * index : 256 * (index + 1)])
            times[index] = min(times[index], time.thread_time() - began)
    row(
        "blocks of 256: 99.9th percentile of CPU time over duration",
        np.percentile(times, 99.9) * FS / 256,
        at_most=0.25,
    )


def threads():
    ours, machine = parallel_speedup()
    row("two channels on two threads: throughput (wall clock)", ours, "times", at_least=1.7)
    row("two separate processes, in the same run: all that the machine gives", machine, "times")


def columns(runs=(("--all-columns", 10), ("--joint", 10), ("--joint", 30)), rounds=3):
    """The whole command on stereo, with its start-up, its writing and its pictures. The gain is the rounds' median."""
    for joint in (False, True):
        warm_up(joint)
    flags = [f"--{name}={value}" for name, value in AUDIO.items()]
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "in.wav"), Path(folder, "out")

        def seconds(way, cores):
            shutil.rmtree(out, ignore_errors=True)
            return wall("-m", "streamsep", "separate", path, "-o", out, way, *flags, cores=cores)

        for way, minutes in runs:
            soundfile.write(path, np.tile(stereo(), (2 * minutes, 1)), FS)
            gains = sorted(seconds(way, 1) / seconds(way, 2) for _ in range(rounds))
            name = f"{way}, {minutes} min: two cores over one ({gains[0]:.2f} to {gains[-1]:.2f})"
            row(name, np.median(gains), "times", at_least=1.6)


def low_latency():
    t = np.arange(2 * FS) / FS
    frequencies, amplitudes = np.outer([500, 750, 1000, 1250], 1 + 0 * t), np.outer([1, 0.7, 0.5, 0.7], 1 + 0 * t)
    waves = amplitudes * np.cos(2 * np.pi * frequencies * (t + 0.0123))
    case = signals.Case(FS, waves.sum(0), waves, frequencies, amplitudes, {}).with_noise(40, np.random.default_rng(0))
    result = streamsep.separate(case.x, FS, preset="low-latency")
    row("low-latency preset: look-ahead", 1000 * result.settings.latency, "ms", at_most=15)
    row("low-latency preset: waveform error, 250 Hz apart", measures.errors(case, result.modes).waveform, at_most=0.02)


def start_up():
    first = "-c", "import numpy, streamsep; streamsep.separate(numpy.sin(numpy.arange(9999.0)), 8000)"
    row("import streamsep (wall clock)", min(wall("-c", "import streamsep") for _ in range(3)), "s", at_most=0.5)
    row("streamsep --help (wall clock)", min(wall("-m", "streamsep", "--help") for _ in range(3)), "s", at_most=0.5)
    row("first result, warm cache (wall clock)", min(wall(*first) for _ in range(3)), "s", at_most=2)
    stream = "-c", "import streamsep; streamsep.Separator(8000)"
    for name, words, cores in (("first result", first, 1), ("first stream", stream, 1), ("first stream", stream, 2)):
        with tempfile.TemporaryDirectory() as empty:
            seconds = wall(*words, cores=cores, NUMBA_CACHE_DIR=empty)
        row(f"{name}, cold cache, on {cores} of the cores (wall clock)", seconds, "s", at_most=30)


def vectors():
    for loop, (code, _) in inner_loops.compiled().items():
        width = max(map(int, re.findall(r"fmul [a-z ]*<(\d+) x float>", code)), default=1)
        row(f"{loop}: vector width in the generated code", width, "floats", at_least=4)


def file_memory():
    minute, hour = measure()
    row("streamsep separate on an hour: peak memory", hour.peak_mb, "MB", at_most=400)
    row("streamsep separate on an hour: over that on a minute", hour.peak_mb / minute.peak_mb, "times", at_most=1.15)


def long_stream(samples=10**9):
    t = np.arange(60 * FS) / FS  # Whole cycles of everything, so that the minute repeats without a seam.
    minute = np.cos(2 * np.pi * 440 * t + 3 * np.sin(2 * np.pi * 5 * t)) + 0.5 * np.cos(2 * np.pi * 3001 * t)
    x = minute + 1e-3 * np.random.default_rng(0).standard_normal(len(t))
    separator, figures = streamsep.Separator(FS, **AUDIO), []
    for _ in range(-(-samples // len(x))):
        squares = 0.0
        for block in np.split(x, 120):
            part = separator.process(block)
            miss = mode_sum(part) - minute[(part.start + np.arange(len(part.residual))) % len(x)]
            squares += np.sum(miss[max(0, FS - part.start) :] ** 2)
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        figures.append((np.sqrt(squares / len(x)), pages * os.sysconf("SC_PAGE_SIZE") / 1e6))
    (first_error, first_memory), (last_error, last_memory) = figures[0], figures[-1]
    row("10⁹ samples: error in the last minute over the first", last_error / first_error, "times", at_most=1.05)
    row("10⁹ samples: growth of memory after the first minute", last_memory - first_memory, "MB", at_most=2)


PARTS = (
    synthetic,
    avx2,
    real,
    scaling,
    joint,
    spikes,
    threads,
    columns,
    low_latency,
    start_up,
    vectors,
    file_memory,
    long_stream,
)

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(by_name)}")
    chosen = parser.parse_args().parts or list(by_name)
    if unknown := set(chosen) - set(by_name):
        parser.error(f"unknown part: {', '.join(unknown)}")
    streamsep.Separator(FS)
    for name in chosen:
        by_name[name]()
    sys.exit(bool(missed))
