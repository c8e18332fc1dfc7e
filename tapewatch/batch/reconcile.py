"""Works out what must change, so that the stored findings become those of a fresh run.

Nothing here reads or writes. An id does not depend on thresholds, so the same finding has the same
id in every run, and a doubt has the id of the alert that it would have been.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from processors.rulebook.base import Rulebook
from processors.rules.declarations import RULING_DIFFERS
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import (
    REJUDGED,
    RESTATED,
    RULEBOOK_DIGEST,
    WITHDRAWAL_LINES,
    Alert,
    Result,
    WithdrawnBy,
)
from tapewatch.batch.results import Finding

Cause = Literal["backtest", "rejudge", "restatement", "load"]
"""Why the events were judged again. A load adds events to a day, and a restatement corrects some.
A backtest only compares, so it yields no records."""

WhyLeft = Literal[
    "busy",  # A worker changed the finding while the run was under way.
    "too old",  # Its rulebook has been changed, or its events have expired.
    "in doubt",  # It lies in a gap that may still hide events.
    "not covered",  # The files hold less of its symbol and day than the store does.
    "other rulebook",  # Another rulebook raised it.
    "no rule",  # No rule of the run's rulebook declares its kind.
    "rule failed",  # Its rule raised an exception during the run.
    "unrelated",  # The run has no bearing on it.
]
# The run's verdict on these findings means nothing, so they count even where it agrees.
_NOT_COMPARABLE = ("busy", "too old")
_NO_SUBSTANCE = ("window_start", "window_end", RULEBOOK_DIGEST)


@dataclass(slots=True)
class Versions:
    """All that has one id: what the store has, and what the fresh run gave."""

    finding: Finding
    """Any one of the four, for the time and the symbol that they share."""
    stored: Result | None = None
    stored_doubt: Doubt | None = None
    fresh: Result | None = None
    fresh_doubt: Doubt | None = None


Covered = Callable[[Versions], WhyLeft | None]
"""Gives None if the run may change a finding, and otherwise the reason to leave it alone."""


class Difference(NamedTuple):
    change: Literal["gained", "lost", "changed"]
    alert: Alert
    fields: dict[str, tuple[Any, Any]]
    """For a changed alert: the stored value and the new one."""


class Divergence(NamedTuple):
    """A fill, an order's end or a ruling that differs. It was acted on, so it stands."""

    issued: Result | None
    due: Result | None

    @property
    def underlying(self) -> str:
        return next(each.underlying for each in self if each)


@dataclass
class Changes:
    records: list[Finding] = field(default_factory=list)
    """The new revisions, for the caller to write."""
    differences: list[Difference] = field(default_factory=list)
    divergences: list[Divergence] = field(default_factory=list)
    left: Counter[WhyLeft] = field(default_factory=Counter)
    """How many findings were left alone, by the reason."""

    @property
    def settled_doubts(self) -> int:
        doubts = (each for each in self.records if isinstance(each, Doubt) and each.revision)
        return sum(each.status not in ("open", "unchecked") for each in doubts)

    def extend(self, other: Changes) -> None:
        self.records += other.records
        self.differences += other.differences
        self.divergences += other.divergences
        self.left += other.left


def reconcile(
    stored: Iterable[Finding], fresh: Iterable[Finding], covered: Covered, cause: Cause
) -> Changes:
    """The changes, in order of time. Once they are stored, the same call gives no more."""
    changes = Changes()
    for versions in by_id(stored, fresh):
        difference = _alert_difference(versions, cause)
        doubt = _revised_doubt(versions)
        divergence = _divergence(versions)
        if why := covered(versions):
            if difference or doubt or divergence or why in _NOT_COMPARABLE:
                changes.left[why] += 1
            continue
        if difference:
            changes.differences.append(difference)
        if divergence:
            changes.divergences.append(divergence)
        if cause != "backtest":
            changes.records += filter(None, (difference and difference.alert, doubt))
    return changes


def by_own_rules(rules: Rulebook, failed_rules: Collection[str]) -> Covered:
    """Only the rule that raised an alert or a doubt may change it, and only if it did not fail."""
    why_left: dict[str, WhyLeft | None] = {
        kind.name: "rule failed" if rule.NAME in failed_rules else None
        for rule in rules.RULES
        for kind in rule.KINDS
    }
    why_left[RULING_DIFFERS.name] = "unrelated"

    def covered(versions: Versions) -> WhyLeft | None:
        stored = versions.stored or versions.stored_doubt
        if not isinstance(stored, Alert | Doubt):
            return None
        return why_left.get(stored.kind, "no rule")

    return covered


def changed_fields(old: Alert, new: Alert) -> dict[str, tuple[Any, Any]]:
    """How the substance of two alerts differs: their kind, severity, status and figures."""
    was, now = _substance(old), _substance(new)
    return {n: (was.get(n), now.get(n)) for n in was | now if was.get(n) != now.get(n)}


