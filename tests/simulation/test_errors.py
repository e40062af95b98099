"""Standard errors are honest, and aimed paths give what plain ones do."""

from functools import cache

import numpy as np
import pytest
from scipy import optimize, stats

from annuitas.studies.capital import CapitalRun
from annuitas.studies.present_value import Simulation
from tests.support.books import (
    BASIS,
    FORMS,
    PERSISTENT,
    RATES,
    TREND_BASIS,
    codes,
    group,
    portfolio,
    unequal_policies,
    within_errors,
)

LIVES, RATE = 10**6, 0.3
# Of the sixteen shares checked, one would stray below 90% in about one run of twenty with only 200 seeds.
SEEDS = 400


@cache
def truth(shape):
    """Exact figures for one year's survivors, who are binomial given a Gamma level with mean 1."""
    levels = (
        stats.gamma(shape, scale=1 / shape).ppf((np.arange(20_000) + 0.5) / 20_000) if shape else np.ones(1)
    )

    def chance(alive):
        return stats.binom.cdf(np.floor(alive), LIVES, 1 - RATE * levels).mean()

    return LIVES * (1 - RATE), optimize.brentq(lambda alive: chance(alive) - 0.995, 0, LIVES, xtol=0.01)


@pytest.mark.parametrize("sampling", ["auto", "plain"])
@pytest.mark.parametrize(
    ("shape", "inner_paths"),
    [(None, 1), (100, 1), (400_000, 1), (400_000, 4)],
    ids=["pooling", "level", "both", "nested"],
)
def test_95_percent_intervals_cover_the_truth_90_to_99_percent_of_the_time(sampling, shape, inner_paths):
    request = {
        "basis": {"mortality": {"type": "table", "first_age": 100, "qx": [RATE, 1]}, "interest": 0},
        "portfolio": portfolio(group(LIVES, 100)),
        "uncertainty": {"level": shape and {"type": "persistent", "alpha": shape, "beta": shape}},
        "paths": 5000 if sampling == "auto" else 20_000 // inner_paths,
        "inner_paths": inner_paths,
        "sampling": sampling,
        "quantiles": [0.995],
        "split_variance": False,
    }
    (mean, quantile), covered = truth(shape), []
    for seed in range(SEEDS):
        [found] = Simulation.model_validate(request | {"seed": seed}).run().by_time
        [tail] = found.quantiles
        covered.append(
            [
                within_errors(found.mean, mean, found.mean_standard_error, times=1.96),
                within_errors(tail.value, quantile, tail.standard_error, times=1.96),
            ]
        )
    shares = np.mean(covered, axis=0)
    assert ((shares >= 0.9) & (shares <= 0.99)).all(), shares


SETTINGS = {
    "pooling": {"portfolio": portfolio(group(1000))},
    "poisson": {"portfolio": portfolio(group(300)), "uncertainty": {"deaths": "poisson"}},
    "couples": {"portfolio": portfolio(group(400, 75, annuity=FORMS["overlap"]))},
    "policies": {"portfolio": portfolio(*unequal_policies(25)), "uncertainty": {"heterogeneity": "none"}},
    "nested level": {
        "portfolio": portfolio(group(200)),
        "uncertainty": {"level": PERSISTENT},
        "inner_paths": 2,
    },
    "every risk": {
        "basis": TREND_BASIS,
        "portfolio": portfolio(group(900, 80, 1, "standard"), group(3, 84.5, 20, "impaired")),
        "uncertainty": {"level": {"type": "independent", "alpha": 50, "beta": 50}, "parameters": "drift"},
    },
}


def both_ways(study, setting, **fields):
    request = {"basis": BASIS, "paths": 30_000, **SETTINGS[setting], **fields}
    ways = ({"sampling": "auto", "seed": 1}, {"sampling": "plain", "seed": 2})
    return [study.model_validate(request | way).run().by_time[0] for way in ways]


