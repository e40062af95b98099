"""Each policy's best estimate for 100,000 policies, beside two other Python libraries."""

from collections.abc import Callable, Iterator

import heavylight
import numpy as np
import pyliferisk

from annuitas.basis import Basis
from annuitas.common.arrays import Floats
from annuitas.contracts.opening import open_book
from annuitas.contracts.values import policy_values
from annuitas.policy_table import PolicyTable
from benchmarks.figures import Figure, seconds
from benchmarks.settings import as_table, death_rates, unequal_policies

POLICIES, INTEREST = 100_000, 0.03
RATES = np.append(death_rates("frailty-italy", 0), 1.0)


class Annuities(heavylight.Model):
    """Vectorised over policies, as heavylight's own examples are."""

    def alive(self, t: int) -> Floats:
        if t == 0:
            return np.ones(POLICIES)
        return self.alive(t - 1) * (1 - np.minimum(self.padded[self.ages + (t - 1)] * self.multipliers, 1))

    def value(self, t: int) -> Floats:
        return self.value(t - 1) + self.alive(t) * (1 + INTEREST) ** -t if t else np.zeros(POLICIES)


def measure() -> Iterator[Figure]:
    ages, benefits = unequal_policies(POLICIES)
    multipliers = np.random.default_rng(2).uniform(0.7, 3, POLICIES)
    rows, years = list(zip(ages.tolist(), benefits.tolist(), strict=True)), len(RATES) - int(ages.min())

    def by_commutation() -> list[float]:
        table = pyliferisk.Actuarial(lx=[], qx=(1000 * RATES).tolist(), i=INTEREST)
        return [benefit * pyliferisk.ax(table, age) for age, benefit in rows]

    def by_projection() -> Floats:
        padded = np.append(RATES[:-1], np.full(years, np.inf))
        return benefits * Annuities(proj_len=years, ages=ages, multipliers=multipliers, padded=padded).value(
            years - 1
        )

    yield _compare("on one basis, against pyliferisk", as_table(ages, benefits), by_commutation)
    table = as_table(ages, benefits, multiplier=multipliers)
    yield _compare("with a multiplier each, against heavylight", table, by_projection)


def _compare(work: str, table: PolicyTable, peer: Callable[[], object]) -> Figure:
    def ours() -> Floats:
        mortality = {"type": "table", "first_age": 0, "qx": RATES.tolist()}
        return policy_values(
            open_book(Basis.model_validate({"mortality": mortality, "interest": INTEREST}), table)
        )

    np.testing.assert_allclose(ours(), peer(), rtol=1e-6)
    own, theirs = seconds(ours, 9), seconds(peer, 9)
    return Figure(
        f"Valuing 100,000 policies {work}",
        theirs / own,
        2,
        detail=f"{1e3 * own:.1f} against {1e3 * theirs:.1f} ms",
    )
