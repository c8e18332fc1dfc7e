"""The Python interface: files or data frames in, Arrow tables out, and no store."""

import datetime as dt
import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from infra.settings import Settings
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import RulebookError
from streams.inbound.flood import Flood, FloodGate
from tapewatch.batch.run import EventSource, run
from tapewatch.loads import loads_of
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.recognise import recognise
from tapewatch.readers.source import UnreadableFile
from tapewatch.readers.values.spelling import ticker
from tapewatch.research.frames import as_files
from tapewatch.research.tables import Gatherer, Tables
from tapewatch.rulebooks import rulebook_named
from tapewatch.tape import Tape
from tapewatch.tape.selection import BadChoice, selection_of
from tapewatch.unchecked import unchecked_lines

__all__ = ["IncompleteInput", "InputError", "Tables", "check"]

When = str | dt.date | dt.time | None


class InputError(ValueError):
    """A file, a frame, a rulebook or a choice cannot be used. The message says why."""


class IncompleteInput(UserWarning):
    """Rows were set aside, a file of market data was passed over, or a firm's rule failed."""


def check(
    *data: Any,
    rules: str | os.PathLike[str] = "classic",
    primary: str | Mapping[str, str] | None = None,
    symbols: str | Sequence[str] = (),
    start: When = None,
    end: When = None,
    ticks: bool = True,
    **reading: Any,
) -> Tables:
    """Run files, folders and data frames through the rules, as `tapewatch replay` does.

    `reading` takes that command's other flags, such as `date`, `ticker` and `column_map`.
    With `ticks=False` the tables `quotes` and `trades` stay empty, which saves their memory.
    """
    options = _read_options(reading)
    if isinstance(primary, Mapping):
        primary = ",".join(map("=".join, primary.items()))
    names = [symbols] if isinstance(symbols, str) else symbols
    bounds = [None if each is None else str(each) for each in (start, end)]
    gatherer = Gatherer(ticks)
    with gatherer.results as results, tempfile.TemporaryDirectory(prefix="tapewatch-") as scratch:
        hidden = os.path.join(scratch, "")  # A frame goes by its name, without this folder.
        try:
            selection = selection_of(
                names, bounds[0], bounds[1], [primary or ""], dict(options.root)
            )
            rulebook = rulebook_named(os.fspath(rules))
            sources, unread = recognise(as_files(data, Path(scratch)), options)
            for source in sources:
                source.name = source.name.removeprefix(hidden)
            tables = _gather(Tape(sources, selection, Path(scratch), unread), rulebook, gatherer)
        except (UnreadableFile, RulebookError, BadChoice, Flood) as error:
            raise InputError(str(error).replace(hidden, "")) from None
    for failure in results.failures.values():
        warnings.warn(str(failure), IncompleteInput, stacklevel=2)
    if unread or results.set_aside:
        warnings.warn(
            f"Rows set aside: {results.set_aside:,}. Files passed over: {len(unread):,}."
            " See the table dead_letters, and the notes.",
            IncompleteInput,
            stacklevel=2,
        )
    return tables


def _gather(tape: Tape, rules: Rulebook, gatherer: Gatherer) -> Tables:
    limit = Settings().dead_letter_limit
    gatherer.add({}, tape.load(FloodGate(limit), lambda done: None))
    source = EventSource(tape.slices(), tape.locate)
    run(source, rules, [FloodGate(limit).count_set_aside, gatherer.add])
    failures = map(str, gatherer.results.failures.values())
    lines = [*tape.unchecked(rules), *unchecked_lines(gatherer.results.unchecked())]
    unchecked = [f"Not checked. {line}" for line in lines]
    checked = [f"Coverage. {line}" for line in gatherer.results.checked().lines()]
    gatherer.add({}, loads_of(tape, "check", gatherer.results.set_aside_by_file, rules.label))
    return gatherer.tables([*tape.notes, *tape.remarks(), *failures, *checked, *unchecked])


def _read_options(reading: dict[str, Any]) -> ReadOptions:
    options = ReadOptions(**reading)
    try:
        options.check()
        options = replace(options, owner=list(dict(options.owner).items()))
        day = options.date and dt.date.fromisoformat(str(options.date)[:10])
        roots = [(ticker(root), ticker(stock)) for root, stock in dict(options.root).items()]
        return replace(
            options, date=day, root=roots, ticker=options.ticker and ticker(options.ticker)
        )
    except ValueError as error:
        raise InputError(str(error)) from None
