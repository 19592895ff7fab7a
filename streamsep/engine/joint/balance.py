"""The channels on one scale, whatever their units, and one survey of them all."""

from __future__ import annotations

import math

import numpy as np

from streamsep.engine.input.frame import Frame, is_flat
from streamsep.engine.input.octaves import MARGIN
from streamsep.engine.joint.state import Joint
from streamsep.engine.numerics.approx import clip, exp, log
from streamsep.engine.numerics.fft import Fft, power_spectrum
from streamsep.engine.numerics.jit import Array, Record, kernel

_ARRIVAL = 12.0
"""Frames that pass before the surveys see only the samples of a channel that has come alive."""
_BITS = math.log(2) / 2**23
"""A float's bits, read as an integer, are nearly its logarithm in this unit, and their sums vectorise."""
_EULER = 0.5772
"""By this much the mean logarithm of noise's power lies below the logarithm of its mean."""


@kernel
def set_gains(joint: Joint | None, frame: Frame, plan: Record) -> None:
    """A flat channel counts for nothing. One that comes alive has its peak level with the others' for a while."""
    if joint is None:
        return
    old = old_count = new = new_count = 0.0
    for channel, source in enumerate(joint.inputs):
        peak = _peak(frame, channel, plan.planes)
        if peak == 0:
            source.gain, source.surveys = 0.0, -_ARRIVAL
        elif source.surveys > 0:
            old, old_count = old + log(source.gain * peak), old_count + 1
        else:
            new, new_count = new + log(peak), new_count + 1
    for channel, source in enumerate(joint.inputs):
        peak = _peak(frame, channel, plan.planes)
        if peak > 0 and source.surveys <= 0:
            source.gain = exp(old / old_count if old_count else new / new_count) / peak
            source.surveys = source.surveys if old_count else 0.0
        source.say, source.is_due = source.gain if source.surveys >= 0 else 0.0, True
        for plane in range(plan.planes):
            frame.planes[channel * plan.planes + plane].gain = source.gain


@kernel
def _peak(frame: Frame, channel: int, planes: int) -> float:
    first, last = frame.planes[channel * planes], frame.planes[(channel + 1) * planes - 1]
    return 0.0 if is_flat(first) and is_flat(last) else max(first.peak, last.peak)


@kernel
def sum_spectra(
    joint: Joint | None, out: Array, fft: Fft, frame: Frame, first: int, taper: Array, rung: Record, tune: Record
) -> None:
    """The power spectrum of the stretch that starts at `first`, summed over the channels."""
    if joint is None:
        power_spectrum(out, fft, frame.octaves[0], MARGIN + first, taper, rung.points)
    else:
        planes, live, mean = len(frame.planes) // len(joint.inputs), _live(joint.inputs), 0.0
        total, logs, spectrum = out[: rung.zero + rung.points // 2 + 1], joint.logs, joint.spectrum
        for k in range(len(total)):
            total[k] = logs[k] = 0
        for channel, source in enumerate(joint.inputs):
            if source.say > 0:
                samples, share = frame.octaves[0][channel * planes : (channel + 1) * planes], np.float32(1 / live)
                power_spectrum(spectrum, fft, samples, MARGIN + first, taper, rung.points)
                for k in range(len(total)):
                    total[k] += spectrum[k]
                    logs[k] += share * _bits(spectrum[k])
                source.level = _mean_log(spectrum[rung.low : rung.high + 1])
                mean += source.level / live
        for source in joint.inputs:
            if source.is_due and source.gain > 0:
                _even_out(source, mean, tune)


@kernel
def _live(inputs: Array) -> int:
    count = 0
    for source in inputs:
        count += source.say > 0
    return max(count, 1)


@kernel
def _bits(value: float) -> np.float32:
    return np.float32(np.float32(value).view(np.int32))


@kernel
def _mean_log(powers: Array) -> float:
    total = np.float32(0)
    for k in range(len(powers)):
        total += _bits(powers[k])
    return _BITS * float(total) / len(powers)


@kernel
def _even_out(source: Record, mean: float, tune: Record) -> None:
    source.surveys, source.is_due = min(source.surveys + 1, tune.balance_surveys), False
    if source.surveys > 0:
        most = 2 + 30 / source.surveys  # A channel that is dying looks ever quieter, and must not be turned up for it.
        source.gain *= exp(0.5 * clip(mean - source.level, -most, most) / source.surveys)


@kernel
def count_noises(joint: Joint | None, cells: Array, spectrum: Array, free: Array, rung: Record) -> None:
    """Judge how many independent noises the channels hold in each cell, by how much their sum evens them out.

    The floor is found from a low quantile of that sum. It is scaled so that noise passes the usual thresholds as seldom
    as it does in one channel.
    """
    if joint is None:
        return
    live = _live(joint.inputs)
    for cell in cells:
        span = slice(rung.first + max(0, cell.low), min(rung.first + cell.high, rung.last + 1))
        powers, logs, counted, total, count = spectrum[span], joint.logs[span], free[span], np.float32(0), np.float32(0)
        for k in range(len(powers)):
            total += counted[k] * (_bits(powers[k]) - logs[k])
            count += counted[k]
        if count > 0:
            evenness = _BITS * float(total / count) - log(live)
            cell.evenness += (evenness - cell.evenness) / min(rung.surveys + 1.0, _ARRIVAL)
        noises = clip(_EULER / max(_EULER - cell.evenness, 1e-3), 1.0, float(live))
        cell.floor_share, cell.beam_share = 0.045 + 0.955 * exp(-1.2 * log(noises)), 1 / math.sqrt(noises)
