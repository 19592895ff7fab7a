"""The configuration file."""

import re
from pathlib import Path

import pytest

from streamsep import SettingsError
from streamsep.cli import main
from streamsep.monitor.config import channel_index, load_config
from streamsep.monitor.service import check

ROOT = Path(__file__).parents[2]
ALARM = '[[alarm]]\nname = "a"\nwhen = "{}"\nband = [40, 60]\n'
APPEARS = ALARM.format("appears")


def load(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "monitor.toml"
    path.write_text(text, encoding)
    config = load_config(path)
    check(config)
    return config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (APPEARS + "hysterisis = 1", "Did you mean 'hysteresis'"),
        (APPEARS.replace("alarm", "alarms"), "Did you mean 'alarm'"),
        (ALARM.format("apears"), "Did you mean 'appears'"),
        ("[separation]\nlatancy = 1", "Did you mean 'latency'"),
        ("[source]\nadress = '-'", "Did you mean 'address'"),
        ("[separation]\npreset = 'vibraton'", "Did you mean 'vibration'"),
        ("fs = 100", r"belongs under \[source\]"),
        ("format = 2\n[new]", "has format 2"),
        (APPEARS.replace("[[alarm]]", "[alarm]"), "double brackets"),
        (APPEARS + APPEARS, "Two alarms"),
        (APPEARS + "max = 3", "no meaning"),
        (APPEARS + "hold = -1", "0 or more"),
        (APPEARS + "hold = nan", "0 or more"),
        (APPEARS + "hold = '5'", "0 or more"),
        (APPEARS + "unit = 'order'", r"needs a \[shaft\]"),
        (APPEARS + "hysteresis = 1", "min_amplitude"),
        (APPEARS + "min_amplitude = 1\nhysteresis = 2", "clears"),
        (APPEARS.replace("40, 60", "60, 40"), "the lower first"),
        ('[[alarm]]\nname = "a"\nwhen = "appears"', "'band' is missing"),
        (ALARM.format("frequency"), "'max' is missing"),
        (ALARM.format("frequency") + "max = 70", "inside the band"),
        (ALARM.format("amplitude") + "min = 2\nmax = 1", "below max"),
        (ALARM.format("amplitude") + "min = 1\nmax = 2\nhysteresis = 0.6", "clears"),
        ("[source]\nfs = 50\n" + APPEARS, "lies outside"),
        ("[source]\nfs = 50\n[output]\nevery = 0.001", "at least one sample"),
        ("[output]\nmqtt = 'mqtt://me:secret@127.0.0.1/a'", "STREAMSEP_MQTT_PASSWORD"),
        ("[output]\nosc = '127.0.0.1'", "HOST:PORT"),
        ("output = 3", "table"),
        ("[output", "Cannot read"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(SettingsError, match=message) as caught:
        load(tmp_path, text)
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    assert load(tmp_path, APPEARS.replace("\n", "\r\n"), encoding) == load(tmp_path, APPEARS)


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "mine.toml").write_text("fmin = 3")
    config = load(tmp_path, "[output]\nlog = 'logs'\n[separation]\npreset = 'mine.toml'")
    assert (config.output.log, config.separation["preset"]) == (tmp_path / "logs", str(tmp_path / "mine.toml"))


def test_channels_by_name_before_number():
    assert [channel_index(label, ["x", "3", "Z"], "") for label in ("1", "3", "z")] == [0, 1, 2]
    with pytest.raises(SettingsError, match="Did you mean 'PPG'"):
        channel_index("PPF", ["ECG", "PPG"], "")


def test_the_examples_are_valid(capsys):
    examples = sorted((ROOT / "examples").glob("monitor-*.toml"))
    assert examples
    for path in examples:
        assert main(["monitor", "--config", str(path), "--check"]) == 0
        assert "fires when" in capsys.readouterr().out


def test_the_configurations_in_the_docs_are_valid(tmp_path):
    pages = [page.read_text() for page in (ROOT / "docs").glob("monitor*.md")]
    blocks = [block for page in pages for block in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)]
    assert blocks
    for block in blocks:
        load(tmp_path, block)
