"""Years far off the trend are warned of, and can be left out."""

import numpy as np
import pytest

from annuitas import (
    ApcFit,
    BoothMaindonaldSmithFit,
    CbdFit,
    GompertzGammaFit,
    LeeCarterFit,
    Projection,
    Quote,
)
from annuitas.fitting.unusual_years import unusual_years
from tests.support.populations import cohort_deaths, dataset_of, hmd

YEARS = np.arange(1990, 2020)


def with_excess(**factors):
    deaths, exposures = cohort_deaths()
    return dataset_of(deaths * [factors.get(f"in_{year}", 1) for year in YEARS], exposures)


def quote_on(model):
    basis = {"mortality": model, "interest": 0.03, "year": 2021, "old_ages": "kannisto"}
    return Quote(basis=basis, life={"age": 65}, benefit=1).run()


@pytest.mark.parametrize("study", [LeeCarterFit, CbdFit, BoothMaindonaldSmithFit, ApcFit])
@pytest.mark.parametrize("year", [2010, 2019])
def test_the_warning_follows_the_model_until_the_year_is_excluded(study, year):
    request = study(dataset=with_excess(**{f"in_{year}": 1.2}))
    fit = request.run()
    [warning] = fit.warnings
    assert (warning.code, f"[{year}] to `exclude_years`" in warning.detail) == ("unusual_year", True)
    assert ("starts from that year" in warning.detail) == (year == 2019)
    assert quote_on(fit.mortality).warnings == Projection(mortality=fit.mortality).run().warnings == [warning]
    mended = request.replace(exclude_years=[year]).run()
    assert (mended.warnings, mended.years[1]) == ([], 2018 if year == 2019 else 2019)
    assert mended.model == study(dataset=with_excess(), exclude_years=[year]).run().model


def test_a_second_bad_year_is_named_too():
    [warning] = LeeCarterFit(dataset=with_excess(in_2018=1.25, in_2019=1.13)).run().warnings
    assert "[2018, 2019]" in warning.detail


@pytest.mark.parametrize("years", [[2010, 2011], [2017, 2018], [2018, 2019], [2015, 2016, 2017]])
def test_bad_years_in_a_row_are_named_and_the_recovery_is_not(years):
    [warning] = LeeCarterFit(dataset=with_excess(**{f"in_{year}": 1.15 for year in years})).run().warnings
    assert f"add {years} to" in warning.detail


@pytest.mark.parametrize("years", [12, 40])
def test_a_random_walk_seldom_has_one(years):
    walks = np.random.default_rng(1).normal(-0.02, 0.06, (1000, years)).cumsum(axis=1)
    assert np.mean([bool(unusual_years(np.arange(years), walk)) for walk in walks]) < 0.05


def test_a_pooled_fit_leaves_the_year_out_too():
    request = {"ages": [60, 79], "years": [2015, 2019], "delta": 9, "exclude_years": [2017]}
    one, other = (
        GompertzGammaFit(dataset=each, **request).run() for each in (with_excess(), with_excess(in_2017=2))
    )
    assert one.parameters == other.parameters


def test_a_year_that_the_dataset_lacks_is_pointed_out():
    [warning] = LeeCarterFit(dataset=with_excess(), exclude_years=[2109]).run().warnings
    assert (warning.code, "2109" in warning.detail) == ("option_unused", True)


@pytest.mark.parametrize(
    ("last", "excluded", "value", "warned"),
    [(2019, [], 14.342, False), (2020, [], 13.471, True), (2020, [2020], 14.342, False)],
)
def test_belgium_in_the_pandemic(last, excluded, value, warned):
    fit = LeeCarterFit(
        dataset=hmd("BEL"), series="male", ages=(55, 95), years=(1980, last), exclude_years=excluded
    )
    quote = quote_on(fit.run().mortality)
    assert quote.premium == pytest.approx(value, abs=5e-4)
    assert [each.code for each in quote.warnings] == ["unusual_year"] * warned
