import pytest

from tapewatch.console.queries.rows import plain, select
from tapewatch.testing import CALL, DAY, event, quote
from tests.console.day import fill, linkage, option_error, stock, whole_day


def rows(store, sql):
    return [tuple(row.values()) for row in plain(select(store, sql))]


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        (
            "SELECT * FROM errors_by_day",
            [(DAY, "catastrophic_error", 1, 1, "80000.00", "80000.00")],
        ),
        ("SELECT * FROM trade_throughs_by_venue_pair", [(DAY, "B", "P", 1, 1, 50, 8, 1)]),
        ("SELECT * FROM book_activity", [(DAY, "XYZ", 3, 1, 0, 100, "5002.00", 2, 0)]),
        # 60 bought $0.06 under the offer, and 25 sold $0.04 over the bid.
        (
            "SELECT sum(fills), sum(shares), sum(improved), sum(improvement_dollars)"
            " FROM odd_lot_fills_by_cause",
            [(2, 85, 2, "4.60")],
        ),
        (
            "SELECT * EXCEPT minute FROM quote_widths_by_minute"
            " WHERE symbol = 'ABC' AND minute = '2009-01-06 12:10:00'",
            [("ABC", "N", 3, "0.733333", "0.10", "2.00")],
        ),
    ],
)
def test_a_day_stored_twice_is_counted_once(blank, sql, expected):
    blank.raw("SYSTEM STOP MERGES")
    for _ in range(2):
        fill(blank, whole_day())
    assert rows(blank, sql) == expected


def test_what_was_undone_is_not_counted(blank):
    undone = [
        event("trade_cancel", "13:00:00", CALL, trade_id="t1", venue="B"),
        event("trade_cancel", "13:00:00", linkage()[0].symbol, trade_id="t2", venue="B"),
    ]
    fill(blank, [*stock(), *option_error(), *linkage(), *undone])
    blank.raw(
        "INSERT INTO raw_executions SELECT * REPLACE (1 AS revision, 'voided' AS status)"
        " FROM raw_executions"
    )
    assert rows(blank, "SELECT * FROM errors_by_day") == []
    assert rows(blank, "SELECT * FROM odd_lot_fills_by_cause") == []
    assert rows(blank, "SELECT trade_throughs FROM trade_throughs_by_venue_pair") == [(0,)]
    assert rows(blank, "SELECT matches, shares FROM book_activity") == [(0, 0)]


def test_widths_are_of_firm_two_sided_quotes_and_round_half_even(blank):
    fill(
        blank,
        [
            quote("10:00:00", "1", "1.000001"),
            quote("10:00:01", "1", "1.000002"),
            quote("10:00:02", "1", "9", firm=False),
            quote("10:00:03", None, "9"),
            quote("10:00:04", "1", None),
        ],
    )
    assert rows(blank, "SELECT quotes, average_width FROM quote_widths_by_minute") == [
        (2, "0.000002")
    ]
