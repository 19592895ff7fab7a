"""What a folder of results holds, and that it loads back."""

import csv
import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

import streamsep
from streamsep import InputError
from streamsep.instants import INSTANT, main_source
from streamsep.modes import Mode, mode_sum
from streamsep.readers.reading import open_recording
from streamsep.results import Separation, join, signal_of
from streamsep.settings import resolve
from streamsep.store.folder import Outputs, ResultsWriter
from streamsep.store.loading import Stored
from streamsep.store.tracks import COLUMNS
from streamsep.text import number_text as digits

FS = 8000
T = np.arange(2 * FS) / FS
LOW = 0.3 * np.cos(2 * np.pi * 300 * T + 3 * np.sin(2 * np.pi * 2 * T))
HIGH = 0.2 * np.cos(2 * np.pi * 1130 * T) * (np.abs(T - 1) < 0.6)
SOUND = LOW + HIGH + 0.05 + 1e-3 * np.random.default_rng(0).standard_normal(len(T))
FORMAT_1 = Path(__file__).parent / "format-1"


def error(found, true):
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def columns(path):
    with path.open() as file:
        rows = list(csv.reader(file))
    return dict(zip(rows[0], zip(*rows[1:], strict=True), strict=True))


def numbers(cells):
    return np.array([cell or "nan" for cell in cells], float)


@pytest.fixture
def wav(tmp_path):
    soundfile.write(tmp_path / "in.wav", SOUND, FS, "DOUBLE")
    return tmp_path / "in.wav"


@pytest.fixture
def sensor(tmp_path):
    """100 Hz on a large offset, with dates and a gap."""
    n = np.delete(np.arange(3000), np.s_[1000:1100])
    dates = np.datetime64("2024-05-06T07:00:00") + n * np.timedelta64(10, "ms")
    rows = [f"{date},{1e5 + 2 * np.cos(2 * np.pi * 0.07 * k):.5f}" for date, k in zip(dates, n, strict=True)]
    (tmp_path / "in.csv").write_text("\n".join(["when,p (Pa)", *rows]))
    return tmp_path / "in.csv"


def test_the_summary_and_the_tracks_are_those_of_the_library(separated, wav, tmp_path):
    summary = separated(wav)
    result = streamsep.separate(SOUND, FS, **summary["settings"])
    assert (summary["format"], summary["fs"], summary["samples"]) == (1, FS, len(T))
    assert [entry["id"] for entry in summary["modes"]] == [mode.id for mode in result.modes] != []
    for entry, mode in zip(summary["modes"], result.modes, strict=True):
        assert (entry["start_s"], entry["followed_to_s"]) == (mode.start / FS, (mode.start + len(mode.waveform)) / FS)
        assert entry["median_frequency_hz"] == pytest.approx(np.median(mode.frequency), rel=3e-3)
        samples = (entry["end_s"] - entry["start_s"]) * FS
        assert entry["rms"] ** 2 * samples == pytest.approx(mode.waveform @ mode.waveform)
        assert entry["source"] == mode.source
    pytest.importorskip("pandas")
    tracks, frame = columns(tmp_path / "out/tracks.csv"), result.to_dataframe()
    assert tuple(tracks) == tuple(frame.columns) == COLUMNS
    assert np.all(np.diff(frame["time_s"]) >= 0)
    for name in ("time_s", "mode", "frequency_hz", "amplitude", "source", "voice", "near_edge"):
        np.testing.assert_allclose(numbers(tracks[name]), frame[name].astype(float), rtol=1e-6, atol=1e-8)


def test_the_two_wavs_add_up_to_the_input_and_the_single_modes_to_their_sum(separated, wav, tmp_path):
    separated(wav, "--modes", "--strongest", 1)
    modes, residual = (soundfile.read(tmp_path / "out" / name)[0] for name in ("modes.wav", "residual.wav"))
    np.testing.assert_allclose(modes + residual, SOUND, atol=1e-6)
    strongest, others = (soundfile.read(path)[0] for path in sorted((tmp_path / "out/modes").iterdir()))
    np.testing.assert_allclose(strongest + others, modes, atol=1e-6)
    assert error(strongest, LOW) < 0.1


