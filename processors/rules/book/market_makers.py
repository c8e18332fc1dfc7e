"""Registered market makers, and their continuous two-sided markets: Rule 6."""

import msgspec

from processors.market import Market, Processor
from processors.rules.book.citation import rule
from processors.rules.book.crosses import QUOTE_NAMES
from processors.rules.book.hours import Hours
from processors.rules.book.parameters import BookRules
from processors.rules.book.resting import RestingOrders
from schemas.events.book import MarketMakerRegistration
from schemas.outputs.results import Alert
from schemas.times import Time, format_clock, format_time

_GRACE_ENDS = "book.market_maker_grace"


class _Lapse(msgspec.Struct):
    """A period in which a market maker lacks a bid or an offer. Its grace ends at `due`."""

    since: Time
    due: Time
    reported: bool = False


class _State(msgspec.Struct):
    registered: dict[str, _Lapse | None] = msgspec.field(default_factory=dict)
    """Each registered member, with its current lapse if it has one."""


class MarketMakers(Processor[_State]):
    NAME = "book_market_makers"

    def __init__(self, market: Market, hours: Hours, book: RestingOrders) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.section(BookRules).market_makers
        self.hours, self.book = hours, book
        hours.on_change.append(self._check_all_members)
        book.on_presence.append(self._check_member)
        market.subscriptions.on(MarketMakerRegistration, self._on_registration)
        market.subscriptions.timers[_GRACE_ENDS] = self._on_grace_end
        market.subscriptions.new_day.append(self._on_new_day)

    def _on_new_day(self) -> None:
        self.state.registered = dict.fromkeys(self.state.registered)

    def _on_registration(self, registration: MarketMakerRegistration) -> None:
        member = registration.member
        if registration.symbol != self.market.underlying:
            self.report.unmatched(registration, member, "the book does not trade options")
        elif registration.state == "registered":
            self.state.registered.setdefault(member)
            self._check_member(member, registration.time)
        elif member in self.state.registered:
            del self.state.registered[member]
        else:
            self.report.unmatched(registration, member, "the member is not registered")

    def _check_all_members(self, time: Time) -> None:
        for member in self.state.registered:
            self._check_member(member, time)

    def _check_member(self, member: str, time: Time) -> None:
        registered = self.state.registered
        if member not in registered:
            return
        if not self.book.missing_sides(member) or self.hours.why_shut(time):
            registered[member] = None
        elif registered[member] is None:
            lapse = registered[member] = _Lapse(time, time + self.rules.grace)
            if lapse.due < self.hours.close:
                self.market.set_timer(lapse.due, _GRACE_ENDS, member)

    def _on_grace_end(self, due: Time, member: str) -> None:
        lapse = self.state.registered.get(member)
        if lapse is None or lapse.due != due or lapse.reported:
            return
        lapse.reported = True
        missing = [QUOTE_NAMES[side] for side in self.book.missing_sides(member)]
        lacks, since = " and no ".join(missing), format_clock(lapse.since)
        self.report.issue(
            Alert,
            f"market_maker_lapse\0{member}",
            time=due,
            symbol=self.market.underlying,
            rule=rule("6(b)"),
            ref=member,
            kind="market_maker_lapse",
            severity=self.rules.severity,
            summary=f"Market maker {member} has no {lacks}, in a lapse that began at {since}.",
            working=(
                f"From {since} the book was operating and {member} was not on both sides of it.",
                f"The grace period ended at {format_clock(due)}.",
            ),
            figures={
                "venue": self.market.rules.section(BookRules).venue,
                "member": member,
                "missing": missing[0] if len(missing) == 1 else "both",
                "window_start": format_time(lapse.since),
                "window_end": format_time(due),
            },
        )
