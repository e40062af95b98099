"""The models with no calendar year, fitted to deaths and exposures, and what every fit reports."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import poisson

from annuitas import (
    GompertzGammaFit,
    InputError,
    LeBrasFit,
    LeeCarterFit,
    Lifetimes,
    MarkovAgeingFit,
    MortalityConversion,
    Quote,
    built_in_basis,
)
from annuitas.fitting.search import Search
from annuitas.mortality.model import Cohort
from tests.support.populations import dataset_of
from tests.support.quoting import TABLE

AGES = np.arange(60, 101)
FORCES = 1e-5 * np.exp(0.11 * AGES) / (1 + 1e-5 * np.exp(0.11 * AGES))
EXPOSURES = np.outer(np.ones(len(AGES)), [2e4, 5e4, 1e4, 3e4])
DEATHS = np.random.default_rng(1).poisson(EXPOSURES * np.outer(FORCES, [2, 1.1, 1, 0.9])).astype(float)
DATASET = dataset_of(DEATHS, EXPOSURES)
FITS = [
    (GompertzGammaFit, {"delta": 9}, 2),
    (LeBrasFit, {}, 4),
    (MarkovAgeingFit, {"states": 2, "band_ages": [], "starts": 1, "time_change_variance": 0}, 3),
]


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize(("fit", "fields", "count"), FITS)
def test_a_dataset_gives_the_fit_to_its_pooled_table_and_a_likelihood(fit, fields, count):
    deaths, exposures = DEATHS[:, 1:], EXPOSURES[:, 1:]
    rates = -np.expm1(-deaths.sum(axis=1) / exposures.sum(axis=1))
    by_table = fit(
        table={"type": "table", "first_age": 60, "qx": rates.tolist()}, ages=(65, 95), **fields
    ).run()
    result = fit(dataset=DATASET, series="male", years=(1991, 1993), ages=(65, 95), **fields).run()
    assert result.model == by_table.model
    assert (by_table.years, by_table.log_likelihood, by_table.deviance, by_table.aic, by_table.bic) == (
        None,
    ) * 5

    deaths, exposures = deaths[5:36], exposures[5:36]
    forces = -np.log1p(-result.mortality.rates(Cohort(65, 65))[:31, np.newaxis])
    likelihood = poisson.logpmf(deaths, exposures * forces).sum()
    assert (result.years, result.parameter_count, by_table.parameter_count) == ((1991, 1993), count, count)
    assert result.log_likelihood == pytest.approx(likelihood)
    assert result.deviance == pytest.approx(2 * (poisson.logpmf(deaths, deaths).sum() - likelihood))
    assert result.aic == pytest.approx(2 * count - 2 * likelihood)
    assert result.bic == pytest.approx(np.log(93) * count - 2 * likelihood)


def test_missing_years_an_open_age_and_a_long_span_are_not_passed_over():
    deaths, exposures = np.tile(DEATHS, 4), np.tile(EXPOSURES, 4)
    deaths[:, 0] = np.nan
    result = LeBrasFit(dataset=dataset_of(deaths, exposures).replace(open_ended=True)).run()
    assert (result.ages, result.years) == ((60, 100), (1991, 2005))
    assert {"cells_without_weight", "all_years_pooled"} <= set(codes(result))


def test_the_default_ages_start_where_the_table_does():
    late = TABLE | {"first_age": 50, "qx": TABLE["qx"][10:]}
    improving = {"type": "projected", "table": late, "improvement": 0.01, "base_year": 2020}
    by_sex = {"type": "by_sex", "male": improving, "female": TABLE}
    assert LeBrasFit(table=by_sex, sex="male", year=2020).run().ages[0] == 50


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "exactly one"),
        ({"table": TABLE, "dataset": DATASET}, "exactly one"),
        ({"table": TABLE, "series": "male"}, "takes `sex`"),
        ({"dataset": DATASET, "year": 1990}, "takes `years`"),
        ({"dataset": DATASET, "series": "female"}, "one of the dataset's: male"),
        ({"dataset": DATASET, "years": [1980, 1990]}, "1990 to 1993"),
        ({"dataset": DATASET, "ages": [50, 90]}, "In `dataset`"),
        ({"dataset": dataset_of(DEATHS, 0 * EXPOSURES)}, "No age has"),
    ],
)
@pytest.mark.parametrize("fit", [GompertzGammaFit, LeBrasFit, MarkovAgeingFit])
def test_unclear_input_is_refused(fit, fields, words):
    with pytest.raises((InputError, ValidationError), match=words):
        fit(**fields).check()


def test_prices_on_a_fit_that_did_not_converge_say_so():
    deaths = np.array([[0, 0, 0, 1], [50, 45, 40, 20], [60, 55, 50, 25.0]])
    fits = LeeCarterFit(dataset=dataset_of(deaths, np.full_like(deaths, 1e3))), GompertzGammaFit(table=TABLE)
    for fit in fits:
        result = fit.run()
        assert not result.converged
        basis = {"mortality": result.mortality.model_dump(), "interest": 0, "year": 1994, "max_age": 63}
        assert codes(Quote(basis=basis, life={"age": 60}, benefit=1).run()) == ["fit_not_converged"]
        assert codes(Lifetimes(basis=basis, age=60).run()) == ["fit_not_converged"]


def test_a_twin_remembers_that_its_fit_did_not_converge():
    model = built_in_basis("le-bras-australia").mortality.replace(converged=False)
    for kind in ("gompertz_gamma", "le_bras"):
        result = MortalityConversion(mortality=model, to=kind).run()
        model = result.mortality
        assert (model.converged, codes(result)) == (False, ["fit_not_converged"])


@pytest.mark.parametrize(("gain", "converged"), [(0.001, True), (0.1, False)])
def test_a_start_that_never_settled_wins_only_by_a_clear_gain(gain, converged):
    fit = MarkovAgeingFit(dataset=DATASET, **FITS[2][1])
    settled = Search.unpacked(fit.run_block(0))
    restless = Search(settled.point, settled.sum_of_squares * (1 - gain), converged=False)
    assert fit.summarise([restless.packed(), settled.packed()]).converged == converged
