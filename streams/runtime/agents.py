"""The Faust apps. The rules and the sink each have their own, so neither waits for the other."""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import faust
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError, TopicAuthorizationFailedError
from faust.app import base

from infra.errors import Fatal
from infra.kafka.clients import address
from infra.kafka.grants import GROUP, TOPIC, MissingGrant
from infra.stopping import STOP, Abandoned
from schemas.times import SECOND
from streams.cluster import BROKER_TIMEOUT_SECONDS, Cluster
from streams.fetch import Fetch, Handler
from streams.runtime.transport import HandOff, Transport


class _App(faust.App):
    hand_off: HandOff

    class BootStrategy(base.BootStrategy):
        enable_kafka_producer = False  # Results go out in confluent-kafka's transactions.

    def _create_directories(self) -> None:
        """With no tables there is nothing to keep on disk."""

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self, loop=self.loop)


class _AsFetched(faust.Schema):  # type: ignore[type-arg]
    def loads_value(self, app: Any, message: Any, **options: Any) -> Any:
        return message.value


def _build_app(hand_off: HandOff) -> _App:
    cluster, handler = hand_off.cluster, hand_off.handler
    app = _App(
        handler.group,
        broker=[f"kafka://{each.strip()}" for each in address(cluster.settings).split(",")],
        broker_session_timeout=cluster.settings.session_timeout / SECOND,
        loop=asyncio.get_running_loop(),
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_wait_empty=False,
    )
    app.hand_off = hand_off
    topics = app.topic(*map(cluster.name, handler.topics), acks=False, schema=_AsFetched())

    @app.agent(topics, name=handler.role)
    async def agent(fetches: faust.StreamT[Fetch]) -> None:
        async for fetch in fetches:
            if hand_off.closing or hand_off.failure.done() or hand_off.in_hand is not None:
                continue
            hand_off.in_hand = fetch
            await asyncio.shield(_work(hand_off, fetch))

    return app


async def _work(hand_off: HandOff, fetch: Fetch) -> None:
    try:
        hand_off.plan = await asyncio.to_thread(hand_off.handler.handle, fetch)
    except Exception as error:
        # Faust would restart the agent and go on from state that may be half changed.
        hand_off.fail(error)
    finally:
        hand_off.in_hand = None
        hand_off.handled.set()


class Agent(threading.Thread):
    """A Faust app with its agent, on a thread and event loop of its own."""

    def __init__(self, cluster: Cluster, handler: Handler, on_exit: Callable[[], None]) -> None:
        super().__init__(name=handler.role, daemon=True)
        self.handler = handler
        self.error: BaseException | None = None
        self._cluster, self._on_exit = cluster, on_exit
        self._stopping = threading.Event()
        self._hand_off: HandOff | None = None

    def stop(self) -> None:
        """Ask the agent to finish its current fetch, take a checkpoint and leave the group."""
        self._stopping.set()

    def ready(self) -> bool:
        hand_off = self._hand_off
        if hand_off is None or not self.is_alive() or not self.handler.ready():
            return False
        return (
            not hand_off.plan.read_from or time.time() - hand_off.heard_at < BROKER_TIMEOUT_SECONDS
        )

    def run(self) -> None:
        STOP.set(self._stopping)  # The loop's tasks and the handler's thread inherit this.
        try:
            asyncio.run(self._serve())
        except BaseException as error:
            self.error = self.error or error
        finally:
            self._on_exit()

    async def _serve(self) -> None:
        hand_off = self._hand_off = HandOff(self._cluster, self.handler)
        app = _build_app(hand_off)
        starting = asyncio.ensure_future(app.start())
        try:
            while not self._stopping.is_set():
                await asyncio.wait([hand_off.failure], timeout=0.1)
                for ended in (hand_off.failure, starting):
                    if ended.done():
                        ended.result()
                if app.crashed:
                    raise app.crash_reason or RuntimeError("Faust stopped")
            hand_off.closing = True
            while hand_off.in_hand is not None:
                await asyncio.sleep(0.01)
            if hand_off.failure.done():  # Half-changed state must not reach a snapshot.
                hand_off.failure.result()
            plan = await asyncio.to_thread(self.handler.close)
            with suppress(TimeoutError):  # Recovery does not depend on these offsets.
                await asyncio.wait_for(app.consumer.commit_plan(plan), BROKER_TIMEOUT_SECONDS)  # type: ignore[attr-defined]
        except Abandoned:
            pass  # As after a kill, the partitions' next owner does the unfinished fetch.
        except GroupAuthorizationFailedError:
            self.error = MissingGrant(GROUP, "Read", self.handler.group)
        except TopicAuthorizationFailedError as error:
            self.error = MissingGrant(TOPIC, "Read", error.args[0])
        except KafkaError as error:
            self.error = Fatal(f"the {self.name} agent cannot use Kafka: {error}")
        except Exception as error:
            self.error = error
        finally:
            starting.cancel()
            with suppress(Exception):
                await asyncio.wait_for(app.stop(), BROKER_TIMEOUT_SECONDS)
