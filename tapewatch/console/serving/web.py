"""What a handler is given, and the forms of its answers. Handlers block, so they run in threads."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any
from urllib.parse import parse_qs

import msgspec
from aiohttp import web

from infra.store import Store
from tapewatch.console.queries.deadlines import Clock, read_clock
from tapewatch.console.queries.filters import read_count
from tapewatch.console.queries.rows import RequestRefused, Row, csv_text, plain
from tapewatch.console.queries.rows import as_text as as_text
from tapewatch.console.queries.rows import cell as cell
from tapewatch.console.queries.rulebooks import rulebooks_in
from tapewatch.console.queries.sandbox import Sandbox
from tapewatch.console.serving.access import Access
from tapewatch.console.serving.rendering import render
from tapewatch.console.serving.users import ROLES, Role

_PAGE = 100


@dataclass
class Call:
    store: Store
    sandbox: Sandbox
    actor: str
    path: Mapping[str, str]
    """The variable parts of the route."""
    query: Mapping[str, str]
    body: bytes
    content_type: str
    role: Role = "analyst"
    access: Access = field(default_factory=Access)

    @cached_property
    def form(self) -> dict[str, list[str]]:
        return parse_qs(self.body.decode(errors="replace"), keep_blank_values=True)

    def value(self, name: str) -> str:
        return self.form.get(name, [""])[-1]

    @property
    def window(self) -> tuple[int, int]:
        """The limit and offset of a page's rows. One more tells whether a page follows."""
        return _PAGE + 1, read_count(self.query, "offset", 0)

    def paged(self, fetch: Callable[[int, int], list[Row]]) -> Row:
        rows = fetch(*self.window)
        page = {"offset": self.window[1], "size": _PAGE, "more": rows[_PAGE:]}
        return {"rows": rows[:_PAGE], "page": page}

    def needs(self, role: Role) -> None:
        if ROLES.index(self.role) < ROLES.index(role):
            raise RequestRefused(f"That is for the role {role}, and yours is {self.role}.", 403)

    @cached_property
    def clock(self) -> Clock:
        return read_clock(self.store)

    def page(self, template: str, context: Mapping[str, Any], status: int = 200) -> web.Response:
        shared = who(self.actor, self.role, self.access)
        shared["read_rulebooks"] = cache(lambda: rulebooks_in(self.store))
        return html(render(template, shared | {**context}), status)


Handler = Callable[[Call], web.Response]


def who(actor: str, role: Role, access: Access) -> dict[str, Any]:
    """What every page is told."""
    return {"actor": actor, "role": role, "signs_in": access.needs_password}


def html(text: str, status: int = 200) -> web.Response:
    return web.Response(text=text, content_type="text/html", status=status)


def json(value: Any, status: int = 200) -> web.Response:
    body = msgspec.json.encode(plain(value))
    return web.Response(body=body, content_type="application/json", status=status)


def download(text: str | bytes, name: str, content_type: str) -> web.Response:
    """`name` goes into a header as it is, so it must be ours and not a user's."""
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    if isinstance(text, bytes):
        return web.Response(body=text, content_type=content_type, headers=headers)
    return web.Response(text=text, content_type=content_type, headers=headers)


def csv_file(name: str, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> web.Response:
    return download(csv_text(header, rows), name, "text/csv")


def see_other(address: str) -> web.Response:
    return web.Response(status=303, headers={"Location": address})
