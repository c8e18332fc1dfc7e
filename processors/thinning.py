"""Kept for programs that import it. A quote that no rule reads never becomes an object."""

from processors.engine.machine import Machine
from schemas.columns import Batch

WORTHWHILE_ROWS = 500


def thinned(batch: Batch, machines: dict[str, Machine]) -> Batch:
    return batch
