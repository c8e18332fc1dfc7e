"""Faust's `kafka://` transport, changed to hand an agent a whole fetch as one message.

Faust spends over 100 microseconds on each message, and its acknowledgements cannot express "up to
the last checkpoint". So here the handler's `Plan` says where to read and what to commit. This is
the only module that reaches into Faust and aiokafka, whose versions are pinned for it.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import aiokafka
from aiokafka import errors
from aiokafka.coordinator.assignors.range import RangePartitionAssignor
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, Message

from infra.errors import Fatal
from infra.kafka.clients import aiokafka_config
from schemas.times import MILLISECOND
from streams.checkpoints.checkpoint_log import START_AFRESH
from streams.cluster import Cluster, TopicAndPartition
from streams.fetch import Fetch, Handler, Plan, Read
from streams.runtime import metrics

FETCH_BYTES = 1_048_576
"""The most that one fetch brings from one partition, which bounds the memory of a step."""
MOST_MESSAGES = 50_000
BLOCKED_SECONDS = 300
"""A handler that takes longer over one fetch gives up its partitions until it is back."""
_COMMIT_SECONDS = 0.2


class HandOff:
    """What the consumer and the agent share. The consumer hands over a fetch, and waits for the
    agent to hand back the next plan."""

    def __init__(self, cluster: Cluster, handler: Handler) -> None:
        self.cluster = cluster
        self.handler = handler
        self.plan = Plan({}, {})
        self.in_hand: Fetch | None = None
        """The fetch that the agent is working on."""
        self.handled = asyncio.Event()
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.closing = False
        self.heard_at = 0.0
        """When a broker last answered a fetch, in seconds since the epoch."""

    def fail(self, error: BaseException) -> None:
        if not self.failure.done():
            self.failure.set_exception(error)


class _Thread(driver.AIOKafkaConsumerThread):
    def __init__(self, consumer: Any, hand_off: HandOff, **kwargs: Any) -> None:
        super().__init__(consumer, **kwargs)
        self._hand_off = hand_off
        cluster = hand_off.cluster
        self._topics = {cluster.name(topic): topic for topic in hand_off.handler.topics}
        self._assignment: Any = None
        self._generation = 0
        self._answers: dict[TopicAndPartition, tuple[float, float]] = {}
        self._committed: dict[TopicAndPartition, tuple[int, str]] = {}
        self._commit_due = 0.0
        self._committing: asyncio.Future[None] | None = None

    async def on_start(self) -> None:
        await super().on_start()
        self.add_future(self._monitor_group())

    async def _monitor_group(self) -> None:
        """Keep the group membership going while nothing is being fetched.

        Faust fetches nothing until the group is joined. But only during a fetch does aiokafka
        report that a join was refused, or rejoin a group that it left while the handler blocked.
        """
        consumer, hand_off = self._ensure_consumer(), self._hand_off
        while not self.should_stop:
            try:
                consumer._coordinator.check_errors()
            except errors.KafkaError as error:
                if not error.retriable:
                    self.parent_loop.call_soon_threadsafe(hand_off.fail, error)
                    return
            if hand_off.in_hand is None:
                with (
                    consumer._subscription.fetch_context()
                ):  # This shows that the consumer is alive.
                    pass
            await asyncio.sleep(0.1)

    def _create_worker_consumer(self, transport: Any) -> Any:
        settings, handler = self._hand_off.cluster.settings, self._hand_off.handler
        session_ms = settings.session_timeout // MILLISECOND
        return aiokafka.AIOKafkaConsumer(
            **aiokafka_config(settings),
            client_id=f"tapewatch-{handler.role}",
            group_id=handler.group,
            # Range assignment gives one worker the same partition of every topic.
            partition_assignment_strategy=[RangePartitionAssignor],
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="none",
            fetch_max_wait_ms=int(handler.poll_seconds * 1_000),
            max_partition_fetch_bytes=FETCH_BYTES,
            fetch_max_bytes=4 * FETCH_BYTES,
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(1_000, session_ms // 4),
            max_poll_interval_ms=BLOCKED_SECONDS * 1_000,
            rebalance_timeout_ms=4 * session_ms,
            request_timeout_ms=max(40_000, 5 * session_ms),
        )

    async def fetch(self, plan: Plan) -> Fetch | None:
        """Carry out a plan, on the consumer's thread. Returns None during a rebalance."""
        consumer = self._ensure_consumer()
        subscription = consumer._subscription.subscription
        assignment = subscription and subscription.assignment
        timeout = self._hand_off.handler.poll_seconds
        if (
            not assignment
            or not assignment.active
            or consumer._subscription.reassignment_in_progress
        ):
            await asyncio.sleep(timeout)
            return None
        if assignment is not self._assignment:
            self._assignment, self._answers, self._committed = assignment, {}, {}
            self._generation += 1
            metrics.forget_lag(self._hand_off.handler.role)
        lanes = {(self._topics[tp.topic], tp.partition): tp for tp in assignment.tps}
        if time.monotonic() >= self._commit_due and (
            not self._committing or self._committing.done()
        ):
            self._commit_due = time.monotonic() + _COMMIT_SECONDS
            self._committing = asyncio.ensure_future(self.commit_plan(plan))
        wanted = {lane: at for lane, at in plan.read_from.items() if lane in lanes}
        for lane, offset in wanted.items():
            state = assignment.state_value(lanes[lane])
            if not state.has_valid_position or state.position != offset:
                consumer.seek(lanes[lane], offset)
        messages = await self._poll([lanes[lane] for lane in wanted], timeout)
        if not assignment.active:
            return None
        reads = {
            lane: self._read(
                lane, assignment.state_value(lanes[lane]), start, messages.get(lanes[lane], ())
            )
            for lane, start in wanted.items()
        }
        return Fetch(frozenset(lanes), self._generation, reads)

    async def commit_plan(self, plan: Plan) -> None:
        """Commit the plan's offsets. A failure is harmless, since the next plan has them again."""
        consumer, cluster = self._ensure_consumer(), self._hand_off.cluster
        # confluent-kafka reads a note as a C string, past its end unless that is marked.
        notes = {lane: f"{note}\0" for lane, note in plan.notes.items()}
        noted = {lane: (at, notes.get(lane, "")) for lane, at in plan.commit.items()}
        fresh = {lane: at for lane, at in noted.items() if self._committed.get(lane) != at}
        offsets = {aiokafka.TopicPartition(cluster.name(t), n): at for (t, n), at in fresh.items()}
        if offsets:
            with suppress(errors.KafkaError):
                await consumer.commit(offsets)
                self._committed |= fresh

    async def _poll(self, wanted: list[Any], timeout: float) -> Any:
        consumer = self._ensure_consumer()
        if not wanted:
            return await asyncio.sleep(timeout, {})
        try:
            return await consumer.getmany(
                *wanted, timeout_ms=timeout * 1_000, max_records=MOST_MESSAGES
            )
        except errors.NoOffsetForPartitionError:  # The poll came before the first seek.
            return {}
        except errors.OffsetOutOfRangeError as error:
            ((at, offset),) = error.args[0].items()
            raise Fatal(
                f"cannot go on with {at.topic}/{at.partition}: offset {offset} is no longer there,"
                f" most likely because retention removed it. {START_AFRESH}"
            ) from None
        except errors.KafkaError as error:
            if not error.retriable:
                raise
            return {}

    def _read(self, lane: TopicAndPartition, state: Any, start: int, messages: Any) -> Read:
        position = state.position if state.has_valid_position else start
        if state.lso is None:
            return Read(messages, start, position, None, 0)
        # The last answer may have lain unread for a while. But it was asked for after the answer
        # before it had come, so the backlog is at least as fresh as that earlier answer.
        before, last = self._answers.get(lane, (0.0, 0.0))
        if state.timestamp / 1_000 != last:
            before, last = self._answers[lane] = (last, state.timestamp / 1_000)
            self._hand_off.heard_at = max(self._hand_off.heard_at, last)
        backlog = max(0, state.lso - position)
        metrics.set_lag(self._hand_off.handler.role, lane, backlog)
        return Read(messages, start, position, backlog if before else None, before)


