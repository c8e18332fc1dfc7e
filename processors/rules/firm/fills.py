"""Puts the firm's fills through the rules on prices, so that a fill and its print share one alert.

A fill whose print has been seen joins that print's `MatchedTrade`. Any other fill is judged as a
stand-in trade of its own, whose alerts are held back for `match_within`. If the print then comes,
it replaces the stand-in, because only the print has the sale conditions.
"""

from collections import deque
from collections.abc import Callable

import msgspec
import numpy as np
from msgspec.structs import replace

from processors.market import Market, Processor
from processors.market.columns.arrays import Mask
from processors.rulebook.base import Rulebook
from processors.rules.definition import RuleDefinition
from processors.rules.firm.fill_checks import FillChecks
from processors.rules.firm.matched_trades import MatchedTrade, Party
from processors.rules.firm.matching import RecentPrint, RecentPrints, Unprinted
from processors.rules.firm.notices import Notices
from processors.rules.firm.orders import OwnOrders, key_of
from processors.rules.firm.parameters import OwnFillRules
from processors.rules.firm.screens import with_own_fills
from processors.rules.firm.walked_orders import Walk, WalkedOrders
from processors.rules.linkage.parameters import TradeThroughRules
from processors.rules.needs import (
    OWN_FILLS,
    Need,
)
from processors.rules.options.option_trades import OptionTrades
from processors.rules.prints import OFF_TAPE, is_recent, print_key
from processors.rules.screens import TradeBatch
from schemas.events.own import OwnBust, OwnCorrection, OwnFill
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.times import MILLISECOND, SECOND, Time

_RELEASE, _SETTLE, _CATCH_UP = "own_fills.release", "own_fills.settle", "own_fills.catch_up"
_FILLS_FOLLOWED_SINGLY = 8
_WAIT_FOR_EACH_FILL = 20 * MILLISECOND


class _State(msgspec.Struct):
    recent: deque[RecentPrint] = msgspec.field(default_factory=deque)
    deals: dict[str, MatchedTrade] = msgspec.field(default_factory=dict)
    """The trades to which the firm was a party, by `print_key` and oldest first."""
    latest_fill: Time = 0
    walks: dict[str, Walk] = msgspec.field(default_factory=dict)


