"""Projected rates and the models' dynamics, against their closed forms."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit, logit

from annuitas import built_in_basis
from annuitas.errors import InputError
from annuitas.mortality.cbd import CairnsBlakeDowd
from annuitas.mortality.lee_carter import LeeCarter
from annuitas.mortality.model import Cohort, Shocks
from annuitas.studies.projection import Projection

AX, BX, Z = -4.5 + 0.1 * np.arange(30), np.linspace(0.05, 0.02, 30), stats.norm.ppf(0.975)
LEE_CARTER = LeeCarter(
    first_age=60,
    ax=AX.tolist(),
    bx=BX.tolist(),
    last_year=2020,
    last_kt=-3,
    drift=-0.5,
    sigma=0.8,
    drift_years=25,
)
COVARIANCE = np.array([[9e-4, 2e-5], [2e-5, 1e-6]])
CBD = CairnsBlakeDowd(
    first_age=60, last_age=89, mean_age=74.5, last_year=2020, last_kt=(-3.3, 0.1), drift=(-0.02, 2e-4),
    covariance=COVARIANCE.tolist(), drift_years=25,
)  # fmt: skip
TABLE = {"type": "table", "first_age": 60, "qx": [0.1, 0.2, 0.3, 1.0]}


def log_force(qx):
    return np.log(-np.log1p(-np.asarray(qx)))


def walk_covariance(years, drift):
    """Of a standard random walk's positions after each of `years`, with its drift known or estimated."""
    return np.minimum.outer(years, years) + drift * np.outer(years, years) / 25


def responses(model, link, cohort, *, drift, restarted=False):
    """How the predictor answers each shock alone. It is linear in them, so this gives its covariance."""
    factors = model.trend_factors
    normals = np.eye(factors * 21)
    yearly = normals[factors:].reshape(factors, 20, -1)
    shocks = Shocks(yearly, restarted, normals[:factors] if drift else None)
    return link(model.shocked_rates(cohort, shocks)) - link(model.rates(cohort))[:, None]


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize(
    ("year", "restarted", "first"), [(2020, False, 0), (2025, False, 5), (2025, True, 1)]
)
def test_a_cohorts_shocked_rates_have_the_random_walks_covariance(drift, year, restarted, first):
    cohort, walk = Cohort(70, 70, year), walk_covariance(first + np.arange(20), drift)
    answers = responses(LEE_CARTER, log_force, cohort, drift=drift, restarted=restarted)
    assert_allclose(answers @ answers.T, np.outer(BX[10:], BX[10:]) * 0.8**2 * walk, atol=1e-12)
    design = np.array([np.ones(20), np.arange(70, 90) - 74.5])
    answers = responses(CBD, logit, cohort, drift=drift, restarted=restarted)
    assert_allclose(answers @ answers.T, design.T @ COVARIANCE @ design * walk, atol=1e-12)


def test_each_path_takes_one_whole_replicate_and_all_are_equally_likely():
    replicates = [
        LEE_CARTER.replace(drift=-step, sigma=step, bx=(step * BX).tolist()) for step in (0.5, 1, 1.5)
    ]
    model, cohort, yearly = (
        LEE_CARTER.replace(bootstrap=replicates),
        Cohort(70, 70, 2025),
        np.ones((1, 20, 6)),
    )
    picks = stats.norm.ppf([1e-300, 0.33, 0.34, 0.66, 0.67, 1 - 1e-16])
    expected = [each.shocked_rates(cohort, Shocks(yearly[..., :2])) for each in replicates]
    assert_allclose(model.shocked_rates(cohort, Shocks(yearly, replicate=picks)), np.hstack(expected))


