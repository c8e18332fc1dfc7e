"""`tapewatch worker`"""

import logging
from contextlib import closing, suppress

import click

from tapewatch.cli.options import (
    change_rules_option,
    load_rules,
    metrics_port_option,
    rules_option,
    store_location,
    store_option,
)


@click.command(short_help="Run the Faust agents; start more to scale out.")
@click.option(
    "--role",
    type=click.Choice(["all", "rules", "sink"]),
    default="all",
    show_default=True,
    help="The rule agent needs only Kafka; the sink writes to ClickHouse.",
)
@rules_option
@change_rules_option
@store_option
@click.option(
    "--metrics-host", default="127.0.0.1", show_default=True, help="Where those routes listen."
)
@metrics_port_option
def command(
    role: str,
    rules: str | None,
    change_rules: bool,
    store: str | None,
    metrics_host: str,
    metrics_port: int | None,
) -> None:
    """Run the rule agent and the sink against TAPEWATCH_KAFKA and TAPEWATCH_CLICKHOUSE.

    Workers share out the partitions, and one that has a sink also judges late requests and fills.
    Ctrl-C or SIGTERM takes a snapshot and leaves the group.
    """
    from infra.logs import configure_logs
    from infra.settings import load_settings
    from streams.cluster import Cluster
    from streams.runtime.health import serve_health
    from streams.runtime.worker import Worker
    from tapewatch.batch.rejudge.watch import RejudgeWatcher
    from tapewatch.cli.serving import LazyStore

    settings = load_settings()
    configure_logs(settings)
    log = logging.getLogger("tapewatch.worker")
    rulebook = None if role == "sink" else load_rules(rules, settings)
    # A sink needs no rulebook, and may lack the file that the shared settings name.
    named = rules or (settings.rules if rulebook else "classic")
    location = store_location(store, settings)
    with suppress(KeyboardInterrupt), closing(LazyStore(location, settings, named)) as lazy:
        cluster = Cluster(settings)
        worker = Worker(cluster, rulebook, None if role == "rules" else lazy, change_rules)
        watcher = RejudgeWatcher(cluster, lazy, rulebook, True, worker.stores_the_first_partition)
        with serve_health(worker, metrics_host, metrics_port) as url, worker, watcher:
            log.info("metrics and health at %s", url)
            worker.wait_until_ready()
            log.info("ready%s", f", under the rulebook {rulebook.label}" if rulebook else "")
            while True:
                was = worker.ready()
                worker.watch(1)
                for name, ready in worker.ready().items() - was.items():
                    state = "ready again" if ready else "waiting for Kafka, ClickHouse or recovery"
                    log.log(logging.INFO if ready else logging.WARNING, "%s: %s", name, state)
    log.info("stopped")
