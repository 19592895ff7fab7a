"""A second core changes no result, and a run that uses it is stopped as cleanly as any other."""

import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest
import soundfile
from harness import Command, run, wait_for

from streamsep.cli import main, separate
from streamsep.common.cores import usable_cores
from streamsep.separator import warm_up

pytestmark = pytest.mark.slow
two_cores = pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tones(seconds):
    return 0.3 * np.sin(2 * np.pi * np.arange(seconds * 8000)[:, None] / 8000 * [440, 700])


@pytest.mark.parametrize("flags", ["--all-columns", "--all-columns --reference r --rpm v --orders 2", "--joint"])
def test_the_results_and_the_warnings_are_those_of_one_core(monkeypatch, capsys, flags):
    t = np.arange(70_000) / 1000
    columns = [t, *np.cos(2 * np.pi * np.outer([100, 130, 170], t)), 3000 + t]
    np.savetxt("in.csv", np.column_stack(columns), "%.6f", ",", header="time_s,a,b,r,v", footer="End", comments="")
    warm_up(joint=flags == "--joint")
    capsys.readouterr()  # It may have said that it compiles.
    found = []
    for cores in (1, 2):
        monkeypatch.setattr(separate, "usable_cores", lambda cores=cores: cores)
        assert main(f"separate in.csv -o out --no-picture --voices {flags}".split()) == 0
        folder = Path("out").rename(str(cores))
        files = {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}
        found.append((files, *capsys.readouterr()))
    assert found[0] == found[1] and "No voices were found" in found[1][2] and found[1][2].count("Line 70002") == 1


def under_way():
    soundfile.write("long.wav", tones(900), 8000)
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 - a background job ignores Ctrl-C.
    return Command("separate", "long.wav", "-o", "out", "--all-columns", preexec_fn=restore)


def workers_of(command):
    command.wait_for(lambda: sum(path.stat().st_size > 1e5 for path in Path().glob("out/*/.*/modes.wav")) == 2)
    lists = Path(f"/proc/{command.process.pid}/task").glob("*/children")
    return [int(pid) for path in lists for pid in path.read_text().split()]


@two_cores
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_no_file_and_no_process(how):
    with under_way() as command:
        workers = workers_of(command)
        command.stop(how)
    assert command.status == 130 and len(workers) == 1 and not Path(f"/proc/{workers[0]}").exists()
    assert os.listdir("out") == []


@two_cores
def test_after_a_kill_the_worker_clears_up_and_the_next_run_does_the_rest():
    with under_way() as command:
        workers_of(command)
        command.stop(signal.SIGKILL)
    wait_for(lambda: len(os.listdir("out")) == 1)
    soundfile.write("short.wav", tones(1), 8000)
    assert main(["separate", "short.wav", "-o", "out", "--all-columns", "--no-picture"]) == 0
    assert len(list(Path().glob("out/*/summary.json"))) == 2 and not list(Path().glob("out/*/.*"))


@two_cores
def test_a_worker_that_dies_stops_the_run_and_leaves_no_file():
    with under_way() as command:
        os.kill(workers_of(command)[0], signal.SIGKILL)
        command.finish()
    assert command.status == 2 and "died" in command.err and os.listdir("out") == []


@pytest.mark.parametrize("flag", ["--all-columns", "--joint"])
def test_a_full_disk_is_told_and_leaves_no_file(flag):
    soundfile.write("in.wav", tones(60), 8000)
    assert main(["separate", "in.wav", "-o", "compiled", "--no-picture", flag]) == 0
    limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))  # noqa: E731
    done = run("separate", "in.wav", "-o", "out", flag, preexec_fn=limit)
    assert done.status == 2 and "Cannot write the results" in done.err and "Traceback" not in done.err
    assert not list(Path().glob("out/*"))
