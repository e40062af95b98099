"""Connections to Redis and to the queue on it. They all give up within about a second."""

from typing import Any

import redis.asyncio
from celery import Celery
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

QUEUE = "annuitas"
STEP_TASK = "annuitas.step"

_TIMEOUTS: dict[str, Any] = {"socket_timeout": 1, "socket_connect_timeout": 1}
_LONGEST_STEP = 900


def connect(url: str) -> Redis:
    return Redis.from_url(url, retry=Retry(NoBackoff(), 0), **_TIMEOUTS)


def connect_async(url: str) -> redis.asyncio.Redis:
    return redis.asyncio.Redis.from_url(url, retry=redis.asyncio.retry.Retry(NoBackoff(), 0), **_TIMEOUTS)


def celery_app(url: str) -> Celery:
    """Job state is our own record, so Celery only carries the message "run this block"."""
    app = Celery("annuitas", set_as_current=False)
    app.conf.update(
        broker_url=_as_broker(url),
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={
            **_TIMEOUTS,
            "max_retries": 0,
            "visibility_timeout": 2 * _LONGEST_STEP,
            "unacked_restore_interval": 2,
            "unacked_restore_throttle": 1,
            "unacked_mutex_expire": 30,
        },
        accept_content=["json"],
        task_default_queue=QUEUE,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_ignore_result=True,
        task_publish_retry=False,
        task_time_limit=_LONGEST_STEP,
        worker_prefetch_multiplier=1,
        # With remote control, a partly busy worker exits when Redis restarts.
        worker_enable_remote_control=False,
    )
    return app


def _as_broker(url: str) -> str:
    if not url.startswith("unix://"):
        return url
    return url.replace("unix://", "redis+socket://", 1).replace("?db=", "?virtual_host=")
