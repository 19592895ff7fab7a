"""Alarms. They watch bands and not mode ids, because a real mode can break and resume under a new id."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from streamsep.monitor.readings import Reading, strongest

CONDITIONS = ("appears", "vanishes", "frequency", "amplitude", "no-signal")
UNITS = ("hz", "rpm", "order")
_BAND_MARGIN = 0.05
"""Share of its width by which a band grows at each end while it holds a mode, so that its edges do not chatter."""
_FORGIVEN = 0.2
"""Share of a hold time for which the condition may lapse without the hold starting again."""


@dataclass(frozen=True, kw_only=True)
class Rule:
    """One `[[alarm]]` of the configuration. `band`, and the limits of a frequency, are in `unit`."""

    name: str
    when: str
    band: tuple[float, float] | None = None
    unit: str = "hz"
    min: float = -math.inf
    max: float = math.inf
    min_amplitude: float = 0.0
    hysteresis: float | None = None
    hold: float | None = None
    clear_hold: float | None = None
    channel: str | None = None
    snapshot: bool = False

    def margin(self) -> float:
        """How far the judged value must come back before the alarm may clear."""
        if self.hysteresis is not None:
            return self.hysteresis
        if self.when not in ("frequency", "amplitude"):
            return 0.2 * self.min_amplitude
        if self.when == "amplitude":
            smallest = min((limit for limit in (self.min, self.max) if 0 < limit < math.inf), default=0)
            return 0.1 * min(smallest, self.max - self.min)
        low, high = self.band or (0, 0)
        return 0.05 * (min(self.max, high) - max(self.min, low))

    def describe(self, default_hold: float | None) -> str:
        """The rule in words, with its defaults filled in."""
        unit = {"hz": "Hz", "rpm": "rpm", "order": "orders"}[self.unit]
        mode = "mode from {:g} to {:g} ".format(*self.band or (0, 0)) + unit
        if self.min_amplitude:
            mode += f" with an amplitude of {self.min_amplitude:g} or more"
        sides = (("under", self.min), ("over", self.max))
        limits = " or ".join(f"{side} {limit:g}" for side, limit in sides if math.isfinite(limit))
        condition = {
            "appears": f"there is a {mode}",
            "vanishes": f"there is no {mode}",
            "no-signal": "the signal is missing or stuck",
        }.get(self.when, f"the {self.when} of the strongest {mode} is {limits}")
        hold = default_hold if self.hold is None else self.hold
        held = "twice the latency" if hold is None else f"{hold:.4g} s"
        margin = f"; hysteresis {self.margin():.4g}" if self.margin() else ""
        return f"{self.name!r} fires when, for {held}, {condition}{margin}."


class Alarm:
    """The state of one rule on one channel, judged every `interval` seconds."""

    def __init__(self, rule: Rule, interval: float, default_hold: float) -> None:
        self.rule = rule
        self.active = False
        self.hold = default_hold if rule.hold is None else rule.hold
        self.since = 0
        """The sample at which the condition behind the latest change began."""
        self._clear_hold = self.hold if rule.clear_hold is None else rule.clear_hold
        self._interval = interval
        self._margin = rule.margin()
        self._evidence = self._lapse = 0
        self._mode: Reading | None = None
        self._per_hz = 1.0

    def judge_signal(self, sample: int, absent: bool) -> bool:
        """Judge a no-signal rule. True if the alarm has just fired or cleared."""
        return self._advance(sample, absent)

    def judge_modes(self, sample: int, readings: list[Reading], shaft_hz: float | None) -> bool:
        """Judge any other rule. True if the alarm has just fired or cleared."""
        if self.rule.unit == "order":
            if not shaft_hz:
                return False
            self._per_hz = 1 / shaft_hz
        elif self.rule.unit == "rpm":
            self._per_hz = 60.0
        self._mode = self._find(readings)
        wrong = self._is_wrong(self._mode)
        return wrong is not None and self._advance(sample, wrong)

    def details(self) -> dict[str, Any]:
        """What was last seen in the band, for the event."""
        if self._mode is None:
            return {}
        details = {"id": self._mode.id, "frequency_hz": self._mode.frequency, "amplitude": self._mode.amplitude}
        if self.rule.unit != "hz":
            details[self.rule.unit] = self._mode.frequency * self._per_hz
        return details

    def _find(self, readings: list[Reading]) -> Reading | None:
        assert self.rule.band is not None
        (low, high), floor = self.rule.band, self.rule.min_amplitude
        by_presence = self.rule.when in ("appears", "vanishes")
        present = self.active == (self.rule.when == "appears") if by_presence else self._mode is not None
        slack = _BAND_MARGIN * (high - low) if present else 0.0
        if by_presence and self.active:
            floor += -self._margin if present else self._margin
        mode = strongest(readings, (low - slack) / self._per_hz, (high + slack) / self._per_hz)
        return mode if mode is not None and mode.amplitude >= floor else None

    def _is_wrong(self, mode: Reading | None) -> bool | None:
        """None where there is no evidence either way."""
        if self.rule.when in ("appears", "vanishes"):
            return (mode is not None) == (self.rule.when == "appears")
        if self.rule.when == "amplitude":
            value = 0.0 if mode is None else mode.amplitude
        elif mode is None:
            return None
        else:
            value = mode.frequency * self._per_hz
        margin = self._margin if self.active else 0.0
        return not self.rule.min + margin <= value <= self.rule.max - margin

    def _advance(self, sample: int, wrong: bool) -> bool:
        hold = (self._clear_hold if self.active else self.hold) / self._interval
        if wrong == self.active:
            self._lapse += 1
            self._evidence = 0 if self._lapse > _FORGIVEN * hold else max(0, self._evidence - 1)
            return False
        if self._evidence == 0:
            self.since = sample
        self._evidence, self._lapse = self._evidence + 1, 0
        if self._evidence - 1 < hold - 1e-9:  # n checks span n - 1 intervals.
            return False
        self.active, self._evidence = wrong, 0
        return True
