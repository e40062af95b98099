"""Quotes over HTTP: their rate beside an empty route's, and their latency while the workers are busy."""

import json
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import cycle
from typing import Any

import numpy as np
from fastapi import FastAPI

from benchmarks.figures import Figure
from benchmarks.running import service
from benchmarks.settings import POOL
from service.runtime.api import run_app
from service.settings import Settings
from tests.support.server import ROOT, Server

CONNECTIONS, SECONDS, ROUNDS = 16, 2, 5
_HEAD = "POST /v1/quotes HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
RETAIL = {"mortality": "soa:2585", "interest": 0.04, "classes": [{"name": "smoker", "multiplier": 1.8}]}


def measure() -> Iterator[Figure]:
    requests, underwritten = _requests(_with_dependant), _requests(_underwritten)
    with service() as server, _empty_route() as empty_port:
        server.client.put("/v1/bases/retail", json=RETAIL).raise_for_status()
        # In turns, so that a change in the machine's speed meets all alike.
        runs = (server.port, requests), (server.port, underwritten), (empty_port, requests)
        ours, loaded, empty = np.median([[_rate(*run) for run in runs] for _ in range(ROUNDS)], 0)
        idle, busy = np.median([_idle_and_busy(server, requests) for _ in range(ROUNDS)], axis=0)
    yield Figure(
        "Quotes a second, against an empty route",
        ours / empty,
        0.5,
        detail=f"{ours:,.0f} against {empty:,.0f}",
    )
    yield Figure(
        "Quotes a second with conditions, indexation, expenses and a capital charge, against an empty route",
        loaded / empty,
        0.4,
        detail=f"{loaded:,.0f} against {empty:,.0f}",
    )
    detail = f"{1e3 * busy:.2f} against {1e3 * idle:.2f} ms"
    yield Figure(
        "A quote's 99th-percentile latency with busy workers, against idle",
        busy / idle,
        3,
        at_most=True,
        detail=detail,
    )


def _with_dependant(age: float, other: float) -> dict[str, Any]:
    annuity = {"frequency": 12, "dependant": {"life": {"age": other}, "fraction": 0.5}}
    return {"basis": "retail", "life": {"age": age}, "annuity": annuity}


def _underwritten(age: float, other: float) -> dict[str, Any]:
    """One life, with a condition that lasts and one that wears off."""
    conditions = ["smoker", {"name": "cancer", "years_since": round(other % 10)}]
    return {
        "basis": "underwriting-example",
        "life": {"age": age, "sex": "male" if other < 70 else "female", "conditions": conditions},
        "annuity": {"frequency": 12, "indexation": {"index": "rpi", "floor": 0, "cap": 0.05}},
    }


def _requests(quote: Callable[[float, float], dict[str, Any]]) -> list[bytes]:
    """Monthly, and no two alike."""
    requests = []
    for age, other in np.random.default_rng(1).uniform(55, 85, (20_000, 2)).round(3).tolist():
        body = json.dumps(quote(age, other) | {"premium": 100_000})
        requests.append(f"{_HEAD}Content-Length: {len(body)}\r\n\r\n{body}".encode())
    return requests


def _read_answer(connection: socket.socket) -> None:
    answer = connection.recv(65_536)
    if not answer.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(answer)
    while not answer.endswith(b"}"):
        answer = connection.recv(65_536)


def _rate(port: int, requests: Sequence[bytes]) -> float:
    with ExitStack() as stack:
        connections = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port))) for _ in range(CONNECTIONS)
        ]
        supply, answered, start = cycle(requests), 0, time.perf_counter()
        for connection in connections:
            connection.sendall(next(supply))
        while time.perf_counter() - start < SECONDS:
            for connection in connections:
                _read_answer(connection)
                connection.sendall(next(supply))
            answered += CONNECTIONS
        return answered / (time.perf_counter() - start)


def _slow_latency(port: int, requests: Sequence[bytes]) -> float:
    """The 99th percentile, for a caller who asks about every millisecond."""
    latencies = []
    with socket.create_connection(("127.0.0.1", port)) as connection:
        for request in requests[:2000]:
            start = time.perf_counter()
            connection.sendall(request)
            _read_answer(connection)
            latencies.append(time.perf_counter() - start)
            time.sleep(0.001)
    return float(np.quantile(latencies, 0.99))


def _idle_and_busy(server: Server, requests: Sequence[bytes]) -> tuple[float, float]:
    idle = _slow_latency(server.port, requests)
    long_job = {"basis": "special-rate-italy", "portfolio": POOL, "paths": 5_000_000}
    job = server.client.post("/v1/simulations", json=long_job).raise_for_status().headers["Location"]
    time.sleep(0.5)
    busy = _slow_latency(server.port, requests)
    if server.client.get(job).json()["status"] != "running":
        raise RuntimeError("The workers weren't busy throughout.")
    server.client.post(f"{job}/cancel").raise_for_status()
    time.sleep(1)
    return idle, busy


@contextmanager
def _empty_route() -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-m", "benchmarks.quotes", str(listener.fileno())]
        with subprocess.Popen(command, cwd=ROOT, pass_fds=[listener.fileno()]) as process:
            try:
                yield listener.getsockname()[1]
            finally:
                process.terminate()


if __name__ == "__main__":
    app = FastAPI()

    @app.post("/v1/quotes")
    async def nothing() -> dict[str, str]:
        return {}

    run_app(app, Settings(), socket.socket(fileno=int(sys.argv[1])))
