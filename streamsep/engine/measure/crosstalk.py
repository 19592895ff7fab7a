"""What neighbours, the trend and negative-frequency images add to a track's moments, in closed form."""

from __future__ import annotations

import math

import numpy as np

from streamsep.engine.measure.window import chirp_response
from streamsep.engine.numerics.approx import TAU, exp, power, turn
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.tracks import (
    CANDIDATE,
    DEGREE,
    FREE,
    MOMENTS,
    MOST_NEIGHBOURS,
    SOUNDING,
    TREND,
    ZONE,
    noise_power,
    omega_at,
)

_NEGLIGIBLE = 1e-8


@kernel
def is_inside(host: Record, omega: float, time: int, width: float, level: float, tune: Record) -> bool:
    """Whether a peak, seen through a wide window, lies in the zone of a mode with a much narrower one."""
    return (
        host.life.state > CANDIDATE
        and host.window.width < tune.blur_width * width
        and abs(omega_at(host, time) - omega) * host.window.width < tune.blur_reach
        and host.life.quiet_for < 3 * host.window.width
        and host.past.usual_power > tune.blur_power * level
    )


@kernel
def _offsets(ours: Record, theirs: Record, mirrored: bool) -> tuple[float, float]:
    """The other's frequency and chirp rate, less ours, at our instant. An image may come round through Nyquist."""
    sign = -1.0 if mirrored else 1.0
    omega = sign * (theirs.omega + theirs.rho * (ours.time - theirs.time)) - ours.omega
    return omega - TAU * np.rint(omega / TAU), sign * theirs.rho - ours.rho


@kernel
def find_neighbours(tracks: Array, row: int, plan: Record, tune: Record) -> None:
    """List the tracks that leak into this one, and note how near the nearest is."""
    track, ours, near = tracks[row], tracks[row].window, tracks[row].near
    near.count, near.overlap, near.gap, near.separated = 0, 0.0, math.inf, True
    near.leak_power, near.in_shadow = 0.0, False
    own_zone = ZONE * (1 / ours.width + abs(ours.rho) * ours.width)
    edge = min(abs(ours.omega), math.pi - abs(ours.omega))
    images, far = (plan.planes == 1 and edge * ours.width < 8, 8 / ours.width + 8 * abs(ours.rho) * ours.width)
    for index in range(len(tracks)):
        other, theirs = tracks[index], tracks[index].window
        its_reach = ZONE + 3 * abs(theirs.rho) * theirs.width * max(theirs.width, 3 * ours.width)
        if other.life.state == FREE or (abs(theirs.omega - ours.omega) - far) * theirs.width > its_reach:
            continue
        if other.life.state == CANDIDATE and track.life.state != CANDIDATE:
            continue
        if track.life.state == CANDIDATE and (
            is_inside(other, ours.omega, ours.time, ours.width, track.past.usual_power, tune)
            or (other.life.state == CANDIDATE and ours.width > 1.4 * theirs.width)
        ):
            continue
        for side in range(2 if images and other.life.state != TREND else 1):
            if index == row and not side:
                continue
            omega, rho = _offsets(ours, theirs, side == 1)
            if other.life.state > CANDIDATE and not side:
                near.separated &= abs(omega) >= own_zone + ZONE * (1 / theirs.width + abs(theirs.rho) * theirs.width)
            spread = 1 + (rho * ours.width**2) ** 2
            distance = (omega * ours.width) ** 2 / spread
            limit = 64 if power(other.reading.envelope[0]) > 10 * power(track.reading.envelope[0]) else 49
            if distance < limit and theirs.width > tune.narrowest_neighbour * ours.width:
                _consider(track, other, ~index if side else index, abs(omega), distance, spread, tune)