def test_a_mode_goes_whole_to_the_source_that_has_most_of_it(wav, tmp_path):
    """The parts are made by hand, so that a mode's source changes where the test wants it to."""
    settings, waves = resolve(FS), {4: LOW, 7: HIGH, 9: 0.1 * LOW[::-1]}
    sources = {4: [-1, 2, 5, 5], 7: [2, 2, 2, 5], 9: [-1] * 4}
    with ResultsWriter(tmp_path / "out", open_recording(wav), settings, Outputs(sources=True, picture=False)) as writer:
        for n, span in enumerate(np.split(np.arange(len(T)), 4)):
            modes, ones = [], np.ones(len(span))
            for key, wave in waves.items():
                instants = np.zeros(1, INSTANT)
                instants[["sample", "amplitude", "source", "fundamental"]] = span[0], 1, sources[key][n], 50 * key
                modes.append(Mode(key, span[0], wave[span], ones, ones, instants, main_source(instants), n == 3))
            writer.write(Separation(span[0], modes, 0 * ones, 0 * ones, ones < 0, FS, settings))
    stems = {path.name: soundfile.read(path)[0] for path in (tmp_path / "out/sources").iterdir()}
    expected = {"source-5-200Hz.wav": waves[4], "source-2-350Hz.wav": waves[7], "others.wav": waves[9]}
    assert stems.keys() == expected.keys()
    for name, wave in expected.items():
        np.testing.assert_allclose(stems[name], wave, atol=1e-7)


def test_sensor_results_are_in_the_inputs_unit_and_time_base(separated, sensor, tmp_path):
    summary, recording = separated(sensor), open_recording(sensor)
    table = columns(tmp_path / "out/waveforms.csv")
    assert (summary["input"]["unit"], summary["missing_samples"]) == ("Pa", 100)
    assert (table["datetime"][1], table["time_s"][1]) == ("2024-05-06T07:00:00.010000", "1714978800.01")
    np.testing.assert_allclose(numbers(table["input"]), recording.samples, rtol=1e-12)
    total = sum(numbers(table[name]) for name in ("modes", "trend", "residual"))
    known = np.isfinite(recording.samples)
    np.testing.assert_allclose(total[known], recording.samples[known], atol=1e-6)
    assert np.abs(numbers(table[f"mode_{summary['strongest_modes'][0]}"])[1500:2500]).max() == pytest.approx(2, 0.02)
    assert (tmp_path / "out/gaps.csv").read_text().splitlines()[1:] == ["10,11,1000,1100"]


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["audio", "audio with a gap", "sensor", "iq"])
def test_results_load_back_whole(separated, wav, sensor, tmp_path, kind):
    path, options = sensor if kind == "sensor" else wav, {}
    if kind == "audio with a gap":
        soundfile.write(wav, np.where(np.abs(T - 1) < 0.01, np.nan, SOUND), FS, "DOUBLE")
    if kind == "iq":
        path, options = tmp_path / "in.npy", {"fs": FS}
        np.save(path, np.exp(-2j * np.pi * 900 * T) + 0.5 * np.exp(2j * np.pi * (400 * T + 100 * T**2)))
    summary = separated(path, "--strongest", 1, *(f"--{name}={value}" for name, value in options.items()))
    samples = open_recording(path, **options).samples
    true, loaded = streamsep.separate(samples, summary["fs"], **summary["settings"]), streamsep.load(tmp_path / "out")

    assert loaded.settings == true.settings and loaded.settings.iq == (kind == "iq")
    np.testing.assert_array_equal(loaded.missing, np.isnan(samples))
    np.testing.assert_allclose(signal_of(loaded)[~loaded.missing], samples[~loaded.missing], rtol=0, atol=1e-6)
    np.testing.assert_allclose(loaded.trend, true.trend, rtol=0, atol=1e-6)
    np.testing.assert_allclose(loaded.residual, true.residual, rtol=0, atol=1e-6)
    for found, mode in zip(loaded.modes, true.modes, strict=True):
        assert (found.id, found.start, len(found.waveform)) == (mode.id, mode.start, len(mode.waveform))
        assert np.linalg.norm(found.waveform - mode.waveform) < 0.02 * np.linalg.norm(mode_sum(true))
        assert np.median(np.abs(found.frequency - mode.frequency)) < 1e-4 * summary["fs"]
        np.testing.assert_allclose(found.snr_db, mode.snr_db, atol=0.051)
    in_small_parts = join(list(Stored(tmp_path / "out").parts(97)))
    for small, large in zip(in_small_parts.modes, loaded.modes, strict=True):
        np.testing.assert_allclose(small.amplitude, large.amplitude, atol=1e-9)


@pytest.mark.parametrize(("name", "fs", "hertz"), [("sound", 8000, 1000), ("sensor", 50, 6.25)])
def test_a_folder_of_format_1_still_opens(name, fs, hertz):
    """Never write these folders again: they stand for what users have stored. Each input was the line below."""
    n = np.arange(400)
    signal = 0.5 * np.cos(2 * np.pi * n / 8) + 0.25
    loaded = streamsep.load(FORMAT_1 / name)
    assert loaded.fs == fs and np.flatnonzero(loaded.missing).tolist() == [300, 301]
    np.testing.assert_allclose(signal_of(loaded)[~loaded.missing], signal[~loaded.missing], atol=1e-6)
    assert np.median(loaded.modes[0].frequency) == pytest.approx(hertz, rel=1e-3)
    assert error(loaded.modes[0].waveform[50:250], signal[50:250] - 0.25) < 0.01


