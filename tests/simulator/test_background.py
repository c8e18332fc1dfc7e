"""The shape of the simulated market."""

import datetime as dt
from collections import Counter

import pyarrow.compute as pc
import pytest

from schemas.columns import ORIGIN, concat, row_count, to_events
from schemas.events.book import BookOrder
from schemas.events.odd_lots import OddLotOrder
from schemas.events.orders import OrderCancel
from schemas.events.tape import Quote, Trade
from schemas.prices import CENT
from schemas.times import at
from tapewatch.simulator import simulate


def test_a_seed_gives_one_day():
    simulation = simulate(7, events=10_000)
    day = concat(simulation.batches())
    assert day == concat(simulation.batches())
    assert day == concat(simulate(7, events=10_000).batches())
    assert day != concat(simulate(8, events=10_000).batches())


def test_a_large_day_has_the_stated_mix_in_bounded_batches():
    batches = list(simulate(stocks=2, events=1_000_000).batches())
    assert max(map(row_count, batches)) < 250_000
    day = concat(batches)
    total = row_count(day)
    assert total == pytest.approx(1_000_000, rel=0.01)
    assert len(pc.unique(day[Quote][ORIGIN])) == len(day[Quote])

    def in_options(table):
        return pc.sum(pc.not_equal(table["symbol"], table["underlying"])).as_py()

    counts = [
        in_options(day[Quote]),
        len(day[Quote]) - in_options(day[Quote]),
        len(day[Trade]) - in_options(day[Trade]),
        in_options(day[Trade]),
        len(day[OddLotOrder]),
        len(day[BookOrder]) + len(day[OrderCancel]),
    ]
    assert [100 * count / total for count in counts] == pytest.approx([55, 30, 7, 2, 3, 3], abs=0.4)


def test_ordinary_prints_are_at_the_best_quote_of_their_venue():
    day = concat(simulate(events=30_000).batches())
    events = [*to_events(Trade, day[Trade]), *to_events(Quote, day[Quote])]
    board, checked = {}, 0
    for event in sorted(events, key=lambda event: event.time):
        venues = board.setdefault(event.symbol, {})
        if isinstance(event, Quote):
            assert event.bid < event.ask
            assert event.bid % CENT == event.ask % CENT == 0
            venues[event.venue] = event
        elif event.id[1:].isdigit():
            bid, ask = max(q.bid for q in venues.values()), min(q.ask for q in venues.values())
            assert bid < ask
            assert event.price in {bid, ask} & {venues[event.venue].bid, venues[event.venue].ask}
            checked += 1
    assert checked > 2_000


def test_every_stock_opens_and_closes_on_a_half_day():
    date = dt.date(2009, 11, 27)
    day = concat(simulate(stocks=30, events=15_000, day=date).batches())
    auctions = [t for t in to_events(Trade, day[Trade]) if t.id in ("opening", "closing")]
    assert len({trade.symbol for trade in auctions}) == 30
    assert Counter((trade.conditions, trade.time) for trade in auctions) == {
        (("opening",), at(date, dt.time(9, 30))): 30,
        (("closing",), at(date, dt.time(13, 0, 2))): 30,
    }
    assert pc.max(day[Quote]["time"]).as_py() < at(date, dt.time(13))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": -1}, "seed"),
        ({"stocks": 0}, "stocks must be from 1"),
        ({"events": 4_999}, "from 5,000"),
        ({"stocks": 1_000}, "from 500,000"),
        ({"day": dt.date(2009, 1, 19)}, "the next is 2009-01-20"),
        ({"day": dt.date(1999, 1, 5)}, "years 2000"),
    ],
)
def test_a_day_that_cannot_be_made_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(**arguments)
