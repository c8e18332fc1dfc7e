"""The worked cases through Kafka, and the real days with and without it."""

import pytest

from tests.cases import worked
from tests.deployment import json_lines, table_digests, tapewatch


@pytest.mark.parametrize("rules", worked.RULEBOOKS)
def test_the_worked_cases_through_kafka(deployment, rules):
    events = worked.write_events(deployment.folder, rules)
    done = deployment.run("replay", events, "--rules", rules, "--format", "jsonl", "--kafka")
    results = json_lines(done.stdout)
    assert len({result["id"] for result in results}) == len(results)
    for case in worked.CASES:
        if case["rules"] == rules:
            assert worked.differences(case, results) == [], case["name"]


def both_ways(deployment, *arguments):
    direct = deployment.folder / "direct"
    plain = deployment.run("replay", *arguments, "--format", "jsonl", "--store", direct)
    through = deployment.run("replay", *arguments, "--format", "jsonl", "--kafka")
    assert through.stdout == plain.stdout
    tables = table_digests(direct)
    assert table_digests(deployment.store) == tables
    return json_lines(plain.stdout), {name: rows for name, (rows, _) in tables.items()}


@pytest.mark.long
def test_the_real_stock_day(shared, deployment):
    files = (shared / "data" / "taq").glob("XXX_*")
    results, rows = both_ways(deployment, *files, "--primary", "B")
    assert [each["kind"] for each in results] == ["erroneous_quote"] * 142
    assert (rows["quotes"], rows["trades"], rows["alerts"]) == (220_557, 39_470, 142)
    assert rows["quote_widths"] > 0
    assert "dead_letters" not in rows


@pytest.mark.parametrize(
    ("flags", "alerts"), [((), 0), (("--primary", "Y"), 141), (("--primary", "XXX=T"), 17)]
)
@pytest.mark.long
def test_erroneous_quotes_by_primary_market(shared, tmp_path, flags, alerts):
    files = (shared / "data" / "taq").glob("XXX_*")
    done = tapewatch("replay", *files, *flags, "--format", "jsonl", "--store", tmp_path)
    assert len(json_lines(done.stdout)) == alerts
    assert ("taken from the opening trade: XXX=N" in done.stderr) == (not flags)
    assert done.stderr.count("--rules auto") == 1


@pytest.mark.long
def test_the_real_option_day(shared, deployment):
    results, rows = both_ways(deployment, shared / "data" / "cboe")
    assert not {"obvious_error", "catastrophic_error"} & {each.get("kind") for each in results}
    assert (rows["trades"], rows["trade_cancels"]) == (2_294, 1)
