"""The paper's two signals, and its method as it ran there: offline, with the true zones."""

from __future__ import annotations

from typing import NamedTuple

import measures
import numpy as np
import signals
from signals import Array, Case

from streamsep import theory

FIXED_SIGMA = {"two-chirps": 1.0, "three-fm": 2.35}
MODELS = ("sinusoidal", "chirp, five-point rate", "chirp, true rate")


class Found(NamedTuple):
    """A recovered mode, in the form that the scorecard measures."""

    waveform: Array
    frequency: Array
    start: int = 0


def draws(name: str, snr_db: float | None, count: int) -> list[Case]:
    """The signal as published, once if it is clean, or `count` times with fresh noise."""
    case = signals.make(name)
    return [case] if snr_db is None else [case.with_noise(snr_db, np.random.default_rng(n)) for n in range(count)]


def chirp_rates(case: Case) -> Array:
    return np.gradient(case.frequencies, 1 / case.fs, axis=1, edge_order=2)


def widths(name: str) -> dict[str, Array]:
    """The three choices of σ(b)."""
    case = signals.make(name)
    return {
        "fixed σ": np.full(case.x.size, FIXED_SIGMA[name]),
        "σ₁": theory.sigma1(case.frequencies),
        "σ₂": theory.sigma2(case.frequencies, chirp_rates(case)),
    }


def recover(case: Case, sigma: Array) -> dict[str, list[Found]]:
    """The modes by each of the MODELS."""
    narrow = theory.zones(case.frequencies, sigma)
    plain = theory.recover(case.x, case.fs, narrow, sigma)
    true, estimated = chirp_rates(case), theory.five_point_rate(plain.frequency, case.fs)
    # Where a chirp zone overlaps another, its ridge could jump to the neighbour, so the sinusoidal zone is searched.
    apart = theory.well_separated(case.frequencies, sigma, true)
    zones = np.where(apart, theory.zones(case.frequencies, sigma, true), narrow)
    results = [plain, *(theory.recover(case.x, case.fs, zones, sigma, chirp_rate=r) for r in (estimated, true))]
    return {model: list(map(Found, r.waveform, r.frequency)) for model, r in zip(MODELS, results, strict=True)}


def score(case: Case, modes: list[Found]) -> tuple[float, float]:
    """The paper's relative RMSE of the waveforms and of the frequencies, over the middle three quarters."""
    errors = measures.errors(case, modes)
    return errors.waveform, errors.frequency
