"""The terms of real pensions, alone and with the older ones, against lives that are simulated one by one."""

import math

import numpy as np
import pytest

from annuitas import Quote, Simulation, Valuation
from tests.support import single_lives
from tests.support.books import portfolio

CURVE = {"type": "spot_curve", "maturities": [1, 10, 60], "rates": [0.01, 0.025, 0.035]}
BASIS = {
    "mortality": {"type": "table", "first_age": 74, "qx": [0.02 * 1.13**age for age in range(28)] + [1]},
    "interest": CURVE,
    "inflation": {
        "rpi": {"rate": CURVE | {"rates": [0.06, 0.03, 0.02]}, "volatility": 0.015},
        "cpi": {"rate": 0.025, "volatility": 0.01},
    },
    "expenses": {"initial": 300, "yearly": 90, "inflation": 0.04},
    "loadings": {"initial": 0.01, "commission": 0.02, "per_payment": 0.01, "margin": 0.03},
}
LIFE, SPOUSE = {"age": 80.3, "multiplier": 1.2}, {"life": {"age": 77.6}, "fraction": 0.6}
LPI = {"index": "rpi", "floor": 0, "cap": 0.05}
NEW = {
    "indexed": {"indexation": LPI},
    "revalued": {"retirement_age": 84, "revaluation": 0.05},
    "revalued with an index": {"retirement_age": 83.5, "revaluation": LPI, "indexation": {"index": "cpi"}},
    "probable spouse": {"dependant": SPOUSE | {"probability": 0.7}},
    "either death": {"dependant": SPOUSE | {"trigger": "either"}},
    "last death": {
        "dependant": SPOUSE | {"fraction": 1, "probability": 0.7},
        "value_protection": 0.9,
        "refund_on": "last_death",
    },
    "death in deferment": {"deferred_years": 3.4, "value_protection": 1, "refund_on": "death_in_deferment"},
}
OLD = {
    "plain": {},
    "quarterly in advance": {"frequency": 4, "timing": "advance"},
    "guaranteed": {"frequency": 2, "guarantee_years": 8, "escalation": 0.03},
    "overlap": {"guarantee_years": 6, "dependant": SPOUSE | {"overlap": True}},
    "temporary": {"frequency": 3, "deferred_years": 1.2, "term_years": 9},
    "proportion": {"frequency": 2, "proportion": True, "dependant": SPOUSE},
    "protected": {"frequency": 4, "value_protection": 0.8},
}
_REFUSED = {
    ("either death", "proportion"),
    ("either death", "protected"),
    ("last death", "guaranteed"),
    ("last death", "overlap"),
}


def _together(new, old):
    annuity = old | new
    if "dependant" in old and "dependant" in new:
        annuity["dependant"] = old["dependant"] | new["dependant"]
    for own, replaced in (("indexation", "escalation"), ("retirement_age", "deferred_years")):
        if own in annuity:
            annuity.pop(replaced, None)
    return annuity


PAIRS = {
    f"{new}, {old}": _together(NEW[new], OLD[old]) for new in NEW for old in OLD if (new, old) not in _REFUSED
}
PEOPLE = {
    "increases": [
        {"current_benefit": 600, "annuity": {"frequency": 12, "indexation": LPI}, "duration_years": 4.3},
        {"current_benefit": 300, "annuity": {"frequency": 12, "escalation": 0.03}, "duration_years": 4.3},
        {"benefit": 100, "annuity": {"frequency": 12}, "duration_years": 4.3},
    ],
    "one with a spouse": [
        {"benefit": 500, "annuity": {"frequency": 4, "dependant": SPOUSE | {"probability": 0.8}}},
        {"benefit": 700, "annuity": {"timing": "advance", "guarantee_years": 10}, "duration_years": 2.6},
    ],
    "two retirement ages": [
        {"current_benefit": 400, "annuity": {"retirement_age": age, "revaluation": LPI, **terms}}
        for age, terms in (
            (79, {"frequency": 2, "term_years": 6}),
            (82, {"frequency": 4, "guarantee_years": 5, "dependant": SPOUSE}),
            (85, {"frequency": 4, "guarantee_years": 5, "dependant": SPOUSE | {"fraction": 0.5}}),
        )
    ],
    "refunds": [
        {"benefit": 500, "premium": 7000, "annuity": NEW["last death"], "duration_years": 1.5},
        {"benefit": 200, "premium": 2000, "annuity": OLD["protected"]},
    ],
    "no benefit": [{"benefit": 0, "annuity": {"dependant": SPOUSE}}],
}
PEOPLE |= {name: [{"benefit": 1000, "premium": 9000, "annuity": each}] for name, each in NEW.items()}


