"""`replay --keep evidence` leaves each alert's page as it would be with every tick."""

import random

import pytest
from click.testing import CliRunner
from msgspec.structs import replace

from infra.store import open_store
from infra.store.scope import Scope
from schemas.events.tape import Quote, Trade
from schemas.times import DAY, MINUTE
from tapewatch import cli
from tapewatch.console import serve
from tapewatch.console.queries.evidence import evidence, evidence_charts
from tapewatch.evidence.not_kept import not_kept
from tapewatch.testing import CALL, quote, trade
from tests.console.client import Client
from tests.console.day import clear, whole_day
from tests.deployment import write_events

pytestmark = pytest.mark.any_engine


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Incidents among ticks, a stock with no alert, and an alert's id used again the next day."""
    chance, events = random.Random(1), whole_day()
    again = next(each for each in events if type(each) is Trade and each.id == "t1")
    events += [
        replace(again, time=again.time + DAY, price=0),
        trade("10:00:00", "q", "5", symbol="CALM"),
    ]
    for symbol, bid, ask in (("XYZ", "1", "99"), (CALL, "1", "99"), ("CALM", "4", "6")):
        first = quote("09:00:00", bid, ask, symbol=symbol)
        times = (first.time + chance.randrange(400 * MINUTE) for _ in range(900))
        events += [
            replace(first, time=t, venue=chance.choice("DEF"), bid_size=t % 99) for t in times
        ]
    return write_events(tmp_path_factory.mktemp("day") / "day.jsonl", events)


@pytest.fixture(scope="module")
def store(folder):
    with open_store(folder) as opened:
        yield opened


def run(folder, *arguments):
    result = CliRunner().invoke(cli.tapewatch, [*map(str, arguments), "--store", str(folder)])
    assert result.exit_code == 0, result.output
    return result.output


def pages(store):
    ids = store.raw("SELECT id FROM alerts ORDER BY id").decode().split()
    found = [evidence(store, each, 0) for each in ids]
    assert len({each["alert"]["kind"] for each in found}) >= 4
    for each in found:
        each["charts"] = evidence_charts(store, each)
        each["alert"].pop("stored_at", None)
    return found, {each.pop("ticks_not_kept") for each in found}


@pytest.mark.long
def test_every_page_is_whole_with_a_fraction_of_the_ticks(store, folder, day):
    clear(store)
    assert "Only the quotes and trades" in run(folder, "replay", day, "--keep", "evidence")
    (kept, says), few = pages(store), len(store.read(Quote))
    assert True in says
    run(folder, "replay", day)
    assert pages(store) == (kept, {False})
    assert few < len(store.read(Quote)) / 3
    assert not_kept(store, Scope()) == set()


def test_the_console_and_backtest_say_that_ticks_were_not_kept(store, folder, day):
    clear(store)
    run(folder, "replay", day, "--keep", "evidence")
    with serve(store, port=0) as address:
        console = Client(address)
        alert = console.alerts()[0]
        shown = [console.get(f"/alerts/{alert['id']}"), console.get("/report", day="2009-01-06")]
        shown += [console.get("/symbol", symbol=symbol) for symbol in ("XYZ", "CALM")]
        assert [reply.status for reply in shown] == [200, 200, 200, 404]
        assert all("not kept" in x.words and "--keep evidence" in x.words for x in shown)
        assert console.get("/api/v1/market", symbol="XYZ").json["ticks_not_kept"] is True
    said = run(folder, "backtest", "--rules", "modern")
    assert "Not tested: CALM on 2009-01-06 and 1 more stock-days" in said
    assert "XYZ" not in said.partition("first.")[2].partition("Not checked")[0]


def test_rejudge_leaves_those_days_alone(store, folder, day):
    clear(store)
    run(folder, "replay", day, "--keep", "evidence", "--rules", "modern")
    store.raw("TRUNCATE TABLE raw_quotes")
    before = store.raw("SELECT id, revision FROM alerts ORDER BY id")
    run(folder, "rejudge", "--all", "--rules", "modern")
    assert store.raw("SELECT id, revision FROM alerts ORDER BY id") == before != b""
