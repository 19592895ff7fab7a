"""Whether a window can open here."""

from __future__ import annotations

import importlib.util
import os
import subprocess
import sys

_TRIAL = "from PyQt6.QtWidgets import QApplication; QApplication(['streamsep'])"
_QT_PACKAGES = (
    "libegl1 libgl1 libglib2.0-0 libdbus-1-3 libfontconfig1 fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)


def window_problem() -> str | None:
    """Why no window can open, as a sentence; None if one can."""
    shown = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    if sys.platform not in ("win32", "darwin") and not shown:
        return "There is no screen (DISPLAY is not set)."
    if not all(importlib.util.find_spec(name) for name in ("PyQt6", "pyqtgraph")):
        return "The window needs the extra 'gui': pip install 'streamsep[gui]'."
    return _try_qt() if sys.platform not in ("win32", "darwin") else None


def _try_qt() -> str | None:
    """In another process, because Qt aborts the one in which it cannot start."""
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
        )
    except subprocess.TimeoutExpired:
        return "The screen does not answer."
    if trial.returncode == 0:
        return None
    if b"could not connect to display" in trial.stderr:
        return f"The screen {os.environ.get('DISPLAY', '')!r} cannot be reached."
    return f"Qt cannot start, most likely for want of a library. On Debian or Ubuntu: sudo apt install {_QT_PACKAGES}"
