import numpy as np
import pytest
import soundfile
from harness import wait_for
from live_helpers import tones
from PyQt6.QtCore import QPoint, Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QFileDialog
from window_helpers import (
    LEFT,
    answer_dialog,
    await_file,
    choose,
    drag,
    now,
    press,
    ridges_on_screen,
    row_at,
    rows,
    settle,
    spot,
    type_into,
)

from streamsep_gui.model import feeds

pytestmark = pytest.mark.slow

TWO = tones([440, 1900], 2, 48_000)


def test_the_ridges_are_drawn_at_the_right_frequencies_in_their_rows_colours(stream):
    t = np.arange(6 * 48_000) / 48_000
    window = stream(tones([310], 6, 48_000) + 0.2 * np.sin(2 * np.pi * (1000 * t + 250 * t**2)), paced=True, loop=False)
    colour = row_at(window, 310).entry.colour
    wait_for(lambda: now(window) > 2.5)
    press(window, "F")
    settle(window)
    for seconds in (1, 2):
        (steady, its_colour), (sweep, other_colour) = ridges_on_screen(window, seconds)
        assert (steady, sweep) == pytest.approx((310, 1000 + 500 * seconds), rel=0.02)
        assert its_colour == colour != other_colour


def test_the_list_the_meter_and_the_status_bar_tell_the_present(stream):
    window = stream(TWO, settings={"voices": 0})
    wait_for(lambda: now(window) > 1)
    assert row_at(window, 440).texts[:2] == ("440.0 Hz", "A4 +0¢") and row_at(window, 440).texts[3] == "−14 dB"
    assert row_at(window, 440).entry.trust == 3
    start = row_at(window, 440).texts[2]
    wait_for(lambda: row_at(window, 440).entry.last > row_at(window, 440).entry.first + 48_000)
    later = row_at(window, 440).texts[2]  # It may have fewer decimals by now.
    assert float(later.removesuffix(" s")) == pytest.approx(float(start.removesuffix(" s")), abs=0.051)
    assert window.toolbar.meter.fraction == pytest.approx(1 - 8 / 60, abs=0.05) and not window.toolbar.meter.clipping
    assert window.status.delay.text() == "Delay: speaker off"
    assert window.status.load.text().startswith("CPU: ") and window.status.dropouts.text().startswith("Dropouts: ")


def test_clipping_lights_the_light(stream):
    window = stream(np.clip(4 * TWO, -1, 1))
    assert wait_for(lambda: window.toolbar.meter.clipping)


def test_a_frozen_view_stays_scrolls_back_and_is_not_overwritten(stream, monkeypatch):
    monkeypatch.setattr(feeds, "_LIVE_SECONDS", 1)
    monkeypatch.setattr(feeds, "_SPANS_KEPT", 3)
    window = stream(TWO)
    wait_for(lambda: now(window) > 2)
    drag(window, QPoint(200, 30), QPoint(500, 30))
    held = now(window)
    wait_for(lambda: window.inputs.session.status.seconds > held + 4)
    assert now(window) == held and window.commands["freeze"].isChecked()
    assert [hz for hz, _ in ridges_on_screen(window, held - 0.9)] == pytest.approx([440, 1900], rel=0.02)
    press(window, "F")
    wait_for(lambda: now(window) > held + 4)
    assert window.plots.timeline.following


def test_settings_apply_while_it_runs_and_bad_ones_are_explained(stream):
    window = stream(TWO)
    row_at(window, 440)
    window.sidebar.setCurrentWidget(window.settings)
    type_into(window.settings.numbers["fmax"], "90000")
    assert "Nyquist" in wait_for(window.settings.problem.text)
    type_into(window.settings.numbers["fmax"], "high")
    assert "must be a number" in window.settings.problem.text()
    choose(window.settings.preset, "Birdsong")
    wait_for(lambda: window.plots.history.settings.fmin > 440)
    window.sidebar.setCurrentWidget(window.sounds)
    row_at(window, 1900)
    assert len(rows(window)) == 1 and window.settings.problem.text() == ""
    assert window.settings.preset.currentText() == "Birdsong"


