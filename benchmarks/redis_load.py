"""What a long job asks of Redis, from which the manual works out how many workers one Redis carries."""

from collections.abc import Iterator
from time import perf_counter

from annuitas.studies.present_value import Simulation
from benchmarks.figures import Figure, seconds
from benchmarks.running import service
from benchmarks.settings import POOL
from service.runtime.embedded_redis import redis_url
from workers.storage.connection import connect

REQUEST = {"basis": "special-rate-italy", "portfolio": POOL, "paths": 1_000_000, "seed": 1}
WORKERS, WRITES = 2, 200


def measure() -> Iterator[Figure]:
    workload = Simulation.model_validate(REQUEST).check()
    blocks, block = workload.blocks, bytes(workload.stored_bytes // workload.blocks)
    with service(WORKERS) as server, connect(redis_url(server.folder), timeout=10) as redis:
        before, start = redis.info(), perf_counter()
        server.run_job("/v1/simulations", REQUEST)
        elapsed, after = perf_counter() - start, redis.info()

        def writing(value: bytes) -> float:
            return 1e3 * seconds(lambda: [redis.set("probe", value) for _ in range(WRITES)]) / WRITES

        small, large = writing(b"1"), writing(block)
    busy = sum(after[name] - before[name] for name in ("used_cpu_sys", "used_cpu_user"))
    detail = f"{blocks} blocks, {workload.stored_bytes / 1e6:.0f} MB"
    yield Figure("A worker's time on a block", 1e3 * WORKERS * elapsed / blocks, unit=" ms", detail=detail)
    yield Figure("Redis's processor time on a block", 1e3 * busy / blocks, unit=" ms")
    yield Figure("A small synced write", small, unit=" ms")
    yield Figure("A synced write of a block", large, unit=" ms", detail=f"{len(block) / 1e6:.2f} MB")
