"""The CWLT over the whole band at a short ladder of widths. One FFT gives every frequency at one width."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy import float32

from streamsep.common.arrays import copied
from streamsep.engine.detection.floor import CELL, floor_at, make_cells, update_cells
from streamsep.engine.input.frame import Frame
from streamsep.engine.joint.balance import count_noises, sum_spectra
from streamsep.engine.numerics.approx import TAU
from streamsep.engine.numerics.fft import Fft, fresh_fft, make_fft
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.numerics.lanes import LANES, largest, load_some, spread
from streamsep.engine.plan import TICKS
from streamsep.engine.tracks import CANDIDATE, blank_tracks, omega_at

_LADDER = ((4, 4.0), (5.2, 3.3), (10, 3.7), (20, 3.7), (44, 3.7))
"""Each rung's widths per look-ahead, and the widths at which it is cut. The first has the most range and resolution;
the second gives up some range to look ahead."""
_LEAD = 2.5
"""A rung looks up to this many widths past the present instant, so an onset is seen before the output reaches it."""
_CALM_TURNS = np.array([0, 1, 2, 1, -1, 1, 0, 1, 3, 1, -1, 1, 0, 1, 4, 1, -1, 1])
"""The rung that surveys in each frame while nothing stirs; -1 is none."""
_STRIDE_WIDTHS = 3.6
_POINTS_PER_WIDTH = 5.6
"""Enough for bins about one deviation of the window's spectrum apart."""

RUNG = np.dtype(
    [
        *((name, "i8") for name in ("reach", "lead", "stride", "points", "zero", "low", "high", "first", "last")),
        *((name, "i8") for name in ("taper", "cell", "cells", "surveys")),
        ("missing", "f8"),  # The share of samples missing from its last window.
        ("width", "f8"),
        ("resolution", "f8"),  # The standard deviation of the window's spectrum, in bins.
    ],
    align=True,
)
"""Bins `low` to `high` are the band; `first` to `last` are fit to judge the noise by; `zero` is zero frequency."""


class Survey(NamedTuple):
    rungs: Array
    tapers: Array
    cells: Array
    fft: Fft
    spectrum: Array
    """Power density, in the frame's unit squared."""
    free: Array
    """1 for each bin that no mode occupies, else 0."""
    peaks: Array
    blank: Array
    """A track with no past."""


