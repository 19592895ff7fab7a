"""Missing samples, and the time beyond both ends of a signal, are filled with what the tracks predict."""

from __future__ import annotations

from numpy import float32

from streamsep.engine.input.frame import Frame
from streamsep.engine.input.octaves import MARGIN
from streamsep.engine.joint.beam import level_in
from streamsep.engine.numerics.approx import CHUNK, chirp_in_turns, cos_sin
from streamsep.engine.numerics.jit import Array, Record, counter, kernel
from streamsep.engine.numerics.lanes import LANES, load_some, ramp, store_some
from streamsep.engine.tracks import FREE, TREND

_PREDICTION_WIDTHS = 6.0


@kernel
def fill_gaps(frame: Frame, tracks: Array, plan: Record) -> None:
    at, size = counter(), len(frame.present)
    most = float32(1.5 * frame.info[0].peak / frame.info[0].unit)
    while at < size:
        stop = at
        while stop < size and not frame.present[stop]:
            for plane in range(frame.octaves.shape[1]):
                frame.octaves[0, plane, MARGIN + stop] = 0
            stop += 1
        if stop > at:
            for row, track in enumerate(tracks):
                if track.life.state != FREE:
                    _add_prediction(frame, track, row, at, stop, plan.planes)
            # Several tracks may predict one ridge. Their sum must not feed back as more than the signal ever was.
            for plane in range(frame.octaves.shape[1]):
                filled = frame.octaves[0, plane, MARGIN + at : MARGIN + stop]
                for i in range(len(filled)):
                    filled[i] = min(max(filled[i], -most), most)
        at = stop + 1


@kernel
def _add_prediction(frame: Frame, track: Record, row: int, start: int, stop: int, planes: int) -> None:
    window, info = track.window, frame.info[0]
    centre, reach = window.time - info.first, int(_PREDICTION_WIDTHS * window.width)
    start, stop = max(start, centre - reach), min(stop, centre + reach + 1)
    scale = (2 if planes == 1 and track.life.state != TREND else 1) / info.unit
    for plane in range(len(frame.planes)):
        value = level_in(frame.joint, track, row, plane // planes) * (scale * frame.planes[plane].gain)
        value *= -1j if plane % planes else 1 + 0j
        real, imaginary = float32(value.real), float32(value.imag)
        for first in range(start, stop, CHUNK):
            out = frame.octaves[0, plane, MARGIN + first : MARGIN + min(first + CHUNK, stop)]
            phase = chirp_in_turns(window.omega, window.rho, float(first - centre))
            for i in range(0, len(out), LANES):
                t = ramp() + float32(i)
                cosine, sine = cos_sin(phase[0] + t * (phase[1] + t * phase[2]))
                store_some(out, i, load_some(out, i) + real * cosine - imaginary * sine)
