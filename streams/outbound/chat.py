"""The words of messages for Slack."""

import json
import time
from collections import Counter
from collections.abc import Iterable, Sequence

from processors.rulebook.assembly import BuiltInRulebook
from processors.rules.declarations import AlertKind
from schemas.outputs.results import Alert, Ruling
from schemas.prices import dollars
from schemas.times import MINUTE, date_of, format_clock, format_time, parse_time

_GROUPS_LISTED = 8
_SYMBOLS_LISTED = 5


def slack_body(
    alert: Alert, own_kind: AlertKind | None = None, others: Sequence[Alert] = ()
) -> bytes:
    """`own_kind` declares the kind of an alert from a firm's own rule.

    The manual does not explain such a kind, so the message gives its gist. `others` are further
    alerts on the same trade.
    """
    rule = f"{alert.rule}, version {alert.rule_version}" if alert.rule_version else alert.rule
    return _message(
        f"{_state(alert).capitalize()}: {_title(alert, own_kind)} in {alert.symbol}",
        alert.summary,
        *(f"Also on this trade: {_title(each)} ({_state(each)})." for each in others),
        *_time_to_ask([alert, *others]),
        *([own_kind.gist] if own_kind else []),
        f"{format_time(alert.time)} | {rule} | {alert.id}",
    )


def ruling_body(ruling: Ruling) -> bytes:
    outcome = f"adjust to {dollars(ruling.price)}" if ruling.price else ruling.outcome
    return _message(
        f"Ruling on the request {ruling.ref} in {ruling.symbol}: {outcome}"
        f" ({ruling.status.replace('_', ' ')})",
        ruling.reason,
        f"{format_time(ruling.time)} | {ruling.rule} | {ruling.id}",
    )


def summary_body(results: Sequence[Alert | Ruling]) -> bytes:
    """One message for a storm. `results` have the most severe first."""
    groups = Counter(
        f"{_state(x)}, {_title(x)}" if isinstance(x, Alert) else f"ruling, {x.outcome}"
        for x in results
    )
    stocks = Counter(each.underlying for each in results)
    first, last = (format_time(end(x.time for x in results))[:19] for end in (min, max))
    return _message(
        f"{len(results):,} more came too fast to post one by one, from {first} to {last}:",
        *_listed(groups.items(), _GROUPS_LISTED, "\n", "other kinds").splitlines(),
        f"Most are in {_listed(stocks.most_common(), _SYMBOLS_LISTED, ', ', 'other stocks')}.",
        "The console and `tapewatch alerts` list them all.",
    )


def _listed(counts: Iterable[tuple[str, int]], most: int, separator: str, others: str) -> str:
    every = list(counts)
    rest = [(others, sum(n for _, n in every[most:]))] if every[most:] else []
    return separator.join(f"{name}: {count:,}" for name, count in every[:most] + rest)


def _message(*lines: str) -> bytes:
    # The text is escaped and unformatted, so that a symbol or an account cannot mention or link.
    text = "\n".join(lines).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return json.dumps({"text": text, "mrkdwn": False, "unfurl_links": False}).encode()


def _state(alert: Alert) -> str:
    return "superseded" if alert.status == "superseded" else alert.severity


def _title(alert: Alert, own_kind: AlertKind | None = None) -> str:
    """The title has no capital, unless its first word is an abbreviation such as ETF."""
    if (kind := own_kind or BuiltInRulebook.kinds.get(alert.kind)) is None:
        return alert.kind.replace("_", " ")
    return kind.title if kind.title[:2].isupper() else kind.title[:1].lower() + kind.title[1:]


def _time_to_ask(alerts: Sequence[Alert]) -> list[str]:
    """A line on the first deadline for a review, if the firm was a party and there is one."""
    timed = [x for x in alerts if x.status == "open" and "request_by" in x.figures]
    if not timed:
        return []
    due, alert_id = min((parse_time(each.figures["request_by"]), each.id) for each in timed)
    left = due - time.time_ns()
    rest = f"{left // MINUTE} min left" if left > 0 else "passed"
    when = f"{date_of(due)} {format_clock(due)[:8]} in New York"
    return [f"Ask for a review by {when} ({rest}). For a draft: tapewatch request {alert_id}"]
