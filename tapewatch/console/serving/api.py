"""The JSON API and the CSV exports. docs/reference/api.md describes them."""

from collections.abc import Callable, Iterable
from dataclasses import fields
from urllib.parse import quote

import msgspec
from aiohttp import web

from tapewatch.console.decisions import workflow
from tapewatch.console.queries.alerts import alert_page, find_alert, list_alerts, list_episodes
from tapewatch.console.queries.doubts import FILTERS, count_doubts, list_doubts
from tapewatch.console.queries.evidence import evidence
from tapewatch.console.queries.filters import (
    AlertFilter,
    read_count,
    read_symbol,
    read_time,
    unknown_names,
)
from tapewatch.console.queries.rows import RequestRefused, Row
from tapewatch.console.queries.sandbox import MAX_EXPORT_ROWS, MAX_ROWS
from tapewatch.console.queries.symbols import list_symbols, market_at, symbol_days
from tapewatch.console.serving.web import Call, Handler, csv_file, json

_MAX_EXPORT = 1_000_000
_ALERT_COLUMNS = (
    *("id", "time", "kind", "severity", "symbol", "underlying", "ref", "summary", "rule"),
    *("rulebook", "revision", "status", "state", "assignee", "close_reason", "due", "figures"),
    *("amount", "party", "closed_by", "rule_version", "withdrawn_by"),
)
_ALERT_FILTERS = [each.name for each in fields(AlertFilter)]


class _Query(msgspec.Struct, forbid_unknown_fields=True):
    query: str
    limit: int = MAX_ROWS


def _window(call: Call) -> tuple[int, int]:
    limit = read_count(call.query, "limit", 100, most=10_000) or 1
    return limit, read_count(call.query, "offset", 0)


def _listing(call: Call, name: str, fetch: Callable[[int, int], list[Row]]) -> Row:
    limit, offset = _window(call)
    rows = fetch(limit + 1, offset)
    return {name: rows[:limit], "next_offset": offset + limit if len(rows) > limit else None}


def _body[T](call: Call, shape: type[T]) -> T:
    if call.content_type != "application/json":
        raise RequestRefused("Send the body as application/json.", 415)
    try:
        return msgspec.json.decode(call.body, type=shape)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise RequestRefused(f"The body cannot be read: {error}.") from None


def alerts(call: Call) -> web.Response:
    chosen, now = AlertFilter.of(call.query), call.clock.now
    limit, offset = _window(call)
    rows, counts = alert_page(call.store, chosen, now, limit + 1, offset)
    found = _listing(call, "alerts", lambda *_: rows)
    return json(found | {"total": counts[chosen.status], "now": now})


def episodes(call: Call) -> web.Response:
    chosen, now = AlertFilter.of(call.query), call.clock.now
    found = _listing(call, "episodes", lambda *page: list_episodes(call.store, chosen, now, *page))
    return json(found | {"now": now})


def doubts(call: Call) -> web.Response:
    found = _listing(call, "doubts", lambda *page: list_doubts(call.store, call.query, *page))
    return json(found | {"counts": count_doubts(call.store, call.query)})


def alert(call: Call) -> web.Response:
    return json(find_alert(call.store, call.path["id"], call.clock.now))


def alert_evidence(call: Call) -> web.Response:
    return json(evidence(call.store, call.path["id"], call.clock.now))


def act(call: Call) -> web.Response:
    step = _body(call, workflow.Step)
    entries = workflow.record(call.store, call.actor, step, call.access.second_person)
    return json(
        {
            "entries": entries,
            "skipped": sorted(set(step.alerts) - {x["alert_id"] for x in entries}),
        },
        201,
    )


def audit(call: Call) -> web.Response:
    return json(
        _listing(call, "entries", lambda *page: workflow.trail(call.store, call.query, *page))
    )


def symbols(call: Call) -> web.Response:
    search = call.query.get("search", "").strip()
    return json(_listing(call, "symbols", lambda *page: list_symbols(call.store, search, *page)))


def market(call: Call) -> web.Response:
    symbol = read_symbol(call.query.get("symbol", ""))
    latest = [*symbol_days(call.store, symbol).values()][-1]
    time = read_time("at", call.query["at"]) if call.query.get("at") else latest.end - 1
    return json(market_at(call.store, symbol, latest.underlying, time))


def sql(call: Call) -> web.Response:
    asked = _body(call, _Query)
    if not 0 < asked.limit <= MAX_EXPORT_ROWS:
        raise RequestRefused(f"limit must be from 1 to {MAX_EXPORT_ROWS:,}.")
    return json(call.sandbox.run(asked.query, asked.limit)._asdict())


def _export(name: str, columns: tuple[str, ...], rows: list[Row]) -> web.Response:
    if len(rows) > _MAX_EXPORT:
        raise RequestRefused(f"That is more than {_MAX_EXPORT:,} rows. Narrow the filters.")
    return csv_file(name, columns, ([row.get(column) for column in columns] for row in rows))


def alerts_csv(call: Call) -> web.Response:
    rows = list_alerts(call.store, AlertFilter.of(call.query), call.clock.now, _MAX_EXPORT + 1)
    return _export("alerts.csv", _ALERT_COLUMNS, rows)


def audit_csv(call: Call) -> web.Response:
    rows = workflow.trail(call.store, call.query, _MAX_EXPORT + 1)
    return _export("audit-trail.csv", workflow.TRAIL_COLUMNS, rows)


def _taking(names: Iterable[str], handler: Handler) -> Handler:
    """Wrap a handler so that its answer lists the query parameters that it ignored."""

    def checked(call: Call) -> web.Response:
        ignored = unknown_names(call.query, [*names, "limit", "offset"])
        response = handler(call)
        if ignored:
            response.headers["Tapewatch-Ignored"] = ",".join(quote(x[:40]) for x in ignored[:20])
            if response.content_type == "application/json":
                answer = msgspec.json.decode(response.text or "") | {"ignored": ignored}
                response.body = msgspec.json.encode(answer)
        return response

    return checked


ROUTES: list[tuple[str, str, Handler]] = [
    ("GET", "/api/v1/alerts", _taking(_ALERT_FILTERS, alerts)),
    ("GET", "/api/v1/alerts.csv", _taking(_ALERT_FILTERS, alerts_csv)),
    ("GET", "/api/v1/alerts/{id}", alert),
    ("GET", "/api/v1/alerts/{id}/evidence", alert_evidence),
    ("GET", "/api/v1/episodes", _taking(_ALERT_FILTERS, episodes)),
    ("GET", "/api/v1/doubts", _taking(FILTERS, doubts)),
    ("POST", "/api/v1/actions", act),
    ("GET", "/api/v1/audit", _taking(workflow.TRAIL_FILTERS, audit)),
    ("GET", "/api/v1/audit.csv", _taking(workflow.TRAIL_FILTERS, audit_csv)),
    ("GET", "/api/v1/symbols", _taking(["search"], symbols)),
    ("GET", "/api/v1/market", _taking(["symbol", "at"], market)),
    ("POST", "/api/v1/sql", sql),
]
