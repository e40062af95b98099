"""Connections to Redis and to the queue on it. The API's give up within about a second."""

import ssl
import threading
from collections.abc import Callable
from typing import Any, Self

import redis.asyncio
from celery import Celery
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.exceptions import OutOfMemoryError
from redis.retry import Retry

_PROBE_WAIT_SECONDS = 0.05


class _FailFast(Retry):
    """No retries. After a timeout one caller at a time tries, so a frozen Redis can't use up the threads."""

    def __init__(self) -> None:
        super().__init__(NoBackoff(), 0)
        self._timed_out, self._probe_lock = False, threading.RLock()

    def __deepcopy__(self, _: Any) -> Self:
        """Each connection copies its policy, and they must share this one."""
        return self

    def call_with_retry(self, do: Callable[[], Any], *arguments: Any, **options: Any) -> Any:
        probing = self._timed_out
        if probing and not self._probe_lock.acquire(timeout=_PROBE_WAIT_SECONDS):
            raise redis.ConnectionError("Redis has stopped answering.")
        try:
            answer = super().call_with_retry(do, *arguments, **options)
            self._timed_out = False
        except redis.TimeoutError:
            self._timed_out = True
            raise
        finally:
            if probing:
                self._probe_lock.release()
        return answer


def connect(url: str, timeout: float = 1) -> Redis:
    return Redis.from_url(url, retry=_FailFast(), **_timeouts(timeout))


def connect_async(url: str, connections: int) -> redis.asyncio.Redis:
    retry = redis.asyncio.retry.Retry(NoBackoff(), 0)
    return redis.asyncio.Redis.from_url(url, retry=retry, max_connections=connections, **_timeouts(1))


def is_full(error: Exception) -> bool:
    """Within a transaction, the refusal comes as a plain error."""
    return isinstance(error, OutOfMemoryError) or (
        isinstance(error, RedisError) and "'maxmemory'" in str(error)
    )


def celery_app(url: str, timeout: float = 1) -> Celery:
    """Job state is our own record, so Celery only carries the message "run this step"."""
    app = Celery("annuitas", set_as_current=False)
    app.conf.update(
        broker_url=_as_broker(url),
        # Celery checks no certificate unless it is told to.
        broker_use_ssl=url.startswith("rediss:") and {"ssl_cert_reqs": ssl.CERT_REQUIRED},
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        broker_transport_options={
            **_timeouts(timeout),
            "max_retries": 0,
            "priority_steps": [0],
            # The reconciler sends again what a dead worker took. Celery's own record of that would cost two
            # writes a block, and a worker exits when a full Redis refuses one of them.
            "ack_emulation": False,
        },
        accept_content=["json"],
        # With a prefetch of one, this keeps a busy process from reserving a step that another could take.
        task_acks_late=True,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_lost_wait=1,
        # With remote control, a partly busy worker exits when Redis restarts.
        worker_enable_remote_control=False,
    )
    return app


def _timeouts(seconds: float) -> dict[str, Any]:
    return {"socket_timeout": seconds, "socket_connect_timeout": seconds}


def _as_broker(url: str) -> str:
    if not url.startswith("unix://"):
        return url
    return url.replace("unix://", "redis+socket://", 1).replace("?db=", "?virtual_host=")
