"""What an address asks for, checked: the queue's filters, times, days and pages."""

import datetime as dt
import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from schemas.outputs.results import SEVERITIES
from schemas.prices import parse_price
from schemas.symbols import resolve
from schemas.times import EARLIEST, LATEST, MINUTE, SECOND, Time, date_of, parse_time
from tapewatch.console.queries.rows import RequestRefused, day_range

STATUSES = {
    "active": ("open", "escalated"),
    "open": ("open",),
    "escalated": ("escalated",),
    "closed": ("closed",),
    "superseded": ("superseded",),
    "all": ("open", "escalated", "closed", "superseded"),
}
SORTS = ("severity", "newest", "oldest", "deadline", "amount")
NOBODY = "-"
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_WHOLE = re.compile(r"(?:^|[T ])\d\d?:\d\d(:\d\d)?(?![:.\d])")
_TIME_OF_DAY = "toUnixTimestamp64Nano(time) - toUnixTimestamp(toStartOfDay(time)) * 1000000000"
_ANY_DAY = "2009-01-06"
_MOST_WORDS = 12
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class AlertFilter:
    status: str = "active"
    kind: str = ""
    symbol: str = ""
    """A stock's symbol also matches the options on that stock."""
    series: str = ""
    """A symbol that must match exactly."""
    severity: str = ""
    """The lowest severity to show."""
    assignee: str = ""
    since: str = ""
    until: str = ""
    """Both ends are included, each as a whole day, minute or second. A time with no date is that
    time on any day."""
    sort: str = "severity"
    search: str = ""
    """Words that must all be among an alert's ids, symbols, accounts and summary."""
    account: str = ""
    """An account, owner or member."""
    party: str = ""
    """The account that an alert's episode goes by. `party` and `assignee` may be `NOBODY`."""
    least: str = ""
    """The least amount at stake, in dollars."""

    @classmethod
    def of(cls, query: Mapping[str, str]) -> Self:
        given = {each.name: query.get(each.name, "").strip() for each in fields(cls)}
        chosen = cls(**{name: value for name, value in given.items() if value})
        one_of("status", chosen.status, STATUSES)
        one_of("severity", chosen.severity or "low", SEVERITIES)
        one_of("sort", chosen.sort, SORTS)
        return chosen

    def query(self) -> dict[str, str]:
        """The parts that differ from the defaults."""
        return {
            x.name: value for x in fields(self) if (value := getattr(self, x.name)) != x.default
        }

    def where(self) -> tuple[str, dict[str, Any]]:
        """A condition on `alert_queue`, and its parameters."""
        sql, values = self.about()
        states = {"states": list(STATUSES[self.status])}
        return f"state IN {{states:Array(String)}} AND {sql}", states | values

    def about(self) -> tuple[str, dict[str, Any]]:
        """The condition of `where`, without the part about the status."""
        symbol = read_symbol(self.symbol) if self.symbol else ""
        severities = SEVERITIES[SEVERITIES.index(self.severity) :] if self.severity else ()
        conditions: dict[str, tuple[str, Any]] = {
            "kind": ("kind = {kind:String}", self.kind),
            "symbols": (
                "hasAny([symbol, underlying], {symbols:Array(String)})",
                symbol and [symbol, symbol.upper()],
            ),
            "series": ("symbol = {series:String}", self.series),
            "severities": ("severity IN {severities:Array(String)}", list(severities)),
            "assignee": (_is("assignee", self.assignee), self.assignee),
            "party": (_is("party", self.party), self.party),
            "account": ("has(parties, {account:String})", self.account),
            "least": ("amount * 1000000 >= {least:Int64}", self.least and _dollars(self.least)),
            "since": _bound("since", self.since, ">=", 0),
            "until": _bound("until", self.until, "<", 1),
        }
        for number, word in enumerate(self.search.lower().split()[:_MOST_WORDS]):
            conditions[f"word{number}"] = (f"position(words, {{word{number}:String}}) > 0", word)
        used = {name: condition for name, condition in conditions.items() if condition[1]}
        sql = " AND ".join(sql for sql, _ in used.values()) or "1"
        return sql, {name: value for name, (_, value) in used.items()}


def _is(column: str, name: str) -> str:
    return f"{column} = ''" if name == NOBODY else f"{column} = {{{column}:String}}"


def _dollars(text: str) -> int:
    try:
        return parse_price(text.removeprefix("$").replace(",", ""))
    except ValueError:
        raise RequestRefused(f"least: {text!r} is not an amount such as 5,000.") from None


def _bound(name: str, text: str, sign: str, end: int) -> tuple[str, Time]:
    if _CLOCK.fullmatch(text):
        midnight = _span(name, _ANY_DAY)[0]
        padded = f"0{text}" if text[1] == ":" else text
        clock = _span(name, f"{_ANY_DAY}T{padded}")[end]
        return f"{_TIME_OF_DAY} {sign} {{{name}:Int64}}", clock - midnight
    sql = f"time {sign} fromUnixTimestamp64Nano({{{name}:Int64}})"
    return sql, _span(name, text)[end] if text else 0


def unknown_names(query: Iterable[str], known: Iterable[str]) -> list[str]:
    """The names that mean nothing. A near miss is refused, since its answer would look right."""
    unknown = sorted(set(query) - set(known := list(known)))
    for name in unknown:
        for close in difflib.get_close_matches(name.lower()[:40], known, 1, 0.75):
            raise RequestRefused(f"There is no filter {name!r}: did you mean {close!r}?")
    return unknown


def _span(name: str, text: str) -> tuple[Time, Time]:
    if _DATE.fullmatch(text):
        day = day_range(read_day(name, text))
        return day["start"], day["end"]
    time = read_time(name, text)
    whole = _WHOLE.search(text)
    return time, time + ((SECOND if whole[1] else MINUTE) if whole else 1)


def one_of(name: str, value: str, choices: Iterable[str]) -> str:
    if value not in choices:
        raise RequestRefused(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def read_symbol(text: str) -> str:
    try:
        return resolve(text)[0]
    except ValueError as error:
        raise RequestRefused(f"symbol: {error}.") from None


def read_time(name: str, text: str) -> Time:
    try:
        return parse_time(text.strip())
    except ValueError as error:
        raise RequestRefused(f"{name}: {error}.") from None


def read_day(name: str, text: str) -> dt.date:
    try:
        day = dt.date.fromisoformat(text.strip())
    except ValueError:
        raise RequestRefused(f"{name}: {text!r} is not a date such as 2009-01-06.") from None
    if not date_of(EARLIEST) <= day <= date_of(LATEST):
        raise RequestRefused(f"{name}: {day} is outside the years 1975 to 2099.")
    return day


def read_count(query: Mapping[str, str], name: str, default: int, most: int = 10**9) -> int:
    text = query.get(name) or str(default)
    if not re.fullmatch(r"[0-9]{1,10}", text) or int(text) > most:
        raise RequestRefused(f"{name} must be a whole number from 0 to {most:,}.")
    return int(text)
