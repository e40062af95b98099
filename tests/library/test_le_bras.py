import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from annuitas.errors import InputError
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.mortality.le_bras import LeBras
from annuitas.mortality.model import Cohort
from annuitas.studies.lifetimes import Lifetimes
from annuitas.studies.quote import Quote
from tests.support.chains import LE_BRAS, chain, mix_of, rates_along, rates_of

# Few of its lives pass state 249, so a finite chain stands for it.
SMALL = LeBras(base_ageing=0.25, ageing_step=0.04, base_force=0.002, force_step=0.012, origin_age=50)
STATES = np.arange(250)
FINITE = chain(
    np.eye(250)[0].tolist(), (50, (0.25 + 0.04 * STATES[:-1]).tolist(), (0.002 + 0.012 * STATES).tolist())
)


def numbered_from_1(cohort):
    first, last = cohort.states or (0, None)
    return cohort._replace(states=(first + 1, None if last is None else last + 1))


def test_the_premium_is_that_of_an_independent_calculation():
    quote = Quote(basis="le-bras-australia", life={"age": 65}, benefit=1)
    assert quote.run().premium == pytest.approx(14.1501, abs=1e-4)


@pytest.mark.parametrize(
    "cohort",
    [
        Cohort(50, 50),
        Cohort(70, 70),
        Cohort(50, 50, states=(0, 4)),
        Cohort(65, 65, states=(0, 0)),
        Cohort(65, 65, states=(0, 3)),
        Cohort(65, 65, states=(7, 7)),
        Cohort(80, 65, states=(4, 9)),
        Cohort(70, 65, states=(30, None)),
    ],
)
def test_rates_are_those_of_the_chain_written_out(cohort):
    expected = rates_along(FINITE, numbered_from_1(cohort), np.ones(6))
    assert SMALL.rates(cohort)[:6] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("states", [None, (3, 8), (12, None)])
def test_shares_are_those_of_the_chain_written_out(states):
    cohort = Cohort(65, 65, states=states)
    mix, shares = mix_of(FINITE, numbered_from_1(cohort)), SMALL.state_shares(cohort)
    assert list(shares.values()) == pytest.approx(np.add.reduceat(mix, list(shares)), abs=1e-12)
    assert sum(shares.values()) == pytest.approx(1, abs=1e-8)
    if states:
        everyone = mix_of(FINITE, Cohort(65, 65))
        assert SMALL.class_share(cohort) == pytest.approx(everyone[mix > 0].sum(), rel=1e-10)


@pytest.mark.parametrize(
    ("model", "first", "last"),
    [
        (LE_BRAS, 0, 2),
        (LE_BRAS, 800, 801),
        (LE_BRAS, 90_000, 90_400),
        (LE_BRAS, 300_000, 300_400),
        (LE_BRAS.replace(base_ageing=500), 10, 300),
    ],
)
def test_classes_far_out_in_a_tail_follow_the_papers_sums(model, first, last):
    start, step, force, rise = map(mpmath.mpf, rates_of(model))
    ratio = step * (1 - mpmath.exp(-45 * (step + rise))) / (step + rise)
    shares = {n: ratio**n * mpmath.binomial(n + start / step - 1, n) for n in range(first, last + 1)}

    def survival(state, years):
        fraction = (step + rise) / (rise + step * mpmath.exp(-(step + rise) * years))
        exits = start + force + state * (step + rise)
        return mpmath.exp(-exits * years) * fraction ** (start / step + state)

    expected = [
        sum(shares[n] * survival(n, years) for n in shares) / sum(shares.values()) for years in (1, 9)
    ]
    found = model.exact_survival(Cohort(65, 65, states=(first, last)), np.array([1.0, 9.0]))
    assert found == pytest.approx(np.array(expected, dtype=float), rel=1e-7, abs=0)


def test_the_classes_make_up_the_population():
    bounds = [(0, 499), (500, 1499), (1500, None)]
    classes = [{"name": str(states), "states": states} for states in bounds]
    result = Lifetimes(basis={"extends": "le-bras-australia", "classes": classes}, age=65).run()
    assert sum(each.share for each in result.classes) == pytest.approx(1)
    blend = sum(each.share * each.life_expectancy for each in result.classes)
    assert blend == pytest.approx(result.population.life_expectancy, rel=1e-8)


def power(lowest, highest):
    return st.floats(lowest, highest).map(lambda exponent: 10**exponent)


@given(
    power(-9, 7), power(-6, 0.3), power(-12, 0.3) | st.just(0.0), st.integers(0, 10**9), st.integers(0, 120)
)
def test_any_class_of_any_model_has_rates(base_ageing, ageing_step, force_step, first, age):
    model = LeBras(base_ageing=base_ageing, ageing_step=ageing_step, base_force=0.001, force_step=force_step)
    for states in ((first, None), (0, first), (first, first + 1)):
        cohort = Cohort(age, age, states=states)
        assert (model.rates(cohort)[:-1] < 1).all()
        assert 0 <= model.class_share(cohort) <= 1


@given(power(-2, 1), power(-2, -0.5), st.floats(0, 0.01), power(-8, -3), st.integers(0, 60))
def test_the_frailty_twin_has_the_same_survival(base_ageing, ageing_step, base_force, force_step, origin_age):
    model = LeBras(
        base_ageing=base_ageing,
        ageing_step=ageing_step,
        base_force=base_force,
        force_step=force_step,
        origin_age=origin_age,
    )
    twin, cohort = model.to_gompertz_gamma(), Cohort(origin_age + 5, origin_age + 5)
    assert np.cumprod(1 - twin.rates(cohort)) == pytest.approx(np.cumprod(1 - model.rates(cohort)), abs=1e-8)
    assert rates_of(LeBras.from_gompertz_gamma(twin)) == pytest.approx(rates_of(model), rel=1e-9)


def test_a_frailty_whose_mean_is_not_1_has_its_twin():
    frail = GompertzGamma(alpha=5e-6, beta=0.11, delta=18, theta=12, makeham=0.0004)
    assert LeBras.from_gompertz_gamma(frail).rates(Cohort(30, 30)) == pytest.approx(
        frail.rates(Cohort(30, 30))
    )


def test_a_model_with_no_twin_says_why():
    with pytest.raises(InputError, match="rises with age"):
        LeBras.from_gompertz_gamma(GompertzGamma(alpha=0.5, beta=0.1, delta=2))
    with pytest.raises(InputError, match="`alpha` would be 0"):
        LE_BRAS.replace(force_step=0).to_gompertz_gamma()


@pytest.mark.parametrize("rate", ["base_ageing", "ageing_step", "base_force", "force_step"])
def test_a_negative_rate_is_refused(rate):
    with pytest.raises(ValidationError, match=rate):
        LE_BRAS.replace(**{rate: -0.001})
