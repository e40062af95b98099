"""The FastAPI application. Every module in `routes` brings its own `router`."""

import pkgutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module

from fastapi import FastAPI, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from annuitas.version import __version__
from service import routes
from service.http.audit import AuditedChanges, AuditLog
from service.http.counters import Counters
from service.http.fast_quotes import FastQuotes
from service.http.metrics import Latencies
from service.http.middleware import RequestMiddleware
from service.http.openapi import DESCRIPTION, extend_openapi
from service.http.problems import add_problem_handlers
from service.http.rate_limit import RateLimit
from service.http.root_path import RootPath
from service.resources import Resources
from service.routes import quotes
from service.runtime.kernels import load_in_background
from service.settings import Settings

# A browser hides all but a few headers from another origin's scripts, unless they are named.
_EXPOSED_HEADERS = (
    *("Location", "Retry-After", "X-Request-Id", "Content-Disposition"),
    *("Annuitas-Basis", "Annuitas-Basis-Digest", "Annuitas-Warnings"),
)


def create_app(settings: Settings | None = None, counters: Counters | None = None) -> FastAPI:
    """Nothing connects to Redis until the app starts, so its OpenAPI document needs none."""
    settings, counters = settings or Settings(), counters or Counters()
    app = FastAPIOffline(
        title="Annuitas",
        version=__version__,
        description=DESCRIPTION,
        lifespan=_lifespan,
        redirect_slashes=False,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        static_url="/static/docs",
        # Traces would carry callers' paths and queries, and looking for their collector slows every quote.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.settings, app.state.counters, app.state.latencies = settings, counters, Latencies(counters)
    # Quotes come first, in the order of matching and in the API's description.
    app.include_router(quotes.router)
    for module in pkgutil.iter_modules(routes.__path__):
        if module.name != "quotes":
            app.include_router(import_module(f"{routes.__name__}.{module.name}").router)
    app.add_route("/docs", lambda _: _docs_page(settings.root_path), include_in_schema=False)
    _add_middleware(app, settings, counters)
    add_problem_handlers(app)
    extend_openapi(app)
    return app


def _add_middleware(app: FastAPI, settings: Settings, counters: Counters) -> None:
    """From the innermost out. What isn't set is left out, and so costs a request nothing."""
    app.add_middleware(FastQuotes, route=quotes.router.routes[0])
    if settings.audit_log:
        app.add_middleware(AuditedChanges, audit=AuditLog(settings.audit_log))
    if settings.max_requests_per_second:
        app.add_middleware(RateLimit, rate=settings.max_requests_per_second, counters=counters)
    app.add_middleware(RequestMiddleware, settings=settings, latencies=app.state.latencies)
    if settings.root_path:
        app.add_middleware(RootPath, root=settings.root_path)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["*"],
            allow_headers=["*"],
            expose_headers=_EXPOSED_HEADERS,
        )


def _docs_page(root: str) -> Response:
    return get_swagger_ui_html(
        openapi_url=f"{root}/openapi.json",
        title="Annuitas - Swagger UI",
        swagger_js_url=f"{root}/static/docs/swagger-ui-bundle.js",
        swagger_css_url=f"{root}/static/docs/swagger-ui.css",
        swagger_favicon_url=f"{root}/static/docs/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.resources = resources = Resources(app.state.settings, app.state.counters)
    app.state.kernels_loaded = load_in_background()
    resources.redis_watch.start()
    yield
    resources.redis_watch.stopping.set()
    await resources.long_polls.redis.aclose()
