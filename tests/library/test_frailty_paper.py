"""The tables of Olivieri and Pitacco (2016). Exact figures are held to about their last printed digit."""

from functools import cache

import numpy as np
import pytest

from annuitas.studies.lifetimes import Lifetimes
from annuitas.studies.present_value import Simulation
from annuitas.studies.quote import Quote
from annuitas.studies.valuation import Valuation
from tests.support import frailty_paper as paper
from tests.support.shared import shared_rows

PATHS = 10_000
# The paper doesn't give its number of paths. Its CVs scatter about the exact ones as 10,000 would.
PAPER_PATHS = 10_000


def banded(*bounds, **changes):
    bands = zip([0, *bounds], [*bounds, None], strict=True)
    classes = [{"name": f"G{number}", "frailty": band} for number, band in enumerate(bands, start=1)]
    return {"extends": "frailty-italy", "classes": classes} | changes


# The parameters of portfolio I aren't printed. These were solved from its Table 16.
WIDER = {"type": "gompertz_gamma", "alpha": 4.29044e-6, "beta": 0.113788, "delta": 10}
BASES = dict.fromkeys("ABCDEF", "frailty-italy") | {
    "G": banded(1.038741, 1.186127, 1.410339),
    "H": banded(0.921533, 1.038742, 1.186128, 1.307152),
    "I": banded(1.04219, 1.41721, mortality=WIDER),
}

# Tables 5, 7, 14, 15 and 16. For each class: share, frailty mean and CV, life expectancy and benefit.
STANDARD = (0.60121, 0.845593, 0.15243, 22.81, 4.483)
TARIFFS = {
    "E": [STANDARD, (0.30111, 1.152338, 0.06479, 20.36, 5.034), (0.09769, 1.445866, 0.08736, 18.71, 5.492)],
    "G": [
        STANDARD,
        (0.2, 1.107415, 0.03806, 20.65, 4.963),
        (0.15, 1.277892, 0.04871, 19.59, 5.238),
        (0.04879, 1.538161, 0.07706, 18.26, 5.632),
    ],
    "H": [
        (0.4, 0.778312, 0.13398, 23.43, 4.362),
        (0.20121, 0.979346, 0.0344, 21.58, 4.744),
        (0.2, 1.107417, 0.03806, 20.65, 4.963),
        (0.10111, 1.241204, 0.02787, 19.8, 5.182),
        (0.09768, 1.445874, 0.08736, 18.71, 5.492),
    ],
    "I": [
        (0.60121, 0.78942, 0.20728, 23.25, 4.397),
        (0.30111, 1.19934, 0.08686, 19.93, 5.147),
        (0.09768, 1.619084, 0.11507, 17.79, 5.783),
    ],
}


def book(name):
    groups = [
        {"life": {"age": 65, "risk_class": f"G{number}"}, "premium": 100, "count": lives[0]}
        for number, lives in enumerate(paper.LIVES[name], start=1)
    ]
    return {"basis": BASES[name], "portfolio": {"groups": groups}}


@cache
def simulated(name):
    run = {"valuation_times": paper.TIMES[: len(paper.CV[name])], "paths": PATHS, "seed": 1}
    return Simulation.model_validate(book(name) | run | {"quantiles": [0.95, 0.99]}).run().by_time


def statistics(lifetime):
    return [each.value for each in lifetime.quantiles if each.level != 0.5]


def test_table_2_the_populations_lifetime():
    found = Lifetimes(basis="frailty-italy", age=65).run().population
    assert [found.life_expectancy, found.mode, *statistics(found)] == pytest.approx(
        [21.67, 24.71, 15.43, 28.38, 35.45, 39.64], abs=0.005
    )
    assert found.cv == pytest.approx(0.4173, abs=2e-4)


def test_table_2_the_life_table():
    rates = [float(row["qx"]) for row in shared_rows("data/italy/tg62_male_qx.csv")]
    basis = {"mortality": {"type": "table", "first_age": 0, "qx": rates}, "interest": 0}
    found = Lifetimes(basis=basis, age=65).run().population
    assert [found.life_expectancy, found.mode, *statistics(found)] == pytest.approx(
        [21.70, 25, 15.57, 28.12, 35.92, 40.25], abs=0.005
    )


def test_table_3_frailty_falls_with_age_and_its_cv_stays():
    means = [0.996594, 0.994053, 0.989638, 0.982007, 0.968933, 0.946874, 0.910599, 0.853391, 0.768868]
    for age, mean in zip(range(65, 120, 5), [*means, 0.655299, 0.520714], strict=True):
        found = Lifetimes(basis="frailty-italy", age=age).describe(None)
        # β is printed to six decimals, which leaves the cumulative force open by 5e-7 × age.
        assert found.frailty_mean == pytest.approx(mean, abs=5e-7 + 5e-7 * age * mean * (1 - mean))
        assert found.frailty_cv == pytest.approx(0.23308, abs=5e-6)


