"""New tracks, from the peaks of a survey that no live mode explains."""

from __future__ import annotations

import numpy as np

from streamsep.engine.detection.floor import floor_about
from streamsep.engine.detection.probe import accept, sight
from streamsep.engine.detection.survey import Survey, rung_floor, strongest_free, take_spectrum, update_floor
from streamsep.engine.input.frame import Frame, missing_share
from streamsep.engine.joint.beam import adopt_probe
from streamsep.engine.measure.beats import may_be_two
from streamsep.engine.measure.crosstalk import is_inside
from streamsep.engine.numerics.approx import TAU, clip, log
from streamsep.engine.numerics.jit import Array, Record, kernel
from streamsep.engine.tracking.identity import find_host
from streamsep.engine.tracking.life import enlist, judge, least_welcome, likeness, release
from streamsep.engine.tracks import CANDIDATE, FREE, SAMPLES_PER_WIDTH, SOUNDING, omega_at

_RANGE = 1e-7
"""A peak this far below the frame's loudest sample, in power, may be a side lobe or rounding."""


@kernel
def look_for_births(
    survey: Survey, rung: Record, frame: Frame, tracks: Array, plan: Record, tick: int, tune: Record
) -> None:
    """Survey the band at one width, and start a candidate at each new peak."""
    info = frame.info[0]
    time = info.now + rung.lead
    missing = missing_share(frame, time, rung.reach)
    if missing > tune.most_missing:
        return
    take_spectrum(survey, rung, frame, time, tune)
    if rung.surveys == 1 and rung.missing > 0:
        rung.surveys = 0  # The floor so far was the splash of the signal's edge.
    update_floor(survey, rung, frame, tracks[: info.rows], time, tune)
    rung.missing, unit = missing, info.unit * info.unit
    if rung.lead == 0:
        info.unexplained = strongest_free(survey, rung) * unit / (SAMPLES_PER_WIDTH * rung.width)
    welcome = SAMPLES_PER_WIDTH * least_welcome(tracks[: info.rows], plan, tune)
    least = max(_RANGE * info.peak**2, welcome) * rung.width / unit
    cells, peaks, count = survey.cells[rung.cell : rung.cell + rung.cells], survey.peaks, np.uint64(0)
    for c in range(max(1, len(cells) - 1)):
        left, right = cells[c], cells[min(c + 1, len(cells) - 1)]
        bar = np.float32(max(tune.peak_over_floor * min(left.floor, right.floor) / unit, least))
        first, stop = rung.first + left.centre, rung.first + right.centre + (c >= len(cells) - 2)
        bins = survey.spectrum[first - 1 : stop + 1]
        for k in range(len(bins) - 2):
            peaks[count] = first + k  # Without a branch, which noise would make unpredictable.
            count += np.uint64((bins[k + 1] > bar) & (bins[k + 1] > bins[k]) & (bins[k + 1] >= bins[k + 2]))
    for k in peaks[:count]:
        _try_peak(survey, rung, frame, tracks, plan, k, tick, tune)


@kernel
def _try_peak(
    survey: Survey, rung: Record, frame: Frame, tracks: Array, plan: Record, k: int, tick: int, tune: Record
) -> None:
    info, spectrum = frame.info[0], survey.spectrum
    time, unit, live = info.now + rung.lead, info.unit * info.unit, tracks[: info.rows]
    omega = (k - rung.zero + _peak_offset(spectrum, k)) * TAU / rung.points
    level = spectrum[k] * unit / (SAMPLES_PER_WIDTH * rung.width)
    if _explained(live, omega, time, rung.width, level, tune):
        return
    floor, share, _ = rung_floor(survey.cells, rung, omega, tune)
    floor /= unit
    if spectrum[k] > tune.alert * floor:
        info.alert_until = info.now + plan.ahead
    if spectrum[k] < tune.peak_over_floor * floor or _is_candidate(live, omega, time, rung.width, level, tune):
        return
    usable = slice(rung.first, rung.last + 1)
    bins, free, at = spectrum[usable], survey.free[usable], k - rung.first
    broad = share * floor_about(bins, free, at, tune.broad_reach * rung.resolution, floor / share)
    raised = max(floor, tune.burst_share * broad)
    row = _free_row(tracks, level, tune) if spectrum[k] > tune.peak_over_burst * raised else 0
    is_loud = spectrum[k] > tune.strike * floor
    if row and sight(tracks[row : row + 1], survey.blank, frame, plan, rung, omega, raised * unit, is_loud, tune):
        # In a wide window, a few close modes would look like a burst.
        is_narrow = rung.width < tune.narrow_share * plan.widest
        local = (
            share * floor_about(bins, free, at, tune.local_reach * rung.resolution, raised / share)
            if is_narrow
            else 0.0
        )
        adopt_probe(frame.joint, row)
        accept(tracks[row].pace, tracks[row].life, local * unit if local > tune.local_rise * floor else 0.0, tick)
        info.rows = max(info.rows, row + 1)
        _admit(tracks[: info.rows], row, tune)


