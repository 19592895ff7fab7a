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

import numba
import numpy as np
from numba.core import event

from streamsep.engine import run
from streamsep.engine.jit import is_cached_on_disk
from streamsep.engine.synthesis import SPAN_FIELDS
from streamsep.results import INSTANT
from streamsep.settings import resolve

_ENTRIES = ("advance", "deliver")
_SCHEDULE = ((("look_for_births", "load_frame", "group"), ("solve", "record")), (("advance",), ("deliver",)))
"""Rounds of two child processes, and what each compiles. `advance` finds its stages in the cache."""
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
        if kept and sys.executable and not getattr(sys, "frozen", False):
            for shares in _SCHEDULE:
                _compile_in_children(shares)
        return tuple(map(_load_entry, _ENTRIES))  # Compiles here whatever the children did not.


def _load_entry(name: str) -> Callable[..., Any]:
    """Load or compile one function, for the types of a small example."""
    state = run.make_state(1.0, resolve(1.0, latency=64))
    plan, frame, tracks, log = state.plan[0], state.frame, state.tracks, state.log
    spans, curves, instants = np.empty((0, SPAN_FIELDS), np.int64), np.empty((3, 0)), np.empty(0, INSTANT)
    examples: dict[str, tuple[Any, ...]] = {
        "advance": (state, np.empty(0), 0),
        "deliver": (run.outlet_of(state), spans, curves, instants, curves, np.empty(0, bool), 0),
        "load_frame": (frame, state.rings.slow, plan),
        "look_for_births": (state.survey, state.survey.rungs[0], frame, tracks, plan, 0),
        "solve": (tracks, frame, plan),
        "record": (tracks, frame, log, plan, 0, 0.0),
        "group": (tracks, state.sources, log, plan, 0, 0),
    }
    return getattr(run, name).compile(tuple(map(numba.typeof, examples[name])))


def _compile_in_children(shares: tuple[tuple[str, ...], ...]) -> None:
    """Side by side it is quicker, and the compiler's hundred megabytes leave with the children."""
    environment, children = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}, []
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    try:
        for names in shares:
            children.append(subprocess.Popen([sys.executable, "-P", "-m", __name__, *names], env=environment, **quiet))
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
    for stage in sys.argv[1:]:
        _load_entry(stage)
    os._exit(0)  # The cache is written; taking the compiler's objects apart would only cost time.
