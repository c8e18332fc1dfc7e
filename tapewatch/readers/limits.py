"""The bounds within which any file is read. `docs/reference/formats.md` lists them."""

import logging
from collections.abc import Iterator

from schemas.columns import row_count
from tapewatch.readers.source import Chunk, UnreadableFile
from tapewatch.text import printable

log = logging.getLogger(__name__)

MIB = 2**20

BLOCK_BYTES = 4 * MIB
"""Text is parsed this much at a time."""
BLOCK_LINES = 150_000
HEAD_BYTES = 256 * 1024
"""How much of a file is read to learn its layout, and how it writes numbers and dates."""
TITLE_LINES = 50
"""A header is looked for within this many lines."""
SAMPLE_ROWS = 500
LINE_BYTES = MIB
"""A longer line is a bad row."""
ENDLESS_LINE_BYTES = 64 * MIB
"""A longer line makes the file unreadable."""
QUOTED_LINES = 20
"""How many lines one quoted field may span."""
NESTING = 32
COLUMNS = 2_000
ALWAYS_UNPACKED_BYTES = 64 * MIB
"""A compressed file may always unpack to this size. Beyond it, `--max-expansion` applies."""
COMPRESSION_LAYERS = 2
ARCHIVE_MEMBERS = 10_000
AVRO_BLOCK_BYTES = 64 * MIB
RECORDS_A_CHUNK = 20_000
WAITING_AMENDMENTS = 100_000
OPEN_ORDERS = 2_000_000
FLOOD_ROWS = 10_000
"""Reading stops once the bad rows outnumber both this and the good rows."""
REMEMBERED_NUMBERS = 250_000
"""A repeated trade number is noticed if it comes within at least this many trades."""
REMEMBERED_REPORTS = 200_000
"""How many FIX reports and order ids are remembered, to recognise one that is resent or
replaced."""
UNKNOWN_CODES = 100


def stop_floods(name: str, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Passes the chunks on, but raises UnreadableFile if most rows are bad.

    Such a file has probably been taken for the wrong format.
    """
    good = bad = 0
    first = None
    for chunk in chunks:
        good += row_count(chunk.batch)
        bad += len(chunk.refusals)
        first = first or next(iter(chunk.refusals), None)
        if first and bad > max(FLOOD_ROWS, good):
            raise UnreadableFile(
                f"{name}: {bad:,} rows are bad and only {good:,} are good, so reading stopped. "
                f"The first bad one is row {first.origin}: {first.reason}"
            )
        yield chunk
    if not good and not bad:
        log.warning("%s holds no events.", printable(name))