@pytest.mark.parametrize("setting", SETTINGS)
def test_auto_and_plain_agree_on_the_whole_distribution(setting):
    auto, plain = both_ways(Simulation, setting, quantiles=[0.05, 0.5, 0.9, 0.995])
    pairs = [(auto, plain, "mean"), (auto, plain, "standard_deviation")]
    for aimed, drawn in zip(auto.quantiles, plain.quantiles, strict=True):
        assert within_errors(aimed.value, drawn.value, aimed.standard_error, drawn.standard_error)
        pairs.append((aimed, drawn, "tail_mean"))
    for *results, name in pairs:
        figures = [getattr(each, field) for field in (name, f"{name}_standard_error") for each in results]
        assert within_errors(*figures), name
    assert auto.quantiles[-1].standard_error < plain.quantiles[-1].standard_error / 2
    assert sum(auto.histogram.probabilities) == pytest.approx(1)


@pytest.mark.parametrize("setting", SETTINGS)
def test_auto_and_plain_agree_on_every_rule(setting):
    auto, plain = both_ways(CapitalRun, setting, rules=["R1", "R2", "R3", "one_year"], horizon=5)
    for rule, aimed in auto.capital.items():
        drawn = plain.capital[rule]
        assert within_errors(aimed.amount, drawn.amount, aimed.standard_error, drawn.standard_error), rule


def test_a_target_error_stops_soon_after_it_is_met_and_warns_at_the_cap():
    request = {"basis": BASIS, **SETTINGS["pooling"], "target_error": 0.001, "seed": 3, "rules": ["R3"]}
    result = CapitalRun.model_validate(request | {"paths": 10**7}).run()
    capital = result.by_time[0].capital["R3"]
    assert 0.0005 < capital.standard_error / capital.amount <= 0.001
    assert codes(result) == ["no_systematic_risk"]
    capped = CapitalRun.model_validate(request | {"paths": 6000}).run()
    assert (capped.paths, codes(capped)[-1]) == (6000, "target_error_not_met")


def exact_capital(ages, benefits, horizon, level):
    """R2 for yearly pensions at 3%, by convolving each policy's outcomes on a fine lattice."""
    policies = []
    for age, benefit in zip(ages, benefits, strict=True):
        alive, discount = np.cumprod(np.append(1, 1 - RATES[age - 40 :])), 1.03 ** -np.arange(112.0 - age)
        needs = np.cumsum(np.append(0, discount[1 : horizon + 1]))
        needs[-1] += (alive * discount)[horizon + 1 :].sum() / alive[horizon]
        policies.append(
            (benefit * (needs[-1] - needs), np.append(-np.diff(alive[: horizon + 1]), alive[horizon]))
        )
    most = sum(savings @ chances for savings, chances in policies)
    step, law = most / 200_000, np.append(1.0, np.zeros(200_000))
    for savings, chances in policies:
        shifts = np.rint(savings / step).astype(int)
        law = sum(
            chance * np.pad(law, (shift, 0))[: len(law)]
            for shift, chance in zip(shifts, chances, strict=True)
        )
    return most - step * np.searchsorted(np.cumsum(law), 1 - level), 4 * step


@pytest.mark.parametrize(
    ("giants", "fields"),
    [
        ([], {"horizon": 3, "confidence": 0.9999, "target_error": 0.03}),
        ([400], {"horizon": 3, "confidence": 0.995, "target_error": 0.002}),
        ([300, 700], {"horizon": 1, "confidence": 0.9, "paths": 5000}),
    ],
    ids=["stops early", "one giant", "two giants"],
)
def test_intervals_cover_the_exact_capital_of_single_policies(giants, fields):
    stream = np.random.default_rng(0)
    ages, benefits = stream.integers(65, 92, 150), stream.lognormal(0, 0.8, 150)
    benefits[: len(giants)] = giants
    truth, lattice = exact_capital(ages, benefits, fields["horizon"], fields["confidence"])
    policies = portfolio(*(group(1, *each) for each in zip(ages.tolist(), benefits.tolist(), strict=True)))
    request, misses = CapitalRun(basis=BASIS, portfolio=policies, rules=["R2"], **fields), []
    for seed in range(200):
        capital = request.replace(seed=seed).run().by_time[0].capital["R2"]
        misses.append(max(abs(capital.amount - truth) - lattice, 0) / (capital.standard_error or 1e-9))
    assert 0.9 <= np.mean(np.array(misses) <= 1.96) <= 0.99
    assert np.count_nonzero(np.array(misses) > 3) <= 4  # 0.54 are expected
