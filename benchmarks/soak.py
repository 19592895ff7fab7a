"""Feed `streamsep monitor` a simulated machine at 1 kHz for a week, with faults, and watch its memory and CPU.

    python benchmarks/soak.py [--days 7] [--channels 1] [--text] [--live-seconds 60]

The real command runs as a child, with alarms, snapshots and a rotating log. Every hour has missing samples, a
dropout, a stuck value, clipping and a jump in offset (and with --text, garbage lines); every sixth hour a bearing tone
sounds for ten minutes. Then a short run in real time shows the cost of small blocks. Linux only: it reads /proc.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np

from streamsep.separator import warm_up

FS = 1000
HOUR = 3600
MOST_MEGABYTES = 250
MOST_GROWTH = 1.05
CONFIG = """
[separation]
preset = "vibration"
[output]
log = "log"
log_megabytes = 5
[shaft]
band = [20, 30]
[snapshots]
keep = 5
[[alarm]]
name = "bearing"
when = "appears"
unit = "order"
band = [3.4, 3.7]
min_amplitude = 0.05
hold = 10
snapshot = true
[[alarm]]
name = "stopped"
when = "vanishes"
band = [20, 30]
hold = 10
[[alarm]]
name = "shaking"
when = "amplitude"
band = [20, 30]
max = 2
hold = 10
"""


def has_bearing_tone(hour):
    return hour % 6 == 0


def machine(hour, channel):
    """One hour of a shaft near 24.5 Hz with two harmonics. Its phase runs on from hour to hour."""
    rng = np.random.default_rng([hour, channel])
    t = hour * HOUR + np.arange(HOUR * FS) / FS
    phase = 2 * np.pi * (24.5 * t + 30 * np.sin(t / 100))
    x = np.sin(phase) + 0.4 * np.sin(2 * phase) + 0.2 * np.sin(3 * phase) + 0.1 * rng.standard_normal(len(t))
    if has_bearing_tone(hour):
        x[between(2400, 3000)] += 0.2 * np.sin(3.57 * phase[between(2400, 3000)])
    x[rng.integers(100 * FS, 200 * FS, 50)] = np.nan
    x[between(400, 430)] = np.nan
    x[between(700, 704)] = x[700 * FS]
    x[between(1000, 1020)] = np.clip(x[between(1000, 1020)], -0.8, 0.8)
    x[1500 * FS :] += 8 * (-1) ** hour
    return x + 8 * (hour % 2)


def between(start, stop):
    return slice(start * FS, stop * FS)


def as_lines(rows):
    return [",".join(f"{value:.4f}" for value in row) + "\n" for row in rows.tolist()]


def encoded(hour, channels, text):
    rows = np.column_stack([machine(hour, channel) for channel in range(channels)])
    if not text:
        return rows.astype("<f4").tobytes()
    lines = as_lines(rows)
    lines[1800 * FS : 1801 * FS : 100] = ["ERR\n"] * 10
    return "".join(lines).encode()


class Child:
    """The monitor, and a tally of what it prints."""

    def __init__(self, folder, *words):
        (folder / "monitor.toml").write_text(CONFIG)
        command = [sys.executable, "-m", "streamsep", "monitor", "-", "--fs", str(FS), "--config", "monitor.toml"]
        self.process = subprocess.Popen([*command, *words], cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.tally, self.time_s, self.shaft_errors = Counter(), 0.0, []
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def send(self, data):
        self.process.stdin.write(data)
        self.process.stdin.flush()

    def megabytes(self, field):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split(f"{field}:")[1].split()[0]) * 1024 / 1e6

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def finish(self):
        self.process.stdin.close()
        self._reader.join()
        return self.process.wait()

    def _read(self):
        for line in self.process.stdout:
            event = json.loads(line)
            self.time_s = t = event["time_s"]
            if event["type"] != "gap" or not event.get("ongoing"):
                self.tally[" ".join(filter(None, (event["type"], event.get("name"), event.get("reason"))))] += 1
            if event["type"] == "frame" and event["shaft_rpm"] and t % HOUR >= 3300 and t % 10 == 0:
                self.shaft_errors.append(abs(event["shaft_rpm"] / 60 - 24.5 - 0.3 * np.cos(t / 100)))


def soak(folder, hours, channels, text):
    child = Child(folder, *([] if text else ["--pcm", "f32le", "--channels", str(channels)]))
    memory = []
    for hour in range(hours):
        child.send(encoded(hour, channels, text))
        memory.append(child.megabytes("VmRSS"))
        if hour % 24 == 23:
            print(f"day {hour // 24 + 1}: {memory[-1]:.1f} MB", file=sys.stderr)
    peak, cpu, status = child.megabytes("VmHWM"), child.cpu_seconds(), child.finish()
    seventh, some = max(1, hours // 7), 30 * channels
    early, late = np.median(memory[seventh : 2 * seventh]), np.median(memory[-seventh:])
    disk = sum(path.stat().st_size for path in folder.rglob("*.csv")) / 1e6
    errors = [np.median(errors) for errors in (child.shaft_errors[:some], child.shaft_errors[-some:])]
    print(f"{hours} hours at {FS} Hz, {channels} channel(s), as {'text' if text else 'raw floats'}")
    print(f"memory: {early:.1f} MB early, {late:.1f} MB late, {peak:.1f} MB at the peak; disk: {disk:.1f} MB")
    print(f"CPU at full speed: {cpu / (hours * HOUR) / channels:.3%} of a core per channel")
    print(f"shaft's median error: {errors[0]:.4f} Hz in the first hour, {errors[1]:.4f} Hz in the last")
    print("events:", ", ".join(f"{count} {name}" for name, count in sorted(child.tally.items())))
    tones = channels * sum(map(has_bearing_tone, range(hours)))
    alarms = {name: count for name, count in child.tally.items() if name.startswith(("alarm", "clear"))}
    faults = ("missing", "stuck", "clipping", "jump", *["garbage"] * text)
    return {
        "exit status 0": status == 0,
        f"under {MOST_MEGABYTES} MB": peak < MOST_MEGABYTES,
        "flat memory": late < MOST_GROWTH * early,
        "a frame for every second": child.tally["frame"] == hours * HOUR * channels,
        "an alarm and a clear for each tone, and no other": alarms == {"alarm bearing": tones, "clear bearing": tones},
        "every fault reported": all(child.tally[f"gap {fault}"] >= hours * channels for fault in faults),
    }


def in_real_time(folder, seconds, channels):
    """Lines every 10 ms, as from a serial port."""
    lines = as_lines(np.column_stack([machine(1, channel)[: (seconds + 5) * FS] for channel in range(channels)]))
    child = Child(folder)
    child.send("".join(lines[: 5 * FS]).encode())
    while child.time_s < 4 and child.process.poll() is None:
        time.sleep(0.1)
    cpu, start = child.cpu_seconds(), time.monotonic()
    for at in range(0, seconds * FS, 10):
        time.sleep(max(0, start + at / FS - time.monotonic()))
        child.send("".join(lines[5 * FS + at : 5 * FS + at + 10]).encode())
    share = (child.cpu_seconds() - cpu) / seconds
    child.finish()
    print(f"CPU in real time, as text: {share / channels:.2%} of a core per channel")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--days", type=float, default=7, help="simulated time, rounded to 2 hours or more")
    parser.add_argument("--channels", type=int, default=1)
    parser.add_argument("--text", action="store_true", help="send lines instead of raw floats")
    parser.add_argument("--live-seconds", type=int, default=60, help="length of the run in real time; 0 skips it")
    args = parser.parse_args()
    warm_up()  # A cold compile's memory is not the monitor's.
    with tempfile.TemporaryDirectory() as folder:
        verdicts = soak(Path(folder), max(2, round(24 * args.days)), args.channels, args.text)
        if args.live_seconds:
            in_real_time(Path(folder), args.live_seconds, args.channels)
    for name, passed in verdicts.items():
        print("pass" if passed else "FAIL", name)
    return not all(verdicts.values())


if __name__ == "__main__":
    sys.exit(main())
