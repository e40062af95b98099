"""What `/metrics` reports, in Prometheus's format."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate
from typing import Any

from prometheus_client import PROCESS_COLLECTOR
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import RedisError

from workers.jobs.records import STATUSES
from workers.jobs.state_machine import StateMachine

_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0)


class Latencies:
    """Only the event loop adds to it, so it needs none of the locks that slow the client's own histogram."""

    def __init__(self) -> None:
        # For each series: a count for each bound, one for the rest, and last the sum of the seconds.
        self._series: dict[tuple[str, str, int], list[float]] = defaultdict(lambda: [0] * (len(_BOUNDS) + 2))

    def add(self, method: str, route: str, status: int, seconds: float) -> None:
        series = self._series[method, route, status]
        series[bisect_left(_BOUNDS, seconds)] += 1
        series[-1] += seconds

    def metric(self) -> Metric:
        histogram = HistogramMetricFamily(
            "annuitas_request_duration_seconds", "Time to answer.", labels=["method", "route", "status"]
        )
        for labels, (*counts, seconds) in self._series.copy().items():
            buckets = list(zip([*map(str, _BOUNDS), "+Inf"], accumulate(counts), strict=True))
            histogram.add_metric(list(map(str, labels)), buckets, seconds)
        return histogram


class Metrics(Collector):
    def __init__(self, latencies: Latencies, jobs: StateMachine, long_polls: int) -> None:
        self.latencies, self.jobs, self.long_polls = latencies, jobs, long_polls

    def collect(self) -> Iterable[Metric]:
        """While Redis is down, its figures are left out and the rest go on."""
        stored: list[Metric] = []
        with suppress(RedisError):
            stored = list(self._from_redis())
        return [
            self.latencies.metric(),
            GaugeMetricFamily("annuitas_long_polls", "Requests that wait for a job.", self.long_polls),
            GaugeMetricFamily("annuitas_redis_up", "Whether Redis answers.", bool(stored)),
            *stored,
            *PROCESS_COLLECTOR.collect(),
        ]

    def _from_redis(self) -> Iterator[Metric]:
        jobs = self.jobs
        by_status = GaugeMetricFamily("annuitas_jobs", "Jobs that are kept.", labels=["status"])
        for status in STATUSES:
            by_status.add_metric([status], jobs.records.count(status))
        yield by_status
        memory: Any = jobs.redis.info("memory")
        for name, meaning, value in (
            ("queue_depth", "Steps that wait for a worker.", jobs.queue.depth(jobs.build)),
            ("live_workers", "Worker processes with a recent heartbeat.", jobs.live_processes()),
            ("redis_used_bytes", "Memory that Redis uses.", memory["used_memory"]),
            ("redis_max_bytes", "Memory that Redis may use, or 0 for no limit.", memory.get("maxmemory", 0)),
        ):
            yield GaugeMetricFamily(f"annuitas_{name}", meaning, value)
