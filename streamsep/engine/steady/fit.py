"""A line fitted to the past along a given course of frequency. Frames in which something louder passes count little."""

from __future__ import annotations

import math

import numpy as np

from streamsep.engine.numerics.approx import power, turn
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.steady.spectra import erase, nearest_bin, power_near, read, slot_of
from streamsep.engine.steady.table import BIN, FLOOR_BIAS, OVERLAP, Past, Work

_PARTS = 8
"""The past is cut into this many parts, and a line must be in each."""
_ABSENT = 0.3
"""A part lacks the line if its mean misses the gain by this share of its power, and by the next many variances."""
_SURELY = 7.0
_LOUD = 2.5
"""Frames count equally up to this many times the quiet level."""
_LEAST_WHOLE = 0.5
_WANDER_PARTS = 30
"""A wander is smoothed over this part of the memory."""
_LEAK_BINS = 6
_LEAK = 1e-4
"""The most power that a line leaks to another within so many bins, and further off."""
_FAR_LEAK = 3e-8
_RANGE = 1e-11
"""Below this share of the input's power, there is only rounding."""


@kernel
def steady_course(work: Work, omega: float) -> None:
    """Set the course to one frequency. Its phase is 0 at the latest frame."""
    value, back = 1 + 0j, turn(-omega)
    for frame in range(len(work.turns) - 1, -1, -1):
        work.omegas[frame], work.turns[frame] = omega, value
        value *= back


@kernel
def comb_course(work: Work, info: Record, steps: Array, ratio: float) -> None:
    """Set the course to a multiple of a comb's."""
    phase, later = 0.0, steps[info.slot]
    for frame in range(info.frames - 1, -1, -1):
        step = steps[slot_of(info, frame)]
        work.omegas[frame], work.turns[frame] = 0.5 * ratio * (step + later), turn(phase)
        phase, later = phase - ratio * step, step


@kernel
def weigh(past: Past, work: Work, channel: int, gain: complex) -> float:
    """Weigh each frame of a channel's series by how near it lies to `gain`, from 0 to 1. Gives the quiet level."""
    info, series, weights, powers = past.info[0], work.series[channel], work.weights[channel], work.powers[0]
    frames, least = info.frames, _RANGE * info.level + 1e-290
    for frame in range(frames):
        weights[frame] = past.whole[channel, slot_of(info, frame)]
    for frame in range(frames):
        powers[np.uint64(frame + 1)] = power(series[frame] - gain) * weights[frame]
    powers[0], powers[frames + 1] = powers[2], powers[frames - 1]
    smooth, count, inverse = work.powers[1], 0.0, 0.0
    for frame in range(np.uint64(frames)):
        smooth[frame] = 1 / ((powers[frame] + powers[frame + np.uint64(1)] + powers[frame + np.uint64(2)]) / 3 + least)
        count += weights[frame]
        inverse += weights[frame] * smooth[frame]
    quiet = count / inverse if count > _LEAST_WHOLE * frames else 0.0
    for frame in range(frames):
        weights[frame] *= min(_LOUD * quiet * smooth[frame], 1.0)
    return max(FLOOR_BIAS * quiet, least)


@kernel
def fit(past: Past, work: Work, index: int, freedom: float) -> None:
    """Fill in a trial and its gains along the course.

    With any `freedom`, the course is steady, and is moved to fit, by up to that many radians over the memory at a step.
    """
    info, trial, gains, floors = past.info[0], work.trials[index], work.gains[index], work.floors[index]
    for channel in range(len(gains)):
        gains[channel] = 0
        for frame in range(info.frames):
            value = read(past, channel, slot_of(info, frame), work.omegas[frame])
            work.series[channel, frame] = value * work.turns[frame].conjugate()
    trial.omega = work.omegas[info.frames - 1]
    for _ in range(3):
        for channel in range(len(gains)):
            floors[channel] = weigh(past, work, channel, gains[channel])
            gains[channel] = _mean(work.series[channel], work.weights[channel])[0]
        if freedom:
            trial.omega += _tune(work, gains, floors, freedom)
            for channel in range(len(gains)):
                gains[channel] = _mean(work.series[channel], work.weights[channel])[0]
    if freedom:
        steady_course(work, trial.omega)
    _assess(work, trial, gains, floors)
    trial.around = 0.0
    for channel in range(len(gains) if info.shares else 0):
        for slot in range(info.frames):
            beside = power_near(past, channel, slot, trial.omega - 2.5 * BIN)
            trial.around += 0.5 * (beside + power_near(past, channel, slot, trial.omega + 2.5 * BIN)) / info.frames


@kernel
def _mean(series: Array, weights: Array) -> tuple[complex, float]:
    total, weight = 0j, 1e-30
    for frame in range(len(series)):
        total += series[frame] * weights[frame]
        weight += weights[frame]
    return total * (1 / weight), weight


