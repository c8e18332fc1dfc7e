"""Which of a joined run's results are on the files' own events, as opposed to stored ones."""

from collections.abc import Iterable

import pyarrow as pa

from schemas.columns import Batch
from schemas.events.tape import Quote, Trade
from schemas.outputs.results import Result
from tapewatch.batch.results import Finding
from tapewatch.tape.overlap import rows_among


def on_own_events(findings: list[Finding], files: Iterable[Batch]) -> set[str]:
    """The ids of the findings that name one of these events, or that are on one of these quotes."""
    rows = [
        {"id": each.id, "symbol": each.symbol, "time": each.time, "ref": ref}
        for each in findings
        for ref in {each.ref, _fill_id(each) or each.ref}
    ]
    wanted, found = pa.Table.from_pylist(rows), set[str]()
    for batch in files:
        for event_type, table in batch.items():
            for events, columns in _ways_to_name(event_type, table):
                found.update(wanted["id"].filter(rows_among(wanted, events, columns)).to_pylist())
    return found


def _fill_id(finding: Finding) -> str | None:
    fill_id = finding.figures.get("fill_id") if isinstance(finding, Result) else None
    return fill_id if isinstance(fill_id, str) else None


def _ways_to_name(event_type: type, table: pa.Table) -> Iterable[tuple[pa.Table, list[str]]]:
    """A finding on a tick has the tick's time. One on an order, or on a fill's print, need not."""
    if event_type is Quote:
        yield table.append_column("ref", pa.repeat("", len(table))), ["symbol", "time", "ref"]
    elif event_type is Trade:
        yield table.append_column("ref", table["id"]), ["symbol", "time", "ref"]
    else:
        references = [name for name in table.column_names if name.endswith("_id")]
        for name in ["id"] if "id" in table.column_names else references:
            named = table.select(["symbol", name]).drop_null()
            yield named.rename_columns(["symbol", "ref"]), ["symbol", "ref"]
