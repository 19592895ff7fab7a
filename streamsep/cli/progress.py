"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator

_LINE_SECONDS = 10


@contextlib.contextmanager
def progress(title: str, total: int, counted: bool = False) -> Iterator[Callable[[int], object]]:
    """Gives a function that any thread calls with the amount just done. `counted` shows it as 3/20."""
    if not sys.stderr.isatty():
        yield _Lines(title, total, counted).advance
        return
    from rich import progress as parts
    from rich.console import Console

    amount = parts.MofNCompleteColumn() if counted else parts.TaskProgressColumn()
    columns = parts.TextColumn(title), parts.BarColumn(), amount, parts.TimeRemainingColumn()
    with parts.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda done: bar.advance(task, done)


class _Lines:
    def __init__(self, title: str, total: int, counted: bool) -> None:
        self._title, self._total, self._counted = title, total, counted
        self._done, self._said, self._lock = 0, time.monotonic(), threading.Lock()

    def advance(self, done: int) -> None:
        with self._lock:
            self._done += done
            if time.monotonic() - self._said > _LINE_SECONDS or (self._counted and self._done == self._total):
                self._said = time.monotonic()
                amount = f"{self._done}/{self._total}" if self._counted else f"{self._done / self._total:.0%}"
                print(f"{self._title} {amount}", file=sys.stderr, flush=True)
