"""SIGTERM and Ctrl-C as a request to finish."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable
from typing import Any


class _Abort(BaseException):
    """Leaves a start-up that waits for its first samples."""


class Stop:
    """Inside it, a signal calls `action`; while there is none, nothing needs flushing, so it leaves the block."""

    def __init__(self) -> None:
        self.requested = False
        self.action: Callable[[], None] | None = None
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Stop:
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in (signal.SIGTERM, signal.SIGINT)}
        return self

    def __exit__(self, kind: Any, *_: object) -> bool:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        # Compiled modules that are interrupted while they load turn the abort into errors of their own.
        return kind is not None and self.requested and self.action is None

    def _handle(self, *_: object) -> None:
        first, self.requested = not self.requested, True
        if self.action is not None:
            self.action()
        elif first:
            raise _Abort
