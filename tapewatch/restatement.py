"""Brings stored alerts into line with a replay of files that restate their day.

A lost alert is worse than a stale one, so it must be plain that the files cover an alert. The rows
that a run has written are told from older ones by when they were stored.
"""

import time
from collections import Counter, defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from infra.store import Store
from infra.store.scope import Scope
from schemas.outputs.results import RESTATED, Alert, Result
from schemas.times import Time, date_of
from streams.outbound.writer import Writer
from tapewatch.backtest import changed_fields, stored_alerts
from tapewatch.evidence.spans import day_of

_SOURCES = {
    **dict.fromkeys(("quotes", "trades", "trade_cancels", "trade_corrections"), "venue"),
    **dict.fromkeys(("own_orders", "own_fills", "own_busts", "own_corrections"), "''"),
    **dict.fromkeys(("odd_lot_orders", "book_orders", "satisfaction_orders"), "''"),
    **dict.fromkeys(("statuses", "price_bands", "short_sale_restrictions"), "''"),
    "instruments": "ifNull(primary_venue, '')",
}
"""What alerts rest on, with the column that tells one source of it from another."""
_ON_THE_UNDERLYING = ("underlying_error_trade", "trade_in_halt")
_SYMBOLS_A_QUERY = 3_000


class Restatement:
    def __init__(self, store: Store) -> None:
        """Before the run writes anything."""
        self._store, self._before = store, dict[str, Alert]()
        self._began = int(store.raw("SELECT toUnixTimestamp(now()) + 1"))
        self._has_alerts = bool(store.raw("SELECT 1 FROM raw_alerts LIMIT 1"))
        if self._has_alerts:
            time.sleep(1)  # `stored_at` is in whole seconds

    def remember(self, first: Time, last: Time) -> None:
        """Before the run writes its alerts."""
        if self._has_alerts and last:
            found = stored_alerts(self._store, Scope((), date_of(first), date_of(last)))
            self._before = {each.id: each for each in found}

    def settle(self, results: Iterable[Result], rulebook: str, forced: bool) -> Counter[str]:
        """Counts the alerts `superseded`, `revised`, and `left` though the files lack them."""
        counts: Counter[str] = Counter()
        if not self._before:
            return counts
        now = {x.id: x for x in results if isinstance(x, Alert) and x.id in self._before}
        differing = [
            old
            for old in self._before.values()
            if (new := now.get(old.id)) is not None
            and new.revision <= old.revision
            and changed_fields(old, new)
        ]
        gone = [x for x in self._before.values() if x.id not in now and x.status == "open"]
        gone = [each for each in gone if each.rulebook == rulebook]
        touched, covered = self._reach([*differing, *gone])
        writer = Writer()
        for old in (*differing, *gone):
            new = now.get(old.id)
            overwritten = new is not None and new.revision == old.revision
            if overwritten or old.id in (touched if forced else covered):
                line = "it has other figures now." if new else "it no longer arises."
                alert = new or replace(old, status="superseded", withdrawn_by="restatement")
                working = (
                    *(x for x in alert.working if not x.startswith(RESTATED)),
                    RESTATED + line,
                )
                writer.add_records([replace(alert, working=working, revision=old.revision + 1)])
                counts["revised" if new else "superseded"] += 1
            elif old.id in touched:
                counts["left"] += 1
        writer.flush(self._store)
        return counts

    def _reach(self, alerts: list[Alert]) -> tuple[set[str], set[str]]:
        """Of these, the ones in whose symbol and day the run has events, and the ones for which it
        has every source that the store has, from the day's first event up to the alert."""
        touched, covered = set(), set()
        by_day: dict[tuple[Time, Time], list[Alert]] = defaultdict(list)
        for alert in alerts:
            by_day[day_of(alert.time)].append(alert)
        for day, own in by_day.items():
            sources = self._sources(
                {x for each in own for x in (each.symbol, each.underlying)}, day
            )
            for alert in own:
                rows = sources[alert.symbol]
                if alert.kind in _ON_THE_UNDERLYING:
                    rows = rows + sources[alert.underlying]
                if fresh := [row for row in rows if row["fresh"]]:
                    touched.add(alert.id)
                    starts = min(x["first_fresh"] for x in fresh) == min(x["first"] for x in rows)
                    reaches = max(x["last_fresh"] for x in fresh) >= alert.time
                    if len(fresh) == len(rows) and starts and reaches:
                        covered.add(alert.id)
        return touched, covered

    def _sources(
        self, symbols: set[str], day: tuple[Time, Time]
    ) -> dict[str, list[dict[str, int]]]:
        where, values = Scope().where(*day)
        sql = " UNION ALL ".join(
            f"""
            WITH toUnixTimestamp64Nano(time) AS at,
                toUnixTimestamp(stored_at) >= {self._began} AS new
            SELECT toString(symbol) AS name, max(new) AS fresh, min(at) AS first,
                minIf(at, new) AS first_fresh, maxIf(at, new) AS last_fresh
            FROM raw_{table} WHERE {where} AND symbol IN {{symbols:Array(String)}}
            GROUP BY symbol, {column}
            """
            for table, column in _SOURCES.items()
        )
        found, names = defaultdict(list), sorted(symbols)
        for start in range(0, len(names), _SYMBOLS_A_QUERY):
            some = {"symbols": names[start : start + _SYMBOLS_A_QUERY]}
            for row in self._store.query(sql, values | some).to_pylist():
                found[row["name"]].append(row)
        return found
