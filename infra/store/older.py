"""A store whose tables are of an older version, and which this user may not upgrade.

Callers write their SQL for the current tables. Wherever a query reads a table, column or view that
a pending migration would make, it is given a subquery that stands in for it:

    SELECT count() FROM doubts      a table that is missing is empty
    SELECT protected FROM quotes    a column that is missing has its default
    SELECT * FROM alert_queue       a view has its latest definition

The stand-ins are worked out from the migrations themselves, so a new migration needs no code here.
"""

import re

import pyarrow as pa

from infra.store.base import Store, StoreError, Values
from infra.store.definitions import Column, definitions_of
from infra.store.migrate import migrations, pending

_IS_QUERY = re.compile(r"(?:\s|\(|--[^\n]*\n|/\*.*?\*/)*+(SELECT|WITH|FROM)\b", re.I | re.S)
# Literals, quoted names and comments are matched only so that nothing inside them is replaced.
_TABLE_READ = re.compile(
    r"""'(?:[^'\\]|\\.)*' | "(?:[^"\\]|\\.)*" | `(?:[^`\\]|\\.)*` | --[^\n]* | /\*.*?\*/
    | \b(?P<keyword>FROM|JOIN) \s+ (?P<table>\w+) \b(?![.(]) (?P<final>\s+FINAL\b)?""",
    re.I | re.S | re.X,
)
_NO_ALIAS_FOLLOWS = re.compile(
    r"""\s* ( \Z | [^\w\s`"] | (
        WHERE|GROUP|HAVING|WINDOW|QUALIFY|ORDER|LIMIT|OFFSET|SETTINGS|FORMAT|SELECT|UNION|EXCEPT
        |INTERSECT|ON|USING|JOIN|INNER|LEFT|RIGHT|FULL|CROSS|ANY|ALL|ASOF|SEMI|ANTI|ARRAY|GLOBAL
    )\b )""",
    re.I | re.X,
)


class OlderStore(Store):
    """Reads as a store that is up to date. Someone else may upgrade it while it is open."""

    outdated = True

    def __init__(self, store: Store) -> None:
        self._store = store
        self._stand_ins = _StandIns(store, pending(store))

    def raw(
        self, sql: str, parameters: Values = None, fmt: str | None = None, settings: Values = None
    ) -> bytes:
        # Only a query that needs a stand-in pays for asking whether the store has been upgraded.
        if _IS_QUERY.match(sql) and self._stand_ins.rewrite(sql) != sql:
            sql = self._current_stand_ins().rewrite(sql)
        return self._store.raw(sql, parameters, fmt, settings)

    def insert(self, table: str, rows: pa.Table) -> None:
        if self.lacks(table, *rows.column_names):
            raise StoreError(
                f"the store's tables are too old to take these rows of {table}: open the store"
                " once as a ClickHouse user who may upgrade them"
            )
        self._store.insert(table, rows)

    def lacks(self, table: str, *columns: str) -> bool:
        was_lacking = self._stand_ins.lacks(table, columns)
        return was_lacking and self._current_stand_ins().lacks(table, columns)

    def close(self) -> None:
        self._store.close()

    def _current_stand_ins(self) -> _StandIns:
        if (versions := pending(self._store)) != self._stand_ins.versions:
            self._stand_ins = _StandIns(self._store, versions)
            self.outdated = bool(versions)
        return self._stand_ins


class _StandIns:
    """Subqueries for all that the migrations with these versions would add to a store."""

    def __init__(self, store: Store, versions: list[int]) -> None:
        self.versions = versions
        scripts = migrations()
        self._latest = definitions_of(scripts.values())
        self._pending = definitions_of(scripts[each] for each in versions)
        # A migration that was cut short has made some of its tables and columns already.
        self._present: dict[str, set[str]] = {}
        sql = "SELECT table, name FROM system.columns WHERE database = currentDatabase()"
        for row in store.query(sql).to_pylist():
            self._present.setdefault(row["table"], set()).add(row["name"])

    def lacks(self, table: str, columns: tuple[str, ...]) -> bool:
        if table not in self._present:
            return table in self._pending.tables or table in self._pending.views
        return any(each.name in columns for each in self._missing_columns(table))

    def rewrite(self, sql: str, in_view: bool = False) -> str:
        words = set(re.findall(r"\w+", sql))

        def replace(match: re.Match[str]) -> str:
            table = match["table"]
            if not table or re.search(rf"\b{table}\s+AS\s*\(", sql, re.I):  # the query's own WITH
                return match[0]
            if table in self._latest.views:
                subquery = self._view(table)
            elif self.lacks(table, ()):
                subquery = self._empty_table(table, words)
            else:
                subquery = self._widened_table(table, match["final"] or "", words, in_view)
            if subquery is None:
                return match[0]
            alias = f" AS {table}" if _NO_ALIAS_FOLLOWS.match(sql, match.end()) else ""
            return f"{match['keyword']} ({subquery}){alias}"

        return _TABLE_READ.sub(replace, sql)

    def _view(self, name: str) -> str | None:
        """The view's latest definition, or None if the store's own view gives the same rows."""
        definition = self._latest.views[name]
        rewritten = self.rewrite(definition, in_view=True)
        return rewritten if name in self._pending.views or rewritten != definition else None

    def _empty_table(self, table: str, words: set[str]) -> str:
        columns = _selected(list(self._latest.columns[table].values()), words)
        values = (f"defaultValueOfTypeName({x.quoted_type}) AS `{x.name}`" for x in columns)
        return f"SELECT {', '.join(values)} WHERE 0"

    def _widened_table(self, table: str, final: str, words: set[str], in_view: bool) -> str | None:
        """The table with the columns that it lacks, or None if the query can do without them.

        ClickHouse allows no PREWHERE on a subquery, so a query that has one uses `Store.column`.
        """
        missing = self._missing_columns(table)
        # A migration may also change how a materialized column that is there is worked out.
        changed = self._pending.columns.get(table, {}).values()
        computed = [each for each in changed if each.is_materialized or each in missing]
        needed = _selected(computed, words) if in_view else [x for x in computed if x.name in words]
        if not needed or "PREWHERE" in words:
            return None
        aliases = ", ".join(f"CAST({x.value}, {x.quoted_type}) AS `{x.name}`" for x in computed)
        extra = [
            f"`{each.name}`"
            for each in _selected(list(self._latest.columns[table].values()), words)
            if each.is_materialized or each in computed
        ]
        return f"WITH {aliases} SELECT *, {', '.join(extra)} FROM {table}{final}"

    def _missing_columns(self, table: str) -> list[Column]:
        added = self._pending.columns.get(table, {}).values()
        return [each for each in added if each.name not in self._present.get(table, ())]


def _selected(columns: list[Column], words: set[str]) -> list[Column]:
    """`SELECT *` leaves out a materialized column, so a query sees one only if it names it."""
    return [each for each in columns if not each.is_materialized or each.name in words]
