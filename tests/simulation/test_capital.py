import numpy as np
import pytest
from scipy import stats

from annuitas.errors import InputError
from annuitas.studies.capital import CapitalRun
from annuitas.studies.valuation import Valuation
from tests.support.books import (
    BASIS,
    FORMS,
    LEE_CARTER,
    PERSISTENT,
    RATES,
    TREND_BASIS,
    codes,
    group,
    portfolio,
    unequal_policies,
    within_errors,
)

CURVE = {"type": "spot_curve", "maturities": [1, 10, 80], "rates": [0.01, 0.025, 0.035]}


def capital_run(*groups, **fields):
    request = {"basis": BASIS, "portfolio": portfolio(*groups), "paths": 10_000, "seed": 1}
    return CapitalRun.model_validate(request | fields).run()


def annuity_value(rates):
    """Yearly in arrears at 3%, by rates along the last axis."""
    return np.cumprod((1 - rates) / 1.03, axis=-1).sum(axis=-1)


def sample_quantile(values, level):
    """The quantile of plain paths, and its standard error."""
    reach = np.sqrt(level * (1 - level) / len(values))
    low, middle, high = np.quantile(values, [level - 2 * reach, level, level + 2 * reach])
    return middle, (high - low) / 4


@pytest.mark.parametrize("sampling", ["auto", "plain"])
@pytest.mark.parametrize("policies", [[group(800)], unequal_policies(40)], ids=["groups", "policies"])
def test_r1_is_at_least_r2_and_r2_at_run_off_is_r3(sampling, policies):
    for horizon in (7, None):
        [found] = capital_run(*policies, rules=["R1", "R2", "R3"], horizon=horizon, sampling=sampling).by_time
        assert found.capital["R1"].amount >= found.capital["R2"].amount
        assert (found.capital["R2"] == found.capital["R3"]) == (horizon is None)


def test_the_rules_match_a_plain_simulation_of_two_cohorts_under_one_level():
    stream, paths, horizon = np.random.default_rng(5), 200_000, 10
    level, needs = stream.gamma(75, 1 / 100, paths), np.zeros((46, paths))
    for count, age, benefit in ((300, 65, 1.0), (100, 80, 2.5)):
        rates, alive, paid = RATES[age - 40 :], np.full(paths, count), 0
        for year in range(46):
            rate = np.minimum(rates[year] * level, 1) if year < len(rates) - 1 else 1
            alive = alive - stream.binomial(alive, rate)
            paid = paid + benefit * alive / 1.03 ** (year + 1)
            needs[year] += paid + benefit * alive * annuity_value(rates[year + 1 :]) / 1.03 ** (year + 1)
    fields = {"uncertainty": {"level": PERSISTENT}, "rules": ["R1", "R2", "R3"], "horizon": horizon}
    [found] = capital_run(group(300), group(100, 80, 2.5), **fields).by_time
    for rule, values in {"R1": needs[:horizon].max(0), "R2": needs[horizon - 1], "R3": needs[-1]}.items():
        assets, error = sample_quantile(values, 0.995)
        capital = found.capital[rule]
        assert within_errors(found.best_estimate + capital.amount, assets, error, capital.standard_error), (
            rule
        )


@pytest.mark.parametrize("sampling", ["auto", "plain"])
def test_one_year_matches_the_exact_law_of_a_years_deaths(sampling):
    """Poisson deaths under a Gamma level are negative binomial, and each count fixes the new reserve."""
    count, rates = 200, RATES[45:]
    expected = count * rates[0]
    deaths = stats.nbinom(20, 25 / (25 + expected)).ppf(0.01)
    learnt = (20 + deaths) / (25 + expected)
    need = (count - deaths) * (1 + annuity_value(np.append(learnt * rates[1:-1], 1))) / 1.03
    uncertainty = {"level": {"type": "persistent", "alpha": 20, "beta": 25}, "deaths": "poisson"}
    fields = {"rules": ["one_year"], "confidence": 0.99, "sampling": sampling, "paths": 100_000}
    [found] = capital_run(group(count, 85), uncertainty=uncertainty, **fields).by_time
    assert found.best_estimate + found.capital["one_year"].amount == pytest.approx(need, rel=1e-6)


