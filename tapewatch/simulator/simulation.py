"""A simulated day: the stocks, their background and the incidents planted in it."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from processors.market.calendar import is_trading_day, next_trading_day, session_on
from processors.rulebook.parse import built_in
from schemas.checks import Refusal, check
from schemas.columns import Batch, concat, from_columns, row_count, to_batch
from schemas.events.reference import Instrument
from schemas.events.tape import Condition, Trade
from schemas.prices import CENT
from schemas.record import Event
from schemas.times import MINUTE, SECOND
from tapewatch.readers.source import Chunk, Facts, Source
from tapewatch.simulator.background import Background
from tapewatch.simulator.incidents import plant
from tapewatch.simulator.listing import PRIMARY, Listing, ticker
from tapewatch.simulator.stage import Stage
from tapewatch.simulator.timeline import Reserved

DEFAULT_DAY = dt.date(2009, 1, 6)
FIRST_DAYS = {"classic": DEFAULT_DAY, "modern": dt.date(2026, 12, 7)}
"""By rulebook, a day on which those rules were in force."""
MOST_STOCKS = 10_000
LEAST_EVENTS = 5_000
LEAST_EVENTS_A_STOCK, MOST_EVENTS_A_STOCK = 500, 100_000_000

_YEARS = range(2000, 2099)
"""An option's symbol has only two digits for its year."""
_STOCKS_WITH_INCIDENTS = 8
_BATCH_ROWS = 100_000
_PRICES, _BACKGROUND, _INCIDENTS = range(3)


def simulate(
    seed: int = 1,
    stocks: int = 4,
    events: int = 150_000,
    day: dt.date = DEFAULT_DAY,
    rules: str = "classic",
) -> Simulation:
    """A trading day of about `events` events, with incidents for the rulebook `classic` or
    `modern`. Raises ValueError for one that cannot be made."""
    if rules not in FIRST_DAYS:
        raise ValueError(f"the rules must be {' or '.join(FIRST_DAYS)}")
    if seed < 0:
        raise ValueError("the seed must not be negative")
    if not 1 <= stocks <= MOST_STOCKS:
        raise ValueError(f"stocks must be from 1 to {MOST_STOCKS:,}")
    least, most = max(LEAST_EVENTS, LEAST_EVENTS_A_STOCK * stocks), MOST_EVENTS_A_STOCK * stocks
    if not least <= events <= most:
        raise ValueError(f"events must be from {least:,} to {most:,} for this number of stocks")
    if day.year not in _YEARS:
        raise ValueError(f"the day must be in the years {_YEARS[0]} to {_YEARS[-1]}")
    if not is_trading_day(day):
        raise ValueError(f"{day} is not a trading day; the next is {next_trading_day(day)}")
    return Simulation(seed, stocks, events, day, rules)


class Simulation:
    """Made by `simulate`. `expected` and `expected_rulings` are in time order."""

    def __init__(
        self, seed: int, stocks: int, events: int, day: dt.date, rules: str = "classic"
    ) -> None:
        self.seed, self.stocks, self.events, self.day = seed, stocks, events, day
        self.rules = rules
        self._session = session_on(day, built_in("classic").session)
        self._stages = stages = [
            Stage(self._listing(number), self._rng(number, _INCIDENTS))
            for number in range(min(stocks, _STOCKS_WITH_INCIDENTS))
        ]
        plant(stages, self._session, todays_rules=rules == "modern")
        self.expected_doubts = [doubt for stage in stages for doubt in stage.expected_doubts]
        self.expected = sorted(
            (alert for stage in stages for alert in stage.expected), key=lambda each: each.time
        )
        self.expected_rulings = sorted(
            (ruling for stage in stages for ruling in stage.expected_rulings),
            key=lambda each: each.time,
        )

    def batches(self) -> Iterator[Batch]:
        """Yields every event, stock by stock and not in order of time. Each call gives the same."""
        pending: list[Batch] = []
        rows = 0
        for part in self._parts():
            pending.append(part)
            rows += row_count(part)
            if rows >= _BATCH_ROWS:
                yield concat(pending)
                pending, rows = [], 0
        if rows:
            yield concat(pending)

    def source(self) -> Source:
        return _SimulatedSource(self)

    def _parts(self) -> Iterator[Batch]:
        planted = [event for stage in self._stages for event in stage.events]
        share = (self.events - len(planted)) // self.stocks
        origin = 1
        for number in range(self.stocks):
            listing, rng = self._listing(number), self._rng(number, _BACKGROUND)
            reserved = Reserved()
            if number < len(self._stages):
                reserved = self._stages[number].reserved
            planted += _open_and_close(listing, rng)
            for event_type, columns in Background(rng, listing, reserved).rows(share):
                origins = np.arange(origin, origin + len(columns["time"]))
                origin += len(origins)
                columns["underlying"] = listing.symbol
                yield {event_type: from_columns(event_type, columns, origins)}
        yield to_batch(planted, range(origin, origin + len(planted)))

    def _listing(self, number: int) -> Listing:
        events = self.events // self.stocks
        return Listing(ticker(number), self._session, events, self._rng(number, _PRICES))

    def _rng(self, stock: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.day.toordinal(), stock, purpose, self.seed])


def _open_and_close(listing: Listing, rng: np.random.Generator) -> Sequence[Event]:
    stock, session = listing.symbol, listing.session
    first, last = (listing.price(np.array([session.open, session.close])) // CENT * CENT).tolist()

    def auction(condition: Condition, time: int, price: int) -> Trade:
        size = int(rng.integers(100, 600)) * 100
        return Trade(time, stock, stock, condition, PRIMARY, price, size, (condition,))

    return (
        Instrument(session.open - MINUTE, stock, stock, primary_venue=PRIMARY),
        auction("opening", session.open, first),
        auction("closing", session.close + 2 * SECOND, last),
    )


class _SimulatedSource(Source):
    def __init__(self, simulation: Simulation) -> None:
        self.name, self.paths = f"simulated day {simulation.day}, seed {simulation.seed}", ()
        self._simulation = simulation

    def read(self) -> Iterator[Chunk]:
        rows = 0
        for batch in self._simulation.batches():
            rows += row_count(batch)
            refusals: list[Refusal] = []
            for event_type, table in batch.items():
                batch[event_type], refused = check(event_type, table)
                refusals += refused
            yield Chunk(batch, refusals, min(rows / self._simulation.events, 1))

    def facts(self) -> Facts:
        return Facts("simulator", "no file", "New York", "dollars, shares and contracts")
