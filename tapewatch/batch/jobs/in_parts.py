"""A replay that takes the tape in parts, and stores the results once all are judged."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing

from infra.settings import Settings
from infra.store import Store
from processors.rulebook.base import Rulebook
from schemas.outputs.dead_letters import DeadLetter
from schemas.record import Record
from streams.inbound.flood import FloodGate
from tapewatch.batch.jobs.job import Job, Keep, judge, keep_ticks
from tapewatch.batch.jobs.spool import Spool
from tapewatch.batch.remembering import Remembering
from tapewatch.batch.results import LatestResults
from tapewatch.batch.run import Driver, run
from tapewatch.batch.stored_once import FullWriter
from tapewatch.evidence.not_kept import StockDay, note_not_kept
from tapewatch.readers.source import NotBySymbol
from tapewatch.tape import Tape
from tapewatch.tape.part import Part

_LETTERS_HELD = 10_000
_PARTS_AHEAD = 4
_ROWS_BESIDE_A_PAST = 500_000


class RunInParts:
    def __init__(
        self,
        tape: Tape,
        rules: Rulebook,
        store: Callable[[], Store],
        location: str,
        settings: Settings,
        keep: Keep = "all",
        jobs: int = 1,
        remembering: Remembering | None = None,
    ) -> None:
        """`store` is first called when there is something to write. Jobs find it at `location`.

        `remembering` joins each part with the store, before anything of that part is written.
        """
        self._remembering = remembering
        self._tape, self._store, self._location = tape, store, location
        self._settings, self._jobs = settings, jobs
        self._job = Job(rules, keep, [source.name for source in tape.sources], tape.scratch)
        self._writer = FullWriter(store)
        self._letters: list[Record] = []
        self._spools: list[Spool] = []

    def by_symbol(self, progress: Callable[[float], None]) -> bool:
        """Read and judge the tape in one pass. False if its files are not in that order."""
        try:
            self.judge(self._parts(progress))
        except NotBySymbol:
            self._writer, self._letters, self._spools = FullWriter(self._store), [], []
            if self._remembering:
                self._remembering.start_again()
            return False
        return True

    def set_aside(self, letter: DeadLetter) -> None:
        self._letters.append(letter)
        if len(self._letters) >= _LETTERS_HELD:
            self._spool_letters()

    def judge(
        self,
        parts: Iterable[Part],
        progress: Callable[[int], None] = lambda judged: None,
        driver: Driver = run,
    ) -> None:
        """`progress` is told of each further count of events judged."""
        parts = map(self._recalled, parts)
        if self._jobs == 1:
            gate = FloodGate(self._settings.dead_letter_limit)
            spools = [
                judge(self._job, part, gate, self._writer, progress, driver) for part in parts
            ]
        else:
            spools = self._judge_apart(parts, progress)
        self._spool_letters()
        self._spools += spools

    def store(self, findings: LatestResults) -> None:
        """Writes all that was held back, and adds the results to `findings`."""
        self._spool_letters()
        not_kept: Counter[StockDay] = Counter()
        self._tape.tally = sum((spool.tally for spool in self._spools), Counter())
        for spool in self._spools:
            if spool.memory and self._remembering:
                not_kept += self._remembering.settle(spool, self._writer, findings)
                continue
            for tables, found, lacking in spool.drain():
                findings.add_digest(found)
                findings.add_coverage_among(tables)
                for kind, table in tables.items():
                    self._writer.add(kind, table)
                not_kept.update(lacking)
        note_not_kept(self._store(), not_kept)
        self._writer.flush(self._store())

    def _recalled(self, part: Part) -> Part:
        return self._remembering.recall(part) if self._remembering and not part.memory else part

    def _part_rows(self) -> int:
        """Each part costs a score of queries if the store has a past, so the parts are larger."""
        return _ROWS_BESIDE_A_PAST if self._remembering and self._remembering.has_a_past else 0

    def _judge_apart(self, parts: Iterable[Part], progress: Callable[[int], None]) -> list[Spool]:
        from tapewatch.batch.jobs.process_pool import judged_apart

        sizes: list[int] = []

        def handed_out() -> Generator[Part]:
            """Ticks that are already in memory are stored by a thread, while reading goes on."""
            with ThreadPoolExecutor(1) as beside:
                storing: list[Future[None]] = []
                for part in parts:
                    self._store()  # Otherwise a job might become the holder of the directory.
                    sizes.append(part.rows)
                    stores_ticks = self._job.keep == "all" and not part.memory
                    if stores_ticks and (whole := part.whole()):
                        storing.append(beside.submit(keep_ticks, whole, self._writer))
                        part.ticks_stored = True
                    part.spill()
                    yield part
                    while len(storing) > _PARTS_AHEAD:
                        storing.pop(0).result()
                for each in storing:
                    each.result()

        spools = {}
        how = (self._jobs, self._location, self._settings)
        with closing(handed_out()) as ready:
            for number, spool in judged_apart(self._job, ready, *how):
                spools[number] = spool
                progress(sizes[number])
        return [spools[number] for number in sorted(spools)]

    def _parts(self, progress: Callable[[float], None]) -> Iterator[Part]:
        for each in self._tape.by_symbol(
            self._settings.dead_letter_limit, progress, self._part_rows
        ):
            if isinstance(each, DeadLetter):
                self.set_aside(each)
            else:
                yield each

    def _spool_letters(self) -> None:
        self._spools.append(Spool(self._job.scratch))
        self._spools[-1].add_records(self._letters)
        self._letters = []
