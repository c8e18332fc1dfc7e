"""The flags that settle what a file leaves open, for every command that reads files."""

import codecs
import dataclasses
import datetime
import functools
import zoneinfo
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from tapewatch.readers.options import ReadOptions


def _date(_context: Any, _flag: Any, text: str | None) -> datetime.date | None:
    try:
        return None if text is None else datetime.date.fromisoformat(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a date such as 2025-07-01") from None


def _time_zone(_context: Any, _flag: Any, name: str | None) -> str | None:
    try:
        return None if name is None else zoneinfo.ZoneInfo(name).key
    except KeyError, ValueError, OSError:
        raise click.BadParameter(f"{name!r} is not a zone such as America/Chicago or UTC") from None


def _encoding(_context: Any, _flag: Any, name: str | None) -> str | None:
    try:
        if name is None:
            return None
        # This raises for a codec that is not for text, such as base64.
        "".encode(name)
        return codecs.lookup(name).name
    except LookupError, ValueError:
        raise click.BadParameter(f"{name!r} is not an encoding such as cp1252") from None


def _ticker(_context: Any, _flag: Any, text: str | None) -> str | None:
    from tapewatch.readers.values.spelling import ticker

    try:
        return None if text is None else ticker(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _roots(context: Any, flag: Any, texts: tuple[str, ...]) -> tuple[tuple[str | None, ...], ...]:
    pairs = [part.split("=") for text in texts for part in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise click.BadParameter("expected ROOT=TICKER, such as SPXW=SPX")
    return tuple(tuple(_ticker(context, flag, name) for name in pair) for pair in pairs)


def _owners(_context: Any, _flag: Any, texts: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    pairs = [text.partition("=") for text in texts]
    if not all(accounts and owner for accounts, _, owner in pairs):
        raise click.BadParameter("expected ACCOUNT=OWNER, or several accounts as in A1,A2=DESK")
    return tuple((x.strip(), owner) for accounts, _, owner in pairs for x in accounts.split(","))


root_option = click.option(
    "--root",
    metavar="ROOT=TICKER",
    multiple=True,
    callback=_roots,
    help="The underlying of options with this root, as in SPXW=SPX. May be repeated.",
)
owner_option = click.option(
    "--owner",
    metavar="ACCOUNT=OWNER",
    multiple=True,
    callback=_owners,
    help="Who stands behind these accounts, as in A1,A2=DESK. May be repeated.",
)
_FLAGS = [
    click.option(
        "--date",
        metavar="YYYY-MM-DD",
        callback=_date,
        help="The day of rows that have no date.  [default: the one in the file's name]",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["mdy", "dmy"]),
        help="Whether 01/02/2024 has the month or the day first.",
    ),
    click.option(
        "--time-zone",
        metavar="ZONE",
        callback=_time_zone,
        help="The zone of times with no offset.  [default: New York; UTC for Databento]",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        callback=_encoding,
        help="The code page of text that is not UTF-8 or UTF-16.  [default: cp1252]",
    ),
    click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        help="The decimal mark, where a file's numbers do not show it.",
    ),
    click.option(
        "--quote-sizes",
        type=click.Choice(["lots", "shares"]),
        help="The unit of stock quote sizes.  [default: lots before 2025-11-03, then shares]",
    ),
    click.option(
        "--ticker",
        metavar="SYMBOL",
        callback=_ticker,
        help="The symbol of files that give it neither in their rows nor in their name.",
    ),
    click.option(
        "--column-map",
        type=click.Path(exists=True, dir_okay=False, path_type=Path),
        multiple=True,
        help="A TOML file that says how to read tables of any other layout. May be repeated.",
    ),
    root_option,
    owner_option,
    click.option(
        "--lobster-orders",
        type=click.Choice(["odd-lots", "all", "none"]),
        default=ReadOptions.lobster_orders,
        show_default=True,
        help="Which LOBSTER orders to play; 'all' also sends round lots to the book.",
    ),
    click.option(
        "--max-expansion",
        metavar="TIMES",
        type=click.IntRange(min=1),
        default=ReadOptions.max_expansion,
        show_default=True,
        help="Refuse a compressed file that unpacks to more than this many times its size.",
    ),
]


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags, and pass them to the command as one keyword, `read_options`."""

    @functools.wraps(command)
    def gathered(*args: Any, **flags: Any) -> Any:
        chosen = {field.name: flags.pop(field.name) for field in dataclasses.fields(ReadOptions)}
        return command(*args, read_options=ReadOptions(**chosen), **flags)

    decorated: Callable[..., Any] = gathered
    for flag in reversed(_FLAGS):
        decorated = flag(decorated)
    return decorated
