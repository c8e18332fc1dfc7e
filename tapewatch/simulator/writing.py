"""A simulated day, and what it expects, as JSON Lines."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from schemas.catalog import INPUT_TOPICS
from schemas.columns import ORIGIN, Batch, to_events
from schemas.native import to_json
from schemas.prices import format_price
from schemas.times import format_time
from tapewatch.simulator.simulation import Simulation
from tapewatch.tape.sorter import Sorter


def event_lines(simulation: Simulation) -> Iterator[list[bytes]]:
    """Yields the events as native JSON lines, in the order of their effect. It sorts on disk."""
    with TemporaryDirectory(prefix="tapewatch-") as scratch:
        sorter = Sorter(Path(scratch))
        for batch in simulation.batches():
            sorter.add(batch)
        for batch, _ in sorter.slices():
            yield _in_order(batch)


def _in_order(batch: Batch) -> list[bytes]:
    keyed = [
        (event.time, INPUT_TOPICS.index(event.TOPIC), origin, to_json(event) + b"\n")
        for event_type, table in batch.items()
        for event, origin in zip(
            to_events(event_type, table), table[ORIGIN].to_pylist(), strict=True
        )
    ]
    return [line for *_, line in sorted(keyed)]


def expected_lines(simulation: Simulation) -> Iterator[bytes]:
    """Fields have the names and forms that `replay --format jsonl` gives them."""
    for alert in simulation.expected:
        yield _line("alert", alert._asdict() | {"reason": alert.reason or None}, alert.time)
    for ruling in simulation.expected_rulings:
        price = None if ruling.price is None else format_price(ruling.price)
        yield _line("ruling", ruling._asdict() | {"price": price}, ruling.time)


def _line(result_type: str, fields: dict[str, object], time: int) -> bytes:
    given = {name: value for name, value in fields.items() if value is not None}
    return msgspec.json.encode({"type": result_type, **given, "time": format_time(time)}) + b"\n"
