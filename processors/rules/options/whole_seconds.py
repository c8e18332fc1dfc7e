"""A fill that is stamped in whole seconds is an error only against every quote of its second."""

from msgspec.structs import replace

from processors.market import Market
from processors.market.board import Nbbo
from processors.rules.options.parameters import OptionErrorRules
from processors.rules.options.pricing import (
    grade_of,
    mispricing,
    possible_mispricing,
    why_unchecked,
)
from processors.rules.options.references import quote_at
from processors.rules.options.trades import OptionTrade, QuoteMet
from processors.rules.options.wide_quotes import WideQuotes


def quotes_of_the_second(
    fill: OptionTrade, market: Market, wide_quotes: WideQuotes | None
) -> list[QuoteMet]:
    """The quote that the fill met, and each other NBBO since. Call it as the second ends."""
    quotes = {Nbbo(fill.bid, fill.ask): fill.quote}
    for time, board in market.board.since(fill.symbol, fill.time):
        if (nbbo := board.nbbo(fill.symbol)) not in quotes:
            quotes[nbbo] = quote_at(fill, nbbo, "second", time, board, wide_quotes)
    return list(quotes.values())


def against_the_mildest(
    fill: OptionTrade, quotes: list[QuoteMet], rules: OptionErrorRules
) -> OptionTrade:
    """The fill with the quote against which it is the least error.

    If the first quote makes it an error and a later one does not, it keeps the first, in doubt.
    """
    first, *later = map(fill.against, quotes)
    if not _gravity(first, rules):
        return first
    tested = (each for each in later if not why_unchecked(each, rules.obvious))
    mildest = min([first, *tested], key=lambda each: _gravity(each, rules))
    return mildest if _gravity(mildest, rules) else replace(first, sound_at=mildest.quote_time)


def _gravity(trade: OptionTrade, rules: OptionErrorRules) -> tuple[int, ...]:
    """Sorts no error first, as an empty tuple, then possible errors, and then by distance."""
    priced = mispricing(trade)
    error = priced or possible_mispricing(trade)
    return (bool(priced), error.distance) if error and grade_of(error, rules) else ()
