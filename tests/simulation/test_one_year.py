"""`one_year` is one year's news, with the reserve valued again on all that it taught."""

import numpy as np
import pytest
from scipy import integrate, stats

from annuitas import CapitalRun, Simulation, Valuation
from annuitas.simulation.posterior import revised_factors
from tests.support.books import (
    BASIS,
    LEE_CARTER,
    RATES,
    TABLE,
    TREND_BASIS,
    codes,
    group,
    portfolio,
    within_errors,
)

Z = stats.norm.ppf(0.995)
EXPECTED = {"deaths": "expected"}


def request(*groups, **fields):
    usual = {
        "basis": BASIS,
        "portfolio": portfolio(*groups),
        "rules": ["one_year"],
        "paths": 10_000,
        "seed": 1,
    }
    return CapitalRun.model_validate(usual | fields)


def one_year(*groups, **fields):
    return request(*groups, **fields).run().by_time[0].capital["one_year"]


def annuity_value(rates):
    return np.cumprod((1 - rates) / 1.03).sum()


def gamma(shape, kind="persistent", **fields):
    return {"type": kind, "alpha": shape, "beta": shape, **fields}


@pytest.mark.parametrize("drift", [False, True])
@pytest.mark.parametrize(
    ("start_date", "year"), [("2024-12-31", 2025), ("2025-01-01", 2025), ("2032-01-01", 2032)]
)
def test_the_news_is_one_years_however_old_the_fit(start_date, year, drift):
    """With deaths as expected the loss is monotone in the surprise, whose quantile is known."""
    ahead, years = np.arange(45), LEE_CARTER["drift_years"]
    surprise = -Z * 1.5 * (np.sqrt(1 + 1 / years) * (1 + ahead / (years + 1)) if drift else 1)
    ax, bx = (np.array(LEE_CARTER[name][25:70]) for name in ("ax", "bx"))
    central, shocked = (
        annuity_value(-np.expm1(-np.exp(ax + bx * (2024 - year - ahead + news)))) for news in (0, surprise)
    )
    uncertainty = EXPECTED | {"parameters": "drift" if drift else "none"}
    found = one_year(group(1), basis=TREND_BASIS, start_date=start_date, uncertainty=uncertainty)
    assert within_errors(found.amount, shocked - central, found.standard_error)


@pytest.mark.parametrize("basis", [TREND_BASIS, "markov-australia"], ids=["period index", "clock"])
@pytest.mark.parametrize(
    ("born", "days"),
    [("1945-07-03", ("2026-07-02", "2026-07-03")), ("1945-03-01", ("2026-12-31", "2027-01-01"))],
)
def test_no_rule_jumps_over_a_birthday_or_a_years_end(basis, born, days):
    lives = {"life": {"birth_date": born}, "annuity": {"frequency": 12}, "benefit": 1}
    fields = {"basis": basis, "uncertainty": EXPECTED, "rules": ["R3", "one_year"]}
    before, after = (request(lives, start_date=day, **fields).run().by_time[0].capital for day in days)
    for rule, one in before.items():
        assert within_errors(one.amount, after[rule].amount, one.standard_error, after[rule].standard_error)


@pytest.mark.parametrize("count", [3, 3000], ids=["policies", "groups"])
@pytest.mark.parametrize("within_year", ["uniform", "constant_force"])
def test_a_yearly_factor_holds_for_a_year_from_now(count, within_year):
    """Factors that are all but certain: 3 in the first year and 0.5 after it."""
    level = {"type": "independent", "alpha": [3e8, 0.5e8], "beta": 1e8}
    factors, rates = np.append(3, np.full(20, 0.5)), np.append(RATES[50:-1], [1, 1])
    early, late = (np.where(each < 1, factors * each, 1) for each in (rates[:-1], rates[1:]))
    survives = (1 - early) / (1 - 0.7 * early) * (1 - 0.7 * late)
    if within_year == "constant_force":
        survives = (1 - early) ** 0.3 * (1 - late) ** 0.7
    fields = {"basis": BASIS | {"within_year": within_year}, "uncertainty": {"level": level}}
    run = Simulation(portfolio=portfolio(group(count, 90.7)), **fields, paths=40_000, seed=1)
    [found], exact = run.run().by_time, count * np.cumprod(survives / 1.03).sum()
    assert within_errors(found.mean, exact, found.mean_standard_error)
    assert found.best_estimate + run.cases[0].engine.reserve_gap == pytest.approx(exact, rel=1e-12)


