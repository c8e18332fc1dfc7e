"""Sec. 20(d): an erroneous print in the underlying, "later cancelled or corrected".

Under the harmonised rule, so is any print that is nullified, if an option trade resulted from it.
"""

from collections import deque
from itertools import islice

import msgspec

from processors.market import Market, Processor
from processors.rulebook.values import ONE
from processors.rules.options.days import has_lapsed
from processors.rules.options.outliers import Outlier, Withdrawal, far_print, nullified_print
from processors.rules.options.resulting import Episode, ResultingTrades
from processors.rules.options.rolling import Observations, RollingSum
from processors.rules.options.trades import Cause
from processors.rules.options.underlying_parameters import UnderlyingRules
from processors.rules.options.widths import QuoteWidths
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import average
from schemas.times import Time


class PrintsState(msgspec.Struct):
    prices: Observations = msgspec.field(default_factory=Observations)
    unjudged: deque[tuple[str, str, int]] = msgspec.field(default_factory=deque)
    """The id, venue and size of each print whose window is still open. They are the last in
    `prices`."""
    withdrawn: dict[str, Withdrawal] = msgspec.field(default_factory=dict)
    """The unjudged prints that are already cancelled or corrected, by id."""
    outliers: dict[str, bytes] = msgspec.field(default_factory=dict)
    """The outliers by id, oldest first. They are packed, since a stock with a tight quote has
    many."""
    standing: str | None = None
    """The id of the primary market's latest print, if that is or was an outlier."""
    next_trim: Time = 0


_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder(Outlier).decode


