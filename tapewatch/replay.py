"""Runs a tape through the rules into the store."""

from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from infra.settings import Settings
from infra.store import Store
from processors.engine import Engine, Locate, drain
from processors.market.reporter import Output
from processors.rulebook.base import Rulebook
from schemas.columns import Batch, row_count
from schemas.outputs.dead_letters import DeadLetter
from schemas.record import Record
from schemas.times import END_OF_TIME, Time
from streams.inbound.flood import FloodGate
from tapewatch.findings import Findings
from tapewatch.stored_once import OnceWriter
from tapewatch.tape import Tape

if TYPE_CHECKING:
    from streams.cluster import Cluster


def replay(
    slices: Iterable[tuple[Batch, Time]], rules: Rulebook, locate: Locate
) -> Iterator[tuple[Batch, list[Record]]]:
    """Each batch with what it produced. At the end time runs on, and every timer fires."""
    output = Output([], [])
    engine = Engine(rules, output, locate)
    for batch, watermark in slices:
        engine.process(batch, last=watermark == END_OF_TIME)
        engine.advance(watermark)
        yield batch, drain(output)
    engine.advance(END_OF_TIME)
    for machine in engine.machines.values():
        machine.close()
    yield {}, drain(output)


class Run:
    def __init__(
        self,
        tape: Tape,
        rules: Rulebook,
        store: Callable[[], Store],
        findings: Findings,
        watch: Callable[[list[Record]], None] = lambda records: None,
    ) -> None:
        """`store` is first called when there is something to write. `watch` sees what the rules
        produce as it comes."""
        self._tape, self._rules, self._store = tape, rules, store
        self._findings, self._watch = findings, watch
        self._writer = OnceWriter(store)

    def set_aside(self, letter: DeadLetter) -> None:
        self._keep([letter])

    def directly(self, settings: Settings, progress: Callable[[float], None]) -> None:
        gate, done = FloodGate(settings.dead_letter_limit), 0
        for batch, records in replay(self._tape.slices(), self._rules, self._tape.locate):
            gate.count_set_aside(batch, records)
            for event_type, table in batch.items():
                self._writer.add(event_type, table)
            self._keep(records)
            done += row_count(batch)
            progress(done / max(1, self._tape.counts.total()))
        self._writer.flush(self._store())

    def through_kafka(
        self, cluster: "Cluster", progress: Callable[[float], None], speed: float = 0
    ) -> None:
        from tapewatch.stack import play  # Faust is slow to import

        self._writer.flush(self._store())
        play(self._tape, self._rules, self._store(), cluster, self._found, progress, speed)

    def _found(self, records: list[Record]) -> None:
        self._findings.add(records)
        self._watch(records)

    def _keep(self, records: list[Record]) -> None:
        self._found(records)
        self._writer.add_records(records)
