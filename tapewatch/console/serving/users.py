"""The users file, passwords, and the limit on guessing them."""

import hmac
import secrets
import threading
import time
from collections import OrderedDict
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from infra.errors import Fatal

Role = Literal["viewer", "analyst", "supervisor"]
ROLES: tuple[Role, ...] = get_args(Role)
"""Each role may do all that the roles before it may."""
MOST_GUESSES, GUESS_SECONDS = 10, 300
_HASHED = "$argon2id$"
_GUESSERS_KEPT = 10_000


class Person(NamedTuple):
    name: str
    role: Role


def hashed(password: str) -> str:
    return PasswordHasher().hash(password)


def read_users(path: Path) -> tuple[dict[str, str], dict[str, Role]]:
    """The users' passwords and their roles, each by name."""
    try:
        lines = path.read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise Fatal(f"TAPEWATCH_CONSOLE_USERS_FILE: cannot read {path}: {cause}") from None
    passwords, roles = {}, {}
    headings, role = {f"[{each}]": each for each in ROLES}, ROLES[1]
    for number, line in enumerate(lines, 1):
        name, _, password = line.partition(":")
        if not line.strip() or line.startswith("#"):
            continue
        if line.strip() in headings:
            role = headings[line.strip()]
        elif line.startswith("[") and not password:
            raise Fatal(f"{path}:{number}: expected one of {', '.join(headings)}")
        elif not name.strip() or not password:
            raise Fatal(f"{path}:{number}: expected NAME:PASSWORD")
        else:
            name = " ".join(name.split())
            passwords[name], roles[name] = password, role
    if not passwords:
        raise Fatal(f"{path} names no user: write NAME:PASSWORD, one a line")
    return passwords, roles


class TooManyGuesses(Exception):
    pass


class Passwords:
    def __init__(self) -> None:
        self._key, self._lock = secrets.token_bytes(32), threading.Lock()
        self._right: set[bytes] = set()
        """Digests of the passwords found right. A hash is too slow to check on every call."""
        self._wrong: OrderedDict[tuple[str, str], dict[bytes, float]] = OrderedDict()

    def match(self, given: str, expected: str, guesser: tuple[str, str]) -> bool:
        """A wrong password counts once, so that a script with an old one locks nobody out."""
        mark, now = (
            hmac.digest(self._key, _bytes(f"{expected}\n{given}"), "sha256"),
            time.monotonic(),
        )
        with self._lock:
            earlier = self._wrong.pop(guesser, {}).items()
            wrong = self._wrong[guesser] = {x: at for x, at in earlier if at > now - GUESS_SECONDS}
            if len(self._wrong) > _GUESSERS_KEPT:
                self._wrong.popitem(last=False)
            if len(wrong) >= MOST_GUESSES:
                raise TooManyGuesses
            if mark in self._right:
                return True
            wrong[mark] = now  # first, so that guesses made at once all count
        if not (expected and _verify(given, expected)):
            return False
        with self._lock:
            self._right.add(mark)
            self._wrong.get(guesser, {}).pop(mark, None)
        return True


def _verify(given: str, expected: str) -> bool:
    if not expected.startswith(_HASHED):
        return hmac.compare_digest(_bytes(given), _bytes(expected))
    try:
        return PasswordHasher().verify(expected.strip(), _bytes(given))
    except VerificationError, InvalidHashError:
        return False


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
