"""Di Lorenzo and Sibillo's case: Lee-Carter, BMS and CBD, fitted to Italian males."""

import json
from pathlib import Path

import numpy as np
import pytest

from annuitas.readers.datasets.reader import read_dataset
from annuitas.studies import read_study
from annuitas.studies.model_risk import ModelRisk
from tests.support.shared import shared_file

WEIGHTS = {"lee_carter": 0.4, "booth_maindonald_smith": 0.4, "cbd": 0.2}
PAPER = {"speed": 0.07, "long_term_rate": 0.02, "volatility": 0.04, "initial_rate": 0.025}


@pytest.fixture(scope="module")
def fits():
    deaths, exposures = (
        shared_file(f"data/hmd/ITA.{name}_1x1.txt").read_bytes() for name in ("Deaths", "Exposures")
    )
    dataset = read_dataset(deaths, exposures=exposures)[0]
    request = {"dataset": dataset, "series": "male", "ages": [20, 100], "years": [1960, 2019]}
    return {
        name: read_study("mortality-fit", request | {"type": name}, None).run().mortality for name in WEIGHTS
    }


def measure(fits, **fields):
    request = {
        "models": [{"mortality": fits[name], "weight": weight} for name, weight in WEIGHTS.items()],
        "year": 2020,
        "max_age": 101,
        "short_rate": PAPER,
        "portfolio": {"groups": [{"life": {"age": 65}, "count": 500, "benefit": 1}]},
    }
    return ModelRisk.model_validate(request | fields).run()


def survival(model, age):
    """To each later age up to 101, from the model's formula."""
    ages = np.arange(age, 101)
    index = np.atleast_1d(model.last_kt)[:, np.newaxis] + np.outer(model.drift, ages - age + 1)
    if model.type == "cbd":
        return np.cumprod(1 / (1 + np.exp(index[0] + index[1] * (ages - model.mean_age))))
    return np.exp(-np.cumsum(np.exp(np.take(model.ax, ages - 20) + np.take(model.bx, ages - 20) * index[0])))


def test_the_first_figure_is_the_variance_of_the_three_annuity_values(fits):
    result = measure(fits, issue_ages=list(range(20, 81)), times=list(range(81)))
    assert [warning.code for warning in result.warnings] == ["discount_factors_explode"]
    assert [len(each.by_time) for each in result.by_issue_age] == [81] * 61
    weights = list(WEIGHTS.values())
    for each in result.by_issue_age:
        years = np.arange(1, 102 - each.issue_age)
        b = (1 - np.exp(-0.07 * years)) / 0.07
        prices = np.exp((0.02 - 0.04**2 / 0.07**2 / 2) * (b - years) - 0.04**2 * b**2 / 0.28 - 0.025 * b)
        values = np.array([survival(fits[name], int(each.issue_age)) @ prices for name in WEIGHTS])
        now = each.by_time[0].per_policy
        assert now.mean == pytest.approx(weights @ values, rel=1e-9)
        assert now.uncertainty_risk == pytest.approx(weights @ (values - weights @ values) ** 2, rel=1e-6)


def test_the_example_holds_these_fits(fits):
    stored = Path(__file__).resolve().parents[2] / "examples/papers/uncertainty_risk_models.json"
    ours, theirs = (measure(each).by_time[0].model_means for each in (fits, json.loads(stored.read_text())))
    assert theirs == pytest.approx(ours, rel=1e-4)
