"""New tracks, from the peaks of a survey that no live mode explains."""

from __future__ import annotations

import math

from streamsep.engine.approx import TAU, clip, power
from streamsep.engine.envelope import clarity, expand, steer
from streamsep.engine.floor import broad_floor
from streamsep.engine.frame import Frame, missing_share
from streamsep.engine.jit import Array, Record, kernel
from streamsep.engine.life import judge, likeness
from streamsep.engine.moments import measure
from streamsep.engine.plan import PER_MODE
from streamsep.engine.survey import Survey, rung_floor, take_spectrum, update_floor
from streamsep.engine.tracks import CANDIDATE, DEGREE, FREE, MOMENTS, effective_samples, omega_at

_PEAK_OVER_FLOOR = 8.0
_BURST_SHARE = 0.6
"""How far the floor of one spectrum is trusted beside the running one."""
_RANGE = 1e-7
"""A peak this far below the frame's loudest sample, in power, may be a side lobe or rounding."""
_EXPLAINED = 2.0
"""A peak this near a mode, in radians per width, is that mode."""
_EXPLAINED_QUIET = 0.8
_LEAST_CLARITY = 4.0
_SPLIT_CLARITY = 60.0
"""A peak inside a narrow window's zone must be this clear to show that the window holds two modes."""
_LEAST_RADIANS = 1.8
_MOST_MISSING = 0.22
_MOST_CURVE = 0.4
"""The envelope's curvature, over its level, beyond which a peak is a pulse shorter than the window."""


@kernel
def look_for_births(
    survey: Survey, rung: Record, frame: Frame, tracks: Array, plan: Record, now: int, tick: int
) -> None:
    """Survey the band at one width, and start a candidate at each new peak."""
    time, info = now + rung.lead, frame.info[0]
    if missing_share(frame, time, rung.reach) > _MOST_MISSING:
        return
    take_spectrum(survey, rung, frame, time)
    update_floor(survey, rung, tracks, time, info.unit)
    spectrum, unit = survey.spectrum, info.unit * info.unit
    least = _RANGE * info.peak**2 * rung.width / unit
    cells = survey.cells[rung.cell : rung.cell + rung.cells]
    for c in range(max(1, len(cells) - 1)):
        left, right = cells[c], cells[min(c + 1, len(cells) - 1)]
        bar = max(_PEAK_OVER_FLOOR * min(left.floor, right.floor) / unit, least)
        for k in range(rung.first + left.centre, rung.first + right.centre + (c >= len(cells) - 2)):
            if spectrum[k] > bar and spectrum[k] > spectrum[k - 1] and spectrum[k] >= spectrum[k + 1]:
                omega = (k - rung.zero + _peak_offset(spectrum, k)) * TAU / rung.points
                floor = rung_floor(survey.cells, rung, omega) / unit
                if spectrum[k] < _PEAK_OVER_FLOOR * floor or _explained(tracks, omega, time, rung.width):
                    continue
                usable = slice(rung.first, rung.last + 1)
                burst = broad_floor(spectrum[usable], survey.free[usable], k - rung.first, rung.resolution, floor)
                floor = max(floor, _BURST_SHARE * burst)
                row = _free_row(tracks)
                if spectrum[k] > _PEAK_OVER_FLOOR * floor and row:
                    _start(tracks[row], omega, floor * unit, rung.width, time, now, tick)
                    if _probe(tracks[row], frame, plan, rung.reach):
                        _admit(tracks, row, plan)


@kernel
def _peak_offset(spectrum: Array, k: int) -> float:
    """A Gaussian's logarithm is a parabola."""
    rise = math.log(spectrum[k] / (spectrum[k - 1] + 1e-9 * spectrum[k]))
    fall = math.log(spectrum[k] / (spectrum[k + 1] + 1e-9 * spectrum[k]))
    return clip(0.5 * (rise - fall) / (rise + fall + 1e-9), -0.5, 0.5)


