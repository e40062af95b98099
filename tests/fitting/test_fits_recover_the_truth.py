"""Fits to made-up deaths, whose parameters are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

from annuitas.fitting.cells import choose_cells
from annuitas.fitting.fitter import Factor, fit_terms
from annuitas.fitting.laws import Poisson
from annuitas.studies.fits.booth_maindonald_smith import BoothMaindonaldSmithFit
from annuitas.studies.fits.cbd import CbdFit
from annuitas.studies.fits.lee_carter import LeeCarterFit
from tests.support.populations import dataset_of, lee_carter_deaths, lee_carter_truth

AX, BX, KT = lee_carter_truth()
AGES = np.arange(20) - 9.5


def cbd_deaths(lives):
    levels, slopes = -3 + KT / 20, 0.1 + np.cos(np.arange(30)) / 500
    qx = expit(levels + np.outer(AGES, slopes))
    deaths = np.random.default_rng(0).binomial(lives, qx).astype(float)
    return dataset_of(deaths, lives - deaths / 2), levels, slopes, lives * qx * (1 - qx)


def lee_carter_errors(exposure):
    """Standard errors of ax, bx and kt, from the information matrix bordered by the two constraints."""
    slopes = np.hstack(
        [
            np.kron(np.eye(20), np.ones((30, 1))),
            np.kron(np.eye(20), KT[:, None]),
            np.kron(BX[:, None], np.eye(30)),
        ]
    )
    information = slopes.T @ (slopes * lee_carter_deaths(exposure, seed=None)[0].reshape(-1, 1))
    sums = np.repeat([[0, 1, 0], [0, 0, 1]], [20, 20, 30], axis=1)
    return np.sqrt(np.linalg.inv(np.block([[information, sums.T], [sums, np.zeros((2, 2))]])).diagonal()[:70])


def flat(parameters):
    return np.array([*parameters.ax, *parameters.bx, *parameters.kt], dtype=float)


@pytest.mark.parametrize(
    ("study", "options"),
    [(LeeCarterFit, {}), (LeeCarterFit, {"method": "svd"}), (BoothMaindonaldSmithFit, {"min_period": 29})],
)
@pytest.mark.parametrize("holes", [False, True])
def test_expected_deaths_give_the_truth_back(study, options, holes):
    deaths, exposures = lee_carter_deaths(1000.0, seed=None)
    if holes:
        deaths[3, 4], deaths[19, :9], exposures[7, 29], exposures[0, 0] = np.nan, np.nan, 0, np.nan
    result = study(dataset=dataset_of(deaths, exposures), **options).run()
    assert result.converged
    assert_allclose(flat(result.parameters), [*AX, *BX, *KT], atol=1e-7)
    assert result.parameters.sigma == pytest.approx(np.diff(KT).std(ddof=1))
    assert result.cell_count == 600 - 12 * holes == np.isfinite(np.array(result.residuals, dtype=float)).sum()
    assert [each.detail[:19] for each in result.warnings] == ["12 of the 600 cells"] * holes


def test_poisson_deaths_give_the_truth_within_its_standard_errors():
    deaths, exposures = lee_carter_deaths(1e5)
    result = LeeCarterFit(dataset=dataset_of(deaths, exposures)).run()
    assert (np.abs(flat(result.parameters) - [*AX, *BX, *KT]) < 4 * lee_carter_errors(1e5)).all()
    assert result.dispersion == pytest.approx(1, abs=4 * np.sqrt(2 / (600 - 68)))


def test_zero_deaths_count_in_the_likelihood():
    deaths, exposures = lee_carter_deaths(100.0)
    result = LeeCarterFit(dataset=dataset_of(deaths, exposures)).run()
    ax, bx, kt = np.split(flat(result.parameters), [20, 40])
    expected = exposures * np.exp(ax[:, None] + np.outer(bx, kt))
    assert (deaths == 0).sum() > 40
    assert (result.converged, result.cell_count) == (True, 600)
    assert result.log_likelihood == pytest.approx(stats.poisson.logpmf(deaths, expected).sum())
    assert_allclose(expected.sum(axis=1), deaths.sum(axis=1))
    assert (np.sign(result.residuals) == np.sign(deaths - expected)).all()


def test_binomial_deaths_give_cbd_within_its_standard_errors():
    dataset, levels, slopes, variances = cbd_deaths(100_000)
    parameters, design = CbdFit(dataset=dataset).run().parameters, np.array([np.ones(20), AGES])
    errors = np.sqrt([np.linalg.inv(design * each @ design.T).diagonal() for each in variances.T]).T
    assert (np.abs(np.array([parameters.kt1, parameters.kt2]) - [levels, slopes]) < 4 * errors).all()
    assert_allclose(parameters.covariance, np.cov(np.diff([parameters.kt1, parameters.kt2])))


def test_a_step_across_missing_years_counts_by_its_length():
    kt = np.array([5.0, 3, np.nan, np.nan, np.nan, -1, -1, -2])
    deaths = 1e4 * np.exp(AX[:, None] + np.outer(BX, kt))
    parameters = LeeCarterFit(dataset=dataset_of(deaths, np.full_like(deaths, 1e4))).run().parameters
    # The steps are −2, −4 over four years, 0 and −1. Less a drift of −1 they leave −1, 0, 1 and 0.
    assert (parameters.drift, parameters.sigma) == pytest.approx((-1, np.sqrt(2 / 3)))
    assert [value is None for value in parameters.kt] == np.isnan(kt).tolist()


def test_bms_starts_where_the_decline_became_steady():
    kt = np.minimum(0, 12 - np.arange(40.0))
    deaths = np.random.default_rng(0).poisson(1e7 * np.exp(AX[:, None] + np.outer(BX, kt))).astype(float)
    result = BoothMaindonaldSmithFit(
        dataset=dataset_of(deaths, np.full_like(deaths, 1e7)), min_period=27
    ).run()
    assert result.years == (2002, 2029)
    assert result.parameters.drift == pytest.approx(-1, abs=0.005)


def test_bms_with_two_terms_fits_and_projects_a_surface_that_has_two():
    logs = AX[:, None] + np.outer(BX, KT) + np.outer(AGES / 100, np.sin(np.arange(30)))
    dataset = dataset_of(1e5 * np.exp(logs), np.full_like(logs, 1e5))
    one, two = (
        BoothMaindonaldSmithFit(dataset=dataset, min_period=29, terms=terms).run() for terms in (1, 2)
    )
    assert two.deviance < 1e-6 < 1000 < one.deviance
    assert two.parameter_count == 20 + 2 * (20 + 30 - 1 - 2)
    ahead = logs[:, -1] + 10 * (logs[:, -1] - logs[:, 0]) / 29
    assert_allclose(two.mortality.period_rates(2029)[:, 0], -np.expm1(-np.exp(ahead)))


def test_a_cohort_effect_is_one_more_term_for_the_same_fitter():
    born = np.arange(30) - np.arange(20)[:, None] + 19
    effects = np.sin(np.arange(49)) / 10
    logs = AX[:, None] + KT / 20 + effects[born]
    cells = choose_cells(dataset_of(1e4 * np.exp(logs), np.full_like(logs, 1e4)), None, None, None)
    start = [
        [Factor("age", np.full(20, -4.0))],
        [Factor("year", np.zeros(30))],
        [Factor("cohort", np.zeros(49))],
    ]
    solution = fit_terms(Poisson(cells), start)
    assert solution.converged
    # Age, period and cohort can trade a line among them, but not their curvature.
    assert_allclose(np.diff(solution.terms[2][0].values, 2), np.diff(effects, 2), atol=1e-8)


def test_the_lee_carter_bootstrap_spreads_as_the_information_says():
    model = LeeCarterFit(dataset=dataset_of(*lee_carter_deaths(1e5)), bootstrap=200, seed=0).run().mortality
    spread = np.std([[*each.ax, *each.bx, each.last_kt] for each in model.bootstrap], axis=0, ddof=1)
    assert len({each.last_kt for each in model.bootstrap}) == 200
    assert_allclose(spread, lee_carter_errors(1e5)[[*range(40), -1]], rtol=4 / np.sqrt(2 * 200))


def test_the_cbd_bootstrap_spreads_as_the_information_says():
    dataset, *_, variances = cbd_deaths(10_000)
    model, design = (
        CbdFit(dataset=dataset, bootstrap=200, seed=0).run().mortality,
        np.array([np.ones(20), AGES]),
    )
    errors = np.sqrt(np.linalg.inv(design * variances[:, -1] @ design.T).diagonal())
    replicates = np.array([each.last_kt for each in model.bootstrap])
    assert_allclose(replicates.std(axis=0, ddof=1), errors, rtol=4 / np.sqrt(2 * 200))
    assert (np.abs(replicates.mean(axis=0) - model.last_kt) < 4 * errors / np.sqrt(200)).all()


def test_a_bootstrap_follows_from_its_seed_whichever_process_runs_a_block():
    study = LeeCarterFit(dataset=dataset_of(*lee_carter_deaths(1e5)), bootstrap=55)
    blocks = [LeeCarterFit.model_validate_json(study.model_dump_json()).run_block(index) for index in (1, 0)]
    assert study.check().blocks == 2
    assert (
        study.summarise(blocks[::-1]).model
        == study.run().model
        != study.replace(seed=study.seed + 1).run().model
    )
