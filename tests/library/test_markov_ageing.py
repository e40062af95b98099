import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy import special, stats

from annuitas.basis import Basis
from annuitas.errors import InputError, faults_of
from annuitas.mortality.ageing_chain import transitions
from annuitas.mortality.markov_ageing import MarkovAgeing
from annuitas.mortality.model import Cohort, Shocks
from annuitas.studies.lifetimes import Lifetimes
from annuitas.studies.quote import Quote
from tests.support.chains import AUSTRALIA, ages_at_death, alive, chain, generator, mix_of, rates_along

PREMIUMS = {"state1": 16.6425, "state2": 15.8359, "state3": 13.8638, "state4": 11.1132, "state5": 2.7410}
COHORTS = [
    Cohort(40, 40),
    Cohort(65, 65),
    Cohort(65, 65, states=(1, 1)),
    Cohort(72, 72, states=(2, 4)),
    Cohort(88, 61, states=(3, None)),
    Cohort(119, 100, states=(1, 2)),
]
HARD = {
    "equal rates": chain([1, 0, 0, 0], (60, [0.2] * 3, [0.01, 0.01, 0.01, 0.21]), variance=0.3),
    "large rates": chain(
        [0.5, 0.3, 0.2], (60, [0.05, 200], [0.001, 150, 0.02]), (75, [180, 0.3], [20, 0.01, 9]), variance=0.3
    ),
    "many states": chain(
        np.eye(200)[0].tolist(), (60, [4.0] * 199, (np.linspace(0, 1, 200) ** 5).tolist()), variance=0.3
    ),
    "one state": chain([1], (60, [], [0.02]), (61, [], [0.0]), (63, [], [0.4]), variance=0.3),
    "wild clock": AUSTRALIA.replace(time_change_variance=10),
    "calm clock": AUSTRALIA.replace(time_change_variance=1e-5),
}


def gamma_steps(variance, normals):
    return stats.gamma.isf(special.ndtr(-normals), 1 / variance, scale=variance)


@pytest.mark.parametrize(("risk_class", "premium"), [*PREMIUMS.items(), (None, 14.3369)])
def test_premiums_are_those_of_an_independent_calculation(risk_class, premium):
    quote = Quote(basis="markov-australia", life={"age": 65, "risk_class": risk_class}, benefit=1)
    assert quote.run().premium == pytest.approx(premium, abs=1e-4)


@pytest.mark.parametrize("cohort", COHORTS)
def test_rates_are_those_of_the_matrix_exponential(cohort):
    expected = rates_along(AUSTRALIA, cohort, np.ones(120 - cohort.age))
    assert AUSTRALIA.rates(cohort) == pytest.approx(np.append(expected, 1), abs=1e-13)


@pytest.mark.parametrize("cohort", COHORTS)
def test_the_mix_and_survival_are_exact_between_birthdays(cohort):
    for years in (0, 0.3, 5.75, 26.01):
        living = alive(AUSTRALIA, mix_of(AUSTRALIA, cohort), cohort.age, cohort.age + years)
        shares = AUSTRALIA.state_shares(cohort, years)
        assert shares == pytest.approx(dict(enumerate(living / living.sum(), start=1)), abs=1e-12)
        assert AUSTRALIA.exact_survival(cohort, np.array([years])) == pytest.approx(living.sum(), rel=1e-9)


def test_survival_is_that_of_simulated_single_lives():
    lives, years = 200_000, np.arange(1, 46)
    deaths = ages_at_death(AUSTRALIA, 2, 65, lives, np.random.default_rng(1))
    survival = np.cumprod(1 - AUSTRALIA.rates(Cohort(65, 65, states=(2, 2))))[:45]
    counted = (deaths[:, np.newaxis] > 65 + years).mean(axis=0)
    assert (np.abs(counted - survival) < 4 * np.sqrt(survival * (1 - survival) / lives)).all()


def test_the_classes_make_up_the_population():
    result = Lifetimes(basis="markov-australia", age=67.5).run()
    mix = alive(AUSTRALIA, np.array(AUSTRALIA.initial_shares), 40, 67.5)
    assert [each.share for each in result.population.state_shares] == pytest.approx(mix / mix.sum())
    blend = sum(each.share * each.life_expectancy for each in result.classes)
    assert blend == pytest.approx(result.population.life_expectancy, rel=1e-8)


def test_an_empty_class_is_entered_by_its_first_state():
    model = HARD["equal rates"]
    assert model.class_share(Cohort(60, 60, states=(2, 3))) == 0
    assert model.state_shares(Cohort(60, 60, states=(2, 3))) == {1: 0, 2: 1, 3: 0, 4: 0}


@pytest.mark.parametrize("gap", [0, 1e-15, 1e-11, 1e-7, 1e-3])
@pytest.mark.parametrize("rate", [0.3, 150])
def test_nearly_equal_rates_lose_no_digits(rate, gap):
    ageing, death = rate + gap * np.arange(3.0), np.array([0.0, 0, 0, rate])
    with mpmath.workdps(40):
        expected = np.array(mpmath.expm(mpmath.matrix(generator(ageing, death))).tolist(), dtype=float)
    assert transitions(ageing, death, 1) == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_huge_force_closes_no_life():
    rates = chain([1], (60, [], [200.0])).rates(Cohort(110, 110))
    assert (rates[:-1] < 1).all()
    assert rates == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("cohort", COHORTS)