def make_survey(plan: Record) -> Survey:
    ladder = [(plan.ahead / parts, reach) for parts, reach in _LADDER if plan.ahead / parts >= 2]
    rungs = np.zeros(len(ladder), RUNG)
    tapers: list[Array] = []
    cells: list[Array] = []
    for rung, (width, reach) in zip(rungs.view(np.recarray), ladder, strict=True):
        _lay_out(rung, width, reach, plan)
        taper = np.exp(-0.5 * (np.arange(-rung.reach, rung.reach) / width) ** 2) - math.exp(-0.5 * reach**2)
        rung.taper, rung.cell = sum(map(len, tapers)), sum(map(len, cells))
        tapers.append(taper / np.linalg.norm(taper))
        cells.append(make_cells(rung.low - rung.first, rung.high - rung.first, rung.zero - rung.first, rung.resolution))
        rung.cells = len(cells[-1])
    size = int(rungs["points"].max())
    return Survey(
        rungs,
        np.concatenate(tapers).astype(float32),
        np.concatenate(cells, dtype=CELL),
        make_fft(size if plan.planes == 2 else size // 2),
        np.zeros(size + 1, float32),
        np.zeros(size + 1, float32),
        np.zeros(size // 2 + 2, np.int64),
        blank_tracks(1),
    )


def fresh_survey(unused: Survey) -> Survey:
    """Another like it, which shares its tables."""
    changing = {name: copied(getattr(unused, name)) for name in ("rungs", "cells", "spectrum", "free", "peaks")}
    return unused._replace(fft=fresh_fft(unused.fft), **changing)


def _lay_out(rung: Record, width: float, reach: float, plan: Record) -> None:
    rung.width, rung.reach = width, round(reach * width)
    rung.lead = min(round(_LEAD * width), plan.ahead - rung.reach)
    rung.stride = TICKS
    while rung.stride > plan.least_stride and rung.stride * plan.frame > _STRIDE_WIDTHS * TICKS * width:
        rung.stride //= 2
    rung.points = 1 << math.ceil(math.log2(max(_POINTS_PER_WIDTH * width, 32)))
    rung.resolution = rung.points / (TAU * width)
    half, per_omega = rung.points // 2, rung.points / TAU
    rung.zero = half if plan.planes == 2 else 0
    top = min(half, int(plan.clean_top * per_omega))
    rung.first, rung.last = rung.zero - top if plan.planes == 2 else round(rung.resolution), rung.zero + top
    rung.low = min(max(rung.zero + math.floor(plan.lowest * per_omega), 1), rung.zero + half - 1)
    rung.high = max(min(rung.zero + math.ceil(plan.highest * per_omega), rung.zero + half - 1), rung.low)


@kernel
def is_due(rungs: Array, index: int, tick: int, frames: int, alert: bool) -> bool:
    """While nothing new stirs, the rung that looks furthest ahead keeps watch, and the others take turns."""
    if alert:
        return tick % rungs[index].stride == 0 and (index > 0 or frames % 2 == 0)
    return tick == TICKS and _CALM_TURNS[frames % len(_CALM_TURNS)] == index


@kernel
def take_spectrum(survey: Survey, rung: Record, frame: Frame, time: int, tune: Record) -> None:
    """Fill `spectrum` for the window centred on `time`."""
    first, taper = time - frame.info[0].first - rung.reach, survey.tapers[rung.taper : rung.taper + 2 * rung.reach]
    sum_spectra(frame.joint, survey.spectrum, survey.fft, frame, first, taper, rung, tune)


@kernel
def update_floor(survey: Survey, rung: Record, frame: Frame, tracks: Array, time: int, tune: Record) -> None:
    """Fold the present spectrum into the rung's floor, leaving out the bins that modes occupy."""
    free, per_omega = survey.free[: rung.zero + rung.points // 2 + 1], rung.points / TAU
    for k in range(len(free)):
        free[k] = 1
    for track in tracks:
        if track.life.state > CANDIDATE and track.life.quiet_for == 0:
            centre = rung.zero + omega_at(track, time) * per_omega
            reach = (
                tune.occupied * rung.resolution * math.sqrt(1 + min(abs(track.course.rho) * rung.width**2, 2.0) ** 2)
            )
            taken = free[max(0, math.ceil(centre - reach)) : max(0, int(centre + reach) + 1)]
            for k in range(len(taken)):
                taken[k] = 0
    usable = slice(rung.first, rung.last + 1)
    cells = survey.cells[rung.cell : rung.cell + rung.cells]
    count_noises(frame.joint, cells, survey.spectrum, free, rung)
    update_cells(
        cells, survey.spectrum[usable], free[usable], rung.resolution, rung.surveys, frame.info[0].unit ** 2, tune
    )
    rung.surveys += 1


@kernel
def strongest_free(survey: Survey, rung: Record) -> float:
    """The highest bin that no mode occupies."""
    top, free = spread(float32(0)), survey.free[: rung.zero + rung.points // 2]
    for k in range(0, len(free), LANES):
        top = np.maximum(top, load_some(survey.spectrum, k) * load_some(free, k))
    return float(largest(top))


@kernel
def rung_floor(cells: Array, rung: Record, omega: float, tune: Record) -> tuple[float, float, float]:
    return floor_at(cells[rung.cell : rung.cell + rung.cells], rung.zero - rung.first + omega * rung.points / TAU, tune)


@kernel
def noise_floor(rungs: Array, cells: Array, omega: float, width: float, is_mode: bool, tune: Record) -> float:
    """The floor for a window of this width. Wider rungs see between close modes; a fast mode is a blur to them."""
    floor = math.inf
    for rung in rungs:
        if rung.surveys:
            level, _, beam_share = rung_floor(cells, rung, omega, tune)
            floor = min(floor, level * beam_share if is_mode else level)
            if rung.width < 1.5 * width:
                break
    return floor
