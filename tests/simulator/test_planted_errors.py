"""The commonest errors, planted at seeded random places in a real day and in a simulated one.

Each must end as an alert or a doubt. The day is run afresh for each, so that no error can hide
or explain another.
"""

import datetime as dt
import random

import pyarrow.compute as pc
import pytest

from schemas.columns import concat, to_batch, to_events
from schemas.events.book import MarketHalt
from schemas.events.own import OwnFill, OwnOrder
from schemas.events.reference import Instrument, PriceBand, ShortSaleRestriction
from schemas.events.tape import Quote, Trade
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert
from schemas.prices import CENT, DOLLAR
from schemas.times import DAY, MILLISECOND, SECOND
from streams.inbound.flood import FloodGate
from tapewatch.readers import ReadOptions, open_sources
from tapewatch.simulator import simulate
from tapewatch.simulator.listing import OPTION_VENUES
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection
from tapewatch.tape.sequence import numbered
from tapewatch.testing import Driver

PLACES = 6
ID = "planted"
STEP = MILLISECOND // 10


def findings(day, planted):
    """The kinds of the open alerts and doubts on the planted trade."""
    driver = Driver("modern")
    extra = numbered(to_batch(planted))
    batch = concat(
        [
            day,
            {
                kind: x.select(day[kind].column_names) if kind in day else x
                for kind, x in extra.items()
            },
        ]
    )
    records = [*driver.feed(batch, last=True), *driver.advance()]
    latest = {(type(x), x.id): x for x in records if isinstance(x, Alert | Doubt)}
    return {each.kind for each in latest.values() if each.ref == ID and each.status == "open"}


def like(event, event_type, later, *values, **fields):
    return event_type(event.time + later, event.symbol, event.underlying, *values, **fields)


def all_venues_show(at, later, bid, ask):
    return [like(at, Quote, later, venue, bid, 10, ask, 10) for venue in OPTION_VENUES]


def own_fill(at, later, price, id=ID, side="buy", **fields):
    return like(at, OwnFill, later, id, "A1", side, price, 10, at.venue, **fields)


def crossed_market(at):
    offer = at.price // 10
    stray = like(at, Quote, STEP, at.venue, offer - CENT, 10, offer, 10)
    return [stray, like(at, Trade, 2 * STEP, ID, at.venue, offer, 100)], {"possible_error"}


def flash(at, conditions=()):
    offer = 5 * at.price
    bought = like(at, Trade, 2 * STEP, ID, at.venue, offer, 50, conditions)
    return [*all_venues_show(at, STEP, 5 * CENT, offer), bought], {"possible_error"}


def wide_reopening(at):
    return flash(at, ("reopening",))


def walk(at):
    events = [like(at, OwnOrder, STEP, "order", "A1", "buy", 20)]
    for step, (name, rise) in enumerate((("first", 30 * CENT), (ID, 3 * DOLLAR)), 1):
        price = at.price + rise
        events += all_venues_show(at, 2 * step * STEP, price - 5 * CENT, price)
        events.append(own_fill(at, (2 * step + 1) * STEP, price, name, order_id="order"))
    return events, {"obvious_error", "catastrophic_error"}


def option_fill_in_seconds(at):
    fill = own_fill(at, SECOND - at.time % SECOND, at.price + 3 * DOLLAR)
    return [fill], {"obvious_error", "catastrophic_error"}


