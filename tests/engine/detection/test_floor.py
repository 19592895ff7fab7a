import numpy as np
import pytest
from stages import Stage, call

from streamsep.engine.detection import floor

BINS = 2000


def settled(spectra, free=None):
    cells, tune = floor.make_cells(0, BINS - 1, 0, 2.0), Stage().tune
    free = np.ones(BINS, "f4") if free is None else free.astype("f4")
    for count, spectrum in enumerate(spectra):
        call(floor.update_cells, cells, spectrum.astype("f4"), free, 2.0, count, 1.0, tune)
    return cells


def hiss(count, seed=0):
    return np.random.default_rng(seed).exponential(size=(count, BINS))


def test_the_floor_follows_a_sloping_noise():
    slope = np.geomspace(1, 1e-3, BINS)
    cells = settled(hiss(100) * slope)
    assert np.median(np.abs(np.log(cells["floor"] / slope[cells["centre"]]))) < 0.2


def test_bins_that_modes_occupy_do_not_raise_it():
    free = np.arange(BINS) % 20 < 6
    assert np.median(settled(hiss(100) + 1e4 * ~free, free)["floor"]) == pytest.approx(1, rel=0.25)


@pytest.mark.parametrize("step", [1e-3, 1e3])
def test_it_meets_a_step_in_the_noise_within_a_few_surveys(step):
    cells = settled([*hiss(50), *step * hiss(8, 1)])
    assert 0.25 < np.median(cells["floor"]) / step < 4
