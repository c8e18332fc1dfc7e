"""Runs an analyst's SQL so that it can only read the store's own tables.

`readonly = 1` stops writes and table functions. On the embedded engine it does not stop the
function `file()`, `INTO OUTFILE`, the system tables or a nested `SETTINGS` clause. So the engine
first rewrites the text as one canonical statement, and every name in that is checked. Functions
are allowed by category, so that whatever a later ClickHouse adds elsewhere is refused.
"""

import json
import re
import time
from functools import cached_property
from typing import NamedTuple

from infra.store import Store, StoreError, json_rows
from tapewatch.console.queries.rows import RequestRefused, select

MAX_SECONDS = 10
MAX_ROWS = 1_000
MAX_EXPORT_ROWS = 100_000
_MAX_QUERY_CHARACTERS = 20_000
_MAX_RESULT_BYTES = 64 * 2**20
_MAX_MEMORY_BYTES = 2**30

_CATEGORIES = {
    *("Aggregate Functions", "Arithmetic", "Arrays", "Bit", "Comparison", "Conditional"),
    *("Dates and Times", "Encoding", "Financial", "Hash", "JSON", "Logical", "Map", "Mathematical"),
    *("Null", "Random Number", "Rounding", "String", "String Replacement", "String Search"),
    *("String Splitting", "Time Window", "Tuple", "Type Conversion"),
}
_HARMLESS = re.compile(
    r"(global)?(not)?(null)?in|bar|transform|formatreadable\w+|totypename|revision|version"
    r"|identity|numbers|values|grouping|exists"
)
_TOKEN = re.compile(
    r"""\s+ | (?P<text>'(?:[^'\\]|\\.)*') | `(?P<quoted>[^`\\/.]*)` | (?P<word>\w+)
    | (?P<sign>(?!--|/\*|//)[-+*/%=<>!?:,.|()\[\]])""",
    re.VERBOSE | re.ASCII | re.DOTALL,
)
_NUMERIC = re.compile(r"(Nullable\()?(U?Int|Float|Decimal)")
_OWN_TABLES = "Only the store's own tables can be read here."


class Answer(NamedTuple):
    columns: list[str]
    types: list[str]
    rows: list[list[object]]
    truncated: bool
    seconds: float

    @property
    def numeric(self) -> list[bool]:
        return [bool(_NUMERIC.match(each)) for each in self.types]


