"""The pages."""

import datetime as dt
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from aiohttp import web

from processors.market.calendar import session_under
from schemas.outputs.results import SEVERITIES
from schemas.times import DAY, SECOND, Time, date_of
from tapewatch.console.decisions import cases, workflow
from tapewatch.console.queries import alerts, doubts, people
from tapewatch.console.queries.coverage import recent_unchecked_fills
from tapewatch.console.queries.evidence import (
    evidence_page,
    review_request,
)
from tapewatch.console.queries.feed import SILENCE, feed_health, open_gaps
from tapewatch.console.queries.filters import (
    SORTS,
    AlertFilter,
    read_count,
    read_day,
    read_symbol,
    read_time,
)
from tapewatch.console.queries.market import SymbolSpan, lacks_ticks
from tapewatch.console.queries.market_events import BANNER_DAYS, market_events
from tapewatch.console.queries.report import day_report, stored_days, usual_day
from tapewatch.console.queries.rows import RequestRefused, Row, day_range
from tapewatch.console.queries.rulebooks import rulebook_near
from tapewatch.console.queries.sandbox import MAX_EXPORT_ROWS, MAX_ROWS, MAX_SECONDS, catalog
from tapewatch.console.queries.symbols import list_symbols, symbol_day, symbol_days
from tapewatch.console.queries.time_and_sales import time_and_sales
from tapewatch.console.serving import steps
from tapewatch.console.serving.rendering import render_file
from tapewatch.console.serving.steps import act as act
from tapewatch.console.serving.web import Call, Handler, as_text, csv_file, download

_TICK = 10 * SECOND  # how stale the time left to a deadline may be on an open page
_FIRST_QUERY = (
    "SELECT kind, severity, count() AS alerts\nFROM alerts\nGROUP BY ALL\nORDER BY alerts DESC"
)


def queue(call: Call) -> web.Response:
    """An open page asks again with the `version` that it shows, and gets 204 if that stands."""
    store, clock, error = call.store, call.clock, ""
    chosen = typed = AlertFilter.of(call.query)
    try:
        chosen.about()
    except RequestRefused as refusal:  # it was typed into the form, so keep the form
        chosen, error = replace(typed, symbol="", since="", until="", least=""), str(refusal)
    version = f"{alerts.queue_version(store)}.{clock.now // _TICK}"
    if call.query.get("version") == version:
        return web.Response(status=204)
    folded = call.query.get("view") != "alerts"
    fetch = alerts.episode_page if folded else alerts.alert_page
    with ThreadPoolExecutor(1) as beside:  # the rows leave a core idle while they are planned
        around = beside.submit(_around_the_queue, call, chosen)
        rows, counts = fetch(store, chosen, clock.now, *call.window)
    context = call.paged(lambda *_: [] if error else rows) | around.result()
    context |= {
        "error": error,
        "chosen": typed,
        "query": chosen.query() | ({} if folded else {"view": "alerts"}),
        "folded": folded,
        "counts": counts,
        "severities": SEVERITIES,
        "sorts": SORTS,
        "clock": clock,
        "version": version,
    }
    return call.page("queue.html", context, 400 if error else 200)


def _around_the_queue(call: Call, chosen: AlertFilter) -> Row:
    store, clock, today = call.store, call.clock, date_of(call.clock.now)
    doubt_query = {name: x for name, x in chosen.query().items() if name in doubts.FILTERS}
    return _for_steps(call) | {
        "gaps": open_gaps(store),
        "unchecked_fills": recent_unchecked_fills(store, today - BANNER_DAYS),
        "is_silent": clock.now - clock.latest > SILENCE,
        "doubts": sum(row["doubts"] for row in doubts.count_doubts(store, doubt_query)),
        "doubt_query": doubt_query,
        "events": market_events(store, today - BANNER_DAYS, today),
        "kinds": alerts.stored_kinds(store),
    }


def doubt_list(call: Call) -> web.Response:
    query = {name: call.query.get(name, "") for name in doubts.FILTERS}
    context = call.paged(lambda *page: doubts.list_doubts(call.store, query, *page))
    counts = doubts.count_doubts(call.store, query)
    return call.page("doubts.html", context | {"query": query, "counts": counts})


def alert(call: Call) -> web.Response:
    context = evidence_page(call.store, call.path["id"], call.clock)
    shown = context["alert"]
    versions, seen = alerts.versions_of(call.store, episode := alerts.episode_of(shown))
    ids = list(versions)
    place = ids.index(shown["id"])
    context["episode"] = {
        "query": episode.query(),
        "size": len(ids),
        "seen": seen,
        "place": place + 1,
        "previous": ids[place - 1] if place else None,
        "next": ids[place + 1] if place + 1 < len(ids) else None,
    }
    context["cases"] = cases.cases_of(call.store, shown)
    return call.page("evidence.html", context | _for_steps(call))


def _for_steps(call: Call) -> Row:
    titles = [each["name"] for each in cases.list_cases(call.store, 100)]
    assignees = steps.assignees(call)
    return {"notice": steps.notice(call, assignees), "assignees": assignees, "case_titles": titles}


def alert_file(call: Call) -> web.Response:
    context = evidence_page(call.store, call.path["id"], call.clock)
    name = re.sub(r"\W", "", context["alert"]["id"], flags=re.ASCII)
    return download(render_file("evidence.html", context), f"alert-{name}.html", "text/html")


