"""What a rule says of each kind of alert that it raises.

The engine, the console and delivery read these declarations, and name no kind themselves.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from processors.rulebook.base import Rulebook
from schemas.catalog import INPUT_TOPICS
from schemas.outputs.results import Alert, Severity
from schemas.times import Time, parse_time

if TYPE_CHECKING:
    from processors.market import Market

Subject = Literal["trade", "firm", "primary_market", "order", "claim", "review", "member", "market"]
"""What an alert is about.

trade           A print, or a fill that stands for one. `ref` is its id, and the figure `venue`
                its venue. If the firm was a party, the alert gains its account and its harm.
firm            The firm's own conduct. Such an alert is published even under `own_fills.only`.
primary_market  A quote or print of the stock's primary market, which the figure `venue` names.
order           An order in the odd-lot system or the book, or a sale that affects such orders.
claim           A Satisfaction Order. Its evidence runs from the trade to the claim's last step.
review          A request for review in the book.
member          The orders of one member or account of the exchange.
market          Anything else about the symbol.
"""

NAME_PATTERN = re.compile(r"[a-z][a-z0-9_]{0,62}")


class DeclarationError(TypeError):
    """A rule has left out a part of its description, or has got one wrong."""


def _no_windows(rules: Rulebook) -> Mapping[str, int]:
    return {}


@dataclass(frozen=True)
class Deadlines:
    """The times within which someone must act on an alert.

    A window runs from the alert's time, or from its figure `nullified_at` if that is later.
    """

    by_capacity: Callable[[Rulebook], Mapping[str, int]] = _no_windows
    """The window in which a party of each capacity may ask for a review."""
    by_name: Callable[[Rulebook], Mapping[str, int]] = _no_windows
    """Any other windows, each under the name that users see."""
    figure_name: str = "Deadline"
    """The name that users see for the time in the alert's figure `deadline`, if it has one."""
    met_by: Literal["review_request", "satisfaction_order"] = "review_request"
    """The type of event that meets these deadlines."""
    open_to: str = ""
    """The figure, if any, that lists who may act. An alert with an empty list has no windows."""

    def windows(self, rules: Rulebook) -> dict[int, str]:
        """Each length of window, with its name. `rules` are those of the alert's day."""
        askers: dict[int, list[str]] = {}
        for capacity, length in self.by_capacity(rules).items():
            askers.setdefault(length, []).append(capacity.replace("_", " "))
        requests = {length: f"Request from a {' or '.join(who)}" for length, who in askers.items()}
        return requests | {length: name for name, length in self.by_name(rules).items()}

    def request_by(self, alert: Alert, capacity: str | None, rules: Rulebook) -> Time | None:
        """When a party must ask for a review. With no capacity, it is the earliest such time."""
        figures = alert.figures
        if not (windows := self.by_capacity(rules)):
            return parse_time(figures["deadline"]) if "deadline" in figures else None
        start = parse_time(figures["nullified_at"]) if figures.get("nullified_at") else alert.time
        return start + (windows[capacity] if capacity else min(windows.values()))


@dataclass(frozen=True)
class Evidence:
    """What an alert's page shows, beyond what follows from its subject."""

    underlying: bool = False
    """Whether the page of an alert on an option also charts the underlying, at the time in the
    figure `cause_time`."""
    position: bool = False
    """Whether the page charts the specialist's odd-lot position."""
    events: Literal["", "named_odd_lots", "named_book_orders", "odd_lot_fills", "last_sale"] = ""
    """Further events for the timeline: the orders that the figures name, the odd-lot fills of the
    alert's instant, or the last round-lot sale before it."""


@dataclass(frozen=True)
class InDoubt:
    """How a finding of this kind is treated when the input may not support it."""

    other_times: Callable[[Alert, Market], Iterable[Time]] = lambda alert, market: ()
    """Instants that the finding rests on, beyond its own time and the times in its figures. A gap
    anywhere between the first and the last of them all puts the finding in doubt."""
    is_large: Callable[[Alert, Market], bool] = lambda alert, market: False
    """Whether the error is too large to wait, so that it is an alert in spite of the doubt."""
    severity: Callable[[Alert, Rulebook], Severity] = lambda alert, rules: "low"
    """Its severity under a rulebook that raises doubts as alerts."""


@dataclass(frozen=True)
class AlertKind:
    name: str
    """The alert's `kind`."""
    title: str
    gist: str
    """The rule in plain words. Thresholds are left to the working, since a rulebook sets them."""
    subject: Subject
    rests_on: tuple[str, ...]
    """The topics whose missing events could make a finding false. During a gap in one of them,
    a finding is a doubt."""
    deadlines: Deadlines = Deadlines()
    evidence: Evidence = Evidence()
    in_doubt: InDoubt = InDoubt()
    request: str = ""
    """Ends the sentence "We ask that this trade be reviewed as" in a draft request for review.
    With none, there is no draft."""
    same_matter_as: str = ""
    """A kind that a correction may turn this one into. A trade has one alert for the two."""
    harms_the_buyer: bool = False
    """Whether the buyer is harmed whatever the price, since the rule has no fair price."""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not NAME_PATTERN.fullmatch(self.name):
            self._refuse("its name must be in lower case, with digits and underscores")
        for part in ("title", "gist"):
            if not (isinstance(text := getattr(self, part), str) and text.strip()):
                self._refuse(f"it needs a {part}")
        if self.subject not in get_args(Subject):
            self._refuse(f"its subject must be one of {', '.join(get_args(Subject))}")
        if not set(self.rests_on) <= set(INPUT_TOPICS):
            self._refuse(f"rests_on must be a tuple of topics from {', '.join(INPUT_TOPICS)}")

    def _refuse(self, cause: str) -> None:
        raise DeclarationError(f"the alert kind {self.name!r}: {cause}")


RULING_DIFFERS = AlertKind(
    "ruling_differs",
    "Ruling that differs",
    "A ruling was issued on the live feed. Events that came later would have given another.",
    subject="market",
    rests_on=(),
)
"""The one kind that no rule raises. It comes from comparing two runs."""
