"""The four results: what `replay` prints and what the `alerts` and `executions` topics carry."""

from typing import Literal

from schemas.prices import Price
from schemas.record import Code, Figures, Record, Size
from schemas.times import Time

Severity = Literal["low", "medium", "high", "critical"]
SEVERITIES: tuple[Severity, ...] = ("low", "medium", "high", "critical")
Outcome = Literal["adjust", "bust", "stand", "late", "refer"]
System = Literal["odd_lot", "book"]
REJUDGED = "Rejudged: "
"""Starts the last line of the working of an alert that `rejudge` has issued or revised."""
RESTATED = "Restated: the day was replayed again, and "
"""Starts the last line of the working of an alert that a restatement has revised."""
RULEBOOK_DIGEST = "rulebook_digest"
"""The figure by which an alert names the values that judged it, under a rulebook with a name of
the user's own."""

WithdrawnBy = Literal["", "rejudge", "restatement"]
WITHDRAWAL_LINES: dict[WithdrawnBy, str] = {
    "rejudge": REJUDGED
    + "it does not arise from the whole tape; the live feed was late or incomplete.",
    "restatement": RESTATED + "it no longer arises.",
}
"""Ends the working of a withdrawn alert. Never reword these: see `schemas.implied`."""


class Result(Record, frozen=True, kw_only=True):
    KEY = ("time", "id")

    id: Code
    """The same on every run of the same input."""
    time: Time
    """The time of the thing reported, not of its detection."""
    underlying: Code
    """The stock that it concerns."""
    symbol: Code
    """The stock or option series."""
    rule: str
    """The filing and paragraph applied."""
    rulebook: str
    """The name and version of the rulebook."""
    seq: int
    """Order among the results of this underlying."""
    revision: int = 0
    """Raised each time that the result is issued again. The highest stands."""
    ref: str
    """The id of the trade, order or request at issue; empty for a quote."""
    figures: Figures = {}  # noqa: RUF012 - msgspec copies an empty default
    """A JSON object of the figures that it rests on."""


class Alert(Result, frozen=True, kw_only=True):
    """Something that an analyst should look at."""

    TOPIC = "alerts"
    TABLE = "alerts"
    VERSION = 2

    kind: Code
    """What was found."""
    severity: Severity
    """How urgent it is."""
    summary: str
    """One plain sentence."""
    working: tuple[str, ...] = ()
    """The paragraph's arithmetic with the real figures, a step at a time."""
    status: Literal["open", "superseded"] = "open"
    """`superseded` once a cancel, a correction or a later run has undone it."""
    rule_version: str = ""
    """The version that a firm's own rule declares. Empty for a built-in rule."""
    withdrawn_by: WithdrawnBy = ""
    """The later run that superseded it. Empty if it is open, or if its own rule superseded it."""


class Ruling(Result, frozen=True, kw_only=True):
    """What the rule says about a request for review."""

    TOPIC = "alerts"
    TABLE = "rulings"

    outcome: Outcome
    """`refer` means that an official must decide."""
    price: Price | None = None
    """The new price, with `adjust`."""
    reason: str
    """One plain sentence."""
    status: Literal["final", "appealable", "awaiting_approval", "appealed", "referred"]
    """What may still happen to it."""


class Execution(Result, frozen=True, kw_only=True):
    """A fill of an odd-lot order or a book order."""

    TOPIC = "executions"
    TABLE = "executions"

    system: System
    """Which system filled it."""
    side: Literal["buy", "sell", "sell_short", "cross"]
    """The order's side."""
    price: Price
    """The price of the fill."""
    size: Size
    """Shares filled."""
    cause: Code
    """Why it filled: `netted`, `specialist`, `timer`, `match` and so on."""
    account: str = ""
    """The odd-lot account or the book member."""
    match_id: str = ""
    """The round-lot print that priced it, or the id that both sides of a book match share."""
    price_improvement: Price | None = None
    """For an odd lot, dollars a share better than the quote at receipt; negative when worse."""
    status: Literal["filled", "modified", "voided"] = "filled"
    """Whether a review has changed it."""


class OrderStatus(Result, frozen=True, kw_only=True):
    """An order that leaves a system unfilled."""

    TOPIC = "executions"
    TABLE = "order_statuses"

    system: System
    """Which system held it."""
    status: Literal["rejected", "cancelled", "manual"]
    """`manual` goes to the specialist."""
    size: Size
    """What was left."""
    reason: str
    """One plain phrase."""


def rulebook_key(label: str, digest: str | None) -> str:
    """The key under which the store keeps a rulebook's values: `desk/3+1a2b3c4d`."""
    return f"{label}+{digest}" if digest else label
