import math
from collections import Counter

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import exp1
from scipy.stats import gamma, nbinom

from annuitas import built_in_basis
from annuitas.errors import InputError
from annuitas.studies.lifetimes import Lifetimes
from annuitas.studies.quote import Quote
from tests.support.quoting import BASIS, BY_SEX, TABLE

ALPHA, BETA, DELTA = 4.88661e-6, 0.111902, 18.408049
LAW = {"type": "gompertz_gamma", "alpha": ALPHA, "beta": BETA, "delta": DELTA}
LEE_CARTER = {
    "type": "lee_carter",
    "first_age": 60,
    "ax": np.linspace(-5, -0.5, 46).tolist(),
    "bx": [1 / 46] * 46,
    "last_year": 2020,
    "last_kt": 0,
    "drift": -1,
    "sigma": 1,
}


def lifetimes(basis="frailty-italy", age=65, **fields):
    return Lifetimes.model_validate({"basis": basis, "age": age} | fields).run()


def one_class(age=65, basis=None, **risk_class):
    classes = [{"name": "only"} | risk_class]
    return lifetimes({"mortality": LAW, "interest": 0, "classes": classes} | (basis or {}), age).classes[0]


def cumulative_force(age):
    return ALPHA / BETA * math.expm1(BETA * age)


@pytest.mark.parametrize("age", [65, 72.37])
@pytest.mark.parametrize("frailty", [1e-3 + 1, 30, 2e4])
def test_a_very_narrow_band_lives_by_gompertz_law(frailty, age):
    found = one_class(age, frailty=[frailty, frailty * (1 + 1e-11)])
    scale = frailty * ALPHA / BETA * math.exp(BETA * age)
    if scale < 500:
        expectancy = math.exp(scale) * exp1(scale) / BETA
    else:
        expectancy = sum(math.factorial(n) / (-scale) ** n for n in range(6)) / scale / BETA
    assert found.life_expectancy == pytest.approx(expectancy, rel=1e-9)
    assert found.mode == pytest.approx(max(0, -math.log(scale) / BETA), abs=1e-4)
    assert [each.value for each in found.quantiles] == pytest.approx(
        [math.log1p(-math.log1p(-each.level) / scale) / BETA for each in found.quantiles], rel=1e-8
    )
    assert found.frailty_cv == pytest.approx(1e-11 / math.sqrt(12), rel=1e-4, abs=0)


def test_a_band_at_a_fractional_age_is_an_integral_over_its_frailties():
    age, band = 80.6, (1.2, 1.9)
    found, frailty = one_class(age, frailty=band), gamma(DELTA, scale=1 / (DELTA + cumulative_force(age)))
    share = frailty.cdf(band[1]) - frailty.cdf(band[0])
    force = cumulative_force(age + 10) - cumulative_force(age)
    assert found.share == pytest.approx(share, rel=1e-10)
    assert found.frailty_mean == pytest.approx(
        quad(lambda z: z * frailty.pdf(z), *band)[0] / share, rel=1e-10
    )
    assert (found.survival[10].time, found.survival[10].age) == (10, 90.6)
    assert found.survival[10].probability == pytest.approx(
        quad(lambda z: math.exp(-z * force) * frailty.pdf(z), *band)[0] / share, rel=1e-10
    )


@pytest.mark.parametrize("age", [0, 65, 99.9, 119.5, 120.25])
def test_the_classes_of_a_partition_make_up_the_population(age):
    result = lifetimes(age=age)
    shares = np.array([each.share for each in result.classes])
    assert shares.sum() == pytest.approx(1, rel=1e-12)
    for name in ("frailty_mean", "life_expectancy"):
        parts = [getattr(each, name) for each in result.classes]
        assert shares @ parts == pytest.approx(getattr(result.population, name), rel=1e-11)


def test_a_tail_whose_share_underflows_still_has_a_lifetime():
    found = one_class(frailty=[100, None])
    assert found.share == 0
    assert found.frailty_mean == pytest.approx(100 + 1 / (DELTA + cumulative_force(65) - 0.174), rel=1e-8)
    assert found.life_expectancy == pytest.approx(
        one_class(frailty=[100.05, 100.06]).life_expectancy, rel=1e-5
    )


def test_scaling_a_laws_force_stays_exact():
    found = one_class(70.5, {"multipliers_scale": "force"}, multiplier=3)
    rate = DELTA + cumulative_force(70.5)
    expectancy = quad(lambda age: (rate / (DELTA + cumulative_force(age))) ** (3 * DELTA), 70.5, 120)[0]
    assert (found.within_year, found.share) == ("exact", None)
    assert found.life_expectancy == pytest.approx(expectancy, rel=1e-10)


def test_a_law_ends_with_the_last_age_of_the_basis():
    found = one_class(basis={"max_age": 80})
    assert [point.age for point in found.survival[-2:]] == [80, 81]
    assert found.survival[-2].probability == lifetimes().population.survival[15].probability
    assert found.survival[-1].probability == 0


