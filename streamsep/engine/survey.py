"""The CWLT over the whole band at a short ladder of widths. One FFT gives every frequency at one width."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import rocket_fft
from numpy import float32

from streamsep.engine.approx import TAU, power
from streamsep.engine.floor import CELL, floor_at, make_cells, update_cells
from streamsep.engine.frame import Frame
from streamsep.engine.jit import Array, Record, kernel
from streamsep.engine.plan import TICKS
from streamsep.engine.tracks import CANDIDATE, omega_at

_WIDTHS = (1 / 4, 1 / 6.3, 1 / 12, 1 / 24, 1 / 48)
"""The ladder, as shares of the look-ahead."""
_REACH = 4
_LEAD = 2.5
"""A rung looks up to this many widths past the present instant, so an onset is seen before the output reaches it."""
_STRIDE_WIDTHS = 3.6
_OCCUPIED = 2.6
"""Bins within this many deviations of a mode do not count towards the floor."""

RUNG = np.dtype(
    [
        *((name, "i8") for name in ("reach", "lead", "stride", "points", "zero", "low", "high", "first", "last")),
        *((name, "i8") for name in ("taper", "cell", "cells", "surveys")),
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
    windowed: Array
    transform: Array
    spectrum: Array
    """Power density, in the frame's unit squared."""
    free: Array
    axes: Array


def make_survey(plan: Record) -> Survey:
    widths = [plan.ahead * share for share in _WIDTHS if plan.ahead * share >= 2]
    rungs = np.zeros(len(widths), RUNG)
    tapers: list[Array] = []
    cells: list[Array] = []
    for rung, width in zip(rungs.view(np.recarray), widths, strict=True):
        _lay_out(rung, width, plan)
        taper = np.exp(-0.5 * (np.arange(-rung.reach, rung.reach + 1) / width) ** 2) - math.exp(-0.5 * _REACH**2)
        rung.taper, rung.cell = sum(map(len, tapers)), sum(map(len, cells))
        tapers.append(taper / np.linalg.norm(taper))
        cells.append(make_cells(rung.low - rung.first, rung.high - rung.first, rung.zero - rung.first, rung.resolution))
        rung.cells = len(cells[-1])
    size = rungs["points"].max()
    return Survey(
        rungs,
        np.concatenate(tapers).astype(float32),
        np.concatenate(cells, dtype=CELL),
        np.zeros(size, float32),
        np.zeros((plan.planes, size // 2 + 1), np.complex64),
        np.zeros(size + 1, float32),
        np.zeros(size + 1, np.bool_),
        np.zeros(1, np.uint64),
    )


def _lay_out(rung: Record, width: float, plan: Record) -> None:
    rung.width, rung.reach = width, int(_REACH * width)
    rung.lead = min(round(_LEAD * width), plan.ahead - rung.reach)
    rung.stride = TICKS
    while rung.stride > plan.least_stride and rung.stride * plan.frame > _STRIDE_WIDTHS * TICKS * width:
        rung.stride //= 2
    least = max(2 * rung.reach + 1, 32)
    rung.points = min(factor << max(1, math.ceil(math.log2(least / factor))) for factor in (2, 3, 5))
    rung.resolution = rung.points / (TAU * width)
    half, per_omega = rung.points // 2, rung.points / TAU
    rung.zero = half if plan.planes == 2 else 0
    top = min(half, int(plan.clean_top * per_omega))
    rung.first, rung.last = rung.zero - top if plan.planes == 2 else round(rung.resolution), rung.zero + top
    rung.low = min(max(rung.zero + math.floor(plan.lowest * per_omega), 1), rung.zero + half - 1)
    rung.high = max(min(rung.zero + math.ceil(plan.highest * per_omega), rung.zero + half - 1), rung.low)


@kernel
def take_spectrum(survey: Survey, rung: Record, frame: Frame, time: int) -> None:
    """Fill `spectrum` for the window centred on `time`."""
    length, half = 2 * rung.reach + 1, rung.points // 2
    taper, windowed = survey.tapers[rung.taper :], survey.windowed[: rung.points]
    for plane in range(len(frame.samples)):
        samples = frame.samples[plane, time - frame.info[0].first - rung.reach :]
        for i in range(length):
            windowed[i] = samples[i] * taper[i]
        padding = windowed[length:]
        for i in range(len(padding)):
            padding[i] = 0
        rocket_fft.r2c(windowed, survey.transform[plane, : half + 1], survey.axes, True, float32(1), 1)
    first, spectrum = survey.transform[0], survey.spectrum
    if len(frame.samples) == 1:
        for k in range(half + 1):
            spectrum[k] = first[k].real * first[k].real + first[k].imag * first[k].imag
    else:
        for k in range(half + 1):
            spectrum[half - k] = power(first[k] - 1j * survey.transform[1, k])
            spectrum[half + k] = power(first[k] + 1j * survey.transform[1, k])


@kernel
def update_floor(survey: Survey, rung: Record, tracks: Array, time: int, unit: float) -> None:
    """Fold the present spectrum into the rung's floor, leaving out the bins that modes occupy."""
    free, per_omega = survey.free[: rung.zero + rung.points // 2 + 1], rung.points / TAU
    for k in range(len(free)):
        free[k] = True
    for track in tracks:
        if track.state > CANDIDATE and track.quiet_for == 0:
            centre = rung.zero + omega_at(track, time) * per_omega
            reach = _OCCUPIED * rung.resolution * math.sqrt(1 + min(abs(track.next_rho) * rung.width**2, 2.0) ** 2)
            taken = free[max(0, math.ceil(centre - reach)) : max(0, int(centre + reach) + 1)]
            for k in range(len(taken)):
                taken[k] = False
    usable = slice(rung.first, rung.last + 1)
    cells = survey.cells[rung.cell : rung.cell + rung.cells]
    update_cells(cells, survey.spectrum[usable], free[usable], rung.resolution, rung.surveys, unit * unit)
    rung.surveys += 1


@kernel
def rung_floor(cells: Array, rung: Record, omega: float) -> float:
    return floor_at(cells[rung.cell : rung.cell + rung.cells], rung.zero - rung.first + omega * rung.points / TAU)


@kernel
def noise_floor(rungs: Array, cells: Array, omega: float, width: float) -> float:
    """The floor for a window of this width. Wider rungs see between close modes; a fast mode is a blur to them."""
    floor = math.inf
    for rung in rungs:
        if rung.surveys:
            floor = min(floor, rung_floor(cells, rung, omega))
            if rung.width < 1.5 * width:
                break
    return floor
