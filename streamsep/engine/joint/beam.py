"""A track's beam: the channels weighted by the mode's shape over their noise, which gives it the least noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from streamsep.engine.input.frame import Frame
from streamsep.engine.joint.state import Joint
from streamsep.engine.joint.sums import measure_channels
from streamsep.engine.measure.crosstalk import add_leak, add_model, sum_leaks
from streamsep.engine.measure.envelope import HERMITE, NOISE_SHARE, mean_gain, new_looks, to_hermite
from streamsep.engine.measure.moments import measure
from streamsep.engine.numerics.approx import exp, power
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.tracks import DEGREE, MOMENTS, TREND, effective_samples

PROBE: Any = np.int64(-1)
"""Not a literal, for which Numba would compile its users twice."""


@kernel
def measure_beam(joint: Joint | None, track: Record, row: int, frame: Frame, reach: int) -> None:
    """Fill the track's moments. A probe and the trend have no past, so they point their beam at what is there."""
    if joint is None:
        measure(track.reading, track.window, frame, reach)
    else:
        taps = joint.taps[row]
        measure_channels(taps, joint.basis, track.window, frame, reach)
        if row == PROBE or track.life.state == TREND:
            _point(taps, joint.inputs)
        for n in range(MOMENTS):
            track.reading.moments[n] = 0
            for tap in taps:
                track.reading.moments[n] += tap.weight.conjugate() * tap.moments[n]


@kernel
def _point(taps: Array, inputs: Array) -> None:
    total = 1e-300
    for channel, tap in enumerate(taps):
        total += power(tap.moments[0] * inputs[channel].say)
    for channel, tap in enumerate(taps):
        tap.shape, tap.energy = tap.moments[0] * (1 / math.sqrt(total)), total
        tap.weight = tap.shape * inputs[channel].say * inputs[channel].say


@kernel
def adopt_probe(joint: Joint | None, row: int) -> None:
    if joint is not None:
        for channel in range(len(joint.inputs)):
            joint.taps[row, channel] = joint.taps[PROBE, channel]


@kernel
def sum_beam_leaks(joint: Joint | None, tracks: Array, row: int, tune: Record) -> None:
    """Fill the track's leak. A neighbour leaks into each channel by its own shape."""
    if joint is None:
        sum_leaks(tracks, row, tune)
    else:
        track, near, taps = tracks[row], tracks[row].near, joint.taps[row]
        for tap in taps:
            _clear(tap.leak)
        for code in near.rows[: near.count]:
            index = ~code if code < 0 else code
            _clear(near.leak)
            add_leak(track, tracks[index], code < 0, tune)
            for channel, tap in enumerate(taps):
                theirs = joint.taps[index, channel]
                if tracks[index].life.state == TREND:  # Each channel has a trend of its own.
                    fill_trend(near.shifted, theirs, tracks[index].reading)
                    add_model(tap.leak, near, track.window, tracks[index].window, False, tune)
                else:
                    shape = theirs.shape.conjugate() if code < 0 else theirs.shape
                    for n in range(MOMENTS):
                        tap.leak[n] += shape * near.leak[n]
        _clear(near.leak)
        for tap in taps:
            for n in range(MOMENTS):
                near.leak[n] += tap.weight.conjugate() * tap.leak[n]
                near.work[n] = tap.moments[n] - tap.leak[n]
            to_hermite(tap.terms, near.work)


@kernel
def _clear(moments: Array) -> None:
    for n in range(MOMENTS):
        moments[n] = 0


@kernel
def fill_trend(envelope: Array, tap: Record, reading: Record) -> None:
    curve = tap.terms[2] * (reading.weights[2, 0] * HERMITE[2, 2])
    envelope[0], envelope[1], envelope[2] = tap.terms[0] - curve, tap.terms[1], curve
    for m in range(3, DEGREE + 1):
        envelope[m] = 0


