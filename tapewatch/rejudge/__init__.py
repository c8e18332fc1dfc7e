"""Judges stored events again, and writes the difference.

It is safe beside live workers because of the order of its steps. It reads the stored findings,
then how far the workers have come, and judges up to there. Last it fences any other `rejudge`,
reads the findings again, and leaves alone whatever has changed meanwhile.
"""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope
from processors.engine import Engine, drain
from processors.market.gaps import GapSpan
from processors.market.reporter import Output
from schemas.outputs.doubts import Doubt, Gap
from schemas.outputs.results import Result
from schemas.times import Time
from streams.inbound.flood import FloodGate
from streams.outbound.writer import Writer
from tapewatch.backtest import StoredEvents
from tapewatch.evidence.not_kept import is_whole, not_kept
from tapewatch.rejudge.changes import Changes, Findings, stored_findings
from tapewatch.rejudge.pipeline import Pipeline, Standing
from tapewatch.rejudge.stretches import (
    Stretch,
    earlier_primaries,
    gaps_in,
    stored_gaps,
    warmed_up,
    whole_since,
)
from tapewatch.rejudge.unsettled import unsettled
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection
from tapewatch.tape.sorter import between


class Outcome(NamedTuple):
    changes: Changes
    events: int
    horizon: Time
    """The least time up to which a stock was judged."""
    in_doubt: list[GapSpan]
    """The gaps that were left as they are."""
    unfilled: list[Gap]
    """The gaps that were judged, though no late quote ever came for them."""


def rejudge(
    store: Store,
    pipeline: Pipeline,
    stretches: Sequence[Stretch],
    unattended: bool = False,
    dry_run: bool = False,
) -> Outcome:
    """`unattended` leaves in doubt any gap for which the missing quotes never came."""
    groups: dict[tuple[int, Scope], list[str]] = defaultdict(list)
    for each in stretches:
        days = Scope((), each.first_day, each.last_day)
        groups[pipeline.partition_of(each.underlying), days].append(each.underlying)
    scopes = [(index, days._replace(underlyings=tuple(x))) for (index, days), x in groups.items()]
    before = [stored_findings(store, scope) for _, scope in scopes]
    standings = {index: pipeline.standing(index) for index in {index for index, _ in scopes}}
    pipeline.wait_until_stored()
    gaps = stored_gaps(store)
    pipeline.wait_until_stored()  # a gap's end can reach the store ahead of its late events
    trials, events, horizons, in_doubt, unfilled = [], 0, [], [], []
    for index, scope in scopes:
        standing = standings[index]
        trial: Findings = {}
        spans: list[GapSpan] = []
        for wide in warmed_up(store, scope, standing.rules):
            verdict = unsettled(store, gaps_in(gaps, wide), standing, unattended)
            with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
                selection = Selection(primaries=earlier_primaries(store, wide))
                tape = Tape([StoredEvents(store, wide)], selection, Path(scratch))
                list(tape.load(FloodGate(0), lambda done: None))
                found = _judge(tape, standing, verdict.spans, verdict.horizon)
                trial |= {each.id: each for each in found if scope.start <= each.time < scope.stop}
            events += tape.counts.total()
            spans += verdict.spans
            unfilled += verdict.unfilled
            horizons.append(verdict.horizon)
        lacking = not_kept(store, scope)
        trials.append(({key: x for key, x in trial.items() if is_whole(x, lacking)}, spans))
        in_doubt += spans
    changes = Changes()
    with pipeline.sole_writer(dry_run) as publish:
        for (index, scope), was, (trial, spans) in zip(scopes, before, trials, strict=True):
            since = max(standings[index].rules_since, whole_since(store, scope))
            now = stored_findings(store, scope)
            changes.add(was, now, trial, standings[index].rules.label, since, spans)
        if changes.records and not dry_run:
            publish(changes.records)
            writer = Writer()
            writer.add_records(changes.records)
            writer.flush(store)
    horizon = min(horizons, default=0)
    return Outcome(changes, events, horizon, sorted(set(in_doubt)), list(dict.fromkeys(unfilled)))


def _judge(
    tape: Tape, standing: Standing, spans: list[GapSpan], horizon: Time
) -> Iterator[Result | Doubt]:
    output = Output([], [])
    engine = Engine(standing.rules, output, lambda kind, origin: "the store")
    engine.gaps.spans = spans
    for batch, watermark in tape.slices():
        due = {kind: between(table, 0, horizon) for kind, table in batch.items()}
        engine.process({kind: table for kind, table in due.items() if len(table)})
        engine.advance(min(watermark, horizon))
        yield from (each for each in drain(output) if isinstance(each, Result | Doubt))
    engine.advance(horizon)
    yield from (each for each in drain(output) if isinstance(each, Result | Doubt))
