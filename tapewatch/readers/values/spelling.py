"""Numbers and dates as people write them. Whatever could mean two things needs a flag."""

import datetime as dt
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from zoneinfo import ZoneInfo

from schemas.times import NEW_YORK
from tapewatch.readers.options import ReadOptions

MISSING = frozenset(
    spelling
    for word in ("", "NA", "<NA>", "NaN", "None", "NULL", "\\N", ".")
    for spelling in (word, word.lower(), word.upper())
)
"""How R, pandas, SAS and databases write a value that is absent."""

_LONGEST = 64
_NOISE = Decimal("0.1")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{point}]\d*)?|[{point}]\d+)"
        r"(?:[eE][+-]?\d{1,2})?",
        re.ASCII,
    )
    for mark, point, group in (("point", ".", ","), ("comma", ",", "."))
}
_TICKER = re.compile(r"[A-Z0-9][A-Z0-9 ./:_+=^#*$%@!~-]{0,127}(?<!\.)")
_OCC_ENDING = re.compile(r"\d{6}[CP]\d{8}$")
_LOWERED_SYMBOL = re.compile(r"[a-z]{1,6}(\.[a-z]{1,4}|\d? *\d{6}[cp]\d{8})?")
_MONTHS = [
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
]
_YEAR_FIRST = re.compile(r"(\d{4})(?:(\d\d)(\d\d)|[-/.](\d\d?)[-/.](\d\d?))", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)", re.ASCII)
_DAY_THEN_NAME = re.compile(r"(\d\d?)[-/ .]*([a-z]{3,9})[-/ .,]*(\d{4}|\d\d)", re.ASCII)
_NAME_THEN_DAY = re.compile(r"([a-z]{3,9})[-/ .]*(\d\d?)[-/ ,]+(\d{4})", re.ASCII)
_MIDNIGHT = re.compile(r"[t ]0?0:00(:00(\.0+)?)?$")
_DATE_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_TICKER_IN_NAME = re.compile(r"([A-Za-z][A-Za-z.]*)_\d{4}-\d\d-\d\d_")
_FORMATTED_NUMBER = re.compile(r"(-?\d+)[.,]0|(-?[1-9]\d{0,2}(?:[,. ]\d{3}){2,}|\d{1,3},\d{3})")
EPOCHS = {"unix": dt.date(1970, 1, 1), "sas": dt.date(1960, 1, 1), "kdb": dt.date(2000, 1, 1)}
# These are a spreadsheet's days for 2000 to 2099. Those of the other epochs are all smaller.
_SPREADSHEET_DAYS = range(36_526, 73_051)
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)


class Ambiguous(Exception):
    """The file cannot be read without a guess. The message names the flag that settles it."""


def plain(text: str) -> str:
    """The text without padding, and with full-width digits and no-break spaces made ordinary."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return text.strip(" \t\r\n\0")


def ticker(text: str) -> str:
    """A vendor's symbol. `BRK A` is `BRK.A`; an OCC symbol keeps its padding."""
    symbol = plain(text).upper()
    if not _TICKER.fullmatch(symbol):
        raise ValueError(f"{shown(text)} is not a symbol" if symbol else "it is empty")
    return symbol if _OCC_ENDING.search(symbol) else ".".join(symbol.split())


def usual_case(field: str, text: str) -> str:
    """Capitalises a lower-case ticker or one-letter venue. Mixed case, as in `BACpB`, is kept."""
    if field in ("symbol", "underlying"):
        is_lowered = bool(_LOWERED_SYMBOL.fullmatch(text))
    else:
        is_lowered = field.endswith("venue") and len(text) == 1
    return text.upper() if is_lowered else text


def without_number_format(text: str) -> str:
    """Restores an id or code that a spreadsheet wrote as a number, such as 1234.0 or 1,234,567."""
    match = _FORMATTED_NUMBER.fullmatch(plain(text))
    return re.sub("[,. ]", "", match[1] or match[2]) if match else text


def shown(text: str) -> str:
    return repr(text if len(text) <= _LONGEST else text[:_LONGEST] + "...")