def sweep_marked_exempt(at):
    band = like(at, PriceBand, -5 * SECOND, at.price * 95 // 100, at.price * 105 // 100)
    swept = like(at, Trade, STEP, ID, "P", at.price * 8 // 10, 100, ("sweep", "exempt"))
    return [band, swept], {"outside_band"}


def through_a_manual_cross(at):
    manual = like(at, Quote, -2 * SECOND, "W", at.price + DOLLAR, 500, protected=False)
    return [manual, like(at, Trade, STEP, ID, "W", at.price + 2 * DOLLAR, 100)], {"trade_through"}


def leveraged_fund(at):
    fund = like(at, Instrument, -SECOND, "N", leverage=3 * DOLLAR)
    return [fund, like(at, Trade, STEP, ID, "D", at.price * 11 // 10, 100)], {"clearly_erroneous"}


def market_wide_halt(at):
    halt = like(at, MarketHalt, -2 * SECOND, "halted")
    resumed = like(at, MarketHalt, 2 * STEP, "resumed")
    return [halt, like(at, Trade, STEP, ID, "P", at.price, 100), resumed], {"trade_in_halt"}


def short_sale_under_an_odd_lot(at):
    odd_lot = like(at, Quote, STEP, "W", at.price + DOLLAR, 5)
    sold = own_fill(at, 2 * STEP, at.price - DOLLAR, side="sell_short")
    return [like(at, ShortSaleRestriction, -SECOND), odd_lot, sold], {"short_sale_violation"}


def stock_fill_in_seconds(at):
    return [own_fill(at, SECOND - at.time % SECOND, at.price // 10)], {"clearly_erroneous"}


@pytest.fixture(scope="module")
def option_day():
    simulation = simulate(11, 1, 20_000, dt.date(2026, 6, 16), "modern")
    day = concat(simulation.batches())
    return numbered({kind: day[kind] for kind in (Instrument, Quote, Trade)})


@pytest.fixture(scope="module")
def real_day(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("real_day")
    files = sorted((shared / "data" / "taq").glob("XXX_2018-01-02_*"))
    tape = Tape(open_sources(files, ReadOptions()), Selection(), folder)
    assert list(tape.load(FloodGate(0), lambda done: None)) == []
    return concat(batch for batch, _ in tape.slices())


def regular_trades(day, options):
    """The background's trades from 10:00 to 15:00 that have no conditions."""
    trades = [each for each in to_events(Trade, day[Trade]) if not each.conditions]
    opening = min(
        each.time for each in to_events(Trade, day[Trade]) if "opening" in each.conditions
    )
    return [
        each
        for each in trades
        if (each.symbol != each.underlying) == options and "X" not in each.id
        if 1800 * SECOND < each.time - opening < 19_800 * SECOND and each.price > 2 * DOLLAR
    ]


def missed(day, trades, plant):
    places = random.Random(plant.__name__).sample(trades, PLACES)
    scenes = [(at, *plant(at)) for at in places]
    return [at for at, events, kinds in scenes if not kinds & findings(day, events)]


@pytest.mark.parametrize(
    "plant", [crossed_market, flash, wide_reopening, walk, option_fill_in_seconds]
)
def test_no_option_error_passes_in_silence(option_day, plant):
    assert missed(option_day, regular_trades(option_day, options=True), plant) == []


@pytest.mark.parametrize(
    "plant",
    [
        sweep_marked_exempt,
        through_a_manual_cross,
        leveraged_fund,
        market_wide_halt,
        short_sale_under_an_odd_lot,
        stock_fill_in_seconds,
    ],
)
def test_no_stock_error_passes_in_silence(real_day, plant):
    assert missed(real_day, regular_trades(real_day, options=False), plant) == []


@pytest.mark.parametrize("has_last_sale", [True, False])
def test_nor_does_one_that_is_the_days_first_print(real_day, has_last_sale):
    """The day is made to start at each place, with the quotes that stood there."""
    for at in random.Random(7).sample(regular_trades(real_day, options=False), PLACES):
        rest = real_day | {Trade: real_day[Trade].filter(pc.field("time") > at.time)}
        planted = [like(at, Trade, 0, ID, "D", at.price // 10, 100)]
        planted += [like(at, Trade, -4 * DAY, "before", "N", at.price, 100)] * has_last_sale
        assert "clearly_erroneous" in findings(rest, planted)


def test_nothing_planted_finds_nothing(option_day):
    (at,) = random.Random(1).sample(regular_trades(option_day, options=True), 1)
    assert findings(option_day, [like(at, Trade, 1, ID, at.venue, at.price, 10)]) == set()