@pytest.mark.parametrize("parameters", ["none", "drift"])
def test_intervals_at_the_fitted_ages_are_exact(parameters):
    result, ahead = Projection(mortality=LEE_CARTER, parameters=parameters).run(), np.arange(1, 51)
    spread = Z * 0.8 * np.sqrt(walk_covariance(ahead, parameters == "drift").diagonal())
    for grid, shift in ((result.qx_lower, -spread), (result.qx, 0), (result.qx_upper, spread)):
        assert_allclose(log_force(grid), AX[:, None] + np.outer(BX, -3 - 0.5 * ahead + shift))


def test_a_cbd_interval_allows_for_the_correlation():
    result, design = Projection(mortality=CBD, year=2030, horizon=1, ages=(89, 89)).run(), np.array([1, 14.5])
    centre, spread = design @ [-3.5, 0.102], Z * np.sqrt(10 * design @ COVARIANCE @ design)
    assert_allclose([result.qx_lower[0][0], result.qx_upper[0][0]], expit([centre - spread, centre + spread]))


def test_a_bootstrap_interval_is_that_of_the_mixture():
    model = LEE_CARTER.replace(bootstrap=[LEE_CARTER.replace(last_kt=value) for value in (-6, 0)])
    result = Projection(mortality=model, year=2024, horizon=1, parameters="bootstrap").run()
    index = optimize.brentq(lambda k: stats.norm.cdf(k, [-8, -2], 1.6).mean() - 0.975, -20, 20)
    # Four standard errors of 4,096 plain paths, which quasi-random ones don't exceed.
    error = np.sqrt(0.975 * 0.025 / 4096) / stats.norm.pdf(index, [-8, -2], 1.6).mean()
    assert (log_force(result.qx_upper[0][0]) - AX[0]) / BX[0] == pytest.approx(index, abs=4 * error)


def test_old_ages_continue_each_years_logistic_force_in_grids_and_cohorts():
    result = Projection(mortality=LEE_CARTER, old_ages="kannisto", cohort_ages=[80]).run()
    forces = np.array(result.mx, dtype=float)
    for column in (0, 49):
        line = np.polyfit(np.arange(75, 90), logit(forces[15:30, column]), 1)
        assert_allclose(forces[30:60, column], expit(np.polyval(line, np.arange(90, 120))))
    [cohort] = result.cohorts
    assert (result.ages, result.qx[-1][0], result.warnings) == ((60, 120), 1, [])
    assert_allclose(cohort.qx, np.diagonal(result.qx, -20))


def test_an_interval_at_an_extended_age_is_the_extension_of_the_indexs():
    result = Projection(mortality=LEE_CARTER, old_ages="kannisto", year=2024, horizon=1, ages=(92, 92)).run()
    error = np.sqrt(0.975 * 0.025 / 4096) / stats.norm.pdf(Z)

    def extended(normal):
        forces = np.exp(AX + BX * (-5 + 1.6 * normal))
        return expit(np.polyval(np.polyfit(np.arange(75, 90), logit(forces[15:]), 1), 92))

    for bound, normal in ((result.qx_lower, -Z), (result.qx_upper, Z)):
        assert extended(normal - 4 * error) < -np.log1p(-bound[0][0]) < extended(normal + 4 * error)


def test_shocks_reach_the_extended_ages():
    path = Shocks(np.concatenate([np.ones((1, 1, 1)), np.zeros((1, 40, 1))], axis=1))
    moved, cohort = LEE_CARTER.replace(last_kt=-3 + 0.8 * 2), Cohort(80, 80, 2024, extended=True)
    assert_allclose(LEE_CARTER.shocked_rates(cohort, path)[:, 0], moved.rates(cohort))