def test_one_year_revalues_on_the_new_period_index_and_on_all_cohorts_deaths():
    stream, paths = np.random.default_rng(6), 200_000
    ax, bx = np.array(LEE_CARTER["ax"]), np.array(LEE_CARTER["bx"])
    index, level = (
        -2 + 1.5 * stream.standard_normal((paths, 1)),
        stream.gamma(75, 1 / 100, paths),
    )
    cohorts = []
    for count, age, benefit in ((3000, 70, 1.0), (20, 90, 30.0)):
        rates = -np.expm1(-np.exp(ax[age - 40 : 70] + bx[age - 40 : 70] * (index - np.arange(110 - age))))
        cohorts.append((count, benefit, rates, stream.binomial(count, level * rates[:, 0])))
    deaths, expected = sum(each[3] for each in cohorts), sum(each[0] * each[2][:, 0] for each in cohorts)
    learnt = ((75 + deaths) / (100 + expected))[:, np.newaxis]
    needs = sum(
        (count - died) * benefit * (1 + annuity_value(np.minimum(learnt * rates[:, 1:], 1))) / 1.03
        for count, benefit, rates, died in cohorts
    )
    assets, error = sample_quantile(needs, 0.995)
    fields = {"basis": TREND_BASIS, "uncertainty": {"level": PERSISTENT}, "rules": ["one_year"]}
    [found] = capital_run(group(3000, 70), group(20, 90, 30), **fields).by_time
    capital = found.capital["one_year"]
    assert within_errors(found.best_estimate + capital.amount, assets, error, capital.standard_error)


def test_an_independent_level_may_vary_by_year():
    """With a huge shape each year's factor is all but certain, so the loss is known."""
    factors = np.append(np.linspace(1, 0.6, 9), np.full(36, 0.6))
    level = {"type": "independent", "alpha": (1e9 * factors[:9]).tolist(), "beta": 1e9}
    result = capital_run(
        group(1000), uncertainty={"level": level, "deaths": "expected"}, valuation_times=[0, 4]
    )
    for found in result.by_time:
        value = found.lives * annuity_value(factors[found.time :] * RATES[25 + found.time : -1])
        assert found.best_estimate + found.capital["R3"].amount == pytest.approx(value, rel=5e-5)


def test_with_pooling_risk_alone_the_ratio_falls_as_the_root_of_the_size():
    result = capital_run(group(10_000), scales=[1, 100, 10_000], rules=["R3"], regime="solvency2_2027")
    one_life = Valuation.model_validate({"basis": BASIS, "portfolio": portfolio(group(1))}).run()
    for scaled in result.by_scale:
        [found] = scaled.by_time
        assert found.lives == 10_000 * scaled.scale
        capital, normal = (
            found.capital["R3"],
            stats.norm.ppf(0.995) * one_life.standard_deviation * found.lives**0.5,
        )
        # Skewness moves the quantile by about one life's standard deviation, whatever the size.
        assert abs(capital.amount - normal) < 4 * capital.standard_error + one_life.standard_deviation
        assert found.standard_formula.ratio == pytest.approx(
            result.by_time[0].standard_formula.ratio, rel=1e-12
        )


def test_a_capital_run_repeats_the_valuations_standard_formula():
    groups = [group(50, annuity=FORMS["dependant"]), group(20, 71.5, 3, "impaired")]
    fields = {"basis": TREND_BASIS | {"interest": CURVE}, "regime": "solvency_uk"}
    value = Valuation.model_validate({"portfolio": portfolio(*groups), **fields}).run()
    [found] = capital_run(*groups, paths=100, **fields).by_time
    assert found.standard_formula.total == pytest.approx(value.standard_formula.total, rel=1e-12)
    assert found.best_estimate == pytest.approx(value.best_estimate, rel=1e-12)


def test_the_allocation_adds_up_and_follows_the_variances_of_independent_classes():
    groups = [group(10**6, risk_class="standard"), group(10**5, 70, 3, "impaired")]
    classes = Valuation.model_validate({"basis": BASIS, "portfolio": portfolio(*groups)}).run().classes
    variances = np.array([each.standard_deviation**2 for each in classes])
    [found] = capital_run(*groups, uncertainty={"heterogeneity": "none"}, paths=40_000).by_time
    for capital in found.capital.values():
        assert sum(part.amount for part in capital.allocation) == pytest.approx(capital.amount, rel=1e-9)
    capital = found.capital["R3"]
    for part, share in zip(capital.allocation, variances / variances.sum(), strict=True):
        assert within_errors(part.amount, share * capital.amount, part.standard_error)


