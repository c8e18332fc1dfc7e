"""Runs batches of events through one machine for each underlying."""

import heapq
from collections.abc import Callable

import msgspec
import pyarrow as pa

from processors.engine.machine import Machine
from processors.engine.screening import select_quotes
from processors.engine.selected_events import SelectedEvents
from processors.market import lookback_of
from processors.market.calendar import session_at
from processors.market.columns.quote_log import QuoteLog
from processors.market.columns.sorted_batch import SortedBatch, sorted_batches
from processors.market.gaps import Gaps
from processors.market.reporter import Output, SetAside
from processors.rulebook.base import Rulebook
from schemas.columns import Batch, to_events
from schemas.events.reference import Instrument
from schemas.events.tape import Quote
from schemas.native import to_json
from schemas.outputs.dead_letters import DeadLetter, dead_letter
from schemas.record import Event, Record
from schemas.times import Time

Locate = Callable[[type[Event], int], str]
"""Names the place that an event came from, given its type and origin."""


class Engine:
    """The results do not depend on how events are split into batches, so long as no batch holds
    an event at or before the time of an earlier batch's last."""

    def __init__(
        self, rules: Rulebook, output: Output, locate: Locate, screened: bool = True
    ) -> None:
        """With `screened` off, every rule hears every trade. That is slow, and must give the same
        results, so tests compare the two."""
        self._screened = screened
        self.rules = rules
        self.machines: dict[str, Machine] = {}
        self.gaps = Gaps()
        self.own_gaps: dict[str, Gaps] = {}
        """The gaps of underlyings that came by another feed than the rest."""
        self.survives_faults = False
        """Whether an exception in a built-in rule becomes a dead letter. A worker sets this, since
        it would meet the same event again at every start."""
        self._output = output
        self._locate = locate
        self._log = QuoteLog(lookback_of(rules))
        self._alarms: list[tuple[Time, str]] = []
        self._session = session_at(0, rules)
        """The trading day on which a machine was last started."""

    def process(
        self, batch: Batch, shelf: dict[str, Machine] | None = None, last: bool = False
    ) -> None:
        """Apply checked events, given in any order.

        `shelf` is the state carried over from earlier input. An underlying that is new here goes on
        from that state if its events are later, and otherwise starts afresh. `last` promises that
        no event follows, so that nothing need be remembered for one.
        """
        for one_day in sorted_batches(batch, self.rules, last):
            self._process(one_day, shelf or {})

    def advance(self, watermark: Time) -> None:
        """Fire every timer due before `watermark`."""
        while machine := self._take_due(watermark):
            machine.advance(watermark)
            machine.market.set_alarm()

    def catch_up(self, quotes: pa.Table, shelf: dict[str, Machine] | None = None) -> None:
        """Put late quotes on the board: they cannot change the past, but later trades must not meet
        older ones. `shelf` is as in `process`."""
        late: dict[str, list[Quote]] = {}
        for quote in to_events(Quote, quotes):
            assert isinstance(quote, Quote)
            late.setdefault(quote.underlying, []).append(quote)
        for underlying, own in late.items():
            time = max(quote.time for quote in own)
            machine, earlier = self.machines.get(underlying), (shelf or {}).get(underlying)
            if machine is None and earlier and not earlier.can_continue_at(time):
                machine = earlier  # A later event may still go on from this carried-over state.
            (machine or self._start(underlying, time, shelf or {})).catch_up(*own)

    def adopt(self, machine: Machine) -> Machine:
        market = machine.market
        market.gaps, market.alarms = self.own_gaps.get(market.underlying, self.gaps), self._alarms
        machine.survives_faults = self.survives_faults
        market.board.quotes.move_to(self._log)
        market.set_alarm()
        self.machines[market.underlying] = machine
        return machine

    def last_timer_before(self, watermark: Time) -> Time:
        """The time of the last timer before the watermark, or 0."""
        markets = [each.market for each in iter(lambda: self._take_due(watermark), None)]
        for market in markets:
            market.set_alarm()
        times = (timer[0] for market in markets for timer in market.timers)
        return max((time for time in times if time < watermark), default=0)

    def has_timer_before(self, watermark: Time) -> bool:
        if machine := self._take_due(watermark):
            machine.market.set_alarm()
        return machine is not None

    def open_timers(self) -> int:
        timed = {underlying for _, underlying in self._alarms}
        return sum(len(self.machines[underlying].market.timers) for underlying in timed)

    def _take_due(self, watermark: Time) -> Machine | None:
        """A machine with a timer before the watermark. The caller must set its alarm again."""
        while self._alarms and self._alarms[0][0] < watermark:
            alarm, underlying = heapq.heappop(self._alarms)
            machine = self.machines[underlying]
            market = machine.market
            if alarm == market.alarm:  # Otherwise an earlier timer has overtaken this entry.
                if market.timers and market.timers[0][0] < watermark:
                    market.alarm = 0
                    return machine
                market.set_alarm()
        return None

    def _process(self, batch: SortedBatch, carried: dict[str, Machine]) -> None:
        machines = []
        for underlying, first in zip(batch.underlyings, batch.firsts, strict=True):
            machines.append(
                self.machines.get(underlying) or self._start(underlying, first, carried)
            )
            machines[-1].begin(first)
        if ends := _own_day_ends(batch, machines):
            for part in batch.split_at(ends[len(ends) // 2]):
                self._process(part, carried)
            return
        sessions = [each.market.session for each in machines]
        rows = batch.log_quotes(self._log, [each.start for each in sessions])
        # A screen knows only the market's trading day, which an evening session runs ahead of.
        screened = self._screened and all(each.day == batch.session.day for each in sessions)
        selected = SelectedEvents(batch, machines, self._log, rows[0], screened)
        quotes = select_quotes(batch, machines, self._log, rows, screened)
        for at, machine in enumerate(machines):
            own_rows = range(rows[at], rows[at + 1])
            machine.run(selected.of(at), own_rows, batch.lasts[at], quotes.get(at, ()))
        if self._output.set_aside:
            sources = selected.sources()
            for each in self._output.set_aside:
                self._output.records.append(self._letter(each, *sources[id(each.event)]))
            self._output.set_aside.clear()

    def _start(self, underlying: str, time: Time, carried: dict[str, Machine]) -> Machine:
        if underlying in carried and carried[underlying].can_continue_at(time):
            return self.adopt(carried.pop(underlying))
        if not self._session.start <= time < self._session.end:
            self._session = session_at(time, self.rules)
        day = self._session.day
        return self.adopt(Machine(underlying, self.rules, self._output, self._log, day))

    def _letter(self, set_aside: SetAside, origin: int, seq: int) -> DeadLetter:
        event, cause, reason = set_aside
        # The id leaves out the source, so that it is the same from a file and through Kafka.
        letter = dead_letter(f"#{seq}", cause, reason, to_json(event))
        return msgspec.structs.replace(letter, source=self._locate(type(event), origin))


def _own_day_ends(batch: SortedBatch, machines: list[Machine]) -> list[Time]:
    """The instants inside the batch at which one underlying's trading day ends, or may move.

    A machine runs one day at a time, and a class with an evening session has days of its own.
    """
    ends = {
        machine.market.session.end
        for machine, last in zip(machines, batch.lasts, strict=True)
        if machine.market.session.end <= last
    }
    if Instrument in batch.batch:
        owners = batch.owners(batch.keys[Instrument]).tolist()
        stated = batch.table(Instrument).select(["time", "options_open"]).to_pydict().values()
        for owner, time, opens in zip(owners, *stated, strict=True):
            is_new = opens != machines[owner].market.instrument.options_open
            if is_new and time < batch.lasts[owner]:
                ends.add(time + 1)
    return sorted(ends)


def drain(output: Output) -> list[Record]:
    records = output.records.copy()
    output.records.clear()
    return records
