"""The board that the rules read. It also says what the venues showed a moment ago."""

from typing import NamedTuple

import msgspec

from processors.board import Board
from processors.ticks.standing import Standing
from schemas.events.reference import Status
from schemas.events.tape import Quote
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
    quotes: Standing  # type: ignore[assignment]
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

    def shown(self, symbol: str, since: Time, venue: str | None = None) -> list[Change]:
        """In order, each change in a firm bid or offer, from at least the last before `since`."""
        quotes, past = self.quotes.since(symbol, since, venue), self.past
        if self.suspended or past.switches:
            changes = self._with_statuses(symbol, quotes)
        else:
            changes = [_change(quote.time, quote, quote.firm) for quote in quotes]
        if symbol not in past.inherited:
            return changes
        earlier = [change for change in past.inherited[symbol] if venue in (None, change[1])]
        return earlier + [change for change in changes if change[0] > past.inherited_until]

    def _with_statuses(self, symbol: str, quotes: list[Quote]) -> list[Change]:
        """A change of state withdraws or restores the venue's standing quote."""
        names = (symbol, self.underlying)
        switches = [(name, each) for name in {*names} for each in self.past.switches.get(name, ())]
        switches.sort(key=lambda pair: (pair[1].time, pair[0] != self.underlying))
        shut = {(name, venue): True for name in names for venue in self.suspended.get(name, ())}
        shut |= {(name, each.venue): not each.was_open for name, each in reversed(switches)}
        steps: list[tuple[str, Switch | Quote]] = [*switches, *((symbol, q) for q in quotes)]
        standing: dict[str, Quote] = {}
        changes = []
        for name, step in sorted(steps, key=lambda pair: pair[1].time):
            if isinstance(step, Switch):
                shut[name, step.venue] = not step.is_open
            else:
                standing[step.venue] = step
            if quote := standing.get(step.venue):
                is_open = not any(shut.get((each, step.venue)) for each in names)
                changes.append(_change(step.time, quote, quote.firm and is_open))
        return changes


def _change(time: Time, quote: Quote, counts: bool) -> Change:
    return (time, quote.venue, quote.bid, quote.ask) if counts else (time, quote.venue, 0, 0)
