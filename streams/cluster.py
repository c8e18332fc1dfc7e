"""The topics and consumer groups of one deployment."""

import threading
import time
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import Any

from aiokafka.partitioner import murmur2
from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    TopicCollection,
    TopicPartition,
)
from confluent_kafka.admin import AclOperation, AdminClient, NewTopic  # type: ignore[attr-defined]

from infra.errors import Fatal
from infra.kafka.clients import MAX_REQUEST_BYTES, address, client_config, reader_config
from infra.kafka.grants import GROUP, TOPIC, MissingGrant, needing
from infra.settings import Settings
from schemas.catalog import INPUT_TOPICS, OUTPUT_TOPICS
from schemas.times import MILLISECOND

CHECKPOINTS = "checkpoints"
INBOX = "inbox"
PLACES = "places"
"""The topic that holds a copy of each named listener's offsets."""
DATA_TOPICS = INPUT_TOPICS + OUTPUT_TOPICS
BROKER_TIMEOUT_SECONDS = 10
"""How long one request may wait for a broker. Commits and administration get three times this."""

TopicAndPartition = tuple[str, int]
"""One partition of one topic, which is named without the deployment's prefix.

Arguments and variables call one a `lane`. That keeps it apart from the Kafka clients' own
TopicPartition, which holds the topic's full name.
"""


@lru_cache(maxsize=65_536)
def partition_of(underlying: str, partitions: int) -> int:
    """The partition that a Java producer, or librdkafka with `murmur2`, chooses for this key."""
    return int(murmur2(underlying.encode()) & 0x7FFFFFFF) % partitions


class NoTopics(Fatal):
    """The brokers answer, but hold no deployment under this prefix."""


