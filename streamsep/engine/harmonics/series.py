"""One fundamental against all the partials of a frame: which it can claim, and what each claim is worth."""

from __future__ import annotations

import math

from streamsep.engine.harmonics.records import MOST_CLAIMS, MOST_ORDER, Groups
from streamsep.engine.numerics.approx import exp, log
from streamsep.engine.numerics.jit import Record, kernel


@kernel
def weigh_partials(groups: Groups, plan: Record, tune: Record) -> None:
    """List the sounding partials by frequency, and give each its weight and tolerance."""
    partials, ranks, tally = groups.partials, groups.ranks, groups.tally[0]
    count = 0
    for rank in range(tally.partials):
        partial = partials[ranks[rank]]
        partial.listed = partial.sounds
        ranks[count] = ranks[rank]
        count += partial.sounds
    tally.loudest *= 1 - plan.frame / (tune.loudness_latencies * plan.timescale)
    for row in range(tally.tracks):
        partial = partials[row]
        if partial.sounds:
            tally.loudest = max(tally.loudest, partial.power)
            if not partial.listed:
                partial.listed, ranks[count] = True, row
                count += 1
    tally.partials = count
    for rank in range(count):
        row, at = ranks[rank], rank
        partial = partials[row]
        while at and abs(partials[ranks[at - 1]].omega) > abs(partial.omega):
            ranks[at] = ranks[at - 1]
            at -= 1
        ranks[at] = row
        partial.size = math.sqrt(math.sqrt(partial.power))
        loudness = exp(tune.compression * log(partial.power / tally.loudest))
        partial.weight = loudness / (1 + tune.doubt_cost * partial.doubt)
        change = abs(partial.power - partial.usual) / (partial.power + partial.usual)
        partial.unrest = max(change, partial.unrest * (1 - plan.frame / plan.timescale))
        partial.usual += plan.frame / plan.timescale * (partial.power - partial.usual)
        blur = tune.jitter**2 + tune.doubt_blur * min(partial.doubt, 1.0)
        partial.variance = (tune.detune * partial.omega) ** 2 + blur / partial.width**2
        tally.heaviest = max(partial.weight, tally.heaviest if rank else 0.0)
    for row in range(tally.rows):
        if groups.sources[row].chosen and groups.sources[row].sweeps:
            _keep_ringing(groups, row, plan, tune)


@kernel
def _keep_ringing(groups: Groups, row: int, plan: Record, tune: Record) -> None:
    """A resonance that a sweeping harmonic has left ringing is no new sound. It stays in the source, with no weight."""
    source, tally, recent = groups.sources[row], groups.tally[0], tune.ringing_latencies * plan.timescale
    for rank in groups.ranks[: tally.partials]:
        partial = groups.partials[rank]
        if partial.unrest > tune.unrest and abs(partial.rho) < 0.5 * abs(source.glide * partial.omega):
            order = round(partial.omega / source.omega)
            passed = (order * source.omega / partial.omega - 1) / source.glide
            if order > 0 and partial.source != row and -plan.timescale < passed < recent:
                partial.source, partial.order, partial.keeping, partial.bond = row, order, 0.0, 0.0
            if partial.source == row:
                partial.weight = 0.0


