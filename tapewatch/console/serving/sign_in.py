"""Signing in and out in a browser. Sessions are in memory, so a restart ends them."""

import asyncio
import re
import secrets
import time
from collections import OrderedDict

from aiohttp import web

from tapewatch.console.queries.rows import RequestRefused
from tapewatch.console.serving.access import Access
from tapewatch.console.serving.oidc import CALLBACK
from tapewatch.console.serving.rendering import link, render
from tapewatch.console.serving.users import Person
from tapewatch.console.serving.web import html, see_other

OPEN_PATHS = (
    "/sign-in",
    "/sign-in/provider",
    CALLBACK,
    "/sign-out",
    "/static/console.css",
    "/static/icon.svg",
)
SESSION_SECONDS, _ATTEMPT_SECONDS = 12 * 3600, 600
_MOST_COOKIES = 10_000


class _CookieValues[T]:
    """Values that a browser names by a cookie."""

    def __init__(self, cookie: str, seconds: int) -> None:
        self._cookie, self._seconds = cookie, seconds
        self._held: OrderedDict[str, tuple[float, T]] = OrderedDict()

    def give(self, response: web.Response, value: T, secure: bool) -> web.Response:
        self._held[ticket := secrets.token_urlsafe(32)] = time.time() + self._seconds, value
        if len(self._held) > _MOST_COOKIES:
            self._held.popitem(last=False)
        response.set_cookie(self._cookie, ticket, httponly=True, samesite="Lax", secure=secure)
        return response

    def find(self, request: web.Request, end: bool = False) -> T | None:
        ticket = request.cookies.get(self._cookie, "")
        held = self._held.pop(ticket, None) if end else self._held.get(ticket)
        return held[1] if held and held[0] > time.time() else None


class SignInPages:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._sessions = _CookieValues[Person]("tapewatch_session", SESSION_SECONDS)
        self._attempts = _CookieValues[dict[str, str]]("tapewatch_sign_in", _ATTEMPT_SECONDS)

    def add_routes(self, router: web.UrlDispatcher) -> None:
        if self._access.needs_password:
            router.add_get("/sign-in", self._ask)
            router.add_post("/sign-in", self._by_password)
            router.add_post("/sign-out", self._sign_out)
        if self._access.provider:
            router.add_get("/sign-in/provider", self._to_provider)
            router.add_get(CALLBACK, self._from_provider)

    async def person(self, request: web.Request) -> Person:
        if person := self._sessions.find(request):
            return person
        if not self._access.needs_password:
            return self._access.identify(request)
        is_browser = "text/html" in request.headers.get("Accept", "")
        if is_browser and "Authorization" not in request.headers and "/api/" not in request.path:
            back = request.raw_path if request.method == "GET" else ""
            raise web.HTTPSeeOther(link("/sign-in", back=back))
        return await asyncio.to_thread(self._access.identify, request)

    async def _ask(self, request: web.Request) -> web.Response:
        return self._page(request.query.get("back", ""))

    async def _by_password(self, request: web.Request) -> web.Response:
        form = await request.post()
        name, password, back = (str(form.get(x, "")) for x in ("name", "password", "back"))
        try:
            person = await asyncio.to_thread(
                self._access.person, name, password, request.remote or ""
            )
        except web.HTTPTooManyRequests as error:
            return self._page(back, error.text or "", 429)
        if person is None:
            return self._page(back, "That name and password do not match.", 403)
        return self._let_in(request, person, back)

    async def _to_provider(self, request: web.Request) -> web.Response:
        assert self._access.provider
        try:
            address, kept = await asyncio.to_thread(self._access.provider.begin, self._url(request))
        except RequestRefused as error:
            return self._page("", str(error), error.status)
        kept["back"] = request.query.get("back", "")[:2000]
        return self._attempts.give(see_other(address), kept, self._is_secure(request))

    async def _from_provider(self, request: web.Request) -> web.Response:
        assert self._access.provider
        if not (kept := self._attempts.find(request, end=True)):
            return self._page("", "That sign-in did not start here, or took too long.", 403)
        try:
            finish = self._access.provider.finish
            person = await asyncio.to_thread(finish, self._url(request), request.query, kept)
        except RequestRefused as error:
            return self._page(kept["back"], str(error), error.status)
        return self._let_in(request, person, kept["back"])

    async def _sign_out(self, request: web.Request) -> web.Response:
        self._sessions.find(request, end=True)
        return see_other("/sign-in")

    def _let_in(self, request: web.Request, person: Person, back: str) -> web.Response:
        self._sessions.find(request, end=True)
        is_ours = re.fullmatch(r"/(\w[\w/.-]*)?(\?[\w%+=&.:~-]*)?", back, re.ASCII)
        response = see_other(back if is_ours else "/")
        return self._sessions.give(response, person, self._is_secure(request))

    def _page(self, back: str, error: str = "", status: int = 200) -> web.Response:
        access = self._access
        ways = {
            "by_password": bool(access.password or access.users),
            "by_provider": bool(access.provider),
        }
        return html(render("sign_in.html", {"back": back, "error": error} | ways), status)

    def _url(self, request: web.Request) -> str:
        return self._access.url or f"http://{request.host}"

    def _is_secure(self, request: web.Request) -> bool:
        proxied = request.headers.get("X-Forwarded-Proto") == "https"
        return proxied or self._access.url.startswith("https:")
