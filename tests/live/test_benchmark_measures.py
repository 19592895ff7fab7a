"""The live benchmark's own instruments: a count of no glitches means something only if they can see one."""

import numpy as np
import pytest
import soxr
from live import FS, count_glitches, lag_between, twenty_tones

SOUND = twenty_tones(6)


def test_clean_sound_has_no_glitch_even_when_it_drifts():
    assert count_glitches(SOUND) == count_glitches(soxr.resample(SOUND, FS, FS * 1.001)) == 0


def test_a_lost_sample_a_gap_and_a_repeat_are_each_counted():
    sound = np.concatenate([SOUND[:FS], SOUND[FS + 1 : 3 * FS], SOUND[3 * FS - 512 :]])
    sound[2 * FS : 2 * FS + 128] = 0
    assert count_glitches(sound) == 3


def test_the_delay_is_found():
    assert lag_between(SOUND[12_345:], SOUND) == pytest.approx(12_345 / FS, abs=0.0005)
