"""What one API process holds for all its requests, and the dependencies that hand it to routes."""

from typing import Annotated

from fastapi import Depends, Request

from service.http.audit import AuditLog
from service.http.auth import Caller, caller_of
from service.http.counters import Counters, Gauge
from service.http.long_polls import LongPolls
from service.lookups import Lookups
from service.redis_watch import RedisWatch
from service.settings import Settings
from workers.jobs.state_machine import StateMachine
from workers.storage.connection import celery_app, connect, connect_async


class Resources:
    def __init__(self, settings: Settings, counters: Counters) -> None:
        if not (url := settings.redis_url):
            raise ValueError("The API needs ANNUITAS_REDIS_URL. `annuitas serve` sets it for you.")
        self.settings = settings
        self.redis = connect(url)
        self.audit = AuditLog(settings.audit_log) if settings.audit_log else None
        self.upload_bytes, most = Gauge(counters, "upload bytes"), settings.max_long_polls
        self.long_polls = LongPolls(connect_async(url, most), most, Gauge(counters, "long polls"))
        self.redis_watch = RedisWatch(self.redis, self.long_polls.reconnect)
        self.jobs = StateMachine(self.redis, celery_app(url))
        self.lookups = Lookups(self.redis)


async def _resources(request: Request) -> Resources:
    resources: Resources = request.app.state.resources
    return resources


async def _caller(request: Request) -> Caller:
    return caller_of(request.scope)


ResourcesDep = Annotated[Resources, Depends(_resources)]
CallerDep = Annotated[Caller, Depends(_caller)]
