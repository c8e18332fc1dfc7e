"""How long each page of the console takes on a large store: python -m benchmarks.console_queries

The store is embedded and holds a day of ticks, and alerts of that day and the 99 before. Each table
is written in 100 inserts, and the engine's own merges of them end before the timing starts. A
quarter of the alerts are closed.

A fifth of the quotes and trades and half the alerts are in one stock, and the pages measured are
that stock's. A time covers the whole request over loopback (queries and HTML), but not the
browser's drawing.
"""

import argparse
import hashlib
import json
import os
import statistics
import tempfile
import time
import urllib.request

from benchmarks.measure import report, scaled
from infra.store import open_store
from tapewatch.console import serve

INSERTS, DAYS = 100, 100
OPEN = "toUnixTimestamp64Nano(toDateTime64('2009-01-06 09:30:00', 9, 'America/New_York'))"
SESSION = 23_400 * 10**9
STOCK = "if(number % 5 = 0, 'BUSY', concat('S', toString(cityHash64(number) % 200)))"
VENUE = "char(65 + cityHash64(number, 1) % 12)"
PRICE = (
    "toDecimal64(5000 + toInt64(200 * sin(number / {total} * 9)) + cityHash64(number) % 3, 6) / 100"
)
FIGURES = json.dumps(
    {
        "venue": "B",
        "quote_venue": "C",
        "price": "53.00",
        "size": 100,
        "theoretical_price": "50.00",
        "threshold_price": "51.00",
        "error_amount": "30000.00",
        "account": "ACCOUNT",
        "deadline": "DEADLINE",
        "window_start": "2009-01-06T12:43:00-05:00",
        "window_end": "2009-01-06T12:47:00-05:00",
    },
    separators=(",", ":"),
)
KINDS = "['obvious_error', 'catastrophic_error', 'trade_through', 'erroneous_quote']"
COLUMNS = {
    "quotes": {
        "venue": VENUE,
        "bid": PRICE,
        "bid_size": "100",
        "ask": "bid + toDecimal64(1 + number % 7, 6) / 100",
        "ask_size": "200",
        "firm": "true",
    },
    "trades": {"id": "toString(number)", "venue": VENUE, "price": PRICE, "size": "100"},
    "alerts": {
        "symbol": "if(number % 2 = 0, 'BUSY', concat('S', toString(number % 5000)))",
        "id": "lower(substring(hex(MD5(toString(number))), 1, 20))",
        "kind": f"{KINDS}[1 + cityHash64(number) % 4]",
        "severity": "['low', 'medium', 'high', 'critical'][1 + cityHash64(number, 2) % 4]",
        "summary": "concat('A purchase of 100 at $53.00 was above the offer, trade ', id, '.')",
        "ref": "toString(number)",
        "rulebook": "'classic/1'",
        "status": "'open'",
        "figures": f"replace(replace('{FIGURES}', 'ACCOUNT',"
        " concat('AC', toString(cityHash64(symbol) % 500))),"
        " 'DEADLINE', concat(toString(toDate(time) + 1), 'T08:30:00-05:00'))",
    },
}


def alert_id(number):
    return hashlib.md5(str(number).encode()).hexdigest()[:20]


def fill(store, quotes, alerts):
    for table, total in {"quotes": quotes, "trades": quotes // 10, "alerts": alerts}.items():
        columns = {
            "time": f"fromUnixTimestamp64Nano(toInt64({OPEN} + number * {SESSION // total}))",
            "symbol": STOCK,
            "underlying": "symbol",
            "seq": "number",
        } | COLUMNS[table]
        if table == "alerts":
            day, within = f"intDiv(number, {total // DAYS})", f"number % {total // DAYS}"
            since = (
                f"({day} - {DAYS - 1}) * {86_400 * 10**9} + {within} * {SESSION * DAYS // total}"
            )
            columns["time"] = f"fromUnixTimestamp64Nano(toInt64({OPEN} + {since}))"
        values = ", ".join(f"{value} AS {name}" for name, value in columns.items())
        for part in range(INSERTS):
            store.raw(
                f"INSERT INTO raw_{table} ({', '.join(columns)})"
                f" SELECT {values.replace('{total}', str(total))}"
                f" FROM numbers({part * (total // INSERTS)}, {total // INSERTS})"
            )
    store.raw(
        "INSERT INTO raw_audit_trail"
        " (id, recorded_at, actor, action, reason, alert_id, symbol, kind, summary)"
        " SELECT id, now64(9), 'analyst', 'close', 'bad_data', id, symbol, kind, summary"
        " FROM raw_alerts WHERE seq % 4 = 1"
    )


def seconds(address):
    started = time.perf_counter()
    with urllib.request.urlopen(address) as response:
        response.read()
    return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quotes", type=int, default=scaled(10_000_000))
    parser.add_argument("--alerts", type=int, default=scaled(1_000_000))
    parser.add_argument("--runs", type=int, default=5)
    asked = parser.parse_args()
    pages = {
        "Queue, episodes": "/",
        "Queue, by deadline": "/?sort=deadline",
        "Queue, by amount": "/?sort=amount",
        "Queue, every alert": "/?view=alerts",
        "Queue, filtered": "/?symbol=BUSY&kind=trade_through&severity=high&view=alerts",
        "The same, by amount": "/?sort=amount&view=alerts",
        "Search, an account": "/?search=AC123",
        "Search, common words": "/?search=purchase+offer",
        "Search, by the API": f"/api/v1/alerts?search={alert_id(asked.alerts // 8)}",
        "Evidence": f"/alerts/{alert_id(asked.alerts - 2)}",
        "Account": "/account?name=AC123",
        "Time and sales": "/tape?symbol=BUSY&at=12:00:00",
        "Cases": "/cases",
        "Team": "/team",
        "Feed": "/feed",
        "Symbols": "/symbols",
        "Symbol": "/symbol?symbol=BUSY",
        "Day report": "/report",
        "Audit trail": "/audit",
        "SQL": "/sql",
    }
    with tempfile.TemporaryDirectory() as folder, open_store(folder) as store:
        fill(store, asked.quotes, asked.alerts)
        while store.raw("SELECT 1 FROM system.merges"):
            time.sleep(1)
        print(f"{asked.quotes:,} quotes, {asked.alerts:,} alerts, {os.cpu_count()} cores")
        print(f"{'Seconds':<22}{'median':>8}{'slowest':>9}")
        with serve(store, port=0) as address:
            for name, path in pages.items():
                times = [report(f"{name}, s", seconds(address + path)) for _ in range(asked.runs)]
                print(f"{name:<22}{statistics.median(times):>8.2f}{max(times):>9.2f}", flush=True)


if __name__ == "__main__":
    main()
