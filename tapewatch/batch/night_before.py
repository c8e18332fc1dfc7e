"""What a run over some stored days must also read of the days before them."""

import datetime as dt

from infra.store import Store
from infra.store.scope import Scope
from processors.market.calendar import trading_day_on_or_before
from processors.market.hours import stated_hours, with_class_hours
from processors.rulebook.base import Rulebook
from schemas.columns import ORIGIN, Batch, to_records
from schemas.events.reference import Instrument
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.record import Event
from schemas.times import END_OF_TIME, Time, at

_LAST_SALES = 64
"""Twice as many prints as a reference can fall back over, since some of them are no references."""


def with_evenings(store: Store, scope: Scope, rules: Rulebook) -> Scope:
    """The scope from the earliest start that any of its underlyings has for the first day."""
    if scope.first_day is None:
        return scope
    classes = rules.on(scope.first_day).option_hours.classes
    listed = {name for each in classes if each.options_open for name in each.underlyings}
    wanted = listed.intersection(scope.underlyings) if scope.underlyings else listed
    books = [rules, *(with_class_hours(rules, name) for name in wanted)]
    books += [
        with_class_hours(rules, x.underlying, x) for x in instruments_with_hours(store, scope)
    ]
    return max((scope.with_evening(each) for each in books), key=lambda each: each.evening)


def instruments_with_hours(store: Store, scope: Scope, until: Time = 0) -> list[Instrument]:
    """The instruments that state an evening session, oldest first."""
    where, values = scope.where(0, until or scope.stop)
    table = store.read(Instrument, f"{where} AND options_open IS NOT NULL ORDER BY time", values)
    return [each for each in to_records(Instrument, table) if _has_valid_hours(each)]


def last_sales_from(scope: Scope, rules: Rulebook) -> Time:
    """The start of the earliest day whose last sale a rule may still use in the scope."""
    if (day := scope.first_day) is None:
        return END_OF_TIME
    for _ in range(max(rule.memory_days(rules.on(day)) for rule in rules.RULES)):
        day = trading_day_on_or_before(day - dt.timedelta(1))
    return at(day, dt.time())


def last_sales(store: Store, scope: Scope, start: Time) -> Batch:
    """Each stock's last prints from `start` until the scope, and the changes to stock prints."""
    where, values = scope.where(start, scope.start)
    where += " AND symbol = underlying"
    latest = f"{where} ORDER BY time DESC, seq DESC LIMIT {_LAST_SALES} BY symbol"
    clauses: dict[type[Event], str] = {Trade: latest, TradeCancel: where, TradeCorrection: where}
    tables = {kind: store.read(kind, clause, values) for kind, clause in clauses.items()}
    return {kind: x.append_column(ORIGIN, x["seq"]) for kind, x in tables.items() if len(x)}


def _has_valid_hours(instrument: Instrument) -> bool:
    """The store also keeps an instrument that the engine set aside."""
    try:
        stated_hours(instrument)
    except ValueError:
        return False
    return instrument.symbol == instrument.underlying
