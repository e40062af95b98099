from functools import cache

import numpy as np
import pytest

from tests.reports.jobs import csv_rows, finished, page, sheets
from tests.support.populations import dataset_of

AGES = np.arange(60, 101)
FORCES = 1e-5 * np.exp(0.11 * AGES) / (1 + 1e-5 * np.exp(0.11 * AGES))
# The years differ in size and in level, so the pooled rates are neither one year's nor the years' mean.
EXPOSURES = np.outer(np.ones(len(AGES)), [2e4, 5e4, 1e4, 3e4])
DEATHS = np.round(EXPOSURES * np.outer(FORCES, [2, 1.3, 1, 0.8]))
FITS = {
    "gompertz_gamma": {"delta": 9},
    "le_bras": {},
    "markov_ageing": {"states": 2, "band_ages": [], "starts": 1, "time_change_variance": 0},
}


@cache
def fitted(fit):
    source = {"dataset": dataset_of(DEATHS, EXPOSURES), "series": "male", "years": [1991, 1993]}
    return finished("mortality-fit", {"type": fit, "ages": [65, 95]} | source | FITS[fit])


@pytest.mark.parametrize("fit", FITS)
def test_a_fit_to_a_dataset_has_a_page_and_a_workbook(fit):
    html = page(fitted(fit))
    assert "rates in 1991 to 1993, pooled." in html
    assert "Fitted to the deaths at ages 65 to 95, pooled over 1991 to 1993." in html
    assert "<svg" in html
    table, first_age = ("death_rates", 65) if fit == "gompertz_gamma" else ("survival", 66)
    header, *rows = sheets(fitted(fit))[table]
    assert header == ["age", "observed", "fitted"]
    assert [row[0] for row in rows] == list(range(first_age, 96))


def test_the_observed_rates_are_the_pooled_ones():
    cells = np.s_[5:36, 1:]
    pooled = 1 - np.exp(-DEATHS[cells].sum(axis=1) / EXPOSURES[cells].sum(axis=1))
    rows = csv_rows(fitted("gompertz_gamma"), "death_rates")
    assert [row["observed"] for row in rows] == pytest.approx(pooled, rel=1e-12)
