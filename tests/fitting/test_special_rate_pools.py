"""The pools of Olivieri and Tabakova (2024), against an independent calculation and brute force."""

import numpy as np
import pytest

from annuitas.catalogue import built_in_basis
from annuitas.studies.present_value import Simulation
from annuitas.studies.quote import Quote
from tests.support.shared import shared_rows

ITALY = built_in_basis("special-rate-italy")
CLASSES = ("standard", "enhanced", "impaired")
WIDER = ITALY.replace(
    classes=[each.replace(cv=cv) for each, cv in zip(ITALY.classes, (0.05, 0.1, 0.1581), strict=True)]
)
CASES = {
    "a": (ITALY, False, "none", "binomial"),
    "b": (ITALY, True, "none", "expected"),
    "c": (ITALY, True, "none", "binomial"),
    "d": (ITALY, False, "yearly", "poisson"),
    "e": (ITALY, True, "yearly", "poisson"),
    "f": (WIDER, False, "yearly", "poisson"),
    "g": (WIDER, True, "yearly", "poisson"),
}
MEN = ITALY.mortality.replace(ax=np.add(ITALY.mortality.ax, 0.25).tolist(), drift=-2.5, sigma=4.0)
BY_SEX = WIDER.replace(mortality={"type": "by_sex", "male": MEN, "female": ITALY.mortality})
# Age, sex, class and count.
MIXED = [(65, "male", 0, 3000), (80, "female", 0, 2000), (70, "female", 1, 2000), (75, "male", 2, 4000)]
PATHS = 40_000


def simulate(basis, groups, **options):
    portfolio = {
        "groups": [{"life": life, "count": count} | amount for life, count, amount in groups if count]
    }
    return Simulation(basis=basis, portfolio=portfolio, seed=1, **options).run().by_time[0]


def simulate_mixed(**options):
    groups = [
        ({"age": age, "sex": sex, "risk_class": CLASSES[at]}, count, {"benefit": 1})
        for age, sex, at, count in MIXED
    ]
    return simulate(BY_SEX, groups, paths=PATHS, **options)


def brute_force(*, drift=False, level=False, heterogeneity=None, deaths=False):
    """Each class's present value by path. The systematic draws are the same in every call."""
    stream = np.random.default_rng(0)
    steps = stream.standard_normal((39, PATHS)) + drift * stream.standard_normal(PATHS) / np.sqrt(59)
    levels = stream.gamma(400, 1 / 400, PATHS)
    factors = (
        [stream.gamma(each.cv**-2, each.cv**2, (35, PATHS)) for each in BY_SEX.classes]
        if heterogeneity
        else None
    )
    walk, values = steps.cumsum(axis=0)[3:], np.zeros((3, PATHS))
    for age, sex, at, alive in MIXED:
        model = BY_SEX.mortality.of(sex)
        for time in range(100 - age):
            index = model.last_kt + (4 + time) * model.drift + model.sigma * walk[time]
            qx = -np.expm1(-np.exp(model.ax[age + time] + model.bx[age + time] * index))
            qx *= BY_SEX.classes[at].multiplier * (levels if level else 1)
            if heterogeneity:
                qx *= factors[at][time if heterogeneity == "yearly" else 0]
            alive = (
                stream.binomial(alive, 1 - np.minimum(qx, 1)) if deaths else alive * (1 - np.minimum(qx, 1))
            )
            values[at] += alive / 1.02 ** (time + 1)
    return values


def agree(ours, our_error, statistic, values):
    """Within four standard errors. Brute force's own comes from 40 batches of its paths."""
    batches = [statistic(batch) for batch in np.split(values, 40, axis=-1)]
    return abs(ours - statistic(values)) < 4 * np.hypot(our_error, np.std(batches, ddof=1) / np.sqrt(40))


@pytest.mark.parametrize(("name", "benefit"), list(zip(CLASSES, (52.602, 70.752, 93.328), strict=True)))
def test_benefits_match_the_independent_calculation(name, benefit):
    quote = Quote(basis="special-rate-italy", life={"age": 65, "risk_class": name}, premium=1000)
    assert quote.run().benefit == pytest.approx(benefit, abs=5e-4)


@pytest.mark.parametrize("case", CASES)
def test_quantiles_over_premiums_match_the_independent_calculation(case):
    basis, trend, heterogeneity, deaths = CASES[case]
    rows = [row for row in shared_rows("expected/special_rate_pools.csv") if row["case"] == case]
    assert len(rows) == 4
    for row in rows:
        result = simulate(
            basis,
            [({"age": 65, "risk_class": name}, int(row[name]), {"premium": 1000}) for name in CLASSES],
            uncertainty={"trend": trend, "heterogeneity": heterogeneity, "deaths": deaths},
            quantiles=(0.9, 0.995),
            split_variance=False,
            paths=20_000,
        )
        expected = [float(row["q90_over_premiums"]), float(row["q995_over_premiums"])]
        assert [each.ratio_to_premiums for each in result.quantiles] == pytest.approx(expected, abs=0.0005), (
            row
        )


@pytest.mark.parametrize("parameters", ["none", "drift"])
def test_several_cohorts_and_both_sexes_move_under_one_trend(parameters):
    result = simulate_mixed(
        uncertainty={"parameters": parameters, "heterogeneity": "none", "deaths": "expected"}
    )
    totals, top = brute_force(drift=parameters == "drift").sum(axis=0), result.quantiles[-1]
    assert agree(result.mean, result.mean_standard_error, np.mean, totals)
    assert agree(result.standard_deviation, result.standard_deviation_standard_error, np.std, totals)
    assert agree(top.value, top.standard_error, lambda values: np.quantile(values, 0.995), totals)


@pytest.mark.parametrize("heterogeneity", ["yearly", "persistent"])
def test_tail_shares_and_the_variance_split_match_brute_force(heterogeneity):
    uncertainty = {"level": {"type": "persistent", "alpha": 400, "beta": 400}, "heterogeneity": heterogeneity}
    result = simulate_mixed(uncertainty=uncertainty, quantiles=(0.95,), split_variance=True)
    stages = [
        brute_force(),
        brute_force(level=True),
        brute_force(level=True, heterogeneity=heterogeneity),
        brute_force(level=True, heterogeneity=heterogeneity, deaths=True),
    ]
    steps = np.diff(np.sum(stages, axis=1), axis=0, prepend=0)
    for name, step in zip(("trend", "level", "heterogeneity", "pooling"), steps, strict=True):
        part = getattr(result.variance_split, name)
        assert agree(part.variance, part.standard_error, np.var, step), name
    assert sum(part.variance for _, part in result.variance_split) == pytest.approx(
        result.standard_deviation**2
    )

    def shares(values):
        totals = values.sum(axis=0)
        excess = values[:, totals >= np.quantile(totals, 0.95)].mean(axis=1) - values.mean(axis=1)
        return excess / excess.sum()

    assert tuple(each.name for each in result.classes) == CLASSES
    for at, each in enumerate(result.classes):
        [tail] = each.tail_shares
        assert agree(tail.share, tail.standard_error, lambda values, at=at: shares(values)[at], stages[-1])
