"""Files on disk or in a zip archive, as streams of plain bytes."""

import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from tapewatch.readers import limits
from tapewatch.readers.source import NotMarketData, UnknownLayout, UnreadableFile

_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_CODECS = {b"\x1f\x8b": "gzip", b"\x28\xb5\x2f\xfd": "zstd", b"\x50\x2a\x4d\x18": "zstd"}
# zipfile raises RuntimeError for a password and NotImplementedError for an unknown method.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    UnicodeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


class Stream:
    """Unpacked bytes. Damage and runaway expansion raise UnreadableFile."""

    def __init__(self, member: Member, plain: Any, packed: Any, packed_size: int) -> None:
        self._member, self._plain, self._packed = member, plain, packed
        self._packed_size = max(packed_size, 1)
        self._bytes_read = 0

    def read(self, size: int) -> bytes:
        with self._member.blamed():
            data: bytes = self._plain.read(size)
        self._bytes_read += len(data)
        self._member.check_expansion(self._bytes_read, self.progress)
        return data

    @property
    def progress(self) -> float:
        return min(int(self._packed.tell()) / self._packed_size, 1.0)


@dataclass(frozen=True)
class Member:
    """One file, or one entry of an archive. It can be opened any number of times."""

    path: Path
    max_expansion: int
    size_on_disk: int
    entry: str | None = None
    codecs: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        name = str(self.path) if self.entry is None else f"{self.path}/{self.entry}"
        return name.encode(errors="backslashreplace").decode()

    @property
    def base_name(self) -> str:
        return self.path.name if self.entry is None else PurePosixPath(self.entry).name

    @property
    def packing(self) -> tuple[str, ...]:
        return self.codecs if self.entry is None else ("zip", *self.codecs)

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with ExitStack() as stack:
            with self.blamed():
                packed: Any
                if self.entry is None:
                    packed, size = stack.enter_context(self.path.open("rb")), self.size_on_disk
                else:
                    archive = stack.enter_context(zipfile.ZipFile(self.path))
                    packed = stack.enter_context(archive.open(self.entry))
                    size = archive.getinfo(self.entry).file_size
                plain = packed
                for codec in self.codecs:
                    plain = stack.enter_context(_decompressing(codec, plain))
            yield Stream(self, plain, packed, size)

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def check_expansion(self, unpacked: int, progress: float = 1.0) -> None:
        """Raises UnreadableFile if the file unpacks to too much.

        `progress` is the share of the file that gave `unpacked` bytes, so a zip bomb is stopped
        early.
        """
        allowed = self.max_expansion * self.size_on_disk * progress
        if unpacked > max(limits.ALWAYS_UNPACKED_BYTES, allowed + 1):
            raise UnreadableFile(
                f"{self.name}: it unpacks to more than {self.max_expansion} times its size. "
                "If that is right, raise the limit with --max-expansion"
            )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turns an error from a damaged file into UnreadableFile, with the file's name."""
        try:
            yield
        except _DAMAGE as error:
            cause = getattr(error, "strerror", None)
            cause = cause or f"it is cut short, damaged or locked ({error})"
            raise UnreadableFile(f"{self.name}: {cause}") from None


def _decompressing(codec: str, packed: Any) -> Any:
    if codec == "gzip":
        return gzip.GzipFile(fileobj=packed, mode="rb")
    return pa.CompressedInputStream(packed, codec)


def members_of(path: Path, max_expansion: int) -> list[Member]:
    """The file itself, or the entries of a zip archive."""
    whole = Member(path, max_expansion, 0)
    with whole.blamed():
        whole = replace(whole, size_on_disk=path.stat().st_size)
        if not path.is_file():
            raise UnreadableFile(
                f"{whole.name}: it is not a regular file. Save what a pipe gives to a file first"
            )
        if not whole.head(4).startswith(_ZIP):
            return [_with_codecs(whole)]
        with zipfile.ZipFile(path) as archive:
            entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    names = {entry.filename for entry in entries}
    if names & {"[Content_Types].xml", "mimetype"}:
        kind = UnknownLayout if "xl/workbook.xml" in names else NotMarketData
        raise kind(f"{whole.name}: it is a workbook or document. Save the sheet as CSV")
    if len(entries) > limits.ARCHIVE_MEMBERS:
        raise UnreadableFile(f"{whole.name}: it has more than {limits.ARCHIVE_MEMBERS:,} entries")
    if len(names) < len(entries):
        raise UnreadableFile(f"{whole.name}: two of its entries have the same name")
    whole.check_expansion(sum(entry.file_size for entry in entries))
    return [
        _with_codecs(replace(whole, entry=entry.filename, size_on_disk=entry.compress_size))
        for entry in sorted(entries, key=lambda entry: entry.filename)
        if not is_hidden(PurePosixPath(entry.filename).parts)
    ]


def is_hidden(parts: tuple[str, ...]) -> bool:
    return any(part == "__MACOSX" or (part.startswith(".") and part != "..") for part in parts)


def _with_codecs(member: Member) -> Member:
    """The member with its layers of compression, as their magic numbers show them."""
    while True:
        head = member.head(4)
        codec = _CODECS.get(head) or _CODECS.get(head[:2])
        if head.startswith(_ZIP) or (codec and len(member.packing) >= limits.COMPRESSION_LAYERS):
            raise UnreadableFile(f"{member.name}: it is an archive in an archive. Unpack it once")
        if codec is None:
            return member
        member = replace(member, codecs=(*member.codecs, codec))
