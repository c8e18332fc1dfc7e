"""Finds, for a whole batch at once, the trades that may have gone through another venue's quote."""

import numpy as np

from processors.market.columns.arrays import Ints, Mask
from processors.market.columns.prints import AsOfJoin, Prints
from processors.rulebook.base import Rulebook
from processors.rules.linkage.parameters import TradeThroughRules

_FLICKERS_TRIED = 12
"""How many of a venue's earlier quotes are searched for an excuse. The rule searches the rest."""


def may_trade_through(prints: Prints, plain: Mask, rulebook: Rulebook) -> Mask:
    """`plain` marks the trades of underlyings in which no venue's status has changed.

    For any other trade the quotes alone do not tell what was shown, so no flicker excuses it here.
    """
    rules, session = rulebook.section(TradeThroughRules), prints.session
    suspects = np.zeros(len(prints.times), bool)
    if not rules.enabled:
        return suspects
    if rules.stocks:  # The quote that one trade carries may excuse the next.
        suspects |= prints.is_stock & prints.carried()
    in_hours = (session.open <= prints.times) & (prints.times <= session.close)
    covered = np.where(prints.is_stock, in_hours & rules.stocks, rules.options)
    if not covered.any():
        return suspects
    # Stocks and options may have different exceptions, so only what excuses both is used.
    on_options = rules.exceptions(is_stock=False)
    exempt = {"notice", *rules.exempt_conditions} & {"notice", *on_options.exempt_conditions}
    window = min(rules.flicker_window, on_options.flicker_window)
    for pairs in prints.quotes_met(covered & ~prints.having(exempt)):
        prices, asks = prints.prices[pairs.trades], pairs.of("ask")
        below_the_bid, above_the_offer = prices < pairs.of("bid"), (asks > 0) & (asks < prices)
        for side, through in (("bid", below_the_bid), ("ask", above_the_offer)):
            better = pairs.where(through)
            elsewhere = better.of("venue") != prints.venues[better.trades]
            better = better.where(elsewhere & (better.of("firm") == 1))
            suspects[better.trades[~plain[better.trades]]] = True
            suspects[_without_flicker(prints, better, side, window)] = True
    return suspects


def _without_flicker(prints: Prints, better: AsOfJoin, side: str, window: int) -> Ints:
    """The trades for which a few steps back find no equal or worse price from that venue."""
    unexcused = []
    for _ in range(_FLICKERS_TRIED if window else 0):
        if not len(better.rows):
            break
        recent = better.of("time") >= prints.times[better.trades] - window
        recent &= better.of("previous") >= 0
        unexcused.append(better.trades[~recent])
        better = better.where(recent).replaced()
        shown, prices = better.of(side), prints.prices[better.trades]
        worse = shown >= prices if side == "ask" else (shown > 0) & (shown <= prices)
        today = better.of("time") >= prints.session.start
        excused = worse & today & (better.of("firm") == 1)
        better = better.where(~excused)
    return np.concatenate([*unexcused, better.trades])
