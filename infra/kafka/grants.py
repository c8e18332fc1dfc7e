"""Turns Kafka's refusals, which name no grant, into errors that name the grant that is missing."""

from collections.abc import Iterator
from contextlib import contextmanager

from confluent_kafka import KafkaError, KafkaException

from infra.errors import Fatal

TOPIC: int = KafkaError.TOPIC_AUTHORIZATION_FAILED
GROUP: int = KafkaError.GROUP_AUTHORIZATION_FAILED
TRANSACTIONAL_ID: int = KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED
_RESOURCES = {TOPIC: "topic", GROUP: "group", TRANSACTIONAL_ID: "transactional id"}


class MissingGrant(Fatal, KafkaException):
    """The Kafka user is not allowed to do this, so trying again will not help. As in any
    KafkaException, `args[0]` is the KafkaError."""

    def __init__(self, resource: int, operation: str, *names: str) -> None:
        kind = _RESOURCES[resource] + ("s" if len(names) > 1 else "")
        text = f"the Kafka user lacks the grant {operation} on the {kind} {', '.join(names)}"
        super().__init__(KafkaError(resource, text))

    def __str__(self) -> str:
        return str(self.args[0].str())


@contextmanager
def needing(resource: int, operation: str, *names: str) -> Iterator[None]:
    """Raise MissingGrant in place of a refusal for that kind of resource."""
    try:
        yield
    except KafkaException as error:
        if error.args[0].code() != resource:
            raise
        raise MissingGrant(resource, operation, *names) from None
