"""Judges each option trade, remembers it, and keeps its alerts true through later changes."""

from collections.abc import Callable, Iterator

import msgspec

from processors.market import Market, Processor
from processors.market.board import Nbbo
from processors.rules.options import findings
from processors.rules.options.days import has_lapsed
from processors.rules.options.ledger import DailyTrades, TradeFinder
from processors.rules.options.no_bid import NoBidSeries
from processors.rules.options.parameters import OptionErrorRules
from processors.rules.options.pricing import why_unchecked
from processors.rules.options.references import quote_at, reference_for
from processors.rules.options.trades import OptionTrade, QuoteMet, TrackedTrade
from processors.rules.options.waiting import WIDE_AFTER_OPENING, WaitingTrades
from processors.rules.options.whole_seconds import against_the_mildest
from processors.rules.options.wide_quotes import WideQuotes
from processors.rules.prints import OFF_TAPE, count_unchecked
from processors.rules.stocks.halts import HaltRules, halt_over, is_near_start, may_have_ended
from processors.rules.stocks.price_bands import is_in_limit_state
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.outputs.results import Alert
from schemas.prices import dollars
from schemas.times import Time, format_time

_COUNTED_AS = "obvious_error"


class TradesState(msgspec.Struct):
    ledgers: list[DailyTrades] = msgspec.field(default_factory=list)
    """Every trade as first printed, oldest day first."""
    cases: dict[str, TrackedTrade] = msgspec.field(default_factory=dict)
    """The tracked trades, by `OptionTrade.key`."""