def _agrees(figure, replicates, own_error=0.0):
    mean, error = single_lives.mean_and_error(replicates)
    assert figure == pytest.approx(mean, abs=5 * math.hypot(error, own_error), rel=1e-9)


@pytest.mark.parametrize("name", PAIRS)
def test_a_quote_and_a_valuation_match_single_lives(name):
    annuity = PAIRS[name]
    quote = Quote(basis=BASIS, life=LIFE, annuity=annuity, premium=10_000).run()
    group = {"life": LIFE, "annuity": annuity, "premium": 10_000}
    benefits, expenses = single_lives.simulate_person(BASIS, [group | {"benefit": quote.benefit}])
    _agrees(quote.net_value, benefits.mean(axis=1))
    _agrees(quote.loadings.expenses - 300, expenses.mean(axis=1))
    assert pytest.approx(quote.net_value * 1.04 + quote.loadings.expenses) == 10_000 * 0.97
    back = Quote(basis=BASIS, life=LIFE, annuity=annuity, benefit=quote.benefit).run()
    assert back.premium == pytest.approx(10_000, rel=1e-10)

    valued = Valuation(basis=BASIS, portfolio=portfolio(group)).run()
    assert valued.benefits == pytest.approx(quote.benefit, rel=1e-10)
    assert valued.expenses == pytest.approx(quote.loadings.expenses - 300, rel=1e-10)
    assert valued.best_estimate == pytest.approx(quote.net_value + valued.expenses, rel=1e-10)
    _agrees(valued.standard_deviation, (benefits + expenses).std(axis=1))


@pytest.mark.parametrize("count", [1, 2.5, 400])
@pytest.mark.parametrize("name", PEOPLE)
def test_a_person_dies_once_and_bears_one_expense(name, count):
    tranches = [each | {"life": LIFE, "life_id": "A", "count": count} for each in PEOPLE[name]]
    values = sum(single_lives.simulate_person(BASIS, tranches))
    means, deviations = count * values.mean(axis=1), math.sqrt(count) * values.std(axis=1)
    request = {"basis": BASIS, "portfolio": portfolio(*tranches)}
    valued = Valuation(**request).run()
    assert (valued.lives, valued.policies) == (count, count * len(tranches))
    _agrees(valued.best_estimate, means)
    # Tranches' timing within a year is taken to move together, which is right to about this much.
    _agrees(valued.standard_deviation, deviations, 4e-4 * (len(tranches) > 1) * valued.standard_deviation)

    paths = 40_000 if count < 100 else 4000
    run = Simulation(**request, paths=paths, seed=1, sampling="plain", method="exact").run().by_time[0]
    assert run.best_estimate == pytest.approx(valued.best_estimate, rel=1e-10)
    _agrees(run.mean, means, run.mean_standard_error)
    _agrees(run.standard_deviation, deviations, run.standard_deviation_standard_error)


def test_a_chance_of_a_spouse_on_either_death_is_a_mixture_and_says_what_it_leaves_out():
    def valued(**annuity):
        return Valuation(
            basis=BASIS, portfolio=portfolio({"life": LIFE, "annuity": annuity, "benefit": 1000})
        ).run()

    either = SPOUSE | {"trigger": "either"}
    mixed = valued(dependant=either | {"probability": 0.7}, guarantee_years=3)
    parts = [valued(dependant=each, guarantee_years=3).best_estimate for each in (either, None)]
    assert mixed.best_estimate == pytest.approx(np.dot([0.7, 0.3], parts), rel=1e-12)
    assert [each.code for each in mixed.warnings] == ["pooling_understated"]


@pytest.mark.parametrize(("own_term", "warned"), [(None, True), (5, False), (3, False)])
def test_an_expense_that_outlasts_the_dependants_tranche_is_warned_of(own_term, warned):
    annuities = {"term_years": 5, "dependant": SPOUSE}, {"term_years": own_term}
    tranches = [{"life": LIFE, "life_id": "A", "benefit": 100, "annuity": each} for each in annuities]
    alone = {"life": LIFE, "benefit": 100, "annuity": annuities[0]}
    valued = Valuation(basis=BASIS, portfolio=portfolio(alone, *tranches)).run()
    assert ("expenses_overstated" in [each.code for each in valued.warnings]) == warned
