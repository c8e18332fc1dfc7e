"""What to write, so that the stored alerts become those of the whole tape."""

from collections import Counter
from typing import Literal, NamedTuple

from msgspec.structs import replace

from infra.store import Store
from infra.store.scope import Scope
from processors.market.gaps import GapSpan
from schemas.columns import to_records
from schemas.outputs.doubts import STALE_FEED, Doubt
from schemas.outputs.results import REJUDGED, Alert, Execution, OrderStatus, Result, Ruling
from schemas.times import Time
from tapewatch.backtest import Difference, changed_fields
from tapewatch.evidence.not_kept import is_whole, not_kept

Findings = dict[str, Result | Doubt]
"""By id, the last that was issued."""

_ACTED_ON = (Execution, OrderStatus, Ruling)


class Stored(NamedTuple):
    results: dict[str, Result]
    doubts: dict[str, Doubt]


class Divergence(NamedTuple):
    """A fill, an order's end or a ruling. It was acted on when it was issued, and stands."""

    issued: Result | None
    due: Result | None


def stored_findings(store: Store, scope: Scope) -> Stored:
    """Without those of the days whose ticks were not kept, which cannot be judged again."""
    where = scope.where(scope.start, scope.stop)
    results = (
        x for kind in (Alert, *_ACTED_ON) for x in to_records(kind, store.read(kind, *where))
    )
    doubts = to_records(Doubt, store.read(Doubt, *where))
    lacking = not_kept(store, scope)
    return Stored(
        {each.id: each for each in results if is_whole(each, lacking)},
        {each.id: each for each in doubts if is_whole(each, lacking)},
    )


class Changes:
    def __init__(self) -> None:
        self.records: list[Alert | Doubt] = []
        self.differences: list[Difference] = []
        self.divergences: list[Divergence] = []
        self.left: Counter[Literal["busy", "too old"]] = Counter()

    def add(
        self,
        before: Stored,
        stored: Stored,
        trial: Findings,
        rulebook: str,
        since: Time,
        gaps: list[GapSpan],
    ) -> None:
        """`before` was read ahead of the trial and `stored` after it."""
        found: Findings = {**stored.doubts, **stored.results, **trial}
        for key, each in sorted(found.items(), key=lambda pair: (pair[1].time, pair[0])):
            old, doubt, new = stored.results.get(key), stored.doubts.get(key), trial.get(key)
            if (old, doubt) != (before.results.get(key), before.doubts.get(key)):
                self.left["busy"] += 1
            elif each.time < since or (old and old.rulebook != rulebook):
                self.left["too old"] += 1
            elif _is_stale(new) if new else any(x.start < each.time < x.end for x in gaps):
                continue
            elif isinstance(new, Doubt):  # the whole tape cannot support it either
                assert isinstance(old, Alert | None)
                self._revise(old, None)
                revision = doubt.revision + 1 if doubt else 0
                if not doubt or replace(doubt, revision=0) != replace(new, revision=0):
                    self.records.append(replace(new, revision=revision))
            elif isinstance(old, Alert | None) and isinstance(new, Alert | None):
                self._revise(old, new)
                if doubt and doubt.status == "open":
                    status = "confirmed" if new and new.status == "open" else "dismissed"
                    self.records.append(replace(doubt, status=status, revision=doubt.revision + 1))
            elif not (old and new and _terms(old) == _terms(new)):
                self.divergences.append(Divergence(old, new))

    def _revise(self, old: Alert | None, new: Alert | None) -> None:
        if old is None and new is not None:
            reason = "it arises from the whole tape, but the live feed was late or incomplete."
            self._write(Difference("gained", _with_reason(new, reason), {}))
        elif old is not None and new is None and old.status == "open":
            reason = "it does not arise from the whole tape; the live feed was late or incomplete."
            withdrawn = replace(
                old, status="superseded", withdrawn_by="rejudge", revision=old.revision + 1
            )
            self._write(Difference("lost", _with_reason(withdrawn, reason), {}))
        elif old and new and "open" in (old.status, new.status) and _content(old) != _content(new):
            fields = changed_fields(old, new)
            reason = f"the whole tape changes its {', '.join(fields) or 'working'}."
            revised = replace(new, seq=old.seq, revision=old.revision + 1)
            self._write(Difference("changed", _with_reason(revised, reason), fields))

    def _write(self, difference: Difference) -> None:
        self.differences.append(difference)
        self.records.append(difference.alert)


def _is_stale(finding: Result | Doubt) -> bool:
    reason = finding.reason if isinstance(finding, Doubt) else finding.figures.get("doubt")
    return reason == STALE_FEED


def _terms(result: Result) -> tuple[object, ...]:
    return tuple(getattr(result, name, None) for name in ("outcome", "status", "size", "price"))


def _own_working(alert: Alert) -> tuple[str, ...]:
    return tuple(line for line in alert.working if not line.startswith(REJUDGED))


def _content(alert: Alert) -> Alert:
    return replace(alert, seq=0, revision=0, working=_own_working(alert))


def _with_reason(alert: Alert, reason: str) -> Alert:
    return replace(alert, working=(*_own_working(alert), REJUDGED + reason))
