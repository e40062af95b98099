import numpy as np
import pytest
from scipy.stats import gamma

from annuitas.errors import InputError
from annuitas.fitting.gompertz_gamma import Target, standard_bound
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.studies.fits.gompertz_gamma import GompertzGammaFit
from tests.support.quoting import BY_SEX, TABLE, makeham_table
from tests.support.shared import shared_rows

TABLE_1 = GompertzGamma(alpha=4.88661e-6, beta=0.111902, delta=18.408049)
IMPROVING = {"type": "projected", "table": TABLE, "improvement": 0.01, "base_year": 2020}


def fit(table, **fields):
    return GompertzGammaFit.model_validate({"table": table} | fields).run()


def codes(result):
    return [notice.code for notice in result.warnings]


def italian(name):
    rates = [float(row["qx"]) for row in shared_rows(f"data/italy/{name}_male_qx.csv")]
    return {"type": "table", "first_age": 0, "qx": rates}


def table_of(alpha, beta, delta, bound=np.inf, first_age=50):
    rates = delta + alpha / beta * np.expm1(beta * np.arange(first_age, 111))
    survivors = (delta / rates) ** delta * gamma.cdf(bound, delta, scale=1 / rates)
    return {"type": "table", "first_age": first_age, "lx": survivors.tolist()}


def test_the_italian_table_has_the_papers_moments_and_hardly_determines_delta():
    result = fit(italian("tg62"))
    assert result.lifetime_mean == pytest.approx(20.9356, abs=5e-5)
    assert result.lifetime_variance == pytest.approx(64.407, abs=5e-4)
    # An independent calibration gave 36, which the table can't tell from ours.
    assert 1 <= fit(italian("tg62"), delta=36).force_error / result.force_error < 1.001
    assert result.delta_range[0] < TABLE_1.delta
    assert result.delta_range[1] is None
    assert codes(result) == ["delta_weakly_determined"]


def test_with_the_papers_delta_the_fit_has_its_force_and_its_standard_class():
    result = fit(italian("tg62"), delta=TABLE_1.delta, annuitant_table=italian("a62i"))
    ages = np.arange(65.0, 96)
    assert result.mortality.force(ages) == pytest.approx(TABLE_1.force(ages), rel=1e-3)
    assert result.standard_class.bound == pytest.approx(1.038741, abs=0.01)
    assert codes(result) == []


def test_the_papers_law_gives_the_bound_of_an_independent_calculation():
    rates = np.array(italian("a62i")["qx"])
    assert standard_bound(TABLE_1, Target.of(65, rates[65:96], rates[64])) == pytest.approx(1.0445, abs=5e-5)


@pytest.mark.parametrize("first_age", [50, 65])
def test_a_known_law_and_its_standard_class_are_found_again(first_age):
    law = (1e-5, 0.11, 3.0)
    result = fit(table_of(*law, first_age=first_age), annuitant_table=table_of(*law, 1.2, first_age))
    # Yearly rates show a force only to about β²/6, which is 0.2%.
    ages = np.arange(65.0, 96)
    assert result.mortality.force(ages) == pytest.approx(
        GompertzGamma(alpha=1e-5, beta=0.11, delta=3).force(ages), rel=0.01
    )
    assert result.parameters.delta == pytest.approx(3, rel=0.03)
    assert result.standard_class.bound == pytest.approx(1.2, rel=0.01)
    assert result.delta_range[0] < result.best_delta < result.delta_range[1] < 4
    assert (result.converged, codes(result)) == (True, [])


def test_no_point_of_the_profile_beats_the_fit_and_the_range_ends_a_tenth_above_it():
    table = table_of(1e-5, 0.11, 3.0) | {"first_age": 51}
    result = fit(table)
    assert min(point.force_error for point in result.profile) > result.force_error
    for delta in result.delta_range:
        assert fit(table, delta=delta).force_error == pytest.approx(1.1 * result.force_error, rel=1e-3)


def test_a_table_whose_mortality_never_slows_ends_at_the_limit():
    result = fit(TABLE, annuitant_table=makeham_table(1.2))
    assert (result.converged, result.standard_class) == (False, None)
    assert codes(result) == ["delta_at_limit", "no_standard_class"]


def test_the_sex_and_the_year_choose_the_rates():
    assert fit(BY_SEX, sex="female", delta=9).model == fit(BY_SEX["female"], delta=9).model
    assert fit(IMPROVING, year=2040, delta=9).lifetime_mean > fit(IMPROVING, year=2020, delta=9).lifetime_mean


@pytest.mark.parametrize(
    ("table", "fields", "field", "words"),
    [
        (TABLE, {"ages": [65, 68]}, "ages", "at least 5 years"),
        (TABLE, {"ages": [30, 90]}, "ages", "40 to 110"),
        (TABLE, {"ages": [65, 115]}, "ages", "at age 110"),
        (TABLE, {"annuitant_table": TABLE | {"qx": TABLE["qx"][:50]}}, "ages", "`annuitant_table`"),
        (TABLE | {"qx": TABLE["qx"][-2::-1]}, {}, "ages", "rise steadily"),
        (TABLE | {"qx": [1e-300] * 70}, {}, "ages", "between 0 and 1 at age 65"),
        (BY_SEX, {}, "sex", "male or female"),
        (IMPROVING, {}, "year", "age 65"),
    ],
)
def test_a_table_that_cannot_be_fitted_is_refused_before_the_work(table, fields, field, words):
    with pytest.raises(InputError, match=words) as refusal:
        GompertzGammaFit.model_validate({"table": table} | fields).check()
    assert refusal.value.path == (field,)
