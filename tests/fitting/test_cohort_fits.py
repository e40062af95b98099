"""The cohort models and Li-Lee on made-up data whose truth is known, and on data that they can't fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import multivariate_normal

from annuitas import (
    ApcFit,
    CapitalRun,
    Cohort,
    Dataset,
    InputError,
    LeeCarterFit,
    LiLeeFit,
    M6Fit,
    M7Fit,
    M8Fit,
    PlatFit,
    Quote,
    RenshawHabermanFit,
)
from annuitas.fitting.time_series import arima, autoregressions
from annuitas.mortality.model import Shocks
from tests.support.populations import cohort_deaths, dataset_of, hmd, lee_carter_deaths

AGES, YEARS = np.arange(60, 80), np.arange(1990, 2020)
BORN, X, ONE = YEARS - AGES[:, None], AGES - AGES.mean(), np.ones(len(AGES))
AX, EXPOSURES = -3.5 + 0.1 * X + 0.03 * np.sin(AGES), np.full(BORN.shape, 1e6)
# Each model's ax, age patterns, cohort pattern, and the degree of the trend that its cohort index lacks.
TRUTHS = {
    ApcFit: (AX, [ONE], ONE, 1),
    RenshawHabermanFit: (AX, [(1 - X / 15) / 20], ONE, 0),
    PlatFit: (AX, [ONE, -X], ONE, 2),
    M6Fit: (None, [ONE, X], ONE, 1),
    M7Fit: (None, [ONE, X, X**2 - X.var()], ONE, 2),
    M8Fit: (None, [ONE, X], 79.0 - AGES, 0),
}


def codes(result):
    return [warning.code for warning in result.warnings]


def quote_on(mortality, **life):
    basis = {"mortality": mortality, "interest": 0.03, "year": 2025, "old_ages": "kannisto"}
    return Quote(basis=basis, life={"age": 65} | life, benefit=1).run()


def truth_of(study):
    ax, bx, b0, degree = TRUTHS[study]
    stream, cohorts = np.random.default_rng(1), np.arange(BORN.min(), BORN.max() + 1)
    kt = stream.normal(-0.5, 1, (len(bx), len(YEARS))).cumsum(axis=1) * 0.02 / np.abs(bx).max(axis=1)[:, None]
    kt -= kt.mean(axis=1, keepdims=True)
    if ax is None:
        kt[:2] += [[-3.5], [0.1]]
    gc = stream.normal(0, 0.02, len(cohorts)).cumsum() / b0.max()
    gc -= np.polynomial.Polynomial.fit(cohorts[3:-3], gc[3:-3], degree)(cohorts)
    predictor = (
        np.transpose(bx) @ kt + b0[:, None] * gc[BORN - cohorts[0]] + (0 if ax is None else ax[:, None])
    )
    rates = np.exp(predictor) if ax is not None else expit(predictor) / (1 - expit(predictor) / 2)
    return kt, gc[3:-3], EXPOSURES * rates


@pytest.mark.parametrize("study", TRUTHS)
def test_expected_deaths_give_the_truth_back(study):
    kt, gc, deaths = truth_of(study)
    fit = study(dataset=dataset_of(deaths, EXPOSURES)).run()
    assert fit.converged
    assert_allclose(fit.parameters.bx, TRUTHS[study][1], atol=1e-7)
    assert_allclose(fit.parameters.kt, kt, atol=1e-6)
    assert_allclose(fit.parameters.cohort_effect.gc, gc, atol=1e-7)


@pytest.mark.parametrize("study", TRUTHS)
def test_random_deaths_miss_the_truth_by_what_their_law_says(study):
    """The fitted deaths' chi-square against the true ones has a degree of freedom for each parameter."""
    expected = truth_of(study)[2]
    deaths = np.random.default_rng(2).poisson(expected).astype(float)
    fit = study(dataset=dataset_of(deaths, EXPOSURES), bootstrap=3, seed=1).run()
    forces = fit.mortality.central_force(AGES, YEARS)
    fitted = EXPOSURES * (forces if fit.parameters.link == "log" else 2 * np.tanh(forces / 2))
    used = ~np.isnan(np.array(fit.residuals, dtype=float))
    count = fit.parameter_count
    assert ((fitted - expected) ** 2 / expected)[used].sum() == pytest.approx(
        count, abs=4 * (2 * count) ** 0.5
    )
    assert len({each.cohort_effect.gc for each in fit.mortality.bootstrap}) == 3


