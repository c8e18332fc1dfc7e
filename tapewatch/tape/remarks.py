"""What reading the files left out or could not make sense of."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from tapewatch.readers.source import Source
from tapewatch.tape.across_files import REPEATS, UNMATCHED

_CODES_SHOWN = 12


def remarks(sources: Sequence[Source], unread: Sequence[str], tally: Counter[str]) -> Iterator[str]:
    for reason in unread:
        yield f"Passed over {reason}."
    unknown: Counter[tuple[str, str]] = Counter()
    for source in sources:
        unknown.update(source.unknown_codes)
    yield from on_unknown_codes(unknown)
    if tally[REPEATS]:
        yield f"Events that an earlier file holds too, and that count once: {tally[REPEATS]:,}."
    if tally[UNMATCHED]:
        yield f"Unmatched cancels and corrections, whose trades are missing: {tally[UNMATCHED]:,}."


def on_unknown_codes(unknown: Mapping[tuple[str, str], int]) -> Iterator[str]:
    for what in sorted({what for what, _ in unknown}):
        own = sorted((-rows, code) for (each, code), rows in unknown.items() if each == what)
        shown = [f"{code} ({-rows:,} row{'s' * (rows != -1)})" for rows, code in own]
        more = f" and {len(own) - _CODES_SHOWN} more" * (len(own) > _CODES_SHOWN)
        yield f"Unknown {what} code{'s' * (len(own) > 1)}: {', '.join(shown[:_CODES_SHOWN])}{more}."
