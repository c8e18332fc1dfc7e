"""Judges stored events again, and writes the difference.

It is safe beside live workers because of the order of its steps. It reads the stored findings,
then how far the workers have come, and judges up to there. Last it fences any other `rejudge`,
reads the findings again, and leaves alone whatever has changed meanwhile.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope
from processors.market.gaps import GapSpan
from schemas.columns import Batch
from schemas.outputs.coverage import FillCheck, TradeCount
from schemas.outputs.doubts import STALE_FEED, Doubt, Gap
from schemas.outputs.measure import Measure
from schemas.outputs.results import Ruling
from schemas.record import Record
from schemas.times import Time, date_of
from streams.outbound.writer import Writer
from tapewatch.batch.memory.context import Window
from tapewatch.batch.reconcile import Changes, Covered, Versions, WhyLeft, by_own_rules, reconcile
from tapewatch.batch.rejudge.pipeline import PartitionProgress, Pipeline
from tapewatch.batch.rejudge.stretches import Stretch, gaps_in, windows_of
from tapewatch.batch.rejudge.unsettled import unsettled as unsettled_gaps
from tapewatch.batch.results import FINDING_TYPES, Finding, LatestResults, RuleFailure
from tapewatch.batch.rulings import settle_rulings
from tapewatch.batch.run import run
from tapewatch.batch.stored import (
    earlier_primaries,
    source_of,
    stored_findings,
    stored_gaps,
    stored_tape,
    whole_since,
)
from tapewatch.evidence.not_kept import is_whole, not_kept
from tapewatch.tape.selection import Selection

_ONE_DAY = dt.timedelta(1)


class Outcome(NamedTuple):
    changes: Changes
    events: int
    horizon: Time
    """The least time up to which a stock was judged."""
    in_doubt: list[GapSpan]
    """The gaps that were left as they are."""
    unfilled: list[Gap]
    """The gaps that were judged, though no late quote ever came for them."""
    failures: Sequence[RuleFailure] = ()


@dataclass
class _Trial:
    """The fresh run over some stocks of one partition, for the same days."""

    findings: list[Finding] = field(default_factory=list)
    events: int = 0
    coverage: list[Record] = field(default_factory=list)
    horizon: Time = 0
    in_doubt: list[GapSpan] = field(default_factory=list)
    unfilled: list[Gap] = field(default_factory=list)
    failures: list[RuleFailure] = field(default_factory=list)


def rejudge(
    store: Store,
    pipeline: Pipeline,
    stretches: Sequence[Stretch],
    unattended: bool = False,
    dry_run: bool = False,
) -> Outcome:
    """`unattended` leaves in doubt any gap for which the missing quotes never came."""
    windows, before, progress = _prepare(store, pipeline, stretches)
    pipeline.wait_until_stored()
    gaps = stored_gaps(store)
    pipeline.wait_until_stored()  # A gap's end can reach the store ahead of its late events.
    trials = [_judge(store, each, progress[index], gaps, unattended) for index, each in windows]
    failures = _by_rule(each for trial in trials for each in trial.failures)
    changes = Changes()
    with pipeline.sole_writer(dry_run) as publish:
        for (index, (scope, _, _)), trial in zip(windows, trials, strict=True):
            rules = progress[index].rules
            since = max(progress[index].rules_since, whole_since(store, scope))
            earlier = (x for name in scope.underlyings for x in before[name])
            covered = settled(
                earlier, rules.label, since, trial.in_doubt, by_own_rules(rules, failures)
            )
            stored = findings_to_rejudge(store, scope)
            found = reconcile(stored, trial.findings, _before(trial.horizon, covered), "rejudge")
            # A day that lacks its ticks has its new requests answered, but corrects no ruling.
            lacking = not_kept(store, scope)
            found.divergences = [
                x for x in found.divergences if not x.issued or is_whole(x.issued, lacking)
            ]
            settle_rulings(found, stored)
            changes.extend(found)
        if changes.records and not dry_run:
            publish(changes.records)
        if not dry_run:
            writer = Writer()
            writer.add_records([*changes.records, *(x for trial in trials for x in trial.coverage)])
            writer.flush(store)
    return Outcome(
        changes,
        events=sum(trial.events for trial in trials),
        horizon=min((trial.horizon for trial in trials), default=0),
        in_doubt=sorted({span for trial in trials for span in trial.in_doubt}),
        unfilled=list(dict.fromkeys(gap for trial in trials for gap in trial.unfilled)),
        failures=list(failures.values()),
    )


def findings_to_rejudge(store: Store, scope: Scope) -> list[Finding]:
    """The stored findings. Of a day whose ticks were not kept, only the rulings count."""
    lacking = not_kept(store, scope)
    found = stored_findings(store, scope, FINDING_TYPES)
    return [each for each in found if isinstance(each, Ruling) or is_whole(each, lacking)]


def settled(
    earlier: Iterable[Finding], rulebook: str, since: Time, gaps: list[GapSpan], own: Covered
) -> Covered:
    """Covers those findings of `own` that neither a worker nor a missing event can still change.

    `earlier` is what the store had before the run. Findings before `since` are out of reach.
    """
    was = {(each.id, isinstance(each, Doubt)): each for each in earlier}

    def covered(versions: Versions) -> WhyLeft | None:
        key, time, stored = versions.finding.id, versions.finding.time, versions.stored
        if (stored, versions.stored_doubt) != (was.get((key, False)), was.get((key, True))):
            return "busy"
        if why := own(versions):
            return why
        if isinstance(versions.fresh, Ruling) and not stored:
            return None  # Every request is answered.
        if time < since or (stored and stored.rulebook != rulebook):
            return "too old"
        if fresh := versions.fresh or versions.fresh_doubt:
            return "in doubt" if _rests_on_a_gap(fresh) else None
        return "in doubt" if any(gap.start < time < gap.end for gap in gaps) else None

    return covered


def _before(horizon: Time, covered: Covered) -> Covered:
    """Published files may be dated after the live feed's clock, where the run stopped."""
    return lambda versions: (
        covered(versions) or ("busy" if versions.finding.time >= horizon else None)
    )


