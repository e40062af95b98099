"""StMoMo's and demography's output for England and Wales, and fits to awkward real data."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from annuitas.catalogue import built_in_basis
from annuitas.studies.fits.booth_maindonald_smith import BoothMaindonaldSmithFit
from annuitas.studies.fits.cbd import CbdFit
from annuitas.studies.fits.lee_carter import LeeCarterFit
from annuitas.studies.projection import Projection
from tests.support.populations import england_and_wales, from_r, hmd

LEE_CARTER = ("ax", "bx", "kt", "drift", "sigma")
FITS = {
    "stmomo_lee_carter": (LeeCarterFit, {}, LEE_CARTER, 1e-6),
    "stmomo_cbd": (CbdFit, {}, ("kt1", "kt2", "drift", "covariance"), 1e-6),
    "demography_lee_carter_svd": (LeeCarterFit, {"method": "svd"}, LEE_CARTER, 1e-4),
    "demography_bms": (BoothMaindonaldSmithFit, {"min_period": 20}, LEE_CARTER, 1e-6),
}


@cache
def fitted(name):
    study, options, *_ = FITS[name]
    return study(dataset=england_and_wales(), ages=(55, 89), **options).run()


@pytest.mark.parametrize("name", FITS)
def test_parameters_match(name):
    result, expected, (*_, fields, tolerance) = fitted(name), from_r(name), FITS[name]
    assert result.converged
    assert result.warnings == []
    assert result.years == (expected["years"][0], expected["years"][-1])
    for field in fields:
        scale = min(1, np.abs(expected[field]).max())
        assert_allclose(getattr(result.parameters, field), expected[field], rtol=0, atol=tolerance * scale)


@pytest.mark.parametrize("name", ["stmomo_lee_carter", "stmomo_cbd"])
def test_goodness_of_fit_matches(name):
    result, expected = fitted(name), from_r(name)
    ours = [result.log_likelihood, result.deviance, result.parameter_count, result.aic, result.bic]
    assert_allclose(
        ours, [expected[key] for key in ("loglik", "deviance", "npar", "AIC", "BIC")], rtol=0, atol=1e-6
    )
    assert np.square(result.residuals).sum() == pytest.approx(expected["deviance"])


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize(("jump_off", "key"), [("fitted", "jump_fit"), ("observed", "jump_actual")])
def test_forecasts_match(name, jump_off, key):
    projection = Projection(mortality=fitted(name).mortality, horizon=20, jump_off=jump_off).run()
    ours, prefix = (projection.qx, "q") if name == "stmomo_cbd" else (projection.mx, "rates")
    assert (projection.ages, projection.years) == ((55, 89), (2012, 2031))
    assert_allclose(ours, from_r(name)[f"{prefix}_{key}"], rtol=FITS[name][-1])


def test_bms_judges_every_period_as_demography_does():
    periods, search = fitted("demography_bms").candidate_periods, from_r("demography_bms")["search"]
    assert [period.first_year for period in periods] == list(range(1961, 1992))
    for ours, theirs in (
        ("mean_deviance", "mean_deviance_base"),
        ("linear_mean_deviance", "mean_deviance_total"),
        ("ratio", "ratio"),
    ):
        assert_allclose([getattr(period, ours) for period in periods], search[theirs][:31], rtol=1e-6)


@pytest.mark.parametrize("series", ["male", "female", "total"])
def test_belgium_converges_across_its_five_missing_years(series):
    result = LeeCarterFit(dataset=hmd("BEL"), series=series, ages=(0, 100), years=(1900, 2020)).run()
    kt = result.parameters.kt
    assert result.converged
    assert [1900 + at for at, value in enumerate(kt) if value is None] == list(range(1914, 1919))
    assert result.parameters.drift == pytest.approx((kt[-1] - kt[0]) / 120)
    assert "1914 to 1918" in {each.code: each.detail for each in result.warnings}["years_without_data"]


@pytest.mark.parametrize("series", ["male", "female", "total"])
@pytest.mark.parametrize("years", [(1872, 2019), (1960, 2019)])
def test_italy_converges_up_to_age_110(series, years):
    result = LeeCarterFit(dataset=hmd("ITA"), series=series, ages=(0, 110), years=years).run()
    deaths, exposures = (grid[:, years[0] - 1872 :] for grid in hmd("ITA").arrays(series))
    ax, bx, kt = (np.array(getattr(result.parameters, name)) for name in ("ax", "bx", "kt"))
    expected = exposures * np.exp(ax[:, None] + np.outer(bx, kt))
    surplus = np.where(exposures > 0, deaths - expected, 0)
    assert (result.converged, result.ages) == (True, (0, 110))
    # At the likelihood's peak every parameter's score is 0, here to a millionth of its standard deviation.
    scores = np.concatenate([surplus.sum(axis=1), surplus @ kt, bx @ surplus])
    variances = np.concatenate([expected.sum(axis=1), expected @ kt**2, bx**2 @ expected])
    assert np.abs(scores / np.sqrt(variances)).max() < 1e-6
    assert result.warnings[0].detail.startswith(f"{(exposures == 0).sum()} of the {exposures.size} cells")


def test_the_built_in_basis_holds_our_fit_to_italy():
    refit = (
        LeeCarterFit(dataset=hmd("ITA"), series="total", ages=(0, 100), years=(1960, 2019)).run().mortality
    )
    shipped = built_in_basis("special-rate-italy").mortality
    for field in ("first_age", "last_year", "drift_years", "ax", "bx", "last_kt", "drift", "sigma"):
        assert_allclose(getattr(shipped, field), getattr(refit, field), rtol=1e-7)
    assert (refit.drift, refit.sigma) == pytest.approx((-2.11466, 3.06194), abs=5e-6)
