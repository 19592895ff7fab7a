import json

import pytest

from streamsep.cli import main
from streamsep.io.reading import open_recording


@pytest.fixture
def opened(tmp_path):
    """Save text, lines or bytes as a file and open it."""

    def save_and_open(content, name="data.csv", **options):
        text = "\n".join(content) + "\n" if isinstance(content, list) else content
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return open_recording(tmp_path / name, **options)

    return save_and_open


@pytest.fixture
def separated(tmp_path):
    """Run `streamsep separate` into tmp_path/out, and give the summary."""

    def run(path, *flags, picture=False):
        flags = [*map(str, flags), *([] if picture else ["--no-picture"])]
        assert main(["separate", str(path), "-o", str(tmp_path / "out"), *flags]) == 0
        return json.loads((tmp_path / "out" / "summary.json").read_text())

    return run
