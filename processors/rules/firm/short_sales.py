"""Regulation SHO Rule 201: no short sale at or below the best bid while the price test holds."""

from collections.abc import Iterator

import msgspec

from processors.market import Market
from processors.market.calendar import next_trading_day, session_under
from processors.rulebook.base import Rulebook
from processors.rulebook.values import Section
from processors.rules.declarations import AlertKind
from processors.rules.definition import RuleDefinition
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.flagged_fills import FillFlags, FillRule
from processors.rules.firm.orders import OpenOrder, OwnOrders, owner_of
from processors.rules.flagged import AlertFields
from processors.rules.needs import OWN_FILLS, Inputs, Need
from processors.rules.prints import sound_within_its_second
from schemas.events.own import OwnFill
from schemas.events.reference import ShortSaleRestriction
from schemas.outputs.results import Severity
from schemas.prices import Price, dollars, format_price
from schemas.times import Time, format_clock, format_time

SHORT_SALE_VIOLATION = AlertKind(
    "short_sale_violation",
    "Short sale violation",
    "While its restriction holds, a stock may be sold short only above the best bid, or by an"
    " order that was displayed above it.",
    subject="firm",
    rests_on=("quotes", "orders", "reference"),
)
_RESTRICTIONS = Need("short sale restrictions", ("stock short_sale_restriction",), lack="")


class ShortSaleRules(Section, frozen=True):
    enabled: bool = False
    rule: str = ""
    severity: Severity = "high"


class _Test(msgspec.Struct):
    """The price test that a short sale met."""

    since: Time
    bid: Price
    ask: Price
    entry: str
    """A sentence on how its order was entered."""
    lowest: tuple[Time, Price] | None = None
    """For a fill in whole seconds, the lowest bid of its second and when it came. A crossed
    market counts as a bid of 0, since any price is allowed in one."""


class _State(FillFlags[_Test]):
    since: Time = 0
    until: Time = 0


class ShortSales(RuleDefinition, FillRule[_State, _Test]):
    NAME, KIND = "short_sales", SHORT_SALE_VIOLATION.name
    TITLE = "Short sales"
    PARAMETERS = ShortSaleRules
    NEEDS = (OWN_FILLS, _RESTRICTIONS, Need("stock quotes", ("stock quote",), lack=""))
    KINDS = (SHORT_SALE_VIOLATION,)
    WAITS_FOR_ITS_SECOND = True

    @classmethod
    def build(cls, market: Market) -> None:
        if cls.is_enabled(market.rules):
            market.add(cls(market, market.get(OwnOrders), market.get(OwnFills)))

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        restricted = inputs.having(*_RESTRICTIONS.features)
        if cls.is_enabled(rules) and inputs.sells_short and not restricted:
            yield "Short sales: the input names no restriction."

    def __init__(self, market: Market, orders: OwnOrders, fills: OwnFills) -> None:
        super().__init__(market, _State(), orders, fills)
        self.rules = market.rules.section(ShortSaleRules)
        market.subscriptions.on(ShortSaleRestriction, self._on_restriction)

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

    def circumstances(self, fill: OwnFill, order: OpenOrder | None) -> _Test | None:
        market, state = self.market, self.state
        is_short = fill.side == "sell_short" and fill.symbol == market.underlying
        if not is_short or fill.time >= state.until:
            return None
        bid, ask = nbbo = market.board.round_lot_nbbo(fill.symbol, market.round_lot)
        entry_bid = _bid_at_entry(order) if order else 0
        if nbbo.crossed or (order and order.shows and order.limit > entry_bid):
            return None
        if not bid:
            reason = "one_sided_quote" if ask else "no_quote"
            self.report.unchecked(self.KIND, reason, fill.time, fill.symbol, fill.venue, fill.id)
            return None
        entry = "Its order is not in the input, so it may have been displayed above the bid."
        if order:
            how = f"at {dollars(order.limit)}" if order.shows else "undisplayed"
            when = format_clock(order.entered)
            entry = f"Its order came {how} at {when}, when the best bid was {dollars(entry_bid)}."
        return _Test(state.since, bid, ask, entry)

    def at_the_end_of_its_second(self, fill: OwnFill, circumstances: _Test) -> _Test:
        market, bids = self.market, [(fill.time, circumstances.bid)]
        for time, board in market.board.since(fill.symbol, fill.time):
            if (nbbo := board.round_lot_nbbo(fill.symbol, market.round_lot)).bid:
                bids.append((time, 0 if nbbo.crossed else nbbo.bid))
        return msgspec.structs.replace(circumstances, lowest=min(bids, key=lambda each: each[1]))

    def judge(self, fill: OwnFill, circumstances: _Test) -> AlertFields | None:
        test = circumstances
        if fill.price > test.bid:
            return None
        working = [
            f"The restriction had held since {format_time(test.since)}.",
            f"{dollars(fill.price)} is not above the best bid, and the sale is not exempt.",
            test.entry,
        ]
        doubt: dict[str, str] = {}
        if test.lowest and fill.price > test.lowest[1]:
            line, doubt = sound_within_its_second(test.lowest[0], "its price was allowed")
            working.append(line)
        return {
            "rule": self.rules.rule,
            "severity": self.rules.severity,
            "summary": (
                f"Account {fill.account} sold {fill.size:,} {fill.symbol} short at "
                f"{dollars(fill.price)}, with the best bid at {dollars(test.bid)} and short sales "
                "restricted."
            ),
            "working": tuple(working),
            "figures": doubt
            | {
                "account": fill.account,
                "owner": owner_of(fill),
                "fill_id": fill.id,
                "venue": fill.venue,
                "price": format_price(fill.price),
                "size": fill.size,
                "bid": format_price(test.bid),
                "ask": format_price(test.ask),
                "restricted_since": format_time(test.since),
            },
        }


def _bid_at_entry(order: OpenOrder) -> Price:
    """An order from an earlier release's snapshot knows only the bid of any size."""
    return order.bid if order.round_lot_bid is None else order.round_lot_bid
