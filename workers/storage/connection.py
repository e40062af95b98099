"""Connections to Redis and to the queue on it. The API's give up within about a second."""

import os
import threading
from collections.abc import Callable
from typing import Any, Self
from urllib.parse import quote

import redis.asyncio
from celery import Celery
from redis import Redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from workers.storage.address import read_url
from workers.storage.diagnosis import may_have_failed_over

_PROBE_WAIT_SECONDS = 0.05
# The queue's client drops a connection that has been silent for about this long.
_QUEUE_HEALTH_SECONDS = 5


class _FailFast(Retry):
    """No retries. After a timeout one caller at a time tries, so a frozen Redis can't use up the threads.

    A server that refuses to write loses its connections, as the address may lead to another by now.
    """

    pool: redis.ConnectionPool

    def __init__(self) -> None:
        super().__init__(NoBackoff(), 0)
        self._timed_out, self._probe_lock = False, threading.RLock()

    def __deepcopy__(self, _: Any) -> Self:
        """Each connection copies its policy, and they must share this one."""
        return self

    def call_with_retry(
        self,
        do: Callable[[], Any],
        fail: Callable[..., Any],
        is_retryable: Callable[[Exception], bool] | None = None,
        with_failure_count: bool = False,
    ) -> Any:
        probing = self._timed_out
        if probing and not self._probe_lock.acquire(timeout=_PROBE_WAIT_SECONDS):
            raise redis.ConnectionError("Redis has stopped answering.")
        try:
            answer = super().call_with_retry(do, fail, is_retryable, with_failure_count)
            self._timed_out = False
        except redis.TimeoutError:
            self._timed_out = True
            raise
        except redis.ResponseError as error:
            self._timed_out = False
            if may_have_failed_over(error):
                fail(*(error, 1)[: 1 + with_failure_count])  # This closes the connection in use.
                self.pool.disconnect(inuse_connections=False)
            raise
        finally:
            if probing:
                self._probe_lock.release()
        return answer


def connect(url: str, timeout: float = 1) -> Redis:
    policy = _FailFast()
    policy.pool = _pool(redis.connection, url, timeout, retry=policy)
    return Redis.from_pool(policy.pool)


def connect_async(url: str, connections: int) -> redis.asyncio.Redis:
    retry = redis.asyncio.retry.Retry(NoBackoff(), 0)
    pool = _pool(redis.asyncio.connection, url, 1, retry=retry, max_connections=connections)
    return redis.asyncio.Redis.from_pool(pool)


def celery_app(url: str, timeout: float = 1) -> Celery:
    """Job state is our own record, so Celery only carries the message "run this step"."""
    # These are meant for other programs, and Celery would put them before our settings.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    settings = _settings(url, timeout)
    app = Celery("annuitas", set_as_current=False, fixups=[])
    app.conf.update(
        broker_url=_as_broker(settings),
        broker_use_ssl={name: value for name, value in settings.items() if name.startswith("ssl_")},
        broker_connection_max_retries=None,
        broker_connection_retry_on_startup=True,
        # A worker would otherwise exit on a refusal, such as a replica's or a full disk's.
        broker_channel_error_retry=True,
        broker_transport_options={
            "socket_timeout": settings["socket_timeout"],
            "socket_connect_timeout": settings["socket_connect_timeout"],
            "health_check_interval": settings.get("health_check_interval") or _QUEUE_HEALTH_SECONDS,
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


def _settings(url: str, timeout: float) -> dict[str, Any]:
    return {"db": 0, "socket_timeout": timeout, "socket_connect_timeout": timeout} | read_url(url)


def _pool(client: Any, url: str, timeout: float, **more: Any) -> Any:
    """`client` is redis-py's module of connections, plain or asynchronous."""
    settings = _settings(url, timeout) | more
    if "path" in settings:
        settings["connection_class"] = client.UnixDomainSocketConnection
    elif "ssl_cert_reqs" in settings:
        settings["connection_class"] = client.SSLConnection
    return client.ConnectionPool(**settings)


def _as_broker(settings: dict[str, Any]) -> str:
    """The address alone, in the form that kombu reads."""
    user, password = (quote(settings.get(name, ""), safe="") for name in ("username", "password"))
    login = f"{user}:{password}@" if user or password else ""
    if "path" in settings:
        return f"redis+socket://{login}{quote(settings['path'])}?virtual_host={settings['db']}"
    host = f"[{settings['host']}]" if ":" in settings["host"] else settings["host"]
    return f"redis://{login}{host}:{settings['port']}/{settings['db']}"
