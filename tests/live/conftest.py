import pytest
from audio_rig import Rig, missing_tools

from streamsep.separator import warm_up


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """So that no test waits for a cold compile against the clock."""
    warm_up()


@pytest.fixture
def rig(monkeypatch):
    """Real PortAudio devices, on a sound server of this test's own."""
    if missing := missing_tools():
        pytest.skip(f"needs {', '.join(missing)}")
    with Rig() as rig:
        for name, value in rig.env.items():
            monkeypatch.setenv(name, value)
        yield rig


@pytest.fixture
def no_screen(monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
