"""What the API says of deadlines and filters."""

import pytest

from tapewatch.rulebooks import keep_rulebooks, own_rulebook, rulebook_named
from tapewatch.testing import CALL, event, pick, quote, trade
from tests.console.day import fill, option_error, wide_quotes

ERROR = [
    quote("09:59:00", "8.80", "9.00", "B", CALL),
    trade("10:00:00.110", "t1", "17", 9, "B", CALL),
]


@pytest.mark.parametrize(
    ("time", "capacity", "met"),
    [("10:01:00", "customer", True), ("10:06:00", "market_maker", False)],
)
def test_a_timely_request_meets_the_deadlines(blank, console, time, capacity, met):
    small = [ERROR[0], trade("10:00:00", "t1", "9.60", 9, "B", CALL)]
    asked = event("review_request", time, CALL, id="r", trade_id="t1", venue="B", capacity=capacity)
    fill(blank, [*small, asked])
    (alert,), (episode,) = console.alerts(), console.get("/api/v1/episodes").json["episodes"]
    assert {each["met"] for each in alert["deadlines"]} == {met}
    assert (alert["due"] is None, episode["due"] is None) == (met, met)


def test_the_next_deadline_comes_first(blank, console):
    fill(blank, [*ERROR, *wide_quotes()])
    for view in ("alerts", "episodes"):
        first = console.get(f"/api/v1/{view}", sort="deadline").json[view][0]
        assert (first["symbol"], first["due"]) == (CALL, "2009-01-07T08:30:00-05:00")
    assert "20 h 09 min" in console.get("/").words


def test_a_users_rulebook_has_its_own_deadlines(blank, console, tmp_path):
    text = '[option_errors.request_within]\ncustomer = "45m"'
    (path := tmp_path / "custom.toml").write_text(text)
    keep_rulebooks(blank, own_rulebook(str(path)))
    fill(blank, option_error(), text)
    alert = console.alerts()[0]
    assert alert["rulebook"] == rulebook_named(str(path)).label
    assert {x["name"]: x["time"][11:16] for x in alert["deadlines"]}[
        "Request from a customer"
    ] == "10:45"


def test_an_alert_keeps_its_values_though_a_later_file_has_the_same_name(blank, console, tmp_path):
    for minutes, time in ((45, "10:00:00"), (50, "11:00:00")):
        text = f'name = "firm"\n[option_errors.request_within]\ncustomer = "{minutes}m"'
        (path := tmp_path / f"{minutes}.toml").write_text(text)
        keep_rulebooks(blank, own_rulebook(str(path)))
        fill(blank, [ERROR[0], trade(time, f"t{minutes}", "9.60", 9, "B", CALL)], text)
    found = {
        (alert["rulebook"], deadline["time"][11:16])
        for alert in console.alerts()
        for deadline in alert["deadlines"]
        if deadline["name"] == "Request from a customer"
    }
    assert found == {("firm/1", "10:45"), ("firm/1", "11:50")}


def test_the_pages_count_the_fills_and_say_when_a_day_has_no_data(blank, console):
    terms = {"account": "A", "side": "buy", "size": 1, "venue": "B"}
    fills = [
        event("own_fill", "10:01:00.5", CALL, id="quoted", price="9", **terms),
        event("own_fill", "10:02:00.5", CALL.replace("C000", "P000"), id="no", price="95", **terms),
        event("own_fill", "10:03:00.5", id="stock", price="20", **terms),
    ]
    fill(blank, [*ERROR, *fills])
    reasons = blank.query("SELECT ref, reason FROM unchecked_fills ORDER BY ref").to_pydict()
    assert reasons == {"ref": ["no", "stock"], "reason": ["no_quote", "no_rule"]}
    for path in ("/report", "/feed"):
        assert "1 of 3 fills checked" in console.get(path).words, path
    assert "of the firm's fills could not be checked" in console.get("/").words
    assert "No data that day" in console.get("/report", day="2009-01-07").words


@pytest.mark.parametrize(
    ("bounds", "found"),
    [
        ({"until": "2009-01-06 10:00:00"}, 1),
        ({"until": "2009-01-06 10:00:00.109"}, 0),
        ({"since": "10:00", "until": "10:00"}, 1),
        ({"since": "10:01"}, 0),
        ({"until": "9:59"}, 0),
    ],
)
def test_a_bound_takes_in_its_whole_second_or_minute(blank, console, bounds, found):
    fill(blank, ERROR)
    assert len(console.alerts(**bounds)) == found


def test_a_misspelt_filter_is_refused_and_an_unknown_one_named(console):
    refused = console.get("/api/v1/alerts", severty="high")
    assert (refused.status, "did you mean 'severity'" in refused.json["error"]) == (400, True)
    assert console.get("/api/v1/alerts", colour="red").json["ignored"] == ["colour"]
    assert console.get("/api/v1/audit.csv", colour="red").headers["Tapewatch-Ignored"] == "colour"


def test_accounts_have_episodes_of_their_own(blank, console):
    terms = {"account": "A1", "side": "buy", "price": "17", "size": 5, "venue": "B"}
    fill(blank, [*ERROR, event("own_fill", "10:30:00", CALL, id="f1", **terms)])
    episodes = console.get("/api/v1/episodes").json["episodes"]
    assert pick(episodes, "party", "alerts") == [("A1", 1), ("", 1)]
    assert pick(console.alerts(search="f1 a1"), "ref") == [("f1",)]