@dataclass(frozen=True)
class Spelling:
    """One file's conventions. None means that neither the file nor a flag has said."""

    decimal: str | None = "point"
    date_order: str | None = None
    zone: ZoneInfo = NEW_YORK
    point_is_usual: bool = True
    """False in a file with semicolons, where the point in 1.234 may well group thousands."""
    epoch: dt.date | None = None
    """The date from which numbers of days or seconds count, if the format or a column map says."""

    @classmethod
    def learn(cls, cells: Iterable[str], options: ReadOptions, separator: str = ",") -> Spelling:
        """Takes the conventions from the flags, or else from sample cells that can be read only one
        way."""
        marks: Counter[str] = Counter()
        orders: Counter[str] = Counter()
        for cell in map(plain, set(cells)):
            if len(cell) > _LONGEST or cell.isdigit():
                continue
            if len(readings := _readings(cell)) == 1:
                marks.update(readings.keys())
            elif date := _YEAR_LAST.match(cell):
                first, second = int(date[1]), int(date[3])
                if min(first, second) <= 12 < max(first, second):
                    orders["dmy" if first > 12 else "mdy"] += 1
        return cls(
            options.decimal or _agreed(marks),
            options.date_order or _agreed(orders),
            ZoneInfo(options.time_zone) if options.time_zone else NEW_YORK,
            point_is_usual=separator != ";",
        )

    def number(self, text: str) -> Decimal:
        text = plain(text).removeprefix("$")
        readings = _readings(text) if len(text) <= _LONGEST else {}
        if not readings:
            raise ValueError(f"{shown(text)} is not a number" if text else "it is empty")
        if self.decimal:
            if self.decimal not in readings:
                raise ValueError(
                    f"{text!r} is not a number with a decimal {self.decimal} (see --decimal)"
                )
            return readings[self.decimal]
        if len(set(readings.values())) > 1 and ("," in text or not self.point_is_usual):
            raise Ambiguous(
                f"{text!r} could be {readings['point']} or {readings['comma']}. "
                "Say which with --decimal point or --decimal comma"
            )
        return next(iter(readings.values()))

    def scaled(self, text: str, places: int) -> int:
        """The number times ten to the `places`, exactly."""
        number = self.number(text).scaleb(places)
        nearest = round(number)
        # A program that went through a double writes 157.8 as 157.80000000000001.
        is_noisy = places > 0 and len(number.as_tuple().digits) > 15
        noise = min(abs(number).scaleb(-15), _NOISE) if is_noisy else 0
        if abs(number - nearest) > noise:
            if places > 0:
                raise ValueError(f"{plain(text)} has more than {places} decimal places")
            unit = "a whole number" if places == 0 else f"a multiple of {10**-places:,}"
            raise ValueError(f"{plain(text)} is not {unit}")
        if abs(nearest) >= 2**63:
            raise ValueError(f"{plain(text)} is too large")
        return nearest

    def date(self, text: str) -> dt.date:
        word = _MIDNIGHT.sub("", plain(text).lower()[:_LONGEST])
        try:
            year, month, day = self._date_parts(word)
            if year < 100:
                year += 1900 if year >= 75 else 2000
            date = dt.date(year, month, day)
        except ValueError:
            order = f" in the order {self.date_order}" if self.date_order else ""
            raise ValueError(f"{shown(text)} is not a date{order}") from None
        if not 1975 <= year <= 2099:
            raise ValueError(f"{text} is outside the years 1975 to 2099")
        return date

    def _date_parts(self, word: str) -> tuple[int, int, int]:
        if match := _YEAR_FIRST.fullmatch(word):
            return int(match[1]), int(match[2] or match[4]), int(match[3] or match[5])
        if match := _YEAR_LAST.fullmatch(word):
            first, second, year = int(match[1]), int(match[3]), int(match[4])
            order = self.date_order or ("dmy" if match[2] == "." or first > 12 else None)
            if order is None and first != second and 0 < first <= 12 and 0 < second <= 12:
                raise Ambiguous(
                    f"{word!r} could have the month or the day first. "
                    "Say which with --date-order mdy or --date-order dmy"
                )
            return (year, second, first) if order == "dmy" else (year, first, second)
        if match := _DAY_THEN_NAME.fullmatch(word):
            return int(match[3]), _month(match[2]), int(match[1])
        if match := _NAME_THEN_DAY.fullmatch(word):
            return int(match[3]), _month(match[1]), int(match[2])
        days = self.scaled(word, 0)
        epoch = _SPREADSHEET_EPOCH if days in _SPREADSHEET_DAYS else self.epoch
        if epoch and abs(days) < _SPREADSHEET_DAYS.stop:
            date = epoch + dt.timedelta(days)
            return date.year, date.month, date.day
        if not 10**7 <= days < 10**8:
            raise ValueError(word)
        return days // 10_000, days // 100 % 100, days % 100

    def describe(self) -> list[str]:
        orders = {"mdy": ["month first"], "dmy": ["day first"], None: []}
        marks = ["decimal comma"] if self.decimal == "comma" else []
        return marks + orders[self.date_order]


def date_in_name(name: str) -> dt.date | None:
    """The date in a file's name, or None unless it holds exactly one."""
    dates = set()
    for year, _, month, day in _DATE_IN_NAME.findall(name):
        try:
            dates.add(dt.date(int(year), int(month), int(day)))
        except ValueError:
            continue
    return dates.pop() if len(dates) == 1 else None


def ticker_in_name(name: str) -> str | None:
    """The ticker in a name such as AMZN_2012-06-21_message.csv."""
    return match[1].upper() if (match := _TICKER_IN_NAME.match(name)) else None


def _readings(text: str) -> dict[str, Decimal]:
    """The value under each decimal mark that fits."""
    readings = {}
    for mark, pattern in _NUMBERS.items():
        if pattern.fullmatch(text):
            digits = re.sub("[, ']" if mark == "point" else "[. ']", "", text)
            readings[mark] = Decimal(digits.replace(",", "."))
    return readings


def _agreed(votes: Counter[str]) -> str | None:
    """The choice of nine in ten, so that one mistyped cell does not unsettle a file."""
    return next((choice for choice, n in votes.items() if 10 * n >= 9 * votes.total()), None)


def _month(name: str) -> int:
    return [month.startswith(name) for month in _MONTHS].index(True) + 1
