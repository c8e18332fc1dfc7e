"""The primary market's rolling quote widths, on which Sec. 20(d) and (e) both rest."""

from collections.abc import Callable

import msgspec

from processors.market import Market, Processor
from processors.options.rolling import Observations, RollingSum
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
        self.rules = market.rules.underlying
        self.minimum_width = self.rules.quote.minimum_width
        self.on_wide_quote: list[Callable[[Quote], None]] = []
        """Told of each counted quote that has the minimum width."""
        self.before_trim: list[Callable[[Time], None]] = []
        """Each must finish with the windows that closed by the time given."""
        self.restored()

    def restored(self) -> None:
        self.rolling = RollingSum(self.state.widths)

    def on_quote(self, quote: Quote) -> None:
        if not (quote.firm and 0 < quote.bid <= quote.ask):
            return
        board = self.market.board
        if board.suspended and board.state(quote.symbol, quote.venue) != "open":
            return
        state, time, width = self.state, quote.time, quote.ask - quote.bid
        state.widths.times.append(time)
        state.widths.values.append(width)
        if time >= state.next_sample:
            self._sample(quote)
        if time >= state.next_trim:
            self._trim(time)
        if width >= self.minimum_width:
            for handler in self.on_wide_quote:
                handler(quote)

    def _sample(self, quote: Quote) -> None:
        time, stock, width = quote.time, quote.symbol, quote.ask - quote.bid
        interval = self.rules.sample_interval or 1
        self.state.next_sample = time - time % interval + interval
        total, count = self.rolling.between(time - self.rules.window, time)
        mean = average(total, count)
        self.report.measure(QuoteWidth(time, stock, stock, quote.venue, width, mean, count))

    def _trim(self, now: Time) -> None:
        for handler in self.before_trim:
            handler(now - 1)
        # A window that is still open is centred at most one half ago, and starts a half before.
        self.rolling.forget_before(now - 2 * self.rules.window)
        self.state.next_trim = now + self.rules.window + 1
