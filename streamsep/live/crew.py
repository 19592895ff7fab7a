"""The threads that separate a pipeline's channels side by side."""

from __future__ import annotations

import contextlib
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from streamsep.live.lane import Lane
from streamsep.results import Array, Separation

_PARALLEL_FRAMES = 2048
"""With fewer frames, waking the threads costs more than it saves."""


@dataclass(eq=False)
class _Job:
    lane: Lane
    samples: Array
    outcome: Separation | Exception | None = None


class Crew:
    """The calling thread and its helpers, each of which takes the oldest job whose lane is free.

    Sleeping and waking are what threads lose time on, so the caller works while it waits, and no thread is tied to a
    lane. That also evens out channels, or cores, of unequal speed.
    """

    def __init__(self, lanes: list[Lane], threads: int) -> None:
        self._lanes = lanes
        self._idle_helpers = min(len(lanes), threads - 1) if len(lanes) > 1 else 0
        self._is_alone = not self._idle_helpers
        self._pool = ThreadPoolExecutor(max(self._idle_helpers, 1), "separator")
        self._waiting: deque[_Job] = deque()
        self._occupied: set[Lane] = set()
        self._changed = threading.Condition()

    @property
    def is_busy(self) -> bool:
        with self._changed:
            return bool(self._waiting or self._occupied)

    def start(self, samples: Array) -> Callable[[], list[Separation]]:
        """Begin on frames x channels, after all earlier blocks. The result waits for the parts, one for each lane."""
        if self._is_alone or (len(samples) < _PARALLEL_FRAMES and not self.is_busy):
            parts = list(map(Lane.process, self._lanes, samples.T))
            return lambda: parts
        jobs = list(map(_Job, self._lanes, samples.T))
        with self._changed:
            self._waiting += jobs
            self._call_helper()
        return lambda: list(map(self._work_until_done, jobs))

    def close(self) -> None:
        self._pool.shutdown(wait=False)

    def _work_until_done(self, wanted: _Job) -> Separation:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: wanted.outcome or self._next_job())
                if isinstance(wanted.outcome, Exception):
                    raise wanted.outcome
                if wanted.outcome:
                    self._call_helper()  # For the lane that this thread has just left.
                    return wanted.outcome
                job = self._claim()
            if job:
                self._run(job)

    def _help(self) -> None:
        while True:
            with self._changed:
                if not (job := self._claim()):
                    self._idle_helpers += 1
                    return
            self._run(job)

    def _run(self, job: _Job) -> None:
        outcome: Separation | Exception
        try:
            outcome = job.lane.process(job.samples)
        except Exception as error:
            outcome = error
        with self._changed:
            job.outcome = outcome
            self._occupied.remove(job.lane)
            self._changed.notify()

    # The rest needs the lock.

    def _next_job(self) -> _Job | None:
        return next((job for job in self._waiting if job.lane not in self._occupied), None)

    def _claim(self) -> _Job | None:
        if job := self._next_job():
            self._waiting.remove(job)
            self._occupied.add(job.lane)
            self._call_helper()
        return job

    def _call_helper(self) -> None:
        if self._idle_helpers and self._next_job():
            self._idle_helpers -= 1
            with contextlib.suppress(RuntimeError):  # Closed, or out of threads: the caller does the work.
                self._pool.submit(self._help)
