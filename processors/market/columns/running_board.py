"""The board that the rules read. It also says what the venues showed a moment ago."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import msgspec

from processors.market.board import Board
from processors.market.columns.quote_log import Shown
from processors.market.columns.quote_view import QuoteView
from schemas.events.reference import Status
from schemas.prices import Price
from schemas.times import Time

Change = tuple[Time, str, Price, Price]
"""From when, which venue, and the bid and offer that it adds to the NBBO."""


class Switch(NamedTuple):
    """A status, as far as quotes care."""

    time: Time
    venue: str
    was_open: bool
    is_open: bool


class Past(msgspec.Struct):
    switches: dict[str, list[Switch]] = msgspec.field(default_factory=dict)
    """By symbol, those within the lookback."""
    inherited: dict[str, list[Change]] = msgspec.field(default_factory=dict)
    """By symbol, what a snapshot of format 1 said had been shown."""
    inherited_until: Time = 0


class RunningBoard(Board):
    quotes: QuoteView  # type: ignore[assignment]
    past: Past = msgspec.field(default_factory=Past)

    @property
    def is_plain(self) -> bool:
        """Whether the quotes alone tell what was shown."""
        return not (self.suspended or self.past.switches or self.past.inherited)

    def begin_day(self, start: Time) -> None:
        self.quotes.begin_day(start)
        self.past = Past()

    def set_status(self, status: Status) -> None:
        was_open = status.venue not in self.suspended.get(status.symbol, ())
        switch = Switch(status.time, status.venue, was_open, status.state == "open")
        if switch.is_open != was_open or status.symbol == self.underlying:
            self.past.switches.setdefault(status.symbol, []).append(switch)
        super().set_status(status)

    def forget(self, now: Time) -> None:
        """What no rule can ask for any more."""
        past, oldest = self.past, now - self.quotes.log.lookback
        if past.inherited and past.inherited_until < oldest:
            past.inherited = {}
        if past.switches:
            kept = {n: [s for s in each if s.time >= oldest] for n, each in past.switches.items()}
            past.switches = {symbol: each for symbol, each in kept.items() if each}

    def shown(self, symbol: str, since: Time) -> list[Change]:
        """In order, each change in a firm bid or offer, from at least the last before `since`."""
        venues, past = self.quotes.since(symbol, since), self.past
        quotes = sorted((each, venue) for venue, own in venues.items() for each in own)
        changes = [(time, venue, bid, ask) for (time, _, bid, ask), venue in quotes]
        if self.suspended or past.switches:
            changes = self._with_statuses(symbol, changes)
        if symbol not in past.inherited:
            return changes
        return past.inherited[symbol] + [x for x in changes if x[0] > past.inherited_until]

    def shown_by_venue(self, symbol: str, since: Time) -> Mapping[str, Sequence[Change | Shown]]:
        """The same, latest first. Read only the time, the bid and the offer."""
        if self.is_plain:
            return self.quotes.since(symbol, since)
        venues: dict[str, list[Change]] = {}
        for change in reversed(self.shown(symbol, since)):
            venues.setdefault(change[1], []).append(change)
        return venues

    def _with_statuses(self, symbol: str, quotes: list[Change]) -> list[Change]:
        """A change of state withdraws or restores the venue's standing quote."""
        names = (symbol, self.underlying)
        switches = [(each, name) for name in {*names} for each in self.past.switches.get(name, ())]
        switches.sort(key=lambda pair: (pair[0].time, pair[1] != self.underlying))
        shut = {(name, venue): True for name in names for venue in self.suspended.get(name, ())}
        shut |= {(name, each.venue): not each.was_open for each, name in reversed(switches)}
        steps: list[tuple[Switch | Change, str]] = [*switches, *((q, symbol) for q in quotes)]
        standing: dict[str, tuple[Price, Price]] = {}
        changes: list[Change] = []
        for step, name in sorted(steps, key=lambda pair: pair[0][0]):
            time, venue = step[:2]
            if isinstance(step, Switch):
                shut[name, venue] = not step.is_open
            else:
                standing[venue] = step[2:]
            if venue in standing:
                is_shut = any(shut.get((each, venue)) for each in names)
                changes.append((time, venue, *((0, 0) if is_shut else standing[venue])))
        return changes
