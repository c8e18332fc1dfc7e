"""The routes, and what happens around every request."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web

from infra.store import Store, StoreError
from tapewatch.console.queries.rows import RequestRefused
from tapewatch.console.queries.sandbox import Sandbox
from tapewatch.console.serving import api, case_pages, pages, steps
from tapewatch.console.serving.access import Access
from tapewatch.console.serving.rendering import ASSETS, EMPTY_STYLE, asset, render
from tapewatch.console.serving.sign_in import OPEN_PATHS, SignInPages
from tapewatch.console.serving.users import Person
from tapewatch.console.serving.web import Call, Handler, html, json, who

log = logging.getLogger(__name__)

ROUTES = (*pages.ROUTES, *steps.ROUTES, *case_pages.ROUTES, *api.ROUTES)
Endpoint = Callable[[web.Request], Awaitable[web.StreamResponse]]
_PERSON = web.RequestKey("person", Person)
_ACCESS = web.AppKey("access", Access)
_HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self'; style-src 'self' {EMPTY_STYLE};"
        " img-src 'self' data: blob:; connect-src 'self'; form-action 'self'; base-uri 'none';"
        " frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Server": "tapewatch",
}


def build_app(store: Store, access: Access) -> web.Application:
    sandbox, sign_in = Sandbox(store), SignInPages(access)
    # Analysts' own queries wait for each other, and never for the threads that serve the queue.
    usual, own_queries = ThreadPoolExecutor(6, "console"), ThreadPoolExecutor(2, "console-sql")

    @web.middleware
    async def guard(request: web.Request, handler: Endpoint) -> web.StreamResponse:
        try:
            if request.path != "/healthz":
                access.check_origin(request)
                if request.path not in OPEN_PATHS:
                    request[_PERSON] = await sign_in.person(request)
            return await handler(request)
        except web.HTTPError as error:
            plain = error.status in (404, 405)
            response = _refusal(request, error.status, error.reason if plain else error.text or "")
            for name in {"WWW-Authenticate", "Allow", "Retry-After"} & {
                str(key) for key in error.headers
            }:
                response.headers[name] = error.headers[name]
            return response
        except RequestRefused as error:
            return _refusal(request, error.status, str(error))
        except StoreError as error:
            log.error("the console could not serve %s: %s", request.path, error)
            if error.denied:
                return _refusal(request, 403, "The console's ClickHouse user may not do that.")
            return _refusal(request, 503, "The store did not answer. The console's log says why.")

    def in_thread(handler: Handler, pool: ThreadPoolExecutor) -> Endpoint:
        async def endpoint(request: web.Request) -> web.StreamResponse:
            call = Call(
                store,
                sandbox,
                request[_PERSON].name,
                request.match_info,
                request.query,
                await request.read(),
                request.content_type,
                request[_PERSON].role,
                access,
            )
            if request.method == "POST" and pool is usual:
                call.needs("analyst")
            return await asyncio.get_running_loop().run_in_executor(pool, handler, call)

        return endpoint

    async def release_the_store(app: web.Application) -> None:
        for pool in (usual, own_queries):
            pool.shutdown(cancel_futures=True)

    app = web.Application(middlewares=[guard], client_max_size=4 * 2**20)
    app[_ACCESS] = access
    sign_in.add_routes(app.router)
    for method, path, handler in ROUTES:
        pool = own_queries if (method, path.rpartition("/")[2]) == ("POST", "sql") else usual
        app.router.add_route(method, path, in_thread(handler, pool))
    app.router.add_get("/healthz", _health)
    app.router.add_get("/static/{name}", _static)
    app.on_response_prepare.append(_add_headers)
    app.on_cleanup.append(release_the_store)
    return app


async def _health(request: web.Request) -> web.Response:
    return web.Response(text="ok\n")


async def _static(request: web.Request) -> web.Response:
    name = request.match_info["name"]
    if name not in ASSETS:
        raise web.HTTPNotFound
    headers = {"Cache-Control": "private, max-age=31536000, immutable"}
    return web.Response(text=asset(name), content_type=ASSETS[name], headers=headers)


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")


def _refusal(request: web.Request, status: int, message: str) -> web.Response:
    if request.path.startswith("/api/"):
        return json({"error": message}, status)
    if _PERSON not in request:
        return web.Response(text=message + "\n", status=status)
    context = who(*request[_PERSON], request.app[_ACCESS]) | {"status": status, "message": message}
    return html(render("refusal.html", context), status)