class Sandbox:
    def __init__(self, store: Store, seconds: float = MAX_SECONDS) -> None:
        self._store, self._seconds = store, seconds

    def run(self, text: str, limit: int = MAX_ROWS) -> Answer:
        started = time.monotonic()
        clause = self._settings_clause()
        try:
            query = self._checked(text)
            output = self._store.raw(
                f"SELECT * FROM ({query}) LIMIT {limit + 1:d}{clause}", fmt=json_rows.FORMAT
            )
        except StoreError as error:
            if "DB::Exception" not in str(error):  # the store's fault, and not the query's
                raise
            raise RequestRefused(self._explain(str(error))) from None
        lines = output.split(b"\n")
        if json_rows.QUOTE_DECIMALS in self._store.fixed_settings:
            lines = [b"[%b]" % b",".join(row) for row in json_rows.with_decimals_quoted(output)]
        columns, types, *rows = (json.loads(x.decode(errors="replace")) for x in lines if x)
        return Answer(columns, types, rows[:limit], len(rows) > limit, time.monotonic() - started)

    def _settings_clause(self) -> str:
        """Passed beside the query, `readonly` would stick to the pooled connection.

        What the user's profile fixes is left to the profile.
        """
        fixed = self._store.fixed_settings
        wanted = {
            "max_execution_time": self._seconds,
            "max_memory_usage": _MAX_MEMORY_BYTES,
            "max_result_bytes": _MAX_RESULT_BYTES,
            "max_threads": 2,
            json_rows.QUOTE_DECIMALS: 1,
            "output_format_decimal_trailing_zeros": 0,
            "output_format_json_quote_64bit_integers": 0,
        }
        settings = [f"{name} = {value}" for name, value in wanted.items() if name not in fixed]
        if fixed.get("readonly", "0") == "0":
            settings.append("readonly = 1")
        return f" SETTINGS {', '.join(settings)}" if settings else ""

    def _checked(self, text: str) -> str:
        if not text.strip() or len(text) > _MAX_QUERY_CHARACTERS:
            raise RequestRefused(f"Write a query of at most {_MAX_QUERY_CHARACTERS:,} characters.")
        rewritten = select(self._store, "SELECT formatQuerySingleLine({q:String}) AS q", q=text)
        query: str = rewritten[0]["q"]
        if not query.lstrip("(").startswith(("SELECT ", "WITH ")):
            raise RequestRefused("Only SELECT can be run here.")
        tokens = _tokens(query)
        databases = self._other_databases()
        for token, following in zip(tokens, [*tokens[1:], ""], strict=True):
            name = token.lower()
            if name in ("settings", "outfile") or token == "FORMAT":
                raise RequestRefused("SETTINGS, INTO OUTFILE and FORMAT cannot be used here.")
            if following == "." and name in databases:
                raise RequestRefused(_OWN_TABLES)
            # A function's bare name is enough to call it, as in `arrayMap(file, paths)`.
            if name in self._functions or (following == "(" and name in self._table_functions):
                raise RequestRefused(f"The function {token} cannot be used here, even as a name.")
        return query

    def _other_databases(self) -> set[str]:
        sql = "SELECT lower(name) AS n FROM system.databases WHERE name != currentDatabase()"
        return {"system", *(row["n"] for row in select(self._store, sql))}

    @cached_property
    def _functions(self) -> set[str]:
        """The names of the functions that a query may not use, in lower case."""
        rows = select(
            self._store, "SELECT name, alias_to, categories, is_aggregate FROM system.functions"
        )
        allowed = {
            row["name"]
            for row in rows
            if row["is_aggregate"]
            or row["categories"] in _CATEGORIES
            or _HARMLESS.fullmatch(row["name"].lower())
        }
        return {row["name"].lower() for row in rows if not allowed & {row["name"], row["alias_to"]}}

    @cached_property
    def _table_functions(self) -> set[str]:
        rows = select(self._store, "SELECT lower(name) AS n FROM system.table_functions")
        return {row["n"] for row in rows if not _HARMLESS.fullmatch(row["n"])}

    def _explain(self, error: str) -> str:
        if "TIMEOUT_EXCEEDED" in error:
            seconds = self._store.fixed_settings.get("max_execution_time", self._seconds)
            return f"The query was stopped after {float(seconds):g} seconds."
        # Both errors get one answer, so that nobody learns whether a file of that name exists.
        if "(READONLY)" in error or "(UNKNOWN_TABLE)" in error:
            return f"There is no such table. {_OWN_TABLES}"
        message = error.rpartition("DB::Exception: ")[2]
        return re.split(r"[:. ]*\b[Ii]n scope |\. \([A-Z_]+\)| Expected one of", message)[0][:1_000]


def _tokens(query: str) -> list[str]:
    """The query's names and signs. Text that the engine might split differently is refused."""
    tokens, position, depth = [], 0, 0
    while position < len(query):
        match = _TOKEN.match(query, position)
        if match is None or (depth := depth + (match[0] == "(") - (match[0] == ")")) < 0:
            raise RequestRefused(f"This cannot be used here: {query[position : position + 40]}")
        if match.lastgroup:
            tokens.append("'" if match.lastgroup == "text" else match[match.lastgroup])
        position = match.end()
    return tokens


def catalog(store: Store) -> dict[str, list[tuple[str, str]]]:
    """Each table that is meant for queries, with its columns and their types."""
    tables: dict[str, list[tuple[str, str]]] = {}
    for row in select(
        store,
        "SELECT table, name, type FROM system.columns WHERE database = currentDatabase()"
        " AND NOT startsWith(table, 'raw_') AND table != 'schema_migrations'"
        " ORDER BY table, position",
    ):
        kind = re.sub(r"(LowCardinality|Nullable)\(", "", row["type"]).partition("(")[0]
        tables.setdefault(row["table"], []).append((row["name"], kind.rstrip(")")))
    return tables
