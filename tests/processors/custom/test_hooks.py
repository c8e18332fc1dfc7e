"""What a firm's own rule hears, and what becomes of its findings."""

import pytest

from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.results import Alert
from tapewatch.testing import (
    CALL,
    Driver,
    dead_letters,
    doubts,
    event,
    pick,
    quote,
    records,
    run,
    trade,
    when,
)
from tests.processors.custom.files import rule_file
from tests.processors.test_conduct import fill, order
from tests.support import ROOT

EXAMPLE = ROOT / "examples/own_rule/rulebook.toml"
BLOCKS = """
    def judge_trade(self, trade, nbbo):
        if trade.size >= 10_000:
            return Finding("A block.", figures={"bid": format_price(nbbo.bid)})
"""
SCREEN = """
    @classmethod
    def may_matter(cls, trades, parameters):
        return trades.sizes >= 10_000
"""


def correction(size, trade_id="t1", time="10:30:00"):
    return event("trade_correction", time, trade_id=trade_id, venue="N", price="20.00", size=size)


def test_the_example_is_short_and_imports_only_the_public_module():
    lines = EXAMPLE.with_name("block_trades.py").read_text("utf-8").splitlines()
    assert len(lines) < 40
    assert {x.split()[1] for x in lines if x.startswith(("from", "import"))} == {"tapewatch.rules"}


def test_only_stock_prints_are_blocks_and_each_alert_has_the_version():
    events = [
        trade("10:00:00", "t1", "20.00", 10_000),
        trade("10:00:01", "t2", "2.00", 10_000, symbol=CALL),
        trade("10:00:02", "t3", "20.00", 10_000, conditions=["notice"]),
        fill("10:10:00", "f1", "buy", 50_000, "20.00"),
    ]
    found = run(events, EXAMPLE, "block_trade")
    assert pick(found, "ref", "rule", "rule_version") == [("t1", "block_trades", "1")]


def test_an_alert_on_a_print_is_tied_to_the_firms_fill():
    events = [
        trade("10:00:00", "t1", "20.00", 10_000),
        fill("10:00:01", "f1", "buy", 10_000, "20.00", trade_id="t1"),
    ]
    assert pick(run(events, EXAMPLE), "kind", "ref", "account") == [("block_trade", "t1", "A1")]


@pytest.mark.parametrize(
    ("size", "corrected", "expected"),
    [
        (10_000, 20_000, [("open", 20_000)]),
        (10_000, 100, [("superseded", 10_000)]),
        (100, 10_000, [("open", 10_000)]),
        (100, 200, []),
    ],
)
def test_a_corrected_print_is_judged_again_at_its_own_time(tmp_path, size, corrected, expected):
    events = [
        quote("09:59:00", "19.99", "20.01"),
        trade("10:00:00", "t1", "20.00", size),
        quote("10:01:00", "19.90", "20.01"),
        correction(corrected),
    ]
    found = run(events, rule_file(tmp_path, BLOCKS), "my_kind")
    assert pick(found, "status", "size") == expected
    assert pick(found, "time", "bid") == [(when("10:00:00"), "19.99")] * len(expected)


@pytest.mark.parametrize(("body", "between"), [(BLOCKS, 100), (BLOCKS + SCREEN, 0)])
def test_a_correction_of_a_forgotten_print_is_a_doubt(tmp_path, body, between):
    events = [
        trade("10:00:00", "t1", "20.00"),
        correction(10_000),
        correction(12_000, time="11:00:00"),
    ]
    events += [trade("10:01:00", f"u{n}", "20.00") for n in range(between)]
    assert doubts(events, rule_file(tmp_path, body)) == [("my_kind", "t1", "no_conditions")]


def test_a_screen_gives_the_same_alerts_and_a_wrong_one_fails_the_test(tmp_path):
    events = [trade(f"10:00:0{n}", f"t{n}", "20.00", 9_998 + n, "P") for n in range(4)]
    assert pick(run(events, rule_file(tmp_path, BLOCKS + SCREEN)), "ref") == [("t2",), ("t3",)]
    with pytest.raises(AssertionError, match="with no screens differs"):
        run(events, rule_file(tmp_path, BLOCKS + SCREEN.replace(">=", ">")))