def test_table_4_the_standard_class():
    found = Lifetimes(basis="frailty-italy", age=65).run().classes[0]
    assert statistics(found) == pytest.approx([16.61, 29.62, 36.55, 40.60], abs=0.05)
    assert round(found.mode) == 26
    assert found.cv == pytest.approx(0.4013, abs=2e-4)


@pytest.mark.parametrize("name", TARIFFS)
def test_each_tariff_has_the_published_classes_and_benefits(name):
    digits = (
        np.array([1e-5, 1e-5, 1e-5, 0.01, 1e-3]) if name == "I" else np.array([1e-5, 1e-6, 1e-5, 0.005, 5e-4])
    )
    for found, published in zip(
        Lifetimes(basis=BASES[name], age=65).run().classes, TARIFFS[name], strict=True
    ):
        quote = Quote(basis=BASES[name], life={"age": 65, "risk_class": found.name}, premium=100).run()
        ours = [found.share, found.frailty_mean, found.frailty_cv, found.life_expectancy, quote.benefit]
        np.testing.assert_array_less(np.abs(np.subtract(ours, published)), digits)


@pytest.mark.parametrize(
    ("name", "cv"), list(zip("ABCDEF", [1.30, 1.20, 1.17, 1.18, 1.04, 1.34], strict=True))
)
def test_the_exact_cv_at_issue(name, cv):
    valuation = Valuation.model_validate(book(name)).run()
    assert valuation.best_estimate == pytest.approx(100 * valuation.lives, rel=1e-12)
    assert 100 * valuation.cv == pytest.approx(cv, abs=0.005)


@pytest.mark.parametrize("name", BASES)
def test_the_composition_over_time(name):
    for index, value in enumerate(simulated(name)):
        ours = {each.name: each.lives for each in value.classes}
        lives = [ours.get(f"G{number + 1}", 0) for number in range(len(paper.LIVES[name]))]
        published = [column[index] for column in paper.LIVES[name]]
        assert lives == pytest.approx(published, abs=1 if name == "I" else 0)
        # A group under 100 isn't rounded, as the paper's are.
        rounding = 0.5 / sum(lives) if min(paper.LIVES[name])[0] < 100 else 1e-9
        assert value.classes[0].share == pytest.approx(lives[0] / sum(lives), abs=rounding)


@pytest.mark.parametrize("name", "ABCDEFGH")
def test_the_average_benefit_over_time(name):
    standard = simulated("A")[0].average_benefit
    # The paper weights the classes by whole lives.
    by_time = [[(each.average_benefit, each.lives) for each in value.classes] for value in simulated(name)]
    averages = [
        np.average(benefits, weights=lives)
        for benefits, lives in (zip(*each, strict=True) for each in by_time)
    ]
    extra = [100 * (average / standard - 1) for average in averages]
    assert extra == pytest.approx(paper.EXTRA_BENEFIT[name], abs=0.001)


def test_the_average_benefit_of_portfolio_i_follows_from_its_tariff_and_composition():
    # Table 22's column doesn't: at 40 years it has the first class's benefit, but Table 21 has two classes.
    benefits = [row[-1] for row in TARIFFS["I"]]
    for value, lives in zip(simulated("I"), zip(*paper.LIVES["I"], strict=True), strict=True):
        one_life = (benefits[-1] - benefits[0]) / sum(lives)
        same_lives = value.lives == sum(lives)
        expected = np.average(benefits, weights=lives)
        assert value.average_benefit == pytest.approx(expected, abs=1e-3 + (0 if same_lives else one_life))


@pytest.mark.parametrize("name", BASES)
def test_the_expected_value_a_policy_over_time(name):
    for index, value in enumerate(simulated(name)):
        published = paper.VALUE["A"][index] * (1 if name == "A" else paper.VALUE[name][index] / 100)
        noise = published * value.cv / PAPER_PATHS**0.5
        assert value.best_estimate / value.lives == pytest.approx(published, abs=0.01 + 4 * noise)
        assert value.mean == pytest.approx(value.best_estimate, abs=4 * value.mean_standard_error)


@pytest.mark.parametrize("name", BASES)
def test_the_cv_and_the_tail_over_time(name):
    both = (1 + PATHS / PAPER_PATHS) ** 0.5
    # The paper's row for portfolio F at issue is misprinted. From 40 years on, the few lives left make the
    # distribution too lumpy for a quantile's standard error.
    for index, value in list(enumerate(simulated(name)))[name == "F" :]:
        errors = value.standard_deviation_standard_error, value.cv * value.mean_standard_error
        cv_error = both * 100 * np.hypot(*errors) / value.mean
        assert 100 * value.cv == pytest.approx(paper.CV[name][index], abs=0.005 + 4 * cv_error)
        for quantile, table in zip(value.quantiles, (paper.P95, paper.P99), strict=True):
            # A normal quantile's standard error under plain sampling, as the paper's is.
            spread = {0.95: 2.11, 0.99: 3.73}[quantile.level] * value.cv / PAPER_PATHS**0.5
            error = 100 * np.hypot(spread, quantile.standard_error / value.mean)
            if value.time < 40:
                assert 100 * quantile.ratio_to_mean == pytest.approx(table[name][index], abs=4 * error)
