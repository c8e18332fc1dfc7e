"""Short ways to write the book's events and to read its results."""

from tapewatch.testing import event, instrument, pick, quote, records, run

OPENING = instrument(), quote("09:30:00", "46.00", "50.00")


def order(id, side, size, limit, time="10:00:00", **fields):
    return event("book_order", time, id=id, side=side, size=size, limit=limit, **fields)


def cancel(id, time):
    return event("order_cancel", time, order_id=id)


def outcomes(*events, rules="classic"):
    """Executions as (ref, price, size) and statuses as (ref, status, size), before the close."""
    return [
        (r["ref"], r["price"] if r["type"] == "execution" else r["status"], r["size"])
        for r in run(events, rules, only={"execution", "order_status"})
        if not r["rule"].endswith("2(e)")
    ]


def results(only, events, *fields, rules="classic"):
    return pick(run(events, rules, only=only), *fields)


def measures(kind, *events):
    return [record for record in records(events) if isinstance(record, kind)]
