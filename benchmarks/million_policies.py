"""The real book, from upload to three capital figures: the memory that it takes, and the growth in time."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.figures import Figure
from benchmarks.real_book import capital, real_book, upload
from benchmarks.running import service, watching_memory
from tests.support.server import Server


def measure(policies: int = 1_000_000) -> Iterator[Figure]:
    with service() as server:
        _upload_and_value(server, 1000)  # so that neither run pays for a first use
        small = _upload_and_value(server, policies // 10)
        large, peak = watching_memory(server, partial(_upload_and_value, server, policies))
    yield Figure(f"From upload to three rules, {policies:,} policies", sum(large), 60, " s", at_most=True)
    yield Figure(f"Largest process, {policies:,} policies", peak / 1000, 1.5, " GB", at_most=True)
    yield Figure(
        "Time for ten times the policies",
        sum(large) / sum(small),
        11,
        at_most=True,
        detail=f"upload {large[0]:.1f} s ÷ {small[0]:.1f} s, capital {large[1]:.1f} s ÷ {small[1]:.1f} s",
    )


def _upload_and_value(server: Server, policies: int) -> tuple[float, float]:
    """The seconds that each step takes."""
    content, start = real_book(policies), time.perf_counter()
    request = upload(server, content)
    uploaded = time.perf_counter()
    assert capital(server, request)["by_time"][0]["lives"] == policies
    return uploaded - start, time.perf_counter() - uploaded
