"""Looks up schemas in a Confluent-compatible Schema Registry."""

import base64
import http.client
import json
import logging
import ssl
import urllib.error
import urllib.request
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote, urlsplit
from uuid import UUID

from infra.errors import Fatal
from infra.retries import BackOff, TransientError, retry_after
from infra.stopping import STOP, Abandoned
from schemas.references import self_contained

log = logging.getLogger("tapewatch.registry")

FIRST_RETRY_SECONDS = 0.5
LONGEST_RETRY_SECONDS = 60
_BACK_OFF = BackOff(
    FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS, longest_asked_seconds=LONGEST_RETRY_SECONDS
)
_TIMEOUT_SECONDS = 10
_LARGEST_ID = 2**31 - 1
"""Schema ids are Java ints, and the registry has no route for a larger number."""
_NO_SUCH = (b"40401", b"40402", b"40403")
"""The registry's error codes for an unknown subject, version and schema."""


class _Missing(Exception):
    """The registry has no such entry. An exception is not cached, so the entry may come later."""


class _NoRoute(Fatal):
    """The server answered 404 for the route itself, and not for a schema."""


class _Unavailable(TransientError, Fatal):
    """The registry is down or busy. An agent waits for it, and a command ends with the message."""


class SchemaRegistry:
    """A `schemas.wire.Registry` that asks a server, and caches the answers.

    A message may be sound though its schema cannot be fetched, so a failure never makes a dead
    letter. Inside an agent a look-up blocks for as long as the failure may pass, and raises
    Abandoned at a stop. Any other failure raises Fatal.
    """

    def __init__(self, address: str) -> None:
        url = urlsplit(address)
        self._base = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl().rstrip("/")
        credentials = f"{unquote(url.username or '')}:{unquote(url.password or '')}".encode()
        self._token = url.username and base64.b64encode(credentials).decode()
        self._get = lru_cache(maxsize=1_000)(self._get_with_retries)

    def __call__(self, schema_id: int) -> str | None:
        return self._schema(f"schemas/ids/{schema_id}") if schema_id <= _LARGEST_ID else None

    def by_guid(self, guid: UUID) -> str | None:
        try:
            return self._schema(f"schemas/guids/{guid}")
        except _NoRoute:
            # An older registry has no route for GUIDs. This raises if it is no registry at all.
            self._get("schemas/types")
            return None

    def _schema(self, path: str) -> str | None:
        try:
            entry = self._get(path)
            text, referenced = str(entry["schema"]), self._referenced(entry)
        except _Missing:
            return None
        except KeyError, TypeError:
            raise Fatal(f"what answers at {self._base} is not a schema registry") from None
        return self_contained(text, referenced) if referenced else text

    def _referenced(self, entry: Any) -> list[str]:
        """The texts of the schemas that the entry refers to, directly or through others."""
        texts: dict[str, str] = {}
        pending = [entry]
        while pending:
            for each in pending.pop().get("references") or ():
                subject = quote(each["subject"], safe="")
                path = f"subjects/{subject}/versions/{each['version']}?deleted=true"
                if path not in texts:
                    pending.append(self._get(path))
                    texts[path] = pending[-1]["schema"]
        return list(texts.values())

    def _get_with_retries(self, path: str) -> Any:
        stop = STOP.get()
        if stop is None:
            return self._get_once(path)

        def attempt() -> Any:
            if stop.is_set():
                raise Abandoned
            return self._get_once(path)

        return _BACK_OFF.call(attempt, _announce_retry, stop.wait)

    def _get_once(self, path: str) -> Any:
        request = urllib.request.Request(f"{self._base}/{path}")
        if self._token:
            request.add_unredirected_header("Authorization", f"Basic {self._token}")
        try:
            try:
                with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
                    return json.load(response)
            except urllib.error.HTTPError as error:
                with error:
                    raise self._meaning(error) from None
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            lasting = isinstance(cause, ssl.SSLCertVerificationError | ValueError)
            raise (Fatal if lasting else _Unavailable)(self._no_answer(error)) from None

    def _meaning(self, error: urllib.error.HTTPError) -> Exception:
        if error.code == 404:
            body = error.read()
            missing = any(code in body for code in _NO_SUCH)
            return _Missing() if missing else _NoRoute(self._no_answer(error))
        if error.code in (408, 429) or error.code >= 500:
            return _Unavailable(self._no_answer(error), retry_after(error.headers))
        return Fatal(self._no_answer(error))

    def _no_answer(self, error: Exception) -> str:
        return f"the schema registry at {self._base} did not answer: {error}"


def _announce_retry(failure: TransientError, seconds: float) -> None:
    log.warning("%s; messages wait in Kafka, next try in %gs", failure, seconds)


def schema_registry(address: str) -> SchemaRegistry | None:
    return SchemaRegistry(address) if address else None
