"""The kernels against `theory` and NumPy."""

import numba
import numpy as np
import pytest
import signals
from making import TAU, errors, mix, noise, rms, run, strongest
from stages import call

from streamsep import theory
from streamsep.engine.input import octaves
from streamsep.engine.measure import crosstalk, moments
from streamsep.engine.run import make_state
from streamsep.engine.tracking import shared_sigma as shared
from streamsep.engine.tuning import make_tuning
from streamsep.settings import resolve


def measured(x, omega, rho, samples):
    """A track whose moments have been measured at the middle of `x`, in a table with a second row."""
    state = make_state(1.0, resolve(1.0, latency=800, fmin=0.01))
    frame = state.frame
    frame.octaves[0, 0, octaves.MARGIN :][: len(x)], frame.info["unit"], frame.info["octave_count"] = x, 1, 4
    call(octaves.fill_octaves, frame.octaves, len(x), 4, frame.scratch)
    window = state.tracks[1]["window"]
    window["time"], window["omega"], window["rho"], window["width"] = len(x) // 2, omega, rho, samples
    call(moments.measure, state.tracks[1]["reading"], window, state.frame, int(5.8 * samples))
    return state.tracks


@pytest.mark.slow
@pytest.mark.parametrize("width", [1.5, 4, 5.4, 10.7, 37.3, 400, 30_000])
@pytest.mark.parametrize(("omega", "tilt"), [(0.01, 0), (3.0, 0.4), (-1.234, -3)])
def test_the_window_by_recurrence_is_the_gaussian_chirp(width, omega, tilt):
    t = np.arange(-int(5.7 * width), int(5.7 * width)) + 0.25
    rho, v = tilt / width**2, t / width
    angle = omega * t + 0.5 * rho * t**2
    x = (np.cos(angle + 1) + noise(len(t))).astype("f4")
    sums = np.zeros(7, complex)
    call(moments.add_sums, sums, x, (t[0], 1 / width, omega, rho), 1 + 0j)
    terms = x * np.exp(-0.5 * v**2 - 1j * angle) * v ** np.arange(7)[:, None]
    assert (np.abs(sums - terms.sum(axis=1)) < 2e-5 * np.abs(terms).sum(axis=1)).all()


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [0.3, 0.11, 0.05, 0.02], ids=lambda f: f"{f} of the rate")
def test_moment_zero_is_the_cwlt(frequency):
    x, sigma = noise(1201), 80 * frequency
    expected = theory.cwlt(x, 1.0, [frequency], sigma)[0, 600]
    assert measured(x, TAU * frequency, 0, sigma / frequency)[1]["reading"]["moments"][0] == pytest.approx(
        expected, abs=1e-5
    )


@pytest.mark.slow
def test_the_closed_form_leak_is_what_a_neighbour_really_adds():
    t = np.arange(-600, 601.0) + 17  # The neighbour's instant is 17 samples before ours.
    envelope = np.array([0.4 + 0.3j, 0.1j, -0.05, 0.01 + 0.02j, 0.003])
    analytic = np.polyval(envelope[::-1], t / 50) * np.exp(1j * (0.13 * t + 1e-4 * t**2))
    tracks = measured(2 * analytic.real, 0.08, -1e-4, 40)
    for name, value in {"time": 583, "omega": 0.13, "rho": 2e-4, "width": 50}.items():
        tracks[2]["window"][name] = value
    tracks[2]["reading"]["envelope"] = envelope

    @numba.njit
    def add_both(rows, tune):
        for side in range(2):
            crosstalk.add_leak(rows[1], rows[2], side == 1, tune)

    add_both(tracks, make_tuning()[0])
    np.testing.assert_allclose(tracks[1]["near"]["leak"], tracks[1]["reading"]["moments"], atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("rates", [(0.0, 0.0), (10.0, 60.0), (-300.0, 200.0)])
def test_the_shared_width_is_sigma_2(rates):
    expected = theory.sigma2([[12.0], [34.0]], np.transpose([rates]))
    assert call(shared.separating_sigma, 12.0, 34.0, *rates) == pytest.approx(np.squeeze(expected))


@pytest.mark.slow
def test_the_plain_sinusoidal_stream_gives_the_papers_recovery():
    t = np.arange(2048) / 256
    case = mix([20 * t + 0.3 * t**2, 50 * t + 3 * t**2], [1, 1], fs=256, fmin=8, fmax=120, latency=1.0)
    result = run(case, model="sinusoidal", sigma=5.0, crosstalk=False)
    paper = theory.recover(case.x, 256, theory.zones(case.frequencies, 5.0, [[0.6], [6]]), 5.0)
    for mode, expected, true in zip(strongest(result, 2), paper.waveform, case.waveforms, strict=True):
        inner = slice(512, 1536)
        found = mode.waveform[512 - mode.start : 1536 - mode.start]
        assert rms(found - expected[inner]) < 0.1 * rms(true[inner] - expected[inner])
        assert np.median(mode.sigma) == pytest.approx(5, rel=0.01)


def test_each_refinement_lowers_the_error():
    case = signals.make("three-fm")
    plain = errors(case, model="sinusoidal", sigma=2.35, crosstalk=False).waveform
    assert 0.2 > plain > 2 * errors(case, sigma=2.35, crosstalk=False).waveform > 2 * errors(case).waveform
    assert errors(case, sigma=1.5, crosstalk=False).waveform > 1.5 * errors(case, sigma=1.5).waveform


@pytest.mark.parametrize(("model", "rule"), [("chirp", theory.sigma2), ("sinusoidal", theory.sigma1)])
def test_the_shared_sigma_follows_the_paper(model, rule):
    t = np.arange(4096) / 512
    case = mix([40 * t + t**2, 70 * t + 2 * t**2], [1, 1], 1e-3, fs=512, fmin=10, fmax=200, latency=0.5)
    expected = rule(case.frequencies, [[2], [4]]) if model == "chirp" else rule(case.frequencies)
    for mode in strongest(run(case, sigma="shared", model=model), 2):
        assert mode.sigma[2048 - mode.start] == pytest.approx(expected[2048], rel=0.05)