@kernel
def _tune(work: Work, gains: Array, floors: Array, freedom: float) -> float:
    """One Newton step in frequency, by which the series are turned."""
    pull, information, frames = 0.0, 1e-30, len(work.turns)
    for channel in range(len(gains)):
        series, weights, conjugate = work.series[channel], work.weights[channel], gains[channel].conjugate()
        w, wt, wtt, wty = 1e-30, 0.0, 0.0, 0.0
        for frame in range(frames):
            w += weights[frame]
            wt += weights[frame] * frame
            wtt += weights[frame] * frame * frame
            wty += weights[frame] * frame * (series[frame] * conjugate).imag
        pull += wty / floors[channel]
        information += (wtt - wt * wt / w) * (power(conjugate) / floors[channel])
    change = min(max(pull / information, -freedom / frames), freedom / frames)
    value, step = 1 + 0j, turn(change)
    for frame in range(frames - 1, -1, -1):
        for channel in range(len(gains)):
            work.series[channel, frame] *= value
        value *= step
    return change


@kernel
def _assess(work: Work, trial: Record, gains: Array, floors: Array) -> None:
    """Channels are pooled in units of their noise. The sums are then scaled to the line's power."""
    frames, signal, variance, scatter = len(work.turns), 1e-30, 0.0, 0.0
    trial.power, trial.floor, trial.persists = 0.0, 0.0, True
    for channel in range(len(gains)):
        series, weights, gain = work.series[channel], work.weights[channel], gains[channel]
        spread, weight, apart, clear = 0.0, 1e-30, 0.0, power(gain) / floors[channel]
        for frame in range(frames):
            spread += weights[frame] ** 2 * power(series[frame] - gain)
            weight += weights[frame]
        for part in range(_PARTS):
            here = slice(part * frames // _PARTS, (part + 1) * frames // _PARTS)
            mean, share = _mean(series[here], weights[here])
            missed, doubt = power(mean - gain), _SURELY * OVERLAP * floors[channel] / share
            apart += share * missed
            if missed > max(_ABSENT * power(gain), doubt) and power(gain) > 0.5 * doubt:
                trial.persists = False
        signal += clear * clear
        variance += clear * OVERLAP * max(spread / weight / floors[channel], 0.3) / weight
        scatter += clear * apart / (weight * (_PARTS - 1) * floors[channel])
        trial.power += power(gain)
        trial.floor += floors[channel]
    trial.variance, trial.scatter = trial.power * (variance / signal), trial.power * (scatter / signal)


@kernel
def is_line(trial: Record, found: float, coherent: float) -> bool:
    return trial.persists and significance(trial) > found and trial.power > coherent * trial.scatter


@kernel
def is_leak(past: Past, work: Work, trial: Record) -> bool:
    """Whether the latest fit may have found only what leaks from a much stronger line.

    Frames are too rare to tell a frequency from one two bins off. The window has a null there, but not a perfect one.
    """
    info = past.info[0]
    for offset in range(-_LEAK_BINS, _LEAK_BINS + 1, 2):
        for channel in range(len(past.spectra)):
            total, weight, weights = 0j, 1e-30, work.weights[channel]
            for frame in range(info.frames):
                k = nearest_bin(past, work.omegas[frame] + offset * BIN)
                value = past.spectra[channel, k, slot_of(info, frame)]
                total += value * work.turns[frame].conjugate() * weights[frame]
                weight += weights[frame]
            if _LEAK * power(total * (1 / weight)) > trial.power:
                return True
    return trial.power < _FAR_LEAK * info.level


@kernel
def significance(trial: Record) -> float:
    return trial.power / trial.variance if trial.variance > 0 else 0.0


@kernel
def erase_trial(past: Past, work: Work, index: int, share: float) -> None:
    erase(past, work.omegas, work.turns, work.gains[index], share)


@kernel
def trace_wander(past: Past, work: Work, index: int, steps: Array) -> None:
    """Add to a comb's past steps how the phase of its founder wandered. That trial has been erased already.

    Higher harmonics wander many times as far, and can be found only along this course.
    """
    info, gains, smooth = past.info[0], work.gains[index], work.turns
    steady_course(work, work.trials[index].omega)
    for channel in range(len(gains)):
        for frame in range(info.frames):
            value = read(past, channel, slot_of(info, frame), work.omegas[frame])
            work.series[channel, frame] = value * work.turns[frame].conjugate()
        weigh(past, work, channel, 0j)
    running, kept, before = 0j, 1 - _WANDER_PARTS / info.frames, 0.0
    for frame in range(info.frames - 1, -1, -1):  # Smoothed backwards, and then forwards.
        running = running * kept
        for channel in range(len(gains)):
            value = (work.series[channel, frame] + gains[channel]) * gains[channel].conjugate()
            running += value * (work.weights[channel, frame] / work.floors[index, channel])
        smooth[frame] = running
    for frame in range(info.frames):
        running = running * kept + smooth[frame]
        angle = math.atan2(running.imag, running.real)
        steps[slot_of(info, frame)] += angle - before if frame else 0.0
        before = angle
    for channel in range(len(gains)):
        gains[channel] *= turn(before)


@kernel
def mean_step(steps: Array) -> float:
    total = 0.0
    for step in steps:
        total += step
    return total / len(steps)
