"""`tapewatch publish`"""

from __future__ import annotations

import hashlib
import os
import uuid
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tapewatch.cli.files import file_options, load, open_tape

if TYPE_CHECKING:
    from schemas.outputs.coverage import Load
    from streams.cluster import Cluster
    from tapewatch.tape import Tape


@click.command(short_help="Send files to the topics, in time order.")
@click.option(
    "--speed",
    type=click.FloatRange(0, 1e6),
    default=0,
    metavar="N",
    help="Play at N times real time.  [default: as fast as possible]",
)
@click.option("--wait", is_flag=True, help="Return only once the results are in the store.")
@click.option("--again", is_flag=True, help="Have files that were sent before judged again.")
@click.option("--live", is_flag=True, help="Send as part of the live feed, which never ends.")
@click.option("--unbatched", is_flag=True, help="One record a message, for other consumers.")
@click.option(
    "--producer",
    metavar="NAME",
    help="With --live, the name by which time waits for it.  [default: made from the files]",
)
@file_options
def command(
    files: tuple[Path, ...],
    speed: float,
    wait: bool,
    again: bool,
    live: bool,
    unbatched: bool,
    producer: str | None = None,
    **choices: Any,
) -> int:
    """Send files to the topics at TAPEWATCH_KAFKA, or else to those of `tapewatch up`.

    The files run on a clock of their own, so any day can be sent at any time; at their end every
    timer fires. Files later than the last ones go on from their open orders and trades. If this
    is interrupted, run it again: what has been sent already is not judged twice.
    """
    from infra.logs import configure_logs
    from infra.settings import load_settings
    from streams.cluster import Cluster
    from streams.inbound.headers import LIVE
    from streams.inbound.publisher import Publisher
    from tapewatch.batch.results import LatestResults
    from tapewatch.cli.summary import describe, print_remarks, report_set_aside
    from tapewatch.cli.terminal import note, progress
    from tapewatch.expectations import what_to_expect
    from tapewatch.loads import loads_of
    from tapewatch.publishing import publish, wait_until_stored

    if producer and not live:
        raise click.UsageError("--producer goes with --live")
    settings = load_settings()
    configure_logs(settings, quiet=True)
    with open_tape(files, **choices) as tape, LatestResults() as findings:
        cluster = Cluster(settings)
        send_options = (choices["read_options"], speed, unbatched, again and uuid.uuid4())
        name = _feed_name(tape, send_options)
        producer = (producer or f"publish-{name[:8]}") if live else ""
        publisher = Publisher(cluster, LIVE if live else name, not unbatched, producer)

        def set_aside(letter: Any) -> None:
            publisher.set_aside([letter])
            findings.add([letter])

        load(tape, settings, set_aside)
        expectations = what_to_expect(cluster, tape, live)
        try:
            with progress("Sending") as show:
                publish(tape, publisher, speed, show)
        except KeyboardInterrupt:
            if live:  # The workers would wait for a producer that had not said that it has left.
                publisher.end()
                publisher.flush()
            raise
        _record(cluster, loads_of(tape, "publish", findings.set_aside_by_file))
        click.echo(f"Sent {describe(tape)}.")
        for line in expectations:
            note(line)
        print_remarks(tape)
        if wait:
            with progress("Waiting for the workers") as show:
                wait_until_stored(cluster, show)
        return report_set_aside(findings, unread=tape.unread)


def _feed_name(tape: Tape, send_options: object) -> str:
    """A name that is the same for two runs only if they send exactly the same messages."""
    digest = hashlib.sha256(repr((version("tapewatch"), tape.selection, send_options)).encode())
    for source, contents in zip(tape.sources, tape.digests, strict=True):
        # The file's name counts too, because it may give the date or the symbol.
        names = b"".join(os.fsencode(path.name) for path in source.paths)
        digest.update(names + bytes.fromhex(contents))
    return digest.hexdigest()[:20]


def _record(cluster: Cluster, loads: list[Load]) -> None:
    """The events have been sent, so a Kafka user who may not write the record is only warned."""
    from infra.errors import Fatal
    from streams.inbound.publisher import Publisher
    from tapewatch.cli.terminal import note

    try:
        publisher = Publisher(cluster)
        publisher.record_loads(loads)
        publisher.flush()
    except Fatal:
        note("The files are not listed in `loads`. That needs the grant Write on `measures`.")
