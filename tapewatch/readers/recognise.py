"""Telling what each file is, by its content."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tapewatch.readers import headers
from tapewatch.readers.containers import avro_container, dbn
from tapewatch.readers.containers.delimited import Delimited
from tapewatch.readers.containers.text import Text
from tapewatch.readers.containers.unpack import Member, members_of
from tapewatch.readers.fix.log import FixLog, is_fix_log
from tapewatch.readers.folders import files_in
from tapewatch.readers.native.column_map import load_column_map
from tapewatch.readers.native.json_lines import JsonArray, JsonLines, is_json_array, is_json_lines
from tapewatch.readers.native.native_table import MappedTable
from tapewatch.readers.options import ReadOptions
from tapewatch.readers.source import NotMarketData, Source, UnknownLayout, UnreadableFile
from tapewatch.readers.tables import Format, TableSource
from tapewatch.readers.vendors import databento
from tapewatch.readers.vendors.lobster import LobsterFile, lobster_half, pair_up
from tapewatch.text import printable

log = logging.getLogger(__name__)

_UNSUPPORTED = {
    b"BZh": "compressed with bzip2. Unpack it, or use gzip, zip or zstd",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip, zip or zstd",
    b"7z\xbc\xaf": "a 7z archive. Unpack it, or use gzip, zip or zstd",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
}
_PARQUET = b"PAR1"
_TAR_MARK = slice(257, 262)


class Recognised(NamedTuple):
    sources: list[Source]
    unread: list[str]
    """Each file that looks like market data but was passed over, with the reason."""


def recognise_all(paths: Sequence[Path], options: ReadOptions) -> list[Source]:
    sources, unread = recognise(paths, options)
    for reason in unread:
        _pass_over(reason)
    return sources


def recognise(paths: Sequence[Path], options: ReadOptions) -> Recognised:
    plans = {path: load_column_map(path) for path in options.column_maps}
    maps = [Format(x.layout(path), partial(MappedTable, plan=x)) for path, x in plans.items()]
    found: list[Source | LobsterFile] = []
    passed_over: list[NotMarketData] = []
    for path, named in files_in(paths):
        known, unknown = _contents(path, maps, options)
        if named and not known:
            raise unknown[0] if unknown else UnreadableFile(f"{path}: the archive is empty")
        found += known
        passed_over += unknown
    passed_over.sort(key=lambda reason: not isinstance(reason, UnknownLayout))
    if paths and not found:
        names = ", ".join(map(str, paths))
        raise passed_over[0] if passed_over else UnreadableFile(f"{names}: it holds no files")
    sources = [each for each in found if isinstance(each, Source)]
    sources += pair_up([each for each in found if isinstance(each, LobsterFile)], options)
    for reason in passed_over:
        if not isinstance(reason, UnknownLayout):
            _pass_over(str(reason))
    for source in sources:
        source.owners = dict(options.owner)
    tables = [source for source in sources if isinstance(source, TableSource)]
    for path, (layout, _) in zip(plans, maps, strict=True):
        if all(table.layout is not layout for table in tables):
            log.warning("%s applies to none of the files.", printable(str(path)))
    _share_roots(tables)
    unread = [str(reason) for reason in passed_over if isinstance(reason, UnknownLayout)]
    return Recognised(_without_repeats(sources), unread)


def _contents(
    path: Path, maps: list[Format], options: ReadOptions
) -> tuple[list[Source | LobsterFile], list[NotMarketData]]:
    """The sources in a file or archive, and the reason for each member that is not one."""
    known: list[Source | LobsterFile] = []
    unknown = []
    try:
        members = members_of(path, options.max_expansion)
    except NotMarketData as error:
        return [], [error]
    for member in members:
        try:
            known += _recognise(member, maps, options)
        except NotMarketData as error:
            unknown.append(error)
    return known, unknown


def _share_roots(tables: list[TableSource]) -> None:
    """Gives every table the option roots that Databento's files of definitions state."""
    feeds = (table for table in tables if isinstance(table, databento.Databento))
    defined = {root: stock for feed in feeds for root, stock in feed.stated_roots().items()}
    for table in tables:
        table.roots = defined | table.roots


def _without_repeats(sources: list[Source]) -> list[Source]:
    """Drops each Databento file whose trades another schema has too, or they would count twice."""
    feeds = [source for source in sources if isinstance(source, databento.Databento)]
    for feed in feeds:
        if richer := next((other for other in feeds if other.covers(feed)), None):
            _pass_over(f"{feed.name}: its trades are in {richer.name} too")
            sources.remove(feed)
    return sources


def _pass_over(reason: str) -> None:
    log.warning("Passed over %s.", printable(reason))


def _recognise(
    member: Member, maps: list[Format], options: ReadOptions
) -> list[Source | LobsterFile]:
    head = member.head(_TAR_MARK.stop)
    for mark, what in _UNSUPPORTED.items():
        if head.startswith(mark):
            raise UnreadableFile(f"{member.name}: it is {what}")
    if head[_TAR_MARK] == b"ustar":
        raise UnreadableFile(f"{member.name}: it is a tar archive. Unpack it, and give the folder")
    if head.startswith(avro_container.MAGIC):
        return [avro_container.AvroContainer(member, options)]
    if head.startswith(dbn.MAGICS):
        return [databento.Databento(dbn.Dbn(member), databento.LAYOUT, options)]
    if not head.startswith(_PARQUET):
        return _recognise_text(Text(member, options.encoding), maps, options)
    # Parquet is slow to import and seldom needed.
    from tapewatch.readers.containers.parquet import Parquet

    names = [headers.Header(Parquet(member, options).header, 0, "")]
    if not (match := headers.by_names(member, names, maps)):
        headers.refuse_near_miss(member, names, maps)
        headers.refuse(member, names)
    return [reader(Parquet(member, options), layout, options) for layout, reader in match[1]]


def _recognise_text(
    text: Text, maps: list[Format], options: ReadOptions
) -> list[Source | LobsterFile]:
    member = text.member
    if not any(line.strip() for line in text.head):
        raise NotMarketData(f"{member.name}: it is empty, or starts with nothing but blanks")
    if is_json_array(text):
        return [JsonArray(text, options)]
    if is_json_lines(text):
        return [JsonLines(text, options)]
    if is_fix_log(text):
        return [FixLog(text, options)]
    possible = headers.headers_of(text)
    if not (match := headers.by_names(member, possible, maps) or headers.by_shape(text, maps)):
        headers.refuse_near_miss(member, possible, maps)
        if half := lobster_half(text, options):
            return [half]
        headers.refuse(member, possible)
    (names, line, separator), formats = match
    return [
        reader(Delimited(text, separator, names, line, options), layout, options)
        for layout, reader in formats
    ]
