"""The benchmark's own WSST2 must be a fair opponent."""

import numpy as np
from paper.wsst2 import wsst2


def test_it_squeezes_a_linear_chirp_onto_its_frequency_and_gives_it_back():
    t = np.arange(1000) / 1000
    x = np.cos(2 * np.pi * (60 * t + 80 * t**2))
    squeezed = wsst2(x, 1000, sigma=3, fmin=40)
    middle = slice(400, 600)
    on_ridge = np.abs(squeezed.frequency - (60 + 160 * t)) < 0.01
    assert on_ridge[:, middle][squeezed.strength[:, middle] > 0.01].all()
    np.testing.assert_allclose((squeezed.share * on_ridge).sum(axis=0)[middle], x[middle], atol=2e-3)
