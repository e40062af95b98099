"""A fit either gives numbers, with warnings, or fails with its cause."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from annuitas.errors import InputError
from annuitas.fitting.dataset import Dataset
from annuitas.studies.fits.booth_maindonald_smith import BoothMaindonaldSmithFit
from annuitas.studies.fits.cbd import CbdFit
from annuitas.studies.fits.lee_carter import LeeCarterFit
from annuitas.studies.projection import Projection
from tests.support.populations import dataset_of, lee_carter_deaths


def spoilt(where, value, first_age=60):
    deaths, exposures = lee_carter_deaths(1e4)
    deaths[where] = value
    return dataset_of(deaths, exposures, first_age)


def warnings_of(result):
    return {each.code: each.detail for each in result.warnings}


def test_a_dataset_round_trips_through_json_with_its_gaps():
    dataset = spoilt(np.s_[2, 3], np.nan)
    assert dataset.deaths["male"][2][3] is None
    assert Dataset.model_validate_json(dataset.model_dump_json()) == dataset


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"exposures": {"female": [[1, 1]]}}, "deaths' series"),
        ({"exposures": {"male": [[1]]}}, "1 ages of 2 years"),
        ({"deaths": {"male": [[-1, 1]]}}, "greater than or equal to 0"),
        ({"first_year": 2500}, "end by 2500"),
    ],
)
def test_a_malformed_dataset_is_refused(change, words):
    fields = {
        "first_age": 60,
        "first_year": 2000,
        "deaths": {"male": [[1, 1]]},
        "exposures": {"male": [[1, 1]]},
    }
    with pytest.raises(ValidationError, match=words):
        Dataset(**fields | change)


@pytest.mark.parametrize(
    ("dataset", "options", "words", "field"),
    [
        (spoilt(np.s_[5], 0), {}, "at the ages 65,", "ages"),
        (spoilt(np.s_[5:7], np.nan), {}, "at the ages 65 to 66,", "ages"),
        (spoilt(np.s_[:, 10], 0), {}, "Nobody died at these ages in 2000", "years"),
        (spoilt(np.s_[:], 0), {}, "no deaths", "ages"),
        (spoilt(np.s_[:], np.nan), {}, "3 years with data, not 0", "years"),
        (spoilt((0, 0), 1), {"years": (1990, 1991)}, "3 years with data, not 2", "years"),
        (spoilt((0, 0), 1), {"years": (2000, 1995)}, "1990 to 2019", "years"),
        (spoilt((0, 0), 1), {"ages": (65, 65)}, "at least 2 ages", "ages"),
    ],
)
def test_the_check_names_why_a_fit_cannot_be_made(dataset, options, words, field):
    with pytest.raises(InputError, match=words) as caught:
        LeeCarterFit(dataset=dataset, **options).check()
    assert caught.value.path == (field,)


def test_several_series_need_a_choice():
    deaths, exposures = lee_carter_deaths(1e4)
    both = Dataset.from_arrays(
        60, 1990, {"male": 2 * deaths, "female": deaths}, {"male": exposures, "female": exposures}
    )
    with pytest.raises(InputError, match="female, male"):
        LeeCarterFit(dataset=both).check()
    men, women = (LeeCarterFit(dataset=both, series=series).run().parameters for series in ("male", "female"))
    assert np.subtract(men.ax, women.ax) == pytest.approx(np.log(2))


def test_ages_and_years_where_the_data_run_out_are_left_out_aloud():
    result = LeeCarterFit(dataset=spoilt(np.s_[17], 0, first_age=90)).run()
    assert result.ages == (90, 106)
    assert "107 to 109" in warnings_of(result)["ages_without_data"]
    result = CbdFit(dataset=spoilt(np.s_[:, -2:], np.nan)).run()
    assert (result.years, result.mortality.last_year) == ((1990, 2017), 2017)
    assert "2018 to 2019" in warnings_of(result)["years_without_data"]


def test_deaths_far_above_the_exposure_are_fitted():
    deaths, exposures = lee_carter_deaths(1e4)
    deaths[-1, :2], exposures[-1, :2] = 1.5, 0.4
    assert LeeCarterFit(dataset=dataset_of(deaths, exposures)).run().converged
    result = CbdFit(dataset=dataset_of(deaths, exposures)).run()
    assert result.converged
    assert warnings_of(result)["deaths_exceed_lives"].startswith("In 2 cells")


def test_estimates_with_no_peak_are_not_called_converged():
    deaths, exposures = lee_carter_deaths(1e4)
    deaths[-1, :-2], deaths[-1, -2:], exposures[-1, 1:-1] = 0, 1, 0
    result = LeeCarterFit(dataset=dataset_of(deaths, exposures)).run()
    assert not result.converged
    assert {"not_converged", "few_deaths"} <= set(warnings_of(result))


def test_replicates_that_cannot_be_fitted_are_counted():
    deaths, exposures = lee_carter_deaths(1e4)
    deaths[0], deaths[0, 15] = 0, 1
    result = LeeCarterFit(dataset=dataset_of(deaths, exposures), bootstrap=20, seed=0).run()
    assert 0 < result.bootstrap == len(result.mortality.bootstrap) < 20
    assert warnings_of(result)["replicates_left_out"].startswith(f"{20 - result.bootstrap} of the 20")


def test_an_open_age_group_and_stand_ins_for_zeros_are_pointed_out():
    result = LeeCarterFit(dataset=spoilt((0, 0), 0).replace(open_ended=True), method="svd").run()
    # The stand-in bends the whole index, so that some years may also stand out.
    assert set(warnings_of(result)) - {"unusual_year"} == {"open_age_group", "zero_deaths_replaced"}


@given(
    fit=st.sampled_from(
        [
            (LeeCarterFit, {}),
            (LeeCarterFit, {"method": "svd"}),
            (CbdFit, {}),
            (BoothMaindonaldSmithFit, {"min_period": 4, "terms": 2}),
        ]
    ),
    seed=st.integers(0, 10**6),
)
def test_no_data_bring_a_nan_or_an_unexplained_failure(fit, seed):
    stream, (study, options) = np.random.default_rng(seed), fit
    values = stream.choice([np.nan, 0, 1e-6, 0.5, 1, 7, 300, 1e12], stream.integers(1, 9))
    grids = stream.choice(values, (2, stream.integers(2, 5), stream.integers(3, 7)))
    try:
        result = study(dataset=dataset_of(*grids), jump_off="observed", **options).run()
    except InputError as error:
        path = error.path
    else:
        json.dumps(
            [result.model_dump(), Projection(mortality=result.mortality, horizon=3).run().model_dump()],
            allow_nan=False,
        )
        return
    assert path in {("ages",), ("years",), ("method",), ("min_period",)}