@kernel
def _consider(
    track: Record, other: Record, code: int, gap: float, distance: float, spread: float, tune: Record
) -> None:
    theirs, ours = power(other.reading.envelope[0]), power(track.reading.envelope[0])
    overlap = exp(-0.5 * distance) / math.sqrt(math.sqrt(spread))
    if theirs > tune.matters * ours and other.life.state != TREND:
        track.near.overlap, track.near.gap = max(track.near.overlap, overlap), min(track.near.gap, gap)
    outweighs = other.past.usual_power > tune.shadow_power * track.past.usual_power
    if overlap > tune.shadow and other.life.state == SOUNDING and outweighs:
        track.near.in_shadow = track.life.state == SOUNDING
    # The highest moment picks up distance³ / √720 times what the lowest does.
    leak = theirs * (overlap * (1 + distance**3 / 27)) ** 2
    least = 0.01 * noise_power(track.window, track.reading) + _NEGLIGIBLE * ours
    if leak > least and track.near.count < MOST_NEIGHBOURS:
        track.near.rows[track.near.count] = code
        track.near.count += 1
        track.near.leak_power += leak


@kernel
def sum_leaks(tracks: Array, row: int, tune: Record) -> None:
    """Fill `leak` with the moments that the neighbours' present models give under this track's window."""
    track = tracks[row]
    for n in range(MOMENTS):
        track.near.leak[n] = 0
    for k in range(track.near.count):
        code = track.near.rows[k]
        add_leak(track, tracks[~code if code < 0 else code], code < 0, tune)


@kernel
def add_leak(track: Record, other: Record, mirrored: bool, tune: Record) -> None:
    """Under a Gaussian window a chirp is a Gaussian of complex mean and variance, whose moments obey a recurrence."""
    omega, rho = _offsets(track.window, other.window, mirrored)
    lag = float(track.window.time - other.window.time)
    phase = lag * (other.window.omega + 0.5 * other.window.rho * lag)
    alpha, beta = omega * track.window.width, rho * track.window.width**2
    variance = complex(1, beta) * (1 / (1 + beta * beta))
    mean = 1j * alpha * variance
    plain = track.near.work
    exponent = 1j * (-phase if mirrored else phase) - 0.5 * alpha * alpha * variance
    plain[0] = chirp_response(beta) * turn(exponent.imag) * exp(exponent.real)
    plain[1] = mean * plain[0]
    for n in range(1, MOMENTS + DEGREE - 1):
        plain[n + 1] = mean * plain[n] + float(n) * variance * plain[n - 1]

    shifted = track.near.shifted
    for m in range(DEGREE + 1):
        shifted[m] = other.reading.envelope[m]
    is_rival = track.past.usual_power > tune.rival * other.past.usual_power
    if track.life.state == CANDIDATE and other.life.state > CANDIDATE and is_rival:
        # Modes take no notice of candidates, so the higher terms of this one's envelope hold the candidate itself.
        for m in range(DEGREE + 1):
            shifted[m] = other.reading.hermite[m] if m < 2 and other.past.looks > 0 else shifted[m] * (m == 0)
    add_model(track.near.leak, track.near, track.window, other.window, mirrored, tune)


@kernel
def add_model(leak: Array, near: Record, ours: Record, theirs: Record, mirrored: bool, tune: Record) -> None:
    """Add the moments of the envelope in `shifted`, on the chirp whose moments are in `work`."""
    _shift(near.shifted, (ours.time - theirs.time) / theirs.width)
    # A polynomial fitted under a narrower window must not be stretched across all of ours.
    stretch, factor = min(ours.width / theirs.width, tune.model_stretch), 1.0
    for m in range(DEGREE + 1):
        term = factor * (near.shifted[m].conjugate() if mirrored else near.shifted[m])
        for n in range(MOMENTS):
            leak[n] += term * near.work[n + m]
        factor *= stretch


@kernel
def _shift(out: Array, by: float) -> None:
    """Turn the coefficients of p(v) into those of p(v + by)."""
    if by != 0:
        for low in range(DEGREE):
            for m in range(DEGREE - 1, low - 1, -1):
                out[m] += by * out[m + 1]
