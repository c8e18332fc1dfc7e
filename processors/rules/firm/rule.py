"""Patterns in a firm's own orders and fills. An alert shows what was done, and never intent."""

from typing import Any

from processors.market import Market, Processor
from processors.rules.firm.fills import OwnFills
from processors.rules.firm.layering import Layering
from processors.rules.firm.marking_the_close import MarkingTheClose
from processors.rules.firm.orders import OwnOrders
from processors.rules.firm.patterns import Patterns
from processors.rules.firm.self_trades import SelfTrades
from processors.rules.firm.short_sales import ShortSales
from processors.rules.firm.spoofing import Spoofing


def processors(market: Market, orders: OwnOrders, fills: OwnFills) -> list[Processor[Any]]:
    rules = market.rules
    enabled: list[Processor[Any]] = []
    cyclic = (
        (Layering, rules.layering),
        (Spoofing, rules.spoofing),
        (SelfTrades, rules.self_trades),
    )
    if wanted := [rule for rule, values in cyclic if values.enabled]:
        patterns = Patterns(market, orders, fills)
        enabled += [patterns, *(rule(market, orders, patterns) for rule in wanted)]
    if rules.marking_the_close.enabled:
        enabled.append(MarkingTheClose(market, orders, fills))
    if rules.short_sales.enabled:
        enabled.append(ShortSales(market, orders, fills))
    return enabled
