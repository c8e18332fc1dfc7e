"""`rejudge` on the real store, beside a pipeline in memory."""

import datetime as dt

import pytest

from infra.store import open_store
from infra.store.scope import Scope
from processors.rulebook.parse import built_in
from schemas.columns import to_table
from schemas.events.tape import Quote, Trade, TradeCancel
from schemas.outputs.doubts import Doubt, Gap
from schemas.outputs.results import REJUDGED, Alert
from schemas.times import DAY, SECOND, date_of, format_time
from tapewatch.batch.reconcile import reconcile
from tapewatch.batch.rejudge import rejudge
from tapewatch.batch.rejudge.late_facts import late_facts, misplaced_facts
from tapewatch.batch.rejudge.stretches import stretches_of, trouble_in
from tapewatch.testing import event, instrument, quote, trade
from tests.streams import market
from tests.streams.live import Live
from tests.streams.memory import TODAY
from tests.streams.test_stalls import at, feed

RARE = market.series("XYZ", 60)
PATIENCE = 5 * SECOND
pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    with open_store(tmp_path_factory.mktemp("store")) as store:
        yield store


@pytest.fixture
def play(opened):
    def play(posts, seconds, **options):
        live = Live(market.in_order(posts), opened, stall_patience=PATIENCE, **options)
        live.play(seconds)
        return live

    return play


def offer(seconds, price):
    return Quote(at(seconds), RARE, "XYZ", "B", 900_000, 1, price, 1)


def bought(seconds, name, price):
    return Trade(at(seconds), RARE, "XYZ", name, "B", price, 1)


def with_a_late_quote(*others):
    """The offer rises from 1.00 to 1.50, and the worker hears of it too late."""
    events = [offer(1, 1_000_000), bought(3, "fair", 1_500_000), bought(4, "dear", 1_900_000)]
    missed = market.Post(at(9), bought(5, "missed", 1_900_000))
    late = market.Post(at(9), offer(2, 1_500_000))
    return [*feed(30), *market.on_time([*events, *others]), missed, late]


def assert_as_replay(live):
    expected = market.replayed(live.events, live.rules)
    assert market.open_alerts(live.stored_alerts()) == market.open_alerts(expected) != {}


def test_it_supersedes_corrects_and_issues_each_with_its_reason_and_only_once(play):
    live = play(with_a_late_quote(), 32)
    assert len(live.rejudge(dry_run=True).changes.differences) == 3
    differences = live.rejudge().changes.differences
    assert [(x.change, x.alert.ref, x.alert.status, x.alert.revision) for x in differences] == [
        ("lost", "fair", "superseded", 1),
        ("changed", "dear", "open", 1),
        ("gained", "missed", "open", 0),
    ]
    assert differences[1].fields["theoretical_price"] == ("1.00", "1.50")
    assert all(each.alert.working[-1].startswith(REJUDGED) for each in differences)
    assert_as_replay(live)
    assert live.rejudge().changes.records == []
    trial = market.replayed(live.events, live.rules)
    backtest = reconcile(live.stored_alerts().values(), trial.values(), lambda _: None, "backtest")
    assert backtest.differences == []


def test_an_alert_that_the_whole_tape_leaves_in_doubt_becomes_a_doubt(play):
    def shown(seconds, price):
        return Quote(at(seconds), RARE, "XYZ", "C", 900_000, 1, price, 1)

    events = market.on_time([shown(1, 1_000_000), bought(3, "swept", 1_050_000)])
    late = market.Post(at(9), shown(3, 1_050_000))
    live = play([*feed(20), *events, late], 22, rules=built_in("modern"))
    records = live.rejudge().changes.records
    found = [(type(x), x.status) for x in records if x.ref == "swept"]
    assert found == [(Alert, "superseded"), (Doubt, "open")]
    assert live.rejudge().changes.records == []


def test_a_day_is_judged_again_from_its_evening():
    day = Scope(("XYZ",), dt.date(2026, 12, 16), dt.date(2026, 12, 16))
    starts = [format_time(day.with_evening(built_in(x)).start)[:13] for x in ("classic", "auto")]
    assert starts == ["2026-12-16T00", "2026-12-15T21"]


def test_a_worker_numbers_its_later_revisions_after_those_of_rejudge(play):
    cancels = [TradeCancel(at(20), RARE, "XYZ", name, "B") for name in ("dear", "missed")]
    live = play(with_a_late_quote(*cancels), 12)
    live.rejudge()
    live.play(1)
    live.restart()
    live.play(20)
    assert [(x.revision, x.status) for x in live.of(Alert) if x.ref == "dear"] == [
        (0, "open"),
        (1, "open"),
        (2, "superseded"),
    ]
    live.rejudge()  # the worker never knew the late trade
    assert_as_replay(live)


def overtake(live, seconds, monkeypatch):
    """The feed plays on just after `rejudge` has asked where the workers stand."""
    standing = live.standing

    def overtaken(index):
        taken = standing(index)
        live.play(seconds)
        return taken

    monkeypatch.setattr(live, "standing", overtaken)


def test_what_a_worker_issues_meanwhile_is_left_alone(play, monkeypatch):
    live = play(with_a_late_quote(TradeCancel(at(14), RARE, "XYZ", "dear", "B")), 12)
    overtake(live, 10, monkeypatch)
    changes = live.rejudge().changes
    assert [each.alert.ref for each in changes.differences] == ["fair", "missed"]
    assert changes.left["busy"] == 5


