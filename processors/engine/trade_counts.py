"""Counts, for each rule and day, the trades that it applied to and those that it could not test."""

import msgspec
import numpy as np

from processors.market import Market, Processor
from processors.rules.screens import TradeBatch
from schemas.outputs.coverage import TradeCount
from schemas.times import Time


class _State(msgspec.Struct):
    opening: Time = 0
    counts: dict[str, list[int]] = msgspec.field(default_factory=dict)
    """By kind of alert, the day's trades and then those of them that were not tested."""
    due: Time = 0
    """When the counts will be issued, or 0 if they have not changed since they were."""


class TradeCounts(Processor[_State]):
    NAME = "trade_counts"

    def __init__(self, market: Market) -> None:
        super().__init__(market, _State())
        self.report.count_trades = self.add
        market.subscriptions.timers[self.NAME] = self._on_timer
        market.subscriptions.new_day.append(self._on_new_day)

    def add(self, kind: str, trades: int, unchecked: int) -> None:
        state = self.state
        counts = state.counts.get(kind) or state.counts.setdefault(kind, [0, 0])
        counts[0] += trades
        counts[1] += unchecked
        if not state.due:
            state.opening = self.market.session.open
            self._wait_for_the_end_of_the_day()

    def _wait_for_the_end_of_the_day(self) -> None:
        self.state.due = self.market.session.end - 1
        self.market.set_timer(self.state.due, self.NAME)

    def _on_timer(self, now: Time, _key: str) -> None:
        """An instrument may have moved the end of the day since the timer was set."""
        if now == self.market.session.end - 1:
            self._issue()
        elif now == self.state.due:
            self._wait_for_the_end_of_the_day()

    def _issue(self) -> None:
        state, stock = self.state, self.market.underlying
        for kind, counts in sorted(state.counts.items()) if state.due else ():
            self.report.measure(TradeCount(state.opening, stock, stock, kind, *counts))
        state.due = 0

    def _on_new_day(self) -> None:
        self._issue()
        self.state = _State()


def count_stock_trades(trades: TradeBatch) -> None:
    """Most stock trades never become objects, so each rule counts them as columns."""
    sound = trades.prints.is_stock & ~trades.duplicates
    if not sound.any():
        return
    owners, stocks = trades.prints.owners, len(trades.batch.underlyings)
    for rule in trades.rules.RULES:
        if (coverage := rule.coverage(trades)) is None:
            continue
        subject = sound & coverage.subject
        counts, lacking = (
            np.bincount(owners[each], minlength=stocks).tolist()
            for each in (subject, subject & coverage.untested)
        )
        for number, market in trades.markets:
            if counts[number]:
                market.report.count_trades(coverage.kind, counts[number], lacking[number])
