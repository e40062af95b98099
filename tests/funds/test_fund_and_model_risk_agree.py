"""With one model and sure interest, the closed forms and the engine describe the same fund."""

import math

import pytest

from annuitas import FundProjection, ModelRisk
from tests.support.quoting import TABLE

BASIS = {"mortality": TABLE, "interest": 0.03, "loadings": {"initial": 0.04, "per_payment": 0.02}}
SURE = {"speed": 0.1, "long_term_rate": math.log(1.03), "initial_rate": math.log(1.03), "volatility": 0}
WIDOW = {"life": {"age": 60.3}, "fraction": 0.6}


def funds(group, **fields):
    """The engine's mean fund in every year, and the closed form's in the first ten."""
    request = {"portfolio": {"groups": [{"life": {"age": 65}, "benefit": 1} | group]}} | fields
    engine = FundProjection(basis=BASIS, uncertainty={"deaths": "expected"}, paths=2, **request).run()
    models = [{"mortality": TABLE, "weight": 1}]
    closed = ModelRisk(
        models=models, short_rate=SURE, premium_basis=BASIS, subject="fund", times=range(10), **request
    ).run()
    return [each.mean for each in engine.by_time], [each.total.mean for each in closed.by_time]


@pytest.mark.parametrize("payment", ["single", "yearly"])
@pytest.mark.parametrize("duration", [0, 3.5])
def test_a_fair_fund_runs_off_alike_and_ends_at_zero(payment, duration):
    annuity = {"frequency": 4, "deferred_years": 5, "guarantee_years": 5, "dependant": WIDOW}
    engine, closed = funds({"annuity": annuity, "duration_years": duration}, premium_payment=payment)
    assert engine[:10] == pytest.approx(closed)
    assert engine[-1] == pytest.approx(0, abs=1e-9)


def test_a_projected_fund_sets_a_death_benefit_aside_before_it_is_due():
    group = {"annuity": {"value_protection": 1}, "duration_years": 0.5, "premium": 20}
    engine, closed = funds(group)
    # Those who die in the half year after the first payment get 19 at time 1.5, with its expenses.
    owed = TABLE["qx"][65 - TABLE["first_age"]] / 2 * 19 * 1.02 / 1.03**0.5
    assert closed[1] - engine[1] == pytest.approx(owed)
