"""Runs a tape through the rules into the store, for `replay` and `demo`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from infra.settings import Settings
from infra.store import Store
from processors.rulebook.base import Rulebook
from schemas.record import Record
from streams.inbound.flood import FloodGate
from streams.outbound.writer import Writer
from tapewatch.batch.jobs.in_parts import RunInParts
from tapewatch.batch.jobs.job import Keep
from tapewatch.batch.memory.settle import Settled
from tapewatch.batch.remembering import Remembering
from tapewatch.batch.results import LatestResults
from tapewatch.batch.run import ProgressBars, no_bars, share_done
from tapewatch.loads import EarlierLoads, loads_of
from tapewatch.tape import Tape

if TYPE_CHECKING:
    from streams.cluster import Cluster

LARGE_BYTES = 4 * 2**20
"""Smaller files are sorted in memory, in whatever order they are."""


class Replay:
    """Call `directly`, or else `read` and then either `directly` or `through_kafka`."""

    def __init__(
        self,
        tape: Tape,
        rules: Rulebook,
        store: Callable[[], Store],
        location: str,
        settings: Settings,
        *,
        keep: Keep = "all",
        jobs: int = 1,
        restates: bool = False,
        alone: bool = False,
        bars: ProgressBars = no_bars,
        when_read: Callable[[], None] = lambda: None,
    ) -> None:
        """`store` is first called once there are events, and jobs find it at `location`.

        `when_read` is called once the tape's counts and notes are final. With `alone`, the store's
        other days have no bearing on the run.
        """
        self._tape, self._rules, self._store, self._settings = tape, rules, store, settings
        self._jobs, self._bars, self._when_read = jobs, bars, when_read
        self._keep = keep
        self._remembering = Remembering(tape, rules, store, restates, alone)
        self._run = RunInParts(
            tape, rules, store, location, settings, keep, jobs, self._remembering
        )
        self._is_read = False

    def read(self) -> None:
        """Reads and sorts the whole tape."""
        gate = FloodGate(self._settings.dead_letter_limit)
        with self._bars("Reading") as show:
            for letter in self._tape.load(gate, show, self._jobs):
                self._run.set_aside(letter)
        self._is_read = True

    @property
    def earlier_loads(self) -> EarlierLoads:
        return self._remembering.loads

    def directly(self, results: LatestResults) -> Settled:
        """Judges the tape with no broker. The results are stored and kept at the end."""
        if not (self._is_read or self._judge_while_reading()):
            self.read()
        if self._is_read:
            with self._bars("Replaying") as show:
                self._run.judge(self._tape.parts, share_done(self._tape.counts.total(), show))
        self._store_results(results)
        return self._finish(results)

    def through_kafka(
        self,
        results: LatestResults,
        cluster: Cluster,
        speed: float = 0,
        watch: Callable[[list[Record]], None] = lambda records: None,
    ) -> Settled:
        """Has a worker judge the tape. `watch` sees the results as they reach the topics."""
        from tapewatch.batch.through_kafka import play, worker_as_driver  # Faust is slow to import.

        def found(records: list[Record]) -> None:
            results.add(records)
            watch(records)

        (part,) = self._tape.parts
        with self._bars("Replaying") as show:
            if (joined := self._remembering.recall(part)) is part:
                self._store_results(results)  # All that it holds is the rows that were not read.
                play(self._tape, self._rules, self._store(), cluster, found, show, speed)
            else:
                # A sink would store results that the joined run has yet to compare.
                driver = partial(worker_as_driver, cluster, joined.rows, watch, show, speed)
                self._run.judge([joined], driver=driver)
                self._store_results(results)
        return self._finish(results)

    def _store_results(self, results: LatestResults) -> None:
        self._tape.renew_notes()
        self._when_read()
        self._remembering.replace_events()
        self._run.store(results)

    def _finish(self, results: LatestResults) -> Settled:
        """The files go on record last, so a run that was killed does not count as a load."""
        how = results.set_aside_by_file, self._rules.label, self._keep == "all"
        writer = Writer()
        writer.add_records(loads_of(self._tape, "replay", *how))
        writer.flush(self._store())
        return self._remembering.settled

    def _judge_while_reading(self) -> bool:
        """Large files in order of symbol are judged in one pass. Returns whether these were."""
        paths = {path for source in self._tape.sources for path in source.paths}
        if sum(path.stat().st_size for path in paths) < LARGE_BYTES:
            return False
        with self._bars("Replaying") as show:
            return self._run.by_symbol(show)