def test_the_cohort_series_is_at_the_peak_of_the_exact_likelihood():
    noise = np.random.default_rng(1).normal(0, 0.03, (50, 400))
    series = 0.01 + lfilter([1], [1, -0.6], noise)
    drift, ar1, sigma = np.mean([arima(np.cumsum(each)) for each in series], axis=0)
    assert ar1 == pytest.approx(0.6, abs=4 * (0.64 / noise.size) ** 0.5)
    assert drift == pytest.approx(0.01, abs=4 * 0.03 / 0.4 / noise.size**0.5)
    assert sigma == pytest.approx(0.03, rel=4 / (2 * noise.size) ** 0.5)
    steps = series[0]

    def likelihood(drift, ar1):
        covariance = toeplitz(ar1 ** np.arange(40)) * short.sigma**2 * 38 / 40 / (1 - ar1**2)
        return multivariate_normal(np.full(40, drift), covariance).logpdf(steps[1:41])

    short = arima(np.cumsum(steps[:41]))
    nearby = [np.add(short[:2], move) for move in (*np.diag([1e-4, 1e-3]), *-np.diag([1e-4, 1e-3]))]
    assert max(likelihood(*each) for each in nearby) < likelihood(*short[:2])


def two_sexes(ar1=(0.7, 0.5)):
    stream, kt = np.random.default_rng(1), np.zeros((3, len(YEARS)))
    for year in range(1, len(YEARS)):
        kt[:, year] = [1, *ar1] * kt[:, year - 1] + stream.normal([-0.02, 0, 0], 0.02)
    rates = {
        sex: np.exp(AX[:, None] + level + np.outer(1 - X / 30, kt[0]) + np.outer(X / 10, own))
        for sex, level, own in (("male", 0.2, kt[1]), ("female", -0.2, kt[2]))
    }
    deaths = {sex: stream.poisson(EXPOSURES * each).astype(float) for sex, each in rates.items()}
    return Dataset.from_arrays(60, 1990, deaths, dict.fromkeys(rates, EXPOSURES)), rates


def test_li_lee_finds_each_sexs_rates_and_keeps_the_sexes_together():
    dataset, rates = two_sexes()
    fit = LiLeeFit(dataset=dataset, exclude_years=[2000], bootstrap=2, seed=1).run()
    assert (fit.converged, fit.warnings, fit.bootstrap) == (True, [], 2)
    for sex, truth in rates.items():
        fitted = fit.mortality.of(sex).central_force(AGES, YEARS)
        # Within the noise of the smallest cell's own deaths.
        assert np.delete(np.log(fitted / truth), 10, axis=1).std() < (1e6 * truth.min()) ** -0.5
    common = Shocks(np.linalg.solve(fit.mortality.male.arrays.root, [1.0, 0, 0]).reshape(3, 1, 1))
    moved = [
        np.log(
            np.log1p(-fit.mortality.shocked_rates(cohort, common)[0, 0])
            / np.log1p(-fit.mortality.rates(cohort)[0])
        )
        for cohort in (Cohort(60, 60, 2020, sex) for sex in rates)
    ]
    assert moved == pytest.approx([fit.parameters.common.bx[0]] * 2)
    men, women = (fit.mortality.of(sex).central_force(AGES, [2150, 2200]) for sex in rates)
    assert_allclose(men[:, 0] / women[:, 0], men[:, 1] / women[:, 1], rtol=1e-4)


def test_the_joint_autoregression_finds_its_truth_across_a_gap():
    stream, kt = np.random.default_rng(1), np.zeros((2, 2000))
    covariance = np.array([[1, 0.8], [0.8, 1]])
    for year, noise in enumerate(stream.multivariate_normal([-0.5, 1], covariance, 1999), 1):
        kt[:, year] = [1, 0.6] * kt[:, year - 1] + noise
    years = np.flatnonzero(np.arange(2000) % 10 != 5)
    drift, ar1, found = autoregressions(kt[:, years], years, np.array([False, True]))
    assert ar1 == pytest.approx([1, 0.6], abs=4 * (0.64 * 0.36 / 1600) ** 0.5)
    assert [drift[0], drift[1] / (1 - ar1[1])] == pytest.approx([-0.5, 2.5], abs=4 * 2.5 / 2000**0.5)
    assert_allclose(found, covariance, atol=4 * (2 / 1600) ** 0.5)


def test_sexes_that_drift_apart_are_warned_of_in_every_price():
    fit = LiLeeFit(dataset=two_sexes(ar1=(1.12, 0.5))[0]).run()
    assert fit.parameters.male.ar1 == 1
    assert "sexes_diverge" in codes(quote_on(fit.mortality, sex="female"))


def test_a_model_that_the_cells_cant_identify_is_refused():
    deaths, exposures = cohort_deaths(ages=4)
    with pytest.raises(InputError, match="isn't identified"):
        M7Fit(dataset=dataset_of(deaths[:3], exposures[:3]), clip=0).check()


def test_trends_that_cancel_are_warned_of_in_every_price_and_the_advice_works():
    stream = np.random.default_rng(1)
    kt = -0.06 * (YEARS - 2005) + stream.normal(0, 0.02, 30)
    deaths = EXPOSURES * np.exp(AX[:, None] + np.outer(1 - X / 100, kt) + 0.045 * (BORN - 1935))
    request = RenshawHabermanFit(dataset=dataset_of(stream.poisson(deaths), EXPOSURES))
    assert "weakly_identified" in codes(quote_on(request.run().mortality))
    assert codes(request.replace(cohort_trend=False).run()) == []


