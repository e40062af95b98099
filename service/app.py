"""The FastAPI application. Every module in `routes` brings its own `router`."""

import gc
import pkgutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import import_module

from fastapi import FastAPI

from annuitas.version import __version__
from annuitas.warm_up import warm_up_pricing
from service import routes
from service.openapi import DESCRIPTION, complete_the_schema
from service.problems import answer_errors_as_problems
from service.resources import Resources
from service.settings import Settings


def create_app(settings: Settings | None = None) -> FastAPI:
    app = FastAPI(
        title="Annuitas", version=__version__, description=DESCRIPTION, lifespan=_lifespan, redoc_url=None
    )
    app.state.resources = Resources(settings or Settings())
    # Routes are tried in order, and quotes are the ones asked for all day.
    for name in sorted(
        (module.name for module in pkgutil.iter_modules(routes.__path__)), key="quotes".__ne__
    ):
        app.include_router(import_module(f"{routes.__name__}.{name}").router)
    answer_errors_as_problems(app)
    complete_the_schema(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    warm_up_pricing()
    # Collections then skip all that start-up made, which halves the slowest quotes' latency.
    gc.freeze()
    yield
    await app.state.resources.async_redis.aclose()
