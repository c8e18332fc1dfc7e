"""Sec. 20(e): an erroneous quote in the underlying."""

from bisect import bisect_left
from collections import deque

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import ONE
from processors.rules.options.resulting import Episode, ResultingTrades
from processors.rules.options.trades import RULE_OF_CAUSE, Cause
from processors.rules.options.underlying_parameters import UnderlyingRules
from processors.rules.options.widths import QuoteWidths
from schemas.events.tape import Quote
from schemas.outputs.results import Alert
from schemas.prices import Price, average, dollars, format_price
from schemas.times import SECOND, Time, format_clock, format_time


class Candidate(msgspec.Struct, array_like=True, gc=False):
    """A quote of the minimum width, which waits for the second half of its window."""

    time: Time
    ordinal: int
    """The quote's position among those with the same time."""
    venue: str
    bid: Price
    ask: Price
    replaced: Time | None = None
    """The time of the primary market's next quote."""


class QuotesState(msgspec.Struct):
    candidates: deque[Candidate] = msgspec.field(default_factory=deque)
    standing: bool = False
    """Whether the primary market's latest quote is, or was, a candidate."""


class ErroneousQuotes(Processor[QuotesState]):
    NAME = "erroneous_quotes"
    CAUSE: Cause = "erroneous_quote"

    def __init__(self, market: Market, widths: QuoteWidths, resulting: ResultingTrades) -> None:
        super().__init__(market, QuotesState())
        self.rules, self.window = (
            market.rules.section(UnderlyingRules).quote,
            market.rules.section(UnderlyingRules).window,
        )
        self.widths, self.resulting = widths, resulting
        # In this order: a quote ends the one before it, and only then may be a candidate itself.
        market.subscriptions.wanted_quotes += [self._on_quote, widths.on_quote]
        widths.on_wide_quote.append(self._on_wide_quote)
        market.subscriptions.timers[self.NAME] = self._on_window_closed

    def undecided_until(self, time: Time) -> Time | None:
        """When the last open window closes that may yet taint an option trade of `time`."""
        for quote in reversed(self.state.candidates):
            if quote.time <= time:
                reached = time <= self.resulting.reach(quote.time, quote.replaced)
                return quote.time + self.window if reached else None
        return None

    def _on_quote(self, quote: Quote) -> None:
        state = self.state
        if state.standing:
            state.standing = False
            if state.candidates:
                state.candidates[-1].replaced = quote.time
            else:
                self.resulting.replace(self.CAUSE, quote.time)

    def _on_wide_quote(self, quote: Quote) -> None:
        state, times = self.state, self.widths.rolling.times
        if not state.candidates:
            self.market.set_timer(quote.time + self.window, self.NAME)
        ordinal = len(times) - bisect_left(times, quote.time)
        state.candidates.append(Candidate(quote.time, ordinal, quote.venue, quote.bid, quote.ask))
        state.standing = True
        self.market.want_quote()

    def _on_window_closed(self, now: Time, _key: str) -> None:
        self.widths.catch_up()
        candidates = self.state.candidates
        while candidates and candidates[0].time + self.window <= now:
            self._judge(candidates.popleft(), now)
        if candidates:
            self.market.set_timer(candidates[0].time + self.window, self.NAME)

    def _judge(self, quote: Candidate, now: Time) -> None:
        width = quote.ask - quote.bid
        total, count = self._other_widths(quote)
        if count > 0 and width * count * ONE >= self.rules.multiple * total:
            alert = self._alert(quote, total, count)
            until = self.resulting.reach(quote.time, quote.replaced)
            self.resulting.confirm(Episode(self.CAUSE, alert.id, quote.time, until), now)

    def _other_widths(self, quote: Candidate) -> tuple[int, int]:
        """The sum and the number of the widths to average, "excluding the quote in question"."""
        rolling, time, step = self.widths.rolling, quote.time, self._sample_step(quote)
        if not step:
            total, count = rolling.between(time - self.window, time + self.window)
            return total - (quote.ask - quote.bid), count - 1
        steps = range(step, self.window + 1, step)
        instants = (time + sign * each for each in steps for sign in (-1, 1))
        own = bisect_left(rolling.times, time) + quote.ordinal - 1
        sampled = rolling.standing(instants, self.market.session_at(time).start)
        widths = [rolling.values[at] for at in sampled if at != own]
        return sum(widths), len(widths)

    def _sample_step(self, quote: Candidate) -> int:
        return self.market.rules_at(quote.time).section(UnderlyingRules).quote.sample_step

    def _alert(self, quote: Candidate, total: int, count: int) -> Alert:
        stock, width, mean = self.market.underlying, quote.ask - quote.bid, average(total, count)
        start, end = quote.time - self.window, quote.time + self.window
        threshold = average(self.rules.multiple * total, count * ONE)
        multiple = format_price(self.rules.multiple).removesuffix(".00")
        step = self._sample_step(quote)
        sampled = f" that stood at steps of {step / SECOND:g} seconds" if step else ""
        return self.report.issue(
            Alert,
            f"{self.CAUSE}\0{quote.venue}\0{quote.ordinal}",
            time=quote.time,
            symbol=stock,
            rule=RULE_OF_CAUSE[self.CAUSE],
            ref="",
            kind=self.CAUSE,
            severity=self.rules.severity,
            summary=(
                f"The primary market {quote.venue} quoted {stock} {dollars(width)} wide, "
                f"against an average width of {dollars(mean)}."
            ),
            working=(
                f"Width: {dollars(quote.ask)} - {dollars(quote.bid)} = {dollars(width)}, "
                f"which is at least {dollars(self.rules.minimum_width)}.",
                f"Average of the other quotes{sampled} from {format_clock(start)} to "
                f"{format_clock(end)}: {dollars(total)} / {count:,} = {dollars(mean)}.",
                f"{dollars(width)} is at least {multiple} x the average, {dollars(threshold)}.",
            ),
            figures={
                "venue": quote.venue,
                "bid": format_price(quote.bid),
                "ask": format_price(quote.ask),
                "width": format_price(width),
                "average_width": format_price(mean),
                "threshold_width": format_price(max(threshold, self.rules.minimum_width)),
                "quotes": count,
                "window_start": format_time(start),
                "window_end": format_time(end),
            },
        )
