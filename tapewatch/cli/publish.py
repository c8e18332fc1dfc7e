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
@file_options
def command(
    files: tuple[Path, ...],
    speed: float,
    wait: bool,
    again: bool,
    live: bool,
    unbatched: bool,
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
    from tapewatch.cli.terminal import progress
    from tapewatch.publishing import publish, wait_until_stored

    settings = load_settings()
    configure_logs(settings, quiet=True)
    with open_tape(files, **choices) as tape, LatestResults() as findings:
        cluster = Cluster(settings)
        send_options = (choices["read_options"], speed, unbatched, again and uuid.uuid4())
        publisher = Publisher(
            cluster, LIVE if live else _feed_name(tape, send_options), not unbatched
        )

        def set_aside(letter: Any) -> None:
            publisher.set_aside([letter])
            findings.add([letter])

        load(tape, settings, set_aside)
        with progress("Sending") as show:
            publish(tape, publisher, speed, show)
        click.echo(f"Sent {describe(tape)}.")
        print_remarks(tape)
        if wait:
            with progress("Waiting for the workers") as show:
                wait_until_stored(cluster, show)
        return report_set_aside(findings, unread=tape.unread)


def _feed_name(tape: Tape, send_options: object) -> str:
    """A name that is the same for two runs only if they send exactly the same messages."""
    digest = hashlib.sha256(repr((version("tapewatch"), tape.selection, send_options)).encode())
    for path in (path for source in tape.sources for path in source.paths):
        with path.open("rb") as file:
            # The file's name counts too, because it may give the date or the symbol.
            digest.update(os.fsencode(path.name) + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:20]