def test_the_rows_controls_and_the_keys_reach_the_session(stream):
    window = stream(TWO)
    row, session = row_at(window, 1900), window.inputs.session
    point = row.entry.points[0]

    def gain():
        window.tick()
        return session.mix.mode_gain(point["mode"], point["sound"], 1900, point["voice"])

    QTest.mouseClick(row.mute, LEFT)
    assert gain() == 0
    QTest.mouseClick(row, LEFT, pos=QPoint(60, 8))
    settle(window)
    for keys in ("M", "[", "["):
        press(window, keys)
    assert gain() == pytest.approx(0.5, abs=0.01) and row.fader.value() == -6
    QTest.keyClick(row.fader, Qt.Key.Key_PageUp)
    assert gain() == pytest.approx(0.71, abs=0.01)
    QTest.mouseClick(window.sounds.residual.solo, LEFT)
    assert gain() == 0 and session.mix.residual_gain() == 1
    QTest.mouseClick(window.sounds.reset, LEFT)
    assert gain() == 1 and session.mix.play is None


def test_a_band_is_drawn_resized_and_taken_away(stream):
    window = stream(TWO)
    wait_for(lambda: now(window) > 0.5)
    settle(window)
    at = lambda hz: spot(window, now(window) - 5, hz)  # noqa: E731
    press(window, "R")
    drag(window, at(1000), at(3000))
    (band,) = wait_for(lambda: window.inputs.session.mix.bands)
    assert (band.low, band.high, band.keep) == pytest.approx((1000, 3000, False), rel=0.03)
    settle(window)
    drag(window, at(band.low), at(200))
    wait_for(lambda: window.inputs.session.mix.bands[0].low == pytest.approx(200, rel=0.05))
    settle(window)
    plot = window.plots.scalogram
    label = plot.mapFromScene(plot.bands[0].label.sceneBoundingRect().center())
    QTest.mouseClick(plot.viewport(), LEFT, pos=label)
    wait_for(lambda: not window.inputs.session.mix.bands)
    assert plot.timeline.following


def test_recording_from_the_window(stream, tmp_path):
    window = stream(TWO)
    row_at(window, 440)
    press(window, "Ctrl+R")
    answer_dialog(window, tmp_path)
    wait_for(window.commands["record"].isChecked)
    began = window.inputs.session.status.seconds
    wait_for(lambda: window.inputs.session.status.seconds > began + 0.7)
    assert "Recording" in window.status.problem.text()
    press(window, "Ctrl+R")
    wait_for(lambda: "is in" in window.banner.message.text())
    assert np.std(soundfile.read(tmp_path / "input.wav")[0]) == pytest.approx(0.2, rel=0.05)
    assert (tmp_path / "mix.wav").exists() and (tmp_path / "tracks.csv").read_text().count("\n") > 10
    press(window, "Ctrl+O")
    (dialog,) = wait_for(lambda: [dialog for dialog in window.findChildren(QFileDialog) if dialog.isVisible()])
    assert dialog.directory().absolutePath() == str(tmp_path)
    dialog.reject()
    window.open(tmp_path)
    await_file(window)
    assert window.inputs.feed.path.name == "input.wav" and row_at(window, 1900)


def test_a_sensor_is_shown_in_its_own_unit_without_playback(stream):
    pulse = 2.5 + tones([1.25], 50, 100, amplitude=0.03, hiss=1e-4)
    window = stream(pulse, 100, "V", {"preset": "pulse"}, paced=False, loop=False)
    wait_for(lambda: now(window) > 40)
    assert "ended" in wait_for(window.status.problem.text)
    assert row_at(window, 1.25).texts[1] == "75.0" and row_at(window, 1.25).texts[3].endswith(" mV")
    settle(window)
    assert not window.commands["play"].isEnabled() and not window.toolbar.output.isVisible()
    assert [hz for hz, _ in ridges_on_screen(window, 25)] == pytest.approx([1.25], rel=0.02)


def test_a_broken_file_leaves_the_stream_running_and_a_good_one_replaces_it(stream, tmp_path):
    window = stream(TWO)
    session = window.inputs.session
    (tmp_path / "<b>broken.wav").write_bytes(b"RIFF" + bytes(40))
    window.open(tmp_path / "<b>broken.wav")
    assert "<b>broken.wav" in wait_for(window.banner.message.text)
    assert window.banner.message.textFormat() == Qt.TextFormat.PlainText and not session.status.stopped
    soundfile.write(tmp_path / "good.wav", tones([700], 1, 48_000), 48_000)
    window.open(tmp_path / "good.wav")
    await_file(window)
    wait_for(lambda: session.status.stopped)
    assert window.isVisible() and row_at(window, 700)
