"""What all the rules share: the NBBO, duplicate ids, and freedom from clocks."""

import re

from processors.market.recent_ids import RecentIds
from schemas.outputs.unmatched import UnmatchedEvent
from tapewatch.testing import (
    CALL,
    STOCK,
    Driver,
    dead_letters,
    event,
    pick,
    quote,
    records,
    trade,
    when,
)
from tests.support import ROOT


def board_after(*events):
    driver = Driver()
    driver.feed(events)
    return driver.engine.machines[STOCK].market.board


def test_the_nbbo_is_the_best_firm_price_on_each_side():
    board = board_after(
        quote("10:00:00", "20.00", "20.10"),
        quote("10:00:00", "20.02", "0", "P"),
        quote("10:00:00", "20.05", "20.06", "B", firm=False),
    )
    assert board.nbbo(STOCK) == (20_020_000, 20_100_000)
    assert board.nbbo(STOCK, without="N") == (20_020_000, 0)


def test_a_suspended_venue_adds_nothing_while_it_is_so():
    quotes = [quote("10:00:00", "1", "2", "B", CALL), quote("10:00:00", "20", "21", "B")]
    halt, resume = (event("status", "10:01:00", venue="B", state=s) for s in ("halted", "open"))
    halted = board_after(*quotes, halt)
    assert halted.nbbo(STOCK) == halted.nbbo(CALL) == (0, 0)
    assert board_after(*quotes, halt, resume).nbbo(CALL) == (1_000_000, 2_000_000)


def test_no_quote_outlives_its_day():
    board = board_after(quote("19:00:00", "20", "21"), trade("2009-01-07T04:00:00", "t", "20"))
    assert board.nbbo(STOCK) == (0, 0)


def test_an_id_is_a_duplicate_only_for_the_same_symbol_venue_and_day():
    again = trade("15:00:00", "t", "20")
    others = [
        trade("10:00:00", "t", "20"),
        trade("10:00:00", "t", "20", venue="P"),
        trade("10:00:00", "t", "2", symbol=CALL),
        trade("2009-01-07T10:00:00", "t", "20"),
    ]
    assert pick(dead_letters([*others, again]), "time", "cause") == [
        (when("15:00:00"), "duplicate")
    ]


def test_recent_ids_stay_within_their_memory_and_accuse_no_new_id():
    ids = RecentIds(64 * 1024)
    assert all(ids.add(str(number)) for number in range(50_000))
    assert sum(map(len, ids.buckets.values())) <= 64 * 1024
    assert not any(ids.add(str(number)) for number in range(45_000, 50_000))


def test_a_cancel_of_an_unknown_order_is_recorded():
    (record,) = records([event("order_cancel", "10:00:00", order_id="gone")])
    assert (type(record), record.ref) == (UnmatchedEvent, "gone")


def test_the_rules_read_no_clock():
    # The import linter keeps `time` and `random` out; `datetime` is needed for the calendar.
    sources = list((ROOT / "processors").rglob("*.py"))
    assert sources
    assert [
        path for path in sources if re.search(r"\.(now|utcnow|today)\(", path.read_text())
    ] == []
