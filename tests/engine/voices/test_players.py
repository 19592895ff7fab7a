"""Voices through the whole engine."""

import numpy as np
import pytest
import signals
from making import FS, TAU, gate, in_blocks, noise

import streamsep
from streamsep.results import join, mode_sum

T = np.arange(round(2.5 * FS)) / FS


def melody(pitches, slope):
    notes = (
        gate(0.6 * n + 0.05, 0.6 * n + 0.65, 0.02, T) * np.cos(TAU * k * pitch * T + k * k * slope) / k**slope
        for n, pitch in enumerate(pitches)
        for k in range(1, 9)
    )
    return sum(notes)


LOW, HIGH = melody([220, 196, 220, 247], 0.5), melody([523, 494, 330, 440], 1.2)  # The third chord is a fifth.
DUET = LOW + HIGH + 1e-3 * noise(T.size)


def error(result, player, *channel):
    ids = {mode.voice for mode in result.modes} - {None}
    waves = (mode_sum(result, [m for m in result.modes if m.voice == id])[:, *channel] for id in ids)
    return min(np.std(wave - player) for wave in waves) / player.std()


def test_each_player_of_a_duet_is_one_voice():
    result = streamsep.separate(DUET, FS, preset="music")
    assert error(result, LOW) < 0.35 and error(result, HIGH) < 0.35


def test_splitting_partials_leaves_the_sum_of_the_modes_as_it_was():
    split, whole = (streamsep.separate(DUET, FS, preset="music", voices=voices) for voices in (2, 0))
    assert len(split.modes) > len(whole.modes) and {mode.voice for mode in whole.modes} == {None}
    change = np.abs(split.residual - whole.residual) / DUET.std()
    assert np.median(change) < 1e-3 and change.std() < 0.05  # The two runs may track a change of note differently.


def test_shares_depend_on_no_block_size_and_count_towards_max_modes():
    settings = {"preset": "music", "max_modes": 15}
    whole, cut = streamsep.separate(DUET, FS, **settings), join(in_blocks(DUET, FS, [37, 700, 1], **settings))
    assert [(m.id, m.start, m.voice, m.ended) for m in whole.modes] == [
        (m.id, m.start, m.voice, True) for m in cut.modes
    ]
    assert np.abs(whole.residual - cut.residual).max() < 1e-12
    alive = np.zeros(T.size)
    for mode in whole.modes:
        alive[mode.start :][: len(mode.waveform)] += 1
    assert alive.max() == 15


def test_a_partial_that_runs_on_into_the_next_note_is_a_new_mode():
    first, second = gate(0.05, 1.02, 0.02, T), gate(1, 2, 0.02, T)
    x = sum(first * np.cos(TAU * 200 * k * T) for k in (1, 2, 4, 5, 7))
    x += sum(second * np.cos(TAU * 300 * k * T) for k in (1, 3, 5, 6)) + gate(0.05, 2, 0.02, T) * np.cos(TAU * 600 * T)
    modes = streamsep.separate(x + 1e-3 * noise(T.size), FS, preset="music").modes
    long = [mode for mode in modes if abs(np.median(mode.frequency) - 600) < 5 and len(mode.waveform) > FS / 2]
    assert [np.nanmedian(mode.fundamental) for mode in long] == pytest.approx([200, 300], abs=1)
    assert long[0].source != long[1].source and long[0].voice == long[1].voice


def test_voices_are_looked_for_in_sound_only_and_their_number_is_checked():
    assert [streamsep.Separator(fs).settings.voices for fs in (100, 48_000)] == [0, "auto"]
    for wrong in (9, -1, 1.5, True, "two"):
        with pytest.raises(streamsep.StreamsepError, match="voices must be"):
            streamsep.Separator(FS, voices=wrong)


@pytest.mark.slow
def test_five_piano_notes_are_about_five_sources(recordings):
    from common import sound

    energy = {}
    for mode in streamsep.separate(sound("music/piano.wav", 22_050), 22_050, preset="music").modes:
        energy[mode.source] = energy.get(mode.source, 0) + np.sum(mode.waveform**2)
    assert len(energy) <= 12 and sum(sorted(energy.values())[-5:]) > 0.98 * sum(energy.values())


@pytest.mark.slow
def test_the_modes_of_a_struck_part_are_no_harmonics_of_its_lowest(recordings):
    hammer = streamsep.read(recordings / "exports/labview_multi_ch.lvm", column="m_1")
    modes = [mode for mode in streamsep.separate(hammer.samples, hammer.fs).modes if np.median(mode.frequency) > 200]
    assert any(abs(np.average(mode.frequency, weights=mode.amplitude**2) - 235) < 1 for mode in modes)
    assert not any((mode.fundamental < 100).any() for mode in modes)


@pytest.mark.slow
@pytest.mark.parametrize("mains", [50, 60])
def test_a_hum_is_in_no_players_voice(recordings, mains):
    from common import sound

    sax = sound("music/sax-phrase.wav", 22_050)
    hum = sum(0.02 / k * np.cos(TAU * mains * k * np.arange(sax.size) / 22_050 + k) for k in range(1, 6))
    result = streamsep.separate(sax + hum, 22_050, preset="music")
    voiced = mode_sum(result, [mode for mode in result.modes if mode.voice is not None])
    assert voiced @ sax > 0.9 * sax @ sax and abs((voiced - sax) @ hum) < 0.05 * hum @ hum


def test_steady_tones_keep_their_ids_however_they_are_grouped():
    x = sum(np.cos(TAU * (150 + 117 * k) * (T + 1e-4 * np.sin(9 * T + k)) + k * k) for k in range(40))
    modes = streamsep.separate(x + 1e-2 * noise(T.size), FS, fmin=80, latency=0.04).modes
    assert sum(len(mode.waveform) > 0.8 * T.size for mode in modes) == 40


@pytest.mark.parametrize("seed", [7701, 7725, 7760, 7807])
def test_a_steady_tone_keeps_its_id_where_it_happens_to_be_a_harmonic_of_two_tones_in_turn(seed):
    case = signals.make("notes-30dB", seed)
    modes = streamsep.separate(case.x, case.fs, **case.settings).modes
    assert sum(1200 < np.median(mode.frequency) < 1350 for mode in modes) == 1
