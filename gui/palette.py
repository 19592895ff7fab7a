"""The colours: a quiet picture, and ridges that colour-blind eyes can tell apart."""

from __future__ import annotations

import math

import numpy as np

from streamsep.results import Array

# Okabe and Ito's set, without its black, and with its two dark hues lightened for a dark ground.
SOUNDS = ("#E69F00", "#56B4E9", "#19C79A", "#F0E442", "#CC79A7", "#F0561D", "#7A72FF")
PLOT = "#0B0E13"
PANEL = "#171B22"
RAISED = "#252B36"
LINE = "#39414F"
TEXT = "#E3E7EE"
FAINT = "#939DAD"
SILENCED = "#566070"
ACCENT = "#56B4E9"
WARNING = "#F0B429"
ALERT = "#FF6B57"
# Nearly grey, so that hue belongs to the ridges alone.
PICTURE = ((11, 14, 19), (27, 34, 47), (54, 66, 86), (99, 113, 137), (176, 187, 204))

_REMEMBERED_SOUNDS = 4096


def picture_table() -> Array:
    """256 rows of red, green and blue, from the faintest level to the strongest."""
    stops = np.linspace(0, 255, len(PICTURE))
    return np.stack([np.interp(np.arange(256), stops, channel) for channel in np.transpose(PICTURE)], 1).astype("u1")


class Colours:
    """Gives each new sound the colour least in use, so that strong sounds at one time differ."""

    def __init__(self, memory: float) -> None:
        self._memory = memory  # Samples after which a colour's use is mostly forgotten.
        self._use = np.zeros(len(SOUNDS))
        self._now = 0
        self._of: dict[int, int] = {}

    def choose(self, sound: int, amplitude: float, sample: int) -> int:
        """The index in SOUNDS for a sound that is heard at `sample`."""
        if sample > self._now:
            self._use *= math.exp((self._now - sample) / self._memory)
            self._now = sample
        colour = self._of.pop(sound, None)
        if colour is None:
            colour = int(self._use.argmin())
        self._of[sound] = colour
        self._use[colour] = max(self._use[colour], amplitude)
        if len(self._of) > _REMEMBERED_SOUNDS:
            del self._of[next(iter(self._of))]
        return colour