def test_fills_follow_busts_and_corrections_and_are_kept_under_own_fills_only(tmp_path):
    body = """
        NEEDS = (OWN_FILLS,)
        KINDS = (AlertKind("my_kind", "Mine", "Large fills.", "firm", ()),)
        def judge_fill(self, fill, nbbo):
            return Finding("Large.") if fill.size > 500 else None
    """
    events = [
        *(fill("10:00:00", f"f{n}", "buy", size, "20") for n, size in enumerate([600, 600, 100])),
        fill("10:00:00", "f0", "buy", 600, "2", CALL),
        event("own_bust", "10:05:00", fill_id="f1"),
        event("own_correction", "10:05:00", fill_id="f2", price="20", size=700),
    ]
    found = run(events, rule_file(tmp_path, body, "own_fills.only = true"), "my_kind")
    assert sorted(pick(found, "symbol", "ref", "status", "size")) == [
        ("XYZ", "f0", "open", 600),
        ("XYZ", "f1", "superseded", 600),
        ("XYZ", "f2", "open", 700),
        (CALL, "f0", "open", 600),
    ]


def test_state_and_timers_survive_restarts_and_an_alert_can_be_withdrawn(tmp_path):
    before = """
        class Limits(Parameters):
            longest: Duration = parse_duration("1h")

        class Open(State):
            orders: dict[str, OwnOrder] = field(default_factory=dict)
            alerts: dict[str, Alert] = field(default_factory=dict)

    """
    body = """
        PARAMETERS, STATE = Limits, Open
        NEEDS = (OWN_ORDERS, events(OrderCancel))
        def on_event(self, event):
            if isinstance(event, OwnOrder):
                self.state.orders[event.id] = event
                self.set_timer(event.time + self.parameters.longest, event.id)
            elif alert := self.state.alerts.pop(event.order_id, None):
                self.revise(alert, None, "It was cancelled after all.")
            else:
                del self.state.orders[event.order_id]
        def on_timer(self, time, key):
            if order := self.state.orders.pop(key, None):
                self.state.alerts[key] = self.alert(order, Finding("An order has stood too long."))
    """
    events = [order("10:00:00", name, "buy", 100, "20.00") for name in "abc"]
    events += [
        event("order_cancel", "10:00:30", order_id="a"),
        event("order_cancel", "10:00:31", order_id="b"),
    ]
    found = run(events, rule_file(tmp_path, body, 'mine.longest = "30s"', before))
    assert pick(found, "ref", "status") == [("b", "superseded"), ("c", "open")]


def test_a_timer_that_sets_itself_again_ends_with_the_trading_day(tmp_path):
    body = """
        STATE = Last
        def on_trade(self, trade):
            self.state.trade = trade
            self.set_timer(trade.time + 240 * MINUTE)
        def on_timer(self, time, key):
            self.alert(self.state.trade, Finding(format_clock(time)), key=str(time))
            self.set_timer(time + 240 * MINUTE)
    """
    before = "class Last(State):\n    trade: Trade | None = None\n"
    found = run([trade("10:00:00", "t1", "20.00")], rule_file(tmp_path, body, before=before))
    assert [summary[:5] for (summary,) in pick(found, "summary")] == ["14:00", "18:00"]


def test_quotes_are_heard_only_as_the_needs_name_them(tmp_path):
    body = """
        NEEDS = (OPTION_QUOTES,)
        def on_quote(self, quote):
            self.alert(quote, Finding(quote.symbol))
    """
    events = [quote("10:00:00", "20", "21"), quote("10:00:00", "2", "2.10", symbol=CALL)]
    assert pick(run(events, rule_file(tmp_path, body)), "summary") == [(CALL,)]


def test_an_amendment_changes_its_values_and_turns_it_off(tmp_path):
    before = "class Sizes(Parameters):\n    least: int\n    enabled: bool = True\n"
    body = """
        PARAMETERS = Sizes
        def judge_trade(self, trade, nbbo):
            return Finding("Large.") if trade.size >= self.parameters.least else None
    """
    values = """
        mine.least = 500
        [[amendments]]
        from = 2009-01-07
        mine.least = 100
        [[amendments]]
        from = 2009-01-08
        mine.enabled = false
    """
    events = [trade(f"2009-01-0{day}T10:00:00", f"t{day}", "20.00") for day in (6, 7, 8)]
    assert pick(run(events, rule_file(tmp_path, body, values, before)), "ref") == [("t7",)]


