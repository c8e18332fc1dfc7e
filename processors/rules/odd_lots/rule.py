"""The NYSE odd-lot system: Rule 124, as amended by SR-NYSE-2003-37."""

from collections.abc import Iterator

from processors.market import Market
from processors.rulebook.base import Rulebook
from processors.rules.declarations import AlertKind, Evidence
from processors.rules.definition import RuleDefinition
from processors.rules.needs import PRIMARY_MARKET, STOCK_TRADES, Inputs, Need
from processors.rules.odd_lots.basis import BasisOrders
from processors.rules.odd_lots.ex_dates import ExDates
from processors.rules.odd_lots.late_prints import LatePrints
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.parameters import OddLotRules
from processors.rules.odd_lots.position import Position
from processors.rules.odd_lots.practices import Practices
from processors.rules.odd_lots.system import OddLotSystem

_RESTS_ON = ("orders", "trades")


def _practice(name: str, title: str, misuse: str) -> AlertKind:
    gist = (
        f"The odd-lot system is not meant for {misuse}. The filing sets no threshold, so the"
        " rulebook's own applies."
    )
    return AlertKind(name, title, gist, "member", _RESTS_ON)


def _missed_sale(name: str, title: str, how: str) -> AlertKind:
    gist = (
        f"When a round-lot sale {how}, the firms whose odd lots it might have filled may choose"
        " a report that is based on it."
    )
    return AlertKind(
        name, title, gist, "order", _RESTS_ON, evidence=Evidence(events="named_odd_lots")
    )


class OddLots(RuleDefinition):
    NAME = "odd_lots"
    TITLE = "Odd lots (Rule 124)"
    PARAMETERS = OddLotRules
    NEEDS = (Need("odd-lot orders", ("stock odd_lot_order",)), STOCK_TRADES, PRIMARY_MARKET)
    KINDS = (
        AlertKind(
            "specialist_position",
            "Specialist position",
            "The specialist takes the other side of odd lots that do not net. The limit on the"
            " position is the rulebook's own.",
            subject="market",
            rests_on=_RESTS_ON,
            evidence=Evidence(position=True, events="odd_lot_fills"),
        ),
        AlertKind(
            "invalid_basis_price",
            "Invalid basis price",
            "A Basis Price fills odd lots only after a day with no round-lot sale, and only when"
            " the closing bid and offer are far enough apart.",
            subject="order",
            rests_on=_RESTS_ON,
            evidence=Evidence(events="last_sale"),
        ),
        _missed_sale("odd_lot_late_print", "Odd-lot late print", "is printed late"),
        _missed_sale("odd_lot_unprinted_sale", "Odd-lot unprinted sale", "is never printed"),
        _practice("odd_lot_unbundling", "Odd-lot unbundling", "splitting up round lots"),
        _practice(
            "odd_lot_not_aggregated",
            "Odd lots not aggregated",
            "holding odd lots that add up to a round lot",
        ),
        _practice(
            "odd_lot_spread_capture",
            "Odd-lot spread capture",
            "entering both sides to capture the spread",
        ),
        _practice("odd_lot_day_trading", "Odd-lot day trading", "day trading"),
    )

    @classmethod
    def unchecked(cls, rules: Rulebook, inputs: Inputs) -> Iterator[str]:
        values, count = rules.section(OddLotRules), inputs.odd_lots_without_account
        if count and values.enabled and values.practices.enabled:
            orders = "1 order" if count == 1 else f"{count:,} orders"
            yield f"Odd-lot practices: no account on {orders}."

    @classmethod
    def build(cls, market: Market) -> None:
        rules = market.rules.section(OddLotRules)
        if not rules.enabled:
            return
        ledger = market.add(OddLotLedger(market))
        system = market.add(OddLotSystem(market, ledger))
        market.add(BasisOrders(market, system))
        market.add(ExDates(market, ledger))
        market.add(LatePrints(market, ledger))
        market.add(Position(market, ledger))
        if rules.practices.enabled:
            market.add(Practices(market, ledger))