def test_an_independent_level_moves_a_whole_years_deaths_at_any_age():
    factor = stats.gamma(100, scale=0.01).ppf(0.005)

    def value(factor):
        early, late = (
            RATES[35:-1] * np.append(factor, np.ones(34)),
            RATES[36:] * np.append(factor, np.ones(34)),
        )
        return np.cumprod((1 - early) / (1 - early / 2) * (1 - late / 2) / 1.03).sum()

    found = one_year(group(1, 75.5), uncertainty=EXPECTED | {"level": gamma(100, "independent")})
    assert within_errors(found.amount, value(factor) - value(1), found.standard_error)


def test_observed_deaths_are_a_reserve_gap_that_one_year_holds():
    level = gamma(100, observed=[{"deaths": 800, "expected": 1000}])
    result = request(group(10_000), uncertainty={"level": level}).run()
    [found], mean = result.by_time, 900 / 1100
    gap = 10_000 * (annuity_value(mean * RATES[25:-1]) - annuity_value(RATES[25:]))
    assert found.reserve_gap == pytest.approx(gap, rel=1e-12)
    assert found.capital["one_year"].amount > gap
    assert codes(result) == ["reserve_gap"]


def test_a_fixed_level_is_all_reserve_gap():
    [found] = (
        request(group(7), uncertainty=EXPECTED | {"level": {"type": "fixed", "factor": 0.9}}).run().by_time
    )
    assert found.capital["one_year"].amount == pytest.approx(found.reserve_gap, rel=1e-6)


def test_a_classs_persistent_factor_is_learnt_as_a_level_is():
    basis = BASIS | {"classes": [{"name": "rated", "multiplier": 2, "cv": 80**-0.5}]}
    own, level = (
        one_year(group(20_000, 65, 1, "rated"), basis=basis, uncertainty=uncertainty)
        for uncertainty in ({"heterogeneity": "persistent"}, {"heterogeneity": "none", "level": gamma(80)})
    )
    assert within_errors(own.amount, level.amount, own.standard_error, level.standard_error)


@pytest.mark.parametrize(
    ("level", "heterogeneity"),
    [("persistent", "persistent"), ("persistent", "yearly"), ("independent", "persistent")],
)
@pytest.mark.parametrize(("shape", "size"), [(100, 1.0), (2, 0.02)])
def test_the_posterior_is_the_mean_of_the_product_of_the_persistent_factors(
    level, heterogeneity, shape, size
):
    uncertainty = {"level": gamma(shape, level), "heterogeneity": heterogeneity}
    risks = request(group(9), group(9, 65, 1, "impaired"), uncertainty=uncertainty).engine_at(0).risks
    deaths, expected = size * np.array([50.0, 250.0]), size * np.array([60.0, 300.0])
    levels, own = np.exp(np.linspace(-9, 3, 3001))[:, np.newaxis], np.exp(np.linspace(-2, 2, 801))
    logs = stats.gamma.logpdf(levels, shape, scale=1 / shape) + stats.gamma.logpdf(
        own, 0.15**-2, scale=0.15**2
    )
    logs += stats.poisson.logpmf(deaths[0], levels * expected[0]) + stats.poisson.logpmf(
        deaths[1], levels * own * expected[1]
    )
    density = np.exp(logs - logs.max()) * levels * own
    levels, own = levels ** (level == "persistent"), own ** (heterogeneity == "persistent")
    means = [integrate.trapezoid(integrate.trapezoid(density * each)) for each in (1, levels, levels * own)]
    found = revised_factors(risks, deaths[:, np.newaxis], expected[:, np.newaxis])[:, 0, 0]
    assert found == pytest.approx(np.array(means[1:]) / means[0], rel=1e-6)


def test_lives_with_pooling_risk_alone_are_warned_of():
    def warned(*groups, **fields):
        notices = request(*groups, paths=64, **fields).run().warnings
        return [notice.detail for notice in notices if notice.code == "no_systematic_risk"]

    [detail] = warned(group(100))
    assert "`level`" in detail
    assert "25% of these" in warned(group(25), group(75, 65, 1, "impaired"))[0]
    assert "leave `trend` on" in warned(group(100), basis=TREND_BASIS, uncertainty={"trend": False})[0]
    assert warned(group(100), uncertainty={"level": {"type": "fixed", "factor": 1}})
    assert warned(group(100), basis=TREND_BASIS | {"mortality": LEE_CARTER | {"sigma": 0}})
    by_sex = TREND_BASIS | {"mortality": {"type": "by_sex", "male": LEE_CARTER, "female": TABLE}}
    man, wife = (
        {"life": {"age": 65, "sex": "male"}, "benefit": 1},
        {"life": {"age": 62, "sex": "female"}, "fraction": 1},
    )
    assert warned(man | {"annuity": {"dependant": wife}}, basis=by_sex)
    assert not warned(man, basis=by_sex)
    assert not warned(group(100), uncertainty={"level": gamma(100)})
    assert not Valuation(basis=BASIS, portfolio=portfolio(group(100))).run().warnings
