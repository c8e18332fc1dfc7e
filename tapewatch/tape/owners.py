"""Applies `--owner` to the orders and fills of any file."""

from collections.abc import Mapping

import pyarrow as pa
import pyarrow.compute as pc

from schemas.columns import Batch


def with_owners(batch: Batch, owners: Mapping[str, str]) -> Batch:
    """`owners` is by account. An event that names its owner keeps it."""
    if not owners:
        return batch
    accounts, names = pa.array(owners.keys()), pa.array(owners.values())

    def filled(table: pa.Table) -> pa.Table:
        if "owner" not in table.column_names:
            return table
        given = pc.take(names, pc.index_in(table["account"], accounts))
        at = table.schema.get_field_index("owner")
        return table.set_column(at, table.field(at), pc.coalesce(table["owner"], given))

    return {event_type: filled(table) for event_type, table in batch.items()}
