import html
import re

import pytest

from infra.store.migrate import migrations, set_time_to_live
from tapewatch.testing import CALL, event, pick
from tests.console.day import fill, option_error, wide_quotes


@pytest.fixture
def alert(blank, console):
    fill(blank, option_error())
    return console.alert("catastrophic_error")


def standing(console):
    return pick([console.alert("catastrophic_error")], "state", "assignee", "close_reason")[0]


def test_each_step_changes_the_state_and_is_kept(console, alert):
    for action, fields, expected in [
        ("assign", {"assignee": " second  analyst "}, ("open", "second analyst", "")),
        ("escalate", {}, ("escalated", "second analyst", "")),
        ("comment", {"comment": "Asked the firm."}, ("escalated", "second analyst", "")),
        ("close", {"reason": "remedied"}, ("closed", "second analyst", "remedied")),
        ("assign", {}, ("closed", "", "remedied")),
        ("reopen", {}, ("open", "", "")),
    ]:
        assert console.act(action, alert, **fields).status == 201
        assert standing(console) == expected
    entries = console.get("/api/v1/audit", alert=alert["id"]).json["entries"]
    assert [entry["action"] for entry in reversed(entries)] == [
        *("assign", "escalate", "comment", "close", "assign", "reopen")
    ]
    assert set(pick(entries, "actor", "summary")) == {("first analyst", alert["summary"])}
    assert len(console.get("/api/v1/audit", action="assign", symbol="xyz").json["entries"]) == 2
    assert console.get("/api/v1/audit", day="2009-01-06").json["entries"] == []


def test_a_step_that_cannot_be_taken_leaves_no_entry(console, alert):
    for fields, status, message in [
        ({"action": "close"}, 400, "needs a reason"),
        ({"action": "close", "reason": "other"}, 400, "Write a comment"),
        ({"action": "comment", "comment": "x" * 4001}, 400, "at most 4,000"),
        ({"action": "comment", "comment": "\ud800"}, 400, "cannot be read"),
        ({"action": "delete"}, 400, "action must be one of"),
        ({"action": "escalate", "actor": "someone else"}, 400, "unknown field"),
        ({"action": "escalate", "alerts": []}, 400, "at least one"),
        ({"action": "escalate", "alerts": [alert["id"], "gone"]}, 404, "the id gone"),
        ({"action": "escalate", "revisions": {alert["id"]: 1}}, 409, "revised"),
        ({"action": "reopen"}, 409, "an alert that is open"),
    ]:
        reply = console.post("/api/v1/actions", **{"alerts": [alert["id"]]} | fields)
        assert (reply.status, message in reply.json["error"]) == (status, True), reply.text
    assert console.get("/api/v1/audit").json["entries"] == []


def test_the_trail_survives_replays_migrations_and_expiry(store, console, alert):
    console.act("close", alert, reason="bad_data")
    fill(store, option_error())
    for version in (2, 3):
        for statement in filter(str.strip, migrations()[version].split(";\n")):
            store.raw(statement)
    assert standing(console) == ("closed", "", "bad_data")
    set_time_to_live(store, 0, 1)
    assert b"TTL" not in store.raw("SHOW CREATE TABLE raw_audit_trail")
    store.raw("TRUNCATE TABLE raw_alerts")
    assert "Closed: Bad market data" in console.get("/audit").words


def test_a_closed_alert_comes_back_when_its_figures_change(store, console, alert):
    console.act("close", alert, reason="no_violation")
    names = {"trade_id": "t1", "venue": "B"}
    worse = event("trade_correction", "12:00:00", CALL, price="27.00", size=100, **names)
    fill(store, [*option_error(), worse])
    assert standing(console) == ("open", "", "")
    assert "open again" in console.get(f"/alerts/{alert['id']}").words
    console.act("close", alert, reason="remedied")
    fill(store, [*option_error(), worse, event("trade_cancel", "13:00:00", CALL, **names)])
    assert standing(console) == ("closed", "", "remedied")


def test_a_superseded_alert_leaves_the_queue(store, console, alert):
    cancel = event("trade_cancel", "13:00:00", CALL, trade_id="t1", venue="B")
    fill(store, [*option_error(), cancel])
    assert console.alerts() == []
    assert pick(console.alerts(status="superseded"), "id", "due") == [(alert["id"], None)]


def test_closing_an_episode_spares_alerts_that_were_not_seen(blank, console):
    def close(episode):
        return console.submit("/actions", action="close", reason="bad_data", episode=episode)

    def shown():
        return html.unescape(
            re.findall(r'name="episode" value="([^"]+)"', console.get("/").text)[0]
        )

    fill(blank, wide_quotes(minutes=[0, 20]))
    two = shown()
    fill(blank, wide_quotes(minutes=[0, 10, 20]))
    assert close(two).status == 409
    three = shown()
    fill(blank, wide_quotes(minutes=[0, 10, 20, 30]))
    assert close(three).status == 303
    assert [alert["time"][11:19] for alert in console.alerts()] == ["12:30:30"]


def test_the_evidence_page_can_act_on_its_whole_episode(blank, console):
    fill(blank, [*wide_quotes(), *wide_quotes("DEF")])
    shown = console.alert("erroneous_quote", symbol="ABC")["id"]
    [episode] = re.findall(r'name="episode" value="([^"]+)"', console.get(f"/alerts/{shown}").text)
    console.submit("/actions", action="escalate", alert=shown, episode=html.unescape(episode))
    assert pick(console.alerts(status="escalated"), "symbol") == [("ABC",)] * 3


def test_a_comment_stays_text(console, alert):
    comment = "=1+1 <script>'); DROP TABLE raw_alerts; --\n{x:String} %s é"
    console.act("comment", alert, comment=comment)
    assert console.get("/api/v1/audit").json["entries"][0]["comment"] == comment
    assert console.get("/api/v1/audit.csv").rows[0]["comment"] == "'" + comment
    for path in ("/audit", f"/alerts/{alert['id']}"):
        assert "=1+1 &lt;script&gt;" in console.get(path).text


def test_a_form_returns_only_to_the_console(console, alert):
    for back, location in [
        ("/?kind=a&since=10%3A00", "/?kind=a&since=10%3A00"),
        ("//elsewhere.invalid", "/"),
        ("/\r\nSet-Cookie: a=b", "/"),
    ]:
        reply = console.submit("/actions", action="assign", alert=alert["id"], back=back)
        assert reply.headers["Location"] == location
