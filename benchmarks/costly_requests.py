"""Large but legal requests: how long the API takes to accept them, and the memory that it needs."""

import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.figures import Figure
from benchmarks.real_book import real_book, upload
from benchmarks.running import service
from tests.support.server import Server

QUOTES, POLICIES, STATES, MODELS = 10_000, 100_000, 250, 50


def measure() -> Iterator[Figure]:
    with service() as server:
        monthly = {"annuity": {"frequency": 12}, "premium": 100_000, "cash_flows": True}
        quotes = [monthly | {"life": {"age": 60 + number / 500}} for number in range(QUOTES)]
        batch, start = {"basis": "frailty-italy", "quotes": quotes}, time.perf_counter()
        with server.client.stream("POST", "/v1/quotes/batch", json=batch) as answer:
            size = sum(map(len, answer.raise_for_status().iter_bytes()))
        detail = f"{size / 1e6:.0f} MB sent in {time.perf_counter() - start:.0f} s"
        yield _api_memory(server, f"{QUOTES:,} quotes with monthly cash flows", detail)

        book = upload(server, real_book(POLICIES))
        for work, route, request in (
            ("a capital run at 30 times", "capital-runs", book | {"valuation_times": list(range(30))}),
            ("a fund projection", "fund-projections", book),
            (f"model risk under {MODELS} Markov models", "model-risk", _model_risk()),
        ):
            start = time.perf_counter()
            accepted = server.client.post(f"/v1/{route}", json=request).raise_for_status()
            yield Figure(f"Accepting {work}", time.perf_counter() - start, 2, " s", at_most=True)
            server.client.delete(accepted.headers["Location"]).raise_for_status()
        yield _api_memory(server, f"those jobs on {POLICIES:,} policies")


def _model_risk() -> dict[str, object]:
    def chain(speed: float) -> dict[str, object]:
        rates = {"ageing": [speed] * (STATES - 1), "death": [state / 1000 for state in range(STATES)]}
        bands = [rates | {"from_age": age} for age in range(0, 100, 10)]
        return {"type": "markov_ageing", "initial_shares": [1] + [0] * (STATES - 1), "bands": bands}

    return {
        "models": [{"mortality": chain(1 + each / MODELS), "weight": 1 / MODELS} for each in range(MODELS)],
        "short_rate": {"speed": 0.2, "long_term_rate": 0.03, "volatility": 0.01, "initial_rate": 0.025},
        "portfolio": {"groups": [{"life": {"age": age}, "benefit": 1} for age in range(40, 100)]},
    }


def _api_memory(server: Server, work: str, detail: str = "") -> Figure:
    (api,) = (each for each in psutil.Process(server.process.pid).children() if "api" in each.cmdline())
    kilobytes = int(Path(f"/proc/{api.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    return Figure(f"The API's peak memory after {work}", kilobytes / 1000, 500, " MB", True, detail)
