"""The table `loads`: every file of every run, and what a later run needs to know of them."""

import datetime as dt
import getpass
import time
from collections import Counter, defaultdict
from contextlib import suppress
from functools import cached_property
from uuid import uuid4

from msgspec.structs import replace

from infra.store import Store
from schemas.columns import to_records
from schemas.outputs.coverage import Load
from tapewatch.tape import Tape


def loads_of(
    tape: Tape, command: str, set_aside: Counter[str], rulebook: str = "", keeps_ticks: bool = True
) -> list[Load]:
    """A record for each file of a tape that has been read. `set_aside` counts rows by file."""
    run = Load(time.time_ns(), uuid4().hex[:16], 0, _user(), command, "", "", (), 0, 0, rulebook)
    loads = [
        replace(
            run,
            name=_text(source.name),
            digest=digest,
            days=tuple(sorted(map(str, read.days))),
            rows_read=read.events + read.refused,
            rows_set_aside=set_aside[source.name],
            ticks_kept=keeps_ticks or not read.has_ticks,
        )
        for source, digest, read in zip(tape.sources, tape.digests, tape.files, strict=True)
    ]
    for reason in tape.unread:
        name, _, cause = _text(reason).partition(": ")
        loads.append(replace(run, name=name, passed_over=cause or name))
    return [replace(each, number=number) for number, each in enumerate(loads, 1)]


class EarlierLoads:
    """What the store had loaded before this run."""

    def __init__(self, store: Store, tape: Tape) -> None:
        self._loads, self._tape = to_records(Load, store.read(Load)), tape
        self._by_day: defaultdict[str, list[Load]] = defaultdict(list)
        for load in self._loads:
            for day in load.days:
                self._by_day[day].append(load)

    @cached_property
    def repeated(self) -> list[int]:
        """The numbers of the tape's files that were loaded before."""
        known = {each.digest for each in self._loads}
        return [at for at, digest in enumerate(self._tape.digests) if digest and digest in known]

    @property
    def are_all_repeats(self) -> bool:
        return len(self.repeated) == len(self._tape.sources)

    def without_ticks(self, day: dt.date) -> list[Load]:
        """The files of this day whose quotes and trades were not kept."""
        return [each for each in self._by_day[str(day)] if not each.ticks_kept]

    def are_all_given(self, day: dt.date) -> bool:
        """Whether the tape has every file of this day whose quotes and trades were not kept."""
        wanted = {each.digest for each in self.without_ticks(day)}
        return bool(wanted) and wanted <= set(self._tape.digests)

    def had_only_other_rulebooks(self, day: dt.date, label: str) -> bool:
        labels = {each.rulebook for each in self._by_day[str(day)] if each.rulebook}
        return bool(labels) and label not in labels


def _user() -> str:
    with suppress(OSError):  # A container's user may have no name.
        return _text(getpass.getuser())
    return ""


def _text(name: str) -> str:
    """A file's name need not be valid Unicode."""
    return name.encode(errors="replace").decode()
