"""Protection of prices: trade-throughs and their claims, clearly erroneous trades, bands, halts."""

from typing import Any

from processors.market import Market, Processor
from processors.rules.linkage.flicker import RecentQuotes
from processors.rules.linkage.satisfaction import SatisfactionOrders
from processors.rules.linkage.trade_throughs import TradeThroughs
from processors.rules.stocks.clearly_erroneous import ClearlyErroneous
from processors.rules.stocks.halts import TradesInHalts
from processors.rules.stocks.price_bands import PriceBands


def processors(market: Market) -> list[Processor[Any]]:
    """A rule that an amendment has ended stays, for the later steps on its last trades."""
    eras = market.rulebook.eras
    enabled: list[Processor[Any]] = []
    if throughs := [each for each in eras if each.trade_throughs.enabled]:
        recent_quotes = RecentQuotes(market)
        trade_throughs = TradeThroughs(market, recent_quotes)
        enabled += [recent_quotes, trade_throughs]
        if any(each.satisfaction.enabled and each.trade_throughs.options for each in throughs):
            enabled.append(SatisfactionOrders(market, trade_throughs))
    bands = PriceBands(market) if any(each.price_bands.enabled for each in eras) else None
    if bands:
        enabled.append(bands)
    if any(each.clearly_erroneous.enabled for each in eras):
        enabled.append(ClearlyErroneous(market, bands))
    if any(each.halts.stocks or each.halts.options for each in eras):
        enabled.append(TradesInHalts(market))
    return enabled
