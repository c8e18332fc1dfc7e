"""Which trades each rule must look at. A screen may pass an innocent trade on to its rule, but
never clears one that the rule would flag."""

import numpy as np

from processors.protection.clearly_erroneous import REMEMBERED_TRADES, least_percent
from processors.rulebook import Rulebook
from processors.rulebook.values import ONE
from processors.ticks.arrays import Mask
from processors.ticks.prints import Met, Prints

_FLICKERS_TRIED = 12
_ROUNDING = 0.999  # far more than a double can lose


def may_trade_through(prints: Prints, plain: Mask, rulebook: Rulebook) -> Mask:
    """`plain` marks the trades whose quotes have had no change of status."""
    rules, session = rulebook.trade_throughs, prints.session
    suspects = np.zeros(len(prints.times), bool)
    in_hours = (session.open <= prints.times) & (prints.times <= session.close)
    covered = np.where(prints.is_stock, in_hours & rules.stocks, rules.options)
    if not (rules.enabled and covered.any()):
        return suspects
    for met in prints.quotes_met(covered & ~prints.having((*rules.exempt_conditions, "notice"))):
        prices, asks = prints.prices[met.trades], met.of("ask")
        for side, through in (
            ("bid", prices < met.of("bid")),
            ("ask", (asks > 0) & (asks < prices)),
        ):
            better = met.where(through)
            elsewhere = better.of("venue") != prints.venues[better.trades]
            better = better.where(elsewhere & (better.of("firm") == 1))
            suspects[better.trades[~plain[better.trades]]] = True
            suspects[_without_flicker(prints, better, side, rules.flicker_window)] = True
    return suspects


def _without_flicker(prints: Prints, better: Met, side: str, window: int) -> np.ndarray:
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
        better = better.where(~(worse & today & (better.of("firm") == 1)))
    return np.concatenate([*unexcused, better.trades])


def may_be_erroneous(prints: Prints, sound: Mask, rulebook: Rulebook) -> tuple[Mask, Mask]:
    """The suspects, and the trades that the rule must have as references, now or later."""
    rules = rulebook.clearly_erroneous
    suspects, references = np.zeros((2, len(prints.times)), bool)
    if not rules.enabled:
        return suspects, references
    counted = sound & prints.is_stock & ~prints.having((*rules.ignored_conditions, "notice"))
    suspects[:] = counted & (prints.prices == 0)
    places = np.flatnonzero(counted & (prints.prices > 0))
    owners, prices = prints.owners[places], prints.prices[places]
    share = least_percent(rules) / (100 * ONE) * _ROUNDING
    # A stock's first is compared with one of an earlier batch, which only the rule has.
    jumps = (owners[1:] != owners[:-1]) | (np.abs(np.diff(prices)) >= prices[:-1] * share)
    suspects[places[:1]] = suspects[places[1:][jumps]] = True
    before = np.searchsorted(places, np.flatnonzero(suspects)) - 1
    references[places[before[before >= 0]]] = True
    if not prints.ends_day:
        to_come = np.searchsorted(owners, owners, "right") - np.arange(len(places))
        references[places[to_come <= REMEMBERED_TRADES]] = True
    return suspects, references