def test_the_clock_ages_lives_and_picks_their_band(cohort):
    normals = 1.5 * np.random.default_rng(2).standard_normal((1, 81, 3))
    rates = AUSTRALIA.shocked_rates(cohort, Shocks(normals))
    for path in range(3):
        steps = gamma_steps(0.095, normals[0, : 120 - cohort.age, path])
        assert rates[:, path] == pytest.approx(np.append(rates_along(AUSTRALIA, cohort, steps), 1), abs=1e-9)


@pytest.mark.parametrize("name", HARD)
def test_the_clock_stays_exact_on_hard_chains(name):
    model, cohort = HARD[name], Cohort(60, 60)
    normals = np.random.default_rng(3).standard_normal((1, 25, 1))
    expected = rates_along(model, cohort, gamma_steps(model.time_change_variance, normals[0, :, 0]))
    assert model.shocked_rates(cohort, Shocks(normals))[:25, 0] == pytest.approx(expected, abs=1e-8)


rates_of_any_size = st.one_of(st.just(0.0), st.floats(-6, 2.3).map(lambda power: 10**power))


@given(st.lists(rates_of_any_size, min_size=10, max_size=10), st.floats(0, 4))
def test_any_chain_survives_as_its_matrix_exponential(rates, years):
    model = chain([0.6, 0.3, 0.1], (117, rates[:2], rates[2:5]), (118, rates[5:7], rates[7:]))
    expected = alive(model, np.array(model.initial_shares), 117, 117 + years).sum()
    assert model.exact_survival(Cohort(117, 117), np.array([years])) == pytest.approx(expected, abs=1e-9)


def test_years_beyond_the_shocks_follow_the_central_path():
    cohort, normals = Cohort(68, 65, states=(1, 2)), np.array([[[2.0]]])
    steps = np.append(gamma_steps(0.095, 2.0), np.ones(51))
    rates = AUSTRALIA.shocked_rates(cohort, Shocks(normals))[:-1, 0]
    assert rates == pytest.approx(rates_along(AUSTRALIA, cohort, steps), abs=1e-9)


@pytest.mark.parametrize("variance", [0, 1e-300, 1e-20])
def test_a_clock_with_no_variance_gives_the_best_estimate(variance):
    model, cohort = AUSTRALIA.replace(time_change_variance=variance), Cohort(65, 65)
    rates = model.shocked_rates(cohort, Shocks(np.ones((1, 56, 1))))
    assert rates[:, 0] == pytest.approx(AUSTRALIA.rates(cohort), abs=1e-8)


def test_each_sex_keeps_its_own_clock():
    calm, normals = HARD["calm clock"], np.ones((1, 56, 1))
    both = Basis(mortality={"type": "by_sex", "male": AUSTRALIA, "female": calm}, interest=0).mortality
    shocks = Shocks(normals)
    for sex, model in (("male", AUSTRALIA), ("female", calm)):
        cohort = Cohort(65, 65, sex=sex)
        assert (both.shocked_rates(cohort, shocks) == model.shocked_rates(cohort, Shocks(normals))).all()


BAND = {"from_age": 50, "ageing": [0.1], "death": [0.01, 0.1]}


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"initial_shares": [0.5, 0.48]}, "/initial_shares"),
        ({"initial_shares": [1.0, -0.1]}, "/initial_shares/1"),
        ({"bands": [BAND | {"ageing": [-0.1]}]}, "/bands/0/ageing/0"),
        ({"bands": [BAND | {"death": [0.1, -0.1]}]}, "/bands/0/death/1"),
        ({"bands": [BAND | {"ageing": [0.1, 0.1]}]}, "/bands/0/ageing"),
        ({"bands": [BAND | {"death": [0.1]}]}, "/bands/0/death"),
        ({"bands": [BAND, BAND]}, "/bands/1/from_age"),
        ({"time_change_variance": -0.1}, "/time_change_variance"),
    ],
)
def test_a_broken_chain_is_refused_at_its_fault(change, pointer):
    document = {"initial_shares": [0.5, 0.5], "bands": [BAND]} | change
    with pytest.raises(ValidationError) as refusal:
        MarkovAgeing.model_validate(document)
    assert faults_of(refusal.value, document)[0].pointer == pointer


@pytest.mark.parametrize("states", [(0, 2), (0, 0), (4, 6), (6, None)])
def test_a_class_must_name_the_chains_states(states):
    with pytest.raises(ValidationError, match="states are 1 to 5"):
        Basis(mortality=AUSTRALIA, interest=0, classes=[{"name": "odd", "states": states}])


def test_ages_before_the_first_band_are_refused():
    with pytest.raises(InputError, match="40 to 120"):
        AUSTRALIA.rates(Cohort(39, 39))
    with pytest.raises(InputError, match="only from age 40"):
        AUSTRALIA.rates(Cohort(50, 35, states=(1, 1)))
