"""How a job's time and memory grow with its workers and its size."""

from collections.abc import Iterator
from functools import partial

from benchmarks.figures import Figure, in_turns, seconds
from benchmarks.running import peak_megabytes, service
from benchmarks.settings import POOL, cohort
from tests.support.server import Server


def _simulate(server: Server, paths: int) -> None:
    server.run_job(
        "/v1/simulations", {"basis": "special-rate-italy", "portfolio": POOL, "paths": paths, "seed": 1}
    )


def measure() -> Iterator[Figure]:
    with service(workers=1) as single, service(workers=2) as server:
        small = {"basis": "frailty-italy", "portfolio": cohort(1000), "paths": 10_000}
        round_trip = seconds(partial(server.run_job, "/v1/capital-runs", small), 9)
        tenth, tenths_memory = seconds(partial(_simulate, server, 100_000)), peak_megabytes(server)
        whole, alone = in_turns(*(partial(_simulate, each, 1_000_000) for each in (server, single)), rounds=5)
        memory = peak_megabytes(server)
    yield Figure(
        "A long job on two workers, against one",
        alone / whole,
        1.8,
        detail=f"{whole:.1f} against {alone:.1f} s",
    )
    yield Figure("Ten times the paths: time", whole / tenth, detail=f"{whole:.2f} against {tenth:.2f} s")
    detail = f"{tenths_memory:.0f} MB at 100,000"
    yield Figure("The largest process at a million paths", memory, 500, " MB", at_most=True, detail=detail)
    yield Figure(
        "A small job, from request to result", round_trip, 0.1, " s", at_most=True, detail="10,000 paths"
    )
