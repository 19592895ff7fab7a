"""What the latest frame says of one line: its gains, how far to trust them, and whether it has stopped or moves."""

from __future__ import annotations

import math

from streamsep.engine.numerics.approx import power, turn
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.steady.phase import phase_after
from streamsep.engine.steady.spectra import power_near, read
from streamsep.engine.steady.table import BIN, FLOOR_BIAS, OVERLAP, RESTING, SCOUT, Past

_RIM = 0.25 - 1 / math.pi**2
"""What each end counts for, when a line through three points is averaged under the window."""
_ROUNDING = 1e-12


@kernel
def measure_line(past: Past, line: Record, comb: Record, gains: Array, tune: Record) -> None:
    """The frame holds only the prediction's error, so neither neighbours nor the window's shape can bias the line."""
    info, omega, doubt, information = past.info[0], line.ratio * comb.omega, 0.0, 0.0
    back = turn(-(line.phase + line.ratio * comb.step))
    before, after = turn(-line.ratio * phase_after(comb, -1.0)), turn(-line.ratio * phase_after(comb, 1.0))
    for channel in range(len(gains)):
        gain = gains[channel]
        size, gain.noise = power(gain.value), math.inf
        comb.quiet_information += 2 * line.ratio**2 * (size / gain.floor) / OVERLAP
        if not past.whole[channel, info.slot] or info.count < line.sure_from:
            continue
        taken = (gain.taken[0] * before + gain.taken[2] * after) * _RIM + gain.taken[1] * (1 - 2 * _RIM)
        gain.seen = (read(past, channel, info.slot, omega) + taken) * back
        missed = power(gain.seen - gain.value) + _ROUNDING * line.power
        doubt += _doubt(gain, missed, tune)
        if line.state == RESTING:
            continue
        below = power_near(past, channel, info.slot, omega - 2 * BIN)
        above = power_near(past, channel, info.slot, omega + 2 * BIN)
        memory = min(info.frames, 8 + info.count - line.born)
        _weigh(gain, missed, min(below, above), memory, tune)
        gain.around += (0.5 * (below + above) - gain.around) / memory
        comb.pull += 2 * line.ratio * (gain.seen * gain.value.conjugate()).imag / gain.noise
        information += 2 * line.ratio**2 * (size / gain.noise)
    if 2 * information > comb.information:
        comb.top = abs(line.ratio)
    comb.information += information
    comb.doubt += doubt
    line.doubt = max(line.doubt + doubt + (tune.scout_doubt if line.state == SCOUT else 0.0), 0.0)
    if info.shares and information > 0 and info.count > line.born + tune.strain_grace:
        _strain(line, gains, tune)


@kernel
def _weigh(gain: Record, missed: float, beside: float, memory: int, tune: Record) -> None:
    """A measurement's noise is the latest surprise. So a line learns in pauses, and coasts under a passing sound."""
    along = (math.sqrt(power(gain.seen)) - math.sqrt(power(gain.value))) ** 2
    gain.surprise = max(
        2 * along, tune.surprise_across * missed, tune.surprise_beside * beside, tune.surprise_hold * gain.surprise
    )
    gain.noise, gain.recent = OVERLAP * max(gain.floor, gain.surprise - gain.floor), 0.5 * (gain.recent + missed)
    gain.floor /= 1 + 2 * (gain.floor / (FLOOR_BIAS * gain.recent) - 1) / memory  # A running harmonic mean.


@kernel
def _doubt(gain: Record, missed: float, tune: Record) -> float:
    """How much likelier the measurement is without the line than with it, in noise that has heavy tails."""
    doubt = tune.doubt_worth * math.log((2 * gain.floor + missed) / (2 * gain.floor + power(gain.seen)))
    return max(doubt - tune.doubt_luck, 0.3 * doubt) if doubt > 0 and missed > 10 * gain.floor else doubt


@kernel
def tolerated(power: float, around: float, tune: Record) -> float:
    """The power of the errors up to which a line is better off here than with the fast tracker."""
    return tune.line_excess * around + tune.line_precision * power


@kernel
def _strain(line: Record, gains: Array, tune: Record) -> None:
    """A sound that passes turns against the line. An error that stays in its phase alone, or its size, is its own."""
    along = across = around = 0.0
    for gain in gains:
        if gain.noise < math.inf:
            radial = (math.sqrt(power(gain.seen)) - math.sqrt(power(gain.value))) ** 2
            along, across = along + radial, across + max(power(gain.seen - gain.value) - radial, 0.0)
        around += gain.around
    line.along, line.across = 0.5 * (line.along + along), 0.5 * (line.across + across)
    least = tolerated(line.power, around, tune)
    lopsided = 0.5 * abs(math.log((line.along + least) / (line.across + least)))
    line.strain = max(line.strain + min(lopsided - tune.strain_luck, tune.most_strain), 0.0)
    if line.floor > least:
        line.strain += 2 * tune.strain_luck
