"""The files that `replay` and `publish` take, and the flags that choose from them."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tapewatch.cli.reading import reading_options

if TYPE_CHECKING:
    from infra.settings import Settings
    from schemas.outputs.dead_letters import DeadLetter
    from tapewatch.tape import Tape


_TIME_HELP = "a time of day (09:30), a date, or both (2018-01-02T09:30), in New York time."


def file_options[F: Callable[..., Any]](command: F) -> F:
    """Passes `files`, and the keywords of `open_tape`."""
    decorators: list[Any] = [
        click.argument("files", nargs=-1, required=True, metavar="FILE...", type=Path),
        click.option(
            "--primary",
            "primaries",
            multiple=True,
            metavar="[TICKER=]VENUE",
            help="The primary market, where the files state none: N, or XXX=N. May be repeated.",
        ),
        click.option(
            "--symbol",
            "symbols",
            multiple=True,
            metavar="TICKER",
            help="Only this stock and its options. May be repeated, or a list with commas.",
        ),
        click.option("--from", "start", metavar="TIME", help=f"Only events from {_TIME_HELP}"),
        click.option("--to", "stop", metavar="TIME", help="Only events up to TIME, inclusive."),
        reading_options,
    ]
    for decorator in reversed(decorators):
        command = decorator(command)
    return command


@contextmanager
def open_tape(
    files: Sequence[Path],
    read_options: Any,
    primaries: Sequence[str] = (),
    symbols: Sequence[str] = (),
    start: str | None = None,
    stop: str | None = None,
) -> Iterator[Tape]:
    """Recognise the files. `load` then reads them."""
    from tapewatch.readers.recognise import recognise
    from tapewatch.tape import Tape
    from tapewatch.tape.selection import BadChoice, selection_of

    try:
        selection = selection_of(symbols, start, stop, primaries, dict(read_options.root))
    except BadChoice as error:
        raise click.BadParameter(str(error), param_hint=f"--{error.name}") from None
    sources, unread = recognise(files, read_options)
    with tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        yield Tape(sources, selection, Path(scratch), unread)


def load(
    tape: Tape,
    settings: Settings,
    set_aside: Callable[[DeadLetter], None],
    with_notes: bool = True,
    parts: int = 1,
) -> None:
    from streams.inbound.flood import FloodGate
    from tapewatch.cli.terminal import note, progress

    with progress("Reading") as show:
        for letter in tape.load(FloodGate(settings.dead_letter_limit), show, parts):
            set_aside(letter)
    for text in tape.notes if with_notes else ():
        note(text)
