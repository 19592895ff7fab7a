"""Loading the compiled kernels, and compiling them first where the cache has none."""

from __future__ import annotations

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numba.core import event

from streamsep.common.cores import usable_cores
from streamsep.engine import run
from streamsep.engine.numerics.jit import compile_plainly, is_cached_on_disk
from streamsep.engine.numerics.pinning import Pinned
from streamsep.engine.output.synthesis import SPAN_FIELDS
from streamsep.engine.steady.layer import learn, pin_layer, subtract
from streamsep.engine.steady.table import make_layer
from streamsep.instants import INSTANT
from streamsep.settings import resolve

_NEWEST_TESTED_NUMBA = (0, 68)
_lock = threading.Lock()
_loaded: dict[str, list[Callable[..., Any]]] = {}


class _NotCompiled(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def __init__(self) -> None:
        self._thread = threading.get_ident()

    def on_start(self, _: event.Event) -> None:
        if threading.get_ident() == self._thread:
            raise _NotCompiled

    def on_end(self, _: event.Event) -> None:
        pass


def load_kernels(*parts: str) -> list[Callable[..., Any]]:
    """The entry points of these parts, compiled. Their argument types never vary, so calls skip numba's search.

    The parts are "tracker", "joint" (the tracker for several channels), "lines" and "cleaner".
    """
    with _lock:
        if missing := [part for part in parts if not load_if_cached(part)]:
            _compile(missing)
        return [entry for part in parts for entry in _load_or_compile(part)]


def load_if_cached(part: str) -> bool:
    if part in _loaded:
        return True
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            return bool(_load_or_compile(part))
    except _NotCompiled:
        return False


def _compile(parts: list[str]) -> None:
    """Fill the cache if that can be done. Whatever is still missing is compiled when it is loaded."""
    kept = is_cached_on_disk(run.advance)
    cure = "This is needed once." if kept else "To keep the result, set NUMBA_CACHE_DIR to a writable folder."
    print(f"streamsep: compiling the kernels for this machine. {cure}", file=sys.stderr, flush=True)
    if kept and sys.executable and not getattr(sys, "frozen", False):
        shares = [[part] for part in parts] if usable_cores() > 1 else [parts]
        with ThreadPoolExecutor() as pool:
            is_safe = all(pool.map(_compile_in_child, shares))
    else:  # With no child to try the shortcut first, it is taken only where it is known to work.
        is_safe = numba.version_info.short <= _NEWEST_TESTED_NUMBA
    if not is_safe:
        compile_plainly()


def _load_or_compile(part: str) -> list[Callable[..., Any]]:
    if part not in _loaded:
        _loaded[part] = [entry.compile(tuple(map(numba.typeof, given))) for entry, given in _examples(part).items()]
    return _loaded[part]


def _examples(part: str) -> dict[Any, tuple[Any, ...]]:
    """The entry points, each with small arguments of the right types."""
    if part in ("lines", "cleaner"):
        lesson = pin_layer(make_layer(4, 8, (0, 0.5)))
        return {learn: (lesson,)} if part == "lines" else {subtract: (lesson, np.empty((0, 1)), 0)}
    state = Pinned(run.make_state(1.0, resolve(1.0, latency=64), channels=2 if part == "joint" else 1))
    spans, curves, instants = np.empty((0, SPAN_FIELDS), np.int64), np.empty((3, 0)), np.empty(0, INSTANT)
    output = spans, curves, instants, np.empty((0, 0), complex), curves, np.empty(0, bool)
    return {run.advance: (state, np.empty(0), 0), run.deliver: (state, *output, 0)}


def _compile_in_child(parts: list[str]) -> bool:
    """The compiler's hundreds of megabytes leave with the child, and so does a crash."""
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
        "NUMBA_DISABLE_ERROR_MESSAGE_HIGHLIGHTING": "1",  # Numba colours a message for every overload that it rejects.
    }
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        return subprocess.run([sys.executable, "-P", "-m", __name__, *parts], env=environment, **quiet).returncode == 0
    except OSError:
        return False


def _fill_cache(parts: list[str]) -> None:
    for part in parts:
        _load_or_compile(part)
    os._exit(0)  # Taking the compiler's objects apart would only cost time.


if __name__ == "__main__":
    from streamsep.engine.numerics.linking import remember_lookups

    remember_lookups()
    gc.freeze()
    gc.set_threshold(100_000, 1000, 1000)  # Frequent collections cost time, and none at all would cost memory.
    # Python keeps its frames in small blocks, and a deep compile would map and unmap one at every turn. A huge frame
    # makes it take a huge block, in which all the others find room.
    _fill_cache.__code__ = _fill_cache.__code__.replace(co_stacksize=1 << 18)
    _fill_cache(sys.argv[1:])
