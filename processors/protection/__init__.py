"""Protection of displayed prices: trade-throughs, their claims, and clearly erroneous trades."""

from typing import Any

from processors.market import Market, Processor
from processors.protection.clearly_erroneous import ClearlyErroneous
from processors.protection.flicker import RecentQuotes
from processors.protection.satisfaction import SatisfactionOrders
from processors.protection.trade_throughs import TradeThroughs


def processors(market: Market) -> list[Processor[Any]]:
    rules = market.rules
    enabled: list[Processor[Any]] = []
    if rules.trade_throughs.enabled:
        recent_quotes = RecentQuotes(market)
        trade_throughs = TradeThroughs(market, recent_quotes)
        enabled += [recent_quotes, trade_throughs]
        if rules.satisfaction.enabled and rules.trade_throughs.options:
            enabled.append(SatisfactionOrders(market, trade_throughs))
    if rules.clearly_erroneous.enabled:
        enabled.append(ClearlyErroneous(market))
    return enabled
