"""Loading the compiled kernels, and compiling them first where the cache has none."""

from __future__ import annotations

import functools
import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from streamsep.engine import run
from streamsep.engine.jit import is_cached_on_disk
from streamsep.engine.synthesis import SPAN_FIELDS
from streamsep.results import INSTANT
from streamsep.settings import resolve

_ENTRIES = ("advance", "deliver")
_lock = threading.Lock()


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


def load_kernels() -> tuple[Callable[..., Any], ...]:
    """`advance` and `deliver`, compiled. Their argument types never vary, so calls skip numba's search for a match."""
    with _lock:
        return _load()


@functools.cache
def _load() -> tuple[Callable[..., Any], ...]:
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            return tuple(map(_load_entry, _ENTRIES))
    except _NotCompiled:
        kept = is_cached_on_disk(run.advance)
        cure = "This is needed once." if kept else "To keep the result, set NUMBA_CACHE_DIR to a writable folder."
        print(f"streamsep: compiling the kernels for this machine. {cure}", file=sys.stderr, flush=True)
        if kept:
            _compile_in_children()
        return tuple(map(_load_entry, _ENTRIES))  # Compiles here whatever the children did not.


def _load_entry(name: str) -> Callable[..., Any]:
    """Call an entry point with nothing to do, which makes numba load or compile it."""
    state, entry = run.make_state(1.0, resolve(1.0, latency=64)), getattr(run, name)
    if name == "advance":
        entry(state, np.empty(0), 0)
    else:
        spans, instants = np.empty((0, SPAN_FIELDS), np.int64), np.empty(0, INSTANT)
        entry(run.outlet_of(state), spans, np.empty((3, 0)), instants, np.empty((2, 0)), np.empty(0, bool), 0)
    return entry.get_overload(entry.signatures[0])


def _compile_in_children() -> None:
    """Side by side it is quicker, and the compiler's hundred megabytes leave with the children."""
    if getattr(sys, "frozen", False) or not sys.executable:
        return
    environment, children = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, []
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        for name in _ENTRIES:
            children.append(subprocess.Popen([sys.executable, "-P", "-m", __name__, name], env=environment, **quiet))
        for child in children:
            child.wait()
    except OSError:
        pass
    finally:
        for child in children:
            child.kill()
            child.wait()


if __name__ == "__main__":
    gc.disable()
    _load_entry(sys.argv[1])
