"""A capital run's first-order split of the variance, against a simulation's and a closed form."""

import math
from functools import cache

import pytest

from annuitas import CapitalRun, ExperienceStudy, Portfolio, Simulation, read_records
from tests.support import lives
from tests.support.mixed_books import mixed_groups, mixed_request
from tests.support.mortalities import LEE_CARTER

LEVEL = {"level": {"type": "persistent", "alpha": 400, "beta": 400}}
# What a share may lose to the loss's curvature, on top of the simulation's own error.
FIRST_ORDER = 0.03


@cache
def large_book():
    return mixed_request([], portfolio=Portfolio(groups=mixed_groups(3000)), uncertainty=LEVEL)


def assert_shares_agree(request, method, **own):
    run = CapitalRun(rules=["R3"], paths=256, seed=1, **request, **own).run()
    [simulated] = (
        Simulation(paths=4096, seed=1, sampling="plain", split_variance=True, **request).run().by_time
    )
    split = dict(run.by_time[0].capital["R3"].variance_split)
    assert run.method == method
    assert sum(part.share for part in split.values()) == pytest.approx(1)
    for risk, part in simulated.variance_split:
        error = part.standard_error / simulated.standard_deviation**2
        assert abs(split[risk].share - part.share) < FIRST_ORDER + 3 * error, risk
    return split


def test_trend_mis_estimation_level_and_pooling_have_a_simulations_shares():
    records = read_records(lives.csv_of(lives.simulated_lives(1500, 7, dated=True)))[0]
    fitted = ExperienceStudy(records=records, mortality=LEE_CARTER, old_ages="kannisto").run().mortality
    basis = {"mortality": fitted, "interest": 0.03, "year": 2024, "old_ages": "kannisto"}
    book = {"groups": [{"life": {"age": age}, "count": 300, "benefit": 1} for age in (65, 80)]}
    split = assert_shares_agree({"basis": basis, "portfolio": book, "uncertainty": LEVEL}, "exact")
    assert min(split[risk].share for risk in ("trend", "mis_estimation", "level", "pooling")) > 0.05


@pytest.mark.parametrize("inner_paths", [1, 2])
def test_the_grid_has_a_simulations_shares(inner_paths):
    assert_shares_agree(large_book(), "grid", inner_paths=inner_paths)


def test_on_the_grid_one_years_systematic_share_is_what_is_left_without_pooling():
    def one_year(**risks):
        request = large_book() | {"uncertainty": LEVEL | risks, "sampling": "plain", "paths": 4096, "seed": 1}
        return dict(
            CapitalRun(rules=["one_year"], **request).run().by_time[0].capital["one_year"].variance_split
        )

    split, systematic = one_year(), one_year(deaths="expected")
    assert systematic["pooling"].share == 0
    whole, part = (sum(each.variance for each in parts.values()) for parts in (split, systematic))
    error = part / whole * math.sqrt(2 * 2 / 4096)
    assert abs(1 - split["pooling"].share - part / whole) < FIRST_ORDER + 3 * error


@pytest.mark.parametrize("rule", ["R3", "one_year"])
def test_a_book_with_one_year_to_run_has_the_variances_of_a_mixed_binomial(rule):
    basis = {"mortality": {"type": "table", "first_age": 99, "qx": [0.2, 1]}, "interest": 0.0}
    book = {"groups": [{"life": {"age": 99}, "count": 1000, "benefit": 1}]}
    run = CapitalRun(basis=basis, portfolio=book, uncertainty=LEVEL, rules=[rule], paths=20_000, seed=1).run()
    split, level, pooling = run.by_time[0].capital[rule].variance_split, 200**2 / 400, 1000 * 0.2 * 0.8
    assert split.level.share == pytest.approx(level / (level + pooling), abs=FIRST_ORDER)
    error = math.hypot(split.level.standard_error + split.pooling.standard_error, 1000 * 0.2**2 / 400)
    assert abs(split.level.variance + split.pooling.variance - level - pooling) < 4 * error


def test_nothing_random_has_no_split():
    book = {"groups": [{"life": {"age": 70}, "benefit": 1}]}
    run = CapitalRun(basis="frailty-italy", portfolio=book, uncertainty={"deaths": "expected"}, paths=2).run()
    assert run.by_time[0].capital["R3"].variance_split is None
