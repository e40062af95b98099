"""The time to a given error of a 99.5% figure: through HTTP on two workers, against NumPy on one core.

A method's variance falls in proportion to its time, so time × variance is the cost of any one accuracy.
Both variances come from the spread over seeds.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.stats import norm

from annuitas.common.arrays import Floats
from annuitas.studies.quote import Quote
from benchmarks import baselines
from benchmarks.figures import Figure
from benchmarks.running import service
from benchmarks.settings import POOL, POOL_LIVES, SPECIAL_RATE, cohort, death_rates, unequal_policies
from tests.support.server import Server

SEEDS, LEVEL = 100, 0.995
BASELINE_PATHS, BOOK_PATHS = 20_000, 4096
AT_THREE_PERCENT = {"extends": "frailty-italy", "interest": 0.03}
MODEL, YEAR = SPECIAL_RATE.mortality, SPECIAL_RATE.year

Trial = Callable[[int], list[float]]


def measure() -> Iterator[Figure]:
    with service() as server:
        yield from (work(server) for work in (_pool, _persistent_level, _pooling_alone, _unequal_policies))


def _pool(server: Server) -> Figure:
    def benefit(name: str) -> float:
        terms = {"life": {"age": 65, "risk_class": name}, "premium": 1000}
        return Quote.model_validate({"basis": SPECIAL_RATE, **terms}).run().benefit

    classes = [(POOL_LIVES[each.name], each.multiplier, benefit(each.name)) for each in SPECIAL_RATE.classes]
    request = {"basis": "special-rate-italy", "portfolio": POOL, "uncertainty": {"heterogeneity": "none"}}

    def baseline(seed: int) -> list[float]:
        stream = np.random.default_rng(seed)
        rates = baselines.trend_rates(MODEL, 65, 35, baselines.walk(stream, MODEL, YEAR, 35, BASELINE_PATHS))
        return [np.quantile(baselines.pool(stream, rates, classes, 0.02, BASELINE_PATHS), LEVEL)]

    return _compare("Pool P09, case c", _repeat(_quantile(server, request)), _repeat(baseline), 100)


def _persistent_level(server: Server) -> Figure:
    rates, level = death_rates("frailty-italy", 65), {"type": "persistent", "alpha": 75, "beta": 100}

    def baseline(seed: int) -> list[float]:
        stream = np.random.default_rng(seed)
        by_path = np.outer(rates, stream.gamma(75, 1 / 100, BASELINE_PATHS))
        return [np.quantile(baselines.pool(stream, by_path, [(10_000, 1, 1)], 0.03, BASELINE_PATHS), LEVEL)]

    ours = _assets(server, {"portfolio": cohort(10_000), "uncertainty": {"level": level}, "rules": ["R3"]})
    return _compare("R3 for 10,000 lives with a persistent level", _repeat(ours), _repeat(baseline), 100)


def _pooling_alone(server: Server) -> Figure:
    rates = death_rates("frailty-italy", 65)

    def baseline(seed: int) -> list[float]:
        needs = baselines.needs(np.random.default_rng(seed), rates, 1000, 0.03, BASELINE_PATHS)
        return np.quantile(needs, LEVEL, axis=1).tolist()

    ours = _assets(server, {"portfolio": cohort(1000), "rules": ["R1", "R3"]})
    return _compare("R1 and R3 for 1,000 lives with pooling risk alone", _repeat(ours), _repeat(baseline), 50)


def _unequal_policies(server: Server) -> Figure:
    ages, benefits = unequal_policies(100_000)
    rows = "".join(f"{age},{benefit}\n" for age, benefit in zip(ages, benefits, strict=True))
    stored = server.client.post("/v1/portfolios", content="age,benefit\n" + rows).raise_for_status().json()
    request = {"basis": "special-rate-italy", "portfolio": stored["id"], "paths": BOOK_PATHS}

    # Many seeds would take the baseline an hour. Its values are all but normal, which gives the variance.
    start, stream = time.perf_counter(), np.random.default_rng(1)
    index = baselines.walk(stream, MODEL, YEAR, 40, BOOK_PATHS)
    rates = {age: baselines.trend_rates(MODEL, age, 100 - age, index) for age in set(ages.tolist())}
    values = baselines.policies(stream, rates, ages, benefits, 0.02)
    elapsed = time.perf_counter() - start
    variance = LEVEL * (1 - LEVEL) / BOOK_PATHS * (values.std() / norm.pdf(norm.ppf(LEVEL))) ** 2
    baseline = elapsed, np.array([np.quantile(values, LEVEL)]), np.array([variance])
    return _compare(
        "100,000 unequal policies with trend risk", _repeat(_quantile(server, request), 40), baseline, 100
    )


def _quantile(server: Server, request: dict[str, Any]) -> Trial:
    def trial(seed: int) -> list[float]:
        result = server.run_job("/v1/simulations", request | {"quantiles": [LEVEL], "seed": seed})
        return [result["by_time"][0]["quantiles"][0]["value"]]

    return trial


def _assets(server: Server, request: dict[str, Any]) -> Trial:
    def trial(seed: int) -> list[float]:
        [found] = server.run_job("/v1/capital-runs", request | {"basis": AT_THREE_PERCENT, "seed": seed})[
            "by_time"
        ]
        return [found["best_estimate"] + capital["amount"] for capital in found["capital"].values()]

    return trial


def _repeat(trial: Trial, seeds: int = SEEDS) -> tuple[float, Floats, Floats]:
    """A trial's mean time, and its figures' means and variances."""
    start = time.perf_counter()
    figures = np.array([trial(seed) for seed in range(seeds)])
    return (time.perf_counter() - start) / seeds, figures.mean(axis=0), figures.var(axis=0, ddof=1)


def _compare(
    work: str, ours: tuple[float, Floats, Floats], theirs: tuple[float, Floats, Floats], goal: float
) -> Figure:
    (own_time, own_means, own_variances), (their_time, their_means, their_variances) = ours, theirs
    if (np.abs(own_means - their_means) > 4 * np.sqrt(their_variances)).any():
        raise AssertionError(f"{work}: we found {own_means}, and the baseline {their_means}.")
    needed = their_time * float((their_variances / own_variances).min())
    detail = f"{own_time:.2f} against {needed:.0f} s"
    return Figure(f"{work}: time to the same error", needed / own_time, goal, detail=detail)
