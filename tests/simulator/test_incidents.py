"""The rules find every planted incident, and nothing else."""

import datetime as dt
from collections import Counter
from itertools import pairwise

import pytest

from processors.rulebook.parse import built_in
from schemas.outputs.dead_letters import DeadLetter
from schemas.outputs.doubts import Doubt
from schemas.outputs.results import Alert, Execution, Ruling
from schemas.outputs.unmatched import UnmatchedEvent
from schemas.times import MINUTE
from streams.inbound.flood import FloodGate
from tapewatch.batch.run import EventSource, run_in_steps
from tapewatch.simulator import simulate
from tapewatch.tape import Tape
from tapewatch.tape.selection import Selection


def play(simulation, scratch, rules="classic"):
    tape = Tape([simulation.source()], Selection(), scratch)
    assert list(tape.load(FloodGate(100), lambda done: None)) == []
    results = run_in_steps(EventSource(tape.slices(), tape.locate), built_in(rules))
    return [record for _, records in results for record in records]


def last_versions(records, result_type):
    return {each.id: each for each in records if isinstance(each, result_type)}.values()


def assert_as_planted(simulation, records):
    assert [each for each in records if isinstance(each, DeadLetter | UnmatchedEvent)] == []
    assert Counter(
        (a.kind, a.symbol, a.time, a.ref, a.status, a.figures.get("reason", ""))
        for a in last_versions(records, Alert)
    ) == Counter((*e[:5], e.reason) for e in simulation.expected)
    assert Counter(
        (d.kind, d.symbol, d.time, d.ref, d.reason)
        for d in last_versions(records, Doubt)
        if d.status != "unchecked"
    ) == Counter((*e[:4], e.reason) for e in simulation.expected_doubts)
    assert Counter(
        (r.outcome, r.symbol, r.time, r.ref, r.status, r.price)
        for r in last_versions(records, Ruling)
    ) == Counter((*e[:5], e.price) for e in simulation.expected_rulings)


@pytest.mark.parametrize(
    ("seed", "stocks", "events", "day"),
    [
        (1, 4, 40_000, "2009-01-06"),
        (2, 1, 210_000, "2009-11-27"),  # an early close, made in two periods
        (3, 100, 50_000, "2009-02-20"),  # an expiration Friday
        (4, 9, 30_000, "2024-07-03"),
        (5, 2, 20_000, "2000-01-03"),
        *((seed, 1 + seed % 3, 5_000, "2009-12-24") for seed in range(6, 11)),
    ],
)
def test_every_incident_is_found_and_nothing_else(seed, stocks, events, day, tmp_path):
    simulation = simulate(seed, stocks, events, dt.date.fromisoformat(day))
    assert_as_planted(simulation, play(simulation, tmp_path))


@pytest.mark.parametrize(
    ("seed", "stocks", "events", "day", "rules"),
    [
        (1, 4, 30_000, "2026-12-07", "auto"),
        (2, 1, 5_000, "2026-12-24", "auto"),  # an early close
        *((seed, 1 + seed % 3, 5_000, "2009-01-06", "modern") for seed in range(3, 6)),
    ],
)
def test_so_is_every_incident_of_todays_rules(seed, stocks, events, day, rules, tmp_path):
    simulation = simulate(seed, stocks, events, dt.date.fromisoformat(day), "modern")
    assert_as_planted(simulation, play(simulation, tmp_path, rules))


def test_the_background_trades_in_both_order_systems(tmp_path):
    fills = last_versions(play(simulate(events=30_000), tmp_path), Execution)
    causes = Counter(fill.cause for fill in fills)
    assert min(causes[cause] for cause in ("netted", "specialist", "timer", "match")) >= 10


def test_every_kind_and_reason_is_planted():
    expected = simulate().expected + simulate(rules="modern").expected
    from_late_facts = {"ruling_differs"}
    assert {each.kind for each in expected} == built_in("modern").kinds.keys() - from_late_facts
    reasons = {each.reason for each in expected if each.kind == "satisfaction_violation"}
    assert reasons == set(built_in("classic").satisfaction.severity.__struct_fields__)
    assert {each.status for each in expected} == {"open", "superseded"}
    outcomes = {each.outcome for each in simulate().expected_rulings}
    assert outcomes >= {"adjust", "bust", "stand", "late"}


def test_alerts_come_at_a_steady_pace():
    times = [each.time for each in simulate().expected]
    assert times[-1] - times[0] > 380 * MINUTE
    assert max(later - earlier for earlier, later in pairwise(times)) < 30 * MINUTE
