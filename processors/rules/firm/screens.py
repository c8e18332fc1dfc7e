"""What the screens of the firm's rules share."""

from processors.market.columns.arrays import Mask
from processors.rules.screens import TradeBatch
from schemas.events.own import OwnFill


def with_own_fills(trades: TradeBatch) -> Mask:
    """The trades of each underlying in which the firm has a fill today, so far or in this batch."""
    filled = trades.of_markets(lambda market: market.subscriptions.has_own_fills())
    return filled | trades.beside(OwnFill)
