"""SR-BSE-2008-52 and the harmonised rule that followed it: errors in options and underlyings."""

from typing import Any

from processors.market import Market, Processor
from processors.rules.options.erroneous_prints import ErroneousPrints
from processors.rules.options.erroneous_quotes import ErroneousQuotes
from processors.rules.options.option_trades import OptionTrades
from processors.rules.options.resulting import ResultingTrades
from processors.rules.options.reviews import LookAhead, Reviews
from processors.rules.options.wide_quotes import WideQuotes
from processors.rules.options.widths import QuoteWidths


def processors(market: Market) -> list[Processor[Any]]:
    errors, underlying = market.rules.option_errors, market.rules.underlying
    if not errors.enabled and not underlying.enabled:
        return []
    wide_quotes = WideQuotes(market) if errors.enabled and errors.wide_quote.enabled else None
    trades = OptionTrades(market, wide_quotes)
    resulting = ResultingTrades(market, trades)
    enabled: list[Processor[Any]] = [trades, resulting]
    look_aheads: list[LookAhead] = []
    if wide_quotes:
        enabled.append(wide_quotes)
    if underlying.enabled:
        widths = QuoteWidths(market)
        quotes = ErroneousQuotes(market, widths, resulting)
        prints = ErroneousPrints(market, widths, resulting)
        enabled += [widths, quotes, prints]
        look_aheads += [quotes, prints]
    if errors.enabled:
        reviews = Reviews(market, trades, look_aheads)
        resulting.on_tainted.append(reviews.on_tainted)
        trades.on_repriced.append(reviews.on_tainted)
        enabled.append(reviews)
    return enabled
