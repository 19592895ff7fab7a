"""One frame for every line: measure it, pool each comb's phase, follow the gains, and let go of what has stopped."""

from __future__ import annotations

import math

from streamsep.engine.numerics.approx import TAU, power
from streamsep.engine.numerics.jit import Array, Record, counter, kernel
from streamsep.engine.steady.measure import measure_line
from streamsep.engine.steady.members import found_comb, let_go, omega_of, places_taken, remove
from streamsep.engine.steady.phase import advance_phase, correct_phase, variance_after
from streamsep.engine.steady.table import BIN, FREE, GAIN_MODELS, HELD, RESTING, Past, Table


@kernel
def follow(past: Past, table: Table, tune: Record) -> None:
    info = past.info[0]
    for row in range(info.combs):
        comb = table.combs[row]
        if comb.members:
            advance_phase(comb, table.models[row], info.frames)
            comb.quiet_information = 0.0
    for row in range(info.lines):
        line = table.lines[row]
        if line.state == RESTING and info.count >= line.until:
            remove(table, line)
        elif line.state != FREE:
            measure_line(past, line, table.combs[line.comb], table.gains[row], tune)
    for row in range(info.combs):
        comb = table.combs[row]
        if comb.members:
            correct_phase(comb, table.models[row], info.frames, tune)
            table.steps[row, info.slot], comb.doubt = comb.step, min(max(comb.doubt, 0.0), tune.line_gone)
    for row in range(info.lines):
        line = table.lines[row]
        if line.state != FREE:
            comb = table.combs[line.comb]
            line.phase = (line.phase + line.ratio * comb.step) % TAU
            _correct_gains(line, comb, table.gains[row], info.frames, tune)
            _judge(table, info, line, table.gains[row], tune)
            info.level = max(info.level, line.power)
    while info.lines and table.lines[info.lines - 1].state == FREE:
        info.lines -= 1
    while info.combs and table.combs[info.combs - 1].members == 0:
        info.combs -= 1


@kernel
def _correct_gains(line: Record, comb: Record, gains: Array, frames: int, tune: Record) -> None:
    """Each gain has filters of several memories too. They see only what the comb's phase does not explain."""
    common = line.ratio * comb.pull / comb.information if comb.information > 0 else 0.0
    line.power = line.variance = line.floor = line.scatter = turned = 0.0
    for gain in gains:
        seen, least, best, hops = gain.seen - gain.value * complex(0.0, common), math.inf, 0, 0.6 * frames
        for m in range(GAIN_MODELS):
            gain.variances[m] += gain.floor / (hops * hops)
            hops *= 0.25
            if gain.noise < math.inf:
                error, total = seen - gain.values[m], gain.variances[m] + gain.noise
                misfit = math.log(total / gain.noise * (1 + power(error) / (4 * total)) ** 5)
                gain.scores[m] += misfit - gain.scores[m] / frames
                gain.values[m] += error * (gain.variances[m] / total)
                gain.variances[m] *= gain.noise / total
            if gain.scores[m] + tune.gain_handicap * m < least:
                least, best = gain.scores[m] + tune.gain_handicap * m, m
        turned += (gain.values[best] * gain.value.conjugate()).imag
        gain.value = gain.values[best]
        line.power += power(gain.value)
        line.variance += gain.variances[best]
        line.floor += gain.floor
        line.scatter += gain.variances[best] * (1.0 if best else 0.5)  # See `frequency_variance`.
    line.slip += turned / (line.power + 10 * line.variance) - line.slip / frames


@kernel
def _judge(table: Table, info: Record, line: Record, gains: Array, tune: Record) -> None:
    comb, omega = table.combs[line.comb], omega_of(table, line)
    unsure = line.ratio**2 * variance_after(table.models[line.comb, comb.best], 1.5)
    variance = 0.0  # A fast filter's grows whenever something passes, which is no reason to end the line.
    for gain in gains:
        variance += gain.variances[1]
    is_known = unsure < tune.line_lost and line.power > tune.line_fades * min(variance, line.variance)
    in_band = info.lowest - 0.1 * BIN < omega < info.highest + 0.1 * BIN
    line.doubt = min(line.doubt, tune.harmonic_gone)
    if not (is_known and in_band) or line.strain > tune.line_moves:
        let_go(table, info, line, 0.0)
    elif line.state == RESTING:
        if max(line.doubt, comb.doubt) < tune.line_back:
            line.state, line.sure_from, info.changed = HELD, info.count + (3 if info.shares else 0), True
    elif comb.doubt >= tune.line_gone or line.doubt >= (tune.harmonic_gone if line.state == HELD else tune.line_gone):
        let_go(table, info, line, tune.line_rest)
    elif abs(line.slip) > tune.line_slipped and comb.members > 1:  # It only happened to lie near a harmonic.
        _detach(table, info, line)
    line.left += 4 * (min(unsure + line.variance / line.power, 1.0) - line.left) / info.frames


@kernel
def _detach(table: Table, info: Record, line: Record) -> None:
    row = found_comb(table, info, omega_of(table, line), line.floor / line.power, (8 / info.frames) ** 2, counter() + 2)
    if row < 0 or places_taken(table, info) >= info.places:
        let_go(table, info, line, 0.0)
    else:
        table.combs[line.comb].members -= 1
        line.comb, line.ratio, line.slip, table.combs[row].members = row, 1.0, 0.0, 1
