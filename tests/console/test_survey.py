"""A page that is narrowed by the survey is the same as that slice of the whole queue."""

import random
from decimal import Decimal
from itertools import product

import pytest
from msgspec.structs import replace

from schemas.outputs.results import SEVERITIES, Alert
from schemas.times import DAY, MINUTE
from streams.outbound.writer import Writer
from tapewatch.console.decisions import workflow
from tapewatch.console.queries import alerts
from tapewatch.console.queries.filters import SORTS, AlertFilter
from tapewatch.console.queries.survey import MOST_NAMED
from tapewatch.testing import records
from tests.console.day import clear, option_error

(MODEL, *_) = [each for each in records(option_error()) if isinstance(each, Alert)]
NOW = MODEL.time + 2 * DAY + 3 * MINUTE


def crowd(store):
    """Three days on a clock of whole minutes, so that most alerts tie. Some are revised."""
    dice, made = random.Random(1), []
    for number in range(90):
        figures = {"account": dice.choice(["A1", "A2", ""]), "venue": "B"}
        if amount := dice.choice([None, "0.00", "60.00", "60.01", "9000000000.00"]):
            figures["error_amount"] = amount
        made.append(
            replace(
                MODEL,
                id=f"{dice.getrandbits(80):020x}",
                seq=number,
                time=MODEL.time + dice.randrange(3) * DAY + dice.randrange(4) * MINUTE,
                kind=dice.choice(["obvious_error", "erroneous_quote"]),
                symbol=dice.choice("ABC"),
                severity=dice.choice(SEVERITIES),
                figures=figures,
            )
        )
    revised = [replace(x, revision=1, summary="Other words.", severity="low") for x in made[:12]]
    revised += [replace(x, revision=1, status="superseded") for x in made[12:18]]
    for issued in (made, revised):
        writer = Writer()
        writer.add_records(issued)
        writer.flush(store)
        for action in ("escalate", "close"):
            ids = [each.id for each in dice.sample(made, 12)]
            workflow.record(store, "ann", workflow.Step(action, ids, reason="exempt"))


@pytest.fixture(scope="module")
def crowded(store):
    clear(store)
    crowd(store)
    return store


def order_of(row, sort):
    first, last = (row.get(name, row.get("time")) for name in ("first", "last"))
    return {
        "severity": (-SEVERITIES.index(row["severity"]), -last),
        "newest": -last,
        "oldest": first,
        "deadline": (row["due"] or 2**63, -last),
        "amount": (Decimal(1) if row["amount"] is None else -row["amount"], -last),
    }[sort]


@pytest.mark.parametrize("fetch", [alerts.alert_page, alerts.episode_page])
@pytest.mark.parametrize("sort", SORTS)
def test_a_page_is_a_slice_of_the_whole(crowded, fetch, sort):
    chosen = AlertFilter(sort=sort)
    whole, counts = fetch(crowded, chosen, NOW, MOST_NAMED + 1)
    keys = [order_of(row, sort) for row in whole]
    assert keys == sorted(keys)
    assert len(set(keys)) < len(keys)
    assert any(row["due"] for row in whole)
    assert sum(row.get("alerts", 1) for row in whole) == counts["active"] < counts["all"] == 90
    assert fetch(crowded, chosen, NOW, 7, 3) == (whole[3:10], counts)


def test_counts_and_searches_go_by_the_latest_revision(crowded):
    for search, status in product(["other words", "purchase a1", "nothing"], ["active", "closed"]):
        chosen = AlertFilter(status, search=search)
        expected = alerts.matching_ids(crowded, chosen)
        rows, counts = alerts.alert_page(crowded, chosen, NOW, 100)
        assert sorted(row["id"] for row in rows) == sorted(expected)
        assert counts[status] == len(expected)
        episodes = alerts.list_episodes(crowded, chosen, NOW, MOST_NAMED + 1)
        assert sum(row["alerts"] for row in episodes) == len(expected)
        assert alerts.list_episodes(crowded, chosen, NOW, 3, 1) == episodes[1:4]
        assert counts == alerts.count_by_status(crowded, chosen)
        assert bool(counts["all"]) == (search != "nothing")