class OptionTrades(Processor[TradesState]):
    NAME = "option_trades"

    def __init__(self, market: Market, wide_quotes: WideQuotes | None) -> None:
        super().__init__(market, TradesState())
        self.rules = market.rules.section(OptionErrorRules)
        self.wide_quotes = wide_quotes
        self.no_bid = NoBidSeries(market) if self.rules.no_bid.enabled else None
        self.on_recorded: list[Callable[[OptionTrade], None]] = []
        self.on_repriced: list[Callable[[TrackedTrade], None]] = []
        """Called when something after a trade has settled the quote that judges it."""
        self.quote_of_next_print: QuoteMet | None = None
        """Set while a print is being heard, if it is the print of a fill of `judge_by_order`."""
        self._finders: list[TradeFinder] = []
        self._waiting = WaitingTrades(market, wide_quotes, self._case_with_key, self._settle)
        market.subscriptions.option_trades.append(self._on_trade)
        market.subscriptions.on(TradeCancel, self._on_cancel)
        market.subscriptions.on(TradeCorrection, self._on_correction)
        market.subscriptions.new_day.append(self._forget)
        market.subscriptions.judges.append(self)

    def restored(self) -> None:
        self._finders = []

    def find(self, symbol: str, venue: str, trade_id: str) -> TrackedTrade | None:
        """The latest trade with this id, or else the firm's fill that is on no tape."""
        trade = self._printed(symbol, venue, trade_id)
        trade = trade or self._printed(symbol, venue, OFF_TAPE + trade_id)
        return self.case_of(trade) if trade else None

    def terms_of(self, symbol: str, venue: str, trade_id: str) -> OptionTrade | None:
        """The latest trade with this id, with the quote that judges it now."""
        trade = self._printed(symbol, venue, trade_id)
        case = self.state.cases.get(trade.key) if trade else None
        return case.trade if case else trade

    def time_of(self, symbol: str, venue: str, trade_id: str) -> Time:
        trade = self._printed(symbol, venue, trade_id)
        return trade.time if trade else 0

    def restate(self, symbol: str, venue: str, trade_id: str) -> None:
        trade = self._printed(symbol, venue, trade_id)
        case = self.state.cases.get(trade.key) if trade else None
        for ground, alert in case.alerts.items() if case else ():
            if case and alert.status == "open":
                case.alerts[ground] = self.report.reissue(alert)

    def between(self, start: Time, end: Time) -> Iterator[OptionTrade]:
        for ledger in self.state.ledgers:
            yield from ledger.between(start, end)

    def case_of(self, trade: OptionTrade) -> TrackedTrade:
        return self.state.cases.setdefault(trade.key, TrackedTrade(trade))

    def judge(self, trade: OptionTrade) -> None:
        """Raise or restate the alerts that the trade's own price and quote call for."""
        rules = self.market.rules_at(trade.time)
        if rules.section(OptionErrorRules).enabled:
            for ground, test in (("price", findings.price_error), ("no_bid", findings.no_bid)):
                if finding := test(trade, rules):
                    self.alert(self.case_of(trade), ground, finding)

    def judge_again(self, case: TrackedTrade, what_happened: str, time: Time) -> None:
        """Judge a trade whose terms or quote have changed. `what_happened` follows "The trade
        was", in the working of an alert that no longer arises."""
        if case.cancelled or case.waits:
            return
        rules = self.market.rules_at(case.trade.time)
        if case.quotes_of_its_second:
            quotes, values = case.quotes_of_its_second, rules.section(OptionErrorRules)
            case.trade = against_the_mildest(case.trade, quotes, values)
        if "price" in case.alerts and not findings.price_error(case.trade, rules):
            self._supersede(case, "price", what_happened, time)
        self.judge(case.trade)

    def judge_by_order(self, case: TrackedTrade, entered: Time, nbbo: Nbbo, now: Time) -> None:
        """Judge a trade against the NBBO from just before the firm's order that it filled."""
        board = self.market.board
        quote = quote_at(case.trade, nbbo, "order", entered, board, self.wide_quotes)
        case.trade, case.quotes_of_its_second = case.trade.against(quote), []
        self._repriced(case, "judged against the quote from before its order", now)

    def alert(self, case: TrackedTrade, ground: str, finding: findings.Finding) -> None:
        """Issues or revises the trade's alert on this ground: its price, no bid, or a `Cause`."""
        trade, earlier = case.trade, case.alerts.get(ground)
        if earlier is None:
            key = f"option_{ground}\0{trade.venue}\0{trade.id}"
            case.alerts[ground] = self.report.issue(
                Alert,
                key,
                time=trade.time,
                symbol=trade.symbol,
                stale=trade.stale,
                ref=trade.id,
                **finding,
            )
        elif msgspec.structs.replace(earlier, status="open", **finding) != earlier:
            case.alerts[ground] = self.report.reissue(earlier, status="open", **finding)

    def _printed(self, symbol: str, venue: str, trade_id: str) -> OptionTrade | None:
        if len(self._finders) != len(self.state.ledgers):
            self._finders = list(map(TradeFinder, reversed(self.state.ledgers)))
        found = (each.find(symbol, venue, trade_id) for each in self._finders)
        return next(filter(None, found), None)

    def _on_trade(self, event: Trade) -> None:
        if "notice" in event.conditions:
            return
        market, ledgers = self.market, self.state.ledgers
        carried = event.bid is not None or event.ask is not None
        bid, ask = (event.bid or 0, event.ask or 0) if carried else market.board.nbbo(event.symbol)
        trade = OptionTrade(
            event.time,
            event.symbol,
            event.venue,
            event.id,
            event.price,
            event.size,
            market.multiplier(event.symbol),
            event.buyer,
            event.seller,
            event.buyer_limit,
            event.seller_limit,
            "complex" in event.conditions,
            bid,
            ask,
            self.wide_quotes.just_widened(event, bid, ask) if self.wide_quotes else False,
            self.no_bid.neighbour(event, bid, ask) if self.no_bid and not bid else None,
        )
        if event.conditions or market.board.halts or trade.buyer or trade.seller:
            trade = self._with_opening_and_halt(trade, event)
        if trade.just_widened or trade.opening_fault or not ask or bid > ask:
            reference = reference_for(trade, market.board, self.wide_quotes, trade.time)
            trade = msgspec.structs.replace(trade, reference=reference)
        if self.rules.refers_in_limit_states and is_in_limit_state(market, trade.time):
            trade = msgspec.structs.replace(trade, in_limit_state=True)
        if quote := self.quote_of_next_print:
            trade, self.quote_of_next_print = trade.against(quote), None
        if market.gaps.spans and self._is_stale(trade, carried):
            trade = msgspec.structs.replace(trade, stale=True)
        if not ledgers or ledgers[-1].day != market.session.day:
            ledgers.append(DailyTrades(market.session.day))
        ledgers[-1].add(trade)
        if self.rules.enabled and not market.off_tape:
            self.report.count_trades(_COUNTED_AS, 1, 0)
        if waits := self._waiting.set_timers(trade, event):
            self.case_of(trade).waits = waits
        elif trade.reference or trade.just_widened or not 0 < trade.bid <= trade.price <= trade.ask:
            self.judge(trade)
            self._count_if_unchecked(trade)
        for handler in self.on_recorded:
            handler(trade)

    def _with_opening_and_halt(self, trade: OptionTrade, event: Trade) -> OptionTrade:
        market, wide, fault = self.market, self.wide_quotes, ""
        if wide:
            fault = wide.opening_fault(event, trade.bid, trade.ask)
            if not (fault or trade.just_widened) and wide.opening_ends(event, trade.bid, trade.ask):
                fault = WIDE_AFTER_OPENING
        during = ""
        if (halt := halt_over(event, market)) and market.rules.section(HaltRules).busts_options:
            during = "as_it_began" if is_near_start(halt, event, market) else "during"
            during = "unended" if may_have_ended(halt, market) else during
        late = "late" in event.conditions
        return msgspec.structs.replace(trade, late=late, opening_fault=fault, halt=during)

    def _case_with_key(self, key: str) -> TrackedTrade | None:
        time = int(key.rpartition("\0")[2])
        return next((self.case_of(x) for x in self.between(time, time) if x.key == key), None)

    def _settle(self, case: TrackedTrade, now: Time) -> None:
        self._repriced(case, "judged against a later quote", now)
        self._count_if_unchecked(case.trade)

    def _repriced(self, case: TrackedTrade, what_happened: str, now: Time) -> None:
        self.judge_again(case, what_happened, now)
        for handler in self.on_repriced:
            handler(case)

    def _count_if_unchecked(self, trade: OptionTrade) -> None:
        if self.rules.enabled and (reason := why_unchecked(trade, self.rules.obvious)):
            count_unchecked(_COUNTED_AS, reason, trade, self.market)

    def _is_stale(self, trade: OptionTrade, carried: bool) -> bool:
        board, times = self.market.board, []
        if not carried:
            best, quotes = board.markets(trade.symbol)
            quotes = [best] if best else quotes
            bids = [quote.time for quote in quotes if quote.bid == trade.bid]
            asks = [quote.time for quote in quotes if quote.ask == trade.ask]
            above, below = trade.price > trade.ask > 0, trade.price < trade.bid
            sides = [asks] if above else [bids] if below else [bids, asks]
            times += [max(side) for side in sides if side]
            if self.wide_quotes:
                times.append(trade.time - self.rules.wide_quote.lookback)
            if trade.reference and trade.reference.time:
                times.append(trade.reference.time)
        for symbol in (trade.symbol, trade.neighbour) if trade.neighbour else ():
            times += [quote.time for quote in board.quotes.get(symbol, {}).values()]
        return bool(times) and self.market.gaps.between(["quotes"], min(times), trade.time)

    def _on_cancel(self, cancel: TradeCancel) -> None:
        if case := self._named_by(cancel):
            case.cancelled = True
            for ground in case.alerts:
                self._supersede(case, ground, "cancelled", cancel.time)

    def _on_correction(self, correction: TradeCorrection) -> None:
        if case := self._named_by(correction):
            price, size = correction.price, correction.size
            trade = case.trade = msgspec.structs.replace(case.trade, price=price, size=size)
            self.judge_again(case, f"corrected to {dollars(price)}", correction.time)
            for cause in case.causes:
                figures = case.alerts[cause].figures | findings.trade_figures(trade)
                self.alert(case, cause, {"figures": figures})

    def _named_by(self, event: TradeCancel | TradeCorrection) -> TrackedTrade | None:
        if event.symbol == self.market.underlying:
            return None
        case = self.find(event.symbol, event.venue, event.trade_id)
        if case is None or case.cancelled:
            reason = "the trade is already cancelled" if case else "no option trade has this id"
            self.report.unmatched(event, event.trade_id, reason)
            return None
        return case

    def _supersede(self, case: TrackedTrade, ground: str, what_happened: str, time: Time) -> None:
        alert = case.alerts[ground]
        if alert.status == "open":
            case.alerts[ground] = self.report.reissue(
                alert,
                status="superseded",
                working=(*alert.working, f"The trade was {what_happened} at {format_time(time)}."),
                figures=alert.figures | {"superseded_at": format_time(time)},
            )

    def _forget(self) -> None:
        state, days, today = self.state, self.rules.memory_days, self.market.session.day
        lapsed = [each.count for each in state.ledgers if has_lapsed(each.day, days, today)]
        # A request is answered whenever it comes, so older days stay for as long as they are small.
        while sum(lapsed) > self.rules.older_trades:
            del lapsed[0], state.ledgers[0]
        kept, self._finders = {each.day for each in state.ledgers}, []
        day_of = self.market.session_at
        state.cases = {k: x for k, x in state.cases.items() if day_of(x.trade.time).day in kept}
