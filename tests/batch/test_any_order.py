"""Any split of a week into loads, in any order, ends as one replay of it all."""

import os
import random

import pytest

from processors.rulebook.parse import built_in
from tests.batch.weeks import outcome, split, week
from tests.console.day import clear

pytestmark = pytest.mark.long

SEEDS = range(6 * int(os.environ.get("TAPEWATCH_TEST_EXAMPLES", "1")))


@pytest.mark.timeout(600)
@pytest.mark.parametrize("seed", SEEDS)
def test_shuffled_and_repeated_loads_end_as_one_replay(desk, seed):
    chance, name = random.Random(seed), ("modern", "modern", "classic")[seed % 3]
    events, rules = week(chance, name), built_in(name)
    desk.replay(events, rules)
    expected = outcome(desk.store)
    assert all(expected[table] for table in ("alerts", "rulings", "executions", "fill_checks"))
    clear(desk.store)
    for load in split(chance, events):
        desk.replay(load, rules)
    found = outcome(desk.store)
    for table, rows in expected.items():
        assert (table, sorted({*found[table]} ^ {*rows})) == (table, [])
    assert desk.rows("SELECT type FROM replaced_events") == []
    assert desk.rejudge(rules).changes.records == []
