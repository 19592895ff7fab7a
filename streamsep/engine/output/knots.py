"""The log of analysis instants that have yet to be turned into samples. Each mode's knots form a chain."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from streamsep.common.arrays import untouched
from streamsep.engine.measure.envelope import NOISE_SHARE, level_and_slope
from streamsep.engine.numerics.approx import TAU, angle_of, clip, decibels, power, significance, turn
from streamsep.engine.numerics.jit import Array, Record, counter, kernel
from streamsep.engine.plan import TICKS
from streamsep.engine.trace import TRACE
from streamsep.engine.tracks import SOUNDING, TREND, effective_samples, noise_power
from streamsep.instants import INSTANT

KNOT = np.dtype(
    [
        ("id", "i8"),
        ("next", "i8"),
        ("row", "i8"),
        ("slot", "i8"),  # Of its shape, where there are several channels.
        ("omega", "f8"),  # The carrier, in radians per input sample.
        ("value", "c16"),  # The analytic signal.
        ("slope", "c16"),  # Its derivative per input sample, less the carrier's turning.
        ("measured", "f8"),  # The frequency that it measured itself, in the same unit.
        ("jitter", "f8"),  # The variance that noise gives its phase.
        ("firmness", "f8"),  # How far its phase can be trusted, from 0 to 1.
        ("is_first", "?"),
        ("is_last", "?"),
        ("is_guest", "?"),  # It holds a second note's share of the track.
    ],
    align=True,
)
COUNTS = np.dtype([("knots", "i8"), ("ids", "i8"), ("sources", "i8"), ("voices", "i8"), ("origin", "i8")])


class Log(NamedTuple):
    knots: Array
    instants: Array
    counts: Array
    trace: Array
    ends: Array
    """For each steady line that is a mode, the last knot of its chain, whose `row` is ~line; else -1."""


def make_log(tracks: int, lines: int = 0) -> Log:
    size = 3 * (TICKS + 2) * tracks + 8 * lines + 1  # The last knot and instant stay blank.
    instants = untouched(size, INSTANT)
    instants[-1] = tuple(-1 if INSTANT[name].kind == "i" else 0 for name in INSTANT.names or ())
    return Log(untouched(size, KNOT), instants, np.zeros(1, COUNTS), np.zeros(1, TRACE), np.full(lines, -1))


@kernel
def has_room(log: Log, tracks: int) -> bool:
    """Whether the busiest frame possible would fit."""
    return log.counts[0].knots + 2 * (TICKS + 1) * tracks + 2 * len(log.ends) < len(log.knots)


@kernel
def append_knot(log: Log, track: Record, row: int, sample: int) -> int:
    chain = track.chain
    index = log.counts[0].knots
    log.counts[0].knots += 1
    knot = log.knots[index]
    knot.id, knot.next, knot.row, knot.is_first, knot.is_last = track.life.id, -1, row, chain.last_knot < 0, False
    knot.slot, knot.is_guest = index, False
    log.instants[index].sample = log.counts[0].origin + sample
    if chain.last_knot >= 0:
        log.knots[chain.last_knot].next = index
    chain.last_knot = index
    return index


@kernel
def copy_knot(log: Log, original: int, after: int, id: int) -> int:
    """Add a copy of a knot and its instant to mode `id`, whose chain ends at `after`, or begins here if that is -1."""
    index = log.counts[0].knots
    log.counts[0].knots += 1
    log.knots[index], log.instants[index] = log.knots[original], log.instants[original]
    knot = log.knots[index]
    knot.id, knot.next, knot.is_first = id, -1, after < 0
    if after >= 0:
        log.knots[after].next = index
    return index


@kernel
def swap_chains(log: Log, track: Record, row: int, line: int) -> None:
    """Pass a mode from a track to a steady line, or back."""
    log.ends[line], track.chain.last_knot = track.chain.last_knot, log.ends[line]
    log.knots[max(log.ends[line], track.chain.last_knot)].row = row if log.ends[line] < 0 else ~line


@kernel
def scale_knot(log: Log, index: int, share: float) -> None:
    knot, instant = log.knots[index], log.instants[index]
    knot.value, knot.slope = knot.value * share, knot.slope * share
    instant.amplitude *= share


@kernel
def new_id(log: Log) -> int:
    log.counts[0].ids += 1
    return log.counts[0].ids - 1


@kernel
def end_chain(log: Log, track: Record) -> None:
    log.knots[track.chain.last_knot].is_last, track.chain.last_knot = True, -1


@kernel
def rename_chain(log: Log, track: Record) -> None:
    """End the track's chain, and begin another from the same knot, under the id that the track has now."""
    last = track.chain.last_knot
    track.chain.last_knot = copy_knot(log, last, counter() - 1, track.life.id)
    log.knots[last].is_last = True


