"""Regulation SHO Rule 201: no short sale at or below the best bid while the price test holds."""

import msgspec

from processors.market import Market, Processor
from processors.market.calendar import next_trading_day, session_under
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.orders import Order, OwnOrders, key_of, owner_of
from processors.rules.prints import is_recent
from schemas.events.own import OwnFill
from schemas.events.reference import ShortSaleRestriction
from schemas.outputs.results import Alert
from schemas.prices import dollars, format_price
from schemas.times import Time, format_clock, format_time


class _State(msgspec.Struct):
    since: Time = 0
    until: Time = 0
    alerts: dict[str, Alert] = msgspec.field(default_factory=dict)


class ShortSales(Processor[_State]):
    NAME = "short_sales"

    def __init__(self, market: Market, orders: OwnOrders, fills: OwnFills) -> None:
        super().__init__(market, _State())
        self.rules = market.rules.short_sales
        orders.on_fill.append(self._on_fill)
        fills.on_bust.append(self._on_bust)
        market.subscriptions.on(ShortSaleRestriction, self._on_restriction)
        market.subscriptions.new_day.append(self._on_new_day)

    def _on_restriction(self, event: ShortSaleRestriction) -> None:
        market, state = self.market, self.state
        if event.symbol != market.underlying:
            return self.report.set_aside(
                event, "invalid", "only a stock has a short sale restriction"
            )
        day = market.session.day if event.today_only else next_trading_day(market.session.day)
        if event.time >= state.until:
            state.since = event.time
        state.until = (
            max(state.until, session_under(day, market.rulebook).end) if event.active else 0
        )
        return None

    def _on_fill(self, fill: OwnFill, order: Order | None) -> None:
        market, state = self.market, self.state
        if (
            fill.side != "sell_short"
            or fill.symbol != market.underlying
            or fill.time >= state.until
        ):
            return
        bid, ask = market.board.nbbo(fill.symbol)
        if fill.price > bid or not bid or (order and order.shows and order.limit > order.bid):
            return
        entry = "Its order is not in the input, so it may have been displayed above the bid."
        if order:
            how = f"at {dollars(order.limit)}" if order.shows else "undisplayed"
            when = format_clock(order.entered)
            entry = f"Its order came {how} at {when}, when the best bid was {dollars(order.bid)}."
        state.alerts[_key(fill)] = self.report.issue(
            Alert,
            key_of(self.NAME, _key(fill)),
            time=fill.time,
            symbol=fill.symbol,
            ref=fill.id,
            kind="short_sale_violation",
            rule=self.rules.rule,
            severity=self.rules.severity,
            summary=(
                f"Account {fill.account} sold {fill.size:,} {fill.symbol} short at "
                f"{dollars(fill.price)}, with the best bid at {dollars(bid)} and short sales "
                "restricted."
            ),
            working=(
                f"The restriction had held since {format_time(state.since)}.",
                f"{dollars(fill.price)} is not above the best bid, and the sale is not exempt.",
                entry,
            ),
            figures={
                "account": fill.account,
                "owner": owner_of(fill),
                "fill_id": fill.id,
                "venue": fill.venue,
                "price": format_price(fill.price),
                "size": fill.size,
                "bid": format_price(bid),
                "ask": format_price(ask),
                "restricted_since": format_time(state.since),
            },
        )
        if len(state.alerts) > market.rules.own_fills.remembered_fills:
            del state.alerts[next(iter(state.alerts))]

    def _on_bust(self, fill: OwnFill, time: Time) -> None:
        if (alert := self.state.alerts.pop(_key(fill), None)) and alert.time == fill.time:
            line = f"The fill was busted at {format_clock(time)}."
            self.report.reissue(alert, status="superseded", working=(*alert.working, line))

    def _on_new_day(self) -> None:
        market, alerts = self.market, self.state.alerts.items()
        self.state.alerts = {
            k: x for k, x in alerts if is_recent(x.time, market.session, market.rulebook)
        }


def _key(fill: OwnFill) -> str:
    return key_of(fill.account, fill.id)
