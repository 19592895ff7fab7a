import numpy as np
import pytest
from making import noise
from stages import Stage, call

from streamsep.engine.detection.births import look_for_births
from streamsep.engine.input.octaves import MARGIN
from streamsep.engine.tracks import CONFIRMED, FREE

pytestmark = pytest.mark.slow


def survey(stage, *omegas):
    """The states and frequencies of the tracks after the widest survey of these tones in a little noise."""
    state = stage.state
    size, info = len(state.frame.present), state.frame.info
    x = sum(0.3 * np.cos(omega * np.arange(size)) for omega in omegas) + 1e-3 * noise(size)
    state.frame.octaves[0, 0, MARGIN:][:size] = x
    info["unit"], info["peak"], info["octave_count"], info["rows"], info["now"] = 1, 1, 1, 2, size // 2
    info["has_gaps"] = False
    call(look_for_births, state.survey, state.survey.rungs[0], state.frame, stage.tracks, stage.plan, 16, stage.tune)
    live = stage.tracks[1:][stage.tracks["life"]["state"][1:] != FREE]
    return live["life"]["state"].tolist(), live["course"]["omega"]


def test_each_clear_tone_is_confirmed_at_once_and_noise_is_not():
    states, omegas = survey(Stage(), 0.4, 1.3)
    assert states == [CONFIRMED] * 2 and omegas == pytest.approx([0.4, 1.3], abs=1e-4)
    assert CONFIRMED not in survey(Stage())[0]


def test_a_peak_that_a_mode_explains_is_not_born_again():
    stage = Stage()
    stage.track(1, 0.4, width=170)
    assert survey(stage, 0.4, 1.3)[1] == pytest.approx([0.4, 1.3], abs=1e-4)