def request(call: Call) -> web.Response:
    return web.Response(text=review_request(call.store, call.path["id"]))


def account(call: Call) -> web.Response:
    if not (name := call.query.get("name", "").strip()):
        raise RequestRefused("Name an account, an owner or a member.")
    chosen = AlertFilter("all", account=name, sort="newest")
    rows, counts = alerts.alert_page(call.store, chosen, call.clock.now, people.SHOWN)
    context = people.orders_and_fills(call.store, name) | {
        "name": name,
        "alerts": rows,
        "counts": counts,
        "decisions": workflow.trail(call.store, {"account": name}, people.SHOWN),
        "shown": people.SHOWN,
    }
    return call.page("account.html", context)


def team(call: Call) -> web.Response:
    call.needs("supervisor")
    return call.page("team.html", people.team(call.store, call.clock.now) | {"clock": call.clock})


def feed(call: Call) -> web.Response:
    return call.page("feed.html", feed_health(call.store, call.clock) | {"clock": call.clock})


def tape(call: Call) -> web.Response:
    active, time = _instant(call)[1:]
    step = read_count(call.query, "step", 0, most=100_000)
    context = time_and_sales(call.store, active.symbol, active.underlying, time, step)
    lacks = lacks_ticks(call.store, active.underlying, time)
    return call.page("tape.html", context | {"ticks_not_kept": lacks})


def audit(call: Call) -> web.Response:
    query = {name: call.query.get(name, "") for name in workflow.TRAIL_FILTERS}
    context = call.paged(lambda *page: workflow.trail(call.store, query, *page))
    return call.page("audit.html", context | {"query": query})


def symbols(call: Call) -> web.Response:
    search = call.query.get("search", "").strip()
    context = call.paged(lambda *page: list_symbols(call.store, search, *page))
    return call.page("symbols.html", context | {"query": {"search": search}})


def _instant(call: Call) -> tuple[list[dt.date], SymbolSpan, Time]:
    """The symbol's days, its span on the day that was asked for, and the instant to show.

    `at` is a whole time, or a time of day on `day`. The default is just before the close.
    """
    days = symbol_days(call.store, read_symbol(call.query.get("symbol", "")))
    day = read_day("day", call.query["day"]) if call.query.get("day") else max(days)
    at = call.query.get("at", "").strip()
    time = read_time("at", at if "-" in at[:5] else f"{day}T{at}") if at else None
    day = date_of(time) if time else day
    if day not in days:
        lacks = lacks_ticks(call.store, days[max(days)].underlying, day_range(day)["start"])
        why = " Its ticks were not kept, in a replay with --keep evidence." if lacks else ""
        raise RequestRefused(f"The store has nothing on that symbol on {day}.{why}", 404)
    active = days[day]
    if time is None:
        rulebook = rulebook_near(call.store, active.underlying, active.end)
        close = session_under(day, rulebook).close - SECOND
        time = close if active.start < close < active.end else active.end - 1
    return list(days), active, time


def symbol(call: Call) -> web.Response:
    days, active, time = _instant(call)
    around = read_count(call.query, "around", 0, most=DAY // SECOND)
    context = symbol_day(call.store, active, time, around * SECOND)
    return call.page(
        "symbol.html", context | {"days": days, "day": date_of(time), "around": around}
    )


def report(call: Call) -> web.Response:
    days = stored_days(call.store)
    if not days:
        return call.page("no_report.html", {})
    asked = call.query.get("day")
    day = read_day("day", asked) if asked else usual_day(call.store, days)
    context = day_report(call.store, day) | {"days": sorted({day, *days})}
    if call.query.get("save"):
        return download(render_file("report.html", context), f"tapewatch-{day}.html", "text/html")
    return call.page("report.html", context)


def sql(call: Call) -> web.Response:
    """A link may fill in the query, but only the form runs it."""
    form = call.form
    text = form["query"][-1] if "query" in form else call.query.get("query", _FIRST_QUERY)
    answer, error = None, ""
    try:
        if "export" in form:
            whole = call.sandbox.run(text, MAX_EXPORT_ROWS)
            if not whole.truncated:
                return csv_file("query.csv", whole.columns, whole.rows)
            error = f"An export is at most {MAX_EXPORT_ROWS:,} rows. Narrow the query."
        elif form:
            answer = call.sandbox.run(text)
    except RequestRefused as refusal:
        error = str(refusal)
    context = {
        "text": text,
        "answer": answer,
        "error": error,
        "tables": catalog(call.store),
        "limits": {"rows": MAX_ROWS, "seconds": MAX_SECONDS},
        "as_text": as_text,
    }
    return call.page("sql.html", context, 400 if error else 200)


ROUTES: list[tuple[str, str, Handler]] = [
    ("GET", "/", queue),
    ("GET", "/alerts/{id}", alert),
    ("GET", "/alerts/{id}/file", alert_file),
    ("GET", "/alerts/{id}/request", request),
    ("GET", "/account", account),
    ("GET", "/team", team),
    ("GET", "/feed", feed),
    ("GET", "/tape", tape),
    ("GET", "/doubts", doubt_list),
    ("GET", "/audit", audit),
    ("GET", "/symbols", symbols),
    ("GET", "/symbol", symbol),
    ("GET", "/report", report),
    ("GET", "/sql", sql),
    ("POST", "/sql", sql),
]
