"""An invented stock: its price through the day, and the value of its options."""

import datetime as dt
from string import ascii_uppercase

import numpy as np
from numpy.typing import NDArray

from processors.market.calendar import Session
from schemas.prices import DOLLAR
from schemas.symbols import Series
from schemas.times import SECOND

Ints = NDArray[np.int64]

PRIMARY = "N"
STOCK_VENUES = (PRIMARY, "P", "T", "Z")
OPTION_VENUES = ("B", "C", "I")

_TICKERS = ("QRVX", "HLMQ", "TZNO", "BWKZ", "DVRQ", "KPLZ", "MXOQ", "FJRD")
_TRADING_YEAR = 252 * 23_400 * SECOND
"""A year of trading time: 252 sessions of six and a half hours."""
_BUSY_EVENTS = 20_000
_EVENTS_AN_EXPIRY, _MOST_EXPIRIES = 50_000, 4
_STRIKES_EACH_WAY = 2
_LEAST_DAYS_TO_EXPIRY = 20
_FRIDAY_EXPIRIES_FROM = dt.date(2015, 2, 1)


def ticker(number: int) -> str:
    if number < len(_TICKERS):
        return _TICKERS[number]
    return "ZZ" + "".join(ascii_uppercase[number // 26**place % 26] for place in (2, 1, 0))


def monthly_expiries(day: dt.date, count: int) -> list[dt.date]:
    """The next monthly expiries: third Fridays or, before February 2015, the Saturdays after."""
    expiries = []
    for ahead in range(count + 2):
        year, month = divmod(day.year * 12 + day.month - 1 + ahead, 12)
        fifteenth = dt.date(year, month + 1, 15)
        friday = fifteenth + dt.timedelta((4 - fifteenth.weekday()) % 7)
        if (friday - day).days >= _LEAST_DAYS_TO_EXPIRY:
            saturday = friday + dt.timedelta(days=1)
            expiries.append(saturday if friday < _FRIDAY_EXPIRIES_FROM else friday)
    return expiries[:count]


class Listing:
    def __init__(
        self, symbol: str, session: Session, events: int, rng: np.random.Generator
    ) -> None:
        """A stock with more `events` gets a finer price path and more expiries."""
        expiries = min(1 + events // _EVENTS_AN_EXPIRY, _MOST_EXPIRIES)
        self._step = SECOND if events >= _BUSY_EVENTS else 10 * SECOND
        self.symbol, self.session = symbol, session
        self._volatility = rng.uniform(0.22, 0.42)
        opening = rng.uniform(24, 90) * DOLLAR
        steps = rng.standard_normal((session.close - session.open) // self._step + 2)
        steps *= self._volatility * (self._step / _TRADING_YEAR) ** 0.5
        self._path = opening * np.exp(np.cumsum(steps))
        self.strike_step = 5 * DOLLAR if opening > 50 * DOLLAR else 5 * DOLLAR // 2
        middle = round(opening / self.strike_step)
        self.chain = [
            Series(symbol, expiry, right, step * self.strike_step)
            for expiry in monthly_expiries(session.day, expiries)
            for right in ("C", "P")
            for step in range(middle - _STRIKES_EACH_WAY, middle + _STRIKES_EACH_WAY + 1)
        ]
        self.option_symbols = [series.symbol for series in self.chain]
        self._strikes = np.array([series.strike for series in self.chain])
        self._signs = np.array([1 if series.right == "C" else -1 for series in self.chain])
        years = np.array([(series.expiry - session.day).days / 365 for series in self.chain])
        self._deviations = self._volatility * np.sqrt(years)

    def price(self, times: Ints) -> Ints:
        """The fair price: a random walk whose steps are joined by straight lines."""
        step, part = np.divmod(times - self.session.open, self._step)
        before, after = self._path[step], self._path[step + 1]
        prices: Ints = (before + (after - before) * (part / self._step)).astype(np.int64)
        return prices

    def premium(self, series: Ints, times: Ints) -> Ints:
        """The Black-Scholes value, at no interest, of the series with these indexes in `chain`."""
        spot, strike = self.price(times), self._strikes[series]
        sign, deviation = self._signs[series], self._deviations[series]
        d1 = np.log(spot / strike) / deviation + deviation / 2
        value = sign * (spot * _normal(sign * d1) - strike * _normal(sign * (d1 - deviation)))
        premiums: Ints = np.maximum(value, np.maximum(sign * (spot - strike), 0)).astype(np.int64)
        return premiums


def _normal(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """The normal distribution function, to three places."""
    return 0.5 + 0.5 * np.tanh(0.7978845608 * x * (1 + 0.044715 * x * x))
