"""scripts/run's own logic. pip and streamsep are stand-ins and apt is out of reach, so nothing is installed."""

import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
STAND_INS = {
    "pip": "",
    "python": '[[ $1 == -c ]] || { echo "pip ran"; cat; exit "${PIP_STATUS:-0}"; }',
    "streamsep": 'printf "[%s]" "$@"; cat',
}


@pytest.fixture
def checkout(tmp_path):
    root = tmp_path / "a checkout"
    shutil.copytree(ROOT / "scripts", root / "scripts")
    for name in ("pyproject.toml", "setup.py"):
        shutil.copy(ROOT / name, root)
    tools = root / ".venv/bin"
    tools.mkdir(parents=True)
    for name, body in STAND_INS.items():
        (tools / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (tools / name).chmod(0o755)
    for name in ("bash", "cat", "cksum", "dirname", "grep", "readlink"):
        (tools / name).symlink_to(shutil.which(name))
    return root


def run(root, *arguments, **variables):
    env = {"PATH": str(root / ".venv/bin"), **variables}
    command = [root / "scripts/run", *arguments]
    return subprocess.run(command, input="samples", capture_output=True, text=True, env=env, timeout=60)


def test_arguments_and_both_streams_belong_to_the_command_even_on_the_first_run(checkout):
    assert run(checkout, "separate", "my file.wav").stdout == "[separate][my file.wav]samples"
    assert run(checkout).stdout == "[demo]samples"


def test_it_installs_again_only_after_a_change(checkout):
    assert "pip ran" in run(checkout).stderr
    assert run(checkout).stderr == ""
    with (checkout / "pyproject.toml").open("a") as file:
        file.write("\n")
    assert "pip ran" in run(checkout).stderr
    assert "pip ran" in run(checkout.rename(checkout.with_name("moved"))).stderr


def test_a_failed_install_stops_and_is_tried_again(checkout):
    failed = run(checkout, PIP_STATUS="1")
    assert (failed.returncode, failed.stdout) == (2, "")
    assert "pip ran" in run(checkout).stderr