def test_a_forecast_that_turns_away_from_the_past_is_warned_of_in_every_price():
    """M6 has no term for a curve in age, so its cohort index takes it."""
    deaths = EXPOSURES * np.exp(-3.5 + 0.1 * X[:, None] + 0.002 * X[:, None] ** 2 - 0.01 * (YEARS - 2005))
    dataset = dataset_of(np.random.default_rng(1).poisson(deaths), EXPOSURES)
    assert "unusual_forecast" in codes(M6Fit(dataset=dataset).run().mortality)
    assert codes(ApcFit(dataset=dataset).run()) == []


def test_cohorts_with_no_deaths_are_left_out_at_the_ends_and_refused_in_the_middle():
    deaths, exposures = cohort_deaths()
    fit = ApcFit(dataset=dataset_of(deaths * (BORN != 1915), exposures)).run()
    assert (fit.converged, fit.parameters.cohort_effect.first_cohort) == (True, 1916)
    assert codes(fit) == ["cohorts_without_data"]
    with pytest.raises(InputError, match="born in 1935"):
        ApcFit(dataset=dataset_of(deaths * (BORN != 1935), exposures)).check()


def test_the_clipped_cells_have_no_say():
    deaths, exposures = cohort_deaths()
    spoilt = deaths * np.where((BORN < 1913) | (BORN > 1957), 3, 1)
    for study in (ApcFit, LeeCarterFit):
        one, other = (study(dataset=dataset_of(each, exposures), clip=2).run() for each in (deaths, spoilt))
        assert (one.parameters, one.cell_count) == (other.parameters, 594)


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        (ApcFit, {"clip": 25}, "smaller `clip`"),
        (ApcFit, {"ages": [60, 64], "years": [1990, 1995]}, "at least 6 cohorts"),
        (ApcFit, {"pivot_age": 90}, "pivot_age"),
        (LeeCarterFit, {"link": "logit"}, "should be 'log'"),
        (LiLeeFit, {}, "needs the series `male` and `female`"),
        (LiLeeFit, {"series": "male"}, "Leave `series` out"),
        (LiLeeFit, {"dataset": two_sexes()[0], "years": [1990, 1995]}, "at least 7 steps"),
    ],
)
def test_a_request_that_cant_be_fitted_says_why(study, options, words):
    with pytest.raises((InputError, ValidationError), match=words):
        study(**{"dataset": dataset_of(*lee_carter_deaths(1e5))} | options).check()


@pytest.mark.parametrize("study", [M7Fit, LiLeeFit])
def test_capital_takes_every_rule_at_later_times_with_parameter_uncertainty(study):
    dataset = two_sexes()[0]
    fit = study(dataset=dataset, series=None if study is LiLeeFit else "male", bootstrap=5, seed=1).run()
    lives = [
        {"life": {"birth_date": born, "sex": sex}, "benefit": 1}
        for born, sex in (("1965-03-01", "male"), ("1950-09-01", "female"))
    ]
    request = {
        "basis": {"mortality": fit.mortality, "interest": 0.03, "old_ages": "kannisto"},
        "portfolio": {"groups": [each | {"count": 1000} for each in lives]},
        "start_date": "2025-12-31",
        "rules": ["R3", "one_year"],
        "valuation_times": [0, 10],
    }
    plain, wider = (
        CapitalRun(**request, uncertainty={"deaths": "expected", "parameters": each}, paths=1000, seed=1)
        .run()
        .by_time
        for each in ("none", "both")
    )
    for without, within in zip(plain, wider, strict=True):
        assert (
            0
            < without.capital["one_year"].amount
            < without.capital["R3"].amount
            < within.capital["R3"].amount
        )


@pytest.mark.parametrize("study", [LeeCarterFit, LiLeeFit, *TRUTHS])
def test_luxembourg_fits_and_extends_to_120(study):
    options = {"cohort_trend": False} if study is RenshawHabermanFit else {}
    series = None if study is LiLeeFit else "female"
    fit = study(dataset=hmd("LUX"), series=series, ages=(55, 95), years=(1980, 2024), **options).run()
    assert fit.converged
    assert len(fit.mortality.rates(Cohort(65, 65, 2025, "female", extended=True))) == 56


def test_rates_that_cant_be_extended_say_what_to_change():
    deaths, exposures = lee_carter_deaths(1e5, ages=20)
    fit = LeeCarterFit(dataset=dataset_of(deaths[::-1], exposures, first_age=85)).run()
    with pytest.raises(InputError, match=r"from 90 to 104.*end by 95"):
        quote_on(fit.mortality, age=90)
