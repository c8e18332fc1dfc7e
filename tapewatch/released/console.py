"""Released names of the console whose job is gone."""

from infra.store import Store


def states_table(store: Store) -> str:
    """Every store has this view, since an older store is given a stand-in for it."""
    return "alert_states"
