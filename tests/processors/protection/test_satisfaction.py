"""Satisfaction Orders. Unless a test says otherwise, P may claim 8 at 2.00 from 10:00:00."""

import pytest

from schemas.outputs.linkage import SatisfactionStep
from schemas.outputs.unmatched import UnmatchedEvent
from tapewatch.testing import CALL, dead_letters, event, pick, records, run, when
from tests.processors.protection.scenes import bought, cancelled, corrected, offer

SMALL = offer("P", 50), bought(8)
SHARED = offer("C", 60), offer("P", 30), bought(60)


def order(time="10:00:10", size=8, id="s1", **fields):
    usual = {"trade_id": "t1", "venue": "P", "to_venue": "B", "price": "2.00"}
    return event("satisfaction_order", time, CALL, id=id, size=size, **usual | fields)


def fill(time="10:00:20", size=8, id="s1", price="2.00"):
    return event("satisfaction_fill", time, CALL, order_id=id, size=size, price=price)


def cancel(time, id="s1"):
    return event("satisfaction_cancel", time, CALL, order_id=id)


def reject(time):
    return event("satisfaction_fill_reject", time, CALL, order_id="s1")


def change(time, what="cancelled"):
    return event("customer_order_change", time, CALL, order_id="s1", change=what)


def violations(*events, rules="classic"):
    return run(events, rules, only="satisfaction_violation")


def measures(kind, *events):
    return [record for record in records(events) if isinstance(record, kind)]


# fmt: off
ONE_ORDER = {
    "both at their deadlines": ([order("10:03:00"), fill("10:06:00")], []),
    "late": ([order("10:03:00.001")], [("late", "10:03:00.001")]),
    "late, yet filled": (
        [order("10:04:00"), fill("10:04:01")], [("late", "10:04:00"), ("overfilled", "10:04:01")],
    ),
    "no such trade": ([order(trade_id="t9")], [("unfounded", "10:00:10")]),
    "sent to the wrong venue": ([order(to_venue="C")], [("unfounded", "10:00:10")]),
    "oversize, and owed what it could have asked": (
        [order(size=9), fill(size=7)], [("oversize", "10:00:10"), ("underfilled", "10:03:10")],
    ),
    "mispriced, and filled at the right price": (
        [order(price="2.10"), fill()], [("wrong_price", "10:00:10")],
    ),
    "filled at the wrong price": ([order(), fill(price="2.05")], [("wrong_price", "10:00:20")]),
    "owed only what it asks": ([order(size=3), fill(size=3)], []),
    "filled in parts": ([order(), fill(size=3), fill(size=5)], []),
    "filled too late": ([order(), fill("10:03:10.001")], [("underfilled", "10:03:10")]),
    "overfilled once, after settling": (
        [order(), fill(), fill("11:00:00", 1), fill("11:00:01", 1)], [("overfilled", "11:00:00")],
    ),
    "cancelled before any fill": ([order(), cancel("10:03:10")], []),
    "cancelled after the deadline": ([order(), cancel("10:03:11")], [("underfilled", "10:03:10")]),
    "cut short": ([order(), fill(size=3), cancel("10:00:21")], [("underfilled", "10:03:10")]),
    "cancelled at 15 seconds": ([order(), change("10:00:15"), cancel("10:00:30")], []),
    "cancelled after 15 seconds": (
        [order(), change("10:00:15", "filled"), change("10:00:20"), cancel("10:00:30.001")],
        [("not_cancelled", "10:00:30")],
    ),
    "partly filled is still pending": (
        [order(), fill(size=3), change("10:00:25"), fill("10:01:00", 5)],
        [("not_cancelled", "10:00:40")],
    ),
    "rejected at 30 seconds": ([order(), change("10:00:18"), fill(), reject("10:00:50")], []),
    "rejected after 30 seconds": (
        [order(), change("10:00:18"), fill(), reject("10:00:50.001")],
        [("reject_late", "10:00:50.001")],
    ),
    "changed at the instant of the fill, and late too": (
        [order(), change("10:00:20"), fill(), reject("10:01:00")],
        [("reject_without_change", "10:01:00")],
    ),
    "filled by the sender outranks the rest": (
        [order(), fill(), change("10:00:21", "filled_by_sender"), reject("10:01:00")],
        [("reject_after_own_fill", "10:01:00")],
    ),
    "released by a cancel": ([order(), cancelled("10:01:00")], []),
    "released by a correction": ([order(), corrected("10:01:00", "2.10", 4)], []),
    "filled before its release": ([order(), fill(), cancelled("10:01:00")], []),
    "sent after the cancel": ([cancelled("10:00:05"), order()], [("unfounded", "10:00:10")]),
    "judged by the corrected size": (
        [corrected("10:00:05", "2.10", 4), order(), fill(size=4)], [("oversize", "10:00:10")],
    ),
    "one claim cannot be pressed twice": (
        [order(), order("10:00:11", id="s2"), fill()], [("oversize", "10:00:11")],
    ),
    "a withdrawn order may be sent again": (
        [order(), cancel("10:00:11"), order("10:00:12", id="s2"), fill(id="s2")], [],
    ),
}
# fmt: on


