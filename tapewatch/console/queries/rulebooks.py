"""The rulebooks that a store's alerts were raised under. No code of a firm's is loaded for them."""

import json
from typing import NamedTuple

from infra.store import Store
from infra.store.scope import Scope
from processors.market.hours import with_class_hours
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import BUILT_IN, built_in
from processors.rules.declarations import AlertKind
from schemas.outputs.results import RULEBOOK_DIGEST, rulebook_key
from schemas.times import DAY, END_OF_TIME, Time
from tapewatch.batch.night_before import instruments_with_hours
from tapewatch.console.queries.rows import BETWEEN, Row, select
from tapewatch.rulebooks import known_rulebooks

_UNDECLARED_GIST = "No rulebook that the store keeps describes this kind of alert."


class KnownRulebooks(NamedTuple):
    """The built-in rulebooks, and those of which the store keeps a copy."""

    by_label: dict[str, Rulebook]

    def labelled(self, label: str) -> Rulebook:
        """The first release kept no copies, and its trading days were those of `classic`."""
        return self.by_label.get(label) or built_in("classic")

    def declaration(self, kind: str, label: str = "") -> AlertKind | None:
        """A kind as the rulebook with this label declares it, or else as any other does."""
        rulebooks = (self.labelled(label), *self.by_label.values())
        return next((each.kinds[kind] for each in rulebooks if kind in each.kinds), None)

    def kind(self, name: str, label: str = "") -> AlertKind:
        """Like `declaration`, but a kind that nothing declares still gets a title and a page."""
        if declared := self.declaration(name, label):
            return declared
        title = name.replace("_", " ").strip().capitalize() or "Alert"
        return AlertKind("undeclared", title, _UNDECLARED_GIST, subject="market", rests_on=())

    def basis_of(self, alert: Row) -> Basis:
        label = key if (key := key_of(alert)) in self.by_label else alert["rulebook"]
        return Basis(self.labelled(label), self.kind(alert["kind"], label))


class Basis(NamedTuple):
    """What an alert was raised under, which decides what its evidence shows."""

    rulebook: Rulebook
    kind: AlertKind


BUILT_IN_ONLY = KnownRulebooks({each.label: each for each in map(built_in, BUILT_IN)})


def key_of(alert: Row) -> str:
    """The key of the values that judged an alert. Its figures may be JSON text."""
    figures = alert.get("figures") or {}
    figures = json.loads(figures) if isinstance(figures, str) else figures
    return rulebook_key(alert["rulebook"], figures.get(RULEBOOK_DIGEST))


def rulebooks_in(store: Store) -> KnownRulebooks:
    return KnownRulebooks(known_rulebooks(store))


def basis_of(store: Store, alert: Row, known: KnownRulebooks | None = None) -> Basis:
    """Its rulebook has the hours of the alert's own class of options."""
    rulebook, kind = (known or rulebooks_in(store)).basis_of(alert)
    return Basis(_with_own_hours(store, rulebook, alert["underlying"], alert["time"]), kind)


def _with_own_hours(store: Store, rulebook: Rulebook, underlying: str, time: Time) -> Rulebook:
    stated = instruments_with_hours(store, Scope((underlying,)), until=time + 1)
    return with_class_hours(rulebook, underlying, stated[-1] if stated else None)


def rulebook_near(store: Store, underlying: str, time: Time) -> Rulebook:
    """The rulebook for a page that is about no one alert.

    Events do not record a rulebook, so the nearest alert's is taken. An alert in the same stock
    counts as a day nearer than any other. With no alert at all, it is `auto`.
    """
    return _with_own_hours(store, _nearest_rulebook(store, underlying, time), underlying, time)


def _nearest_rulebook(store: Store, underlying: str, time: Time) -> Rulebook:
    distance = (
        "abs(toUnixTimestamp64Nano(time) - {time:Int64})"
        f" + if(underlying = {{underlying:String}}, 0, {DAY})"
    )
    sql = f"SELECT argMin(rulebook, {distance}) AS label FROM raw_alerts WHERE {BETWEEN}"
    # The days around are searched first, since that reads few of a large store's alerts.
    for start, end in ((time - DAY, time + DAY), (0, END_OF_TIME)):
        (row,) = select(store, sql, underlying=underlying, time=time, start=start, end=end)
        if label := row["label"]:
            return BUILT_IN_ONLY.by_label.get(label) or rulebooks_in(store).labelled(label)
    return built_in("auto")
