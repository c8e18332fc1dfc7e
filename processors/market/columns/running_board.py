"""The board that the rules read, which also remembers what the venues showed a moment ago."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import msgspec

from processors.market.board import Board
from processors.market.columns.quote_log import Shown
from processors.market.columns.quote_view import QuoteView
from schemas.events.reference import Status
from schemas.events.tape import Quote
from schemas.prices import Price
from schemas.times import Time

QuoteChange = tuple[Time, str, Price, Price]
"""A time, a venue, and the bid and offer that the venue contributes to the NBBO from then on."""


class StatusChange(NamedTuple):
    """A status event, reduced to whether the venue's quote counted before it and after it."""

    time: Time
    venue: str
    was_open: bool
    is_open: bool


class BoardHistory(msgspec.Struct):
    """What the board must remember besides the quote log, to say what was shown earlier."""

    switches: dict[str, list[StatusChange]] = msgspec.field(default_factory=dict)
    """Each symbol's changes of status within the lookback."""
    inherited: dict[str, list[QuoteChange]] = msgspec.field(default_factory=dict)
    """Each symbol's earlier quotes, as restored from a snapshot of format 1, which had no log."""
    inherited_until: Time = 0


class RunningBoard(Board):
    quotes: QuoteView  # type: ignore[assignment]
    past: BoardHistory = msgspec.field(default_factory=BoardHistory)
    pauses: list[tuple[str, str]] = msgspec.field(default_factory=list)
    """The symbol and venue of each current halt that is only a pause."""

    @property
    def is_plain(self) -> bool:
        """Whether the quote log alone says what was shown, with no status or old snapshot to
        apply."""
        return not (self.suspended or self.past.switches or self.past.inherited)

    def begin_day(self, start: Time) -> None:
        self.quotes.begin_day(start)
        self.past = BoardHistory()

    def set_status(self, status: Status) -> None:
        was_open = status.venue not in self.suspended.get(status.symbol, ())
        switch = StatusChange(status.time, status.venue, was_open, status.state == "open")
        if switch.is_open != was_open or status.symbol == self.underlying:
            self.past.switches.setdefault(status.symbol, []).append(switch)
        place = status.symbol, status.venue
        if status.state != "halted" or not status.pause:
            self.pauses = [each for each in self.pauses if each != place]
        elif status.venue not in self.halts.get(status.symbol, ()):
            self.pauses.append(place)
        super().set_status(status)

    def forget(self, now: Time) -> None:
        """Drops the history that is older than any rule looks back."""
        past, oldest = self.past, now - self.quotes.log.lookback
        if past.inherited and past.inherited_until < oldest:
            past.inherited = {}
        if past.switches:
            kept = {n: [s for s in each if s.time >= oldest] for n, each in past.switches.items()}
            past.switches = {symbol: each for symbol, each in kept.items() if each}

    def shown(self, symbol: str, since: Time) -> list[QuoteChange]:
        """The changes in each venue's firm bid and offer, oldest first.

        They go back at least to each venue's last change before `since`.
        """
        venues, past = self.quotes.since(symbol, since), self.past
        quotes = sorted((each, venue) for venue, own in venues.items() for each in own)
        changes = [(time, venue, bid, ask) for (time, _, bid, ask), venue in quotes]
        if self.suspended or past.switches:
            changes = self._with_statuses(symbol, changes)
        if symbol not in past.inherited:
            return changes
        return past.inherited[symbol] + [x for x in changes if x[0] > past.inherited_until]

    def shown_by_venue(
        self, symbol: str, since: Time
    ) -> Mapping[str, Sequence[QuoteChange | Shown]]:
        """The changes of `shown` for each venue, latest first.

        The two kinds of tuple differ in their second item, so read only the time, bid and offer.
        """
        if self.is_plain:
            return self.quotes.since(symbol, since)
        venues: dict[str, list[QuoteChange]] = {}
        for change in reversed(self.shown(symbol, since)):
            venues.setdefault(change[1], []).append(change)
        return venues

    def since(self, symbol: str, start: Time) -> Iterator[tuple[Time, Board]]:
        """A board of this symbol after each of its quotes from `start` on, with the quote's time.

        It is one board, which changes as the iteration goes on. Its statuses are today's latest.
        """
        shown, standing = self.quotes.since(symbol, start), dict[str, Quote]()
        board = Board(self.underlying, {symbol: standing}, self.suspended)
        for time, row, _, _ in sorted(each for own in shown.values() for each in own):
            quote = self.quotes.log.quote(row)
            standing[quote.venue] = quote
            if time >= start:
                yield time, board

    def _with_statuses(self, symbol: str, quotes: list[QuoteChange]) -> list[QuoteChange]:
        """Merges in the changes of status, each of which withdraws or restores a venue's quote."""
        names = (symbol, self.underlying)
        switches = [(each, name) for name in {*names} for each in self.past.switches.get(name, ())]
        switches.sort(key=lambda pair: (pair[0].time, pair[1] != self.underlying))
        # Start from the present states, and undo the changes to find the states before them.
        closed = {(name, venue): True for name in names for venue in self.suspended.get(name, ())}
        closed |= {(name, each.venue): not each.was_open for each, name in reversed(switches)}
        steps: list[tuple[StatusChange | QuoteChange, str]] = [
            *switches,
            *((q, symbol) for q in quotes),
        ]
        standing: dict[str, tuple[Price, Price]] = {}
        changes: list[QuoteChange] = []
        for step, name in sorted(steps, key=lambda pair: pair[0][0]):
            time, venue = step[:2]
            if isinstance(step, StatusChange):
                closed[name, venue] = not step.is_open
            else:
                standing[venue] = step[2:]
            if venue in standing:
                is_closed = any(closed.get((each, venue)) for each in names)
                changes.append((time, venue, *((0, 0) if is_closed else standing[venue])))
        return changes
