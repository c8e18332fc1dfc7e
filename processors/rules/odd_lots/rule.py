"""The NYSE odd-lot system: Rule 124, as amended by SR-NYSE-2003-37."""

from typing import Any

from processors.market import Market, Processor
from processors.rules.odd_lots.basis import BasisOrders
from processors.rules.odd_lots.ex_dates import ExDates
from processors.rules.odd_lots.late_prints import LatePrints
from processors.rules.odd_lots.ledger import OddLotLedger
from processors.rules.odd_lots.position import Position
from processors.rules.odd_lots.practices import Practices
from processors.rules.odd_lots.system import OddLotSystem


def processors(market: Market) -> list[Processor[Any]]:
    rules = market.rules.odd_lots
    if not rules.enabled:
        return []
    ledger = OddLotLedger(market)
    system = OddLotSystem(market, ledger)
    parts: list[Processor[Any]] = [
        ledger,
        system,
        BasisOrders(market, system),
        ExDates(market, ledger),
        LatePrints(market, ledger),
        Position(market, ledger),
    ]
    if rules.practices.enabled:
        parts.append(Practices(market, ledger))
    return parts
