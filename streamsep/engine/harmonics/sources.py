"""The sources of each frame: follow the old fundamentals, try new ones, and deal the partials."""

from __future__ import annotations

from streamsep.engine.harmonics.choice import choose, prune
from streamsep.engine.harmonics.records import MOST_SOURCES, MOST_TRIALS, NONE, SHAPE, Groups
from streamsep.engine.harmonics.series import stake_claims, weigh_partials
from streamsep.engine.numerics.approx import exp, log
from streamsep.engine.numerics.jit import Record, kernel


@kernel
def find_sources(groups: Groups, plan: Record, now: int, tune: Record) -> None:
    """Bring the sources up to date with the partials, and give each partial its source and harmonic number."""
    sources, tally = groups.sources, groups.tally[0]
    tally.now = now
    weigh_partials(groups, plan, tune)
    _retune(groups, plan, now, tune)
    for row in range(tally.rows):
        source = sources[row]
        if source.id >= 0:
            stake_claims(groups, row, plan, now, tune)
        source.kept = source.chosen = source.chosen and source.claim_count > 0
    total = prune(groups, sources[: tally.rows], NONE)
    for source in sources[: tally.rows]:
        source.kept = source.chosen
    _propose(groups, plan, now, tune)
    choose(groups, sources[: tally.rows + tally.trials], total)
    for row in range(tally.rows, tally.rows + tally.trials):
        if sources[row].chosen:
            _adopt(groups, row, plan, now, tune)
    for source in sources[: tally.rows]:
        paid = min(source.margin / source.full_cost, 1.0) if source.chosen else 0.0
        source.support += plan.frame / (tune.support_latencies * plan.timescale) * (paid - source.support)
    _deal(groups, plan, now, tune)


@kernel
def _retune(groups: Groups, plan: Record, now: int, tune: Record) -> None:
    """Move each fundamental with its members, and free the sources that have long had none."""
    tally = groups.tally[0]
    sources = groups.sources[: tally.rows]
    for source in sources:
        source.votes = source.pitch = source.sweep = source.voters = source.lead = 0.0
    for row in groups.ranks[: tally.partials]:
        partial = groups.partials[row]
        if partial.source >= 0:
            source = sources[partial.source]
            pitch = partial.omega / (partial.order * (1 + source.stretch * partial.order**2))
            away = (pitch / source.omega - 1 - source.rate * plan.frame) / tune.stray
            vote = (partial.weight + 1e-6) * (partial.order * partial.fit) ** 2 / (partial.variance * (1 + away * away))
            vote *= source.omega**2 * (pitch * source.omega > 0)
            source.votes += vote
            source.pitch += vote * pitch
            source.sweep += vote * partial.rho / partial.omega
            source.voters += partial.weight + 1e-6
            source.lead += partial.weight * partial.leapt
    tally.rows = 0
    for row in range(len(sources)):
        source = sources[row]
        if source.votes > 0:
            source.omega, source.rate = source.pitch / source.votes, source.sweep / source.votes
            source.glide += plan.frame / (tune.glide_latencies * plan.timescale) * (source.rate - source.glide)
            even = abs(source.rate - source.glide) < tune.same_glide * abs(source.glide)
            source.evenness += plan.frame / (tune.glide_latencies * plan.timescale) * (even - source.evenness)
            source.sweeps = source.evenness > tune.even_share and abs(source.glide) * plan.timescale > tune.least_glide
            source.leaps += source.lead / source.voters - source.leaps * plan.frame / plan.timescale
            if source.leaps > tune.leaping and now - source.born > tune.settled_latencies * plan.timescale:
                _name(source, tally, now)
        if now - source.heard > tune.linger_latencies * plan.timescale:
            source.id, source.chosen, source.claim_count, source.worth = -1, False, 0, 0.0
        if source.id >= 0:
            tally.rows = row + 1


@kernel
def _name(source: Record, tally: Record, now: int) -> None:
    source.id, source.born, source.heard, source.leaps = tally.ids, now, now, 0.0
    tally.ids += 1


