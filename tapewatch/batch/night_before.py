"""What a run over some stored days must also read of the days before them."""

import datetime as dt

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from infra.store import Store
from infra.store.scope import Scope
from processors.market.calendar import trading_days_later
from processors.market.hours import stated_hours, with_class_hours
from processors.rulebook.base import Rulebook
from processors.rules.firm.parameters import OwnFillRules
from schemas.columns import to_records
from schemas.events.book import MarketMakerRegistration
from schemas.events.orders import OrderCancel
from schemas.events.own import OwnFill, OwnOrder, OwnReplace
from schemas.events.reference import Instrument, Status
from schemas.events.tape import Trade, TradeCancel, TradeCorrection
from schemas.record import Event
from schemas.times import DAY, END_OF_TIME, Time, at, date_of
from tapewatch.evidence.not_kept import by_day, not_kept

LAST_SALES = 64
"""Twice as many prints as a reference can fall back over, since some of them are no references."""

LASTING_TYPES: dict[type[Event], str] = {
    Instrument: "inferred",
    Status: "venue",
    MarketMakerRegistration: "member",
}
"""The reference data that holds until the next with the same symbol and value in this field."""
_LASTING_EVENTS_READ = 8
"""A halt may be sent several times, and its start is the first of them."""
_OTHER_REFERENCE_DATA_LASTS = 10 * DAY
"""A band ends with its session, and a restriction or a split has done its work within days."""

Tables = dict[type[Event], pa.Table]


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
    return [each for each in to_records(Instrument, table) if has_valid_hours(each)]


def memory_days(rules: Rulebook) -> int:
    """For how many trading days any rule may use a trade."""
    return max(rule.memory_days(rules) for rule in rules.RULES)


def last_sales_from(scope: Scope, rules: Rulebook) -> Time:
    """The start of the earliest day whose last sale a rule may still use in the scope."""
    if (day := scope.first_day) is None:
        return END_OF_TIME
    return at(trading_days_later(day, -memory_days(rules.on(day))), dt.time())


def orders_from(scope: Scope, rules: Rulebook) -> Time:
    """The earliest time at which an order of the firm's may have been entered and still rest."""
    remembered = rules.section(OwnFillRules).orders_remembered_for
    return scope.start - remembered if scope.first_day else END_OF_TIME


def reference_data(store: Store, scope: Scope, types: list[type[Event]], floor: Time) -> Tables:
    """The reference data from `floor` until the scope that may still hold."""
    tables = {}
    for kind in (each for each in types if each.TOPIC == "reference"):
        if field := LASTING_TYPES.get(kind):
            where, values = scope.where(floor, scope.start)
            where += (
                f" ORDER BY time DESC, seq DESC LIMIT {_LASTING_EVENTS_READ} BY symbol, {field}"
            )
        else:
            since = max(floor, scope.start - _OTHER_REFERENCE_DATA_LASTS)
            where, values = scope.where(since, scope.start)
        tables[kind] = store.read(kind, where, values)
    return tables


def last_sales(store: Store, scope: Scope, types: list[type[Event]], start: Time) -> Tables:
    """Each stock's last prints from `start` until the scope, and the changes to stock prints."""
    if Trade not in types or start >= scope.start:
        return {}
    where, values = scope.where(start, scope.start)
    where += " AND symbol = underlying"
    latest = f"{where} ORDER BY time DESC, seq DESC LIMIT {LAST_SALES} BY symbol"
    prints = _of_the_last_day(store.read(Trade, latest, values))
    # The prints that were kept as evidence are not a day's last, and an earlier day's are stale.
    before = Scope(scope.underlyings, date_of(start), scope.first_day)
    lacking = {name for name, day in not_kept(store, before) if day != scope.first_day}
    prints = prints.filter(~pc.field("symbol").isin(pa.array(lacking, pa.string())))
    changes = (each for each in (TradeCancel, TradeCorrection) if each in types)
    return {Trade: prints, **{each: store.read(each, where, values) for each in changes}}


def resting_orders(store: Store, scope: Scope, types: list[type[Event]], start: Time) -> Tables:
    """The firm's orders that may still rest as the scope begins, with all that befell them."""
    if OwnOrder not in types or start >= scope.start:
        return {}
    where, values = scope.where(start, scope.start)
    named = "symbol, order_id, toDate(time)"
    resting = f"""
        SELECT symbol, id FROM own_orders WHERE {where}
            AND (symbol, id, toDate(time)) NOT IN (SELECT {named} FROM order_cancels WHERE {where})
            AND (
                (symbol, id, toDate(time), size) NOT IN (
                    SELECT symbol, assumeNotNull(order_id), toDate(time), sum(size) FROM own_fills
                    WHERE {where} GROUP BY ALL
                ) OR (symbol, id, toDate(time)) IN (SELECT {named} FROM own_replaces WHERE {where})
            )
    """
    fields = {OwnOrder: "id"} | dict.fromkeys((OwnReplace, OwnFill, OrderCancel), "order_id")
    return {
        kind: store.read(
            kind, f"{where} AND (symbol, assumeNotNull({field})) IN ({resting})", values
        )
        for kind, field in fields.items()
        if kind in types
    }


def has_valid_hours(instrument: Instrument) -> bool:
    """The store also keeps an instrument that the engine set aside."""
    try:
        stated_hours(instrument)
    except ValueError:
        return False
    return instrument.symbol == instrument.underlying


def _of_the_last_day(prints: pa.Table) -> pa.Table:
    """Leaves out the days before each stock's last that had an ordinary print.

    These prints are read without their quotes, so a move over an earlier night would look wrong.
    """
    days, settled = [], pa.array([], pa.string())
    for _, own in reversed(list(by_day(prints))):
        days.append(own := own.filter(~pc.field("symbol").isin(settled)))
        is_ordinary = np.equal(pc.list_value_length(own["conditions"]).to_numpy(), 0)
        settled = pa.concat_arrays([settled, pc.unique(own["symbol"].filter(is_ordinary))])
    return pa.concat_tables(days) if days else prints