@pytest.mark.parametrize(
    ("statement", "reason"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero (mine.py:10)"),
        ("raise SystemExit(4)", "SystemExit: 4"),
        ("return True", "expected a Finding or None, not bool"),
        ("return Finding('x', kind='obvious_error')", "not in the rule's KINDS"),
        ("return Finding('x', 'grave')", "the severity must be one of"),
        ("return Finding(None)", "Expected `str`, got `null`"),
        ("return Finding('\\ud800')", "surrogates not allowed"),
        ("return Finding('x' * 200_000)", "a finding may take 100,000 bytes"),
        ("return Finding('x', figures={'a': object()})", "type object is unsupported"),
        ("return Finding('x', figures={'a': 2**70})", "OverflowError"),
        ("return Finding('x', figures={'time': 1})", "cannot be named 'time'"),
        ("self.set_timer(trade.time - 1)", "has not yet passed"),
    ],
)
def test_a_rule_that_fails_is_named_and_stops_nothing(tmp_path, statement, reason):
    body = f"""
        def judge_trade(self, trade, nbbo):
            if trade.id == "t1":
                {statement}
            return Finding("Sound code.") if trade.id == "t2" else None
    """
    events = [quote("09:59:00", "19.99", "20.00"), trade("10:00:00", "t1", "20.05", venue="P")]
    events.append(trade("10:00:09", "t2", "20.00"))
    rules = rule_file(tmp_path, body)
    (letter,) = dead_letters(events, rules)
    assert (letter["id"], letter["cause"]) == ("t1", "rule_failed")
    assert letter["reason"].startswith("the rule mine (version 1) raised ")
    assert reason in letter["reason"]
    driver = Driver(rules)
    found = driver.feed(events) + driver.advance()
    assert [x.rule for x in found if isinstance(x, DeadLetter)] == ["mine"]
    assert [(x.kind, x.ref) for x in found if isinstance(x, Alert)] == [
        ("trade_through", "t1"),
        ("my_kind", "t2"),
    ]
    with pytest.raises(AssertionError, match=r"the rule mine .* raised"):
        records(events, rules)


def test_a_rule_that_always_fails_writes_only_so_many_letters_a_day(tmp_path):
    rules = rule_file(tmp_path, "def on_trade(self, trade): raise KeyError(trade.id)")
    events = [trade(f"10:00:{n:02}", f"t{n}", "20.00") for n in range(30)]
    letters = dead_letters([*events, trade("2009-01-07T10:00:00", "next", "20.00")], rules)
    assert [each["id"] for each in letters] == [*(f"t{n}" for n in range(20)), "next"]
    assert letters[19]["reason"].endswith("further failures in XYZ that day are not recorded.")


def test_a_screen_that_fails_spares_no_trade(tmp_path):
    driver = Driver(rule_file(tmp_path, BLOCKS + SCREEN.replace("sizes", "volumes")))
    found = driver.feed([trade("10:00:00", "t1", "20.00", 10_000, "P")])
    letter, alert = (each for each in found if getattr(each, "status", "") != "unchecked")
    assert (letter.rule, "'volumes'" in letter.reason, alert.ref) == ("mine", True, "t1")


@pytest.mark.parametrize(
    ("value", "outcome"), [("object()", "could not be saved"), ("'text'", "does not fit STATE")]
)
def test_state_that_no_snapshot_can_hold_starts_empty_and_is_reported(tmp_path, value, outcome):
    body = f"""
        STATE = Count
        def on_trade(self, trade):
            self.alert(trade, Finding(str(self.state.count)))
            self.state.count = {value}
    """
    driver = Driver(rule_file(tmp_path, body, before="class Count(State):\n    count: int = 0\n"))
    driver.feed([trade("10:00:00", "t1", "20.00")])
    driver.restart()
    letter, alert = driver.feed([trade("10:00:01", "t2", "20.00")])
    assert (outcome in letter.reason, alert.summary) == (True, "0")
