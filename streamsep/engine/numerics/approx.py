"""Small helpers, and polynomials for the usual functions. These need no library call, and some work on lanes too."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import float32

from streamsep.engine.numerics.jit import Array, kernel
from streamsep.engine.numerics.lanes import Lanes, two_to

CHUNK = 512
"""Samples per float32 run. Each run starts from a float64 phase, so rounding cannot build up."""
TAU = 2 * np.pi
_LN2, _DECIBEL = math.log(2), 10 / math.log(10)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _fit(
    function: Callable[[Array], Array], low: float, top: float, degree: int, dtype: Any = float
) -> tuple[Any, ...]:
    series = np.polynomial.Chebyshev.interpolate(function, degree, (low, top))
    return tuple(series.convert(kind=np.polynomial.Polynomial).coef.astype(dtype))


def _half_sine(square: Array) -> Array:
    return np.pi * np.sinc(np.sqrt(square))


def _half_cosine(square: Array) -> Array:
    return np.cos(np.pi * np.sqrt(square))


_SINE, _COSINE = _fit(_half_sine, 0, 0.25, 4, float32), _fit(_half_cosine, 0, 0.25, 4, float32)
_FINE_SINE, _FINE_COSINE = _fit(_half_sine, 0, 0.25, 7), _fit(_half_cosine, 0, 0.25, 7)
_POWER_OF_TWO, _FINE_POWER_OF_TWO = _fit(np.exp2, -0.5, 0.5, 7, float32), _fit(np.exp2, -0.5, 0.5, 7)
_LOGARITHM = _fit(lambda square: 2 * np.arctanh(np.sqrt(square)) / np.sqrt(square), 0, 0.03, 4)
_ARCTANGENT = _fit(lambda square: np.arctan(np.sqrt(square)) / np.sqrt(square), 0, 0.172, 7)


@kernel
def _quartic(c: Any, x: Any) -> Any:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * c[4])))


@kernel
def _septic(c: Any, x: Any) -> Any:
    """In pairs, which the processor can work out side by side."""
    square = x * x
    low, high = c[0] + x * c[1] + square * (c[2] + x * c[3]), c[4] + x * c[5] + square * (c[6] + x * c[7])
    return low + square * square * high


@kernel
def cos_sin(turns: Lanes) -> tuple[Lanes, Lanes]:
    """The cosine and sine of float32 angles in turns, within 1e-6, through the half angle."""
    rest = turns - np.rint(turns)
    sine, cosine = rest * _quartic(_SINE, rest * rest), _quartic(_COSINE, rest * rest)
    twice = sine + sine
    return float32(1) - twice * sine, twice * cosine


@kernel
def turn(angle: float) -> complex:
    """exp(i angle), within 1e-12."""
    rest = angle * (1 / TAU) - np.rint(angle * (1 / TAU))
    sine, cosine = rest * _septic(_FINE_SINE, rest * rest), _septic(_FINE_COSINE, rest * rest)
    return complex(1 - 2 * sine * sine, 2 * sine * cosine)


@kernel
def angle_of(z: complex) -> float:
    """The phase in radians, within 1e-12."""
    low, high = min(abs(z.real), abs(z.imag)), max(abs(z.real), abs(z.imag), 1e-300)
    is_steep = low > 0.4142 * high
    ratio = (low - high if is_steep else low) / (low + high if is_steep else high)
    angle = ratio * _septic(_ARCTANGENT, ratio * ratio) + is_steep * (TAU / 8)
    angle = TAU / 4 - angle if abs(z.imag) > abs(z.real) else angle
    return math.copysign(TAU / 2 - angle if z.real < 0 else angle, z.imag)


@kernel
def exp(x: float) -> float:
    """Within a relative 1e-9. It stays within 1e±300."""
    twos = clip(x * (1 / _LN2), -996.0, 996.0)
    return _septic(_FINE_POWER_OF_TWO, twos - np.rint(twos)) * two_to(np.rint(twos))


@kernel
def exp_lanes(x: Lanes) -> Lanes:
    """To the precision of float32, for x below 80. It stays above 1e-15, whose square is still a normal number."""
    twos = np.maximum(x * float32(1 / _LN2), float32(-49))
    return _septic(_POWER_OF_TWO, twos - np.rint(twos)) * two_to(np.rint(twos))


@kernel
def log(x: float) -> float:
    """Within 1e-11, for x from 1e-300 on. Zero and infinity give about ∓709."""
    bits = np.float64(x).view(np.int64)
    twos = (bits - _ROOT_HALF_BITS) >> 52
    rest = np.int64(bits - (twos << 52)).view(np.float64)
    ratio = (rest - 1) / (rest + 1)
    return twos * _LN2 + ratio * _quartic(_LOGARITHM, ratio * ratio)


@kernel
def decibels(power_ratio: float) -> float:
    return _DECIBEL * log(power_ratio)


@kernel
def chirp_in_turns(omega: float, rho: float, offset: float) -> tuple[float32, float32, float32]:
    """The phase ωt + ρt²/2 as a polynomial in turns about t = `offset`, small enough for float32."""
    phase = offset * (omega + 0.5 * rho * offset) / TAU
    return float32(phase - np.rint(phase)), float32((omega + rho * offset) / TAU), float32(0.5 * rho / TAU)


@kernel
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def significance(value: float, variance: float) -> float:
    """The share of a measured value to keep, where noise alone would give it this variance."""
    return value * value / (value * value + variance)


@kernel
def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
