"""A block of a table's cells, converted a column at a time.

Python runs once for each distinct value that Arrow cannot convert, never once for each row.
A cell that cannot be read marks its row as bad and leaves a placeholder, which `chunk` drops.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NoReturn

import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc

from schemas.checks import Refusal, check
from schemas.columns import Batch, from_columns, repeated
from schemas.dictionaries import dictionary_of
from schemas.record import Event
from tapewatch.readers import limits
from tapewatch.readers.containers.typed import TypedCells
from tapewatch.readers.source import Chunk, UnreadableFile
from tapewatch.readers.values.spelling import MISSING, Ambiguous, Spelling, plain

Ints = npt.NDArray[np.int64]
Mask = npt.NDArray[np.bool_]

ABSENT = -(2**63)
"""What `numbers` gives for an empty cell, where that is allowed."""
_DIGITS = 18
_SPREADSHEET_ROUNDS_FROM = 10**11


@dataclass
class Rows:
    source: str
    columns: MutableMapping[str, pa.Array]
    """Each column's cells as text."""
    labels: Mapping[str, str]
    """Each column's name in the file, for messages."""
    origins: Ints
    spelling: Spelling
    raw: Callable[[int], bytes | None]
    """Gives the bytes of the row at an origin, or None for a blank row or a repeated header."""
    progress: float
    faults: dict[int, str] = field(default_factory=dict)
    """The first reason for each bad row, by origin."""
    unknown_codes: Counter[tuple[str, str]] = field(default_factory=Counter)
    _coded: dict[str, tuple[pa.Array, pa.DictionaryArray]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.origins)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def where(self, mask: Mask) -> Rows:
        """The marked rows. A fault that is found in them is recorded in this block too."""
        if mask.all():
            return self
        keep = pa.array(mask)
        if isinstance(self.columns, TypedCells):
            return replace(self, columns=self.columns.filtered(keep), origins=self.origins[mask])
        columns = {name: column.filter(keep) for name, column in self.columns.items()}
        return replace(self, columns=columns, origins=self.origins[mask])

    def typed(self, name: str) -> pa.Array | None:
        """The column as the file has it, if the file has types."""
        return self.columns.typed.get(name) if isinstance(self.columns, TypedCells) else None

    def fail(self, mask: Mask, reason: str) -> None:
        """Marks these rows as bad. A row keeps the first reason that it was given."""
        for origin in self.origins[mask].tolist():
            self.faults.setdefault(origin, reason)

    def give_up(self, row: int, name: str, problem: object) -> NoReturn:
        """Raises UnreadableFile, for a problem that would affect the whole file."""
        label = self.labels.get(name, name)
        raise UnreadableFile(f"{self.source}: row {self.origins[row]}: {label}: {problem}")

    def sound(self) -> Mask:
        """Marks the rows that have no fault so far."""
        if not self.faults:
            return np.ones(len(self), bool)
        return ~np.isin(self.origins, np.fromiter(self.faults, np.int64))

    def each(
        self, name: str, convert: Callable[[str], Any], to: pa.DataType, cells: pa.Array = None
    ) -> pa.Array:
        """Convert each distinct cell once. A column that the file lacks is read as empty."""
        if cells is None and name not in self:
            return repeated(convert(""), to, len(self))
        encoded = self._distinct(name) if cells is None else dictionary_of(cells)
        values = self._converted(name, encoded, range(len(encoded.dictionary)), convert)
        as_given = cells is not None or self.typed(name) is None
        if as_given and to == pa.string() and encoded.dictionary.to_pylist() == values:
            return self.columns[name] if cells is None else cells
        return pa.array(values, to).take(encoded.indices)

    def as_given(self, name: str) -> pa.Array | None:
        """The column as it is if it has only capitals and digits, which need no cleaning, or
        None."""
        encoded = self._distinct(name)
        if pc.match_substring_regex(encoded.dictionary, "^[A-Z0-9]+$").false_count:
            return None
        return encoded.dictionary_decode()

    def each_int(self, name: str, convert: Callable[[str], int], cells: pa.Array = None) -> Ints:
        return self.each(name, convert, pa.int64(), cells).fill_null(0).to_numpy()  # type: ignore[no-any-return]

    def is_among(self, name: str, words: Iterable[str]) -> Mask:
        wanted = frozenset(words)
        if name not in self:
            return np.zeros(len(self), bool)
        encoded = self._distinct(name)
        found = [plain(text).upper() in wanted for text in encoded.dictionary.to_pylist()]
        return np.take(np.array(found, bool), _indices(encoded))  # type: ignore[no-any-return]

    def has_any(self, name: str, test: Callable[[str], Any]) -> bool:
        return name in self and any(map(test, self._distinct(name).dictionary.to_pylist()))

    def count_unknown(
        self, name: str, what: str, unknown_in: Callable[[str], Iterable[object]]
    ) -> None:
        """Count the sound rows that hold each code which `unknown_in` finds in a cell."""
        if name not in self:
            return
        encoded, counts, found = self._distinct(name), None, self.unknown_codes
        for place, text in enumerate(encoded.dictionary.to_pylist()):
            # A cell that holds no code at all is reported elsewhere, as a bad row.
            with suppress(ValueError, Ambiguous):
                for code in unknown_in(text):
                    if counts is None:
                        sound = _indices(encoded)[self.sound()]
                        counts = np.bincount(sound, minlength=len(encoded.dictionary))
                    key = what, str(code)[:30]
                    if len(found) >= limits.UNKNOWN_CODES and key not in found:
                        key = what, "others"
                    if counts[place]:
                        found[key] += int(counts[place])

    def codes(self, name: str) -> pa.Array:
        """Upper-case words that may not be empty, such as venues."""
        return self.each(name, required_code, pa.string())

    def numbers(self, name: str, places: int = 0, *, optional: bool = False) -> Ints:
        """The column's decimals, each multiplied exactly by 10**places."""
        if name not in self:
            return np.full(len(self), ABSENT)

        def convert(text: str) -> int:
            if optional and plain(text) in MISSING:
                return ABSENT
            return self.spelling.scaled(text, places)

        if (whole := _scaled(self.typed(name), places, optional)) is not None:
            return whole
        return self.decimals(name, places, convert)

    def decimals(self, name: str, places: int, convert: Callable[[str], int]) -> Ints:
        """Like `numbers`, but `convert` reads the cells that are not plain digits."""
        encoded = self._distinct(name)
        values, others = _plain_decimals(encoded.dictionary, places, self.spelling)
        values[others] = [value or 0 for value in self._converted(name, encoded, others, convert)]
        return np.take(values, _indices(encoded))  # type: ignore[no-any-return]

    def serials(self, name: str) -> pa.Array:
        """Sequence numbers as text, whether saved as 1234, 1234.0 or 1,234. Null for none."""
        if name not in self:
            return pa.nulls(len(self), pa.string())
        cells = self.columns[name]
        usual = pc.and_(pc.ascii_is_decimal(cells), pc.not_equal(cells, "0"))
        if usual.true_count == len(cells):
            return cells
        mended = self.each(name, self._serial, pa.string(), pc.if_else(usual, "", cells))
        return pc.if_else(usual, cells, mended)

    def _distinct(self, name: str) -> pa.DictionaryArray:
        typed = self.typed(name)
        column = self.columns[name] if typed is None else typed
        if name not in self._coded or self._coded[name][0] is not column:
            encoded = self.columns.distinct(name) if isinstance(self.columns, TypedCells) else None
            encoded = dictionary_of(self.columns[name]) if encoded is None else encoded
            self._coded[name] = column, encoded
        return self._coded[name][1]

    def _serial(self, text: str) -> str | None:
        text = plain(text)
        try:
            number = self.spelling.number(text)
        except ValueError:
            return None if text in MISSING else text
        except Ambiguous:
            number = Decimal(text.replace(",", "").replace(".", ""))
        if abs(number) >= _SPREADSHEET_ROUNDS_FROM and int(number.as_tuple().exponent) > 0:
            raise ValueError(f"{text} has lost digits, as long numbers do in a spreadsheet")
        if number != int(number):
            return text
        return str(int(number)) if number else None

    def _converted(
        self,
        name: str,
        encoded: pa.DictionaryArray,
        codes: Iterable[int],
        convert: Callable[[str], Any],
    ) -> list[Any]:
        wanted = list(codes)
        if not wanted:
            return []
        values, reasons = [], {}
        for code, text in zip(wanted, encoded.dictionary.take(wanted).to_pylist(), strict=True):
            try:
                values.append(convert(text))
            except ValueError as error:
                values.append(None)
                reasons[code] = f"{self.labels.get(name, name)}: {error}"
            except Ambiguous as error:
                self.give_up(pc.index(encoded.indices, code).as_py(), name, error)
        if reasons:
            indices = _indices(encoded)
            bad = np.isin(indices, list(reasons))
            for origin, code in zip(self.origins[bad].tolist(), indices[bad].tolist(), strict=True):
                self.faults.setdefault(origin, reasons[code])
        return values

    def table(self, event_type: type[Event], columns: Mapping[str, Any]) -> pa.Table:
        """One event for each row that is sound so far."""
        table = from_columns(event_type, columns, self.origins)
        return table.filter(self.sound()) if self.faults else table

    def chunk(self, tables: Batch) -> Chunk:
        """Check the events, and refuse each bad row with its own bytes."""
        batch, refusals = checked(tables)
        for refusal in refusals:
            self.faults.setdefault(refusal.origin, refusal.reason)
        return Chunk(batch, self.refusals(), self.progress)

    def refusals(self) -> list[Refusal]:
        found = ((origin, self.raw(origin)) for origin in sorted(self.faults))
        return [Refusal(at, self.faults[at], raw) for at, raw in found if raw is not None]


