"""Rules 5 and 7. Unless a test says otherwise, b and s match 200 at 48.00 at 10:00 on a Tuesday."""

import pytest

from schemas.outputs.unmatched import UnmatchedEvent
from tapewatch.testing import DAY, event, quote, when
from tests.processors.book.flow import OPENING, measures, order, results

NEXT_DAY = "2009-01-07T"
FILLED, VOIDED = ("filled", "48.00", 200), ("voided", "48.00", 200)


def match(time="10:00:00"):
    return *OPENING, order("s", "sell", 200, "48", time), order("b", "buy", 200, "48", time)


def unwind(party, time="10:05:00", order_id="b", **fields):
    return event("book_unwind", time, order_id=order_id, party=party, **fields)


def request(time="10:05:00", order_id="b", **fields):
    return event("book_review_request", time, id="r", order_id=order_id, party="buyer", **fields)


def step(what, time, party="buyer", **fields):
    return event("book_review_step", time, review_id="r", step=what, party=party, **fields)


def decision(what, time="10:20:00", by="officer", **fields):
    return event(
        "book_review_decision", time, review_id="r", decision=what, decided_by=by, **fields
    )


def malfunction(time, detected="10:10:00", **fields):
    period = {"start_time": f"{DAY}T10:00:00", "end_time": f"{DAY}T10:01:00"}
    return event("book_malfunction", time, id="r", detected_time=when(detected), **period | fields)


def ruling(*events):
    (found,) = results("ruling", events, "outcome", "status")
    return found


def terms(*events):
    one, other = results("execution", events, "status", "price", "size")
    assert one == other
    return one


def missed(*events):
    return results("book_review_violation", events, "reason", "time")


@pytest.mark.parametrize(
    ("consents", "expected", "after"),
    [
        (
            [unwind("buyer"), unwind("seller", order_id="s"), unwind("exchange")],
            ("bust", "final"),
            VOIDED,
        ),
        ([unwind("buyer"), unwind("seller")], ("refer", "awaiting_approval"), FILLED),
        (
            [unwind("buyer"), unwind("buyer"), unwind("exchange")],
            ("refer", "awaiting_approval"),
            FILLED,
        ),
        (
            [unwind("buyer"), unwind("seller"), unwind("exchange", agrees=False)],
            ("stand", "final"),
            FILLED,
        ),
    ],
)
def test_unwinding_takes_both_parties_and_the_exchange(consents, expected, after):
    assert ruling(*match(), *consents) == expected
    assert terms(*match(), *consents) == after


def test_an_unwinding_outlasts_a_reversal():
    appeal = step("appeal", "10:21:00"), decision("stand", "11:00:00", "subcommittee")
    consents = [unwind(party, "10:30:00") for party in ("buyer", "seller", "exchange")]
    events = *match(), request(), decision("modify", price="47"), *consents, *appeal
    assert terms(*events) == ("voided", "47.00", 200)


@pytest.mark.parametrize(
    ("asked", "expected"),
    [
        (request("10:15:00"), ("refer", "referred")),
        (request("10:15:00.001"), ("late", "final")),
        (request(NEXT_DAY + "10:00:00"), ("late", "final")),
        (request(order_id="nothing"), ("refer", "referred")),
    ],
)
def test_the_request_is_due_in_15_minutes(asked, expected):
    assert ruling(*match(), asked) == expected


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([step("documents", "10:35:00")], []),
        ([step("documents", "10:35:00.001")], ["10:35:00"]),
        ([step("notice", "10:07:00", "seller")], ["10:35:00", "10:37:00"]),
        (
            [step("documents", "10:06:00", "seller"), step("notice", "10:07:00", "seller")],
            ["10:35:00"],
        ),
        ([step("extension", "10:30:00", until=when("12:00:00"))], ["12:00:00"]),
        ([decision("stand", "10:35:00")], []),
        (
            [
                step("extension", "10:30:00", until=NEXT_DAY + "10:00"),
                step("documents", NEXT_DAY + "11:00"),
            ],
            [NEXT_DAY + "10:00"],
        ),
    ],
)
def test_documents_are_due_in_30_minutes(steps, expected):
    assert missed(*match(), request(), *steps) == [("documents_missing", when(t)) for t in expected]


@pytest.mark.parametrize(
    ("decided", "outcome", "after"),
    [
        (decision("stand"), "stand", FILLED),
        (decision("void"), "bust", VOIDED),
        (decision("modify", price="47.10"), "adjust", ("modified", "47.10", 200)),
        (decision("modify", size=100), "adjust", ("modified", "48.00", 100)),
    ],
)
def test_an_officers_decision_takes_effect_and_becomes_final(decided, outcome, after):
    assert ruling(*match(), request(), decided) == (outcome, "final")
    assert terms(*match(), request(), decided) == after


