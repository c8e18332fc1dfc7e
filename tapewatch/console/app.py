"""The routes, and what happens around every request."""

from aiohttp import web

from infra.store import Store
from tapewatch.console.access import Access


def build_app(store: Store, access: Access) -> web.Application:
    async def health(request: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    app = web.Application()
    app.router.add_get("/healthz", health)
    return app
