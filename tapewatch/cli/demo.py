"""`tapewatch demo`"""

from __future__ import annotations

import sys
import tempfile
import threading
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from tapewatch.cli.options import console_port_option, planted_rules_option

if TYPE_CHECKING:
    from schemas.record import Record
    from tapewatch.batch.results import LatestResults
    from tapewatch.simulator import Simulation

_QUERY = "SELECT kind, count() AS alerts, sum(error_amount) AS dollars FROM alerts GROUP BY kind"


@click.command(short_help="Play a simulated day through Kafka, Faust and ClickHouse.")
@click.option(
    "--store", default="tapewatch-demo", show_default=True, metavar="DIR", help="Where to store it."
)
@click.option(
    "--seed", type=click.IntRange(1, 10_000), default=1, show_default=True, help="Which day."
)
@click.option(
    "--speed",
    type=click.FloatRange(0, 1e6),
    default=1200,
    show_default=True,
    metavar="N",
    help="Play at N times real time; 0 is as fast as possible.",
)
@console_port_option
@planted_rules_option
def command(
    store: str, seed: int, speed: float, console_port: int | None, rules: str = "classic"
) -> int:
    """Start everything and play a simulated trading day with planted incidents.

    It uses the broker at TAPEWATCH_KAFKA, on topics of its own, or starts one, which needs Java 17
    and Maven. With neither it plays the day without Kafka. On a terminal the console then stays
    open until Ctrl-C.
    """
    from infra.kafka.jars import NoLocalKafka
    from infra.settings import load_settings
    from infra.store import open_store
    from processors.market.calendar import next_trading_day
    from processors.rulebook.parse import built_in
    from tapewatch.batch.replay import Replay
    from tapewatch.batch.results import LatestResults
    from tapewatch.cli import summary
    from tapewatch.cli.serving import run_cluster, start_console
    from tapewatch.cli.terminal import note
    from tapewatch.simulator import simulate
    from tapewatch.simulator.simulation import FIRST_DAYS
    from tapewatch.tape import Tape
    from tapewatch.tape.selection import Selection

    settings = load_settings()
    date = FIRST_DAYS[rules]
    # Each seed has a date of its own, so that days do not mix in the store.
    for _ in range(seed - 1):
        date = next_trading_day(date)
    day = simulate(seed, day=date, rules=rules)
    with ExitStack() as stack:
        opened = stack.enter_context(open_store(store, settings))
        findings = stack.enter_context(LatestResults())
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="tapewatch-"))
        tape = Tape([day.source()], Selection(), Path(scratch))
        replay = Replay(tape, built_in(rules), lambda: opened, store, settings, alone=True)
        replay.read()
        console = start_console(stack, opened, console_port)
        playing = f"{summary.describe(tape)}.\nWatch it at {console}\n"
        try:
            with run_cluster(settings) as cluster:
                click.echo(f"Playing through Kafka, Faust and ClickHouse: {playing}")
                replay.through_kafka(findings, cluster, speed, watch=_print_alerts)
        except NoLocalKafka as reason:
            note(f"No Kafka here: {reason}.")
            click.echo(f"Playing through `replay` instead: {playing}")
            replay.directly(findings)
            _print_alerts(findings.results())
        summary.print_summary(findings, top_alerts=0)
        summary.print_checked(findings)
        summary.print_unchecked(summary.unchecked_in_the_store(tape, built_in(rules), findings))
        as_planted = _compare(day, findings)
        summary.print_next_steps(store, _QUERY)
        if sys.stdin.isatty() and sys.stdout.isatty():
            click.echo(f"\nThe console is open at {console}. Ctrl-C closes it.")
            with suppress(KeyboardInterrupt):
                threading.Event().wait()
    return 0 if as_planted else 1


def _print_alerts(records: Iterable[Record]) -> None:
    from schemas.outputs.results import Alert
    from tapewatch.cli.summary import print_alert

    for alert in sorted((r for r in records if isinstance(r, Alert)), key=lambda r: r.time):
        print_alert(alert)


def _compare(day: Simulation, findings: LatestResults) -> bool:
    from schemas.outputs.results import Alert

    planted = Counter((each.kind, each.symbol, each.time, each.ref) for each in day.expected)
    alerts = (each for each in findings.results() if isinstance(each, Alert))
    raised = Counter((each.kind, each.symbol, each.time, each.ref) for each in alerts)
    click.echo(
        f"\nFound {(planted & raised).total()} of the {planted.total()} planted alerts,"
        f" and {(raised - planted).total()} others."
    )
    return planted == raised
