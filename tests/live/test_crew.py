import threading

import numpy as np
import pytest

from streamsep.live.crew import Crew
from streamsep.live.lane import Lane
from streamsep.separator import Separator

FRAMES = 4096


class Watched(Separator):
    """Calls `before` ahead of every block."""

    def __init__(self, before):
        super().__init__(8000)
        self.before = before

    def process(self, block):
        self.before()
        return super().process(block)


def crew_of(threads, *hooks):
    return Crew([Lane(Watched(hook)) for hook in hooks], threads)


@pytest.mark.parametrize("threads", [2, 3, 5])
def test_as_many_channels_run_at_once_as_there_are_threads(threads):
    meeting = threading.Barrier(threads, timeout=20)
    crew = crew_of(threads, *[meeting.wait] * threads)
    for _ in range(3):
        assert len(crew.start(np.zeros((FRAMES, threads)))()) == threads


def test_a_slow_channel_holds_up_no_other():
    others_done, done = threading.Event(), []

    def quick():
        done.append(1)
        if len(done) == 6:
            others_done.set()

    def slow():
        assert others_done.wait(20)

    crew = crew_of(2, slow, quick, quick, quick)
    first, second = (crew.start(np.zeros((FRAMES, 4))) for _ in range(2))
    assert [part.start + len(part.residual) for part in first()] == [part.start for part in second()]
    assert not crew.is_busy


def test_a_failure_in_any_thread_reaches_the_caller():
    meeting = threading.Barrier(2, timeout=20)

    def fail_in_the_helper():
        meeting.wait()
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError

    with pytest.raises(MemoryError):
        crew_of(2, fail_in_the_helper, fail_in_the_helper).start(np.zeros((FRAMES, 2)))()


def test_a_closed_crew_leaves_the_work_to_the_caller():
    names = []
    crew = crew_of(2, *[lambda: names.append(threading.current_thread().name)] * 2)
    crew.close()
    assert len(crew.start(np.zeros((FRAMES, 2)))()) == 2
    assert names == [threading.current_thread().name] * 2