def test_a_cohort_table_and_its_interval_match_brute_force():
    [cohort] = Projection(mortality=LEE_CARTER, year=2021, max_age=90, cohort_ages=[70]).run().cohorts
    steps = -0.5 + 0.8 * np.random.default_rng(0).standard_normal((100_000, 20))
    steps[0] = -0.5
    lives = 0.5 + np.exp(-np.exp(AX[10:] + BX[10:] * (steps.cumsum(axis=1) - 3)).cumsum(axis=1)).sum(axis=1)
    assert (len(cohort.qx), cohort.qx[-1], cohort.lx[0]) == (21, 1, 1)
    assert cohort.life_expectancy == pytest.approx(lives[0]) == sum(cohort.lx) - 0.5
    error = lives.std() * np.sqrt(0.975 * 0.025 / 4096) / stats.norm.pdf(Z)
    assert_allclose(
        cohort.life_expectancy_interval, np.quantile(lives, [0.025, 0.975]), rtol=0, atol=4 * error
    )


def test_an_observed_jump_off_starts_from_the_data_where_there_are_deaths():
    model = LEE_CARTER.replace(last_observed=[0, None, *[0.05] * 28], jump_off="observed")
    result = Projection(mortality=model, year=2020, horizon=3).run()
    starts = np.concatenate([np.exp(AX - 3 * BX)[:2], np.full(28, 0.05)])
    assert_allclose(result.mx, starts[:, None] * np.exp(np.outer(BX, [0, -0.5, -1])))
    assert [each.detail[:6] for each in result.warnings] == ["2 ages"]


def test_an_improved_table_is_projected_with_no_interval():
    mortality = {"type": "projected", "table": TABLE, "improvement": 0.5, "base_year": 2020}
    result = Projection(mortality=mortality, year=2021, horizon=2, cohort_ages=[60]).run()
    assert_allclose(result.qx, [[0.05, 0.025], [0.1, 0.05], [0.15, 0.075], [1, 1]])
    assert_allclose(result.cohorts[0].qx, [0.05, 0.05, 0.0375, 1])
    assert (result.ages, result.qx_lower, result.mx[-1]) == ((60, 63), None, (None, None))


def test_max_age_closes_the_grid_and_sex_picks_the_model():
    both = {"type": "by_sex", "male": TABLE, "female": LEE_CARTER}
    result = Projection(mortality=both, sex="male", horizon=1, max_age=62).run()
    assert (result.qx, result.years) == (((0.1,), (0.2,), (1.0,)), None)


@pytest.mark.parametrize(
    ("fields", "words", "path"),
    [
        ({"cohort_ages": [65]}, "stops at age 89", ("max_age",)),
        ({"cohort_ages": [65, 50], "max_age": 90}, "outside", ("cohort_ages", 1)),
        ({"ages": (60, 100)}, "old_ages", ("ages",)),
        ({"year": 2019}, "from 2020 on", ("year",)),
        ({"max_age": 50}, "no rates", ("max_age",)),
        ({"jump_off": "observed"}, "last_observed", ("jump_off",)),
        ({"parameters": "bootstrap"}, "no bootstrap", ("parameters",)),
        ({"mortality": TABLE, "jump_off": "fitted"}, "Only Lee-Carter", ("jump_off",)),
        ({"mortality": {"type": "by_sex", "male": TABLE, "female": TABLE}}, "by sex", ("sex",)),
        (
            {"mortality": {"type": "projected", "table": TABLE, "improvement": 0.1, "base_year": 2020}},
            "Give `year`",
            ("year",),
        ),
    ],
)
def test_a_projection_that_cannot_be_made_names_its_field(fields, words, path):
    with pytest.raises(InputError, match=words) as caught:
        Projection(**{"mortality": LEE_CARTER} | fields).run()
    assert caught.value.path == path


def test_too_many_intervals_are_refused_with_the_number_that_has_room():
    request = {"mortality": built_in_basis("special-rate-italy").mortality, "old_ages": "kannisto"}
    with pytest.raises(InputError, match=r"room for the first \d+ of `cohort_ages`") as refusal:
        Projection(**request, cohort_ages=range(101)).run()
    room = int(re.search(r"\d+", refusal.value.detail)[0])
    assert len(Projection(**request, cohort_ages=range(room)).run().cohorts) == room > 40