@pytest.mark.parametrize(
    ("decided", "appealed", "timely"),
    [
        ("10:20:00", "10:50:00", True),
        ("10:20:00", "10:50:00.001", False),
        ("16:00:00", "16:30:00.001", False),
        ("16:00:00.001", NEXT_DAY + "09:30:00", True),
        ("16:00:00.001", NEXT_DAY + "09:30:00.001", False),
        ("2009-01-16T16:01:00", "2009-01-20T09:30:00", True),  # over a weekend and a holiday
    ],
)
def test_the_appeal_clock(decided, appealed, timely):
    opened = *match(), request(), step("documents", "10:06:00")
    events = *opened, decision("void", decided), step("appeal", appealed, "seller")
    assert ruling(*events) == ("bust", "appealed" if timely else "final")
    assert missed(*events) == ([] if timely else [("appeal_late", when(appealed))])
    assert terms(*events) == VOIDED


@pytest.mark.parametrize(
    ("last_word", "outcome", "after"),
    [
        ("affirm", "adjust", ("modified", "47.00", 200)),
        ("stand", "stand", FILLED),
        ("void", "bust", VOIDED),
    ],
)
def test_appeals_end_at_the_full_committee(last_word, outcome, after):
    events = (
        *match(),
        request(),
        decision("void"),
        step("appeal", "10:30:00"),
        decision("modify", "2009-01-12T12:00:00", "subcommittee", price="47"),
        step("appeal", "2009-01-15T12:00:00"),
        decision(last_word, "2009-02-02T12:00:00", "committee"),
        step("appeal", "2009-02-02T12:01:00"),
    )
    assert ruling(*events) == (outcome, "final")
    assert terms(*events) == after
    assert len(measures(UnmatchedEvent, *events)) == 1


@pytest.mark.parametrize(
    "wrong",
    [
        decision("void", by="committee"),
        decision("affirm"),
        decision("modify"),
        decision("modify", price="47", size=0),
        step("appeal", "10:20:00"),
        step("extension", "10:20:00"),
    ],
)
def test_a_step_out_of_turn_changes_nothing(wrong):
    events = *match(), request(), wrong
    assert [each.ref for each in measures(UnmatchedEvent, *events)] == ["r"]
    assert (ruling(*events), terms(*events)) == (("refer", "referred"), FILLED)


def test_one_execution_of_many_is_named_by_both_its_orders():
    sells = [order(f"s{n}", "sell", 100, "48") for n in range(70)]
    sweep = *OPENING, *sells, order("b", "buy", 7000, "48")
    for contra, expected in (("s3", ["b", "s3"]), ("s69", ["b", "s69"]), (None, [])):
        events = *sweep, request(contra_order_id=contra), decision("void")
        found = results("execution", events, "ref", "status")
        assert [ref for ref, status in found if status == "voided"] == expected


def test_a_transaction_is_forgotten_after_the_next_trading_day():
    assert ruling(*match(), request("2009-01-08T10:00:00")) == ("refer", "referred")


def test_an_id_used_again_names_the_later_days_transaction():
    again = [
        order(id, side, 100, "47", NEXT_DAY + "10:00") for id, side in (("s", "sell"), ("b", "buy"))
    ]
    review = request(NEXT_DAY + "10:01"), decision("void", NEXT_DAY + "10:02")
    events = *match(), quote(NEXT_DAY + "09:30", "46", "50"), *again, *review
    assert results("execution", events, "status") == [("filled",)] * 2 + [("voided",)] * 2


@pytest.mark.parametrize(
    ("action", "after", "reasons"),
    [
        (malfunction("10:40:00"), VOIDED, []),
        (malfunction("10:40:00", decision="modify", price="47"), ("modified", "47.00", 200), []),
        (malfunction("10:40:00.001"), VOIDED, ["malfunction_slow"]),
        (malfunction(NEXT_DAY + "15:00:00", extraordinary=True), VOIDED, []),
        (malfunction(NEXT_DAY + "15:00:00.001", extraordinary=True), FILLED, ["malfunction_late"]),
        (malfunction("2009-01-09T10:00:00"), FILLED, ["malfunction_late"]),
        (malfunction("10:20:00", start_time=when("10:00:00.001")), FILLED, []),
        (malfunction("10:20:00", order_id="another"), FILLED, []),
    ],
)
def test_action_on_a_malfunction(action, after, reasons):
    assert terms(*match(), action) == after
    assert [reason for reason, _ in missed(*match(), action)] == reasons


def test_action_on_a_malfunction_can_be_appealed():
    appeal = step("appeal", "10:30:00"), decision("stand", "12:00:00", "subcommittee")
    events = *match(), malfunction("10:20:00"), *appeal
    assert (ruling(*events), terms(*events)) == (("stand", "appealable"), FILLED)
