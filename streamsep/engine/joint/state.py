"""What is kept for each channel, and for each track in each channel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from streamsep.engine.numerics.approx import CHUNK
from streamsep.engine.numerics.jit import Array
from streamsep.engine.numerics.lanes import LANES, aligned
from streamsep.engine.tracks import MOMENTS

INPUT = np.dtype(
    [
        ("gain", "f8"),  # It brings the channel's noise level with the others'. A channel that is flat has 0.
        ("say", "f8"),  # The same, once it has been alive for long enough to count; until then 0.
        ("surveys", "f8"),  # Those that the gain is a mean over. It counts up from below 0 after a flat spell.
        ("is_due", "?"),  # For a survey in this frame.
        ("level", "f8"),  # The mean logarithm of its latest spectrum.
    ],
    align=True,
)
TAP = np.dtype(
    [
        ("moments", "c16", MOMENTS),
        ("leak", "c16", MOMENTS),
        ("terms", "c16", MOMENTS),  # The Hermite terms, less the leak.
        ("shape", "c16"),  # The mode here is this times the beam. With the gains, the shapes have a norm of 1.
        ("weight", "c16"),  # The beam is the sum of the channels times the conjugates of these.
        ("noise", "f8"),  # The running density of terms 5 and 6.
        ("misfit", "f8"),  # The same for what the shape leaves of term 0.
        ("energy", "f8"),  # Of the beam, over the past that the shape remembers.
        ("ratio", "c16"),  # The output here is this times the beam's,
        ("drift", "c16"),  # and its slope gains this times the beam's value, per analysis sample.
    ],
    align=True,
)
"""One track in one channel, in that channel's own unit."""


class Joint(NamedTuple):
    inputs: Array
    taps: Array
    """By track and channel. The last row is the probe's."""
    shapes: Array
    """By knot and channel: `ratio` and `drift`. The second half is spare."""
    spectrum: Array
    logs: Array
    """For each bin, the mean over the channels of the logarithm of its power, in the units of a float's bits."""
    basis: Array
    """Scratch space for the window that the channels share."""


def make_joint(channels: int, tracks: int, knots: int, bins: int) -> Joint | None:
    if channels == 1:
        return None
    taps, shapes = np.zeros((tracks + 1, channels), TAP), np.zeros((2 * knots, channels, 2), complex)
    spectrum, logs = np.zeros((2, bins), np.float32)
    basis = aligned((CHUNK // LANES, 2 * MOMENTS * LANES), np.float32)
    return Joint(np.zeros(channels, INPUT), taps, shapes, spectrum, logs, basis)
