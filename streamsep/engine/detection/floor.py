"""The noise floor under a survey's spectrum, as it varies with frequency and time."""

from __future__ import annotations

import math

import numpy as np
from numpy import float32

from streamsep.engine.numerics.approx import clip, exp
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.numerics.lanes import LANES, load_some, spread, total

CELL = np.dtype(
    [
        *((name, "i8") for name in ("centre", "low", "high")),
        ("floor", "f8"),
        # For several channels, from joint/balance.py. Both shares are 1 if all channels hold the same noise.
        ("evenness", "f8"),
        ("floor_share", "f8"),  # Of the level under their summed spectrum, as the floor for births.
        ("beam_share", "f8"),  # Of that, as the noise in a mode's beam.
    ],
    align=True,
)
_QUANTILE = 0.25
"""Noise is judged by its lowest values, since modes hold the highest."""
_QUANTILE_POWER = -math.log(1 - _QUANTILE)
"""That quantile of noise's power, over its mean."""
_CELL_REACH = 14.0
"""Half a cell, in standard deviations of the window's spectrum."""
_NEGLIGIBLE = 1e-7
"""A floor this far below the loudest sample, in power, is in no hurry to fall further."""


def make_cells(low: int, high: int, zero: int, resolution: float) -> Array:
    """Overlapping cells across bins `low` to `high`; small ones near zero frequency, where noise is often steep."""
    centres = [low]
    while centres[-1] < high:
        step = np.clip(0.5 * abs(centres[-1] - zero), 2 * resolution, _CELL_REACH * resolution)
        centres.append(min(centres[-1] + max(1, round(step)), high))
    cells = np.zeros(len(centres), CELL)
    cells["centre"], cells["floor_share"], cells["beam_share"] = centres, 1, 1
    reach = np.clip(0.8 * np.abs(cells["centre"] - zero), 3 * resolution, _CELL_REACH * resolution).round()
    cells["low"], cells["high"] = cells["centre"] - reach, cells["centre"] + reach + 1
    return cells


@kernel
def _shares_below(spectrum: Array, free: Array, limit: float) -> tuple[int, int]:
    below = count = spread(float32(0))
    for i in range(0, len(spectrum), LANES):
        counted = load_some(free, i)
        below, count = below + counted * (load_some(spectrum, i) < float32(limit)), count + counted
    return int(total(below)), int(total(count))


@kernel
def _correction(below: int, count: int) -> float:
    """The factor by which a guess at the floor is off, if `below` of `count` bins lay under its quantile."""
    return _QUANTILE_POWER / -math.log(1 - (below + _QUANTILE) / (count + 1))


@kernel
def floor_about(spectrum: Array, free: Array, centre: int, reach: float, guess: float) -> float:
    """The floor in this one spectrum, within `reach` bins of `centre`. It meets a burst of noise without delay."""
    span = slice(max(0, centre - int(reach)), centre + int(reach) + 1)
    low, high = 0.0, math.inf
    for _ in range(24):
        below, count = _shares_below(spectrum[span], free[span], _QUANTILE_POWER * guess)
        if abs(below - _QUANTILE * count) <= 1 + 0.03 * count or high < 1.5 * low:
            break
        if below < _QUANTILE * count:
            low = guess
        else:
            high = guess
        guess = math.sqrt(low * high) if low > 0 and high < math.inf else guess * _correction(below, count)
    return guess


@kernel
def update_cells(
    cells: Array, spectrum: Array, free: Array, resolution: float, surveys: int, unit: float, tune: Record
) -> None:
    """Move each cell's floor towards this spectrum, whose values are in units of `unit`. Only `free` bins count."""
    gain, reach = 1 / min(surveys + 3.0, tune.floor_memory), tune.broad_reach * resolution
    for cell in cells:
        floor = clip(cell.floor / (unit * cell.floor_share), 1e-14, 1e14)
        span = slice(max(0, cell.low), max(0, cell.high))
        below, count = _shares_below(spectrum[span], free[span], _QUANTILE_POWER * floor)
        if surveys == 0:
            floor = floor_about(spectrum, free, cell.centre, reach, floor)
        elif count < 2 * resolution:  # Modes fill the cell. It borrows from further off, which is slow, so seldom.
            every = 3 if surveys < tune.floor_memory else 9
            if surveys % every == 0:
                floor *= (floor_about(spectrum, free, cell.centre, reach, floor) / floor) ** (every * gain)
        else:
            # A step in proportion to the miscount settles on the quantile itself, however few bins a cell has.
            floor *= exp(4.6 * gain * (_QUANTILE - below / count))
            is_far_off = below == 0 or (below > tune.too_high * count and floor > _NEGLIGIBLE)
            if is_far_off and count > 4 * resolution:
                broad = floor_about(spectrum, free, cell.centre, reach, floor)
                floor = max(floor, min(broad / 2, 8 * floor)) if below == 0 else max(min(floor, 3 * broad), floor / 8)
        cell.floor = floor * unit * cell.floor_share


@kernel
def floor_at(cells: Array, position: float, tune: Record) -> tuple[float, float, float]:
    """The floor at a bin, between the two nearest cells, and the two shares of the nearer."""
    low, high = 0, len(cells) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if cells[middle].centre <= position else (low, middle)
    share = clip((position - cells[low].centre) / max(cells[high].centre - cells[low].centre, 1), 0.0, 1.0)
    between = cells[low].floor + share * (cells[high].floor - cells[low].floor)
    # A cell that straddles a cliff in the noise takes the lower level, so lean towards the higher neighbour.
    floor = between + tune.cliff_caution * (max(cells[low].floor, cells[high].floor) - between)
    nearer = cells[low if share < 0.5 else high]
    return floor, nearer.floor_share, nearer.beam_share
