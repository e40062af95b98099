import numpy as np
import pytest

from annuitas import Basis, Cohort, InputError, Projection, built_in_model, read_table
from annuitas.catalogue import BUILT_IN_MODELS, describe_model, find
from annuitas.common.identity import content_of
from tests.support import built_in_models
from tests.support.mortalities import (
    LEE_CARTER,
    QX,
    SELECT,
    TABLE,
    adjusted,
    by_sex,
    converging,
    index_in,
    model_of,
    projected,
    quote,
    rates_of,
    refusal,
    sensitivity_at,
)
from tests.support.shared import shared_file

MP_2020_POINTS = [[62, 0.0135], [80, 0.011], [95, 0.004], [115, 0]]
CBD = {
    "type": "cbd",
    "first_age": 60,
    "last_age": 90,
    "mean_age": 75,
    "last_year": 2020,
    "last_kt": [-3.3, 0.11],
    "drift": [-0.02, 0.0004],
    "covariance": [[6e-4, 1e-5], [1e-5, 1e-6]],
}


def improvements(improvement, first_year, last_year):
    """By age from 0 and by year, as a projection shows them."""
    mortality = projected({"type": "table", "first_age": 0, "qx": [0.001] * 121}, improvement)
    grid = np.array(
        Projection(mortality=mortality, year=first_year - 1, horizon=last_year - first_year + 2).run().qx
    )
    return 1 - grid[:, 1:] / grid[:, :-1]


@pytest.mark.parametrize("rounding", ["nearest", "down"])
@pytest.mark.parametrize(("age", "year", "base_year"), [(40, 2026, 2018), (97, 2026, 2003), (70, 2015, 2030)])
def test_a_table_improves_as_the_models_force(age, year, base_year, rounding):
    ages = np.arange(age, 120)
    rates = QX[ages - 30] * np.exp(sensitivity_at(ages) * (index_in(year + ages - age) - index_in(base_year)))
    mortality = projected(improvement=LEE_CARTER, base_year=base_year)
    premium = quote(mortality, {"age": age}, year=year, year_rounding=rounding).premium
    assert premium == pytest.approx(np.cumprod((1 - rates) / 1.03).sum(), rel=1e-12)


def test_a_logit_model_improves_by_its_force_too():
    def force(year):
        level, slope = np.array(CBD["last_kt"]) + (year - 2020) * np.array(CBD["drift"])
        return np.log1p(np.exp(level + slope * 15))

    expected = QX[75] * (force(2026) / force(2018)) ** 0.5
    assert rates_of(projected(improvement=CBD), 105)[0] == pytest.approx(expected)


def test_select_rates_improve_by_the_age_attained():
    ratios = rates_of(projected(SELECT, LEE_CARTER), 65) / rates_of(projected(TABLE, LEE_CARTER), 65)
    assert ratios[:4] == pytest.approx([0.5, 0.8, 1, 1])


def test_a_trend_leaves_the_best_estimate_as_it_is():
    assert rates_of(projected(trend=LEE_CARTER), 50).tolist() == rates_of(projected(), 50).tolist()


@pytest.mark.parametrize("sex", ["male", "female"])
def test_a_model_by_sex_improves_each_sex_by_its_own_part(sex):
    for place in (lambda model: model, converging):
        expected = rates_of(projected(improvement=place(f"lee-carter-uk?sex={sex}")), 65)
        one = projected(improvement=place("lee-carter-uk"))
        for mortality in (one, by_sex(one), projected(by_sex(TABLE), place("lee-carter-uk"))):
            assert quote(mortality, {"age": 65, "sex": sex}).life_expectancy == pytest.approx(
                0.5 + np.cumprod(1 - expected).sum()
            )


def test_a_converging_scale_rebuilds_mp_2020_from_its_2016_column():
    published = find("scale", "soa:3610")
    rates = np.array(published.rates)
    until_2016 = {"first_age": 20, "first_year": 1951, "rates": rates[:, : 2017 - 1951].tolist()}
    scale = converging(until_2016, from_year=2016, long_term_rate=MP_2020_POINTS)
    assert improvements(scale, 2010, 2036)[50:101] == pytest.approx(rates[30:81, 2010 - 1951 :], abs=1e-4)


