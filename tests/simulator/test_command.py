"""`tapewatch simulate`."""

import gzip
import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from schemas.times import parse_time
from tapewatch.cli.simulate import command


def run(*arguments):
    return CliRunner().invoke(command, ["--events", "5000", *map(str, arguments)])


def test_replaying_the_file_gives_what_was_expected(tmp_path):
    day, expected = tmp_path / "day.jsonl.gz", tmp_path / "expected.jsonl"
    result = run(day, "--expected", expected)
    assert (result.exit_code, result.stdout) == (0, "")
    assert "catastrophic_error" in result.stderr
    replay = ["replay", day, "--store", tmp_path / "store", "--format", "jsonl"]
    printed = subprocess.check_output([sys.executable, "-m", "tapewatch", *replay])

    def findings(lines):
        names = ("type", "kind", "outcome", "symbol", "time", "ref", "status")
        return sorted(
            [each.get(name, "") for name in (*names, "price" if "outcome" in each else "reason")]
            for each in map(json.loads, lines.splitlines())
            if each["type"] in ("alert", "ruling")
        )

    assert len(findings(printed)) > 50
    assert findings(printed) == findings(expected.read_bytes())


def test_standard_output_has_the_same_events_in_time_order(tmp_path):
    run(tmp_path / "day.gz")
    printed = run("-").stdout_bytes
    assert printed == gzip.decompress((tmp_path / "day.gz").read_bytes())
    times = [parse_time(json.loads(line)["time"]) for line in printed.splitlines()]
    assert times == sorted(times)
    assert len(times) == pytest.approx(5_000, rel=0.1)


@pytest.mark.parametrize("before", [(), ("-", "--expected")])
def test_a_file_is_replaced_only_with_force(tmp_path, before):
    path = tmp_path / "mine.jsonl"
    path.write_text("mine")
    result = run(*before, path)
    assert (result.exit_code, path.read_text()) == (2, "mine")
    assert "--force" in result.stderr
    assert run(*before, path, "--force").exit_code == 0
    assert path.read_text().startswith('{"type":')


def test_an_interrupted_run_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(simulation):
        yield [b"{}\n"]
        raise KeyboardInterrupt

    monkeypatch.setattr("tapewatch.simulator.writing.event_lines", interrupted)
    path = tmp_path / "day.jsonl"
    path.write_text("mine")
    assert run(path, "--force", "--expected", tmp_path / "expected.jsonl").exit_code != 0
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "mine")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("day", "--day", "2009-01-03"), "not a trading day"),
        (("day", "--expected", "./day"), "must be different"),
        (("-", "--expected", "-"), "must be different"),
        (("missing/day",), "no folder missing"),
    ],
)
def test_wrong_usage_writes_nothing(tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    result = run(*arguments)
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in result.stderr
