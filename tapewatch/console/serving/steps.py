"""The forms that take steps on alerts."""

import hashlib
import re
from collections import Counter
from urllib.parse import parse_qsl, urlsplit

from aiohttp import web

from schemas.outputs.results import SEVERITIES
from tapewatch.console.decisions import cases, workflow
from tapewatch.console.queries import alerts
from tapewatch.console.queries.filters import STATUSES, AlertFilter, read_count
from tapewatch.console.queries.people import known_names
from tapewatch.console.queries.rows import RequestRefused, Row, select
from tapewatch.console.serving.rendering import link
from tapewatch.console.serving.web import Call, Handler, see_other

_LISTED = 10
_OWN_PAGE = re.compile(r"/((alerts|cases)/[\w-]+)?(\?[\w%+=&.~-]*)?", re.ASCII)


def act(call: Call) -> web.Response:
    """The console's forms send `guided`, and get a confirmation, a notice and the next alert."""
    versions, action, guided = _chosen(call), call.value("action"), bool(call.value("guided"))
    if action == "add_to_case":
        case_id = cases.add_to_case(call.store, call.actor, call.value("case"), list(versions))
        return see_other(f"/cases/{case_id}")
    seen = read_count({"revision": call.value("revision")}, "revision", 0)
    step = workflow.Step(
        action,
        list(versions),
        assignee=_assignee(call),
        reason=call.value("reason"),
        comment=call.value("comment"),
        revisions=dict.fromkeys(call.form.get("alert", ()), seen)
        if "revision" in call.form
        else {},
        versions={name: version for name, version in versions.items() if version},
        escalated=not guided or len(versions) == 1 or bool(call.value("escalated")),
    )
    if guided and action == "close" and len(versions) > 1 and (page := _confirmation(call, step)):
        return page
    entries = workflow.record(call.store, call.actor, step, call.access.second_person)
    if not guided:
        return see_other(_back(call))
    following = _following(call, entries[0]["alert_id"]) if entries[0]["action"] == "close" else ""
    return _with_notice(following or _back(call), entries, len(versions) - len(entries))


def undo(call: Call) -> web.Response:
    entries = workflow.undo(call.store, call.actor, _step_time(call.value("step")))
    return _with_notice(_back(call), entries, 0)


def notice(call: Call, names: list[str]) -> Row | None:
    """What the step named in the address did."""
    if "done" not in call.query:
        return None
    rows = select(
        call.store,
        "SELECT action, assignee, reason, any(alert_id) AS alert, count() AS alerts"
        " FROM audit_trail WHERE recorded_at = fromUnixTimestamp64Nano({step:Int64})"
        " GROUP BY ALL ORDER BY action",
        step=_step_time(call.query["done"]),
    )
    known = ["", call.actor, *names]
    return {
        "deeds": rows,
        "step": call.query["done"],
        "skipped": read_count(call.query, "skipped", 0),
        "stranger": next((x["assignee"] for x in rows if x["assignee"] not in known), ""),
    }


def assignees(call: Call) -> list[str]:
    access = call.access
    listed = [name for name in access.users if access.roles.get(name) != "viewer"]
    return (
        listed if _is_listed_team(call) else sorted({*listed, call.actor, *known_names(call.store)})
    )


def _is_listed_team(call: Call) -> bool:
    return bool(call.access.users) and not (call.access.password or call.access.provider)


def _assignee(call: Call) -> str:
    name, action = " ".join(call.value("assignee").split()), call.value("action")
    if action != "assign" and (action != "escalate" or name == call.value("offered")):
        return ""
    if not (name and call.value("guided")):
        return name
    known = {each.casefold(): each for each in assignees(call)}
    if _is_listed_team(call) and name.casefold() not in known:
        raise RequestRefused(
            f"No analyst is named {name}. Choose from {', '.join(known.values())}."
        )
    return known.get(name.casefold(), name)


def _chosen(call: Call) -> dict[str, str]:
    """The alerts, each with the version that was shown, if that is known."""
    versions: dict[str, str] = {}
    for episode in call.form.get("episode", []):
        shown = dict(parse_qsl(episode))
        chosen = AlertFilter.of(shown)
        found, seen = alerts.versions_of(call.store, chosen)
        if len(found) != read_count(shown, "count", 0) or seen != shown.get("seen", seen):
            everything = alerts.matching_ids(call.store, AlertFilter.of(shown | {"status": "all"}))
            raise RequestRefused(
                f"The episode has changed since you chose it. It had {shown.get('count')} such"
                f" alerts, and has {len(found)}. {workflow.latest_step(call.store, everything)}"
                " Look at it again.",
                409,
            )
        versions |= found
    return versions | {x: call.value(f"version-{x}") for x in call.form.get("alert", [])}


def _confirmation(call: Call, step: workflow.Step) -> web.Response | None:
    """The page that asks for confirmation, or None if these alerts were confirmed as they stand."""
    found = workflow.current_alerts(call.store, step.alerts)
    mark = hashlib.sha256(str([(x["id"], x["version"]) for x in found]).encode()).hexdigest()
    if call.value("confirmed") == mark:
        return None
    able = [each for each in found if each["state"] in workflow.ACTIONS["close"]]
    usual = [each for each in able if each["state"] != "escalated"]
    usual.sort(key=lambda x: (SEVERITIES.index(x["severity"]), x["amount"] or 0), reverse=True)
    context = {
        "fields": [
            (k, x) for k, xs in call.form.items() for x in xs if k not in ("confirmed", "escalated")
        ],
        "mark": mark,
        "step": step,
        "count": len(usual),
        "gravest": usual[:_LISTED],
        "severities": Counter(each["severity"] for each in usual),
        "amount": sum(each["amount"] or 0 for each in usual),
        "escalated": [each for each in able if each["state"] == "escalated"],
        "closed": len(found) - len(able),
        "second_person": call.access.second_person,
        "back": _back(call),
    }
    return call.page("confirm.html", context)


def _following(call: Call, closed: str) -> str:
    """The address of the next active alert in the closed one's episode, or else in the queue."""
    if "next" not in call.form:
        return ""
    later = call.value("next").split()[:100]
    found = {x["id"]: x for x in workflow.still_stored(call.store, [closed, *later])}
    queued = [x for x in later if x in found and found[x]["state"] in STATUSES["active"]]
    rest = alerts.active_after(call.store, found[closed])
    ahead = queued + rest if call.value("view") == "alerts" else rest + queued
    return link(f"/alerts/{ahead[0]}") if ahead and ahead[0].isalnum() else ""


def _back(call: Call) -> str:
    return call.value("back") if _OWN_PAGE.fullmatch(call.value("back")) else "/"


def _with_notice(address: str, entries: list[Row], skipped: int) -> web.Response:
    url, step = urlsplit(address), int(entries[0]["recorded_at"])
    return see_other(link(url.path, dict(parse_qsl(url.query)), done=step, skipped=skipped))


def _step_time(text: str) -> int:
    if not re.fullmatch(r"[1-4][0-9]{18}", text):
        raise RequestRefused("That is not a step.")
    return int(text)


ROUTES: list[tuple[str, str, Handler]] = [("POST", "/actions", act), ("POST", "/undo", undo)]
