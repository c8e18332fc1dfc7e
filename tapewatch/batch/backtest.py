"""Runs stored events under another rulebook and compares the alerts. It writes nothing."""

from collections import Counter
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope
from processors.rulebook.base import Rulebook
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from tapewatch.batch.night_before import with_evenings
from tapewatch.batch.reconcile import Changes, by_own_rules, reconcile
from tapewatch.batch.results import LatestResults, RuleFailure
from tapewatch.batch.run import ProgressBars, counting, no_bars, run, share_done
from tapewatch.batch.stored import source_of, stored_alerts, stored_tape
from tapewatch.evidence.not_kept import StockDay, is_whole, not_kept
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection


class Backtest(NamedTuple):
    changes: Changes
    tape: Tape
    """What was read, for its counts and for what the rules could not check."""
    stored_alerts: int
    fresh_alerts: int
    fresh_doubts: int
    decisions: dict[str, str]
    not_tested: set[StockDay]
    """The days whose quotes and trades were not kept. Their alerts are in no count."""
    failures: list[RuleFailure]
    unchecked: list[tuple[str, str, int]]
    """How many trades could not be tested, by the kind of alert and the reason."""


def backtest(
    open_store: Callable[[], AbstractContextManager[Store]],
    scope: Scope,
    rules: Rulebook,
    bars: ProgressBars = no_bars,
) -> Backtest:
    """The store is held open only while it is read."""
    with ExitStack() as stack:
        with open_store() as store, bars("Reading") as show:
            lacking = not_kept(store, scope)
            stored = [each for each in stored_alerts(store, scope) if is_whole(each, lacking)]
            decisions = decisions_on(store, scope)
            wider = with_evenings(store, scope, rules)
            tape = stack.enter_context(stored_tape(store, wider, Selection(), show, rules))
        results = stack.enter_context(LatestResults())
        with bars("Replaying") as show:
            progress = counting(share_done(tape.counts.total(), show))
            run(source_of(tape), rules, [results.sink, progress])
        fresh, doubts, unchecked = {}, 0, Counter[tuple[str, str]]()
        for each in results.findings():
            if scope.start <= each.time < scope.stop:
                doubts += isinstance(each, Doubt) and each.status == "open"
                if isinstance(each, Doubt) and each.status == "unchecked":
                    unchecked[each.kind, each.reason] += 1
                if isinstance(each, Alert) and is_whole(each, lacking):
                    fresh[each.id] = each
    changes = reconcile(stored, fresh.values(), by_own_rules(rules, results.failures), "backtest")
    failures = list(results.failures.values())
    counts = len(stored), len(fresh), doubts
    untested = [(kind, reason, count) for (kind, reason), count in unchecked.items()]
    return Backtest(changes, tape, *counts, decisions, lacking, failures, untested)


def decisions_on(store: Store, scope: Scope) -> dict[str, str]:
    """What analysts decided, by alert: `escalated`, or the reason for which it was closed."""
    where, values = scope.where(scope.start, scope.stop)
    sql = f"""
        SELECT id, if(state = 'closed', close_reason, state) AS decided FROM alert_queue
        WHERE {where} AND state IN ('closed', 'escalated')
    """
    return {row["id"]: row["decided"] for row in store.query(sql, values).to_pylist()}
