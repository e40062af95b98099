"""A generated book, uploaded and valued over HTTP: the memory that it takes, and the growth in time."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil

from benchmarks.books import policy_file
from benchmarks.figures import Figure
from benchmarks.running import peak_megabytes, service
from benchmarks.settings import POOL_LIVES
from tests.support.server import Server

_BASIS = "special-rate-italy"


def measure(policies: int = 1_000_000) -> Iterator[Figure]:
    with service() as server:
        _upload_and_value(server, 100)  # so that neither run pays for a first use
        small = _upload_and_value(server, policies // 10)
        with ThreadPoolExecutor(1) as pool:
            run, peak = pool.submit(_upload_and_value, server, policies), 0.0
            # A file is read by a process that then ends, so the processes are watched throughout.
            while not run.done():
                with suppress(OSError, psutil.Error):
                    peak = max(peak, peak_megabytes(server))
                time.sleep(0.1)
        large, peak = run.result(), max(peak, peak_megabytes(server))
    yield Figure(f"Largest process, {policies:,} policies", peak / 1000, 1.5, " GB", at_most=True)
    yield Figure(
        "Time for ten times the policies",
        sum(large) / sum(small),
        12,
        at_most=True,
        detail=f"upload {large[0]:.1f} s ÷ {small[0]:.1f} s, valuation {large[1]:.1f} s ÷ {small[1]:.1f} s",
    )


def _upload_and_value(server: Server, policies: int) -> tuple[float, float]:
    """The seconds that each step takes."""
    content = policy_file(policies, classes=list(POOL_LIVES))
    start = time.perf_counter()
    stored = server.client.post("/v1/portfolios", content=content, timeout=600).raise_for_status().json()
    uploaded = time.perf_counter()
    request = {"basis": _BASIS, "portfolio": stored["id"]}
    answer = server.client.post("/v1/valuations", json=request, timeout=600).raise_for_status()
    result = answer.json()
    if answer.status_code == 202:
        job = server.wait_for(result["id"])
        assert job["status"] == "succeeded", job
        result = job["result"]
    valued = time.perf_counter()
    assert result["lives"] == policies, result["lives"]
    return uploaded - start, valued - uploaded
