"""`tapewatch up`"""

import re
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import click

from tapewatch.cli.options import (
    DEFAULT_STORE,
    change_rules_option,
    console_port_option,
    load_rules,
    metrics_port_option,
    rules_option,
    store_location,
    store_option,
)


@click.command(short_help="Run a durable local stack until stopped.")
@store_option
@rules_option
@change_rules_option
@click.option(
    "--kafka-port",
    type=click.IntRange(0, 65535),
    help="For the local broker.  [default: that of TAPEWATCH_KAFKA, else 9092]",
)
@console_port_option
@metrics_port_option
def command(
    store: str | None,
    rules: str | None,
    change_rules: bool,
    kafka_port: int | None,
    console_port: int | None,
    metrics_port: int | None,
) -> None:
    """Run Kafka, a worker, embedded ClickHouse and the console, all on loopback, and rejudge
    whatever comes late.

    Topics, tables and state stay in the store's directory, and the next `up` goes on from them.
    If TAPEWATCH_KAFKA names a broker that is running, that one is used.
    """
    from infra.errors import Fatal
    from infra.kafka.clients import DEFAULT_ADDRESS, address
    from infra.kafka.local import LocalKafka, is_listening
    from infra.logs import configure_logs
    from infra.settings import load_settings
    from streams.cluster import Cluster
    from streams.runtime.health import serve_health
    from streams.runtime.worker import Worker
    from tapewatch.batch.rejudge.watch import RejudgeWatcher
    from tapewatch.cli.serving import LazyStore, announce_local_kafka, start_console
    from tapewatch.cli.summary import program, store_flag

    settings = load_settings()
    configure_logs(settings, quiet=True)
    rulebook = load_rules(rules, settings)
    location = store_location(store, settings)
    if kafka_port is None and (
        local := re.fullmatch(r"(localhost|127.0.0.1):(\d+)", address(settings))
    ):
        kafka_port = None if settings.kafka and is_listening(int(local[2])) else int(local[2])
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        lazy = stack.enter_context(closing(LazyStore(location, settings, rules or settings.rules)))
        console = start_console(stack, lazy(), console_port)
        broker = None
        if kafka_port is not None:
            if kafka_port and is_listening(kafka_port):
                raise Fatal(
                    f"port {kafka_port} is taken. Choose another with --kafka-port, or set"
                    " TAPEWATCH_KAFKA to use the broker that is there."
                )
            announce_local_kafka()
            folder = Path(DEFAULT_STORE if "://" in location else location, "kafka")
            broker = stack.enter_context(LocalKafka(folder, kafka_port))
            settings = settings.on_local_broker(broker.address)
        cluster = Cluster(settings)
        worker = stack.enter_context(Worker(cluster, rulebook, lazy, change_rules))
        health = stack.enter_context(serve_health(worker, "127.0.0.1", metrics_port))
        worker.wait_until_ready()
        stack.enter_context(RejudgeWatcher(cluster, lazy, rulebook))
        variable = "" if settings.kafka == DEFAULT_ADDRESS else f"TAPEWATCH_KAFKA={settings.kafka} "
        click.echo(
            f"Tapewatch is up, under the rulebook {rulebook.label}. Ctrl-C stops it.\n\n"
            f"  Console  {console}\n  Kafka    {settings.kafka}\n  Metrics  {health}/metrics\n\n"
            f"Send it files:  {variable}{program()} publish FILE...\n"
            f"Follow alerts:  {program()} alerts --follow{store_flag(location)}"
        )
        while broker is None or broker.running:
            worker.watch(1)
        raise Fatal(f"Kafka stopped; see {broker.log}")
