"""The threads that separate a pipeline's channels side by side."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from streamsep.live.lane import Lane
from streamsep.results import Array, Separation

_PARALLEL_FRAMES = 2048
"""With fewer frames, waking the threads costs more than it saves."""


class Crew:
    """Each thread keeps its own lanes, so it can start the next block while another is still at this one."""

    def __init__(self, lanes: list[Lane], threads: int) -> None:
        self._lanes = lanes
        count = min(len(lanes), threads)
        self._threads = [ThreadPoolExecutor(1, "separator") for _ in range(count if count > 1 else 0)]
        self._latest: list[Future[list[Separation]]] = []

    @property
    def is_busy(self) -> bool:
        return not all(share.done() for share in self._latest)

    def start(self, samples: Array) -> Callable[[], list[Separation]]:
        """Begin on frames x channels, after all earlier blocks. The result waits for the parts, one for each lane."""
        if not self._threads or (not self.is_busy and len(samples) < _PARALLEL_FRAMES):
            parts = _process(self._lanes, samples.T)
            return lambda: parts
        count = len(self._threads)
        shares = self._latest = [
            thread.submit(_process, self._lanes[first::count], samples.T[first::count])
            for first, thread in enumerate(self._threads)
        ]
        return lambda: [shares[index % count].result()[index // count] for index in range(len(self._lanes))]

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown(wait=False)


def _process(lanes: list[Lane], channels: Array) -> list[Separation]:
    return list(map(Lane.process, lanes, channels))
