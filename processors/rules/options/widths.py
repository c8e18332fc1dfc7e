"""The primary market's rolling quote widths, on which Sec. 20(d) and (e) both rest."""

from bisect import bisect_left
from collections.abc import Callable

import msgspec

from processors.market import Market, Processor
from processors.rules.options.rolling import Observations, RollingSum
from processors.rules.options.underlying_parameters import UnderlyingRules
from schemas.events.tape import Quote
from schemas.outputs.widths import QuoteWidth
from schemas.prices import average
from schemas.times import Time


class WidthsState(msgspec.Struct):
    widths: Observations = msgspec.field(default_factory=Observations)
    next_sample: Time = 0
    next_trim: Time = 0


class QuoteWidths(Processor[WidthsState]):
    NAME = "quote_widths"

    def __init__(self, market: Market) -> None:
        super().__init__(market, WidthsState())
        self.rules = market.rules.section(UnderlyingRules)
        self.minimum_width = self.rules.quote.minimum_width
        self.on_wide_quote: list[Callable[[Quote], None]] = []
        """Called with each firm, two-sided quote that has at least the minimum width."""
        self.before_trim: list[Callable[[Time], None]] = []
        """Called before old widths are dropped. Each must judge the windows that closed by that
        time."""
        market.subscriptions.wide_from = self.minimum_width
        market.subscriptions.passed_quotes.append(self.catch_up)
        self.restored()

    def restored(self) -> None:
        self.rolling = RollingSum(self.state.widths)

    def catch_up(self) -> None:
        """Count the quotes that have passed. Call it before reading `rolling`."""
        times, widths = self.market.fresh_widths()
        if not times:
            return
        state = self.state
        first = len(state.widths.times)
        state.widths.times += times
        state.widths.values += widths
        if times[-1] >= state.next_sample:
            self._sample(first)
        if times[-1] >= state.next_trim:
            self._trim(times[-1])

    def on_quote(self, quote: Quote) -> None:
        """Passes on a wide quote of the primary market. Narrow ones need not be sent here."""
        if not (quote.firm and 0 < quote.bid <= quote.ask - self.minimum_width):
            return
        if self.market.board.state(quote.symbol, quote.venue) == "open":
            self.catch_up()
            for handler in self.on_wide_quote:
                handler(quote)

    def _sample(self, at: int) -> None:
        """Records the width of the first quote of each sampling interval, from index `at` on."""
        state, stock, venue = self.state, self.market.underlying, self.market.primary or ""
        times, widths, totals = state.widths.times, state.widths.values, self.rolling.totals()
        interval, window = self.rules.sample_interval or 1, self.rules.window
        measure, due, start = self.report.measure, state.next_sample, 0
        while (at := bisect_left(times, due, at)) < len(times):
            time = times[at]
            due, start = (
                time - time % interval + interval,
                bisect_left(times, time - window, start, at),
            )
            total, count = totals[at + 1] - totals[start], at + 1 - start
            measure(QuoteWidth(time, stock, stock, venue, widths[at], average(total, count), count))
        state.next_sample = due

    def _trim(self, now: Time) -> None:
        for handler in self.before_trim:
            handler(now - 1)
        # An open window is centred at most `window` ago, and reaches another `window` back.
        self.rolling.forget_before(now - 2 * self.rules.window)
        self.state.next_trim = now + self.rules.window + 1
