"""A DBN file as a table. Databento's own library turns it into the CSV that they also sell."""

import io
from collections.abc import Iterator, Mapping

import databento_dbn as dbn

from tapewatch.readers import limits
from tapewatch.readers.containers.delimited import Splitter
from tapewatch.readers.containers.text import Block, count_lines
from tapewatch.readers.containers.unpack import Member
from tapewatch.readers.source import NotMarketData, UnreadableFile
from tapewatch.readers.tables import Table
from tapewatch.readers.values.rows import Rows
from tapewatch.readers.values.spelling import Spelling

MAGICS = (b"DBN\x01", b"DBN\x02", b"DBN\x03", b"DBN\x04")
_PREFIX_BYTES = 8
_METADATA_BYTES = 256 * limits.MIB
"""The limit is high because the metadata maps every symbol, and OPRA has more than a million."""


class Dbn(Table):
    def __init__(self, member: Member) -> None:
        self.member, self.spelling = member, Spelling()
        length = _PREFIX_BYTES + int.from_bytes(member.head(_PREFIX_BYTES)[4:], "little")
        if length > _METADATA_BYTES:
            raise UnreadableFile(f"{member.name}: its metadata is larger than 256 MiB")
        decoder = dbn.DBNDecoder()
        try:
            decoder.write(member.head(length))
            found = decoder.decode()
        except dbn.DBNError as error:
            raise UnreadableFile(f"{member.name}: {error}") from None
        if not found or not isinstance(metadata := found[0], dbn.Metadata):
            raise UnreadableFile(f"{member.name}: it is cut short in its metadata")
        if metadata.schema is None:
            raise UnreadableFile(
                f"{member.name}: it mixes schemas, as a live recording does. "
                "Write one file for each schema"
            )
        self.schema, self.limited = str(metadata.schema), bool(metadata.limit)
        self.request = (metadata.dataset, metadata.start, metadata.end, metadata.limit)
        self.symbols = tuple(metadata.symbols)
        start = next(self._csv(), None)
        if start is None:
            raise NotMarketData(f"{member.name}: it holds no records")
        self.header = start[0].partition(b"\n")[0].decode().split(",")

    def describe(self) -> str:
        return ", ".join((*self.member.packing, f"DBN of {self.request[0]}"))

    def rows(self, positions: Mapping[str, int], *, ragged: bool = False) -> Iterator[Rows]:
        splitter = Splitter(self, ",", len(self.header), positions, ragged)
        record = 0
        for data, progress in self._csv():
            if record == 0:
                data, record = data.partition(b"\n")[2], 1
            if count := count_lines(data):
                yield splitter.split(Block(data, record, count, progress, []))
                record += count

    def _csv(self) -> Iterator[tuple[bytes, float]]:
        out = io.BytesIO()
        transcoder = dbn.Transcoder(
            out,
            dbn.Encoding("csv"),
            dbn.Compression("none"),
            pretty_px=False,
            pretty_ts=False,
            map_symbols=True,
        )
        with self.member.open() as stream:
            while piece := stream.read(limits.MIB):
                try:
                    transcoder.write(piece)
                    transcoder.flush()
                except (dbn.DBNError, ValueError) as error:
                    raise UnreadableFile(f"{self.member.name}: {error}") from None
                if out.tell():
                    yield out.getvalue().decode(errors="replace").encode(), stream.progress
                    out.seek(0)
                    out.truncate()
        if transcoder.buffer():
            raise UnreadableFile(f"{self.member.name}: it is cut short inside a record")
