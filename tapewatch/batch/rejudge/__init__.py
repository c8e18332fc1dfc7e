"""Judges stored events again, and writes the difference.

It is safe beside live workers because of the order of its steps. It reads the stored findings,
then how far the workers have come, and judges up to there. Last it fences any other `rejudge`,
reads the findings again, and leaves alone whatever has changed meanwhile.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope
from processors.market.gaps import GapSpan
from schemas.outputs.doubts import STALE_FEED, Doubt, Gap
from schemas.outputs.results import Alert, Execution, OrderStatus, Ruling
from schemas.times import Time
from streams.outbound.writer import Writer
from tapewatch.batch.night_before import last_sales_from
from tapewatch.batch.reconcile import Changes, Covered, Versions, WhyLeft, by_own_rules, reconcile
from tapewatch.batch.rejudge.pipeline import PartitionProgress, Pipeline
from tapewatch.batch.rejudge.stretches import (
    Stretch,
    earlier_primaries,
    gaps_in,
    stored_gaps,
    warmed_up,
    whole_since,
)
from tapewatch.batch.rejudge.unsettled import unsettled as unsettled_gaps
from tapewatch.batch.results import Finding, LatestResults, RuleFailure
from tapewatch.batch.run import run
from tapewatch.batch.stored import source_of, stored_findings, stored_tape
from tapewatch.evidence.not_kept import is_whole, not_kept
from tapewatch.tape.selection import Selection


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
    horizons: list[Time] = field(default_factory=list)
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
    scopes = _scopes(pipeline, stretches)
    before = [findings_to_rejudge(store, scope) for _, scope in scopes]
    progress = {index: pipeline.standing(index) for index in {index for index, _ in scopes}}
    pipeline.wait_until_stored()
    gaps = stored_gaps(store)
    pipeline.wait_until_stored()  # A gap's end can reach the store ahead of its late events.
    trials = [_judge(store, scope, progress[index], gaps, unattended) for index, scope in scopes]
    failures = _by_rule(each for trial in trials for each in trial.failures)
    changes = Changes()
    with pipeline.sole_writer(dry_run) as publish:
        for (index, scope), earlier, trial in zip(scopes, before, trials, strict=True):
            rules = progress[index].rules
            since = max(progress[index].rules_since, whole_since(store, scope))
            covered = settled(
                earlier, rules.label, since, trial.in_doubt, by_own_rules(rules, failures)
            )
            stored = findings_to_rejudge(store, scope)
            changes.extend(reconcile(stored, trial.findings, covered, "rejudge"))
        if changes.records and not dry_run:
            publish(changes.records)
            writer = Writer()
            writer.add_records(changes.records)
            writer.flush(store)
    return Outcome(
        changes,
        events=sum(trial.events for trial in trials),
        horizon=min((each for trial in trials for each in trial.horizons), default=0),
        in_doubt=sorted({span for trial in trials for span in trial.in_doubt}),
        unfilled=list(dict.fromkeys(gap for trial in trials for gap in trial.unfilled)),
        failures=list(failures.values()),
    )


def findings_to_rejudge(store: Store, scope: Scope) -> list[Finding]:
    """The stored findings, less those of days whose ticks were not kept."""
    lacking = not_kept(store, scope)
    found = stored_findings(store, scope, (Alert, Execution, OrderStatus, Ruling, Doubt))
    return [each for each in found if is_whole(each, lacking)]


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
        if time < since or (stored and stored.rulebook != rulebook):
            return "too old"
        if fresh := versions.fresh or versions.fresh_doubt:
            return "in doubt" if _rests_on_a_gap(fresh) else None
        return "in doubt" if any(gap.start < time < gap.end for gap in gaps) else None

    return covered


def _scopes(pipeline: Pipeline, stretches: Sequence[Stretch]) -> list[tuple[int, Scope]]:
    """Groups the stocks that share a partition and days, since one run can judge them all."""
    groups: dict[tuple[int, Scope], list[str]] = defaultdict(list)
    for each in stretches:
        days = Scope((), each.first_day, each.last_day)
        groups[pipeline.partition_of(each.underlying), days].append(each.underlying)
    return [(index, days._replace(underlyings=tuple(x))) for (index, days), x in groups.items()]


def _judge(
    store: Store, scope: Scope, progress: PartitionProgress, gaps: list[Gap], unattended: bool
) -> _Trial:
    trial = _Trial()
    with LatestResults() as results:
        for wider in warmed_up(store, scope, progress.rules):
            own_gaps = gaps_in(gaps, wider)
            spans, horizon, unfilled = unsettled_gaps(store, own_gaps, progress, unattended)
            selection = Selection(primaries=earlier_primaries(store, wider))
            since = last_sales_from(wider, progress.rules)
            with stored_tape(store, wider, selection, last_sales_from=since) as tape:
                source = source_of(tape)._replace(gaps=spans, horizon=horizon)
                run(source, progress.rules, [results.sink])
            trial.events += tape.counts.total()
            trial.horizons.append(horizon)
            trial.in_doubt += spans
            trial.unfilled += unfilled
        lacking = not_kept(store, scope)
        within = (each for each in results.findings() if scope.start <= each.time < scope.stop)
        trial.findings = [each for each in within if is_whole(each, lacking)]
        trial.failures = list(results.failures.values())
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
