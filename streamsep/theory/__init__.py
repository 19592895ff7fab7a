"""The adaptive CWLT of Chui, Jiang, Li and Lu in plain NumPy: offline, exact and slow.

A signal is a sum of modes ``A_k(t) exp(i2π φ_k(t))``, or its real part. ``f_k = φ'_k`` is a mode's frequency and
``r_k = φ''_k`` its chirp rate. The paper's μ only ever multiplies σ, so it is 1 here: σ counts cycles, and the scale
`a` is given as the frequency ``1/a`` in Hz. Arrays of modes have one row per mode and time along the last axis.

>>> import numpy as np
>>> from streamsep import theory
>>> t = np.arange(256) / 256
>>> low, high = np.cos(2 * np.pi * (12 * t + 5 * t**2)), np.cos(2 * np.pi * (34 * t + 30 * t**2))
>>> f, r = [12 + 10 * t, 34 + 60 * t], [[10], [60]]
>>> sigma = theory.sigma2(f, r)
>>> found = theory.recover(low + high, 256, theory.zones(f, sigma, r), sigma, chirp_rate=r)
>>> bool(abs(found.waveform[1] - high)[64:192].max() < 0.05)
True
"""

from streamsep.theory._bounds import Bounds, chirp_bounds, sinusoidal_bounds
from streamsep.theory._recovery import Recovery, five_point_rate, recover
from streamsep.theory._transform import chirp_response, cwlt
from streamsep.theory._zones import essential_support, sigma1, sigma2, well_separated, zones

__all__ = [
    "Bounds",
    "Recovery",
    "chirp_bounds",
    "chirp_response",
    "cwlt",
    "essential_support",
    "five_point_rate",
    "recover",
    "sigma1",
    "sigma2",
    "sinusoidal_bounds",
    "well_separated",
    "zones",
]
