"""Plain sampling on one core, beside vectorised NumPy, and the instant estimate beside that."""

from collections.abc import Iterator

import numpy as np

from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate
from annuitas.studies.present_value import Simulation
from annuitas.warm_up import warm_up_simulation
from benchmarks import baselines
from benchmarks.figures import Figure, in_turns, seconds
from benchmarks.settings import (
    POOL,
    POOL_LIVES,
    SPECIAL_RATE,
    as_table,
    cohort,
    death_rates,
    unequal_policies,
)

PLAIN = {"basis": "special-rate-italy", "sampling": "plain", "split_variance": False, "seed": 1}
PLAIN |= {"method": "exact"}
POOLING_ALONE = {"trend": False, "heterogeneity": "none"}


def measure() -> Iterator[Figure]:
    warm_up_simulation()
    yield _pool(200_000)
    yield _policies(100_000, 512)
    yield _estimate()


def _pool(paths: int) -> Figure:
    request = PLAIN | {"portfolio": POOL, "uncertainty": POOLING_ALONE, "paths": paths}
    classes = [(POOL_LIVES[each.name], each.multiplier, 1.0) for each in SPECIAL_RATE.classes]
    rates, stream = death_rates("special-rate-italy", 65), np.random.default_rng(1)
    ours, theirs = in_turns(
        lambda: Simulation.model_validate(request).run(),
        lambda: np.quantile(baselines.pool(stream, rates, classes, 0.02, paths), 0.995),
    )
    detail = f"{paths / ours:,.0f} against {paths / theirs:,.0f} paths a second"
    return Figure("A pool of three classes for 35 years, against NumPy", theirs / ours, 2.5, detail=detail)


def _policies(count: int, paths: int) -> Figure:
    ages, benefits = unequal_policies(count)
    request = PLAIN | {"portfolio": as_table(ages, benefits), "uncertainty": POOLING_ALONE, "paths": paths}
    rates = {
        age: np.tile(death_rates("special-rate-italy", age)[:, None], paths) for age in set(ages.tolist())
    }
    ours, theirs = in_turns(
        lambda: Simulation.model_validate(request).run(),
        lambda: baselines.policies(np.random.default_rng(1), rates, ages, benefits, 0.02),
    )
    detail = f"{1e9 * ours / count / paths:.1f} against {1e9 * theirs / count / paths:.1f} ns a life"
    return Figure("Unequal policies one by one, against NumPy", theirs / ours, 5, detail=detail)


def _estimate() -> Figure:
    level = {"type": "persistent", "alpha": 75, "beta": 100}
    request = {"basis": "frailty-italy", "portfolio": cohort(10_000), "uncertainty": {"level": level}}
    instant = seconds(lambda: CapitalEstimate.model_validate(request).run(), repeats=50)
    simulated = seconds(
        lambda: CapitalRun.model_validate(request | {"sampling": "plain", "rules": ["R3"]}).run()
    )
    detail = f"{1e3 * instant:.2f} against {1e3 * simulated:.0f} ms"
    return Figure(
        "A capital estimate, against our own 100,000 plain paths", simulated / instant, 100, detail=detail
    )
