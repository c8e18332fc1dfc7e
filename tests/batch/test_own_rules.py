"""Only the rule that raised an alert withdraws it, and a rule that fails is named."""

import pytest
from click.testing import CliRunner

from tapewatch import IncompleteInput, check, cli
from tapewatch.rulebooks import rulebook_named
from tapewatch.testing import quote, trade
from tests.deployment import write_events
from tests.processors.custom.files import rule_file

pytestmark = pytest.mark.long

DAY = [quote("09:59:00", "19", "21"), *(trade(f"10:0{n}:00", f"t{n}", "20") for n in range(2))]
JUDGE = "def judge_trade(self, trade, nbbo): return {}"
ALERTING, SILENT, FAILING = map(JUDGE.format, ("Finding('Seen.', severity='low')", "None", "1 / 0"))
OPEN = "SELECT count() FROM alerts WHERE status = 'open'"


@pytest.fixture
def rulebook(tmp_path_factory):
    """The rule's name, version and values are the same whatever its code, and so is the label."""
    return lambda body: str(rule_file(tmp_path_factory.mktemp("rule"), body))


def later_runs(desk, rules):
    return [desk.backtest(rules), desk.rejudge(rules), desk.replay(DAY, rules, restates=True)]


def test_a_run_without_the_rule_leaves_its_alerts(desk, rulebook):
    desk.replay(DAY, rulebook_named(rulebook(ALERTING)))
    for run in later_runs(desk, rulebook_named("modern")):
        assert (run.changes.differences, run.changes.left) == ([], {"no rule": 2})
    assert desk.rows(OPEN) == [(2,)]


def test_a_rule_withdraws_its_alerts_only_in_a_run_in_which_it_did_not_fail(desk, rulebook):
    desk.replay(DAY, rulebook_named(rulebook(ALERTING)))
    for run in later_runs(desk, rulebook_named(rulebook(FAILING))):
        assert (run.changes.differences, run.changes.left) == ([], {"rule failed": 2})
    assert desk.rows(OPEN) == [(2,)]
    desk.rejudge(rulebook_named(rulebook(SILENT)))
    assert desk.rows(OPEN) == [(0,)]


def test_every_command_says_that_a_rule_failed(desk, rulebook, tmp_path):
    file, rules = str(write_events(tmp_path / "day.jsonl", DAY)), rulebook(FAILING)
    said = "The rule mine failed at least 2 times"
    for command, status in (
        (["replay", file], 3),
        (["backtest"], None),
        (["rejudge", "--all"], None),
    ):
        arguments = [*command, "--rules", rules, "--store", desk.location]
        done = CliRunner().invoke(cli.tapewatch, arguments, standalone_mode=False)
        assert (done.exception, done.return_value) == (None, status)
        printed = " ".join(done.stderr.split())
        assert (said in printed, "ZeroDivisionError" in printed) == (True, True)
        assert "set aside" not in printed
    with pytest.warns(IncompleteInput, match=said):
        tables = check(file, rules=rules)
    assert (len(tables.trades), tables.dead_letters["rule"].to_pylist()) == (2, ["mine"] * 2)
