"""With no kernel compiled: how long `annuitas serve` and `annuitas quote` take to give a price."""

import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from benchmarks.figures import Figure, seconds
from tests.support.server import ROOT, Server, annuitas, environment, eventually

_QUOTE = {"basis": "frailty-italy", "life": {"age": 65}, "annuity": {"frequency": 12}, "premium": 100_000}
_FLAGS = "quote --basis frailty-italy --age 65 --frequency 12 --premium 100000"


def measure() -> Iterator[Figure]:
    with TemporaryDirectory() as folder:
        empty = {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        command, variables = annuitas(*_FLAGS.split()), environment() | empty
        took = seconds(lambda: subprocess.check_output(command, cwd=ROOT, env=variables), 1)
        yield Figure("`annuitas quote`, nothing compiled", took, 5, " s", at_most=True)

        server = Server(Path(folder, "data"), log=Path(folder, "serve.log"))
        server.environment |= empty

        def quote() -> bool:
            with suppress(httpx.TransportError):
                return server.client.post("/v1/quotes", json=_QUOTE).raise_for_status().is_success
            return False

        start = time.perf_counter()
        server.launch()
        try:
            eventually(quote)
            first, slowest = time.perf_counter() - start, 0.0
            while not server.is_ready():
                slowest = max(slowest, seconds(quote, 1))
                time.sleep(0.5)
            ready = time.perf_counter() - start
        finally:
            server.__exit__()
    detail = f"all compiled after {ready:.0f} s; the slowest quote meanwhile took {slowest:.2f} s"
    yield Figure("First quote of a first `annuitas serve`", first, 5, " s", at_most=True, detail=detail)