@pytest.mark.parametrize(("events", "expected"), ONE_ORDER.values(), ids=ONE_ORDER)
def test_one_venues_orders(events, expected):
    found = pick(violations(*SMALL, *events), "reason", "time")
    assert found == [(reason, when(time)) for reason, time in expected]


def test_a_venue_that_claims_alone_is_owed_in_full():
    found = violations(*SHARED, order(size=30), fill(size=20))
    assert pick(found, "reason", "filled", "owed") == [("underfilled", 20, 30)]


def test_a_later_order_reduces_the_share_of_an_earlier_one():
    other = order("10:03:00", 60, "s2", venue="C"), fill("10:03:01", 40, "s2")
    found = violations(*SHARED, order(size=30), fill(size=30), *other)
    assert pick(found, "ref", "reason", "owed", "time") == [
        ("s1", "overfilled", 20, when("10:00:20"))
    ]


def test_a_withdrawn_order_leaves_the_allocation():
    other = order(size=60, id="s2", venue="C"), cancel("10:00:11", "s2")
    assert violations(*SHARED, order(size=30), *other, fill(size=30)) == []


def test_a_short_fill_window_still_waits_for_every_timely_order():
    other = order("10:02:00", 60, "s2", venue="C"), fill("10:02:01", 40, "s2")
    rules = '[satisfaction]\nfill_window = "30s"'
    assert violations(*SHARED, order(size=30), fill(size=20), *other, rules=rules) == []


def test_a_later_cancel_of_the_trade_supersedes_the_shortfall():
    found = violations(*SMALL, order(), cancelled("15:00:00"))
    assert pick(found, "reason", "status") == [("underfilled", "superseded")]


def test_an_order_pending_at_midnight_is_still_settled():
    found = violations(offer("P", 50), bought(8, time="23:59:00"), order("23:59:30"))
    assert pick(found, "reason", "time") == [("underfilled", when("2009-01-07T00:02:30"))]


def test_every_step_is_recorded():
    life = order(), fill(size=3), change("10:00:21"), fill("10:00:22", 5), reject("10:00:23")
    steps = measures(SatisfactionStep, *SMALL, *life)
    assert [(step.step, step.state, step.filled, step.owed) for step in steps] == [
        (0, "sent", 0, None),
        (1, "partly_filled", 3, None),
        (2, "partly_filled", 3, None),
        (3, "filled", 8, None),
        (4, "fill_rejected", 8, None),
        (5, "fill_rejected", 8, 8),
    ]
    last = measures(SatisfactionStep, *SMALL, order(), cancel("10:00:11"))[-1]
    assert (last.state, last.owed) == ("cancelled", 0)


def test_messages_about_nothing_are_unmatched():
    events = *SMALL, order(), reject("10:00:11"), fill(id="s9"), fill()
    assert [each.ref for each in measures(UnmatchedEvent, *events)] == ["s1", "s9"]


def test_open_orders_are_limited():
    events = *SMALL, order(), order(id="s2"), order("10:04:00", id="s3")
    letters = dead_letters(events, "[limits]\nopen_orders = 1")
    assert pick(letters, "id", "cause") == [("s2", "over_limit")]


def test_the_modern_rulebook_has_no_satisfaction_orders():
    assert violations(*SMALL, order(size=50), rules="modern") == []


def test_messages_of_the_next_day_are_late():
    tomorrow = "2009-01-07T10:00:00"
    assert pick(violations(*SMALL, order(tomorrow)), "reason") == [("late",)]
    rejected = order(), change("10:00:15"), fill(), reject(tomorrow)
    assert pick(violations(*SMALL, *rejected), "reason") == [("reject_late",)]


def test_a_correction_of_the_next_day_keeps_the_late_day_cap():
    trade = bought(40, time="15:56:00"), corrected("2009-01-07T08:00:00", "2.10", 30)
    (alert,) = run([offer("P", 50), *trade], only="trade_through")
    assert pick(alert["claims"], "max_size", "share") == [(30, 10)]


@pytest.mark.parametrize(
    ("cancels", "reasons"),
    [(["sender"], []), (["receiver"], ["underfilled"]), (["receiver", "sender"], ["underfilled"])],
)
def test_only_its_sender_can_cancel_what_is_owed(cancels, reasons):
    steps = [event("satisfaction_cancel", "10:00:15", CALL, order_id="s1", by=x) for x in cancels]
    found = run([*SMALL, order(), *steps], only="satisfaction_violation")
    assert [each["reason"] for each in found] == reasons


def test_the_receiver_may_cancel_what_it_does_not_owe():
    rest = event("satisfaction_cancel", "15:56:25", CALL, order_id="s1", by="receiver")
    late_day = offer("P", 50), bought(30, time="15:56:00")
    events = [*late_day, order("15:56:10", 30), fill("15:56:20", 10)]
    assert run([*events, rest], only="satisfaction_violation") == []
