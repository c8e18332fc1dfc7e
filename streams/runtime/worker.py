"""A worker: the rule agent, the sink agent, or both."""

import threading
import time
from collections.abc import Callable
from typing import Self

from infra.errors import Fatal
from infra.registry import schema_registry
from infra.store import Store
from processors.rulebook.base import Rulebook
from schemas.outputs.dead_letters import DeadLetter
from schemas.wire import Decoder
from streams.cluster import Cluster
from streams.fetch import Handler
from streams.inbound.intake import Intake
from streams.runtime.agents import Agent
from streams.runtime.inbox_relay import Inbox
from streams.runtime.rules import Rules
from streams.runtime.sink import Sink

STOP_SECONDS = 45
"""How long a graceful stop may take. A last commit may wait 30 seconds for a broker."""


def intake_for(cluster: Cluster) -> Intake:
    decoder = Decoder(schema_registry(cluster.settings.schema_registry))
    return Intake(decoder, cluster.partitions, cluster.settings.topic_prefix)


class Worker:
    def __init__(
        self,
        cluster: Cluster,
        rules: Rulebook | None,
        store: Callable[[], Store] | None,
        change_rules: bool = False,
    ) -> None:
        """Without `rules` there is no rule agent or inbox, and without `store` no sink."""
        self.cluster = cluster
        handlers: list[Handler] = []
        if rules is not None:
            handlers.append(Rules(cluster, intake_for(cluster), rules, change_rules))
        self._sink = None if store is None else Sink(cluster, intake_for(cluster), store)
        handlers += filter(None, [self._sink])
        self._ended = threading.Event()
        self._agents = [Agent(cluster, handler, self._ended.set) for handler in handlers]
        self._inbox = None if rules is None else Inbox(cluster)
        self._threads: list[Agent | Inbox] = [*self._agents, *filter(None, [self._inbox])]

    def ready(self) -> dict[str, bool]:
        """For each role, whether its agent has joined, recovered and heard from its services."""
        return {agent.name: agent.ready() for agent in self._agents}

    def stores_the_first_partition(self) -> bool:
        """Only one worker does, so this chooses it for work that should be done once."""
        return bool(self._sink and self._sink.is_storing((DeadLetter.TOPIC, 0)))

    def alive(self) -> bool:
        return not self._ended.is_set()

    def watch(self, seconds: float) -> None:
        """Wait for that many seconds, but raise an agent's failure as soon as there is one."""
        if self._ended.wait(seconds):
            errors = (agent.error for agent in self._agents if agent.error)
            raise next(errors, Fatal("an agent stopped"))

    def wait_until_ready(self) -> None:
        while not all(self.ready().values()) or (self._inbox and not self._inbox.opened.is_set()):
            self.watch(0.05)

    def __enter__(self) -> Self:
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        """An agent that cannot stop in time is left behind, which is as safe as a kill."""
        for thread in self._threads:
            thread.stop()
        deadline = time.monotonic() + STOP_SECONDS
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
