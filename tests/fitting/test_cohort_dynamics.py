"""A cohort effect and reverting indexes, against their recursions run step by step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from scipy.special import ndtri

from annuitas import Basis, CapitalRun, Cohort, Projection
from annuitas.common.identity import content_of
from annuitas.mortality.model import Shocks
from annuitas.mortality.period import PeriodModel

AGES = np.arange(60, 90)
GC = np.random.default_rng(1).normal(0, 0.03, 41).cumsum()
EFFECT = {"first_cohort": 1917, "gc": GC.tolist(), "bx": (1.5 - AGES / 100).tolist()}
EFFECT |= {"drift": -0.004, "ar1": -0.4, "sigma": 0.03}
COVARIANCE = np.array([[4e-4, 3e-4], [3e-4, 9e-4]])
FIELDS = {
    "link": "log",
    "first_age": 60,
    "last_year": 2020,
    "drift_years": 25,
    "ax": (-4.8 + 0.1 * (AGES - 60)).tolist(),
    "bx": [[1.0] * 30, np.linspace(1, -0.5, 30).tolist()],
    "last_kt": [-0.1, 0.2],
    "drift": [-0.02, 0.01],
    "covariance": COVARIANCE.tolist(),
}
MODEL = PeriodModel(**FIELDS, ar1=[1, 0.8], cohort_effect=EFFECT)
YEARS = 40


def log_forces(age, year, steps=(), surprises=(), drifts=(0, 0, 0)):
    """Along a cohort, from the noise of the years after 2020 and of the cohorts after 1957."""
    kt, gc = {2020: np.array(FIELDS["last_kt"])}, dict(enumerate(GC, 1917))
    for ahead in range(100):
        noise = steps[ahead] if ahead < len(steps) else 0
        kt[2021 + ahead] = np.add(FIELDS["drift"], drifts[:2]) + [1, 0.8] * kt[2020 + ahead] + noise
        born, noise = 1958 + ahead, surprises[ahead] if ahead < len(surprises) else 0
        gc[born] = gc[born - 1] - 0.004 - 0.4 * (gc[born - 1] - gc[born - 2] + 0.004) + noise + drifts[2]
    return np.array(
        [
            FIELDS["ax"][row]
            + np.array(FIELDS["bx"])[:, row] @ kt[year + ahead]
            + EFFECT["bx"][row] * gc[year - age]
            for ahead, row in enumerate(range(age - 60, 30))
        ]
    )


def ours(age, year, shocks, model=MODEL):
    return np.log(-np.log1p(-model.shocked_rates(Cohort(age, age, year), shocks)))


def noises(normals):
    return (np.linalg.cholesky(COVARIANCE) @ normals[:2]).T, 0.03 * normals[2]


def every_shock(**options):
    """One path for each normal, which is 1 on it. The log rates are linear in them."""
    units = np.eye(3 * YEARS + 3)
    return Shocks(units[3:].reshape(3, YEARS, -1), drift=units[:3], **options)


def exact_covariance(age, year, known=0):
    """Of a cohort's log rates, from the effect of each year's and each cohort's noise after the `known`."""
    centre, units = log_forces(age, year), np.eye(3 * 70).reshape(-1, 3, 70)
    effects = [log_forces(age, year, *noises(unit)) - centre for unit in units if not unit[:, :known].any()]
    for unit in np.eye(3):
        steps, surprises = noises(np.outer(unit, np.arange(70) >= known))
        effects.append(log_forces(age, year, steps / 25**0.5, surprises / 40**0.5) - centre)
    return np.transpose(effects) @ effects


@pytest.mark.parametrize("age", [60, 62, 80])
def test_a_path_follows_the_recursions(age):
    normals = np.random.default_rng(2).normal(size=(3, YEARS))
    assert_allclose(
        ours(age, 2021, Shocks(normals[..., None]))[:, 0], log_forces(age, 2021, *noises(normals))
    )


@pytest.mark.parametrize(
    ("age", "year", "known"), [(60, 2021, 0), (61, 2032, 0), (85, 2032, 0), (60, 2030, 9)]
)
def test_the_paths_have_the_exact_covariance_after_a_gap_or_at_a_later_valuation(age, year, known):
    shocks = every_shock(restarted=bool(known), now=year)
    effects = ours(age, year, shocks) - log_forces(age, year)[:, None]
    assert_allclose(effects @ effects.T, exact_covariance(age, year, known), rtol=1e-7)


def test_a_few_shocks_still_give_a_long_gap_its_variance():
    model = PeriodModel(**FIELDS | {"covariance": [[0, 0], [0, 0]]}, cohort_effect=EFFECT | {"ar1": 0})
    paths = ours(60, 2047, Shocks(np.eye(15).reshape(3, 5, 15)), model)[0]
    centre = np.log(model.central_force([60], [2047]))[0]
    assert np.square(paths - centre).sum() == pytest.approx(30 * (0.9 * 0.03) ** 2)


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize("now", [2021, 2026])
def test_a_years_news_is_one_step_and_one_cohort_with_the_drifts_estimated_again(now, drift):
    news, counts = np.array([1.5, -0.7, 2.0]), np.array([25, 25, 40])
    surprise = np.append(*noises(news)) * np.sqrt(1 + drift / counts)
    later = np.arange(100) - (now - 2021)
    noise = np.outer(later == 0, surprise) + drift * np.outer(later > 0, surprise / (counts + 1))
    shocks = Shocks(news.reshape(3, 1, 1), drift=np.zeros((3, 1)) if drift else None, now=now, news=True)
    for age in (60, 63, 70):
        assert_allclose(ours(age, now, shocks)[:, 0], log_forces(age, now, noise[:, :2], noise[:, 2]))


