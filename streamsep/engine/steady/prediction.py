"""The lines' sum over the next hop."""

from __future__ import annotations

import math

import numpy as np
from numpy import float32

from streamsep.engine.numerics.approx import CHUNK, chirp_in_turns, cos_sin, power, turn
from streamsep.engine.numerics.jit import Array, counter, kernel
from streamsep.engine.numerics.lanes import LANES, load_some, ramp, store_some
from streamsep.engine.steady.phase import phase_after, variance_after
from streamsep.engine.steady.table import HELD, RESTING, Layer


@kernel
def predict(layer: Layer) -> None:
    """The next hop begins one hop after the latest frame's centre. Each line starts it where it ended the last."""
    info, table, hop = layer.past.info[0], layer.table, layer.past.info[0].hop
    for values in layer.prediction:
        for i in range(hop):
            values[i] = 0
    for row in range(info.lines):
        line = table.lines[row]
        if line.state < RESTING:
            continue
        comb = table.combs[line.comb]
        start, end = (
            turn(line.phase + line.ratio * phase_after(comb, 1.0)),
            turn(line.phase + line.ratio * phase_after(comb, 2.0)),
        )
        omega, rho = line.ratio * (comb.omega + comb.rho) / hop, line.ratio * comb.rho / (hop * hop)
        # The mean of a line whose phase is unsure is smaller than the line.
        unsure = line.ratio**2 * variance_after(table.models[line.comb, comb.best], 2.0)
        share = math.exp(-0.5 * unsure) if line.state == HELD else 0.0
        for channel in range(table.gains.shape[1]):
            taken, value = table.gains[row, channel].taken, table.gains[row, channel].value * share
            taken[0], taken[1], taken[2] = taken[1], taken[2], value * end
            if (
                info.shares and line.sure_from == info.count + 3
            ):  # The tracker's past changes with it, so it has no fade.
                taken[1] = value * start
            rows = layer.prediction[channel * info.planes : (channel + 1) * info.planes]
            add_chirp(rows, counter(), hop, taken[1], value * start, omega, rho)


@kernel
def add_chirp(rows: Array, at: int, count: int, first: complex, last: complex, omega: float, rho: float) -> None:
    """Add a chirp whose envelope runs straight from `first` to `last`: to one row, or as I and Q to two."""
    size = math.sqrt(power(first) + power(last))
    for plane in range(len(rows) if size > 0 else 0):
        unit = (-1j if plane else 1 + 0j) * (1 / size)
        for done in range(0, count, CHUNK):
            slope = (last - first) * unit * (1 / count)
            a, b = np.complex64(first * unit + slope * float(done)), np.complex64(slope)
            out, phase = rows[plane, at + done : at + min(done + CHUNK, count)], chirp_in_turns(omega, rho, float(done))
            for i in range(0, len(out), LANES):
                t = ramp() + float32(i)
                cosine, sine = cos_sin(phase[0] + t * (phase[1] + t * phase[2]))
                value = (a.real + t * b.real) * cosine - (a.imag + t * b.imag) * sine
                store_some(out, i, load_some(out, i) + size * value)
