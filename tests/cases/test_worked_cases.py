"""Each worked case, through `replay`. `tests/pipeline` takes the same cases through Kafka."""

import pytest
from click.testing import CliRunner

from tapewatch import cli
from tests.cases.worked import CASES, RULEBOOKS, differences, write_events
from tests.deployment import json_lines


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """What `replay` printed under each rulebook."""
    folder, printed = tmp_path_factory.mktemp("cases"), {}
    for rules in RULEBOOKS:
        flags = ["--rules", rules, "--format", "jsonl", "--store", str(folder / "store")]
        arguments = ["replay", str(write_events(folder, rules)), *flags]
        done = CliRunner().invoke(cli.tapewatch, arguments, catch_exceptions=False)
        assert done.exit_code == 0, done.stderr
        printed[rules] = json_lines(done.stdout)
    return printed


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_a_case_gives_the_results_that_it_expects(results, case):
    assert differences(case, results[case["rules"]]) == []


def test_no_two_cases_share_a_ticker_and_no_two_results_an_id(results):
    assert len({case["ticker"] for case in CASES}) == len(CASES)
    ids = [result["id"] for each in results.values() for result in each]
    assert len(set(ids)) == len(ids)


def test_a_wrong_figure_is_a_difference():
    expected = {"type": "ruling", "price": "2.5"}
    case = {"ticker": "XYZ", "watch": ["ruling"], "expect": [expected]}
    right, wrong = ({"type": "ruling", "underlying": "XYZ", "price": x} for x in ("2.50", "2.55"))
    assert differences(case, [right]) == []
    assert differences(case, [wrong]) == [("missing", expected), ("unexpected", wrong)]
