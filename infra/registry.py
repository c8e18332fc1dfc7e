"""Looks up schemas by id in a Confluent-compatible Schema Registry."""

import base64
import json
import urllib.error
import urllib.request
from functools import lru_cache
from urllib.parse import unquote, urlsplit

from infra.errors import Fatal
from schemas.wire import Registry

_NO_SUCH_SCHEMA = 40403


def schema_registry(address: str) -> Registry | None:
    """A registry that cannot answer stops the worker, since the message itself may be sound."""
    if not address:
        return None
    url = urlsplit(address)
    base = url._replace(netloc=url.netloc.rpartition("@")[2]).geturl().rstrip("/")
    credentials = f"{unquote(url.username or '')}:{unquote(url.password or '')}".encode()

    @lru_cache(maxsize=1_000)
    def look_up(schema_id: int) -> str | None:
        request = urllib.request.Request(f"{base}/schemas/ids/{schema_id}")
        if url.username:
            token = base64.b64encode(credentials).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        try:
            try:
                with urllib.request.urlopen(request, timeout=10) as response:
                    return str(json.load(response)["schema"])
            except urllib.error.HTTPError as error:
                if error.code == 404 and str(_NO_SUCH_SCHEMA).encode() in error.read():
                    return None
                raise
        except (OSError, ValueError, KeyError) as error:
            raise Fatal(f"the schema registry at {base} did not answer: {error}") from None

    return look_up
