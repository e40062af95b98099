"""What one API process holds for all its requests, and the dependencies that hand it to routes."""

from typing import Annotated

from fastapi import Depends, Request

from service.access import Caller, caller_of
from service.lookups import Lookups
from service.settings import Settings
from workers.connection import celery_app, connect, connect_async
from workers.jobs import Jobs


class Resources:
    def __init__(self, settings: Settings) -> None:
        url = settings.redis_url or "redis://localhost"
        self.settings = settings
        self.redis, self.async_redis = connect(url), connect_async(url)
        self.jobs = Jobs(self.redis, celery_app(url))
        self.lookups = Lookups(self.redis)


async def _resources(request: Request) -> Resources:
    resources: Resources = request.app.state.resources
    return resources


async def _caller(request: Request) -> Caller:
    return caller_of(request.scope)


Shared = Annotated[Resources, Depends(_resources)]
Calling = Annotated[Caller, Depends(_caller)]
