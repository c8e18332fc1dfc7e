"""`reconcile`, on findings made by hand."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from processors.rulebook.parse import built_in
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert, Ruling
from tapewatch.batch.reconcile import by_own_rules, reconcile

RULES = built_in("modern")
COMMON = {"time": 1, "underlying": "XYZ", "symbol": "XYZ", "ref": "t"}
ISSUED = {"rule": "", "rulebook": RULES.label, "seq": 1} | COMMON
ALERT = Alert(id="a", kind="trade_through", severity="low", summary="", **ISSUED)
DOUBT = Doubt(id="a", kind="trade_through", reason="clock", summary="", **COMMON)
RULING = Ruling(id="r", outcome="bust", reason="", status="final", **ISSUED)
WRITING_CAUSES = ("rejudge", "restatement")


def everything(versions):
    return None


def written(stored, fresh, cause):
    records = reconcile(stored, fresh, everything, cause).records
    return [(type(each), each.status, each.revision) for each in records]


@pytest.mark.parametrize("cause", WRITING_CAUSES)
@pytest.mark.parametrize(
    ("stored", "fresh", "expected"),
    [
        ([ALERT], [ALERT], []),
        ([ALERT], [replace(ALERT, rule_version="2", seq=9)], []),
        ([ALERT], [replace(ALERT, severity="high")], [(Alert, "open", 1)]),
        ([ALERT], [], [(Alert, "superseded", 1)]),
        ([replace(ALERT, status="superseded")], [], []),
        ([ALERT], [DOUBT], [(Alert, "superseded", 1), (Doubt, "open", 0)]),
        ([DOUBT], [], [(Doubt, "dismissed", 1)]),
        ([DOUBT], [ALERT], [(Alert, "open", 0), (Doubt, "confirmed", 1)]),
        ([replace(DOUBT, status="dismissed", revision=1)], [DOUBT], [(Doubt, "open", 2)]),
        ([ALERT, DOUBT], [ALERT, replace(DOUBT, status="confirmed")], [(Doubt, "confirmed", 1)]),
    ],
)
def test_the_revisions_that_are_written(stored, fresh, expected, cause):
    assert written(stored, fresh, cause) == expected


@pytest.mark.parametrize("cause", WRITING_CAUSES)
def test_a_withdrawal_names_its_cause_and_is_no_loss_to_a_backtest(cause):
    (withdrawn,) = reconcile([ALERT], [], everything, cause).records
    assert withdrawn.withdrawn_by == cause
    assert reconcile([withdrawn], [], everything, "backtest").differences == []


def test_a_backtest_compares_and_writes_nothing():
    busted = replace(ALERT, status="superseded")
    changes = reconcile([busted], [replace(ALERT, id="b")], everything, "backtest")
    assert ([each.change for each in changes.differences], changes.records) == (
        ["lost", "gained"],
        [],
    )


def test_a_ruling_that_differs_is_reported_and_stands():
    due = replace(RULING, outcome="stand")
    changes = reconcile([RULING], [due], everything, "rejudge")
    assert (changes.divergences, changes.records) == ([(RULING, due)], [])


@pytest.mark.parametrize("cause", [*WRITING_CAUSES, "backtest"])
def test_only_the_rule_that_raised_a_finding_withdraws_it(cause):
    foreign = [replace(ALERT, id="b", kind="block"), replace(ALERT, id="c", kind="block")]
    failed = {RULES.rule_of(ALERT.kind).NAME}
    changes = reconcile([ALERT, *foreign], [], by_own_rules(RULES, failed), cause)
    assert (changes.differences, changes.left) == ([], {"no rule": 2, "rule failed": 1})
    assert len(reconcile([ALERT], [], by_own_rules(RULES, ()), cause).differences) == 1


def _varied(finding, **more):
    statuses = st.sampled_from(["open", "superseded"])
    return st.builds(replace, st.just(finding), id=st.sampled_from("abc"), status=statuses, **more)


FINDINGS = st.lists(
    _varied(ALERT, severity=st.sampled_from(["low", "high"])) | _varied(DOUBT),
    unique_by=lambda each: (type(each), each.id),
)


@given(FINDINGS, FINDINGS, st.lists(st.sampled_from(WRITING_CAUSES), min_size=2, max_size=2))
def test_once_its_changes_are_stored_the_open_findings_are_the_runs(stored, fresh, causes):
    def still_open(findings):
        return {
            (type(each), each.id, getattr(each, "severity", ""))
            for each in findings
            if each.status == "open"
        }

    records = reconcile(stored, fresh, everything, causes[0]).records
    after = {(type(each), each.id): each for each in (*stored, *records)}.values()
    assert still_open(after) == still_open(fresh)
    assert reconcile(after, fresh, everything, causes[0]).records == []
    assert not still_open(reconcile(after, fresh, everything, causes[1]).records)
