"""Signals, waiting and a running command, for the tests of the live pipeline."""

import subprocess
import sys
import threading
import time

import numpy as np


def tones(frequencies, seconds, fs, amplitude=0.2, hiss=0.001):
    t = np.arange(round(seconds * fs)) / fs
    noise = hiss * np.random.default_rng(1).standard_normal(len(t))
    return sum(amplitude * np.sin(2 * np.pi * frequency * t) for frequency in frequencies) + noise


def wait_for(condition, seconds=40):
    """The condition's first true value. The limit is generous, since it only matters when a test fails."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.03)
    return value


class Command:
    """`streamsep ...`, running, with what it has printed so far."""

    def __init__(self, *words, **options):
        self.process = subprocess.Popen(
            [sys.executable, "-m", "streamsep", *map(str, words)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **{"stdin": subprocess.DEVNULL, **options},
        )
        self.out = self.err = ""
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in (("out", self.process.stdout), ("err", self.process.stderr))
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def finish(self, seconds=120):
        """The exit status. It also waits for the command's own children, which hold its standard error."""
        status = self.process.wait(seconds)
        for reader in self._readers:
            reader.join(20)
            assert not reader.is_alive(), "a child process lives on"
        return status

    def _read(self, name, stream):
        with stream:
            for line in stream:
                setattr(self, name, getattr(self, name) + line.decode())