def test_a_negative_force_falls_back_on_the_yearly_rates():
    found = one_class(20, {"mortality": LAW | {"makeham": -0.001}})
    assert found.within_year == "uniform"
    assert found.survival[20].probability == 1


def test_a_small_table_gives_what_can_be_worked_out_on_paper():
    table = {"type": "table", "first_age": 100, "qx": [0.2, 0.625, 1]}
    found = lifetimes({"mortality": table, "interest": 0}, 100, quantiles=[0.1, 0.45, 0.7, 0.97]).population
    assert [point.probability for point in found.survival] == pytest.approx([1, 0.8, 0.3, 0])
    assert [each.value for each in found.quantiles] == pytest.approx([0.5, 1.5, 2, 2.9])
    assert (found.life_expectancy, found.mode) == pytest.approx((1.6, 1))
    assert found.cv == pytest.approx(math.sqrt(0.49 + 1 / 12) / 1.6)
    assert (found.share, found.frailty_mean, found.state_shares) == (1, None, None)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"within_year": "constant_force"},
        {"multipliers_scale": "force", "max_age": 95},
        {"mortality": LAW},
        {"mortality": LEE_CARTER, "year": 2026},
        {"mortality": BY_SEX | {"male_share": 0.4}},
    ],
)
@pytest.mark.parametrize("multiplier", [0.3, 4, 500])
def test_a_multiplier_class_has_the_life_expectancy_of_its_quote(changes, multiplier):
    basis = BASIS | changes | {"classes": [{"name": "rated", "multiplier": multiplier}]}
    quote = Quote(basis=basis, life={"age": 66.75, "risk_class": "rated"}, benefit=1).run()
    assert lifetimes(basis, 66.75).classes[0].life_expectancy == pytest.approx(
        quote.life_expectancy, rel=1e-9
    )


def test_lives_that_die_at_once_have_no_cv():
    found = lifetimes(BASIS | {"within_year": "constant_force"}, 110).population
    assert (found.life_expectancy, found.cv, found.mode) == (0, None, 0)
    assert [each.value for each in found.quantiles] == [0] * 5


def test_sexes_are_blended_only_where_none_is_given():
    mortality = {
        "type": "by_sex",
        "male": LAW,
        "female": LAW | {"alpha": 2e-6, "delta": 5},
        "male_share": 0.25,
    }
    basis = {"extends": "frailty-italy", "mortality": mortality}
    men, women, both = (lifetimes(basis, sex=sex) for sex in ("male", "female", None))
    assert men.classes == lifetimes().classes
    assert both.classes[2].share == pytest.approx(0.25 * men.classes[2].share + 0.75 * women.classes[2].share)
    assert both.population.frailty_cv == pytest.approx(math.sqrt(0.25 / DELTA + 0.75 / 5), rel=2e-3)


def test_an_open_table_is_noted():
    result = lifetimes(BASIS | {"mortality": TABLE | {"qx": TABLE["qx"][:62]}})
    assert [notice.code for notice in result.warnings] == ["table_closed"]
    assert lifetimes(BASIS).warnings == []


@pytest.mark.parametrize(
    ("changes", "age", "path"),
    [
        ({}, 39.9, ("age",)),
        ({"mortality": BY_SEX}, 65, ("sex",)),
        ({"mortality": LEE_CARTER}, 65, ("basis", "year")),
    ],
)
def test_what_the_mortality_needs_is_asked_for(changes, age, path):
    with pytest.raises(InputError) as refusal:
        lifetimes(BASIS | changes, age)
    assert refusal.value.path == path


@pytest.mark.parametrize("age", [65, 69.6])
def test_the_states_of_a_markov_model_make_up_its_population(age):
    result = lifetimes("markov-australia", age)
    shares = np.array([each.share for each in result.classes])
    assert shares.sum() == pytest.approx(1)
    assert shares @ [each.life_expectancy for each in result.classes] == pytest.approx(
        result.population.life_expectancy
    )
    mixed = Counter()
    for each in result.classes:
        mixed.update({part.state: each.share * part.share for part in each.state_shares})
    assert mixed == pytest.approx({part.state: part.share for part in result.population.state_shares})


@pytest.mark.parametrize("age", [21, 65, 110])
def test_le_bras_lists_its_many_states_in_a_few_ranges(age):
    result = Lifetimes(basis="le-bras-australia", age=age).run()
    model, ranges = built_in_basis("le-bras-australia").mortality, result.population.state_shares
    growth = model.ageing_step + model.force_step
    moved = model.ageing_step / growth * -math.expm1(-growth * (age - model.origin_age))
    law = nbinom(model.base_ageing / model.ageing_step, 1 - moved)
    assert (ranges[0].state, ranges[-1].last_state) == (0, None)
    assert len(ranges) <= 100
    expected = [law.sf(each.state - 1) - law.sf(each.last_state) for each in ranges[:-1]]
    assert [each.share for each in ranges] == pytest.approx([*expected, law.sf(ranges[-1].state - 1)])
