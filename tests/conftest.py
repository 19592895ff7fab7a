"""What every test shares: the recordings, seeded property tests, and a home of its own."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# No deadline: a busy machine or a cold compile must not fail a property.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings, which are not part of the project."""
    default = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    folder = Path(os.environ.get("STREAMSEP_RECORDINGS") or default)
    if not folder.is_dir():
        pytest.skip(f"the real recordings are not at {folder}; set STREAMSEP_RECORDINGS to their folder")
    return folder


@pytest.fixture(autouse=True)
def private_config(tmp_path_factory, monkeypatch):
    """Keep each test, and the programs that it starts, away from the user's settings and from other tests'.

    The cache folder stays, so that compiled kernels and the font list are reused.
    """
    home = tmp_path_factory.mktemp("config")
    for name in ("CONFIG", "DATA", "STATE"):
        monkeypatch.setenv(f"XDG_{name}_HOME", str(home / name.lower()))
    return home
