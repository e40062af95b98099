import numpy as np
import pytest
from scipy import optimize, stats

from annuitas import CapitalEstimate, CapitalRun, Valuation
from tests.support.books import (
    BASIS,
    FORMS,
    PERSISTENT,
    RATES,
    TREND_BASIS,
    codes,
    group,
    portfolio,
    unequal_policies,
    within_errors,
)

TWO_CLASSES = portfolio(group(3000, 62, 1, "standard"), group(1000, 75, 1.5, "impaired"))
CASES = {
    "pooling": {},
    "poisson": {"uncertainty": {"deaths": "poisson"}},
    "very old": {"portfolio": portfolio(group(1000, 102))},
    "at 90%": {"confidence": 0.9},
    "at 99.9%": {"confidence": 0.999, "uncertainty": {"level": PERSISTENT}},
    "fixed": {"uncertainty": {"level": {"type": "fixed", "factor": 0.9}}},
    "persistent": {"uncertainty": {"level": PERSISTENT}},
    "vague": {"uncertainty": {"level": {"type": "persistent", "alpha": 3, "beta": 3}}},
    "huge": {"portfolio": portfolio(group(10**8)), "uncertainty": {"level": PERSISTENT | {"beta": 75}}},
    "no pooling": {"uncertainty": {"level": PERSISTENT | {"beta": 75}, "deaths": "expected"}},
    "independent": {"uncertainty": {"level": {"type": "independent", "alpha": 6.5, "beta": 6.5}}},
    "classes": {"portfolio": TWO_CLASSES},
    "trend": {"basis": TREND_BASIS, "portfolio": TWO_CLASSES, "uncertainty": {"parameters": "drift"}},
    "all": {"basis": TREND_BASIS, "portfolio": TWO_CLASSES, "uncertainty": {"level": PERSISTENT}},
    "unequal": {"portfolio": portfolio(*(each | {"count": 40} for each in unequal_policies(60)))},
    **{
        form: {"portfolio": portfolio(group(1000, annuity=FORMS[form])), "uncertainty": {"level": PERSISTENT}}
        for form in ("value protection", "dependant", "deferred and temporary")
    },
    "few lives": {"portfolio": portfolio(group(40))},
    "one large pension": {"portfolio": portfolio(group(20_000, 70), group(1, 80, 600))},
    "few reach the pension": {"portfolio": portfolio(group(2000, annuity={"deferred_years": 41}))},
    "vaguer": {"uncertainty": {"level": {"type": "persistent", "alpha": 0.5, "beta": 0.5}}},
    "at 99.99%": {"confidence": 0.9999},
    "wild years": {"uncertainty": {"level": {"type": "independent", "alpha": 2, "beta": 2}}},
    "markov": {
        "basis": "markov-australia",
        "portfolio": portfolio(group(100_000, 81, annuity={"value_protection": 1, "term_years": 10})),
    },
    "varied": {
        "basis": TREND_BASIS,
        "portfolio": portfolio(*unequal_policies(500, annuity={"frequency": 12})),
    },
}


@pytest.mark.parametrize("case", CASES)
def test_the_estimate_lies_within_3_percent_of_the_simulated_capital(case):
    request = {"basis": BASIS, "portfolio": portfolio(group(1000))} | CASES[case]
    estimate = CapitalEstimate.model_validate(request).run()
    simulated = CapitalRun.model_validate(request | {"rules": ["R3"], "target_error": 0.004, "seed": 1}).run()
    assert estimate.capital["R3"].amount == pytest.approx(simulated.by_time[0].capital["R3"].amount, rel=0.03)
    assert "outside_checked_range" not in codes(estimate)


def test_one_large_pension_matches_a_convolution():
    """The 20,000 small pensions are normal, and the large one has a value for each year of death."""
    small = Valuation(basis=BASIS, portfolio=portfolio(group(20_000, 70))).run().standard_deviation
    chances = -np.diff(np.cumprod(np.append(1, 1 - RATES[40:])))
    values = 600 * np.cumsum(np.append(0, 1.03 ** -np.arange(1.0, len(chances))))
    values -= chances @ values
    exact = optimize.brentq(lambda x: chances @ stats.norm.cdf(x, values, small) - 0.995, 0, 1e5)
    estimate = CapitalEstimate(basis=BASIS, **CASES["one large pension"]).run().capital["R3"]
    assert within_errors(estimate.amount, exact, estimate.standard_error)


def test_large_groups_need_no_simulation():
    estimate = CapitalEstimate(basis=BASIS, portfolio=portfolio(group(1000)), **CASES["persistent"]).run()
    assert estimate.capital["R3"].standard_error is None
    assert (estimate.reserve_gap > 0, codes(estimate)) == (True, ["reserve_gap"])


def test_a_capital_that_is_small_beside_its_error_warns():
    estimate = CapitalEstimate(basis=BASIS, portfolio=portfolio(group(1000)), confidence=0.5).run()
    assert "outside_checked_range" in codes(estimate)
