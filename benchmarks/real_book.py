"""A pension scheme's book as it really is, made up from a seed: hardly two policies are alike.

It is the main benchmark: R1, R3 and `one_year` to 0.1%, through HTTP on two workers.
"""

import math
import time
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import norm

from annuitas.catalogue import built_in_basis
from annuitas.readers.portfolios.reader import read_portfolio
from annuitas.studies.capital import CapitalRun
from annuitas.studies.valuation import Valuation
from benchmarks import baselines
from benchmarks.figures import Figure, seconds
from benchmarks.running import service
from tests.support.server import Server

VALUATION_DATE = date(2025, 12, 31)
RULES, ERROR = ["R1", "R3", "one_year"], 0.001
HEADER = (
    "policy_id,birth_date,sex,multiplier,benefit,issue_date,frequency,timing,guarantee_years,escalation,"
    "dependant_birth_date,dependant_sex,dependant_fraction"
)


def _lee_carter(scale: float) -> dict[str, Any]:
    """Italy's, with every force of mortality scaled."""
    model = built_in_basis("special-rate-italy").mortality.model_dump(mode="json", exclude_none=True)
    return model | {"ax": [each + math.log(scale) for each in model["ax"]]}


BASIS = {
    "mortality": {"type": "by_sex", "male": _lee_carter(1.25), "female": _lee_carter(0.8)},
    "interest": 0.03,
    "old_ages": "kannisto",
}


def real_book(policies: int, seed: int = 1) -> bytes:
    """Monthly pensions of lives of 55 to 95, as CSV. Half have a spouse, and 15% their own multiplier."""
    random = np.random.default_rng(seed)

    def days_ago(years: np.ndarray) -> np.ndarray:
        return np.datetime64(VALUATION_DATE) - (365.25 * years).astype("timedelta64[D]")

    def where(given: np.ndarray, values: np.ndarray) -> np.ndarray:
        return np.where(given, values.astype(object), "")

    ages = random.triangular(55, 68, 95, policies)
    male = random.random(policies) < 0.55
    rated, joint = random.random(policies) < 0.15, random.random(policies) < 0.5
    spouse_ages = np.clip(ages + random.normal(np.where(male, -3, 3), 3), 45, 98)
    columns = [
        np.arange(1, policies + 1),
        days_ago(ages),
        np.where(male, "M", "F"),
        where(rated, random.uniform(1.1, 3, policies).round(2)),
        random.lognormal(8.5, 0.9, policies).round(2),
        days_ago(random.random(policies) * np.minimum(ages - 55, 25)),
        np.full(policies, 12),
        random.choice(["arrears", "advance"], policies, p=(0.6, 0.4)),
        random.choice([0, 5, 10], policies, p=(0.4, 0.4, 0.2)),
        random.choice([0, 0.02, 0.03], policies, p=(0.7, 0.1, 0.2)),
        where(joint, days_ago(spouse_ages)),
        where(joint, np.where(male, "F", "M")),
        where(joint, random.choice([0.5, 0.6, 1], policies, p=(0.7, 0.2, 0.1))),
    ]
    parts = [HEADER.encode()]
    for start in range(0, policies, 50_000):
        cells = [map(str, column[start : start + 50_000].tolist()) for column in columns]
        parts.append("\n".join(map(",".join, zip(*cells, strict=True))).encode())
    return b"\n".join(parts) + b"\n"


def upload(server: Server, content: bytes) -> dict[str, Any]:
    """A request about those policies."""
    path = "/v1/portfolios" if b"current_benefit" in content[:200] else "/v1/portfolios?benefit_is=first_year"
    stored = server.client.post(path, content=content, timeout=600).raise_for_status().json()
    return {"basis": BASIS, "portfolio": stored["id"], "start_date": VALUATION_DATE.isoformat()}


def capital(server: Server, request: dict[str, Any], error: float = ERROR) -> dict[str, Any]:
    result: dict[str, Any] = server.run_job(
        "/v1/capital-runs", request | {"rules": RULES, "target_error": error}
    )
    assert result["method"] == "grid"
    assert all(
        each["standard_error"] <= error * each["amount"] for each in result["by_time"][0]["capital"].values()
    )
    return result


def measure() -> Iterator[Figure]:
    with service() as server:
        for policies in (1000, 5000):
            request = upload(server, real_book(policies))
            taken = seconds(partial(capital, server, request, 0.005))
            yield Figure(f"Three rules to 0.5% for {policies:,} real policies", taken, unit=" s")
        request = upload(server, real_book(100_000))
        ours, result = seconds(partial(capital, server, request)), capital(server, request)
    detail = f"{result['paths']:,} paths, and a grid error of {result['grid_error']:.3%}"
    yield Figure("Three rules to 0.1% for 100,000 real policies", ours, 5, " s", at_most=True, detail=detail)

    request |= {"portfolio": read_portfolio(real_book(100_000), benefit_is="first_year")[0]}
    taken = seconds(lambda: Valuation(**request, regime="solvency2_2016").run())
    yield Figure("Their valuation with a regime", taken, 1, " s", at_most=True)
    for name, needed in (("`exact`, R1 and R3", _exact(request)), ("NumPy, R3", _numpy(request, result))):
        yield Figure(f"The same error on one core: {name}", needed / ours, detail=f"{needed:,.0f} s")


def _exact(request: dict[str, Any], paths: int = 4096) -> float:
    """Scaled from a shorter run, by its own standard error."""
    start = time.perf_counter()
    result = CapitalRun(**request, method="exact", paths=paths, seed=1).run()
    errors = [each.standard_error / each.amount for each in result.by_time[0].capital.values()]
    return (time.perf_counter() - start) * (float(np.mean(errors)) / ERROR) ** 2


def _numpy(request: dict[str, Any], ours: dict[str, Any], paths: int = 100) -> float:
    """Its values are all but normal, which gives the paths that its quantile needs."""
    book, start = Valuation(**request).book, time.perf_counter()
    values = baselines.pensions(np.random.default_rng(1), book, paths)
    taken, quantile = time.perf_counter() - start, norm.ppf(0.995)
    gap = values.mean() - ours["by_time"][0]["best_estimate"]
    assert abs(gap) < 4 * values.std() / paths**0.5, "The baseline doesn't value the same book."
    return float(taken / paths * 0.995 * 0.005 / (norm.pdf(quantile) * quantile * ERROR) ** 2)
