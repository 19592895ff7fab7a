"""Hold times and hysteresis, on readings made up by the test."""

import numpy as np
import pytest

from streamsep.monitor.alarms import Alarm, Rule
from streamsep.monitor.readings import Reading


def changes(moments, shaft=None, **rule):
    """The seconds at which the alarm fires and clears, given a (frequency, amplitude) or None for each second."""
    alarm, found = Alarm(Rule(name="a", **{"band": (40, 60), "hold": 10} | rule), 1.0, 2.0), []
    for second, mode in enumerate(moments):
        readings = [Reading(0, 5.0, 9.0), *([Reading(second + 1, *mode)] if mode else [])]
        if alarm.judge_modes(second, readings, shaft):
            found.append(second)
    return found


ON, OFF = [(50, 1.0)], [None]


def test_appears_fires_and_clears_after_the_hold_whatever_the_ids():
    assert changes(OFF * 20 + ON * 40 + OFF * 40, when="appears") == [30, 70]


def test_vanishes_with_its_own_time_to_clear():
    assert changes(ON * 20 + OFF * 40 + ON * 40, when="vanishes", clear_hold=3) == [30, 63]


def test_no_hold_fires_at_once():
    assert changes(OFF * 5 + ON + OFF, when="appears", hold=0) == [5, 6]


@pytest.mark.parametrize("pattern", [ON * 9 + OFF * 3, ON + OFF * 2])
def test_bursts_shorter_than_the_hold_never_fire(pattern):
    assert changes(pattern * 50, when="appears") == []


def test_a_mode_that_breaks_briefly_fires_once():
    assert len(changes((ON * 7 + OFF) * 50, when="appears")) == 1


@pytest.mark.parametrize(
    ("rule", "around"),
    [
        ({"when": "appears", "min_amplitude": 1.0}, lambda e: (50, 1 + e)),
        ({"when": "vanishes", "min_amplitude": 1.0}, lambda e: (50, 1 + e)),
        ({"when": "appears"}, lambda e: (60 + e, 1)),
        ({"when": "amplitude", "max": 1.0}, lambda e: (50, 1 + e)),
        ({"when": "amplitude", "min": 1.0}, lambda e: (50, 1 + e)),
        ({"when": "frequency", "min": 49, "max": 51}, lambda e: (51 + e, 1)),
        ({"when": "frequency", "min": 49}, lambda e: (49 + e, 1)),
    ],
)
def test_a_value_that_hovers_at_its_limit_fires_once(rule, around):
    assert len(changes(map(around, 0.08 * np.sin(np.arange(500) / 10)), hold=2, **rule)) == 1


def test_a_frequency_alarm_waits_while_there_is_no_mode():
    moments = [(52, 1)] * 20 + OFF * 50 + [(50.95, 1)] * 20 + ON * 20
    assert changes(moments, when="frequency", min=49, max=51) == [10, 100]


def test_no_mode_is_an_amplitude_of_zero():
    assert changes(ON * 5 + OFF * 20, when="amplitude", min=0.5) == [15]


def test_bands_in_rpm_and_in_orders():
    assert changes(ON * 20, when="frequency", unit="rpm", band=(2000, 4000), max=2900) == [10]
    assert changes(ON * 20, shaft=20, when="appears", unit="order", band=(2.4, 2.6)) == [10]
    assert changes(ON * 20, shaft=25, when="appears", unit="order", band=(2.4, 2.6)) == []
    assert changes(OFF * 20, shaft=None, when="vanishes", unit="order", band=(2.4, 2.6)) == []
