"""Rerun the paper's experiments, print the tables, and refresh them and the figures in docs/paper-benchmark.md."""

from __future__ import annotations

import argparse
import os
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from importlib.metadata import PackageNotFoundError, version

# There is one process to a core already.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", SSQ_PARALLEL="0")

from . import figures, trials  # noqa: E402
from .peers import PEERS  # noqa: E402

PAGE = trials.ROOT / "docs" / "paper-benchmark.md"
HEADINGS = [f"{figures.TITLES[name]}, {noise}" for name, noise in trials.COLUMNS]


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))


def error_table(results: trials.Results, error: str) -> str:
    """The least error in each column is bold."""
    columns = []
    for methods in results.values():
        values = [getattr(result, error) for result in methods.values()]
        texts = [f"{v:.{max(1, 1 - int(f'{v:.1e}'.partition('e')[2]))}f}" for v in values]  # Two digits, no exponent.
        columns.append([f"**{text}**" if text == texts[values.index(min(values))] else text for text in texts])
    return table(["Method", *HEADINGS], zip(results[trials.COLUMNS[0]], *columns, strict=True))


def settings_table(results: trials.Results) -> str:
    rows = [
        [peer, str(results[trials.COLUMNS[0]][peer].settings_tried), *(r[peer].setting for r in results.values())]
        for peer in PEERS
    ]
    return table(["Peer", "Settings tried", *HEADINGS], rows)


def main() -> None:
    argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__).parse_args()
    try:
        versions = ", ".join(f"{name} {version(name)}" for name in ("streamsep", *trials.LIBRARIES))
    except PackageNotFoundError as error:
        sys.exit(f"{error.name} is not installed. The extra 'bench' has the peers: pip install -e '.[bench]'")
    results = trials.measure()
    sections = {
        "waveform": error_table(results, "waveform"),
        "frequency": error_table(results, "frequency"),
        "settings": settings_table(results),
        "versions": f"Measured on {platform.machine()} with Python {platform.python_version()}, {versions}.",
    }
    page = PAGE.read_text(encoding="utf-8")
    for name, text in sections.items():
        print(f"{name}\n\n{text}\n")
        page = re.sub(f"(<!-- {name} -->\n).*?(<!-- end -->)", rf"\g<1>{text}\n\g<2>", page, flags=re.DOTALL)
    PAGE.write_text(page, encoding="utf-8")
    folder = PAGE.parent / "images"
    folder.mkdir(exist_ok=True)
    for name, figure in figures.every_figure(results):
        figure.savefig(folder / f"paper-{name}.png", dpi=90)
    print(f"refreshed {PAGE.relative_to(trials.ROOT)} and its figures", file=sys.stderr)


if __name__ == "__main__":
    main()