def test_observed_deaths_move_the_level_as_a_posterior_given_outright_does():
    observed = PERSISTENT | {"observed": [{"deaths": 7, "expected": 7.5}, {"deaths": 30, "expected": 22.5}]}
    learnt, given = (
        capital_run(group(500), uncertainty={"level": level}).by_time
        for level in (observed, PERSISTENT | {"alpha": 112, "beta": 130})
    )
    assert learnt == given


def test_too_few_paths_warn_with_the_number_needed():
    [warning] = capital_run(group(100), basis=TREND_BASIS, paths=1000, confidence=0.999).warnings
    assert warning.code == "too_few_paths"
    assert "25000" in warning.detail
    assert not capital_run(group(100), basis=TREND_BASIS).warnings


def test_poisson_deaths_warn_for_small_groups():
    [warning] = capital_run(group(1, 85), basis=TREND_BASIS, uncertainty={"deaths": "poisson"}).warnings
    assert warning.code == "poisson_bias"


def test_a_trend_on_a_plain_table_is_refused():
    with pytest.raises(InputError) as refusal:
        capital_run(group(10), uncertainty={"trend": True})
    assert refusal.value.path == ("uncertainty", "trend")


def test_certain_deaths_at_the_last_age_teach_nothing():
    fields = {"uncertainty": {"level": PERSISTENT}, "rules": ["one_year"], "valuation_times": [0, 1]}
    alone, beside = (capital_run(group(1000), *more, **fields).by_time for more in ([], [group(200, 110)]))
    assert beside[0].capital["one_year"].amount == pytest.approx(
        alone[0].capital["one_year"].amount, rel=1e-6
    )
    assert beside[1].level == alone[1].level


def test_one_year_is_aimed_at_what_deaths_teach():
    # The trend keeps the loss off the lattice of whole deaths.
    fields = {"basis": TREND_BASIS, "uncertainty": {"level": PERSISTENT}, "rules": ["one_year"]}
    aimed, plain = (
        capital_run(group(30_000), sampling=way, **fields).by_time[0].capital["one_year"]
        for way in ("auto", "plain")
    )
    assert within_errors(aimed.amount, plain.amount, aimed.standard_error, plain.standard_error)
    assert aimed.standard_error < plain.standard_error / 3


def test_scaled_single_policies_and_small_groups_survive_in_their_expected_number():
    for count, scales in ((1, [2, 3]), (4, [0.1, 0.4])):
        policies = [group(count, benefit=1 + number / 500) for number in range(500)]
        for scaled in capital_run(*policies, scales=scales, valuation_times=[30], paths=10).by_scale:
            expected = 500 * count * scaled.scale * np.prod(1 - RATES[25:55])
            assert scaled.by_time[0].lives == pytest.approx(expected, abs=1)


def test_like_classes_share_a_discrete_loss_by_their_lives():
    basis = BASIS | {"classes": [{"name": "a"}, {"name": "b"}]}
    [found] = capital_run(
        group(3000, 65, 1, "a"), group(500, 65, 1, "b"), basis=basis, rules=["one_year"]
    ).by_time
    capital = found.capital["one_year"]
    assert within_errors(
        capital.allocation[0].amount, capital.amount * 6 / 7, capital.allocation[0].standard_error
    )


def test_nothing_is_a_ratio_to_a_best_estimate_that_premiums_cancel():
    saver = {"life": {"age": 45}, "annuity": {"deferred_years": 20}, "yearly_premium": 1000, "count": 20}
    value = Valuation.model_validate({"basis": BASIS, "portfolio": portfolio(saver), "regime": "qis4"}).run()
    [found] = capital_run(saver, paths=100).by_time
    assert {value.cv, value.duration, value.standard_formula.ratio, found.capital["R3"].ratio} == {None}


def test_plain_paths_reach_the_tail_before_a_target_error_stops_them():
    assert (
        capital_run(
            group(1000, 105), sampling="plain", confidence=0.9995, target_error=0.2, paths=10**6
        ).paths
        >= 50_000
    )


def test_poisson_deaths_warn_for_groups_that_become_small():
    fields = {"uncertainty": {"deaths": "poisson"}, "valuation_times": [0, 22]}
    assert "poisson_bias" in codes(capital_run(group(1000, 85), **fields))


@pytest.mark.parametrize(
    ("fields", "path"),
    [
        ({"scales": [1e6]}, "scales"),
        ({"scales": [2, 3, 4], "valuation_times": list(range(100))}, "valuation_times"),
    ],
)
def test_too_many_policies_or_books_are_refused(fields, path):
    with pytest.raises(InputError) as refusal:
        capital_run(group(10**9), **fields)
    assert refusal.value.path == (path,)
