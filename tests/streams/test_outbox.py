"""Which results go to a receiver, in what order, and in how many messages."""

import json

from msgspec.structs import replace

from schemas.outputs.results import Alert, Ruling
from schemas.times import SECOND
from streams.outbound.chat import ruling_body, summary_body
from streams.outbound.listener import Heard
from streams.outbound.outbox import SETTLING, Outbox
from tapewatch.testing import CALL, event, quote, records, trade

LANE = ("alerts", 0)
MARKET = [quote("09:59:00", "8.80", "9", "B", CALL), trade("10:00:00", "t", "17", 3, "B", CALL)]
FILL = event(
    "own_fill", "10:00:01", CALL, id="f", account="A", side="buy", price="17", size=3, venue="B"
)
ALERT = next(each for each in records(MARKET) if type(each) is Alert)


def filled(results, for_chat):
    outbox = Outbox(for_chat)
    for offset, result in enumerate(results):
        outbox.add(Heard(record=result, lane=LANE, offset=offset, sent=SECOND), 0)
    return outbox


def emptied(outbox, now=SETTLING):
    posts = []
    while post := outbox.take(now):
        posts.append(post)
        outbox.done(post)
    return posts


def alerts(count, severity):
    names = (f"{severity}{number}" for number in range(count))
    return [replace(ALERT, id=name, ref=name, severity=severity) for name in names]


def test_the_most_severe_goes_first_and_the_commit_waits_for_the_rest():
    outbox = filled([*alerts(10_000, "high"), *alerts(1, "critical")], for_chat=False)
    first = outbox.take(0)
    outbox.done(first)
    assert [each.id for each in first.results] == ["critical0"]
    assert (len(outbox), outbox.first_offsets()) == (10_000, {LANE: 0})
    assert [x.results[0].id for x in emptied(outbox)] == [f"high{n}" for n in range(10_000)]
    assert (len(outbox), outbox.first_offsets(), outbox.oldest()) == (0, {}, None)


def test_a_program_gets_every_revision_in_order():
    withdrawn = replace(ALERT, revision=1, status="superseded")
    (post,) = emptied(filled([ALERT, withdrawn], for_chat=False))
    assert post.results == [ALERT, withdrawn]


def test_a_chat_gets_one_message_for_a_bad_fill_and_it_has_the_account():
    issued = [each for each in records([*MARKET, FILL], "modern") if type(each) is Alert]
    assert ["account" in each.figures for each in issued] == [False, True]
    outbox = filled(issued, for_chat=True)
    assert outbox.take(SETTLING - 1) is None
    (post,) = emptied(outbox)
    assert post.results == issued[1:]


def test_a_chat_is_not_told_of_an_alert_that_was_withdrawn_while_it_waited():
    outbox = filled([ALERT, replace(ALERT, revision=1, status="superseded")], for_chat=True)
    assert (emptied(outbox), len(outbox)) == ([], 0)


def test_a_storm_is_summed_up_for_a_chat_and_its_worst_are_still_shown():
    posts = emptied(filled([*alerts(10_000, "high"), *alerts(5, "critical")], for_chat=True))
    assert [post.results[0].id for post in posts[:-1]] == [f"critical{n}" for n in range(5)]
    assert json.loads(summary_body(posts[-1].results))["text"].splitlines()[:3] == [
        "10,000 more came too fast to post one by one,"
        " from 2009-01-06T10:00:00 to 2009-01-06T10:00:00:",
        "high, catastrophic error: 10,000",
        "Most are in XYZ: 10,000.",
    ]


def test_a_ruling_is_put_in_words():
    terms = {"id": "r", "trade_id": "t", "venue": "B", "capacity": "market_maker"}
    found = records([*MARKET, event("review_request", "10:02:00", CALL, **terms)])
    (ruling,) = (each for each in found if type(each) is Ruling)
    first = json.loads(ruling_body(ruling))["text"].splitlines()[0]
    assert first == f"Ruling on the request r in {CALL}: bust (appealable)"
