"""The reference of a clearly erroneous trade overnight, across splits, and with no last sale."""

import pytest

from tapewatch.testing import STOCK, event, instrument, pick, quote, run, trade, unchecked
from tests.processors.protection.scenes import cancelled, corrected

LAST_NIGHT = trade("2009-01-05T15:59:00", "t0", "100")


def erroneous(*events):
    return pick(run(events, "modern", "clearly_erroneous"), "ref", "reference_price")


def test_the_days_first_print_is_tested_and_accuses_none_after_it():
    today = [trade(f"04:00:0{n}", f"t{n}", x, venue="P") for n, x in enumerate(("10", "100"), 1)]
    assert erroneous(LAST_NIGHT, *today) == [("t1", "100.00")]


@pytest.mark.parametrize(("day", "count"), [("2009-01-08", 1), ("2009-01-09", 0)])
def test_the_last_sale_serves_for_three_trading_days(day, count):
    events = [LAST_NIGHT, trade(f"{day}T10:00:00", "t1", "50")]
    assert (len(erroneous(*events)), len(unchecked(events))) == (count, 2 - count)


def test_a_first_print_within_todays_quote_is_sound_even_after_a_flagged_one():
    today = [trade("04:00:01", "t1", "10", venue="D"), trade("04:00:02", "t2", "70")]
    assert erroneous(LAST_NIGHT, quote("04:00:00", "69", "71"), *today) == [("t1", "100.00")]


def test_with_no_last_sale_a_repeat_of_a_bad_first_print_is_flagged_too():
    # Enough prints follow that the screen keeps none of the first as a reference.
    prints = [trade(f"04:00:01.{n:03}", f"t{n}", "10", venue="P") for n in range(100)]
    assert len(erroneous(quote("04:00:00", "69", "71"), *prints)) == 100


@pytest.mark.parametrize("sent", ["2009-01-05T17:00:00", "03:00:00"])
@pytest.mark.parametrize(
    ("shares", "price", "expected"),
    [
        ({"new_shares": 4}, "25.10", []),
        ({"new_shares": 4}, "100", [("t1", "25.00")]),
        ({"old_shares": 10}, "1001", []),
        ({"old_shares": 10}, "100", [("t1", "1000.00")]),
    ],
)
def test_a_known_split_adjusts_the_last_sale(sent, shares, price, expected):
    after_hours = trade("2009-01-05T18:00:00", "late", "100")
    split = event("ex_date", sent, id="x", **shares)
    assert erroneous(LAST_NIGHT, after_hours, split, trade("04:00:01", "t1", price)) == expected


def test_a_cancel_names_only_todays_use_of_an_id():
    today = [trade("09:40:00", "t0", "101"), cancelled("09:41:00", STOCK, "N", "t0")]
    assert erroneous(LAST_NIGHT, *today, trade("10:00:00", "t1", "50")) == [("t1", "100.00")]


@pytest.mark.parametrize(
    ("bid", "ask", "price", "expected", "reasons"),
    [
        ("99.90", "100.10", "10", [("t1", "99.90")], []),
        ("99.90", "100.10", "1000", [("t1", "100.10")], []),
        ("99.90", "100.10", "100.11", [], []),
        ("0.01", None, "100", [], ["no_last_sale"]),
    ],
)
def test_with_no_last_sale_the_nearer_side_of_the_quote_serves(bid, ask, price, expected, reasons):
    events = [quote("04:00:00", bid, ask), trade("04:00:01", "t1", price, venue="D")]
    assert (erroneous(*events), [reason for *_, reason in unchecked(events)]) == (expected, reasons)


@pytest.mark.parametrize("hour", ["08", "10"])
@pytest.mark.parametrize(("price", "count"), [("108.99", 0), ("109", 1)])
def test_a_leveraged_funds_guideline_is_the_same_at_all_hours(hour, price, count):
    trades = trade(f"{hour}:00:00", "t0", "100"), trade(f"{hour}:01:00", "t1", price)
    assert len(erroneous(instrument(leverage=3), *trades)) == count


def test_a_correction_of_a_sound_print_is_counted_as_unchecked():
    events = [quote("09:59:00", "99", "101"), trade("10:00:00", "t1", "100")]
    assert unchecked([*events, corrected("10:01:00", "10", 100, STOCK, "N")]) == [
        ("trade_through", "t1", "corrected"),
        ("clearly_erroneous", "t1", "corrected"),
    ]


@pytest.mark.parametrize(
    ("bid", "count"), [({}, 0), ({"protected": False}, 1), ({"bid_size": 99}, 1)]
)
def test_only_protected_quotes_cross_a_market(bid, count):
    quotes = quote("09:59:00", "20", "20.05", "P"), quote("09:59:01", "20.10", "22", "Z", **bid)
    assert len(run([*quotes, trade("10:00:00", "t1", "20.15")], "modern", "trade_through")) == count