class OwnFills(RuleDefinition, Processor[_State]):
    NAME = "own_fills"
    TITLE = "The firm's fills against quotes"
    PARAMETERS = OwnFillRules
    NEEDS = (OWN_FILLS, Need("quotes", ("stock quote", "option quote")))
    KINDS = ()

    @classmethod
    def build(cls, market: Market) -> None:
        market.add(cls(market, market.add(OwnOrders(market))))

    @classmethod
    def screen(cls, trades: TradeBatch) -> Mask:
        """Passes the prints that a fill may match: one in this batch, or the first of the day."""
        prints, rules = trades.prints, trades.rules.section(OwnFillRules)
        if not trades.markets[0][1].subscriptions.screened_trades:
            return trades.none()
        passed = with_own_fills(trades)
        if not prints.ends_day:
            reach = max(rules.prints_remembered_for, rules.match_within)
            passed |= prints.times >= np.array(trades.batch.lasts)[prints.owners] - reach
        return passed

    @classmethod
    def lookback(cls, rules: Rulebook) -> int:
        """A fill in whole seconds is judged against every quote of its second."""
        return SECOND

    def __init__(self, market: Market, orders: OwnOrders) -> None:
        super().__init__(market, _State())
        self.rules, self._orders = market.rules.section(OwnFillRules), orders
        self._reach = max(self.rules.prints_remembered_for, self.rules.match_within)
        self._notices = Notices(market, lambda: self.state.deals)
        self.on_change: list[Callable[[OwnFill, OwnFill | None, Time], None]] = []
        """Called with a fill as it stood, and as corrected or None if it is busted."""
        self.on_bust: list[Callable[[OwnFill, Time], None]] = []
        self._walked_orders: WalkedOrders | None = None
        trades = market.find(OptionTrades)
        if trades and trades.rules.order_fills_within:
            walked = WalkedOrders(market, trades, lambda: self.state.walks, self._trade_of)
            self._walked_orders = walked
            orders.on_fill.append(walked.on_fill)
        self._checks = market.add(FillChecks(market, self._trade_of))
        self.restored()
        subscriptions = market.subscriptions
        subscriptions.every_print.append(self._on_print)
        subscriptions.has_own_fills = lambda: self.state.latest_fill >= market.session.start
        subscriptions.on(OwnFill, self._on_fill)
        subscriptions.on(OwnBust, self._on_change)
        subscriptions.on(OwnCorrection, self._on_change)
        subscriptions.timers[_RELEASE] = self._release
        subscriptions.timers[_SETTLE] = self._settle
        subscriptions.timers[_CATCH_UP] = self._catch_up
        subscriptions.new_day.append(self._on_new_day)

    def restored(self) -> None:
        trades, today = self.state.deals.values(), self.market.session.start
        self._prints = RecentPrints(self.state.recent)
        self._by_fill_id: dict[str, list[tuple[MatchedTrade, Party]]] = {}
        """Each fill with its trade, by its symbol and every id that it has had."""
        for matched in trades:
            self._index(matched, matched.parties)
        stand_ins = (x for x in trades if not x.printed and not x.gave_way and x.time >= today)
        self._unprinted = Unprinted(stand_ins) if trades else None

    def _on_print(self, trade: Trade) -> None:
        is_stock = trade.symbol == trade.underlying
        is_judged = not is_stock or self.market.subscriptions.screened_trades
        if "notice" in trade.conditions or not is_judged:
            return
        self._prints.add(trade, trade.time - self._reach)
        if is_stock:
            self._checks.on_stock_print(trade)
        if self._unprinted:
            self._unprinted.forget_before(trade.time - self.rules.match_within)
            for stand_in in self._unprinted.take(trade):
                self._replace_stand_in(
                    stand_in, self._matched_trade(trade.symbol, trade.venue, trade.id, trade.time)
                )

    def _on_fill(self, fill: OwnFill) -> None:
        if self._is_repeat(fill):
            return
        if (
            not fill.owner
            and (order := self._orders.of_fill(fill))
            and order.account == fill.account
        ):
            fill = replace(fill, owner=order.owner)
        self.state.latest_fill = fill.time
        unprinted = self._unprinted = Unprinted(()) if self._unprinted is None else self._unprinted
        unprinted.forget_before(fill.time - self.rules.match_within)
        if found := self._prints.print_of(fill, self.state.deals, self.market):
            self._join(matched := self._matched_trade(fill.symbol, *found), fill)
        elif (shared := unprinted.sharing(fill)) and not shared.gave_way:
            self._join(matched := shared, fill)
        else:
            unprinted.add(matched := self._judge_stand_in(fill))
        self._checks.on_fill(fill, matched)
        self._orders.fill(fill)

    def _is_repeat(self, fill: OwnFill) -> bool:
        """Whether the fill was seen today. That is no fault, as a session resends its reports."""
        for _, party in self._parties(fill.symbol, fill.id):
            first = party.fill
            same_day = first.time >= self.market.session.start
            if same_day and (first.account, first.side) == (fill.account, fill.side):
                if (first.price, first.size) != (fill.price, fill.size) and len(party.ids) == 1:
                    reason = f"an earlier own_fill of this day has the id {fill.id!r}"
                    self.report.set_aside(fill, "duplicate", reason)
                if first.time != fill.time:
                    self._checks.record(fill, "duplicate")
                return True
        return False

    def _join(self, matched: MatchedTrade, fill: OwnFill) -> None:
        matched.parties.append(Party(fill, [fill.id]))
        self._index(matched, matched.parties[-1:])
        if not self._defers(matched, fill.time):
            self._restate(matched)
            if not matched.waiting:
                self._follow_its_fills(matched, fill.time)

    def _judge_stand_in(self, fill: OwnFill) -> MatchedTrade:
        market, own_id = self.market, OFF_TAPE + fill.id
        taken = self.state.deals.get(print_key(fill.symbol, fill.venue, own_id))
        if taken and taken.time >= market.session.start:
            own_id += f":{fill.account}:{fill.side}"
        matched = self._matched_trade(fill.symbol, fill.venue, own_id, fill.time, printed=False)
        matched.parties, matched.first, matched.waiting = [Party(fill, [fill.id])], fill, True
        self._index(matched, matched.parties)
        market.set_timer(fill.time + self.rules.match_within, _RELEASE, _key(matched))
        trade = Trade(
            *(fill.time, fill.symbol, fill.underlying, own_id, fill.venue, fill.price, fill.size),
            conditions=("complex",) if fill.complex else (),
            buyer=fill.capacity if fill.side == "buy" else None,
            seller=None if fill.side == "buy" else fill.capacity,
        )
        subscribed, is_stock = market.subscriptions, fill.symbol == market.underlying
        market.cleared, market.off_tape = frozenset(), True
        for handler in subscribed.screened_trades if is_stock else subscribed.option_trades:
            handler(trade)
        market.off_tape = False
        return matched

    def _replace_stand_in(self, stand_in: MatchedTrade, printed: MatchedTrade) -> None:
        """Moves the fills to their print, and cancels the stand-in trade so that its alerts end."""
        if self._walked_orders:
            self._walked_orders.on_print(stand_in)
        printed.parties += stand_in.parties
        printed.published |= stand_in.published
        self._index(printed, stand_in.parties)
        stand_in.parties, stand_in.gave_way = [], True
        stand_in.held_alerts, stand_in.held_doubts = [], []
        self._amend(
            TradeCancel(
                printed.time, stand_in.symbol, self.market.underlying, stand_in.id, stand_in.venue
            )
        )
        # The print's own alerts may wait for a second look, so the stand-in's wait as long.
        if printed.published:
            rules = self.market.rules
            wait = max(rules.section(TradeThroughRules).clock_tolerance, rules.doubts.near_a_change)
            self.market.set_timer(printed.time + wait + 1, _SETTLE, _key(printed))

    def _on_change(self, change: OwnBust | OwnCorrection) -> None:
        named = self._parties(change.symbol, change.fill_id)
        if not named:
            return self.report.unmatched(change, change.fill_id, "no fill has this id")
        today = self.market.session_at(max(party.fill.time for _, party in named)).start
        for matched, party in named:
            if party.busted_at or party.fill.time < today:
                continue
            if isinstance(change, OwnBust):
                party.busted_at = change.time
                for handler in self.on_bust:
                    handler(party.fill, change.time)
                self._notify_change(party.fill, None, change.time)
                self._after_a_change(matched, change.time)
            else:
                self._correct(matched, party, change)
        return None

    def _correct(self, matched: MatchedTrade, party: Party, change: OwnCorrection) -> None:
        """Corrects a fill, and its stand-in trade. A real print is corrected only by the tape."""
        if (new_id := change.new_id or change.fill_id) != party.ids[-1] or len(party.ids) == 1:
            party.ids.append(new_id)
            self._index(matched, [party])
        if (party.fill.price, party.fill.size) == (change.price, change.size):
            return
        before, party.fill = party.fill, replace(party.fill, price=change.price, size=change.size)
        if before.price != change.price:
            self._checks.on_new_price(party.fill, matched)
        self._notify_change(before, party.fill, change.time)
        self._after_a_change(matched, change.time)

    def _after_a_change(self, matched: MatchedTrade, now: Time) -> None:
        if not (self._defers(matched, now) or self._follow_its_fills(matched, now)):
            self._restate(matched)

    def _defers(self, matched: MatchedTrade, now: Time) -> bool:
        """Whether the trade has so many fills that its alerts take in the changes in groups.

        A revision costs as much as the trade has fills, so the wait for the next grows with them.
        """
        if len(matched.parties) <= _FILLS_FOLLOWED_SINGLY:
            return False
        if not matched.has_news:
            matched.has_news = True
            wait = len(matched.parties) * _WAIT_FOR_EACH_FILL
            self.market.set_timer(now + wait, _CATCH_UP, _key(matched))
        return True

    def _catch_up(self, now: Time, key: str) -> None:
        if (matched := self.state.deals.get(key)) and matched.has_news:
            matched.has_news = False
            if not self._follow_its_fills(matched, now):
                self._restate(matched)

    def _follow_its_fills(self, matched: MatchedTrade, time: Time) -> bool:
        """Corrects a stand-in to the price and size of its fills. Returns whether they differed."""
        terms = None if matched.printed else matched.terms_of_its_fills()
        if terms is None or matched.first is None:
            return False
        before = matched.terms or (matched.first.price, matched.first.size)
        if terms == before:
            return False
        matched.terms, market = terms, self.market
        market.off_tape = terms[0] == before[0]
        named = (matched.symbol, market.underlying, matched.id, matched.venue)
        self._amend(TradeCorrection(time, *named, *terms))
        market.off_tape = False
        return True

    def _notify_change(self, before: OwnFill, after: OwnFill | None, time: Time) -> None:
        for handler in self.on_change:
            handler(before, after, time)

    def _amend(self, change: TradeCancel | TradeCorrection) -> None:
        for handler in self.market.subscriptions.other_events.get(type(change), ()):
            handler(change)

    def _restate(self, matched: MatchedTrade) -> None:
        for judge in self.market.subscriptions.judges:
            if judge.time_of(matched.symbol, matched.venue, matched.id) == matched.time:
                judge.restate(matched.symbol, matched.venue, matched.id)

    def _release(self, now: Time, key: str) -> None:
        if matched := self.state.deals.get(key):
            self._follow_its_fills(matched, now)
            self._notices.release(matched)

    def _settle(self, _now: Time, key: str) -> None:
        if matched := self.state.deals.get(key):
            self._notices.withdraw_the_rest(matched)

    def _matched_trade(
        self, symbol: str, venue: str, trade_id: str, time: Time, printed: bool = True
    ) -> MatchedTrade:
        trades, key = self.state.deals, print_key(symbol, venue, trade_id)
        if key in trades and trades[key].time != time:  # Ids start afresh each day.
            self._forget(key)
        if key not in trades:
            trades[key] = MatchedTrade(symbol, venue, trade_id, time, printed)
            if len(trades) > 5 * max(self.rules.remembered_fills, 4) // 4:
                for old in list(trades)[: len(trades) // 5]:
                    self._forget(old)
        return trades[key]

    def _forget(self, key: str) -> None:
        matched = self.state.deals[key]
        self._notices.release(matched)
        del self.state.deals[key]
        for name in {key_of(matched.symbol, x) for party in matched.parties for x in party.ids}:
            if others := [each for each in self._by_fill_id.pop(name) if each[0] is not matched]:
                self._by_fill_id[name] = others
        matched.parties, matched.gave_way = [], True

    def _index(self, matched: MatchedTrade, parties: list[Party]) -> None:
        """A fill that moves to its print is then listed with the print alone."""
        for party in parties:
            for fill_id in party.ids:
                name = key_of(matched.symbol, fill_id)
                others = [each for each in self._by_fill_id.get(name, ()) if each[1] is not party]
                self._by_fill_id[name] = [*others, (matched, party)]

    def _parties(self, symbol: str, fill_id: str) -> list[tuple[MatchedTrade, Party]]:
        return self._by_fill_id.get(key_of(symbol, fill_id), [])

    def _trade_of(self, fill: OwnFill) -> MatchedTrade | None:
        named = self._parties(fill.symbol, fill.id)
        return next((matched for matched, party in named if party.fill.time == fill.time), None)

    def _on_new_day(self) -> None:
        market, state = self.market, self.state
        state.walks.clear()
        state.recent.clear()
        for key, matched in list(state.deals.items()):
            if not is_recent(matched.time, market.session, market.rulebook):
                self._forget(key)
        self.restored()


def _key(matched: MatchedTrade) -> str:
    return print_key(matched.symbol, matched.venue, matched.id)
