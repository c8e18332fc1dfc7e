"""A small made-up day with an incident of each main kind, and the way into a store."""

from msgspec.structs import replace

from streams.outbound.writer import Writer
from tapewatch.testing import CALL, event, instrument, quote, records, trade

PUT = "XYZ090221P00045000"
HOSTILE = "=<img/src=x>'\"&\\"


def option_error():
    """A purchase $8 above the best offer, claimed after the time for an obvious error."""
    return [
        quote("09:59:10", "8.70", "9.10", "C", CALL),
        quote("09:59:20", "8.80", "9.00", "B", CALL),
        quote("09:59:30", "8.90", "8.95", "P", CALL, firm=False),
        trade("10:00:00", "t1", "17.00", 100, "B", CALL, conditions=["reopening"]),
        quote("10:00:00", "8.85", "9.05", "B", CALL),
        event(
            "review_request",
            "11:00:00",
            CALL,
            id="r1",
            trade_id="t1",
            venue="B",
            capacity="customer",
        ),
    ]


def linkage():
    """B trades through P, which claims too much and is filled."""
    claim = {"id": "s1", "trade_id": "t2", "venue": "P", "to_venue": "B", "price": "2.00"}
    return [
        quote("10:29:00", "1.80", "2.00", "P", PUT, ask_customer_size=50),
        trade("10:30:00", "t2", "2.10", 8, "B", PUT),
        event("satisfaction_order", "10:30:40", PUT, size=50, **claim),
        event("satisfaction_fill", "10:31:30", PUT, order_id="s1", price="2.00", size=8),
    ]


def wide_quotes(symbol="ABC", minutes=(0, 10, 20)):
    """One erroneous quote at each of these minutes past noon."""
    events = [instrument(symbol=symbol)]
    for minute in minutes:
        events += [
            quote(f"12:{minute:02d}:00", "20.00", "20.10", symbol=symbol),
            quote(f"12:{minute:02d}:30", "19.00", "21.00", symbol=symbol),
            quote(f"12:{minute:02d}:31", "20.00", "20.10", symbol=symbol),
        ]
    return events


def stock():
    """Odd lots that net at a print, and a book with one match and two levels left."""
    odd_lot, book = {"account_type": "I"}, {"member": "m1"}
    return [
        instrument(),
        quote("09:30:00", "50.00", "50.10"),
        trade("09:30:01", "open", "50.05", 1000),
        event("odd_lot_order", "09:40:00", id="o1", side="buy", size=60, **odd_lot),
        event("odd_lot_order", "09:40:01", id="o2", side="sell", size=25, **odd_lot),
        trade("09:40:05", "p1", "50.04"),
        event("book_order", "09:45:00", id="b1", side="buy", size=300, limit="50.02", **book),
        event("book_order", "09:45:01", id="b2", side="sell", size=200, limit="50.08", **book),
        event("book_order", "09:46:00", id="b3", side="sell", size=100, limit="50.02", **book),
        quote("15:59:00", "50.00", "50.30"),
    ]


def whole_day():
    return [*stock(), *option_error(), *linkage(), *wide_quotes(), *wide_quotes(HOSTILE, [40])]


def fill(store, events, rules="classic"):
    events = sorted(events, key=lambda each: each.time)
    writer = Writer()
    writer.add_records(replace(each, seq=seq) for seq, each in enumerate(events))
    tables = store.raw("SHOW TABLES").decode().split()  # An older store lacks some.
    writer.add_records(each for each in records(events, rules) if f"raw_{each.TABLE}" in tables)
    writer.flush(store)


def clear(store):
    filled = "SELECT name FROM system.tables WHERE startsWith(name, 'raw_') AND total_rows > 0"
    for table in store.raw(filled).decode().split():
        store.raw(f"TRUNCATE TABLE {table}")
