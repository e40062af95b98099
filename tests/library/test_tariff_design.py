import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import gamma

from annuitas.errors import InputError, faults_of
from annuitas.studies.lifetimes import Lifetimes
from annuitas.studies.quote import Quote
from annuitas.studies.tariff_design import TariffDesign
from tests.support.quoting import BASIS

ITALY = {"basis": "frailty-italy", "age": 65}


def design(**fields):
    return TariffDesign.model_validate(ITALY | fields).run()


def bounds(result):
    assert (result.classes[0].frailty[0], result.classes[-1].frailty[1]) == (0, None)
    return [each.frailty[1] for each in result.classes[:-1]]


@pytest.mark.parametrize("age", [65, 88.5])
@pytest.mark.parametrize("shares", [[0.5, 0.3, 0.2], [0.5, 0.3], [1e-9, 0.5, 1e-7]])
def test_shares_give_the_quantiles_of_the_frailty(shares, age):
    rate = 18.408049 + 4.88661e-6 / 0.111902 * math.expm1(0.111902 * age)
    totals = [total for total in np.cumsum(shares) if total < 1]
    result = design(shares=shares, age=age)
    assert bounds(result) == pytest.approx(gamma.ppf(totals, 18.408049, scale=1 / rate), rel=1e-10)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("shares", "published"),
    [
        ([0.60121, 0.30111], [1.038741, 1.307144]),
        ([0.60121, 0.2, 0.15, 0.04879], [1.038741, 1.186127, 1.410339]),
        ([0.4, 0.20121, 0.2, 0.10111, 0.09768], [0.921533, 1.038742, 1.186128, 1.307152]),
    ],
)
def test_the_papers_shares_give_its_bounds(shares, published):
    # Shares are printed to 1e-5, and the frailty's density at the bounds is above 0.3.
    assert bounds(design(shares=shares)) == pytest.approx(published, abs=2e-5)


def test_designed_classes_go_into_a_basis_and_have_their_life_expectancies():
    result = design(life_expectancies=[24, 22, 20.7], names=["a", "b", "c", "rest"], age=64.5)
    basis = {"extends": "frailty-italy", "classes": result.model_dump(mode="json")["classes"]}
    found = Lifetimes(basis=basis, age=64.5).run().classes
    assert [each.life_expectancy for each in found[:3]] == pytest.approx([24, 22, 20.7], abs=1e-9)
    assert sum(each.share for each in found) == pytest.approx(1)
    assert found == result.lifetimes


def test_targets_may_follow_a_fitted_standard_class():
    result = design(fixed_bounds=[1.038741], life_expectancies=[20.36, 18.71])
    assert bounds(result) == pytest.approx([1.038741, 1.307144], abs=0.003)
    assert [notice.code for notice in result.warnings] == ["last_target_rounded"]


def test_on_a_table_life_expectancies_are_met_by_multipliers():
    classes = design(basis=BASIS, life_expectancies=[25, 12, 4]).classes
    quotes = [
        Quote(basis=BASIS | {"classes": classes}, life={"age": 65, "risk_class": each.name}, benefit=1).run()
        for each in classes
    ]
    assert [each.life_expectancy for each in quotes] == pytest.approx([25, 12, 4], abs=1e-9)


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({}, "/shares", "exactly one"),
        ({"shares": [0.5], "life_expectancies": [22]}, "/shares", "exactly one"),
        ({"shares": [0.7, 0.4]}, "/shares/1", "0.3"),
        ({"shares": [0.01] * 50}, "/shares", "at most 50"),
        ({"life_expectancies": [20]}, "/life_expectancies/0", "between 21.67 and 55.50"),
        ({"life_expectancies": [23, 24]}, "/life_expectancies/1", "healthiest"),
        ({"shares": [0.5], "names": ["one"]}, "/names", "2 classes"),
        ({"shares": [0.5], "names": ["one", "one"]}, "/names/1", "taken"),
        ({"shares": [0.1], "fixed_bounds": [1, 0.9]}, "/fixed_bounds/1", "above"),
        ({"shares": [0.1], "fixed_bounds": [1e6]}, "/shares/0", "no frailty"),
        ({"shares": [0.5], "basis": BASIS}, "/shares", "gompertz_gamma"),
        ({"life_expectancies": [50], "basis": BASIS}, "/life_expectancies/0", "between 0.50 and 45.50"),
    ],
)
def test_an_impossible_design_is_refused_with_what_is_possible(fields, pointer, words):
    with pytest.raises((InputError, ValidationError)) as refusal:
        design(**fields)
    error = refusal.value
    [fault] = error.faults if isinstance(error, InputError) else faults_of(error, ITALY | fields)
    assert fault.pointer == pointer
    assert words in fault.detail