def test_the_news_doesnt_jump_over_a_years_end():
    def rates(now):
        return ours(60, 2026, Shocks(np.ones((3, 1, 1)), drift=np.zeros((3, 1)), now=now, news=True))

    assert_allclose(rates(2025.999), rates(2026), atol=1e-4)


def test_a_projections_intervals_are_exact_and_those_from_paths_agree():
    asked = {"year": 2035, "horizon": 1, "parameters": "drift"}
    upper = np.array(Projection(mortality=MODEL, **asked).run().qx_upper)[:, 0]
    spread = np.sqrt(exact_covariance(60, 2035)[0, 0])
    assert np.log(-np.log1p(-upper[0])) == pytest.approx(log_forces(60, 2035)[0] + ndtri(0.975) * spread)
    twice = MODEL.replace(bootstrap=[MODEL, MODEL])
    drawn = np.array(Projection(mortality=twice, **asked | {"parameters": "both"}).run().qx_upper)[:, 0]
    # Four standard errors of that quantile from 4,096 plain paths.
    assert_allclose(np.log(drawn), np.log(upper), atol=4 * 2.67 * spread / 64)


def test_a_replicate_brings_its_own_cohort_effect():
    other = MODEL.replace(cohort_effect=EFFECT | {"gc": (2 * GC).tolist(), "sigma": 0.05}, ar1=[1, 0.5])
    normals = np.random.default_rng(3).normal(size=(3, YEARS, 2))
    both = ours(
        60, 2025, Shocks(normals, replicate=np.array([-1, 1])), MODEL.replace(bootstrap=[MODEL, other])
    )
    for path, model in enumerate((MODEL, other)):
        assert_allclose(both[:, path], ours(60, 2025, Shocks(normals), model)[:, path])


def test_earlier_years_follow_the_fitted_indexes_and_older_cohorts_the_drift():
    model = MODEL.replace(earlier_kt=[[0.3, None, 0.1], [0.5, None, 0.3]])
    kt = {2019: [0.1, 0.3], 2018: [0.2, 0.4], 2000: [0.3 + 17 * 0.02, 0.5]}
    gc = {2019: GC[13], 2018: GC[12], 2000: GC[0] + 6 * 0.004}
    expected = [FIELDS["ax"][-1] + kt[year][0] - 0.5 * kt[year][1] + 0.61 * gc[year] for year in kt]
    assert_allclose(np.log(model.central_force([89], list(kt)))[0], expected)


def test_the_extension_runs_through_each_years_own_rates():
    rates = MODEL.rates(Cohort(85, 85, 2030, extended=True))
    for age in (90, 105):
        forces = MODEL.central_force(AGES[-15:], [2030 + age - 85])[:, 0]
        line = np.polyval(np.polyfit(AGES[-15:], np.log(forces / (1 - forces)), 1), age)
        assert rates[age - 85] == pytest.approx(-np.expm1(-1 / (1 + np.exp(-line))))


def test_capital_for_the_cohort_index_alone_is_the_value_at_its_quantile():
    still = FIELDS | {"covariance": [[0, 0], [0, 0]]}
    basis = Basis(
        mortality=PeriodModel(**still, ar1=[1, 0.8], cohort_effect=EFFECT),
        interest=0.0,
        year=2021,
        max_age=90,
    )
    book = {"groups": [{"life": {"age": 60}, "benefit": 1}]}
    run = CapitalRun(
        basis=basis,
        portfolio=book,
        uncertainty={"deaths": "expected"},
        rules=["R3", "one_year"],
        paths=4000,
        seed=1,
    )
    capital, effects = run.run().by_time[0].capital, np.cumsum((-0.4) ** np.arange(4))

    def value(shift):
        return np.exp(-np.exp(log_forces(60, 2021) - shift * np.array(EFFECT["bx"])).cumsum()).sum()

    for rule, spread in (("R3", np.linalg.norm(effects)), ("one_year", effects[-1])):
        expected = value(ndtri(0.995) * 0.03 * spread) - value(0)
        assert capital[rule].amount == pytest.approx(expected, abs=4 * capital[rule].standard_error)
        assert capital[rule].standard_error < 0.01 * expected


def test_a_model_without_the_further_parts_is_stored_as_it_always_was():
    stored = content_of(PeriodModel(**FIELDS)).decode()
    assert [name for name in ("ar1", "cohort_effect", "earlier_kt") if name in stored] == []
    assert PeriodModel.model_validate_json(content_of(MODEL)) == MODEL


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ar1": [0.5]}, "each of the 2 patterns"),
        ({"ar1": [1, 1.1]}, "less than or equal to 1"),
        ({"cohort_effect": EFFECT | {"bx": [1]}}, "each of the 30 ages"),
        ({"cohort_effect": EFFECT | {"first_cohort": 2017}}, "cohorts that end in 2057"),
        ({"earlier_kt": [[1, 2], [1]]}, "all of one length"),
        ({"bootstrap": [MODEL.replace(cohort_effect=None)]}, "A replicate needs"),
    ],
)
def test_parts_that_disagree_are_refused(change, words):
    with pytest.raises(ValidationError, match=words):
        MODEL.replace(**change)
