"""The state of the steady layer: its lines, the combs whose phase they share, and their gains in each channel.

Time is counted in hops, and frequency in radians per hop. A frame is a Hann window of two hops, so a *bin*, the
inverse of its length, is π.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np

from streamsep.common.arrays import untouched
from streamsep.engine.numerics.fft import Fft, fresh_fft, make_fft
from streamsep.engine.numerics.jit import Array

FREE, SCOUT, RESTING, HELD = range(4)
"""Only a held line is taken out. A scout has yet to prove that it lasts, and a resting line seems to have stopped."""
BIN = math.pi
MOST_LINES = 512
MOST_COMBS = 256
MOST_PLACES = 8
"""A comb counts as no more than this many modes."""
MOST_TRIALS = 4
"""Lines that one look at a band can part."""
PHASE_MODELS = 12
GAIN_MODELS = 4
TAPS = 6
FRACTIONS = 128
OVERLAP = 4 / 3
"""Frames share samples, so their mean has this many times the variance of independent ones."""
FLOOR_BIAS = 1.4
"""The mean power of noise over the harmonic mean of its last few frames' power."""
_MARGIN = 5 * BIN
MOST_SAMPLES = 1 << 23
"""In the memory. Each takes 16 to 32 bytes in each channel."""
FRAMES_PER_MEMORY = 200
LEAST_HOP = 4

_fft_tables = functools.lru_cache(maxsize=2)(make_fft)

LAYER = np.dtype(
    [
        *((name, "i8") for name in ("hop", "frames", "size", "first_bin", "planes", "zoom")),
        *((name, "f8") for name in ("lowest", "highest", "bins_per_radian")),
        ("mains", "f8", 2),  # If not 0, only combs on one of these fundamentals are taken.
        ("shares", "?"),  # A fast tracker runs behind it, and is left whatever moves.
        ("places", "i8"),  # The most modes that the lines may count as.
        ("max_modes", "i8"),  # Those of the lines and the tracker together.
        ("filled", "i8"),  # Samples of the present hop that have come.
        ("count", "i8"),  # Frames so far.
        ("slot", "i8"),  # Where the rings keep the latest.
        ("lines", "i8"),  # No line lies beyond this many rows, and no comb beyond the next.
        ("combs", "i8"),
        ("band", "f8"),  # The next that the survey looks at.
        ("credit", "f8"),  # How many it may look at now.
        ("surveyed", "i8"),  # The frame at which it last looked.
        ("level", "f8"),  # The power of the input in its latest quiet moment, or of the strongest line.
        ("has_swept", "?"),
        ("changed", "?"),  # A line was taken or let go at the latest frame.
    ],
    align=True,
)
PHASE_MODEL = np.dtype(
    [(name, "f8") for name in ("phase", "omega", "rho", "pp", "po", "pr", "oo", "orho", "rr", "score")], align=True
)
"""A Kalman filter on phase, frequency and chirp rate, with its covariance and its running misfit."""
COMB = np.dtype(
    [
        ("members", "i8"),
        ("source", "i8"),  # The id that its modes share, or -1.
        ("sounding", "i8"),  # Members that are modes.
        ("best", "i8"),  # The phase model in use.
        ("spacing", "f8"),  # Its fundamental over its own frequency, which is that of the line that founded it.
        ("omega", "f8"),
        ("rho", "f8"),
        ("step", "f8"),  # The phase gained over the latest hop.
        ("variance", "f8"),  # Of the phase.
        ("omega_variance", "f8"),
        ("mean_variance", "f8"),  # Of the mean frequency over the memory, as it was first found.
        ("doubt", "f8"),  # The log-likelihood that it has stopped.
        # Sums over the members at the latest frame.
        ("pull", "f8"),
        ("information", "f8"),
        ("quiet_information", "f8"),
        ("top", "f8"),  # The ratio of the member that tells most.
    ],
    align=True,
)
LINE = np.dtype(
    [
        ("state", "i8"),
        ("comb", "i8"),
        ("born", "i8"),
        ("sure_from", "i8"),  # Frames before this one were cut by a change in what is taken out.
        ("until", "i8"),  # The frame at which a resting line ends.
        ("ratio", "f8"),  # Its frequency over its comb's.
        ("phase", "f8"),  # At the centre of the latest frame.
        ("doubt", "f8"),
        ("strain", "f8"),  # The log-likelihood that it has begun to move.
        ("along", "f8"),  # The power of its last few errors of size, and of phase.
        ("across", "f8"),
        ("power", "f8"),  # Summed over the channels, like the next two.
        ("variance", "f8"),
        ("floor", "f8"),
        ("scatter", "f8"),  # The part of `variance` that is to be reported.
        ("slip", "f8"),  # The angle by which its gains have lately turned against the comb.
        ("left", "f8"),  # The running share of its power that the prediction is expected to miss.
    ],
    align=True,
)
GAIN = np.dtype(
    [
        ("value", "c16"),
        ("values", "c16", GAIN_MODELS),
        ("variances", "f8", GAIN_MODELS),
        ("scores", "f8", GAIN_MODELS),
        ("taken", "c16", 3),  # The analytic signal that was subtracted, at the last three ends of hops.
        ("seen", "c16"),  # The latest measurement,
        ("noise", "f8"),  # and its variance; infinite in a gap.
        ("surprise", "f8"),
        ("recent", "f8"),  # The power of the last few errors.
        ("floor", "f8"),  # That of the errors in quiet moments.
        ("around", "f8"),  # The mean power beside the line.
    ],
    align=True,
)
TRIAL = np.dtype(
    [
        *((name, "f8") for name in ("omega", "peak", "power", "variance", "scatter", "floor", "around")),
        ("persists", "?"),
    ],
    align=True,
)
"""A line as fitted to the past. `variance` is what white noise gives its gain, and `scatter` what its parts show."""


