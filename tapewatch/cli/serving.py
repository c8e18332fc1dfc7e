"""What the commands that use Kafka share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from infra.errors import Fatal
from infra.kafka.jars import jar_folder
from infra.logs import configure_logs
from infra.settings import Settings
from infra.store import Store, open_store, set_time_to_live
from streams.cluster import Cluster
from tapewatch.cli.terminal import note
from tapewatch.rulebooks import keep_rulebooks, own_rulebook


def announce_local_kafka() -> None:
    first_time = "" if jar_folder().is_dir() else " (fetching it with Maven, this once)"
    note(f"Starting Kafka{first_time}...")


@contextmanager
def run_cluster(settings: Settings) -> Iterator[Cluster]:
    from tapewatch.batch.through_kafka import private_cluster

    configure_logs(settings, quiet=True)
    if not settings.kafka:
        announce_local_kafka()
    with private_cluster(settings) as cluster:
        yield cluster


def start_console(stack: ExitStack, store: Store, port: int | None) -> str:
    """Starts the console and returns its URL. With no `port`, it falls back to any free one."""
    from tapewatch.console import serve

    if port is None:
        with suppress(Fatal):
            return stack.enter_context(serve(store))
    return stack.enter_context(serve(store, port=port or 0))


class LazyStore:
    """Opens the store on first use, so that a worker starts while ClickHouse is down."""

    def __init__(self, location: str, settings: Settings, rules: str = "classic") -> None:
        self._location, self._settings = location, settings
        self._rulebooks = own_rulebook(rules)
        self._store: Store | None = None

    def __call__(self) -> Store:
        if self._store is None:
            settings = self._settings
            with ExitStack() as on_failure:
                store = on_failure.enter_context(open_store(self._location, settings))
                set_time_to_live(store, settings.event_ttl_days, settings.result_ttl_days)
                keep_rulebooks(store, self._rulebooks)
                on_failure.pop_all()
            self._store = store
        return self._store

    def close(self) -> None:
        if self._store is not None:
            self._store.close()
