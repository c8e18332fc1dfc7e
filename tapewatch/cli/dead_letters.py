"""`tapewatch dead-letters`"""

from __future__ import annotations

import base64
import json
from decimal import Decimal
from typing import IO, TYPE_CHECKING, Any

import click

from tapewatch.cli.options import existing_store, format_option, store_option

if TYPE_CHECKING:
    from infra.store import Store
    from schemas.columns import Batch
    from schemas.outputs.dead_letters import DeadLetter

_TABLE_ROWS = 50


@click.group(short_help="List what was set aside, and send it again once repaired.")
def command() -> None:
    """Input that the rules did not process, with its source and the reason.

    \b
    tapewatch dead-letters list --format jsonl > letters.jsonl
    (mend the "event" of each line that should go again; delete the rest)
    tapewatch dead-letters resend letters.jsonl
    """


@command.command("list")
@click.option("--cause", help="Only this cause, such as invalid, duplicate or late.")
@click.option("--all", "everything", is_flag=True, help="Also those that have been sent again.")
@format_option
@store_option
def list_letters(
    cause: str | None, everything: bool, output_format: str, store: str | None
) -> None:
    """List dead letters. `jsonl` has each one's bytes, and its event ready to mend."""
    from infra.settings import load_settings
    from schemas.columns import to_records
    from schemas.outputs.dead_letters import DeadLetter
    from tapewatch.cli.terminal import note, print_csv, print_table

    where = "({cause:String} IN ('', cause))"
    if not everything:
        where += " AND id NOT IN (SELECT id FROM resent_letters)"
    order = "ORDER BY replaceRegexpOne(source, '[0-9+]+$', ''), length(source), source"
    with existing_store(store, load_settings()) as opened:
        table = opened.read(DeadLetter, f"{where} {order}", {"cause": cause or ""})
    shown = table.slice(0, _TABLE_ROWS) if output_format == "table" else table
    letters = to_records(DeadLetter, shown)
    if output_format == "jsonl":
        for letter in letters:
            click.echo(json.dumps(_editable(letter), default=str))
    elif output_format == "csv":
        rows = ((x.id, x.source, x.cause, x.reason, _as_text(x.payload)) for x in letters)
        print_csv(("id", "source", "cause", "reason", "payload"), rows)
    elif not letters:
        click.echo("No dead letters.")
    else:
        print_table(("Source", "Cause", "Reason"), ((x.source, x.cause, x.reason) for x in letters))
        if len(table) > len(shown):
            note(f"{len(table) - len(shown):,} more; --format jsonl or csv prints them all.")


@command.command()
@click.argument("file", type=click.File("rb"))
@store_option
def resend(file: IO[bytes], store: str | None) -> None:
    """Send the `event` of each line of FILE to the live feed. If any is unsound, none is sent.

    The events are stored. The rules judge those whose time they have not yet passed, and
    `tapewatch rejudge` the rest. A late event that was not mended is stored already, and stays.
    """
    import pyarrow as pa

    from infra.logs import configure_logs
    from infra.settings import load_settings
    from schemas.columns import row_count
    from streams.cluster import Cluster
    from streams.inbound.publisher import Publisher

    settings = load_settings()
    configure_logs(settings, quiet=True)
    ids, batch, late = _read_repairs(file)
    with existing_store(store, settings) as opened:
        batch = _not_yet_stored(opened, batch, late)
        publisher = Publisher(Cluster(settings))
        publisher.publish(batch)
        publisher.flush()
        if ids:
            opened.insert("resent_letters", pa.table({"id": ids}))
    click.echo(f"Sent {row_count(batch):,} again.")
    if kept := len(ids) - row_count(batch):
        click.echo(f"{kept:,} came late and are stored already: `tapewatch rejudge` judges them.")


def _not_yet_stored(store: Store, batch: Batch, late: set[int]) -> Batch:
    """The batch without the late events that the store has already.

    Any other stored event takes its stored key, so that it is judged but not stored twice.
    """
    from schemas.columns import ORIGIN, concat
    from tapewatch.batch.stored_once import stored_seqs, with_seqs

    fresh = {}
    for event_type, table in batch.items():
        seqs = stored_seqs(store, event_type, table)
        lines = zip(table[ORIGIN].to_pylist(), seqs, strict=True)
        wanted = [seq is None or line not in late for line, seq in lines]
        fresh[event_type] = with_seqs(table, seqs).filter(wanted)
    return concat([fresh])


def _as_text(payload: bytes) -> str:
    return payload.decode(errors="backslashreplace")


def _editable(letter: DeadLetter) -> dict[str, Any]:
    try:
        event = json.loads(letter.payload, parse_float=Decimal)
    except ValueError, RecursionError:
        event = None
    line = {
        "id": letter.id,
        "source": letter.source,
        "cause": letter.cause,
        "reason": letter.reason,
    }
    if letter.rule:
        line["rule"] = letter.rule
    if isinstance(event, dict):
        return line | {"event": event}
    try:
        return line | {"event": None, "payload": letter.payload.decode()}
    except UnicodeDecodeError:
        return line | {"event": None, "payload_base64": base64.b64encode(letter.payload).decode()}


def _read_repairs(file: IO[bytes]) -> tuple[list[str], Batch, set[int]]:
    """The letters' ids, their events, and the lines of those that were late."""
    from schemas.checks import check
    from schemas.columns import to_batch
    from schemas.native import event_from_native
    from tapewatch.readers.source import UnreadableFile

    ids, events, numbers, late = [], [], [], set()
    for number, text in enumerate(file, 1):
        if not text.strip():
            continue
        try:
            line = json.loads(text, parse_float=Decimal)
            if not (isinstance(line, dict) and isinstance(line.get("event"), dict)):
                raise ValueError('it has no "event" object: write one, or delete the line')
            events.append(event_from_native(line["event"]))
        except (ValueError, RecursionError) as error:
            raise UnreadableFile(f"{file.name}:{number}: {error}") from None
        ids.append(str(line.get("id", "")))
        numbers.append(number)
        if line.get("cause") == "late":
            late.add(number)
    batch = to_batch(events, numbers)
    for event_type, table in batch.items():
        for refusal in check(event_type, table)[1]:
            raise UnreadableFile(f"{file.name}:{refusal.origin}: {refusal.reason}")
    return ids, batch, late
