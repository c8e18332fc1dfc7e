"""Who may use the console, and under which name they appear in the audit trail."""

import base64
import getpass
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from aiohttp import web

from infra.errors import Fatal
from infra.loopback import is_loopback as is_loopback
from tapewatch.console.decisions.workflow import MAX_NAME as MAX_NAME
from tapewatch.console.serving.oidc import Provider
from tapewatch.console.serving.users import (
    GUESS_SECONDS,
    Passwords,
    Person,
    Role,
    TooManyGuesses,
    read_users,
)

_PREFIX = "TAPEWATCH_CONSOLE_"
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?", re.ASCII)


@dataclass(frozen=True)
class Access:
    password: str = field(default="", repr=False)
    """The shared password, which lets anyone in under a name of their choosing."""
    users: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Passwords by name. These names cannot be taken with the shared password."""
    hosts: frozenset[str] = frozenset()
    analyst: str = "analyst"
    """Who is acting when nobody signs in."""
    roles: Mapping[str, Role] = field(default_factory=dict)
    provider: Provider | None = None
    url: str = ""
    """The console's address as people see it."""
    second_person: bool = False
    """Whether closing a critical alert takes two people."""
    _passwords: Passwords = field(default_factory=Passwords, repr=False, compare=False)

    @classmethod
    def from_environment(cls, environment: Mapping[str, str]) -> Self:
        def setting(name: str) -> str:
            return environment.get(_PREFIX + name, "")

        users, roles = (
            read_users(Path(setting("USERS_FILE"))) if setting("USERS_FILE") else ({}, {})
        )
        if setting("SECOND_PERSON").lower() not in ("", "true", "false"):
            raise Fatal(f"{_PREFIX}SECOND_PERSON must be true or false")
        access = cls(
            password=setting("PASSWORD"),
            users=users,
            hosts=frozenset(setting("HOSTS").lower().replace(",", " ").split()),
            analyst=setting("ANALYST") or _login_name(),
            roles=roles,
            provider=Provider.from_environment(environment),
            url=setting("URL").rstrip("/"),
            second_person=setting("SECOND_PERSON").lower() == "true",
        )
        if access.second_person and (access.password or not access.needs_password):
            raise Fatal(
                f"{_PREFIX}SECOND_PERSON needs names that can be trusted: a users file or OpenID"
                " Connect, and no shared password"
            )
        return access

    @property
    def needs_password(self) -> bool:
        """Whether people must sign in, by a password or through a provider."""
        return bool(self.password or self.users or self.provider)

    def admit(self, request: web.Request) -> str:
        """The name of whoever is asking, by HTTP Basic. Raises the refusal otherwise."""
        self.check_origin(request)
        return self.identify(request).name

    def check_origin(self, request: web.Request) -> None:
        self._check_host(request.headers.get("Host", ""))
        if request.method not in ("GET", "HEAD") and _from_another_site(request.headers):
            raise web.HTTPForbidden(text="Another site's page may not write to the console.")

    def identify(self, request: web.Request) -> Person:
        """The person who sent the request. The call may block while a password is hashed."""
        if not self.needs_password:
            return Person(self.analyst, "supervisor")
        name, password = _credentials(request.headers.get("Authorization", ""))
        if not (person := self.person(name, password, request.remote or "")):
            raise web.HTTPUnauthorized(
                text="Sign in with your name and the console's password.",
                headers={"WWW-Authenticate": 'Basic realm="Tapewatch", charset="UTF-8"'},
            )
        return person

    def person(self, name: str, password: str, address: str) -> Person | None:
        name = " ".join(name.split())
        if not (name and name.isprintable() and len(name) <= MAX_NAME):
            return None
        guesser = address, name if name in self.users else ""
        try:
            is_right = self._passwords.match(password, self.users.get(name, self.password), guesser)
        except TooManyGuesses:
            raise web.HTTPTooManyRequests(
                text=f"Too many wrong passwords. Wait {GUESS_SECONDS // 60} minutes.",
                headers={"Retry-After": str(GUESS_SECONDS)},
            ) from None
        return Person(name, self.roles.get(name, "analyst")) if is_right else None

    def _check_host(self, header: str) -> None:
        """Refuse an unknown host name, which another site may have pointed at this address."""
        match = _HOST.fullmatch(header.lower())
        host = (match[1] or match[2]) if match else ""
        # A browser keeps a password for one name, so such a page would not get past that.
        any_name = self.needs_password and not self.hosts
        if not (any_name or is_loopback(host) or host in self.hosts):
            raise web.HTTPMisdirectedRequest(
                text=f"The console does not answer to this name. Add it to {_PREFIX}HOSTS."
            )


def _from_another_site(headers: Mapping[str, str]) -> bool:
    """Browsers send one of these two headers with every write; other clients send neither."""
    if site := headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != headers.get("Host")


def _credentials(header: str) -> tuple[str, str]:
    scheme, _, encoded = header.partition(" ")
    try:
        name, _, password = base64.b64decode(encoded, validate=True).decode().partition(":")
    except ValueError:
        return "", ""
    return (name, password) if scheme.lower() == "basic" else ("", "")


def _login_name() -> str:
    try:
        return getpass.getuser()
    except KeyError, OSError:  # a container's user may have no name
        return "analyst"