class Past(NamedTuple):
    spectra: Array
    """The frames of what the lines leave, by channel, bin and slot."""
    whole: Array
    """By channel and slot, 1 where a frame had enough of its samples."""
    taps: Array
    info: Array


class Work(NamedTuple):
    """Scratch space for fitting the past, which runs from the oldest frame to the latest."""

    omegas: Array
    turns: Array
    series: Array
    weights: Array
    taper: Array
    powers: Array
    spectrum: Array
    trials: Array
    gains: Array
    """By trial and channel."""
    floors: Array


class Table(NamedTuple):
    lines: Array
    gains: Array
    combs: Array
    models: Array
    steps: Array
    """By comb and slot, the phase that it gained."""


class Layer(NamedTuple):
    past: Past
    table: Table
    fft: Fft
    window: Array
    recent: Array
    """The last two hops of what the lines leave: a row for each channel, or two for IQ."""
    absent: Array
    """How many of their samples were missing."""
    prediction: Array
    """The lines' sum over the present hop."""


def make_layer(hop: int, frames: int, band: tuple[float, float], channels: int = 1, planes: int = 1) -> Layer:
    """`band` is in cycles per sample. Nothing here grows afterwards."""
    rows = np.zeros(1, LAYER)
    info = rows.view(np.recarray)[0]
    size, zoom = 1 << (2 * hop - 1).bit_length(), 1 << (frames + frames // 4 - 1).bit_length()
    info["hop"], info["frames"], info["size"], info["planes"], info["zoom"] = hop, frames, size, planes, zoom
    lowest, highest = (2 * math.pi * hop * edge for edge in band)
    if planes == 1:
        lowest, highest = max(lowest, BIN), min(highest, BIN * (hop - 0.1))
    info.places, info.surveyed = MOST_LINES, frames
    info.lowest, info.highest, info.band, info.bins_per_radian = lowest, highest, lowest, size / (2 * math.pi * hop)
    info.first_bin = math.floor((min(lowest, highest) - _MARGIN) * info.bins_per_radian) - TAPS
    bins = math.ceil((highest + _MARGIN) * info.bins_per_radian) + TAPS - info.first_bin
    window = np.sin(np.pi * np.arange(2 * hop) / (2 * hop)) ** 2
    past = Past(np.zeros((channels, bins, frames), complex), np.zeros((channels, frames)), _taps(2 * hop / size), rows)
    table = Table(
        np.zeros(MOST_LINES, LINE),
        np.zeros((MOST_LINES, channels), GAIN),
        np.zeros(MOST_COMBS, COMB),
        untouched(MOST_COMBS * PHASE_MODELS, PHASE_MODEL).reshape(-1, PHASE_MODELS),
        untouched(MOST_COMBS * frames, np.dtype(float)).reshape(-1, frames),
    )
    recent, prediction = np.zeros((channels * planes, 2 * hop)), np.zeros((channels * planes, hop))
    absent = np.tile([hop, 0], (channels, 1))
    fft = _fft_tables(max(size, zoom))
    return Layer(past, table, fresh_fft(fft), window, recent, absent, prediction)


def make_work(layer: Layer) -> Work:
    (channels, frames), zoom = layer.past.whole.shape, int(layer.past.info["zoom"][0])
    return Work(
        np.zeros(frames),
        np.zeros(frames, complex),
        np.zeros((channels, frames), complex),
        np.zeros((channels, frames)),
        np.sin(np.pi * (np.arange(frames) + 0.5) / frames),
        np.zeros((2, frames + 2)),
        np.zeros(zoom),
        np.zeros(MOST_TRIALS, TRIAL),
        np.zeros((MOST_TRIALS, channels), complex),
        np.zeros((MOST_TRIALS, channels)),
    )


@functools.lru_cache(maxsize=8)
def _taps(filled: float) -> Array:
    """For each fraction of an FFT bin, the weights of the nearest bins that best give a frame's transform there.

    The window fills this share of the FFT's length.
    """
    t = np.linspace(-0.5, 0.5, 65)[:, None]
    window = np.cos(np.pi * t) ** 2
    near, wanted = (
        window * np.exp(2j * np.pi * filled * t * bins)
        for bins in (np.arange(TAPS) - (TAPS // 2 - 1), np.arange(FRACTIONS + 1) / FRACTIONS)
    )
    gram = (near.conj().T @ near).real + 1e-9 * np.eye(TAPS)
    return np.ascontiguousarray(np.linalg.solve(gram, (near.conj().T @ wanted).real).T)