def checked(tables: Batch) -> tuple[Batch, list[Refusal]]:
    batch, refusals = {}, []
    for event_type, table in tables.items():
        sound, refused = check(event_type, table)
        refusals += refused
        if len(sound):
            batch[event_type] = sound
    return batch, refusals


def required_code(text: str) -> str:
    if not (code := plain(text).upper()):
        raise ValueError("it is empty")
    return code


def or_null(values: Ints) -> pa.Array:
    return pa.array(values, mask=values == ABSENT)


def _scaled(column: pa.Array | None, places: int, optional: bool) -> Ints | None:
    """The fast path for typed integers: each times 10**places, or None if any needs checking."""
    if column is None or not pa.types.is_integer(column.type):
        return None
    if column.null_count and not optional:
        return None
    least, most = (each or 0 for each in pc.min_max(column).as_py().values())
    if max(-least, most) * 10 ** max(0, places) >= 2**63:
        return None
    values: Ints = column.cast(pa.int64()).fill_null(0).to_numpy()
    values, rest = np.divmod(values, 10**-places) if places < 0 else (values * 10**places, None)
    if rest is not None and rest.any():
        return None
    if column.null_count:
        values[column.is_null().to_numpy(zero_copy_only=False)] = ABSENT
    return values  # type: ignore[no-any-return]


