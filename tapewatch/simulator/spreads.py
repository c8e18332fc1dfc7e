"""The bid and offer that a venue makes around a fair price."""

import numpy as np

from schemas.prices import CENT, DOLLAR
from tapewatch.simulator.listing import Ints

NICKEL = 5 * CENT
_NICKELS_FROM = 3 * DOLLAR


def stock_spread(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """The nearest whole cents outside a range of fair prices."""
    return low // CENT * CENT, high // CENT * CENT + CENT


def option_spread(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """A bid and offer in cents below $3, and in nickels from $3 up. The bid is never 0."""
    edge = CENT + high // 150
    bid, ask = np.maximum(low - edge, CENT), np.maximum(high + edge, 2 * CENT)
    return bid - bid % option_tick(bid), ask + -ask % option_tick(ask)


def option_tick(price: Ints) -> Ints:
    return np.where(price < _NICKELS_FROM, CENT, NICKEL)