@kernel
def log_instant(log: Log, track: Record, row: int, plan: Record, time: int, tune: Record) -> None:
    """Log the track's present measurement at `time`. At any other time than the track's own, it is silent there."""
    window, course, reading = track.window, track.course, track.reading
    index = append_knot(log, track, row, time * plan.decimation)
    knot, instant = log.knots[index], log.instants[index]
    rate, lag, gain = plan.fs / plan.decimation, time - window.time, 2.0 if plan.planes == 1 else 1.0
    noise, (value, slope) = noise_power(window, reading), level_and_slope(window, reading, track.near, plan)
    slope = slope * (1 / window.width) - 1j * (course.omega - window.omega) * value
    level = max(power(reading.hermite[0]), 1e-6 * noise)
    # The output fades as the mode sinks into the noise.
    audible = gain * max(0.0, 1 - (noise / level) ** 2) if lag == 0 and not track.life.leaving else 0.0
    carrier = course.omega + course.rho * lag
    knot.omega, knot.value, knot.slope = carrier / plan.decimation, audible * value, audible / plan.decimation * slope

    # Near a null the phase turns wildly, and the carrier is the better frequency.
    doubt = 2 * noise + tune.slope_doubt * power(reading.envelope[1])
    rough = track.past.rough / effective_samples(window)
    knot.firmness = power(value) / (power(value) + tune.phase_doubt * (doubt + rough))
    offset = clip((slope * value.conjugate()).imag / (power(value) + doubt), -1 / window.width, 1 / window.width)
    offset *= significance(offset * window.width, noise / level)
    omega = carrier + (offset if audible > 0 else 0.0)
    knot.measured, knot.jitter = omega / plan.decimation, noise / level
    instant.frequency, instant.chirp_rate = omega * rate / TAU, course.rho * rate * rate / TAU
    rotated = value * turn(0.5 * (course.omega + carrier) * lag) if lag else value
    instant.amplitude, instant.phase = math.sqrt(power(knot.value)), angle_of(rotated)
    instant.sigma = window.width * abs(omega) / TAU
    instant.snr_db = decibels(level / noise)
    level_noise, slope_noise = _noise_gains(reading.weights)
    noise += tune.own_error * level / (1 + (window.omega * window.width) ** 2)
    instant.amplitude_error = gain * math.sqrt(0.5 * noise * level_noise)
    instant.frequency_error = math.sqrt(0.5 * min(noise / level, 4.0) * slope_noise) * rate / (TAU * window.width)
    instant.source, instant.fundamental = track.member.source, track.member.fundamental * rate / TAU
    instant.voice = track.member.voice
    instant.well_separated, instant.near_edge = track.near.separated, window.missing > 0


@kernel
def _noise_gains(weights: Array) -> tuple[float, float]:
    """The variance that white noise gives the envelope's level and its phase slope, relative to term 0 alone."""
    w2, w3, w4 = weights[2, 0], weights[3, 1], weights[4, 0]
    level = 1 + w2 / 2 + 3 / 16 * w2 * w2 + w4 * (3 / 16 + 15 / 64 * w2 + 105 / 1024 * w4)
    return level, NOISE_SHARE[1] + 3 / 4 * w3 + 15 / 32 * w3 * w3


@kernel
def restart(log: Log, tracks: Array) -> None:
    """Drop what has been delivered. The last knot of each live mode begins its next chain, in the same order."""
    kept = 0
    for index in range(log.counts[0].knots):
        knot = log.knots[index]
        track = tracks[max(knot.row, 0)]
        is_live = knot.row < 0 or track.life.state == SOUNDING or track.life.state == TREND
        if knot.next < 0 and not knot.is_last and is_live:
            knot.is_first = True
            if knot.row < 0:
                log.ends[~knot.row] = kept
            elif not knot.is_guest:
                track.chain.last_knot = kept
            log.knots[kept], log.instants[kept] = knot, log.instants[index]
            kept += 1
    log.counts[0].knots = kept
