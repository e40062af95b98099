"""The bases and portfolios that several benchmarks share."""

from typing import Any

import numpy as np

from annuitas.catalogue import built_in_basis
from annuitas.common.arrays import Floats, Ints
from annuitas.policy_table import PolicyTable

SPECIAL_RATE = built_in_basis("special-rate-italy")
# The special-rate paper's pool P09.
POOL_LIVES = {"standard": 10_000, "enhanced": 1000, "impaired": 500}
POOL = {
    "groups": [
        {"life": {"age": 65, "risk_class": name}, "count": lives, "premium": 1000}
        for name, lives in POOL_LIVES.items()
    ]
}


def death_rates(basis_name: str, age: int) -> Floats:
    """The population's best-estimate rates, up to the last age, where nobody survives."""
    basis = built_in_basis(basis_name)
    return basis.death_rates(basis.cohort(age, basis.year, None, len(basis.classes), age))[:-1]


def cohort(lives: int) -> dict[str, Any]:
    return {"groups": [{"life": {"age": 65}, "count": lives, "benefit": 1}]}


def unequal_policies(count: int) -> tuple[Ints, Floats]:
    """Ages, and benefits of which a few are large."""
    stream = np.random.default_rng(1)
    return stream.integers(60, 91, count), stream.lognormal(8.5, 1, count).round(2)


def as_table(ages: Ints, benefits: Floats, **columns: Floats) -> PolicyTable:
    return PolicyTable(len(ages), {"age": ages.astype(float), "benefit": benefits, **columns})
