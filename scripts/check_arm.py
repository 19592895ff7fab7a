"""Run streamsep on an emulated 64-bit ARM. It downloads much and compiles for long, so it is not a test.

python scripts/check_arm.py FOLDER                         all three checks below
python scripts/check_arm.py FOLDER neon                    the inner loops become NEON instructions
python scripts/check_arm.py FOLDER monitor                 a monitor gives the same events as on this machine
python scripts/check_arm.py FOLDER tests [PYTEST ARGS...]  the engine's tests pass

It needs Debian with its package qemu-user, and no root. FOLDER keeps Debian's Python for arm64, the aarch64 wheels and
the compiled kernels for the next run.
"""

import json
import math
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CPU = "cortex-a72"
"""That of a Raspberry Pi 4. It has NEON and none of the later vector extensions."""
DEBIAN_PACKAGES = ["python3", "libstdc++6"]
TEST_LIBRARIES = ["pytest", "hypothesis"]
TESTS = ["tests/engine", "--ignore=tests/engine/test_loading.py"]
"""Those left out compile the whole engine again, twice."""


def unpack_debian(folder):
    """apt gets a state of its own, in which nothing is installed, so the machine's own stays as it is."""
    state = folder / "apt"
    for name in ("lists", "archives"):
        (state / name / "partial").mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    options = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run([*apt, "install", "--download-only", "--no-install-recommends", *DEBIAN_PACKAGES], check=True)
    for package in (state / "archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "--extract", package, folder / "debian"], check=True)
    if not (folder / "debian/lib").exists():
        (folder / "debian/lib").symlink_to("usr/lib")


def install_wheels(folder):
    from check_installs import PLATFORMS, requirements

    system, machine, tags = PLATFORMS["linux-arm"]
    version = (folder / "debian/usr/bin/python3").resolve().name.removeprefix("python")
    wanted = requirements("", sys_platform=system, platform_machine=machine, python_version=version)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--only-binary=:all:"]
    target = [f"--target={folder / 'wheels'}", f"--python-version={version}", *(f"--platform={tag}" for tag in tags)]
    subprocess.run([*pip, *target, *map(str, wanted), *TEST_LIBRARIES], check=True)


def emulated_python(folder):
    """A script that stands for Python. Python takes it for its own program, so child processes are emulated too."""
    python, debian = folder / "python", folder / "debian"
    if not python.exists():
        unpack_debian(folder)
        install_wheels(folder)
    presets = folder / "wheels/streamsep_configs"  # The name under which configs/ is installed.
    presets.unlink(missing_ok=True)
    presets.symlink_to(ROOT / "configs")
    settings = {
        "PYTHONHOME": debian / "usr",
        "PYTHONPATH": f"{ROOT}:{ROOT / 'benchmarks'}:{folder / 'wheels'}",
        "NUMBA_CACHE_DIR": folder / "kernels",
        "NUMBA_CPU_NAME": CPU,  # LLVM would read the real machine's /proc/cpuinfo.
        "NUMBA_CPU_FEATURES": "",
        "OPENBLAS_NUM_THREADS": 1,
    }
    words = ["env", *(f"--unset={name}" for name in os.environ if name.startswith(("NUMBA_", "OPENBLAS_")))]
    words += [f"{name}={value}" for name, value in settings.items()]
    words += ["qemu-aarch64", "-cpu", CPU, "-L", debian, "-0", python, debian / "usr/bin/python3"]
    python.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
    python.chmod(0o755)
    return python


def count_vector_instructions():
    """This runs on the ARM."""
    import inner_loops
    import numba

    print(f"{platform.machine()}, Python {platform.python_version()}, Numba {numba.__version__}")
    found = []
    for loop, (_, assembly) in inner_loops.compiled().items():
        lanes = re.findall(r"\b(?:fmul|fmla|fmls)\s+v\d+\.([24])s", assembly)
        print(f"{loop}: {len(lanes)} NEON multiplications, of up to {max(lanes, default=0)} floats at once")
        found.append(lanes)
    return all(found)


def neon(python):
    code = "import sys, check_arm; sys.exit(not check_arm.count_vector_instructions())"
    return subprocess.call([python, "-c", code], cwd=ROOT / "scripts") == 0


def monitor(python):
    """A minute at 1 kHz: a steady tone, a second that starts halfway, and noise."""
    import numpy as np

    t = np.arange(60_000) / 1000
    x = np.cos(math.tau * 50 * t) + 0.5 * (t > 30) * np.cos(math.tau * 123 * t)
    text = "".join(f"{sample:.6f}\n" for sample in x + np.random.default_rng(0).normal(0, 0.01, len(t)))

    def events(program):
        command = [program, "-m", "streamsep", "monitor", "-", "--fs", "1000", "--fmin", "10"]
        done = subprocess.run(command, input=text, stdout=subprocess.PIPE, text=True, cwd=ROOT, check=True)
        return [json.loads(line) for line in done.stdout.splitlines()]

    def readings(events):
        modes = [mode for event in events for mode in event.get("modes", ())]
        return np.array([(mode["frequency_hz"], mode["amplitude"]) for mode in modes])

    def outline(events):
        return [(event["type"], [mode["id"] for mode in event.get("modes", ())]) for event in events]

    here, there = events(sys.executable), events(python)
    if outline(here) != outline(there):
        print(f"The events differ. On this machine:\n{here}\nOn the ARM:\n{there}")
        return False
    difference = np.abs(readings(there) / readings(here) - 1).max()
    print(f"{len(there)} events as on this machine; frequencies and amplitudes differ by at most {difference:.0e}")
    return difference < 1e-3 and set(readings(there)[:, 0].round()) == {50, 123}


def tests(python, *arguments):
    return subprocess.call([python, "-P", "-m", "pytest", "-ra", *(arguments or TESTS)], cwd=ROOT) == 0


def main(folder=None, name=None, *arguments):
    checks = {"neon": neon, "monitor": monitor, "tests": tests}
    if not folder or folder.startswith("-") or name not in (None, *checks) or (arguments and name != "tests"):
        return __doc__
    if missing := [tool for tool in ("qemu-aarch64", "apt-get", "dpkg-deb") if not shutil.which(tool)]:
        return f"Not found: {', '.join(missing)}. On Debian: sudo apt-get install qemu-user"
    failed = False
    try:
        python = emulated_python(Path(folder).resolve())
        for chosen in [name] if name else checks:
            began = time.monotonic()
            passed = checks[chosen](python, *arguments)
            print(f"{chosen}: {'passed' if passed else 'FAILED'} in {time.monotonic() - began:.0f} s", flush=True)
            failed |= not passed
    except subprocess.CalledProcessError as error:
        return str(error)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
