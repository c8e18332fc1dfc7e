import re

import pytest

from tapewatch.testing import CALL, pick, when
from tests.console.day import HOSTILE, PUT


def test_repeated_alerts_fold_into_one_episode(console):
    [episode] = console.get("/api/v1/episodes", symbol="ABC").json["episodes"]
    assert pick([episode], "kind", "alerts", "first", "last") == [
        ("erroneous_quote", 3, when("12:00:30"), when("12:20:30"))
    ]
    assert "3 alerts" in console.get("/").words


@pytest.mark.parametrize(
    ("query", "symbols"),
    [
        ({"kind": "trade_through"}, [PUT]),
        ({"symbol": "xyz"}, [CALL, PUT, PUT]),
        ({"symbol": "XYZ   090221C00050000"}, [CALL]),
        ({"series": "XYZ"}, []),
        ({"symbol": HOSTILE}, [HOSTILE]),
        ({"symbol": "' OR 1 --\0"}, []),
        ({"severity": "critical"}, [CALL]),
        ({"since": "2009-01-06 10:30", "until": "2009-01-06T10:30:40"}, [PUT, PUT]),
        ({"since": "2009-01-06T10:30:00.000000001", "until": "2009-01-06 11:00"}, [PUT]),
        ({"until": "2009-01-06", "symbol": "ABC"}, ["ABC"] * 3),
        ({"since": "2009-01-07"}, []),
        ({"status": "closed"}, []),
    ],
)
def test_filters(console, query, symbols):
    assert [alert["symbol"] for alert in console.alerts(sort="oldest", **query)] == symbols
    assert console.get("/", **query).status == 200


@pytest.mark.parametrize("view", ["alerts", "episodes"])
@pytest.mark.parametrize(
    ("sort", "first"),
    [("severity", CALL), ("amount", CALL), ("oldest", CALL), ("newest", HOSTILE)],
)
def test_orders(console, view, sort, first):
    assert console.get(f"/api/v1/{view}", sort=sort).json[view][0]["symbol"] == first


def test_pages_cover_every_alert_once(console):
    seen, offset = [], 0
    while offset is not None:
        reply = console.get("/api/v1/alerts", limit=3, offset=offset).json
        seen, offset = seen + reply["alerts"], reply["next_offset"]
    assert seen == console.alerts()
    assert len(seen) == reply["total"] == 7


@pytest.mark.parametrize(
    ("path", "status", "message"),
    [
        ("/api/v1/alerts?severity=dire", 400, "severity must be one of low, medium"),
        ("/api/v1/alerts?since=noon", 400, "since: 'noon' is not an ISO 8601 time"),
        ("/api/v1/alerts?until=9999-12-31", 400, "outside the years"),
        ("/api/v1/alerts?limit=-1", 400, "limit must be a whole number"),
        ("/api/v1/alerts?symbol=XYZ091341C00050000", 400, "no valid expiry"),
        ("/api/v1/alerts/nothing", 404, "no alert with the id nothing"),
        ("/api/v1/nothing", 404, "Not Found"),
        ("/api/v1/market", 400, "symbol is empty"),
        ("/?sort=up", 400, "sort must be one of"),
        ("/symbol?symbol=NONE", 404, "nothing on NONE"),
        ("/symbol?symbol=XYZ&at=25:00", 400, "is not a time"),
        ("/symbol?symbol=XYZ&day=2009-01-07", 404, "on 2009-01-07"),
        ("/report?day=soon", 400, "is not a date"),
        ("/static/..%2Fapp.py", 404, "no such page"),
    ],
)
def test_a_bad_request_is_told_why(console, path, status, message):
    reply = console.get(path)
    assert reply.status == status
    assert message in reply.words


def test_an_old_day_is_read_as_of_its_last_event(console):
    assert console.get("/api/v1/alerts").json["now"] == when("15:59:00")
    alert = console.alert("catastrophic_error")
    assert pick(alert["deadlines"], "name", "time") == [
        ("Request from a market maker", when("10:05:00")),
        ("Request from a broker dealer or customer", when("10:20:00")),
        ("Catastrophic claim", when("2009-01-07T08:30:00")),
    ]
    assert pick(alert["deadlines"], "met") == [(False,), (False,), (True,)]  # by a request at 11:00
    assert alert["due"] is None
    assert pick(console.alert("trade_through")["deadlines"], "time") == [(when("10:33:00"),)]
    assert console.alert("erroneous_quote")["deadlines"] == []


def test_an_unchanged_queue_is_not_sent_again(console):
    [version] = re.findall(r'data-version="([^"]+)"', console.get("/").text)
    assert console.get("/", version=version).status == 204
    assert console.get("/", version="older").status == 200


def test_an_exported_symbol_is_no_formula(console):
    rows = console.get("/api/v1/alerts.csv", sort="newest").rows
    assert pick(rows[:2], "symbol", "time") == [
        ("'" + HOSTILE, when("12:40:30")),
        ("ABC", when("12:20:30")),
    ]
    assert len(rows) == 7