@kernel
def learn_shape(joint: Joint | None, track: Record, row: int, tune: Record) -> None:
    """Bring the shape up to date, set this instant's output in each channel, and weigh the next beam."""
    if joint is None:
        return
    taps, beam = joint.taps[row], track.near.work
    for n in range(DEGREE + 1):
        beam[n] = 0
        for tap in taps:
            beam[n] += tap.weight.conjugate() * tap.terms[n]
    moving = _remember_misfit(taps, joint.inputs, beam[0], track.window, track.past, tune)
    # Least squares over a past that is long while the shape holds, and short while it moves.
    step = new_looks(track.window)
    energy = taps[0].energy * exp(-step * (1 / tune.shape_looks + tune.shape_haste * moving))
    energy += step * power(beam[0]) + 1e-300
    for tap in taps:
        tap.shape += (tap.terms[0] - tap.shape * beam[0]) * (beam[0].conjugate() * (step / energy))
        _set_output(tap, beam, track, tune)
    _weigh(taps, joint.inputs, energy, tune)


@kernel
def _rough(tap: Record, window: Record) -> float:
    return (
        0.5 * (power(tap.terms[5]) / NOISE_SHARE[5] + power(tap.terms[6]) / NOISE_SHARE[6]) * effective_samples(window)
    )


@kernel
def _remember_misfit(taps: Array, inputs: Array, beam: complex, window: Record, past: Record, tune: Record) -> float:
    """The result is the share of all the misfit that noise does not explain."""
    slow, fast = mean_gain(window, past, tune.channel_noise_looks), mean_gain(window, past, tune.memory_looks)
    noise = misfit = 1e-300
    for channel, tap in enumerate(taps):
        tap.noise += slow * (_rough(tap, window) - tap.noise)
        tap.misfit += fast * (power(tap.terms[0] - tap.shape * beam) * effective_samples(window) - tap.misfit)
        square = inputs[channel].say ** 2
        noise, misfit = noise + square * tap.noise, misfit + square * tap.misfit
    return max(0.0, 1 - tune.misfit_margin * noise / misfit)


@kernel
def _set_output(tap: Record, beam: Array, track: Record, tune: Record) -> None:
    """The shape's share of the beam, and as much of what that leaves of the channel as stands out of its noise."""
    window, reading = track.window, track.reading
    noise = tune.misfit_margin * max(tap.noise, tune.surprise * _rough(tap, window))
    level = 0j
    for n in range(0, DEGREE + 1, 2):
        kept = 0.5 * (reading.weights[n, 0] + reading.weights[n, 1]) * HERMITE[n, 0]
        level += (tap.terms[n] - tap.shape * beam[n]) * kept
    slope = (tap.terms[1] - tap.shape * beam[1]) * (1 / window.width) - 1j * (track.course.omega - window.omega) * level
    # Where the beam's surge was capped, so is this.
    share = max(0.0, 1 - noise / (tap.misfit + 1e-300)) * math.sqrt(
        power(reading.hermite[0]) / (power(beam[0]) + 1e-300)
    )
    per_value = reading.envelope[0].conjugate() * (min(share, 1.0) / (power(reading.envelope[0]) + 1e-300))
    tap.ratio, tap.drift = tap.shape + level * per_value, slope * per_value


@kernel
def _weigh(taps: Array, inputs: Array, energy: float, tune: Record) -> None:
    norm = mean = total = 1e-300
    for channel, tap in enumerate(taps):
        norm += power(tap.shape * inputs[channel].say)
        mean += inputs[channel].say ** 2 * max(tap.noise, tap.misfit) / len(taps)
    for channel, tap in enumerate(taps):
        # A few looks measure the noise only roughly, so each channel's is drawn towards the mean of all. While the
        # shape moves that mean is large, and the beam follows the shape alone.
        gain = inputs[channel].say
        noise = gain * gain * tap.noise / mean + tune.common_noise
        tap.shape, tap.energy = tap.shape * (1 / math.sqrt(norm)), energy * norm
        tap.weight = tap.shape * gain * (gain / noise)
        total += (tap.weight.conjugate() * tap.shape).real
    for tap in taps:
        tap.weight = tap.weight * (1 / total)


@kernel
def forget_shape(joint: Joint | None, row: int) -> None:
    """After an overflow."""
    if joint is not None:
        for tap in joint.taps[row]:
            tap.shape = tap.weight = tap.ratio = tap.drift = 0j
            tap.noise = tap.misfit = tap.energy = 0.0
            _clear(tap.terms)


@kernel
def level_in(joint: Joint | None, track: Record, row: int, channel: int) -> complex:
    """The level of the track's envelope in one channel."""
    if joint is None:
        return track.reading.envelope[0]
    else:
        tap = joint.taps[row, channel]
        return tap.terms[0] if track.life.state == TREND else tap.shape * track.reading.envelope[0]
