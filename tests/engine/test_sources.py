import numpy as np
import pytest
import recordings as checks
from making import FS, TAU, T, errors, gate, mix, rms, run, strongest, wander

import streamsep

VOICE = 190 * (T + 0.02 * np.sin(TAU * 5 * T) / (TAU * 5))


def grouped(cycles, amplitudes):
    """The true modes' indices, grouped by the source found for them, and each group's fundamental."""
    case = mix(cycles, amplitudes, 0.003, latency=0.08)
    groups = {}
    for mode in strongest(run(case), len(cycles)):
        index = int(np.argmax(case.waveforms[:, mode.start :][:, : len(mode.waveform)] @ mode.waveform))
        groups.setdefault(mode.source, (set(), np.nanmedian(mode.fundamental)))[0].add(index)
    assert None not in groups
    return sorted((sorted(members), fundamental) for members, fundamental in groups.values())


def test_two_harmonic_sounds_and_a_whistle_are_three_sources():
    cycles = [*(n * VOICE for n in (1, 2, 3, 4)), *(n * 311 * T for n in (1, 2, 3)), 2050 * T + 60 * T**2]
    members, fundamentals = zip(*grouped(cycles, [0.5, 1, 0.4, 0.3, 1, 0.5, 0.2, 0.8]), strict=True)
    assert members == ([0, 1, 2, 3], [4, 5, 6], [7])
    assert fundamentals == pytest.approx((190, 311, 2140), rel=0.01)


def test_a_missing_fundamental_is_inferred():
    ((members, fundamental),) = grouped([n * VOICE for n in range(2, 8)], [1, 1, 0.7, 0.6, 0.5, 0.4])
    assert len(members) == 6 and fundamental == pytest.approx(190, rel=0.01)


def test_a_tone_that_does_not_move_with_a_voice_stays_apart():
    found = grouped([VOICE, 2 * VOICE, 3 * VOICE, 6 * 190 * T], [1, 1, 1, 0.5])
    assert [members for members, _ in found] == [[0, 1, 2], [3]]


def test_a_loud_latecomer_on_a_harmonic_stays_apart():
    found = grouped([200 * T, 400 * T, 1401 * T], [0.3, 0.2, gate(0.6, 2, 0.02)])
    assert [members for members, _ in found] == [[0, 1], [2]]


def test_the_fundamental_does_not_lag():
    mode = strongest(run(mix([n * VOICE for n in (1, 2, 3)], [1, 1, 1], 0.003)), 3)[1]
    instants = mode.instants[20:-20]
    assert rms(instants["fundamental"] - np.gradient(VOICE, 1 / FS)[instants["sample"]]) < 0.2


def test_harmonics_sharpen_a_weak_fundamental():
    def error(orders):
        case = mix([n * VOICE for n in orders], [0.2 if n == 1 else 1 for n in orders], 0.2)
        mode = strongest(run(case), len(orders))[0]
        return rms((mode.frequency - case.frequencies[0, mode.start :])[3000:-3000])

    assert error(range(1, 7)) < 0.6 * error([1])


def test_tones_just_off_a_harmonic_series_keep_their_own_frequencies():
    true = np.array([300, 601.5, 897.5, 1204])
    modes = strongest(run(mix(true[:, None] * T, [1] * 4, 0.3)), 4)
    assert [mode.frequency[4000:-2000].mean() for mode in modes] == pytest.approx(true, abs=0.1)


def test_weak_harmonics_of_an_uneven_pulse_keep_their_ridges():
    t, found = np.arange(9000) / 100, []
    for seed in range(6):
        beats = np.cumsum(1.3 + 0.06 * np.sin(TAU * 0.22 * t) + 0.06 * wander(len(t), 650, seed)) / 100
        case = mix([n * beats for n in (1, 2, 3, 4)], [1, 0.4, 0.12, 0.04], 0.02, fs=100, fmin=0.6, fmax=8, latency=4)
        found.append(errors(case).waveform)
    assert np.mean(found) < 0.07


def test_violin_and_soprano(recordings):
    pair = recordings / "music/violin-B3.wav", recordings / "music/soprano-E4.wav"
    assert checks.duet_error(streamsep.separate, *pair, by_source=True) < 0.3
