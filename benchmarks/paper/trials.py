"""Every method on every signal at every level of noise."""

from __future__ import annotations

import hashlib
import json
import multiprocessing
import sys
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from signals import Case

import streamsep

from . import experiments
from .peers import PEERS

ROOT = Path(__file__).resolve().parents[2]
LIBRARIES = ("numpy", "scipy", "ssqueezepy", "loristrck", "EMD-signal")
NOISE = {"clean": None, "20 dB": 20, "15 dB": 15}
DRAWS = 3
COLUMNS = list(product(experiments.FIXED_SIGMA, NOISE))
STREAMS = {
    "streamsep": {},
    "streamsep, shared σ, no cross-talk removal": {"sigma": "shared", "crosstalk": False},
}


class Result(NamedTuple):
    """Mean errors over the draws of noise. A peer is tuned for each error apart."""

    waveform: float
    frequency: float
    setting: str = ""
    """The one that gave the waveform error."""
    settings_tried: int = 1


Results = dict[tuple[str, str], dict[str, Result]]
"""By signal and noise, then by method."""


def measure() -> Results:
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        offline = list(pool.map(_offline, *zip(*COLUMNS, strict=True)))
    return {column: _streams(*column) | others for column, others in zip(COLUMNS, offline, strict=True)}


def stream(case: Case, **settings: object) -> list[streamsep.Mode]:
    return streamsep.separate(case.x, case.fs, **case.settings, **settings).modes


def _streams(name: str, noise: str) -> dict[str, Result]:
    cases = experiments.draws(name, NOISE[noise], DRAWS)
    return {
        method: Result(*np.mean([experiments.score(case, stream(case, **settings)) for case in cases], axis=0))
        for method, settings in STREAMS.items()
    }


def _offline(name: str, noise: str) -> dict[str, Result]:
    """The paper's method and the peers. They take minutes, so they are kept until their code or libraries change."""
    kept = ROOT / "build" / "paper" / f"{name} {noise} {_fingerprint()}.json"
    if not kept.exists():
        print(f"measuring {name}, {noise}", file=sys.stderr, flush=True)
        scores = defaultdict(lambda: defaultdict(list))
        for case in experiments.draws(name, NOISE[noise], DRAWS):
            for method, setting, modes in _attempts(name, case):
                scores[method][setting].append(experiments.score(case, modes))
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps({method: _best(tried) for method, tried in scores.items()}))
    return {method: Result(*values) for method, values in json.loads(kept.read_text()).items()}


def _attempts(name: str, case: Case) -> Iterator[tuple[str, str, list[experiments.Found]]]:
    for width, sigma in experiments.widths(name).items():
        for model, modes in experiments.recover(case, sigma).items():
            yield f"{width}, {model}", "", modes
    for peer, trials in PEERS.items():
        for setting, modes in trials(case):
            yield peer, setting, modes


def _best(tried: dict[str, list[tuple[float, float]]]) -> Result:
    waveform, frequency = np.mean(list(tried.values()), axis=1).T
    return Result(np.nanmin(waveform), np.nanmin(frequency), list(tried)[np.nanargmin(waveform)], len(tried))


def _fingerprint() -> str:
    files = [ROOT / f"benchmarks/paper/{name}.py" for name in ("experiments", "peers", "trials", "wsst2")]
    files += [ROOT / f"benchmarks/scorecard/{name}.py" for name in ("signals", "measures")]
    files += sorted(ROOT.glob("streamsep/theory/*.py"))
    text = "".join([*(file.read_text(encoding="utf-8") for file in files), *map(version, LIBRARIES)])
    return hashlib.sha256(text.encode()).hexdigest()[:12]
