"""The kit must fail a faulty rule, and say how it is faulty."""

import subprocess
import sys

import pytest

from processors.rulebook.parse import RulebookError
from tapewatch.testing import dead_letters, doubts, pick, records, rulebook, run, trade
from tests.support import ROOT

EXAMPLE = ROOT / "examples" / "own_rule"
BLOCKS = [trade("10:00:00", "t1", "20", 10_000), trade("10:00:01", "t2", "20", 10_000)]


def example_with(folder, method):
    """The path of a rulebook whose rule is the example's, with one method added or replaced."""
    source = (EXAMPLE / "block_trades.py").read_text()
    (folder / "block_trades.py").write_text(f"{source}\n    {method}\n")
    (folder / "rulebook.toml").write_text((EXAMPLE / "rulebook.toml").read_text())
    return folder / "rulebook.toml"


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (
            """@classmethod
    def may_matter(cls, trades, parameters):
        return trades.sizes > parameters.least_shares""",
            r'with no screens differs.*\nOnly with no screens \(2\):\n.*"ref":"t1"',
        ),
        (
            """@classmethod
    def may_matter(cls, trades, parameters):
        return trades.sizes * len(trades.sizes) > parameters.least_shares""",
            r'in several batches differs.*\nOnly in one batch \(2\):\n.*"ref":"t1"',
        ),
        (
            """def judge_trade(self, trade, nbbo):
        self.count = getattr(self, "count", 0) + 1
        return Finding(f"Print {self.count}.")""",
            r"(?s)with restarts from snapshots differs.*Print 2\..*Print 1\.",
        ),
    ],
    ids=["a screen that spares too much", "a screen that needs the batch", "state left unsaved"],
)
def test_a_run_names_the_way_that_differs_and_the_records(tmp_path, method, message):
    with pytest.raises(AssertionError, match=message):
        run(BLOCKS, example_with(tmp_path, method))


def test_a_rule_that_raises_fails_the_run_with_its_reason(tmp_path):
    rules = example_with(tmp_path, "def judge_trade(self, trade, nbbo): return 1 / 0")
    for way_in in (run, doubts, records):
        with pytest.raises(AssertionError, match=r"block_trades .*ZeroDivisionError.*\.py:\d+"):
            way_in(BLOCKS, rules)
    letters = dead_letters(BLOCKS, rules)
    assert pick(letters, "id", "cause") == [("t1", "rule_failed"), ("t2", "rule_failed")]


def test_a_rulebook_may_be_a_path_its_text_or_a_loaded_one():
    path = EXAMPLE / "rulebook.toml"
    for rules in (path, str(path), rulebook(path)):
        assert pick(run(BLOCKS, rules, only="block_trade"), "ref") == [("t1",), ("t2",)]
    assert rulebook('extends = "modern"\nname = "desk"').name == "desk"


def test_a_tests_own_mistakes_are_errors_and_never_an_empty_list():
    with pytest.raises(RulebookError, match=r"moderm: .*Use .*modern"):
        run(BLOCKS, "moderm")
    with pytest.raises(ValueError, match=r"'trade_thru' is no type .* 'trade_through'"):
        run(BLOCKS, only="trade_thru")
    with pytest.raises(ValueError, match="Event 3, a trade, is invalid: size"):
        run([*BLOCKS, trade("10:00:02", "t3", "20", -1)])


def test_the_kit_loads_no_test_framework_broker_or_store():
    program = (
        "import sys, tapewatch.testing as kit; kit.run([kit.instrument()]); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True).split()
    unwanted = {"pytest", "hypothesis", "confluent_kafka", "faust", "chdb", "clickhouse_connect"}
    assert "processors.engine" in loaded
    assert unwanted.isdisjoint(loaded)
