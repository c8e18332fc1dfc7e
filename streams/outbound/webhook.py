"""Posts results to one receiver, signed as the Standard Webhooks specification lays down."""

import base64
import binascii
import hmac
import http.client
import logging
import time
from collections.abc import Callable, Sequence
from typing import Literal
from urllib.parse import unquote, urlsplit

from infra.retries import BackOff, TransientError, retry_after
from infra.settings import SettingsError
from processors.rules.declarations import AlertKind
from schemas.native import to_json
from schemas.outputs.results import Alert, Ruling
from streams.outbound.chat import ruling_body, slack_body, summary_body
from streams.outbound.outbox import Post

log = logging.getLogger("tapewatch.webhook")

Style = Literal["json", "slack"]

FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 60
LONGEST_RETRY_AFTER_SECONDS = 3_600
SLACK_GAP_SECONDS = 1.0
"""Slack takes one message a second on a webhook."""
_TIMEOUT_SECONDS = 10


def delivery_key(alert: Alert | Ruling) -> str:
    """The key by which a receiver drops repeats. Each revision of a result has its own."""
    return f"{alert.id}-{alert.revision}" if alert.revision else alert.id


class Webhook:
    def __init__(
        self,
        url: str,
        secret: str,
        style: Style,
        clock: Callable[[], float] = time.monotonic,
        own_kind_of: Callable[[Alert], AlertKind | None] = lambda alert: None,
    ) -> None:
        self._clock = clock
        self._url = urlsplit(url)
        self.style, self._own_kind_of = style, own_kind_of
        self._gap = SLACK_GAP_SECONDS if style == "slack" else 0
        self._back_off = BackOff(
            FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS, LONGEST_RETRY_AFTER_SECONDS, self._gap
        )
        self._free_at = 0.0
        self._key = secret.encode()
        if secret.startswith("whsec_"):
            try:
                self._key = base64.b64decode(secret.removeprefix("whsec_"), validate=True)
            except binascii.Error:
                raise SettingsError("webhook_secret: what follows whsec_ is not base64") from None

    def deliver(self, alert: Alert | Ruling, sleep: Callable[[float], None] = time.sleep) -> None:
        """Blocks until the receiver has taken the result, however long that is."""
        self._deliver(delivery_key(alert), lambda: self._body(alert), sleep)

    def send(self, post: Post, sleep: Callable[[float], None]) -> None:
        """Like `deliver`. A chat gets the post as one message, and a program gets each result."""
        first, *others = post.results
        if self.style != "slack":
            for each in post.results:
                self.deliver(each, sleep)
        elif post.is_summary:
            self._deliver(
                f"{delivery_key(first)}-and-{len(others)}",
                lambda: summary_body(post.results),
                sleep,
            )
        else:
            self._deliver(delivery_key(first), lambda: self._body(first, others), sleep)

    def seconds_until_free(self) -> float:
        return max(0, self._free_at - self._clock())

    def _deliver(self, key: str, body: Callable[[], bytes], sleep: Callable[[float], None]) -> None:
        def announce(failure: TransientError, seconds: float) -> None:
            host = self._url.hostname
            log.warning("%s did not take %s (%s); next try in %gs", host, key, failure, seconds)

        if early := self.seconds_until_free():
            sleep(early)
        self._back_off.call(lambda: self._post(key, body()), announce, sleep)
        self._free_at = self._clock() + self._gap

    def _body(self, result: Alert | Ruling, others: Sequence[Alert | Ruling] = ()) -> bytes:
        if self.style != "slack":
            return to_json(result)
        if isinstance(result, Ruling):
            return ruling_body(result)
        alerts = [each for each in others if isinstance(each, Alert)]
        return slack_body(result, self._own_kind_of(result), alerts)

    def _post(self, key: str, body: bytes) -> None:
        url, now = self._url, str(int(time.time()))
        headers = {
            "Content-Type": "application/json",
            "Idempotency-Key": key,
            "webhook-id": key,
            "webhook-timestamp": now,
        }
        if self._key:
            digest = hmac.digest(self._key, f"{key}.{now}.".encode() + body, "sha256")
            headers["webhook-signature"] = "v1," + base64.b64encode(digest).decode()
        if url.username:
            credentials = f"{unquote(url.username)}:{unquote(url.password or '')}".encode()
            headers["Authorization"] = "Basic " + base64.b64encode(credentials).decode()
        connect = (
            http.client.HTTPSConnection if url.scheme == "https" else http.client.HTTPConnection
        )
        connection = connect(url.hostname or "", url.port, timeout=_TIMEOUT_SECONDS)
        try:
            path = (url.path or "/") + (f"?{url.query}" if url.query else "")
            connection.request("POST", path, body, headers)
            answer = connection.getresponse()
        except (OSError, http.client.HTTPException) as error:
            # The error's text may hold the address, which is a secret.
            raise TransientError(type(error).__name__) from None
        finally:
            connection.close()
        if not 200 <= answer.status < 300:
            raise TransientError(f"HTTP {answer.status}", retry_after(answer.headers))
