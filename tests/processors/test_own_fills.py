"""The firm's fills through the rules on prices."""

import json

import pytest

from schemas.outputs.results import Alert
from streams.outbound.webhook import slack_body
from tapewatch.testing import CALL, event, pick, quote, records, run, trade, when

MARKET = quote("09:59:00", "2.40", "2.50", "B", CALL)


def fill(time="10:00:00", id="f1", price="3.10", side="buy", **fields):
    terms = {"account": "A1", "size": 20, "venue": "B"} | fields
    return event("own_fill", time, CALL, id=id, price=price, side=side, **terms)


def printed(time="10:00:00", **fields):
    return trade(time, "t1", "3.10", 20, "B", CALL, **fields)


def errors(*events, rules="modern"):
    return run([MARKET, *events], rules, "obvious_error")


@pytest.mark.parametrize(
    ("side", "harmed", "harm"), [("buy", True, "1200.00"), ("sell", False, "0.00")]
)
def test_an_alert_says_whether_the_account_was_harmed(side, harmed, harm):
    assert pick(errors(fill(side=side)), "ref", "account", "harmed", "harm", "on_tape") == [
        ("f1", "A1", harmed, harm, False)
    ]


@pytest.mark.parametrize(
    ("capacity", "due"), [({}, "10:15:00"), ({"capacity": "customer"}, "10:30:00")]
)
def test_the_time_to_ask_is_the_shortest_unless_the_capacity_is_known(capacity, due):
    assert pick(errors(fill(**capacity)), "request_by") == [(when(due),)]


@pytest.mark.parametrize(
    ("time", "named"),
    [
        ("09:59:59.5", {}),
        ("10:00:00", {}),
        ("10:00:00.5", {}),
        ("09:59:30", {"trade_id": "t1"}),
        ("10:05:00", {"trade_id": "t1"}),
    ],
)
def test_a_fill_and_its_print_have_one_alert_in_either_order(time, named):
    found = errors(printed(), fill(time, **named))
    assert pick(found, "ref", "fill_id", "on_tape", "status") == [("t1", "f1", True, "open")]


def test_a_print_two_seconds_away_is_another_trade():
    assert pick(errors(printed(), fill("10:00:02")), "ref", "account") == [
        ("t1", None),
        ("f1", "A1"),
    ]


def test_a_resent_fill_changes_nothing():
    assert errors(fill(), fill("10:00:05")) == errors(fill())


@pytest.mark.parametrize(
    "change",
    [
        event("own_bust", "10:10:00", CALL, fill_id="f1"),
        event("own_correction", "10:10:00", CALL, fill_id="f1", price="2.50", size=20),
    ],
)
def test_a_bust_or_a_fair_correction_supersedes(change):
    assert pick(errors(fill(), change), "status") == [("superseded",)]


def test_a_fill_is_no_reference_for_the_tape():
    stray = event(
        "own_fill", "10:00:01", id="f", account="A", side="buy", price="2", size=9, venue="N"
    )
    events = [trade("10:00:00", "t1", "20"), stray, trade("10:00:03", "t2", "20")]
    assert pick(run(events, "modern", "clearly_erroneous"), "ref") == [("f",)]


def test_a_rulebook_keeps_only_the_firms_alerts():
    rules = 'extends = "modern"\n[own_fills]\nonly = true'
    assert pick(errors(printed(), fill("10:01:00"), rules=rules), "ref") == [("f1",)]


def test_a_chat_message_has_the_deadline():
    (alert,) = (x for x in records([MARKET, fill()], "modern") if type(x) is Alert)
    line = json.loads(slack_body(alert))["text"].splitlines()[2]
    assert line.startswith("Ask for a review by 2009-01-06 10:15:00 in New York (passed).")
