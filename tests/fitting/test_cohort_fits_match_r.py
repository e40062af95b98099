"""StMoMo's output for the cohort models, for years with no weight, and for Li-Lee."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

from annuitas import (
    ApcFit,
    LeeCarterFit,
    LiLeeFit,
    M6Fit,
    M7Fit,
    M8Fit,
    PlatFit,
    Projection,
    Quote,
    RenshawHabermanFit,
)
from tests.support.populations import england_and_wales, from_r, hmd

FITS = {
    "apc": (ApcFit, {}),
    "rh": (RenshawHabermanFit, {}),
    "plat": (PlatFit, {}),
    **{f"m6_{link}": (M6Fit, {"link": link}) for link in ("log", "logit")},
    **{f"m7_{link}": (M7Fit, {"link": link}) for link in ("log", "logit")},
    **{f"m8_{link}": (M8Fit, {"link": link, "pivot_age": 89}) for link in ("log", "logit")},
}
JUMP_OFFS = {"fitted": "jump_fit", "observed": "jump_actual"}


def fit_of(study, **options):
    return study(dataset=england_and_wales(), ages=(55, 89), **options).run()


@cache
def fitted(name):
    study, options = FITS[name]
    return fit_of(study, **options), from_r(f"stmomo_{name}")


def rates(model, years):
    """m under a log link, and q under a logit link."""
    forces = model.central_force(np.array(model.ages), np.array(years))
    return forces if model.link_name == "log" else -np.expm1(-forces)


def annuity(model, year, interest, last_age=90, sex=None):
    basis = {"mortality": model, "interest": interest, "year": year, "max_age": last_age}
    return Quote(basis=basis, life={"age": 65, "sex": sex}, benefit=1).run().premium


def assert_fit_matches(result, expected):
    assert result.converged
    assert result.warnings == []
    ours = [
        result.log_likelihood,
        result.deviance / 2,
        result.parameter_count,
        result.cell_count,
        result.bic / 2,
    ]
    theirs = [
        expected["loglik"],
        expected["deviance"] / 2,
        expected["npar"],
        expected["nobs"],
        expected["BIC"] / 2,
    ]
    assert_allclose(ours, theirs, rtol=0, atol=1e-4)
    theirs = np.array(expected["fitted"], dtype=float)
    known = ~np.isnan(theirs)
    assert_allclose(rates(result.mortality, expected["fitted_years"])[known], theirs[known], rtol=1e-6)


@pytest.mark.parametrize("name", FITS)
def test_the_fit_matches(name):
    assert_fit_matches(*fitted(name))


@pytest.mark.parametrize("name", FITS)
def test_the_indexes_and_their_time_series_match(name):
    result, expected = fitted(name)
    ours, effect, arima = result.parameters, result.parameters.cohort_effect, expected["cohort_arima"]
    assert list(effect.cohorts) == expected["cohorts"][3:-3]
    assert_allclose(effect.gc, expected["gc"][3:-3], atol=1e-5 * np.ptp(effect.gc))
    assert_allclose(ours.drift, expected["drift"], rtol=1e-5)
    assert_allclose(ours.covariance, expected["covariance"], rtol=1e-5)
    assert effect.ar1 == pytest.approx(arima["ar1"], abs=5e-4)
    assert effect.sigma**2 == pytest.approx(arima["sigma2_reported"], rel=1e-4)


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize("jump_off", JUMP_OFFS)
def test_forecasts_and_annuities_match(name, jump_off):
    result, expected = fitted(name)
    model, key = result.mortality.replace(jump_off=jump_off), JUMP_OFFS[jump_off]
    future = Projection(mortality=model, horizon=40).run()
    projected = np.array(future.mx if model.link == "log" else future.qx)[:, [0, 19, 39]]
    assert_allclose(projected, expected[f"rates_{key}"], rtol=3e-4)
    assert_allclose(rates(model, expected["forecast_years"]), projected, rtol=1e-12)
    for each in expected["annuity_65"]:
        assert annuity(model, each["year_aged_65"], each["interest"]) == pytest.approx(each[key], rel=2e-5)


def test_renshaw_haberman_without_a_cohort_trend_costs_no_more_than_r_found():
    free, held = fitted("rh")[0], fit_of(RenshawHabermanFit, cohort_trend=False)
    cohorts, gc = held.parameters.cohort_effect.cohorts, held.parameters.cohort_effect.gc
    assert np.polyfit(cohorts, gc, 1)[0] == pytest.approx(0, abs=1e-12)
    assert 0 < free.log_likelihood - held.log_likelihood <= 0.92  # the maximum is no lower than R's fit
    assert held.parameters.drift[0] == pytest.approx(-0.653, abs=5e-4)
    assert held.parameter_count == free.parameter_count - 1


@pytest.mark.parametrize("name", ["gap", "end"])
def test_excluded_years_match(name):
    expected = from_r(f"stmomo_lc_zero_weight_{name}")
    result = fit_of(LeeCarterFit, exclude_years=expected["settings"]["zero_weight_years"])
    assert_fit_matches(result, expected)
    walk = expected["gap_aware"]
    assert_allclose(
        [result.parameters.drift, result.parameters.sigma**2], [walk["drift"], walk["variance"]], 1e-6
    )
    assert_allclose(rates(result.mortality, expected["forecast_years"]), walk["rates_jump_fit"], rtol=1e-6)
    assert annuity(result.mortality, 2012, 0.03) == pytest.approx(walk["annuity_65_next_year_3pct"], rel=1e-6)


def test_li_lee_matches():
    expected, result = (
        from_r("li_lee_italy"),
        LiLeeFit(dataset=hmd("ITA"), ages=(50, 90), years=(1975, 2019)).run(),
    )
    forecast = expected["forecast_sur"]
    assert result.converged
    assert result.warnings == []
    for name in ("common", "male", "female"):
        step = getattr(result.parameters, name)
        assert step.log_likelihood == pytest.approx(expected[name]["loglik"], abs=1e-4)
        for field in ("ax", "bx", "kt"):
            assert_allclose(getattr(step, field), expected[name][field], rtol=0, atol=1e-6)
    assert result.log_likelihood == pytest.approx(
        expected["male"]["loglik"] + expected["female"]["loglik"], abs=1e-4
    )
    assert_allclose(result.parameters.covariance, forecast["covariance"], rtol=1e-6)
    for sex in ("male", "female"):
        step, own, model = getattr(result.parameters, sex), forecast[sex], result.mortality.of(sex)
        assert_allclose([step.drift, step.ar1], [own["intercept"], own["ar1"]], rtol=1e-6)
        assert_allclose(rates(model, expected["fitted_years"]), expected[sex]["fitted"], rtol=1e-6)
        assert_allclose(rates(model, expected["forecast_years"]), own["rates"], rtol=1e-6)
        assert annuity(result.mortality, 2020, 0.03, 91, sex) == pytest.approx(
            own["annuity_65_3pct"], rel=1e-6
        )