@kernel
def _explained(tracks: Array, omega: float, time: int, width: float) -> bool:
    for track in tracks:
        if track.state > CANDIDATE:
            radius = _EXPLAINED_QUIET if track.quiet_for > 0 and width > 0.5 * track.width else _EXPLAINED
            if abs(omega_at(track, time) - omega) * width < radius:
                return True
    return False


@kernel
def _free_row(tracks: Array) -> int:
    for row in range(1, len(tracks)):
        if tracks[row].state == FREE:
            return row
    return 0


@kernel
def _start(track: Record, omega: float, floor: float, width: float, time: int, now: int, tick: int) -> None:
    track.born, track.seen_at, track.time, track.due = now, time, time, tick
    track.width = track.next_width = track.hop = width
    track.next_omega, track.next_rho, track.floor, track.noise = omega, 0.0, floor, floor
    track.looks = track.quiet_for = track.merged_for = track.overlap = track.bend = track.rough = 0.0
    track.leaving, track.last_knot, track.source, track.fundamental = False, -1, -1, math.nan
    for n in range(MOMENTS):
        track.leak[n] = 0
    for n in range(DEGREE + 1):
        track.envelope[n] = track.activity[n, 0] = track.activity[n, 1] = 0.0


@kernel
def _probe(track: Record, frame: Frame, plan: Record, reach: int) -> bool:
    """Settle on the peak's frequency and chirp rate, and say whether it looks like a mode at all."""
    start = track.next_omega
    for _ in range(4):
        track.omega, track.rho = track.next_omega, track.next_rho
        measure(track, frame, reach)
        expand(track)
        if steer(track, plan, track.state == FREE) < 0.05:
            break
    h, omega = track.hermite, track.next_omega
    track.envelope[0], track.usual_power = h[0], power(h[0])
    track.evidence = likeness(track)
    # Noise gives any peak some chirp; keep only as much as stands out of it.
    tilt, doubt = (track.next_rho * track.width**2) ** 2, 0.75 * track.floor / effective_samples(track)
    track.next_rho *= max(0.0, 1 - doubt / max(tilt * track.usual_power, doubt))
    clear_of_edges = not plan.has_trend or abs(omega) * track.width > _LEAST_RADIANS
    if plan.planes == 1:
        clear_of_edges &= (math.pi - omega) * track.width > 0.7 * _LEAST_RADIANS
    return (
        plan.lowest - 0.1 / track.width <= omega <= plan.highest + 0.1 / track.width
        and clear_of_edges
        and abs(omega - start) * track.width < 1.5
        and clarity(track) > _LEAST_CLARITY
        and abs((h[2] * h[0].conjugate()).real) < _MOST_CURVE * power(h[0])
    )


@kernel
def _admit(tracks: Array, row: int, plan: Record) -> None:
    """Make the probe a candidate, unless it is a better view of an existing one or lies in a fast mode's blur."""
    new = tracks[row]
    if _explained(tracks, new.next_omega, new.time, new.width):
        return
    for other in tracks:
        if other.state > CANDIDATE and other.quiet_for == 0 and _blurs(other, new) and clarity(new) < _SPLIT_CLARITY:
            return
    for other in tracks:
        apart = abs(omega_at(other, new.time) - new.next_omega)
        if other.state == CANDIDATE and apart * min(new.width, other.width) < _EXPLAINED:
            if other.evidence >= new.evidence:
                return
            other.state = FREE
    new.state = CANDIDATE
    judge(new)
    for other in tracks:
        split = new.state > CANDIDATE and other.state > CANDIDATE and other.quiet_for == 0 and _blurs(other, new)
        if split and plan.rule == PER_MODE:
            other.next_width, other.next_rho, other.looks = new.width, new.next_rho, 0.0


@kernel
def _blurs(mode: Record, probe: Record) -> bool:
    """Whether the probe lies inside the zone of a mode with a much narrower window."""
    apart = abs(omega_at(mode, probe.time) - probe.next_omega)
    return mode.width < 0.6 * probe.width and apart * mode.width < 2.5 and mode.usual_power > 0.1 * probe.usual_power
