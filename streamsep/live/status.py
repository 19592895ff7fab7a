"""What a running session says about itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from streamsep.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Status:
    input: str
    output: str | None
    """The speaker's name; None while it is closed."""
    fs: float
    unit: str
    channels: tuple[str, ...]
    channel: int | None
    """The one that is separated, from 0; None for the mean of all."""
    settings: Settings
    given: dict[str, Any]
    """The settings that the user chose, the preset included."""
    audible: bool
    seconds: float
    """How much of this input has come."""
    peak: float
    """The input's recent peak, in its own unit. It falls by 20 dB a second."""
    full_scale: float | None
    clipping: bool
    delay: float | None
    """Seconds from the microphone to the speaker, as far as the drivers report them; None while nothing plays."""
    load: float
    """The share of one core that separating and mixing take."""
    dropouts: int
    problem: str | None
    """Set while a device is away."""
    recording: str | None
    """The folder that is being written."""
    ended: bool
    """The input has no more to give."""
    stopped: bool
    """The session should be closed: its duration is over, or it was asked to stop."""
    error: str | None
    """Why the input ended, if it failed."""
