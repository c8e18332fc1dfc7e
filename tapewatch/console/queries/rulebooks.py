"""The rulebooks that a store's alerts were raised under. No code of a firm's is loaded for them."""

from contextlib import suppress
from functools import lru_cache

from infra.store import Store
from processors.rulebook.base import Rulebook
from processors.rulebook.parse import BUILT_IN, RulebookError, built_in, parse_rulebook
from schemas.times import DAY, Time
from tapewatch.console.queries.rows import Row, select
from tapewatch.rulebooks import kept_rulebooks


class KnownRulebooks:
    """The built-in rulebooks, and those of which the store keeps a copy."""

    def __init__(self, kept: dict[str, Rulebook]) -> None:
        self.by_label = {each.label: each for each in map(built_in, BUILT_IN)} | kept

    def labelled(self, label: str) -> Rulebook:
        """The first release kept no copies, and its trading days were those of `classic`."""
        return self.by_label.get(label) or built_in("classic")


def known_rulebooks(store: Store) -> KnownRulebooks:
    return _known(tuple(sorted(kept_rulebooks(store).items())))


def rulebook_of(store: Store, alert: Row) -> Rulebook:
    return known_rulebooks(store).labelled(alert["rulebook"])


@lru_cache(8)
def _known(texts: tuple[tuple[str, str], ...]) -> KnownRulebooks:
    kept = {}
    for label, text in texts:
        with suppress(RulebookError):  # a later release may have written it
            kept[label] = parse_rulebook(text)
    return KnownRulebooks(kept)


def rulebook_near(store: Store, underlying: str, time: Time) -> Rulebook:
    """The rulebook for a page that is about no one alert.

    Events do not record a rulebook, so the nearest alert's is taken. An alert in the same stock
    counts as a day nearer than any other. With no alert at all, it is `auto`.
    """
    distance = (
        "abs(toUnixTimestamp64Nano(time) - {time:Int64})"
        f" + if(underlying = {{underlying:String}}, 0, {DAY})"
    )
    sql = f"SELECT argMin(rulebook, {distance}) AS label FROM raw_alerts"
    label = select(store, sql, underlying=underlying, time=time)[0]["label"]
    return known_rulebooks(store).labelled(label) if label else built_in("auto")
