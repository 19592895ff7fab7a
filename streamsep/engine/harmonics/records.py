"""What the grouping knows: a partial for each track, and the sources that may explain them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from streamsep.engine.numerics.jit import Array

MOST_SOURCES = 64
MOST_TRIALS = 12
MOST_CLAIMS = 96
MOST_ORDER = 200
NONE: Any = np.int64(-1)
"""No row. Given the literal, numba would compile a kernel once more."""
SHAPE = 24
"""The harmonics that make up a timbre."""

PARTIAL = np.dtype(
    [
        # From the track, each frame.
        ("id", "i8"),
        ("born", "i8"),
        ("omega", "f8"),
        ("rho", "f8"),
        ("width", "f8"),
        ("power", "f8"),
        ("doubt", "f8"),  # The power of noise and of all else that a chirp leaves, over its own.
        ("place", "f8"),  # The centre of its power, from 0 in the first channel to 1 in the last.
        ("leapt", "?"),  # The tracker has just called it a new note.
        ("listed", "?"),  # It is in `Groups.ranks`.
        ("sounds", "?"),
        # This frame's weighing.
        ("size", "f8"),  # The root of its amplitude.
        ("weight", "f8"),  # What explaining it is worth.
        ("variance", "f8"),  # Of its frequency about a harmonic's place.
        ("best", "f8"),  # The two highest claims on it among the chosen sources.
        ("second", "f8"),
        ("claimant", "i8"),
        ("tried", "i8"),  # When it last suggested fundamentals.
        # Its source.
        ("source", "i8"),  # A row, or -1.
        ("order", "i8"),
        ("fit", "f8"),  # How well it lies on that harmonic, from 0 to 1.
        ("keeping", "f8"),  # The recent mean of that.
        ("bond", "f8"),  # How far it has proved that it belongs there.
        ("joined", "i8"),
        ("usual", "f8"),  # Its power, followed slowly.
        ("unrest", "f8"),  # The most that its power has lately differed from that, over their sum.
        # A second note that sounds in it.
        ("guest", "i8"),
        ("guest_order", "i8"),
        ("share", "f8"),  # The guest's part of the amplitude.
    ],
    align=True,
)
CLAIM = np.dtype([("partial", "i8"), ("order", "i8"), ("fit", "f8"), ("worth", "f8")], align=True)
SOURCE = np.dtype(
    [
        ("id", "i8"),  # -1 for a free row, or for a trial.
        ("born", "i8"),
        ("heard", "i8"),  # When it last had a member.
        ("omega", "f8"),  # The fundamental.
        ("rate", "f8"),  # Its chirp rate over its frequency.
        ("glide", "f8"),  # The running mean of that, over many latencies.
        ("evenness", "f8"),  # The share of that time in which the two agreed.
        ("sweeps", "?"),  # It has long glided evenly, as a machine does and a player does not.
        ("stretch", "f8"),  # Partial k lies at k (1 + stretch k²) times the fundamental.
        ("members", "i8"),
        ("power", "f8"),
        ("leaps", "f8"),  # The share of its members' weight that has lately leapt.
        # Its case in this frame.
        ("claim_count", "i8"),
        ("claims", CLAIM, MOST_CLAIMS),
        ("worth", "f8"),  # Of all its claims.
        ("richness", "f8"),  # That of its other harmonics, over the weight of the strongest. 0 for a lone tone.
        ("full_cost", "f8"),
        ("cost", "f8"),  # Less what its past has earned.
        ("margin", "f8"),  # The worth that would be lost without it.
        ("support", "f8"),  # The share of the recent past in which its margin paid the full cost.
        ("chosen", "?"),
        ("kept", "?"),  # Chosen, in the best set so far.
        ("prompted", "?"),  # A voice expects it, hidden in another note's harmonics.
        # Sums over its members, for `retune` and then for pooling.py.
        *((name, "f8") for name in ("voters", "votes", "measured_pitch", "lead", "pitch", "sweep", "jerk")),
    ],
    align=True,
)
TALLY = np.dtype(
    [
        *((name, "i8") for name in ("tracks", "partials", "rows", "trials")),  # In use, of each kind.
        ("ids", "i8"),  # The next source's.
        ("now", "i8"),
        ("loudest", "f8"),  # The greatest recent power of a partial.
        ("heaviest", "f8"),  # The greatest weight in this frame.
    ],
    align=True,
)


class Groups(NamedTuple):
    partials: Array
    """One for each row of the tracks."""
    ranks: Array
    """The rows of those that sound, from the lowest frequency up."""
    sources: Array
    """`MOST_SOURCES` rows, and room for the trials, which follow the last row in use."""
    weights: Array
    """Scratch space: a series' weight at each harmonic."""
    tally: Array


def make_groups(tracks: int) -> Groups:
    partials, sources = np.zeros(tracks, PARTIAL), np.zeros(MOST_SOURCES + MOST_TRIALS, SOURCE)
    partials["id"] = partials["source"] = partials["guest"] = sources["id"] = -1
    return Groups(partials, np.zeros(tracks, np.int64), sources, np.zeros(MOST_ORDER + 3), np.zeros(1, TALLY))