def is_reworded(old: Alert, new: Alert) -> bool:
    """Whether an alert of the same substance should take the new run's words.

    Under an edited rulebook of the same name it keeps the values that first judged it.
    """
    digests = {each.figures.get(RULEBOOK_DIGEST) for each in (old, new)}
    if old.rulebook == new.rulebook and len(digests) > 1:
        return False
    return _content(old) != _content(new) or old.rule_version != new.rule_version


def by_id(stored: Iterable[Finding], fresh: Iterable[Finding]) -> list[Versions]:
    found: defaultdict[str, dict[str, Any]] = defaultdict(dict)
    for side, findings in (("stored", stored), ("fresh", fresh)):
        for each in findings:
            name = f"{side}_doubt" if isinstance(each, Doubt) else side
            found[each.id] |= {"finding": each, name: each}
    versions = (Versions(**each) for each in found.values())
    return sorted(versions, key=lambda each: (each.finding.time, each.finding.id))


def _alert_difference(versions: Versions, cause: Cause) -> Difference | None:
    old, new = versions.stored, versions.fresh
    if isinstance(old, Alert) and isinstance(new, Alert):
        return _changed(old, new, cause)
    if isinstance(old, Alert):
        return _lost(old, cause)
    if isinstance(new, Alert):
        return _gained(new, cause)
    return None


def _gained(new: Alert, cause: Cause) -> Difference:
    if cause == "rejudge":
        reason = "it arises from the whole tape, but the live feed was late or incomplete."
        new = _explained(new, REJUDGED + reason)
    return Difference("gained", new, {})


def _lost(old: Alert, cause: Cause) -> Difference | None:
    if cause == "backtest":
        # No rulebook loses an alert that the stored events themselves do not give.
        return None if old.withdrawn_by else Difference("lost", old, {})
    if old.status != "open":
        return None
    by: WithdrawnBy = "rejudge" if cause == "rejudge" else "restatement"
    withdrawn = replace(old, status="superseded", withdrawn_by=by, revision=old.revision + 1)
    return Difference("lost", _explained(withdrawn, WITHDRAWAL_LINES[by]), {})


def _changed(old: Alert, new: Alert, cause: Cause) -> Difference | None:
    fields = changed_fields(old, new)
    revised = replace(new, revision=old.revision + 1)
    if cause == "backtest" and fields:
        return Difference("changed", new, fields)
    if cause == "load" and (fields or old.withdrawn_by):
        return Difference(
            "changed", replace(new, revision=max(new.revision, revised.revision)), fields
        )
    if cause == "restatement" and (fields or old.withdrawn_by):
        line = RESTATED + "it has other figures now."
        return Difference("changed", _explained(revised, line), fields)
    # A repair also mends the wording, since it runs under the rulebook that raised the alert.
    if cause == "rejudge" and "open" in (old.status, new.status) and _content(old) != _content(new):
        line = REJUDGED + f"the whole tape changes its {', '.join(fields) or 'working'}."
        return Difference("changed", _explained(replace(revised, seq=old.seq), line), fields)
    return None


def _revised_doubt(versions: Versions) -> Doubt | None:
    old, new, alert = versions.stored_doubt, versions.fresh_doubt, versions.fresh
    if old is None:
        return new and replace(new, revision=0)
    if new is None and old.status in ("open", "unchecked"):
        confirmed = isinstance(alert, Alert) and alert.status == "open"
        new = replace(old, status="confirmed" if confirmed else "dismissed")
    if new is None or replace(new, revision=old.revision) == old:
        return None
    return replace(new, revision=old.revision + 1)


def _divergence(versions: Versions) -> Divergence | None:
    issued, due = versions.stored, versions.fresh
    if isinstance(issued or due, Alert) or _terms(issued) == _terms(due):
        return None
    return Divergence(issued, due)


def _terms(result: Result | None) -> tuple[object, ...]:
    return tuple(getattr(result, name, None) for name in ("outcome", "status", "size", "price"))


def _substance(alert: Alert) -> dict[str, Any]:
    figures = {name: value for name, value in alert.figures.items() if name not in _NO_SUBSTANCE}
    return {"kind": alert.kind, "severity": alert.severity, "status": alert.status} | figures


def _content(alert: Alert) -> Alert:
    """All that the alert's rule said, without its numbering and the rule's version."""
    figures = {name: value for name, value in alert.figures.items() if name != RULEBOOK_DIGEST}
    return replace(
        alert, seq=0, revision=0, rule_version="", working=_own_working(alert), figures=figures
    )


def _own_working(alert: Alert) -> tuple[str, ...]:
    return tuple(line for line in alert.working if not line.startswith((REJUDGED, RESTATED)))


def _explained(alert: Alert, line: str) -> Alert:
    return replace(alert, working=(*_own_working(alert), line))