def test_one_long_term_rate_holds_to_85_and_is_gone_at_110():
    rates = improvements(converging(period_years=4, cohort_years=8), 2022, 2035)
    assert rates[:, 0] == pytest.approx(0.025)
    # At 60, half way for the age and a quarter of the way for the generation.
    assert rates[60, 2] == pytest.approx(0.015 + 0.01 * (0.5 + 27 / 32) / 2)
    late = rates[[40, 85, 100, 110, 119], 8:].T
    assert late == pytest.approx(np.tile([0.015, 0.015, 0.006, 0, 0], (6, 1)))


def test_a_converging_scale_starts_from_a_fitted_model_and_is_fixed():
    scale, ages = converging(LEE_CARTER), np.arange(121)
    expected = -np.expm1(np.outer(sensitivity_at(ages), np.diff(index_in(np.arange(2015, 2023)))))
    assert improvements(scale, 2016, 2022) == pytest.approx(expected)
    assert not model_of(projected(improvement=scale)).trend_factors


@pytest.mark.parametrize(
    ("mortality", "words"),
    [
        (projected(improvement=converging(long_term_rate=0.15)), "write 0.0015"),
        (projected(improvement=converging(LEE_CARTER, from_year=2019)), "give 2021 or later"),
        (projected(by_sex(TABLE, correlation=0.5), trend="lee-carter-uk"), "no effect"),
    ],
)
def test_a_likely_slip_warns(mortality, words):
    [warning] = quote(mortality, {"age": 65, "sex": "male"}).warnings
    assert (warning.code, words in warning.detail) == ("unusual_input", True)


def test_the_warnings_of_every_inner_input_reach_the_result():
    def warned(fields, code):
        return fields | {"warnings": [{"code": code, "detail": "Look."}]}

    scale = converging(warned({"first_age": 0, "rates": [[0.02]]}, "of_scale"))
    trend = by_sex(warned(LEE_CARTER, "of_fit") | {"converged": False})
    mortality = adjusted(projected(adjusted(warned(TABLE, "of_table")), scale, trend=trend))
    codes = {each.code for each in quote(mortality, {"age": 65, "sex": "male"}).warnings}
    assert codes == {"of_scale", "of_fit", "of_table", "fit_not_converged"}


@pytest.mark.parametrize(
    ("mortality", "pointer", "words"),
    [
        (projected(improvement="lee-carter-uk"), "/life/sex", "`improvement` is by sex"),
        (projected(trend="lee-carter-uk"), "/life/sex", "lee-carter-uk?sex=male"),
        (projected(improvement=converging("lee-carter-uk")), "/life/sex", "`initial` is by sex"),
        (projected(trend="soa:2386"), "/trend", "fitted over calendar years"),
        (projected(trend="soa:3610"), "/trend", "improvement scale"),
        (projected(improvement=TABLE), "/improvement", "fitted over calendar years"),
        (projected(improvement=LEE_CARTER, trend=LEE_CARTER), "/trend", "random already"),
        (projected(LEE_CARTER), "/table", "trend of its own"),
        (projected("soa:1578"), "/table", "count twice"),
        (projected(improvement=converging(long_term_rate=1.5)), "/improvement/long_term_rate", "decimals"),
        (
            projected(improvement=converging(long_term_rate=[[80, 0.01], [60, 0]])),
            "/improvement/long_term_rate/1",
            "higher age",
        ),
        (projected(improvement=converging(converging())), "/improvement/initial", "fitted model"),
        (projected(improvement=converging(TABLE)), "/improvement/initial", "fitted over calendar years"),
        (by_sex(LEE_CARTER, correlation=90), "/correlation", "decimals"),
    ],
)
def test_a_mistake_is_named(mortality, pointer, words):
    found, detail = refusal(mortality)
    assert (found, words in detail) == (pointer, True), detail


