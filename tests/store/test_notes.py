"""Notes and players' files."""

import csv

import mido
import numpy as np
import pytest
import soundfile

import streamsep
from streamsep.cli import main
from streamsep.instants import INSTANT
from streamsep.store.note_files import write_midi
from streamsep.store.notes import Note, NoteGatherer

FS = 8000
HIGH, LOW = [76, 79, 77, 81], [50, 53, 48, 55]


def hertz(key):
    return 440 * 2 ** ((key - 69) / 12)


def melody(keys, sizes):
    t = np.arange(FS // 2) / FS
    envelope = np.clip(np.minimum(t, 0.44 - t) / 0.02, 0, 1)
    notes = [sum(a * np.cos(2 * np.pi * n * hertz(key) * t + n) for n, a in enumerate(sizes, 1)) for key in keys]
    return np.concatenate([0.1 * envelope * note for note in notes])


def instants(keys, amplitude=0.1, source=0, voice=0):
    """One mode, with an instant every 10 ms."""
    rows = np.zeros(len(keys), INSTANT)
    rows["sample"], rows["fundamental"], rows["amplitude"] = 80 * np.arange(len(keys)), hertz(keys), amplitude
    rows["source"], rows["voice"] = source, voice
    return rows


def gathered(rows, pieces=1):
    gatherer, events = NoteGatherer(FS, 0.08), []
    for piece in np.array_split(rows, pieces):
        events += gatherer.add_instants(piece, piece["source"], piece["sample"][-1] + 80)
    return events + gatherer.finish()


def test_a_glide_to_a_new_pitch_is_a_new_note_and_vibrato_is_none():
    vibrato = np.minimum(np.arange(100) / 15, 0.8) * np.sin(2 * np.pi * 6 * np.arange(100) / 100)
    rows = instants(np.concatenate([60 + vibrato[:50], np.linspace(60, 63, 5), np.full(45, 63)]))
    events = gathered(rows)
    assert [(note.id, note.key, note.end_s is None) for note in events] == [
        (0, 60, True),
        (0, 60, False),
        (1, 63, True),
        (1, 63, False),
    ]
    assert [events[1].start_s, events[3].start_s, events[3].end_s] == pytest.approx([0, 0.52, 1], abs=0.02)
    assert events[3].level_db == pytest.approx(-23, abs=0.1)
    assert gathered(rows, 37) == events


def test_a_note_starts_with_its_source_though_its_voice_comes_later_and_a_hum_is_none():
    rows = instants(np.full(50, 69), voice=np.where(np.arange(50) < 20, -1, 3))
    assert [(note.start_s, note.voice) for note in gathered(rows)] == [(0, 3)] * 2
    assert gathered(instants(np.full(50, 31), voice=-1)) == []


def test_a_note_is_let_go_when_its_source_falls_silent_without_waiting_for_the_end():
    gatherer = NoteGatherer(FS, 0.08)
    rows = instants(np.full(80, 69), np.where(np.arange(80) < 30, 0.1, 1e-4))
    assert gatherer.add_instants(rows, rows["source"], 6400)[-1].end_s == pytest.approx(0.3)
    assert gatherer.finish() == []


def test_a_key_is_let_go_before_it_is_struck_again(tmp_path):
    write_midi([Note(0, 0, 1.2, 440, -20, 0, 0), Note(1, 1, 2, 440, -20, 0, 1)], tmp_path / "a.mid")
    messages = [(message.type, message.time) for message in mido.MidiFile(tmp_path / "a.mid") if not message.is_meta]
    assert messages == [("note_on", 0), ("note_off", 1), ("note_on", 0), ("note_off", 1)]


@pytest.mark.slow
def test_each_player_gets_a_file_and_a_track_and_the_files_add_up_to_the_input(separated, tmp_path):
    stems = melody(HIGH, [1, 0.3, 0.1]), melody(LOW, [0.6, 1, 0.7, 0.4])
    x = sum(stems) + 1e-4 * np.random.default_rng(0).standard_normal(2 * FS)
    soundfile.write(tmp_path / "duet.wav", x, FS, "DOUBLE")
    summary, out = separated(tmp_path / "duet.wav", "--voices"), tmp_path / "out"
    files = {path.name: soundfile.read(path)[0] for path in (out / "voices").iterdir()}
    assert files.keys() == {"rest.wav", *(f"voice-{voice['id']}.wav" for voice in summary["voices"])}
    np.testing.assert_allclose(sum(files.values()), x, atol=1e-6)
    for stem in stems:
        assert min(np.linalg.norm(found - stem) for found in files.values()) < 0.5 * np.linalg.norm(stem)
    tracks = [[m.note for m in track if m.type == "note_on"] for track in mido.MidiFile(out / "notes.mid").tracks]
    assert sorted(tracks) == [LOW, HIGH]
    with (out / "notes.csv").open() as file:
        notes = [(float(row["start_s"]), row["note"]) for row in csv.DictReader(file) if int(row["midi"]) > 60]
    assert notes == [(pytest.approx(n / 2, abs=0.05), name) for n, name in enumerate(["E5", "G5", "F5", "A5"])]
    assert [mode.voice for mode in streamsep.load(out).modes] == [mode["voice"] for mode in summary["modes"]]


def test_someones_own_notes_are_not_taken_for_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    soundfile.write("a.wav", melody(HIGH[:1], [1]), FS)
    (tmp_path / "notes.csv").write_text("mine")
    words = ["separate", "a.wav", "--no-picture", "-o"]
    assert main([*words, ".", "--voices"]) == 2 and main([*words, ".", "--overwrite"]) == 0
    assert (tmp_path / "notes.csv").read_text() == "mine"
    assert main([*words, "out", "--voices"]) == main([*words, "out", "--overwrite"]) == 0
    assert not list((tmp_path / "out").glob("[nv]o*"))