class Cluster:
    """The methods block. They raise KafkaException when the brokers do not answer in time, and its
    subclass MissingGrant when the Kafka user is not allowed to ask."""

    def __init__(self, settings: Settings, create: bool = True) -> None:
        """Connect, make the topics that are missing, and check that they agree."""
        self.settings = settings
        self.rules_group = f"{settings.topic_prefix}{settings.group}-rules"
        self.sink_group = f"{settings.topic_prefix}{settings.group}-sink"
        # All values of TAPEWATCH_GROUP share the topics, so they share one relay of the inbox.
        self.inbox_group = f"{settings.topic_prefix}{Settings.group}-{INBOX}"
        self._last_error = ""
        config: dict[str, Any] = {**client_config(settings), "error_cb": self._on_error}
        self.admin = AdminClient(config)
        self._offset_readers: dict[str, Consumer] = {}
        self._lock = threading.Lock()
        self.partitions = self._prepare(create)

    def name(self, topic: str) -> str:
        """The topic's full name in Kafka."""
        own = f"{self.settings.group}-{topic}" if topic in (CHECKPOINTS, PLACES) else topic
        return self.settings.topic_prefix + own

    def listener_group(self, name: str) -> str:
        return f"{self.settings.topic_prefix}{self.settings.group}-listener-{name}"

    def groups(self, prefix: str) -> list[str]:
        """The consumer groups with this prefix, less those that the user may not see."""
        found = _outcome(self.admin.list_consumer_groups(request_timeout=BROKER_TIMEOUT_SECONDS))
        return sorted(x.group_id for x in found.valid if x.group_id.startswith(prefix))

    def lanes(self, topics: Iterable[str]) -> list[TopicAndPartition]:
        """Every partition of each of these topics."""
        return [(topic, partition) for topic in topics for partition in range(self.partitions)]

    def first_offsets(self, lanes: Iterable[TopicAndPartition]) -> dict[TopicAndPartition, int]:
        return self._offsets(lanes, OFFSET_BEGINNING)

    def end_offsets(self, lanes: Iterable[TopicAndPartition]) -> dict[TopicAndPartition, int]:
        return self._offsets(lanes, OFFSET_END)

    def committed(
        self, group: str, lanes: Iterable[TopicAndPartition]
    ) -> dict[TopicAndPartition, int]:
        """The group's offsets. A partition for which the group has committed none is left out."""
        asked = self._by_name(lanes)
        return _by_lane(asked, self._commits(group, asked))

    def notes(self, group: str, lanes: Iterable[TopicAndPartition]) -> dict[TopicAndPartition, str]:
        """The text that the group committed with each offset, where there is any."""
        asked = self._by_name(lanes)
        found = self._commits(group, asked)
        return {asked[each.topic, each.partition]: each.metadata for each in found if each.metadata}

    def inbox_lanes(self, create: bool = False) -> list[TopicAndPartition]:
        """The inbox's partitions. An inbox that is made here has one, so it keeps its order
        whatever partitioner the producer uses."""
        metadata = self.admin.list_topics(timeout=BROKER_TIMEOUT_SECONDS)
        if found := metadata.topics.get(self.name(INBOX)):
            return [(INBOX, partition) for partition in sorted(found.partitions)]
        if create:
            self._create([self._new_topic(INBOX, 1, len(metadata.brokers))])
        return [(INBOX, 0)] if create else []

    def make_places(self) -> None:
        """Make the topic `PLACES` if it is missing. Only named listeners need that topic."""
        metadata = self.admin.list_topics(timeout=BROKER_TIMEOUT_SECONDS)
        if self.name(PLACES) in metadata.topics:
            return
        self._check_not_hidden([self.name(PLACES)])
        self._create([self._new_topic(PLACES, 1, len(metadata.brokers))])
        deadline = time.monotonic() + BROKER_TIMEOUT_SECONDS
        while not self._have_leaders([(PLACES, 0)]) and time.monotonic() < deadline:
            time.sleep(0.05)

    def topic_ids(self, topics: Iterable[str]) -> dict[str, str]:
        """Kafka's id for each topic. A topic that is deleted and made again has a new id."""
        names = {self.name(topic): topic for topic in topics}
        answers = self._describe(list(names))
        return {names[name]: str(_outcome(answer).topic_id) for name, answer in answers.items()}

    def check_writable(self, topics: Iterable[str]) -> None:
        """Raise MissingGrant for the topics that the user may not write to. Use this only to
        explain a refusal, since not every kind of broker reports a user's grants."""
        answers = self._describe(sorted(set(map(self.name, topics))))
        barred = _refused(answers) or [
            name
            for name, answer in answers.items()
            if (granted := _outcome(answer).authorized_operations)
            and AclOperation.WRITE not in granted
        ]
        if barred:
            raise MissingGrant(TOPIC, "Write", *barred)

    def lag(self, group: str, ends: dict[TopicAndPartition, int]) -> dict[TopicAndPartition, int]:
        """How many offsets the group has still to cover before `ends`."""
        reached = self.first_offsets(ends) | self.committed(group, ends)
        return {lane: max(0, end - reached[lane]) for lane, end in ends.items()}

    def members(self, group: str) -> int:
        answers = self.admin.describe_consumer_groups(
            [group], request_timeout=BROKER_TIMEOUT_SECONDS
        )
        try:
            with needing(GROUP, "Describe", group):
                return len(_outcome(answers[group]).members)
        except KafkaException as error:
            if error.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
                return 0
            raise

    def delete_topics(self) -> None:
        names = [self.name(topic) for topic in (*DATA_TOPICS, CHECKPOINTS)]
        present = self.admin.list_topics(timeout=BROKER_TIMEOUT_SECONDS).topics
        names += [name for name in map(self.name, (INBOX, PLACES)) if name in present]
        for deletion in self.admin.delete_topics(
            names, request_timeout=BROKER_TIMEOUT_SECONDS
        ).values():
            _outcome(deletion)

    def _by_name(
        self, lanes: Iterable[TopicAndPartition]
    ) -> dict[tuple[str, int], TopicAndPartition]:
        return {(self.name(topic), partition): (topic, partition) for topic, partition in lanes}

    def _commits(self, group: str, asked: Iterable[tuple[str, int]]) -> list[TopicPartition]:
        wanted = [TopicPartition(*key) for key in asked]
        reader = self._offset_reader(group)
        # A refusal shows as a timeout, with its cause left among the consumer's messages.
        for seconds in (1, BROKER_TIMEOUT_SECONDS):
            try:
                return reader.committed(wanted, seconds)
            except KafkaException as error:
                failure = error
            causes = [failure.args[0], *(each.error() for each in reader.consume(100, 0))]
            if any(cause and cause.code() == GROUP for cause in causes):
                with self._lock:
                    self._offset_readers.pop(group, None)  # A consumer tells the cause only once.
                raise MissingGrant(GROUP, "Describe", group)
        raise failure

    def _offset_reader(self, group: str) -> Consumer:
        """A consumer that only asks about offsets. The admin client's calls for that purpose fail
        for good once a leader has changed, or never return after a broker's restart."""
        with self._lock:
            if group not in self._offset_readers:
                to_the_end = {"isolation.level": "read_uncommitted"}
                self._offset_readers[group] = Consumer(
                    reader_config(self.settings, group) | to_the_end
                )
            return self._offset_readers[group]

    def _offsets(
        self, lanes: Iterable[TopicAndPartition], which: int
    ) -> dict[TopicAndPartition, int]:
        asked, reader = self._by_name(lanes), self._offset_reader(self.rules_group)
        wanted = [TopicPartition(*key, which) for key in asked]
        with suppress(KafkaException):
            return _by_lane(asked, reader.offsets_for_times(wanted, BROKER_TIMEOUT_SECONDS))
        reader.list_topics(timeout=BROKER_TIMEOUT_SECONDS)  # This refreshes its map of leaders.
        return _by_lane(asked, reader.offsets_for_times(wanted, BROKER_TIMEOUT_SECONDS))

    def _on_error(self, error: KafkaError) -> None:
        if error.code() != KafkaError._ALL_BROKERS_DOWN:
            self._last_error = error.str()

    def _prepare(self, create: bool) -> int:
        """Wait until every topic exists and has leaders. Returns the number of partitions."""
        names = {self.name(topic): topic for topic in (*DATA_TOPICS, CHECKPOINTS)}
        deadline = time.monotonic() + 3 * BROKER_TIMEOUT_SECONDS
        while True:
            metadata = self._metadata()
            counts = {n: len(metadata.topics[n].partitions) for n in names if n in metadata.topics}
            if len(set(counts.values())) > 1:
                found = ", ".join(f"{name} has {count}" for name, count in counts.items())
                raise Fatal(
                    f"the topics must all have the same number of partitions, but {found}."
                    " To change the number, start afresh under another TAPEWATCH_TOPIC_PREFIX."
                )
            partitions = next(iter(counts.values()), self.settings.partitions)
            missing = [name for name in names if name not in counts]
            if missing:
                self._check_not_hidden(missing)
            if missing and not create:
                raise NoTopics(f"Kafka has no topic {missing[0]}: no worker has run on it yet")
            if missing:
                brokers = len(metadata.brokers)
                self._create(
                    [self._new_topic(names[name], partitions, brokers) for name in missing]
                )
            elif self._have_leaders(list(product(names.values(), range(partitions)))):
                return partitions
            if time.monotonic() > deadline:
                raise Fatal("some of the topics' partitions have no leader")
            time.sleep(0.05)

    def _describe(self, names: list[str]) -> dict[str, Future[Any]]:
        return self.admin.describe_topics(
            TopicCollection(names),
            include_authorized_operations=True,
            request_timeout=BROKER_TIMEOUT_SECONDS,
        )

    def _check_not_hidden(self, names: list[str]) -> None:
        """Kafka leaves the topics that a user may not describe out of its list, without a word."""
        if hidden := _refused(self._describe(names)):
            raise MissingGrant(TOPIC, "Describe", *hidden)

    def _metadata(self) -> Any:
        try:
            return self.admin.list_topics(timeout=BROKER_TIMEOUT_SECONDS)
        except KafkaException as error:
            self.admin.poll(0)
            raise Fatal(
                f"cannot reach Kafka at {address(self.settings)}"
                f" ({self._last_error or error.args[0].str()})."
                " Set TAPEWATCH_KAFKA, or start a local one with `tapewatch up`."
            ) from None

    def _have_leaders(self, lanes: list[TopicAndPartition]) -> bool:
        try:
            self.end_offsets(lanes)
        except KafkaException:
            return False
        return True

    def _new_topic(self, topic: str, partitions: int, brokers: int) -> NewTopic:
        replicas = self.settings.replication or min(3, brokers)
        config = {
            "cleanup.policy": "delete",
            "retention.ms": self.settings.topic_retention // MILLISECOND or -1,
            "min.insync.replicas": max(1, replicas - 1),
            "unclean.leader.election.enable": "false",
        }
        if topic == CHECKPOINTS:  # The worker trims this topic after each snapshot.
            config |= {"retention.ms": -1, "retention.bytes": -1, "segment.bytes": 64 * 2**20}
        if topic == PLACES:
            config |= {"cleanup.policy": "compact", "retention.ms": -1, "segment.ms": 86_400_000}
        if topic not in (*INPUT_TOPICS, INBOX):
            config["max.message.bytes"] = MAX_REQUEST_BYTES
        as_text = {key: str(value) for key, value in config.items()}
        return NewTopic(self.name(topic), partitions, replicas, config=as_text)

    def _create(self, topics: list[NewTopic]) -> None:
        creations = self.admin.create_topics(topics)
        if refused := _refused(creations):
            raise MissingGrant(TOPIC, "Create", *refused)
        for name, creation in creations.items():
            try:
                _outcome(creation)
            except KafkaException as error:
                if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                    raise Fatal(f"cannot create the topic {name}: {error.args[0].str()}") from None


def _outcome(request: Future[Any]) -> Any:
    try:
        return request.result(3 * BROKER_TIMEOUT_SECONDS)
    except TimeoutError:
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT)) from None


def _refused(requests: dict[str, Future[Any]]) -> list[str]:
    """The topics for which the answer is that a grant is missing."""
    names = []
    for name, request in requests.items():
        try:
            _outcome(request)
        except KafkaException as error:
            if error.args[0].code() == KafkaError._TIMED_OUT:
                raise
            if error.args[0].code() == TOPIC:
                names.append(name)
    return names


def _by_lane(
    asked: dict[tuple[str, int], TopicAndPartition], found: list[TopicPartition]
) -> dict[TopicAndPartition, int]:
    if error := next((each.error for each in found if each.error), None):
        raise KafkaException(error)
    return {asked[each.topic, each.partition]: each.offset for each in found if each.offset >= 0}
