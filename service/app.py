"""The FastAPI application. Every module in `routes` brings its own `router`."""

import pkgutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from annuitas.version import __version__
from service import routes
from service.http.fast_quotes import FastQuotes
from service.http.metrics import Latencies
from service.http.middleware import RequestMiddleware
from service.http.openapi import DESCRIPTION, extend_openapi
from service.http.problems import add_problem_handlers
from service.resources import Resources
from service.routes import quotes
from service.runtime.kernels import load_in_background
from service.settings import Settings


def create_app(settings: Settings | None = None) -> FastAPI:
    """Nothing connects to Redis until the app starts, so its OpenAPI document needs none."""
    app = FastAPIOffline(
        title="Annuitas",
        version=__version__,
        description=DESCRIPTION,
        lifespan=_lifespan,
        redirect_slashes=False,
        redoc_url=None,
        static_url="/static/docs",
        swagger_ui_parameters={"validatorUrl": None},
        # Traces would carry callers' paths and queries, and looking for their collector slows every quote.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.settings, app.state.latencies = settings or Settings(), Latencies()
    # Quotes come first, in the order of matching and in the API's description.
    app.include_router(quotes.router)
    for module in pkgutil.iter_modules(routes.__path__):
        if module.name != "quotes":
            app.include_router(import_module(f"{routes.__name__}.{module.name}").router)
    app.add_middleware(FastQuotes, route=quotes.router.routes[0])
    app.add_middleware(RequestMiddleware, settings=app.state.settings, latencies=app.state.latencies)
    add_problem_handlers(app)
    extend_openapi(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.resources = resources = Resources(app.state.settings)
    app.state.kernels_loaded = load_in_background()
    yield
    await resources.long_polls.redis.aclose()
