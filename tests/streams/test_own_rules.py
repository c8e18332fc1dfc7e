"""A firm's own Python rule in a worker's task, through crashes and changes of the rulebook."""

import pytest

from infra.errors import Fatal
from processors.rulebook.parse import built_in
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.results import Alert
from schemas.times import format_time
from streams.checkpoints.snapshots import outline
from streams.runtime import feed_log
from tapewatch import rule_files
from tapewatch.rulebooks import rulebook_named
from tapewatch.testing import trade
from tests.streams.memory import Pipeline
from tests.streams.own_rules import write_rulebook


class Desk(Pipeline):
    def __init__(self, folder, **rulebook):
        self.folder = folder
        super().__init__(rules=self.rulebook(**rulebook), dead_letter_limit=2)

    def rulebook(self, **options):
        return rulebook_named(str(write_rulebook(self.folder, **options)))

    def prints(self, count):
        for _ in range(count):
            self.send(trade(format_time(self.now), f"t{len(self.lanes['trades', 0])}", "20"))
            self.run(0.5)
        self.run(4)

    def stop_cleanly(self):
        self.tasks[0].snapshot(self.now)

    def start_with(self, **options):
        self.rules = self.rulebook(**options)
        self.restart(change_rules=True)
        self.run(1)

    @property
    def alerts(self):
        return [(x.ref, x.summary, x.rule_version) for x in self.records if type(x) is Alert]

    @property
    def letters(self):
        return [each for each in self.records if type(each) is DeadLetter]


@pytest.fixture(autouse=True)
def nothing_logged_yet(monkeypatch):
    monkeypatch.setattr(feed_log, "_named_at", {})


@pytest.mark.parametrize("crash", ["before", "after"])
@pytest.mark.parametrize("at_print", range(1, 5))
def test_a_crash_around_a_commit_loses_and_doubles_nothing(tmp_path, crash, at_print):
    desk = Desk(tmp_path)
    desk.prints(at_print)
    desk.journals[0].crash = crash
    desk.prints(6 - at_print)
    assert desk.journals[0].crash is None
    assert desk.alerts == [("t2", "Print 3.", "1"), ("t5", "Print 6.", "1")]


def test_a_rule_that_raises_stops_neither_the_task_nor_the_other_rules(tmp_path, caplog):
    desk = Desk(tmp_path, faulty="1 / 0")
    desk.prints(6)
    desk.restart()
    desk.run(1)
    assert [(each.cause, each.rule) for each in desk.letters] == [("rule_failed", "faulty")] * 6
    assert [ref for ref, _, _ in desk.alerts] == ["t2", "t5"]
    (said,) = caplog.messages
    assert said.startswith("the rule faulty failed (rule_failed): ")
    assert "ZeroDivisionError: division by zero (faulty.py:14)" in said


@pytest.mark.parametrize("base", ["modern", "auto"])
@pytest.mark.parametrize("clean_stop", [True, False])
@pytest.mark.parametrize(
    ("before", "after", "change", "outcome", "alerts"),
    [
        (
            {"version": ""},
            {},
            "third_prints (version 1) is added",
            "It starts with no state",
            [("t4", "Print 3.", "1")],
        ),
        (
            {},
            {"faulty": "pass"},
            "faulty (version 1) is added",
            "It starts with no state",
            [("t2", "Print 3.", "1")],
        ),
        ({}, {"version": ""}, "third_prints (version 1) is removed", "Its state and timers", []),
        (
            {},
            {"version": "2"},
            "third_prints goes from version 1 to 2",
            "Its state is carried over",
            [("t2", "Print 3.", "2")],
        ),
    ],
)
def test_a_change_of_rules_is_refused_until_asked_for_and_then_logged(
    tmp_path, caplog, base, clean_stop, before, after, change, outcome, alerts
):
    desk = Desk(tmp_path, base=base, **before)
    desk.prints(2)
    if clean_stop:
        desk.stop_cleanly()
    desk.rules = desk.rulebook(base=base, **after)
    with pytest.raises(Fatal) as refusal:
        desk.restart()
    assert f"the rule {change}. Pass --change-rules" in str(refusal.value)
    desk.start_with(base=base, **after)
    desk.restart()
    desk.prints(3)
    assert (desk.alerts, desk.letters) == (alerts, [])
    (said,) = caplog.messages
    assert said.startswith(f"on partition 0, the rule {change}. {outcome}")
    assert ("did not stop cleanly" in said) == ("goes from" in change and not clean_stop)


@pytest.mark.parametrize("version", ["1", "2"])
@pytest.mark.parametrize("prints_since_the_snapshot", [0, 1])
def test_state_that_does_not_fit_the_new_code_is_reported_once(
    tmp_path, caplog, version, prints_since_the_snapshot
):
    desk = Desk(tmp_path)
    desk.prints(1)
    desk.stop_cleanly()
    desk.prints(prints_since_the_snapshot)
    desk.start_with(version=version, count_type="str")
    desk.restart()
    desk.prints(3 - prints_since_the_snapshot)
    (letter,) = desk.letters
    assert (letter.rule, "does not fit STATE" in letter.reason) == ("third_prints", True)
    assert "Its state starts empty" in caplog.messages[0]
    assert ("starts empty in 1 of the underlyings" in caplog.text) == (version == "2")
    assert desk.alerts == [("t3", "Print 3.", version)]


def test_state_that_cannot_be_saved_is_reported_with_the_last_snapshot(tmp_path):
    desk = Desk(tmp_path, faulty="self.state.last = print")
    desk.prints(2)
    desk.stop_cleanly()
    desk.restart()
    desk.prints(1)
    assert [(x.rule, "could not be saved" in x.reason) for x in desk.letters] == [("faulty", True)]
    assert desk.alerts == [("t2", "Print 3.", "1")]


def test_no_code_is_loaded_on_the_word_of_a_checkpoint(tmp_path, monkeypatch):
    desk = Desk(tmp_path)
    desk.prints(1)
    desk.stop_cleanly()
    desk.prints(1)
    checkpoint = desk.journals[0].load()
    assert b"third_prints" in checkpoint.snapshot
    assert b".py" not in checkpoint.snapshot

    # The file is still there, and its class is still in memory. Neither may be used.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(rule_files, "_rules_in", lambda *_: pytest.fail("a file was loaded"))
    monkeypatch.setattr(desk.rules.RULES[-1], "build", lambda _: pytest.fail("the rule was run"))
    assert desk.rules.RULES[-1] not in outline(checkpoint.snapshot).rules.RULES
    desk.rules = built_in("modern")
    desk.restart(change_rules=True)
    desk.prints(4)
    assert (desk.alerts, desk.letters, desk.tasks[0].durable["trades"]) == ([], [], 6)