@pytest.mark.parametrize("unattended", [True, False])
def test_a_gap_that_is_still_open_is_left_in_doubt(play, unattended):
    live = play(market.stalled(feed(30), at(6), 20 * SECOND, ["quotes"]), 22)
    outcome = live.rejudge(unattended=unattended)
    assert live.of(Doubt) != [] == outcome.changes.records
    assert [(span.topic, span.start) for span in outcome.in_doubt] == [("quotes", at(5.9))]
    live.play(10)
    live.rejudge(unattended=unattended)
    assert_as_replay(live)
    settled = "SELECT DISTINCT status FROM doubt_history ORDER BY status"
    assert live.store.raw(settled).split() == [b"confirmed", b"dismissed"]


def test_a_gap_is_not_judged_while_its_end_is_stored_and_its_quotes_are_not(play, monkeypatch):
    live = play(market.stalled(feed(30), at(6), 20 * SECOND, ["quotes"]), 22)
    live.wait_until_stored()
    stretches, wait = stretches_of(trouble_in(live.store, Scope())), live.wait_until_stored

    def sink_gets_ahead_on_measures():
        wait()
        if live.unsent:
            live.play(10)
            live.store.write(Gap, to_table(Gap, live.of(Gap)))

    monkeypatch.setattr(live, "wait_until_stored", sink_gets_ahead_on_measures)
    issued = {each.alert.id for each in rejudge(live.store, live, stretches).changes.differences}
    assert set() < issued <= market.replayed(live.events, live.rules).keys()


def test_half_a_backlog_is_not_judged_by_a_clock_that_ran_on_in_the_gap(play, monkeypatch):
    posts = market.stalled(with_a_late_quote(), at(12), 12 * SECOND)
    halted = (
        post._replace(at=at(28))
        if type(post.event) is Quote and at(13) < post.event.time < at(28)
        else post
        for post in posts
    )
    live = play(halted, 23)
    overtake(live, 2, monkeypatch)
    differences = live.rejudge(unattended=True).changes.differences
    assert [each.alert.ref for each in differences] == ["fair", "dear", "missed"]


def test_a_gap_whose_quotes_never_came_is_judged_only_when_a_person_asks(play):
    live = play([p for p in feed(30) if type(p.event) is Trade or not at(6) < p.at < at(20)], 32)
    assert live.rejudge(unattended=True).changes.records == []
    assert [gap.time for gap in live.rejudge().unfilled] == [at(6)]
    assert_as_replay(live)
    assert live.rejudge(unattended=True).changes.records == []


def test_the_end_of_a_sound_feed_is_not_worth_a_run_by_itself(play):
    live = play(feed(10), 20)
    assert (live.rejudge(unattended=True).events, live.rejudge().events) == (0, len(live.events))


def odd_lot_day(start):
    def when(seconds):
        return format_time(start + seconds * SECOND)

    return when, [
        instrument(when(0)),
        quote(when(0), "19.95", "20.10"),
        trade(when(1), "p", "20", conditions=["opening"]),
    ]


def test_a_fill_that_differs_is_reported_and_stands(play):
    when, events = odd_lot_day(TODAY)
    order = event("odd_lot_order", when(2), id="a", side="buy", size=50, account_type="I")
    late = market.Post(at(10), quote(when(3), "19.95", "20.05"))
    live = play(
        [*feed(15), *market.on_time([*events, order]), late], 17, rules=market.short_rules()
    )
    ((issued, due),) = live.rejudge().changes.divergences
    assert (issued.price, due.price) == (20_100_000, 20_050_000)
    assert live.store.raw("SELECT price FROM executions").split() == [b"20.1"]


def test_an_order_that_is_good_till_cancelled_is_known_weeks_later(play):
    then, old = odd_lot_day(TODAY - 21 * DAY)
    terms = {"side": "buy", "size": 50, "account_type": "I", "limit": "19"}
    old.append(event("odd_lot_order", then(2), id="a", good_till_cancel=True, **terms))
    when, events = odd_lot_day(TODAY)
    events.append(trade(when(4), "low", "18.90"))
    posts = [*(market.Post(at(-6), each) for each in old), *market.on_time(events)]
    live = play([*posts, *with_a_late_quote()], 38)
    changes = live.rejudge().changes
    assert live.store.raw("SELECT ref FROM executions").split() == [b"a"]
    assert (changes.divergences, len(changes.differences)) == ([], 3)


def test_what_was_judged_under_an_earlier_rulebook_is_left_alone(play):
    live = play(with_a_late_quote(), 15)
    live.rules = market.short_rules("modern")
    live.restart(change_rules=True)
    live.play(17)
    changes = live.rejudge().changes
    assert changes.records == []
    assert changes.left["too old"] > 3


def test_alerts_whose_quotes_have_expired_are_left_alone(play, opened):
    live = play(with_a_late_quote(), 32)
    live.wait_until_stored()
    opened.raw("ALTER TABLE raw_quotes MODIFY TTL stored_at + INTERVAL 1 DAY")
    try:
        assert len(live.rejudge(dry_run=True).changes.records) == 3
        opened.raw("TRUNCATE TABLE raw_quotes")
        assert live.rejudge().changes.records == []
    finally:
        opened.raw("ALTER TABLE raw_quotes REMOVE TTL")


def test_the_watcher_finds_a_late_fact_and_a_step_on_it_but_no_late_tick(play):
    def late(kind, seconds, sent, **terms):
        return market.Post(at(sent), event(kind, format_time(at(seconds)), RARE, **terms))

    request = late("review_request", 5, 12, id="r", trade_id="dear", venue="B", capacity="customer")
    appeal = late("appeal", 20, 20, request_id="r")
    live = play(with_a_late_quote(), 25)
    live.wait_until_stored()
    assert late_facts(live.store, 0) == misplaced_facts(live.store, 0) == {}
    live = play([*with_a_late_quote(), request, appeal], 25)
    live.wait_until_stored()
    once = {("XYZ", date_of(TODAY)): 1}
    assert late_facts(live.store, 0) == misplaced_facts(live.store, 0) == once
