"""Several recordings at once, each in a process of its own, since threads would queue for the GIL to write results.

The file stays open here alone. A worker asks for the samples as it needs them, so any reader will do.
"""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Any, NamedTuple

from streamsep.common.child_process import Child, Wire
from streamsep.common.memory import keep_freed_memory
from streamsep.errors import StreamsepError, printable

if TYPE_CHECKING:
    from streamsep.common.arrays import Array
    from streamsep.offline.defaults import Bands
    from streamsep.offline.guides import Guides
    from streamsep.offline.job import Report
    from streamsep.readers.recording import Recording
    from streamsep.store.folder import Outputs

MOST_WORKERS = 8
"""Each takes as much memory as a command of its own."""
_SENT_AT_ONCE = 1 << 18


class Job(NamedTuple):
    """The first arguments of `separate_recording`."""

    recording: Recording
    folder: Path
    bands: Bands
    outputs: Outputs


class _Stopped(Exception):
    pass


class Workers:
    """A context manager. This process is one worker, and there are `most` in all."""

    def __init__(self, most: int, at_once: bool) -> None:
        """With `at_once` a second starts on entering, and loads its libraries while this process loads its own."""
        self._most, self._at_once, self._stop = min(most, MOST_WORKERS), at_once, threading.Event()
        self._children: list[Child] = []

    def __enter__(self) -> Workers:
        self._hire(min(self._most, 1 + self._at_once))
        return self

    def __exit__(self, *_: object) -> None:
        self._hire(1)

    def _hire(self, count: int) -> None:
        while len(self._children) < count - 1:
            self._children.append(Child(__name__))
        while len(self._children) > count - 1:
            self._children.pop().end()

    def separate(self, jobs: Sequence[Job], guides: Guides, progress: Callable[[int], object]) -> list[Report]:
        """The first failure, or Ctrl-C, stops them all. What is unfinished is cleared away before this returns."""
        from streamsep.offline.job import separate_recording

        self._hire(min(self._most, len(jobs)))
        waiting: SimpleQueue[int] = SimpleQueue()
        reports: dict[int, Report] = {}
        for at in range(len(jobs)):
            waiting.put(at)

        def advance(samples: int) -> None:
            if self._stop.is_set():
                raise _Stopped
            progress(samples)

        def work(do: Callable[[Job], Report]) -> None:
            try:
                while True:
                    at = waiting.get_nowait()
                    reports[at] = do(jobs[at])
            except (Empty, _Stopped):
                pass
            except BaseException:
                self._stop.set()
                raise

        others = [partial(self._serve, child, iter(child), guides, advance) for child in self._children]
        with ThreadPoolExecutor(MOST_WORKERS) as pool:
            try:
                futures = [pool.submit(work, do) for do in others]
                work(lambda job: separate_recording(*job, advance, guides=guides, overlap=self._most > len(jobs)))
                for future in futures:
                    future.result()
            finally:
                self._stop.set()
        return [reports[at] for at in range(len(jobs))]

    def _serve(
        self, child: Child, messages: Iterator[Any], guides: Guides, progress: Callable[[int], object], job: Job
    ) -> Report:
        """Answer a worker until its job is done."""
        from streamsep.store.staging import sweep

        sources = [job.recording, *guides.references, *filter(None, [guides.speed])]
        blocks, existed = [one.blocks(_SENT_AT_ONCE) for one in sources], job.folder.exists()
        bare = [replace(one, _chunks=tuple, _among=None) for one in sources]
        with contextlib.ExitStack() as unfinished:
            unfinished.callback(sweep, job.folder, existed)
            unfinished.callback(child.end)
            child.send(job[1:], bare, len(guides.references))
            ready = [next(own, None) for own in blocks]
            for kind, content in messages:
                if kind == "done":
                    unfinished.pop_all()
                    return content  # type: ignore[no-any-return]
                if kind == "failed":
                    raise content
                if kind == "progress":
                    progress(content)
                else:
                    child.send(ready[content], job.recording.warnings)
                    ready[content] = next(blocks[content], None)  # While the worker is busy.
            name = printable(repr(job.recording.name))
            raise StreamsepError(f"The process that separated {name} died. It may have run out of memory.")


def serve(wire: Wire) -> None:
    """A worker's life."""
    from streamsep.engine.loading import load_if_cached
    from streamsep.offline.guides import Guides
    from streamsep.offline.job import separate_recording

    keep_freed_memory()
    load_if_cached("tracker")
    messages = iter(wire)

    def fetch(at: int, warnings: list[str]) -> Iterator[Array]:
        while wire.send("next", at) and (reply := next(messages, None)):
            warnings += [message for message in reply[1] if message not in warnings]
            if reply[0] is None:
                return
            yield reply[0]
        raise StreamsepError("The command has gone.")

    for (folder, bands, outputs), bare, count in messages:
        own, *beside = (replace(one, _chunks=partial(fetch, at, one.warnings)) for at, one in enumerate(bare))
        guides = Guides(beside[:count], *beside[count:])
        try:
            progress = partial(wire.send, "progress")
            wire.send("done", separate_recording(own, folder, bands, outputs, progress, guides=guides))
        except (StreamsepError, OSError) as error:
            wire.send("failed", error)
