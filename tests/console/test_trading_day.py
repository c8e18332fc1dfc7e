"""Whatever shows an alert takes the start of the trading day from the alert's own rulebook."""

import io
import urllib.request
import zipfile

import pytest
from click.testing import CliRunner

from tapewatch import cli
from tapewatch.rulebooks import keep_rulebooks, own_rulebook
from tapewatch.testing import event, pick, quote, trade
from tests.console.day import fill
from tests.deployment import write_events

CALL = "XYZ270219C00050000"


def error(quoted, traded):
    return [quote(quoted, "2.40", "2.50", "B", CALL), trade(traded, "t1", "3.60", 20, "B", CALL)]


def own_fill(time, **more):
    terms = {"account": "A1", "side": "buy", "price": "3.60", "size": 20, "venue": "B"}
    return event("own_fill", time, CALL, id="f1", **terms, **more)


def offers(chart):
    (line,) = (each for each in chart["series"] if each["name"] == "Best offer")
    return [(time[11:19], price) for time, price in zip(line["x"], line["y"], strict=True)]


@pytest.mark.parametrize("rules", ["classic", "[session]\nnext_day_starts = 22:00:00"])
def test_a_quote_outlives_21_00_where_the_day_goes_on(blank, console, tmp_path, rules):
    if rules != "classic":
        (path := tmp_path / "custom.toml").write_text(rules)
        keep_rulebooks(blank, own_rulebook(str(path)))
    time = "2026-12-08T21:00:01"
    fill(blank, [*error("2026-12-08T20:59:58", time), own_fill(time)], rules)
    alert = console.alerts()[0]
    assert console.get(f"/api/v1/alerts/{alert['id']}/evidence").json["quotes"]["ask"] == "2.50"
    assert console.get("/api/v1/market", symbol=CALL, at=time).json["quotes"]["ask"] == "2.50"
    for page in ("/symbol", "/tape"):
        assert "NBBO 2.40 2.50" in console.get(page, symbol=CALL, at=time).words
    assert "NBBO 2.40 2.50" in console.get(f"/alerts/{alert['id']}").words
    assert "$2.40 and $2.50" in console.get(f"/alerts/{alert['id']}/request").text


def test_a_chart_carries_no_quote_into_a_day_that_starts_at_21_00(blank, console):
    stale = quote("2026-12-08T20:59:58", "1.00", "1.10", "C", CALL)
    fill(blank, [stale, *error("2026-12-08T21:00:02", "2026-12-08T21:00:03")], "auto")
    (chart,) = console.get(f"/alerts/{console.alerts()[0]['id']}").charts
    assert {price for _, price in offers(chart)} == {None, 2.5}
    whole_date = console.get("/symbol", symbol=CALL).charts[0]
    assert [each for each in offers(whole_date) if each[0].startswith("21:00:0")] == [
        ("21:00:00", 1.1),
        ("21:00:00", None),
        ("21:00:02", 2.5),
    ]


def test_kept_ticks_charts_timelines_and_exports_reach_back_past_midnight(
    blank, folder, console, tmp_path
):
    time, order = "2026-12-09T00:00:05", {"account": "A1", "side": "buy", "size": 20}
    events = [
        quote("2026-12-08T23:59:40", "2.30", "2.45", "B", CALL),
        event("own_order", "2026-12-08T23:59:45", CALL, id="o1", **order),
        *error("2026-12-08T23:59:50", time),
        own_fill(time, order_id="o1"),
    ]
    day = write_events(tmp_path / "night.jsonl", events)
    arguments = [
        "replay",
        str(day),
        "--rules",
        "auto",
        "--keep",
        "evidence",
        "--store",
        str(folder),
    ]
    assert CliRunner().invoke(cli.tapewatch, arguments).exit_code == 0
    alert_id = console.alerts()[0]["id"]
    (chart,) = console.get(f"/alerts/{alert_id}").charts
    assert offers(chart)[1:3] == [("23:59:40", 2.45), ("23:59:50", 2.5)]
    timeline = console.get(f"/api/v1/alerts/{alert_id}/evidence").json["timeline"]
    assert pick(timeline, "what")[0] == ("Order",)
    assert "23:59:40" in console.get("/tape", symbol=CALL, at=time).words
    with urllib.request.urlopen(f"{console.address}/cases/trade-{alert_id}/export", b"") as reply:
        ticks = zipfile.ZipFile(io.BytesIO(reply.read())).read(f"{alert_id}-ticks.csv")
    assert b"23:59:40" in ticks
