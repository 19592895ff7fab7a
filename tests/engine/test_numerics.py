"""The polynomials, the lanes and the FFT against NumPy."""

import numba
import numpy as np
import pytest
from making import TAU, noise
from stages import call

from streamsep.engine.numerics import approx, fft
from streamsep.engine.numerics.lanes import LANES, aligned, largest, load_some, ramp, store_some, total


def each(function, points):
    return np.array([call(function, point) for point in points])


def test_the_logarithm_and_the_exponential_hold_over_the_whole_range():
    powers = np.linspace(-690, 690, 2001) + 0.01
    np.testing.assert_allclose(each(approx.exp, powers), np.exp(powers), rtol=1e-9)
    np.testing.assert_allclose(each(approx.log, np.exp(powers)), powers, rtol=0, atol=1e-11)
    assert each(approx.exp, [-np.inf, np.inf]) == pytest.approx([1e-300, 1e300], rel=0.6, abs=0)
    assert each(approx.log, [0.0, np.inf]) == pytest.approx([-709, 709], abs=1)


def test_angles_go_there_and_back():
    angles = np.linspace(-np.pi, np.pi, 4001)
    np.testing.assert_allclose(each(approx.turn, 30 * angles), np.exp(30j * angles), rtol=0, atol=1e-12)
    for size in (1e-140, 1, 1e140):
        np.testing.assert_allclose(each(approx.angle_of, size * np.exp(1j * angles)), angles, rtol=0, atol=1e-12)
    assert call(approx.angle_of, 0j) == 0


def test_the_polynomials_on_lanes_are_accurate():
    @numba.njit
    def evaluate(points, out):
        for i in range(0, len(points), LANES):
            cosine, sine = approx.cos_sin(load_some(points, i))
            store_some(out[0], i, cosine)
            store_some(out[1], i, sine)
            store_some(out[2], i, approx.exp_lanes(load_some(points, i)))

    points, out = np.linspace(-6, 6, 4001, dtype=np.float32).astype(float), np.zeros((3, 4001))
    evaluate(points.astype("f4"), out)
    np.testing.assert_allclose(out[:2], [np.cos(TAU * points), np.sin(TAU * points)], rtol=0, atol=1e-6)
    np.testing.assert_allclose(out[2], np.exp(points), rtol=1e-6)


def test_lanes_stop_at_the_end_of_a_row():
    @numba.njit
    def renumber(row):
        old = load_some(row, 0)
        store_some(row, 0, ramp())
        return total(old), largest(old)

    for length in range(LANES + 2):
        room, used = np.arange(1.0, 3 * LANES), min(length, LANES)
        assert renumber(room[:length]) == (used * (used + 1) / 2, used)
        np.testing.assert_array_equal(room, [*range(used), *range(used + 1, 3 * LANES)])


def test_aligned_rows_start_on_cache_lines():
    rows = aligned((3, 17), np.float32)
    assert rows.shape[1] >= 17 and not rows.any() and [row.ctypes.data % 64 for row in rows] == [0, 0, 0]


@pytest.mark.parametrize("size", [1, 2, 4, 8, 16, 32, 64, 2048])
def test_the_transform_is_numpys_at_every_size(size):
    tables, x = fft.make_fft(2048), noise((2, size))
    tables.data[:] = np.nan
    tables.data[:2, :size] = x
    real, imaginary = tables.data[call(fft.transform, tables, size) :][:2, :size]
    np.testing.assert_allclose(real + 1j * imaginary, np.fft.fft(x[0] + 1j * x[1]), atol=2e-6 * size**0.5)


@pytest.mark.parametrize(("planes", "points", "length"), [(1, 32, 20), (1, 4096, 5000), (2, 2048, 2600)])
def test_the_power_spectrum_is_numpys(planes, points, length):
    samples, taper = noise((planes, length)).astype("f4"), np.hanning(length).astype("f4")
    out = np.zeros(points + 1, "f4")
    call(fft.power_spectrum, out, fft.make_fft(points), samples, 0, taper, points)
    x = taper * (samples[0] if planes == 1 else samples[0] + 1j * samples[1])
    exact = np.abs(np.fft.fft(x, 2 * points)[::2]) ** 2
    exact = exact[: points // 2 + 1] if planes == 1 else np.fft.fftshift(exact)
    np.testing.assert_allclose(out[: len(exact)], exact, atol=1e-5 * exact.max())