@pytest.mark.parametrize(
    ("name", "change", "said"),
    [
        ("summary.json", None, "no finished results"),
        ("summary.json", lambda text: text[:50], "summary.json"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 3'), "format 3"),
        ("summary.json", lambda text: "[]", "summary.json"),
        ("tracks.csv", None, "lacks tracks.csv"),
        ("tracks.csv", lambda text: "\n".join(text.splitlines()[:4]), "does not agree"),
        ("tracks.csv", lambda text: text.splitlines()[0], "does not agree"),
        ("tracks.csv", lambda text: text.replace(",", ";"), "another program"),
        ("waveforms.csv", lambda text: "\n".join(text.splitlines()[:-5]), "not the 400 samples"),
    ],
)
def test_a_damaged_folder_is_refused(tmp_path, name, change, said):
    path = shutil.copytree(FORMAT_1 / "sensor", tmp_path / "copy") / name
    path.write_text(change(path.read_text())) if change else path.unlink()
    with pytest.raises(InputError, match=said):
        streamsep.load(path.parent)


def test_a_path_just_above_or_inside_the_results_is_pointed_to_them(tmp_path):
    shutil.copytree(FORMAT_1 / "sensor", tmp_path / ".streamsep-unfinished-0")
    with pytest.raises(InputError, match="no finished results"):
        streamsep.load(tmp_path)
    shutil.copytree(FORMAT_1 / "sensor", tmp_path / "CH1")
    with pytest.raises(InputError, match=r"in subfolders.*CH1"):
        streamsep.load(tmp_path)
    with pytest.raises(InputError, match="is a file"):
        streamsep.load(tmp_path / "CH1" / "summary.json")


def test_a_summary_that_a_tool_reformatted_and_a_release_added_to_still_loads(tmp_path):
    path = shutil.copytree(FORMAT_1 / "sound", tmp_path / "copy") / "summary.json"
    summary = json.loads(path.read_text()) | {"new": 1}
    summary["settings"]["newer"] = 2
    path.write_text(json.dumps(summary, sort_keys=True), encoding="utf-16")
    assert len(streamsep.load(path.parent).modes) == len(summary["modes"])


def test_loris_reads_the_sdif_and_plays_it(separated, wav, tmp_path):
    loris = pytest.importorskip("loristrck")
    summary = separated(wav, "--sdif")
    partials, _ = loris.read_sdif(str(tmp_path / "out/tracks.sdif"))
    assert 2 <= len(partials) <= len(summary["modes"])
    low, high = sorted(partials, key=lambda partial: -partial[:, 2].sum())[:2]
    middle = high[np.abs(high[:, 0] - 1) < 0.4]
    np.testing.assert_allclose(middle[:, 1:3], np.tile([1130, 0.2], (len(middle), 1)), rtol=0.02)
    assert error((low[:, 2] * np.cos(low[:, 3]))[20:-20], LOW[np.rint(low[20:-20, 0] * FS).astype(int)]) < 0.05
    assert error(loris.synthesize([low], FS)[2000:14000], LOW[2000:14000]) < 0.1


def test_the_picture_has_each_ridge_at_its_frequency():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    figure = streamsep.separate(SOUND, FS).plot()
    ridges = [np.nanmedian(line.get_ydata()) for line in figure.axes[0].lines if np.isfinite(line.get_ydata()).any()]
    pyplot.close(figure)
    assert all(min(abs(ridge - hertz) for ridge in ridges) < 3 for hertz in (300, 1130))


def test_an_empty_separation_has_a_picture_and_a_frame():
    pytest.importorskip("pandas")
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    result = streamsep.separate([], FS)
    assert len(result.plot().axes) == 3 and result.to_dataframe().shape == (0, len(COLUMNS))
    pyplot.close("all")


def test_every_setting_is_stored(separated, wav):
    summary = separated(wav, "--preset", "voice", "--sigma", 4, "--no-crosstalk")
    assert summary["settings"] == dataclasses.asdict(resolve(FS, preset="voice", sigma=4, crosstalk=False))


@pytest.mark.slow
@given(st.lists(st.floats(), min_size=1, max_size=20), st.integers(1, 12))
def test_numbers_are_written_as_python_would_read_them(values, decimals):
    values = np.array(values)
    text = digits.lines([digits.scientific(values, decimals), digits.fixed(values, decimals)]).decode()
    scientific, fixed = np.array([numbers(line.split(",")) for line in text.splitlines()]).T
    ordinary = np.abs(values) < 1e308
    np.testing.assert_allclose(scientific[ordinary], values[ordinary], rtol=0.501 * 10.0**-decimals, atol=1e-300)
    expected = np.where(np.abs(values) < 1e18, values, np.nan)
    np.testing.assert_allclose(fixed, expected, rtol=1e-15, atol=0.501 * 10.0**-decimals)
    assert np.isnan(scientific[~np.isfinite(values)]).all()
