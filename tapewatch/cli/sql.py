"""`tapewatch sql`"""

from __future__ import annotations

import json
import re
import signal
import sys
from typing import TYPE_CHECKING

import click

from tapewatch.cli.options import existing_store, format_option, store_option

if TYPE_CHECKING:
    from infra.store import Store

_NUMERIC = re.compile(r"(Nullable\()?(U?Int|Float|Decimal)")
# Decimals as text keep prices exact in JSON.
_JSON = {"output_format_json_quote_decimals": 1, "output_format_json_quote_64bit_integers": 0}
_LEAD = r"(\s|\(|--.*|/\*[\s\S]*?\*/)*"
_RETURNS_ROWS = re.compile(_LEAD + r"(SELECT|WITH|FROM|SHOW|DESC|DESCRIBE|EXPLAIN|EXISTS)\b", re.I)


@click.command(short_help="Run ClickHouse SQL on the store.")
@click.argument("query")
@store_option
@format_option
def command(query: str, store: str | None, output_format: str) -> None:
    """Run one ClickHouse statement on the store, also while another command holds it.

    QUERY may be - for standard input. Times are New York time. `SHOW TABLES` lists what there is.

    \b
    tapewatch sql "SELECT kind, count() FROM alerts GROUP BY kind"
    """
    from infra.settings import load_settings
    from tapewatch.cli.terminal import print_csv, print_table

    query = (sys.stdin.read() if query == "-" else query).strip().rstrip(";")
    if not query:
        raise click.UsageError("the query is empty")
    if re.match(_LEAD + r"(SET|USE)\b", query, re.I):
        # The setting would stay on a connection that the process holding the store goes on using.
        raise click.UsageError("SET and USE do not apply: end the query with a SETTINGS clause")
    with existing_store(store, load_settings()) as opened:
        # Python's handlers would wait for the engine to finish. The store survives a kill.
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, signal.SIG_DFL)
        if not _RETURNS_ROWS.match(query) or re.search(r"\bFORMAT\s+\w+$", query, re.I):
            sys.stdout.buffer.write(opened.raw(query))
            return
        if output_format == "jsonl":
            _print_json_lines(opened, query)
            return
        output = opened.raw(query, fmt="JSONCompactStringsEachRowWithNamesAndTypes")
    lines = (json.loads(line.decode(errors="replace")) for line in output.splitlines())
    names, types = next(lines), next(lines)
    rows = (["" if cell in (None, "ᴺᵁᴸᴸ") else cell for cell in row] for row in lines)
    if output_format == "csv":
        print_csv(names, rows)
    else:
        print_table(names, rows, [n for n, each in enumerate(types) if _NUMERIC.match(each)])


def _print_json_lines(store: Store, query: str) -> None:
    from infra.store import json_rows

    if store.fixed_settings.keys().isdisjoint(_JSON):
        sys.stdout.buffer.write(store.raw(query, fmt="JSONEachRow", settings=_JSON))
        return
    names, _, *rows = json_rows.with_decimals_quoted(store.raw(query, fmt=json_rows.FORMAT))
    for row in rows:
        pairs = map(b":".join, zip(names, row, strict=True))
        sys.stdout.buffer.write(b"{%b}\n" % b",".join(pairs))