def _prepare(
    store: Store, pipeline: Pipeline, stretches: Sequence[Stretch]
) -> tuple[list[tuple[int, Window]], dict[str, list[Finding]], dict[int, PartitionProgress]]:
    """The windows by partition, their stocks' findings, and then how far the workers have come.

    The windows follow from the workers' rulebook, so the findings are first read for a guess.
    """
    own: dict[int, list[Stretch]] = defaultdict(list)
    for each in stretches:
        own[pipeline.partition_of(each.underlying)].append(each)
    if not own:
        return [], {}, {}
    stocks, firsts, lasts = zip(*stretches, strict=True)
    guess = Scope(tuple(set(stocks)), min(firsts) - _ONE_DAY, max(lasts) + _ONE_DAY)
    while True:
        before: dict[str, list[Finding]] = defaultdict(list)
        for finding in findings_to_rejudge(store, guess):
            before[finding.underlying].append(finding)
        progress = {index: pipeline.standing(index) for index in own}
        windows = [(n, x) for n in own for x in windows_of(store, own[n], progress[n].rules)]
        start = min(window.judged.start for _, window in windows)
        if guess.start <= start and max(x.judged.stop for _, x in windows) <= guess.stop:
            return windows, before, progress
        guess = Scope(guess.underlyings, date_of(min(start, guess.start)))


def _judge(
    store: Store, window: Window, progress: PartitionProgress, gaps: list[Gap], unattended: bool
) -> _Trial:
    trial, (scope, wider, _), rules = _Trial(), window, progress.rules
    found = unsettled_gaps(store, gaps_in(gaps, wider), progress, unattended)
    trial.in_doubt, trial.horizon, trial.unfilled = found
    selection, lacking = (
        Selection(primaries=earlier_primaries(store, wider)),
        not_kept(store, scope),
    )

    def is_judged(record: Finding | Measure) -> bool:
        is_due = isinstance(record, Ruling) or is_whole(record, lacking)
        return is_due and scope.start <= record.time < scope.stop

    def keep_coverage(_: Batch, records: list[Record]) -> None:
        counts = (each for each in records if isinstance(each, FillCheck | TradeCount))
        trial.coverage += (each for each in counts if is_judged(each))

    with LatestResults() as results, stored_tape(store, wider, selection, rules=rules) as tape:
        source = source_of(tape)._replace(gaps=trial.in_doubt, horizon=trial.horizon)
        run(source, rules, [results.sink, keep_coverage])
        trial.events, trial.failures = tape.counts.total(), list(results.failures.values())
        trial.findings = list(filter(is_judged, results.findings()))
    return trial


def _by_rule(failures: Iterable[RuleFailure]) -> dict[str, RuleFailure]:
    totals: dict[str, RuleFailure] = {}
    for times, first in failures:
        known = totals.get(first.rule, RuleFailure(0, first))
        totals[first.rule] = known._replace(times=known.times + times)
    return totals


def _rests_on_a_gap(finding: Finding) -> bool:
    reason = finding.reason if isinstance(finding, Doubt) else finding.figures.get("doubt")
    return reason == STALE_FEED
