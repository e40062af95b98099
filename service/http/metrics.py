"""What `/metrics` reports, in Prometheus's format."""

import os
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from prometheus_client import ProcessCollector
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import RedisError

from service.http.counters import Counters, Gauge, Row
from workers.jobs.records import STATUSES
from workers.jobs.state_machine import StateMachine
from workers.storage.diagnosis import read_disk

_BOUNDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 15.0, 60.0)


class Latencies:
    """Each process has its own rows, which only its event loop adds to. So no request waits for a lock."""

    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        # For each series: a count for each bound and one for the rest. Its last number adds up the seconds.
        self._series: dict[tuple[str, str, int], Row] = {}
        self._pids = Gauge(counters, "pids")
        self._pids.add(os.getpid())

    def add(self, method: str, route: str, status: int, seconds: float) -> None:
        if (series := self._series.get((method, route, status))) is None:
            name = f"latency {self._counters.process} {method} {route} {status}"
            series = self._series[method, route, status] = self._counters.row(name)
        series[bisect_left(_BOUNDS, seconds)] += 1
        series[-1] += seconds

    def metric(self) -> Metric:
        """Of all the processes. Call it from the event loop."""
        histogram = HistogramMetricFamily(
            "annuitas_request_duration_seconds", "Time to answer.", labels=["method", "route", "status"]
        )
        totals: dict[tuple[str, ...], Any] = defaultdict(float)
        for name, row in self._counters.rows().items():
            if name.startswith("latency "):
                totals[tuple(name.split()[2:])] += np.array(row)
        for labels, total in totals.items():
            buckets = list(zip([*map(str, _BOUNDS), "+Inf"], accumulate(total.tolist()), strict=False))
            histogram.add_metric(labels, buckets, float(total[-1]))
        return histogram

    def of_processes(self) -> Iterable[Metric]:
        """Their memory, processor time and files. Where there are several, a label tells them apart."""
        pids = {number: int(pid) for number, pid in enumerate(self._pids.parts) if pid}
        families: dict[str, Metric] = {}
        for number, pid in pids.items():
            label = {"api_process": str(number)} if len(pids) > 1 else {}
            for family in ProcessCollector(pid=partial(int, pid), registry=None).collect():
                samples, family.samples = [each._replace(labels=label) for each in family.samples], []
                families.setdefault(family.name, family).samples += samples
        return families.values()


class Metrics(Collector):
    """Make it on the event loop, and collect it in a thread."""

    def __init__(self, latencies: Latencies, jobs: StateMachine, long_polls: float) -> None:
        self.jobs = jobs
        self.own = [
            latencies.metric(),
            GaugeMetricFamily("annuitas_long_polls", "Requests that wait for a job.", long_polls),
            *latencies.of_processes(),
        ]

    def collect(self) -> Iterable[Metric]:
        """While Redis is down, its figures are left out and the rest go on."""
        stored: list[Metric] = []
        with suppress(RedisError):
            stored = list(self._from_redis())
        up = GaugeMetricFamily("annuitas_redis_up", "Whether Redis answers, and takes changes.", bool(stored))
        return [*self.own, up, *stored]

    def _from_redis(self) -> Iterator[Metric]:
        jobs = self.jobs
        by_status = GaugeMetricFamily("annuitas_jobs", "Jobs that are kept.", labels=["status"])
        for status in STATUSES:
            by_status.add_metric([status], jobs.records.count(status))
        yield by_status
        memory: Any = jobs.redis.info("memory")
        figures = [
            ("queue_depth", "Steps that wait for a worker.", jobs.queue.depth(jobs.build)),
            ("live_workers", "Worker processes that can take jobs.", jobs.live_processes()),
            ("redis_used_bytes", "Memory that Redis uses.", memory["used_memory"]),
            ("redis_max_bytes", "Memory that Redis may use, or 0 for no limit.", memory.get("maxmemory", 0)),
        ]
        if disk := read_disk(jobs.redis):
            figures += [
                ("disk_free_bytes", "Space on the embedded Redis's disk.", disk.free_bytes),
                (
                    "disk_min_free_bytes",
                    "The space below which nothing new is stored.",
                    disk.least_free_bytes,
                ),
            ]
        for name, meaning, value in figures:
            yield GaugeMetricFamily(f"annuitas_{name}", meaning, value)