class ErroneousPrints(Processor[PrintsState]):
    """Judges prints in groups. Only a withdrawn print is urgent enough to get its own timer."""

    NAME = "erroneous_prints"
    CAUSE: Cause = "erroneous_print"

    def __init__(self, market: Market, widths: QuoteWidths, resulting: ResultingTrades) -> None:
        super().__init__(market, PrintsState())
        self.rules, self.window = (
            market.rules.section(UnderlyingRules).print,
            market.rules.section(UnderlyingRules).window,
        )
        self.widths, self.resulting = widths, resulting
        self.restored()
        widths.before_trim.append(self._judge_through)
        subscriptions = market.subscriptions
        subscriptions.primary_trades.append(self._on_print)
        subscriptions.on(TradeCancel, self._on_withdrawal)
        subscriptions.on(TradeCorrection, self._on_withdrawal)
        subscriptions.new_day.append(self._forget)
        subscriptions.timers[self.NAME] = lambda now, _key: self._judge_through(now)

    def restored(self) -> None:
        self.rolling = RollingSum(self.state.prices)
        self._times_by_name: dict[tuple[str, str], Time] = {}
        """The times of the unjudged prints by id and venue, but for the last `_unindexed`."""
        self._unindexed = len(self.state.unjudged)

    def undecided_until(self, time: Time) -> Time | None:
        """When the last open window closes that may yet taint an option trade of `time`."""
        state, times, until = self.state, self.rolling.times, None
        if state.withdrawn:
            for row, (trade_id, _, _) in enumerate(
                state.unjudged, len(times) - len(state.unjudged)
            ):
                if trade_id in state.withdrawn and (
                    times[row] <= time <= self._reach(times[row], self._replaced(row))
                ):
                    until = times[row] + self.window
        return until

    def _reach(self, time: Time, replaced: Time | None) -> Time:
        nullified = self.market.rules_at(time).section(UnderlyingRules).print.nullified
        return self.resulting.reach(time, time if nullified else replaced)

    def _on_print(self, trade: Trade) -> None:
        if "notice" in trade.conditions:
            return
        state = self.state
        if state.standing is not None:
            self._replace(state.standing, trade.time)
        state.prices.times.append(trade.time)
        state.prices.values.append(trade.price)
        state.unjudged.append((trade.id, trade.venue, trade.size))
        self._unindexed += 1
        if trade.time >= state.next_trim:
            self._judge_through(trade.time - 1)
            self.rolling.forget_before(trade.time - 2 * self.window)
            state.next_trim = trade.time + self.window + 1

    def _replace(self, trade_id: str, now: Time) -> None:
        state = self.state
        state.standing = None
        self.resulting.replace(self.CAUSE, now)
        if packed := state.outliers.get(trade_id):
            state.outliers[trade_id] = _pack(msgspec.structs.replace(_unpack(packed), replaced=now))

    def _on_withdrawal(self, event: TradeCancel | TradeCorrection) -> None:
        if event.symbol != self.market.underlying:
            return
        state, trade_id = self.state, event.trade_id
        price = event.price if isinstance(event, TradeCorrection) else None
        withdrawal = Withdrawal(event.time, price)
        self._judge_through(event.time - 1)
        if time := self._time_of_unjudged(trade_id, event.venue):
            first = state.withdrawn.setdefault(trade_id, withdrawal)
            if price is None and first.corrected_price is not None and self.rules.nullified:
                state.withdrawn[trade_id] = withdrawal
            self.market.set_timer(time + self.window, self.NAME)
            return
        packed = state.outliers.get(trade_id)
        outlier = _unpack(packed) if packed else None
        if outlier and outlier.venue == event.venue and withdrawal.condemns(outlier):
            del state.outliers[trade_id]
            self._confirm(trade_id, outlier, withdrawal, event.time)

    def _time_of_unjudged(self, trade_id: str, venue: str) -> Time | None:
        """The index is brought up to date only here, since most stocks have no cancel all day."""
        unjudged, times = self.state.unjudged, self.rolling.times
        fresh = list(islice(reversed(unjudged), self._unindexed))
        for age in range(len(fresh), 0, -1):
            self._times_by_name[fresh[age - 1][:2]] = times[-age]
        self._unindexed = 0
        return self._times_by_name.get((trade_id, venue))

    def _judge_through(self, now: Time) -> None:
        """Judge every print whose window has closed by `now`."""
        self.widths.catch_up()
        state, times = self.state, self.rolling.times
        row = len(times) - len(state.unjudged)
        while state.unjudged and times[row] + self.window <= now:
            trade_id, venue, size = state.unjudged.popleft()
            if self._times_by_name and self._times_by_name.get((trade_id, venue)) == times[row]:
                del self._times_by_name[trade_id, venue]
            # An outlier with this id is an earlier day's, which the id cannot name any more.
            state.outliers.pop(trade_id, None)
            withdrawal = state.withdrawn.pop(trade_id, None)
            if outlier := self._outlier(row, venue, size):
                if outlier.replaced is None:
                    state.standing = trade_id
                if withdrawal and withdrawal.condemns(outlier):
                    self._confirm(trade_id, outlier, withdrawal, now)
                else:
                    state.outliers[trade_id] = _pack(outlier)
            row += 1

    def _outlier(self, row: int, venue: str, size: int) -> Outlier | None:
        time, price = self.rolling.times[row], self.rolling.values[row]
        start, end = time - self.window, time + self.window
        prices, trades = self.rolling.between(start, end)
        prices, trades = prices - price, trades - 1  # "excluding the trade in question"
        widths, quotes = self.widths.rolling.between(start, end)
        # |price - prices / trades| >= multiple * widths / quotes, multiplied out.
        distance = abs(price * trades - prices) * quotes * ONE
        if not distance or distance < self.rules.multiple * widths * trades:
            if self.rules.nullified and self.resulting.any_follow(time):
                return Outlier(time, venue, price, size, 0, 0, 0, 0, self._replaced(row), far=False)
            return None
        mean, width = average(prices, trades), average(widths, quotes)
        return Outlier(time, venue, price, size, mean, trades, width, quotes, self._replaced(row))

    def _replaced(self, row: int) -> Time | None:
        times = self.rolling.times
        return times[row + 1] if row + 1 < len(times) else None

    def _forget(self) -> None:
        session, outliers = self.market.session, self.state.outliers
        self._judge_through(session.start - 1)
        lapsed = []
        for trade_id, packed in outliers.items():
            day = self.market.session_at(_unpack(packed).time).day
            if not has_lapsed(day, self.rules.memory_days, session.day):
                break
            lapsed.append(trade_id)
        for trade_id in lapsed:
            del outliers[trade_id]

    def _confirm(self, trade_id: str, outlier: Outlier, withdrawal: Withdrawal, now: Time) -> None:
        stock, time = self.market.underlying, outlier.time
        rules = self.market.rules_at(time).section(UnderlyingRules)
        alert = self.report.issue(
            Alert,
            f"{self.CAUSE}\0{outlier.venue}\0{trade_id}",
            time=time,
            symbol=stock,
            rule=rules.print.rule,
            ref=trade_id,
            kind=self.CAUSE,
            severity=rules.print.severity,
            **(far_print if outlier.far else nullified_print)(stock, outlier, withdrawal, rules),
        )
        until = self._reach(time, outlier.replaced)
        nullified_at = withdrawal.time if rules.print.nullified else 0
        self.resulting.confirm(Episode(self.CAUSE, alert.id, time, until, nullified_at), now)