def test_a_name_and_the_default_correlation_enter_no_digest_or_id():
    plain = model_of(by_sex(TABLE))
    assert model_of(by_sex(TABLE | {"known_as": "Ours"}, correlation=1)).digest == plain.digest
    assert model_of(by_sex(TABLE, correlation=0.9)).digest != plain.digest
    assert b"correlation" not in content_of(plain)


def test_a_projection_has_the_exact_interval_of_a_tables_trend():
    mortality = adjusted(projected(trend=by_sex(LEE_CARTER)), multiplier=0.9, age_shift=2)
    request = Projection(mortality=mortality, sex="female", year=2018, horizon=13, cohort_ages=[100])
    result, ages = request.run(), np.arange(30, 120)
    spread = 1.959964 * 1.2 * np.outer(sensitivity_at(ages), np.sqrt(np.maximum(np.arange(-2, 11), 0)))
    central = 0.9 * np.outer(QX[:-1], 0.985 ** np.arange(13))
    assert result.ages == (28, 118)
    for grid, sign in ((result.qx_lower, -1), (result.qx, 0), (result.qx_upper, 1)):
        assert np.array(grid) == pytest.approx(np.vstack([central * np.exp(sign * spread), np.ones(13)]))
    assert result.cohorts[0].qx_upper[10] == pytest.approx(result.qx_upper[110 - 28][10], rel=1e-4)
    with pytest.raises(InputError, match="Give `sex`"):
        request.replace(sex=None).run()


@pytest.mark.parametrize("zero", [0, 7, 14])
def test_a_zero_among_the_last_rates_is_left_out_of_kannistos_line(zero):
    rates = -np.expm1(-1 / (1 + np.exp(-0.11 * (np.arange(85, 120) - 104))))
    table = {"type": "table", "first_age": 85, "qx": np.where(np.arange(15) == zero, 0, rates[:15]).tolist()}
    assert model_of(table).rates(Cohort(100, 100, extended=True)) == pytest.approx([*rates[15:], 1])


def test_the_shared_table_with_a_zero_at_98_is_extended():
    table = read_table(shared_file("cases/files/table_zero_at_98.csv").read_bytes())[0]
    assert quote(table, {"age": 100}, old_ages="kannisto").life_expectancy == pytest.approx(2.495, abs=5e-4)


@pytest.mark.parametrize("name", BUILT_IN_MODELS)
def test_a_built_in_model_is_our_fit_to_the_shared_data(name):
    fitted = built_in_models.fitted(name)
    assert describe_model(name) == fitted["description"]
    ages, years = np.arange(120), np.arange(1960, 2100)
    for sex in ("male", "female"):
        ours, again = built_in_model(name).of(sex), model_of(fitted["mortality"][sex])
        np.testing.assert_allclose(
            ours.central_force(ages, years), again.central_force(ages, years), rtol=1e-5
        )
        assert (ours.sigma, ours.drift_years) == pytest.approx((again.sigma, again.drift_years), rel=1e-5)


@pytest.mark.parametrize(
    ("name", "year", "published"), [("lee-carter-uk", 2016, 79.18), ("lee-carter-italy", 2019, 81.16)]
)
def test_a_built_in_model_runs_to_120_and_is_near_its_last_years_life_expectancy(name, year, published):
    # The HMD's period values for men. Lee-Carter matches a year's deaths, and not its life table.
    rates = np.array(Projection(mortality=name, sex="male", year=year, horizon=1).run().qx)[:, 0]
    assert 0.5 + np.cumprod(1 - rates).sum() == pytest.approx(published, abs=0.3)
    assert (np.diff(rates[60:]) > 0).all()
    assert len(Basis(mortality=name, interest=0.0).death_rates(Cohort(65, 65, 2026, "female"))) == 56
    assert not quote(name, {"age": 65, "sex": "female"}).warnings
    assert all(words in describe_model(name) for words in (f"end in {year}", "Human Mortality Database"))