@kernel
def _propose(groups: Groups, plan: Record, now: int, tune: Record) -> None:
    """The partials that are explained worst suggest the fundamentals of which they would be low harmonics."""
    tally, sources = groups.tally[0], groups.sources
    tally.trials = 0
    for _ in range(MOST_TRIALS // 3):
        seed, most = -1, 0.0
        for row in groups.ranks[: tally.partials]:
            partial = groups.partials[row]
            need = (partial.weight * tune.well_explained - partial.best) * min(now - partial.tried, plan.timescale)
            if need > most and now - partial.tried > plan.frame and partial.omega != 0:
                seed, most = row, need
        if seed < 0 or tally.trials > MOST_TRIALS - tune.divisors:
            return
        partial = groups.partials[seed]
        partial.tried = now
        for divisor in range(1, int(tune.divisors) + 1):
            omega, row = partial.omega / divisor, tally.rows + tally.trials
            is_new = divisor == 1 or abs(omega) * plan.timescale > tune.least_spacing
            for other in sources[:row]:
                is_new &= other.claim_count == 0 or abs(other.omega - omega) > tune.same_pitch * abs(omega)
            if is_new:
                trial = sources[row]
                trial.id, trial.omega, trial.stretch, trial.sweeps, trial.support = -1, omega, 0.0, False, 0.0
                trial.chosen = trial.kept = False
                stake_claims(groups, row, plan, now, tune)
                tally.trials += trial.worth > trial.cost


@kernel
def _adopt(groups: Groups, row: int, plan: Record, now: int, tune: Record) -> None:
    """A chosen trial becomes a source. If it corrects a young source, or an old one slightly, it takes its id."""
    trial, heir, most = groups.sources[row], -1, 0.0
    for index in range(groups.tally[0].rows):
        old, taken = groups.sources[index], 0.0
        is_young = now - old.born < tune.settled_latencies * plan.timescale
        slack = min(old.stretch * SHAPE**2, tune.stray)  # A stiff string's high partials may pull its pitch so far.
        if old.id >= 0 and not old.chosen and (is_young or abs(trial.omega / old.omega - 1) < slack):
            for claim in trial.claims[: trial.claim_count]:
                if groups.partials[claim.partial].source == index:
                    taken += groups.partials[claim.partial].power
            if taken > max(most, 0.5 * old.power):
                heir, most = index, taken
    trial.chosen = False
    if heir < 0:
        heir = found_source(groups, now)
    if heir >= 0:
        source = groups.sources[heir]
        source.omega, source.stretch, source.richness, source.chosen = trial.omega, trial.stretch, trial.richness, True
        source.margin, source.full_cost, source.claim_count = trial.margin, trial.full_cost, trial.claim_count
        for index in range(trial.claim_count):
            source.claims[index] = trial.claims[index]


@kernel
def found_source(groups: Groups, now: int) -> int:
    """The row of a new source, or -1 if there is none free."""
    tally = groups.tally[0]
    for row in range(min(tally.rows + 1, MOST_SOURCES)):
        source = groups.sources[row]
        if source.id < 0 and not source.chosen:
            _name(source, tally, now)
            source.rate, source.glide, source.support, source.power, source.prompted = 0.0, 0.0, 0.0, 0.0, False
            source.evenness, source.sweeps, tally.rows = 0.0, False, max(tally.rows, row + 1)
            return row
    return -1


@kernel
def _deal(groups: Groups, plan: Record, now: int, tune: Record) -> None:
    """A partial stays with a source that still claims it, and otherwise goes to the highest claim."""
    partials, tally = groups.partials, groups.tally[0]
    sources, ranks = groups.sources[: tally.rows], groups.ranks[: tally.partials]
    for row in ranks:
        partials[row].best, partials[row].claimant, partials[row].fit = 0.0, -1, 0.0
    for row in range(len(sources)):
        source = sources[row]
        source.members, source.power = 0, 0.0
        is_series = source.richness > tune.rich or source.sweeps  # Any tone is near some high harmonic of a lone one.
        for claim in source.claims[: source.claim_count if source.chosen or source.prompted else 0]:
            partial = partials[claim.partial]
            lowness = exp(-tune.low_first * log(float(claim.order)))
            worth = claim.worth * (tune.loyalty if partial.source == row else 1.0) * lowness
            if worth > partial.best and (claim.order <= tune.divisors or is_series):
                partial.best, partial.claimant, partial.second, partial.fit = worth, row, claim.order, claim.fit
    for row in ranks:
        partial = partials[row]
        home, order = partial.claimant, int(partial.second)
        if home < 0:
            home, order = _shelter(groups, partial, tune)
        if home != partial.source or order != partial.order:
            join(partial, home, order, now)
        if home >= 0:
            source = sources[home]
            source.members, source.power, source.heard = source.members + 1, source.power + partial.power, now
            known = min(float(now - partial.joined), tune.keeping_latencies * plan.timescale)
            partial.keeping += plan.frame / (known + 2 * plan.frame) * (partial.fit - partial.keeping)
            partial.bond += plan.frame / (tune.bond_latencies * plan.timescale) * (partial.fit - partial.bond)


@kernel
def join(partial: Record, source: int, order: int, now: int) -> None:
    """Make a partial this harmonic of a source, with no past as such."""
    partial.source, partial.order, partial.joined, partial.bond, partial.keeping = source, order, now, 0.0, 0.0


@kernel
def _shelter(groups: Groups, partial: Record, tune: Record) -> tuple[int, int]:
    """The source and harmonic number for a partial that no chosen source claims: its old one, or one close by."""
    home, home_order, best = -1, 0, 0.0
    for row in range(groups.tally[0].rows):
        source, own = groups.sources[row], row == partial.source
        if source.id >= 0 and (source.chosen or own):
            order = max(1, round(partial.omega / source.omega))
            order = max(1, round(partial.omega / (source.omega * (1 + source.stretch * min(order, 30) ** 2))))
            miss = partial.omega - order * source.omega * (1 + source.stretch * order**2)
            reach = tune.shelter * partial.variance * (tune.own_shelter if own else 1.0)
            nearness = (
                1.0 if own and partial.weight == 0 else (1 - miss * miss / reach) * (tune.loyalty if own else 1.0)
            )
            if nearness > best and (own or order <= tune.divisors or source.richness > tune.rich):
                home, home_order, best = row, order, nearness
    partial.fit = 0.01
    return home, home_order
