import numpy as np
import pytest

from annuitas import Basis, FundProjection, Lifetimes, Quote, built_in_basis
from tests.support.mortalities import (
    LEE_CARTER,
    QX,
    SELECT,
    TABLE,
    adjusted,
    by_sex,
    projected,
    quote,
    rates_of,
    refusal,
)

GENERATIONS = {
    "type": "generational_table",
    "first_birth_year": 1940,
    "generations": [TABLE | {"qx": [*(QX[:-1] * 0.98**each), 1]} for each in range(40)],
}
MORTALITIES = {
    "table": TABLE,
    "published": "soa:2386",
    "select": SELECT,
    "generational": GENERATIONS,
    "projected": projected(SELECT, LEE_CARTER),
    "fitted": "lee-carter-uk",
    "by sex": by_sex(TABLE, projected()),
    "nested": adjusted(TABLE, multiplier=0.8, age_shift=1),
}
LAWS = ["frailty-italy", "le-bras-australia", "markov-australia"]


def couple(mortality, years_older=0, multiplier=1.0, **basis):
    him, her = (
        {"birth_date": f"{year - years_older}-{day}", "sex": sex, "multiplier": multiplier}
        for year, day, sex in ((1960, "09-14", "male"), (1964, "03-02", "female"))
    )
    return Quote(
        basis={"mortality": mortality, "interest": 0.03} | basis,
        life=him,
        annuity={"frequency": 12, "dependant": {"life": her, "fraction": 0.5}},
        start_date="2025-12-31",
        benefit=1,
    ).run()


@pytest.mark.parametrize("scale", ["rate", "force"])
@pytest.mark.parametrize("name", MORTALITIES)
def test_it_prices_a_couple_as_older_lives_with_that_multiplier(name, scale):
    # Four years leave the leap days where they were.
    mortality = MORTALITIES[name]
    ours = couple(adjusted(mortality, multiplier=0.9, age_shift=4), multipliers_scale=scale)
    # A life's multiplier comes after the blend of two ages at selection, which isn't linear in the force.
    tolerance = 1e-6 if scale == "force" and name in ("select", "projected") else 1e-12
    expected = couple(mortality, 4, 0.9, multipliers_scale=scale)
    assert ours.premium == pytest.approx(expected.premium, rel=tolerance)


def test_the_last_age_moves_and_a_rate_of_1_stays():
    assert rates_of(adjusted(TABLE, multiplier=0.5, age_shift=-3), 121) == pytest.approx([*QX[-3:-1] / 2, 1])
    assert rates_of(adjusted(TABLE, multiplier=2), 100) == pytest.approx(np.minimum(2 * QX[70:], 1))
    assert len(rates_of(adjusted(TABLE, age_shift=-20), 100)) == 31


def test_each_sex_can_have_its_own_share_of_one_mortality_by_sex():
    both = by_sex(adjusted("lee-carter-uk", multiplier=0.9), adjusted("lee-carter-uk", multiplier=1.1))
    for sex, share in (("male", 0.9), ("female", 1.1)):
        own = rates_of(f"lee-carter-uk?sex={sex}", 65)
        assert rates_of(both, 65, sex=sex) == pytest.approx(share * own)


def test_a_unisex_blend_is_kept():
    unisex = by_sex(TABLE, adjusted(TABLE, age_shift=-3), male_share=0.4)
    men, women = (quote(TABLE, {"age": age, "multiplier": 0.9}).premium for age in (65, 62))
    assert quote(adjusted(unisex, multiplier=0.9), {"age": 65}).premium == pytest.approx(
        0.4 * men + 0.6 * women
    )


@pytest.mark.parametrize("name", LAWS)
def test_a_law_keeps_its_classes_and_its_exact_survival_under_a_shift(name):
    basis = built_in_basis(name).replace(max_age=None, name=None, version=None)
    shifted = basis.replace(mortality=adjusted(basis.mortality, age_shift=3))
    ours, expected = (Lifetimes(basis=each, age=age).run() for each, age in ((shifted, 62.5), (basis, 65.5)))
    for one, other in zip(
        [ours.population, *ours.classes], [expected.population, *expected.classes], strict=True
    ):
        assert one.within_year == "exact"
        assert one.model_dump(exclude={"survival"}) == other.model_dump(exclude={"survival"})


@pytest.mark.parametrize(("scale", "within_year"), [("rate", "uniform"), ("force", "exact")])
def test_a_share_of_a_law_is_exact_only_in_the_force(scale, within_year):
    law = built_in_basis("frailty-italy").mortality
    basis = Basis(
        mortality=law, interest=0.0, multipliers_scale=scale, classes=[{"name": "A", "multiplier": 1.3}]
    )
    expected = Lifetimes(basis=basis, age=65).run().classes[0]
    ours = Lifetimes(basis=basis.replace(mortality=adjusted(law, multiplier=1.3)), age=65).run().population
    assert (ours.within_year, ours.life_expectancy) == (within_year, pytest.approx(expected.life_expectancy))


@pytest.mark.parametrize("name", LAWS)
def test_buyers_select_themselves_by_the_inner_models_health(name):
    def best_estimate(basis, age):
        groups = [{"life": {"age": age}, "count": 100, "benefit": 1}]
        calm = {"trend": False, "deaths": "expected"}
        run = FundProjection(
            basis=basis, portfolio={"groups": groups}, self_selected=True, uncertainty=calm, paths=2
        )
        return run.run().classes[0].best_estimate

    basis = {"extends": name, "max_age": None}
    shifted = basis | {"mortality": adjusted(built_in_basis(name).mortality, age_shift=3)}
    assert best_estimate(shifted, 62) == pytest.approx(best_estimate(basis, 65))


def test_a_multiplier_of_95_warns():
    [warning] = quote(by_sex(adjusted(TABLE, multiplier=95)), {"age": 65, "sex": "male"}).warnings
    assert (warning.code, "write 0.95" in warning.detail) == ("unusual_input", True)


def nested(depth):
    return adjusted(nested(depth - 1)) if depth else TABLE


@pytest.mark.parametrize(
    ("mortality", "pointer", "words"),
    [
        (adjusted(TABLE, age_shift=-40), "/life/age", "takes the age 65 as 25"),
        (adjusted(TABLE, age_shift=0.5), "/age_shift", "integer"),
        (adjusted(TABLE, multiplier=0), "/multiplier", "greater"),
        (adjusted(TABLE | {"qx": [2]}), "/mortality/qx/0", "decimals"),
        (adjusted("soa:2583"), "/mortality", "improvement scale"),
        (adjusted("lee-carter-usa"), "/mortality", "lee-carter-uk"),
        (nested(8), "", "8 deep"),
        (by_sex(adjusted(by_sex(TABLE, male_share=0.5)), TABLE), "/male", "outermost"),
    ],
)
def test_a_mistake_is_named(mortality, pointer, words):
    found, detail = refusal(mortality)
    assert (found, words in detail) == (pointer, True), detail
