"""Capital on a table with a trend, against a plain simulation of the index."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from scipy.special import ndtri

from annuitas import ApcFit, CapitalEstimate, CapitalRun, Cohort, InputError, M7Fit, ModelRisk, read_portfolio
from annuitas.mortality.model import Shocks
from benchmarks.real_book import real_book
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
    sensitivity_at,
)
from tests.support.populations import dataset_of, lee_carter_deaths

SIGMA, DRIFT_YEARS, PATHS = LEE_CARTER["sigma"], LEE_CARTER["drift_years"], 100_000
WITH_TREND = adjusted(projected(trend=LEE_CARTER), multiplier=0.95)


def central_rates(age, year, fitted=False):
    ages = np.arange(age, 120)
    years = year + ages - age
    by_model = np.exp(sensitivity_at(ages) * (index_in(years) - index_in(2018)))
    return 0.95 * QX[ages - 30] * (by_model if fitted else 0.985 ** (years - 2018))


def values(age, year, surprises, fitted=False):
    """Of an annuity of 1, where the index is `surprises` above its central path, by year and path."""
    moves = np.exp(sensitivity_at(np.arange(age, 120))[:, None] * surprises[: 120 - age])
    return np.cumprod((1 - central_rates(age, year, fitted)[:, None] * moves) / 1.03, axis=0).sum(axis=0)


def walks(random, first_step, drift):
    """`first_step` years are unknown in the first year."""
    elapsed = first_step + np.arange(70)[:, None]
    steps = random.standard_normal((70, PATHS)) * np.sqrt(np.diff(elapsed, axis=0, prepend=0))
    return SIGMA * (steps.cumsum(axis=0) + drift * elapsed * random.standard_normal(PATHS) / DRIFT_YEARS**0.5)


def run(mortality, lives, rules=("R3",), parameters="none", **fields):
    return CapitalRun(
        basis={"mortality": mortality, "interest": 0.03, "year": 2026},
        portfolio={"groups": [{"life": life, "benefit": 1} for life in lives]},
        uncertainty={"deaths": "expected", "parameters": parameters},
        rules=rules,
        paths=5000,
        seed=1,
        **fields,
    ).run()


def assert_is_the_quantile(capital, losses):
    low, middle, high = np.quantile(losses, 0.995 + np.array([-1, 0, 1]) * (0.995 * 0.005 / PATHS) ** 0.5)
    assert abs(capital.amount - middle) < 4 * np.hypot(capital.standard_error, (high - low) / 2)


@pytest.mark.parametrize(("fitted", "parameters"), [(False, "none"), (True, "drift")])
def test_r3_now_and_later_matches_a_plain_simulation(fitted, parameters):
    mortality = adjusted(projected(improvement=LEE_CARTER), multiplier=0.95) if fitted else WITH_TREND
    result = run(mortality, [{"age": 50}, {"age": 92}], parameters=parameters, valuation_times=[0, 5])
    for at, time, first_step in zip(result.by_time, (0, 5), (6, 1), strict=True):
        surprises = np.hstack([np.zeros((70, 1)), walks(np.random.default_rng(time), first_step, fitted)])
        total = sum(
            np.prod(1 - central_rates(age, 2026, fitted)[:time])
            * values(age + time, 2026 + time, surprises, fitted)
            for age in (50, 92)
        )
        assert at.best_estimate == pytest.approx(total[0])
        assert_is_the_quantile(at.capital["R3"], total[1:] - total[0])


@pytest.mark.parametrize("parameters", ["none", "drift"])
def test_one_year_is_the_value_after_one_years_news(parameters):
    refit = (1 + 1 / DRIFT_YEARS) ** 0.5 * (1 + np.arange(70) / (DRIFT_YEARS + 1))
    surprises = np.outer(refit if parameters == "drift" else np.ones(70), [0, SIGMA * ndtri(0.005)])
    central, stressed = values(50, 2026, surprises) + values(99, 2026, surprises)
    result = run(WITH_TREND, [{"age": 50}, {"age": 99}], ["one_year"], parameters)
    capital = result.by_time[0].capital["one_year"]
    assert capital.amount == pytest.approx(stressed - central, abs=4 * capital.standard_error)
    assert capital.standard_error < 0.005 * capital.amount


@pytest.mark.parametrize("correlation", [0.4, -1.0])
def test_the_sexes_shocks_and_drifts_have_their_correlation(correlation):
    random = np.random.default_rng(2)
    men, other = walks(random, 6, True), walks(random, 6, True)
    women = correlation * men + (1 - correlation**2) ** 0.5 * other
    central = np.zeros((70, 1))
    losses = (
        values(60, 2026, men)
        - values(60, 2026, central)
        + values(85, 2026, women)
        - values(85, 2026, central)
    )
    inside = adjusted(projected(trend=by_sex(LEE_CARTER, correlation=correlation)), multiplier=0.95)
    for mortality in (by_sex(WITH_TREND, correlation=correlation), inside):
        result = run(
            mortality, [{"age": 60, "sex": "male"}, {"age": 85, "sex": "female"}], parameters="drift"
        )
        assert_is_the_quantile(result.by_time[0].capital["R3"], losses)


def test_a_replicate_of_the_bootstrap_moves_the_rates_against_the_central_fit():
    model = model_of(projected(SELECT, trend=LEE_CARTER | {"bootstrap": [LEE_CARTER | {"drift": -1.4}]}))
    model.check_parameter_risk(drift=True, bootstrap=True)
    cohort, ages = Cohort(50, 49, 2026), np.arange(50, 121)
    rates = model.shocked_rates(cohort, Shocks(np.zeros((1, 71, 1)), replicate=np.zeros(1)))
    assert rates[:, 0] == pytest.approx(
        model.rates(cohort) * np.exp(-0.5 * sensitivity_at(ages) * (ages - 44))
    )


@pytest.mark.parametrize("news", [False, True])
@pytest.mark.parametrize("fit", [ApcFit, M7Fit])
def test_a_cohort_model_moves_a_table_as_its_own_period_rates_move(fit, news):
    fitted = fit(dataset=dataset_of(*lee_carter_deaths(1e5))).run().mortality
    normals = np.random.default_rng(4).standard_normal((fitted.trend_factors, 72, 3))
    shocks = Shocks(normals[:, 1:], drift=normals[:, 0], first_year=2026, now=2026, news=news)
    ages = np.arange(50, 120)
    rows, shares = np.clip(ages - 60, 0, 19), np.minimum((120 - ages) / 41, 1)[:, None]
    forces = [-np.log1p(-fitted.period_rates(year, shocks)[row]) for year, row in enumerate(rows, start=2026)]
    ratios = np.array(forces) / fitted.central_force(60 + rows, np.array([2018]))
    rates = model_of(projected(improvement=fitted)).shocked_rates(
        Cohort(50, 50, 2026), replace(shocks, _shared={})
    )
    assert rates[:-1] == pytest.approx(np.minimum(QX[20:-1, None] * ratios**shares, 1))


def test_a_generational_table_takes_a_trend():
    model = model_of(projected("soa:1578", 0, trend=LEE_CARTER))
    central, shocks = rates_of("soa:1578", 65), Shocks(np.full((1, 1, 1), -1.0))
    moves = np.exp(-SIGMA * 6**0.5 * sensitivity_at(65 + np.arange(len(central))))
    expected = np.where(central == 1, 1, central * moves)
    assert model.shocked_rates(Cohort(65, 65, 2026), shocks)[:, 0] == pytest.approx(expected)


def test_a_fixed_scale_is_told_to_take_a_trend():
    def advice(**fields):
        warnings = run(projected(improvement=converging(), **fields), [{"age": 65}]).warnings
        return " ".join(each.detail for each in warnings if each.code == "no_systematic_risk")

    assert '`trend` such as "lee-carter-uk"' in advice()
    assert not advice(trend=LEE_CARTER)
    with pytest.raises(InputError, match="as the `trend`"):
        run(projected(), [{"age": 65}], parameters="drift")


def test_an_estimate_and_model_risk_take_a_trend():
    book = {"groups": [{"life": {"age": 70}, "benefit": 1}]}
    basis = {"mortality": WITH_TREND, "interest": 0.03, "year": 2026}
    estimate = CapitalEstimate(basis=basis, portfolio=book, uncertainty={"deaths": "expected"}).run()
    losses = values(70, 2026, walks(np.random.default_rng(3), 6, False)) - estimate.best_estimate
    assert_is_the_quantile(estimate.capital["R3"], losses)

    mortalities = [WITH_TREND, projected(improvement=converging(LEE_CARTER))]
    risk = ModelRisk(
        models=[{"mortality": each, "weight": 0.5} for each in mortalities],
        short_rate={
            "type": "vasicek",
            "speed": 1,
            "long_term_rate": 0.0,
            "volatility": 0.0,
            "initial_rate": 0.0,
        },
        subject="initial_value",
        portfolio=book,
        year=2026,
        times=[0],
    ).run()
    expected = [quote(each, {"age": 70}, interest=0.0).premium for each in mortalities]
    assert risk.by_time[0].model_means == pytest.approx(expected)


def test_a_real_book_on_a_table_with_a_trend_runs_on_the_grid():
    men = projected(adjusted(TABLE, multiplier=0.95), converging("lee-carter-uk"), trend="lee-carter-uk")
    result = CapitalRun(
        basis={"mortality": by_sex(men, adjusted(men, age_shift=-3), correlation=0.9), "interest": 0.03},
        portfolio=read_portfolio(real_book(6000))[0],
        start_date=date(2025, 12, 31),
        rules=["R3", "one_year"],
        target_error=0.01,
        seed=1,
    ).run()
    assert result.method == "grid"
    assert result.grid_error < 0.001
