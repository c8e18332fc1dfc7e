"""Every record type, by name and by topic."""

from types import ModuleType
from typing import TypeVar

from schemas.events import book, linkage, odd_lots, orders, own, reference, reviews, tape
from schemas.outputs import book as book_outputs
from schemas.outputs import coverage, dead_letters, doubts, results, unmatched, widths
from schemas.outputs import linkage as linkage_outputs
from schemas.outputs import odd_lots as odd_lot_outputs
from schemas.record import Event, Record, type_name

INPUT_TOPICS = ("reference", "trades", "orders", "linkage", "quotes")
"""The topics of events, in the order in which events with the same time take effect."""
OUTPUT_TOPICS = ("alerts", "executions", "book-quotes", "measures", "dead-letters")
R = TypeVar("R", bound=Record)  # This name was released, so it stays.


def _defined_in[R: Record](base: type[R], *modules: ModuleType) -> dict[str, type[R]]:
    return {
        type_name(member): member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and issubclass(member, base) and "TABLE" in vars(member)
    }


EVENT_TYPES = _defined_in(Event, reference, tape, reviews, odd_lots, book, orders, linkage, own)
OUTPUT_TYPES = _defined_in(
    Record,
    results,
    widths,
    odd_lot_outputs,
    book_outputs,
    linkage_outputs,
    unmatched,
    dead_letters,
    doubts,
    coverage,
)
RECORD_TYPES: dict[str, type[Record]] = {**EVENT_TYPES, **OUTPUT_TYPES}
