"""Released names of the console whose job is gone."""

from typing import NamedTuple

from infra.store import Store
from tapewatch.console.queries.rulebooks import BUILT_IN_ONLY


class Kind(NamedTuple):
    title: str
    gist: str = ""


def kind_of(name: str) -> Kind:
    declared = BUILT_IN_ONLY.declaration(name)
    return Kind(BUILT_IN_ONLY.kind(name).title, declared.gist if declared else "")


def states_table(store: Store) -> str:
    """Every store has this view, since an older store is given a stand-in for it."""
    return "alert_states"