@kernel
def _is_candidate(tracks: Array, omega: float, time: int, width: float, level: float, tune: Record) -> bool:
    """Whether a candidate of about this width has this peak already, and the peak has not grown since."""
    for track in tracks:
        alike = track.life.state == CANDIDATE and 0.7 * width < track.window.width < 1.4 * width
        if alike and abs(omega_at(track, time) - omega) * width < 1 and level < tune.grown * track.past.usual_power:
            return True
    return False


@kernel
def _peak_offset(spectrum: Array, k: int) -> float:
    """A Gaussian's logarithm is a parabola."""
    rise = log(spectrum[k] / (spectrum[k - 1] + 1e-9 * spectrum[k]))
    fall = log(spectrum[k] / (spectrum[k + 1] + 1e-9 * spectrum[k]))
    return clip(0.5 * (rise - fall) / (rise + fall + 1e-9), -0.5, 0.5)


@kernel
def _explained(tracks: Array, omega: float, time: int, width: float, level: float, tune: Record) -> bool:
    for track in tracks:
        if is_inside(track, omega, time, width, level, tune):
            if not may_be_two(track.reading, track.past, tune):
                return True
        elif track.life.state > CANDIDATE:
            coasts = track.life.quiet_for > 0 and width > 0.5 * track.window.width
            radius = tune.explained_quiet if coasts else tune.explained
            if abs(omega_at(track, time) - omega) * width < radius:
                return True
    return False


@kernel
def _free_row(tracks: Array, level: float, tune: Record) -> int:
    """A row for a peak of this power, or 0. In a full table, the weakest track that is not sounding gives way."""
    weakest = 0
    for row in range(1, len(tracks)):
        if tracks[row].life.state == FREE:
            return row
        if tracks[row].life.state != SOUNDING and tune.grown * tracks[row].past.usual_power < level:
            weakest, level = row, tune.grown * tracks[row].past.usual_power
    if weakest:
        release(tracks[weakest].life)
    return weakest


@kernel
def _admit(tracks: Array, row: int, tune: Record) -> None:
    """Make the probe a candidate, unless it is a better view of an existing one."""
    new = tracks[row]
    if _explained(tracks, new.course.omega, new.window.time, new.window.width, new.past.usual_power, tune):
        return
    find_host(tracks, new, tune)
    evidence = likeness(new.window, new.life, new.ties, new.reading, tune)
    for other in tracks:
        apart = abs(omega_at(other, new.window.time) - new.course.omega)
        if other.life.state == CANDIDATE and apart * min(new.window.width, other.window.width) < tune.explained:
            wider = other.window.width > 1.4 * new.window.width
            if new.window.width > 1.4 * other.window.width:  # The narrower one may be holding two modes.
                continue
            if other.life.evidence * (tune.wide_preference if wider else 1.0) >= evidence:
                return
            if not wider:  # A wider one stays, in case the newcomer turns out to hold two modes.
                release(other.life)
    enlist(new.life, evidence)
    if not new.ties.host:
        judge(new.window, new.life, tune)
