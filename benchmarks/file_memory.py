"""Peak memory of `streamsep separate` on a minute of audio and on an hour, picture included.

    python benchmarks/file_memory.py [--minutes 60] [--sound FILE] [-- FLAGS FOR SEPARATE]

An hour needs about 4 GB of temporary disk space.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

LIMIT_MB = 400
LIMIT_GROWTH = 1.15
_FS = 48_000
# A child's peak starts at its parent's size, so a small process starts the command and reports on it.
_WATCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_maxrss * (1 if sys.platform == "darwin" else 1024), used.ru_utime + used.ru_stime)
"""


class Run(NamedTuple):
    minutes: float
    peak_mb: float
    cpu_seconds: float
    modes: int
    instants: int


def notes(seconds=30):
    """Two voices of short notes with twelve harmonics each: as many births as busy real sound has."""
    rng = np.random.default_rng(0)
    sound = 1e-3 * rng.standard_normal(seconds * _FS)
    t = np.arange(_FS // 4) / _FS
    for start in range(0, len(sound) - len(t) + 1, len(t) // 2):
        phase = 2 * np.pi * rng.uniform(150, 600) * (t + 2e-4 * np.sin(2 * np.pi * 5 * t))
        sound[start : start + len(t)] += 0.15 * np.hanning(len(t)) * sum(np.cos(k * phase) / k for k in range(1, 13))
    return sound, _FS


def run(minutes, sound, fs, flags=()):
    """`streamsep separate` on `sound`, repeated to fill `minutes`."""
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "in.wav"), Path(folder, "out")
        with soundfile.SoundFile(path, "w", fs, 1, "PCM_16") as file:
            for start in range(0, round(60 * minutes * fs), len(sound)):
                file.write(sound[: round(60 * minutes * fs) - start])
        command = [sys.executable, "-m", "streamsep", "separate", path, "-o", out, *flags]
        done = subprocess.run([sys.executable, "-c", _WATCHER, *command], capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        peak, cpu = map(float, done.stdout.split())
        with (out / "tracks.csv").open("rb") as tracks:
            instants = sum(chunk.count(b"\n") for chunk in iter(lambda: tracks.read(1 << 20), b"")) - 1
        return Run(minutes, peak / 1e6, cpu, json.loads((out / "summary.json").read_text())["mode_count"], instants)


def measure(minutes=60, sound=None, flags=()):
    """A `Run` of one minute and one of `minutes`, on made-up notes or on the audio file `sound`."""
    samples, fs = notes() if sound is None else soundfile.read(sound, always_2d=True)
    samples = samples if sound is None else samples.mean(axis=1)
    run(0.01, samples, fs)  # Compiling the kernels, which happens once, would be the peak.
    return run(1, samples, fs, flags), run(minutes, samples, fs, flags)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--sound", help="an audio file to repeat, in place of made-up notes")
    parser.add_argument("flags", nargs="*")
    args = parser.parse_args()
    short, long = measure(args.minutes, args.sound, args.flags)
    print("minutes  peak (MB)  CPU (s)      modes    instants")
    for one in (short, long):
        print(f"{one.minutes:7g}  {one.peak_mb:9.0f}  {one.cpu_seconds:7.1f}  {one.modes:9,}  {one.instants:10,}")
    growth = long.peak_mb / short.peak_mb
    print(f"Growth {growth - 1:+.1%} (limit {LIMIT_GROWTH - 1:.0%}); peak {long.peak_mb:.0f} MB (limit {LIMIT_MB}).")
    return int(growth > LIMIT_GROWTH or long.peak_mb > LIMIT_MB)


if __name__ == "__main__":
    sys.exit(main())