class Consumer(driver.Consumer):
    _thread: _Thread

    def _new_consumer_thread(self) -> _Thread:
        self._hand_off: HandOff = self.app.hand_off  # type: ignore[attr-defined]
        return _Thread(self, self._hand_off, loop=self.loop, beacon=self.beacon)

    async def perform_seek(self) -> None:
        """This does nothing, because the plan names the offsets."""

    async def verify_all_partitions_active(self) -> None:
        """This does nothing, because Faust would warn of agents that acknowledge no message."""

    async def commit_plan(self, plan: Plan) -> None:
        if plan.commit:
            await self._thread.call_thread(self._thread.commit_plan, plan)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Message]]:
        hand_off = self._hand_off
        if not self.flow_active:
            await self.wait(self.can_resume_flow.wait())
        try:
            fetch = await self._thread.call_thread(self._thread.fetch, hand_off.plan)
        except Exception as error:
            hand_off.fail(error)
            await self.sleep(timeout)
            return
        if fetch is None or not self.flow_active:
            return
        if not fetch.assigned:
            # There are more workers than partitions, so Faust has no topic to deliver this on.
            hand_off.plan = await asyncio.to_thread(hand_off.handler.handle, fetch)
            return
        topic, partition = min(fetch.assigned)
        tp = TP(hand_off.cluster.name(topic), partition)
        hand_off.handled.clear()
        message = Message(tp.topic, partition, 0, time.time(), 0, None, None, b"", None, tp=tp)
        message.value = fetch
        message.generation_id = self.app.consumer_generation_id
        yield tp, message
        # A rebalance empties Faust's queues, so the agent may never get this one.
        while not hand_off.handled.is_set() and not self.should_stop:
            try:
                await asyncio.wait_for(hand_off.handled.wait(), timeout)
            except TimeoutError:
                if hand_off.in_hand is None:
                    return


class Transport(driver.Transport):
    Consumer = Consumer