def _indices(encoded: pa.DictionaryArray) -> npt.NDArray[np.integer[Any]]:
    return np.asarray(encoded.indices)


def _plain_decimals(cells: pa.Array, places: int, spelling: Spelling) -> tuple[Ints, list[int]]:
    """The values of the cells that are digits with at most a point, and where the others are."""
    if places < 0:
        usual = pc.match_substring_regex(cells, rf"^\d{{1,{_DIGITS + places}}}0{{{-places}}}$")
        counts = pc.if_else(usual, cells, "0").cast(pa.int64()).to_numpy()
        return counts // 10**-places, pc.indices_nonzero(pc.invert(usual)).to_pylist()
    whole = rf"\d{{1,{_DIGITS - places}}}"
    has_point = spelling.decimal == "point" or (not spelling.decimal and spelling.point_is_usual)
    pattern = rf"^{whole}(\.\d{{1,{places}}})?$" if places > 0 and has_point else f"^{whole}$"
    usual = pc.match_substring_regex(cells, pattern)
    decimals = pc.if_else(usual, cells, "0").cast(pa.decimal64(_DIGITS, places))
    values = np.frombuffer(decimals.buffers()[1], np.int64, len(cells)).copy()
    return values, pc.indices_nonzero(pc.invert(usual)).to_pylist()


class MadeIds:
    """Makes an id for a trade that has none, from its time and its position in the file."""

    def __init__(self) -> None:
        self._made = 0

    def fill(self, rows: Rows, ids: pa.Array, times: Ints) -> pa.Array:
        before, sound = self._made, rows.sound()
        self._made += int(np.count_nonzero(sound))
        if not ids.null_count:
            return ids
        places = before + np.cumsum(sound)
        parts = (pa.array(part).cast(pa.string()) for part in (times, places))
        return pc.coalesce(ids, pc.binary_join_element_wise(*parts, "-"))