@kernel
def stake_claims(groups: Groups, row: int, plan: Record, now: int, tune: Record) -> None:
    """Fill in a source's claims, their worth and its cost."""
    source, weights = groups.sources[row], groups.weights
    _climb(groups, source, tune)
    claims, top, leader = source.claims[: source.claim_count], 0.0, 0
    for order in range(claims[-1].order + 3 if len(claims) else 0):
        weights[order] = 0.0
    for claim in claims:
        weights[claim.order] = max(weights[claim.order], claim.worth)
        if claim.worth > top:
            top, leader = claim.worth, claim.partial
    grounded = 1 - tune.missing_fundamental * max(0.0, 1 - weights[1] / (tune.faint_fundamental * top + 1e-30))
    source.worth = beside = 0.0
    for claim in claims:
        partial, k = groups.partials[claim.partial], claim.order
        smooth = 1.0
        if k > 1:  # A harmonic counts as far as its neighbours bear it out. So gaps tell against too low a fundamental.
            low, high = min(weights[k - 1], weights[k + 1]), max(weights[k - 1], weights[k + 1])
            near = tune.by_louder * high + tune.by_fainter * low + tune.by_next * max(weights[k - 2], weights[k + 2])
            least = tune.unsupported / (1 + tune.unsupported_fall * (k - 2))
            if partial.born - groups.partials[claims[0].partial].born > tune.late_latencies * plan.timescale:
                least *= tune.late_unsupported
            if k > tune.divisors and near == 0:
                least = 0.0  # Among so many high harmonics, any tone would find one.
            if source.sweeps and abs(partial.rho / partial.omega - source.glide) < tune.same_glide * abs(source.glide):
                least = 1.0  # Nothing else would sweep along with it.
            smooth = grounded * (least + (1 - least) * min(1.0, near / (claim.worth + 1e-30)))
            if partial.source == row and partial.order == k:
                smooth += (1 - smooth) * partial.bond
        claim.worth *= smooth
        source.worth += claim.worth
        beside += claim.worth * (weights[k] < top)
    partial, source.richness = groups.partials[leader], beside / (top + 1e-30)
    youth = 1 / (1 + ((now - partial.born) / (tune.scrap_latencies * plan.timescale)) ** 2)
    youth *= 1 - tune.foremost * top / (groups.tally[0].heaviest + 1e-30)
    source.full_cost = tune.source_cost * top + tune.scrap_cost * youth + 1e-9
    source.cost = source.full_cost * (1 - tune.habit * source.support)


@kernel
def _climb(groups: Groups, source: Record, tune: Record) -> None:
    """Go up the partials. A Kalman filter on the fundamental and the stretch says where the next harmonic lies."""
    pitch, bend = source.omega, tune.stretch_kept * source.stretch * source.omega
    pp, pb, bb = (tune.pitch_slack * pitch) ** 2, 0.0, (tune.stretch_slack * pitch + 0.5 * bend) ** 2
    count, k = 0, 1.0
    for row in groups.ranks[: groups.tally[0].partials]:
        partial = groups.partials[row]
        if partial.omega * pitch <= 0 or partial.weight == 0:
            continue
        while abs(partial.omega) > abs((k + 0.5) * (pitch + bend * k * (k + 1))) and k <= MOST_ORDER:
            k += 1
        if k > MOST_ORDER or count == MOST_CLAIMS:
            break
        square = k * k
        miss, with_pitch, with_bend = partial.omega - k * (pitch + bend * square), pp + square * pb, pb + square * bb
        spread = square * (with_pitch + square * with_bend)
        variance = spread + partial.variance
        if miss * miss >= tune.gate * variance:
            continue
        fit = (1 - miss * miss / (tune.gate * variance)) ** 2
        claim = source.claims[count]
        claim.partial, claim.order, claim.fit = row, int(k), fit
        # Where the tolerance is wide beside the spacing, a stranger would fit as well.
        claim.worth = partial.weight * fit / (1 + tune.chance * math.sqrt(variance) / abs(pitch))
        count += 1
        gain = k * fit / (fit * spread + partial.variance)
        pitch, bend = pitch + gain * with_pitch * miss, bend + gain * with_bend * miss
        gain *= k
        pp, pb, bb = pp - gain * with_pitch**2, pb - gain * with_pitch * with_bend, bb - gain * with_bend**2
        if bend * pitch < 0:  # Stiffness only ever raises a partial.
            bend = 0.0
    source.claim_count = count
    if source.id < 0:
        source.omega = pitch
    source.stretch += tune.stretch_rate * (min(bend / pitch, tune.most_stretch) - source.stretch)
