"""A study's model and classes in a basis, and the capital for their errors."""

import json
import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from annuitas import (
    Basis,
    CapitalEstimate,
    CapitalRun,
    ExperienceStudy,
    InputError,
    Lifetimes,
    Quote,
    RateCard,
    Simulation,
    Valuation,
    built_in_basis,
    read_portfolio,
    read_records,
)
from annuitas.experience.classes import in_fitted_classes
from annuitas.policy_table import Labels, PolicyTable
from benchmarks.real_book import BASIS, VALUATION_DATE, real_book
from tests.support.lives import FORCES, TABLE, csv_of, simulated_lives

LIVES = simulated_lives(1500, 7, dated=True)
RECORDS = read_records(csv_of(LIVES))[0]
GROUPS = [(65, "male", "no", 3000), (80, "female", "yes", 2000), (70, "male", None, 1000)]
BOOK = {
    "groups": [
        {"life": {"age": age, "sex": sex, "risk_class": name}, "count": count, "benefit": 1}
        for age, sex, name, count in GROUPS
    ]
}


def fitted(mortality=TABLE, factors=("age", "sex", "smoker"), **request):
    return ExperienceStudy(records=RECORDS, mortality=mortality, factors=factors, **request).run()


def basis_of(result, **fields):
    """By way of JSON, as the service holds it."""
    parts = {"mortality": result.mortality.model_dump(mode="json"), "classes": result.model_dump()["classes"]}
    return Basis.model_validate(json.loads(json.dumps(parts)) | {"interest": 0.03} | fields)


def codes(result):
    return {each.code for each in result.warnings}


FIT = fitted()
VALUES = np.array([each.value for each in FIT.fit.coefficients])


def annuity(coefficients, age, sex, smoker, forces=FORCES):
    """By hand, for each row of coefficients: 1 a year in arrears at 3%."""
    constant, slope, female, smokes = np.atleast_2d(coefficients).T[:, :, np.newaxis]
    ages = np.arange(age, 120)
    factors = np.exp(constant + female * (sex == "female") + smokes * (smoker == "yes") + slope * ages)
    return np.exp(-np.cumsum(forces[ages] * factors * np.expm1(slope) / slope + math.log(1.03), axis=1)).sum(
        1
    )


@pytest.mark.parametrize("scale", ["rate", "force"])
@pytest.mark.parametrize("mortality", [TABLE, None], ids=["table", "gompertz"])
def test_a_class_is_valued_on_its_fitted_force(scale, mortality):
    result = fitted(mortality)
    basis, values = (
        basis_of(result, multipliers_scale=scale),
        [each.value for each in result.fit.coefficients],
    )
    book = read_portfolio(b"age,sex,class,benefit\n65,M,no,100\n90,F,yes,50")[0]
    forces = FORCES if mortality else np.ones(120)
    by_hand = [annuity(values, *life, forces)[0] for life in ((65, "male", "no"), (90, "female", "yes"))]
    valuation = Valuation(basis=basis, portfolio=book).run()
    assert valuation.best_estimate == pytest.approx(np.dot(by_hand, [100, 50]), rel=1e-9)
    assert not valuation.warnings
    life = {"age": 90, "sex": "female", "risk_class": "yes"}
    quote = Quote(basis=basis, life=life, benefit=1).run()
    assert quote.premium == pytest.approx(by_hand[1], rel=1e-9)
    lifetimes = Lifetimes(basis=basis, age=90, sex="female").run()
    assert lifetimes.classes[1].life_expectancy == pytest.approx(quote.life_expectancy)
    assert result.classes[1].multiplier / result.classes[0].multiplier == pytest.approx(math.exp(values[3]))


def test_the_result_gives_an_annuitys_value_and_its_error():
    row = next(each for each in FIT.annuity_values if (each.sex, each.risk_class) == ("female", "yes"))
    slopes = (annuity(VALUES + 1e-8 * np.eye(4), 65, "female", "yes") - row.fitted) / 1e-8
    assert row.fitted == pytest.approx(annuity(VALUES, 65, "female", "yes")[0], rel=1e-12)
    assert row.standard_error == pytest.approx(math.sqrt(slopes @ FIT.fit.covariance @ slopes), rel=1e-3)


@pytest.mark.parametrize("factors", [["sex", "smoker"], ["benefit", "age_band"], ["year", "size_band"]])
def test_the_model_alone_expects_the_records_own_deaths(factors):
    result = fitted(factors=factors, weight="amounts", ages=[60, 94])
    again = fitted(result.mortality, (), weight="amounts", ages=[60, 94])
    assert again.total.ratio == pytest.approx(1, rel=1e-9)
    assert ("factor_at_average" in codes(result)) == (factors[0] != "sex")


def test_a_book_that_leaves_the_classes_out_is_warned():
    book = read_portfolio(b"age,sex,benefit\n65,M,100")[0]
    for basis, remedy in (
        (basis_of(FIT), "its `risk_class`"),
        (basis_of(FIT, classes=[]), "study's `classes`"),
    ):
        [warning] = Valuation(basis=basis, portfolio=book).run().warnings
        assert warning.code == "classes_not_used"
        assert remedy in warning.detail


@pytest.mark.parametrize("smoker", ["", "yes"])
def test_a_book_is_put_in_its_size_bands(smoker):
    basis = basis_of(
        fitted(factors=["size_band", "smoker"][: 1 + bool(smoker)], bands={"size_band": [10_000]})
    )
    book = read_portfolio(f"age,class,benefit\n65,{smoker},9999\n65,{smoker},10000".encode())[0]
    names = [f"{smoker}, {band}".lstrip(", ") for band in ("under 10000", "10000 and over")]
    prices = [
        Quote(basis=basis, life={"age": 65, "risk_class": name}, benefit=1).run().premium for name in names
    ]
    valuation = Valuation(basis=basis, portfolio=book).run()
    assert valuation.best_estimate == pytest.approx(np.dot(prices, [9999, 10_000]))
    assert prices[0] != pytest.approx(prices[1])
    assert not valuation.warnings


@pytest.mark.parametrize("smoker", [None, "yes"])
def test_a_quote_is_sold_in_the_size_band_that_it_is_valued_in(smoker):
    basis = basis_of(
        fitted(factors=["size_band", "smoker"][: 1 + bool(smoker)], bands={"size_band": [10_000]})
    )
    life = {"age": 65, "risk_class": smoker}

    def reserve(benefit):
        book = {"groups": [{"life": life, "benefit": benefit}]}
        return Valuation(basis=basis, portfolio=book).run().best_estimate

    for benefit, band in ((9999, "under 10000"), (10_000, "10000 and over")):
        quote = Quote(basis=basis, life=life, benefit=benefit).run()
        assert quote.premium == pytest.approx(reserve(benefit))
        assert (quote.risk_class.endswith(band), quote.warnings) == (True, [])
    for benefit in (3000, 30_000):
        card = RateCard(
            basis=basis,
            ages=[65],
            risk_classes=smoker and [smoker],
            products={"a": {}},
            premium=reserve(benefit),
        )
        assert card.run().rows[0].benefit == pytest.approx(benefit)
    # Between the two sides of the edge, no income is sold for less than its reserve.
    for premium in np.linspace(reserve(9999), reserve(10_000), 5):
        assert reserve(Quote(basis=basis, life=life, premium=premium).run().benefit) <= premium + 1e-6


def test_a_quote_with_none_of_the_fitted_classes_is_warned_of():
    life = {"age": 65, "sex": "male"}
    assert codes(Quote(basis=basis_of(FIT), life=life, benefit=1).run()) == {"classes_not_used"}
    assert not codes(Quote(basis=basis_of(FIT), life=life | {"risk_class": "no"}, benefit=1).run())


def test_a_books_own_column_and_a_persons_tranches_give_the_class():
    basis = basis_of(fitted(factors=["smoker", "size_band"], bands={"size_band": [10_000]}))
    columns = {"age": np.full(3, 65.0), "benefit": np.full(3, 6000.0), "life_id": np.array([0, 0, -1])}
    book = PolicyTable(3, columns, labels={"Smoker": Labels(np.array([1, 1, 0]), ("No", "Yes"))})
    classed = in_fitted_classes(book, book.labels, basis)
    names = [
        basis.class_names[basis.class_index(classed.class_names[each])] for each in classed["risk_class"]
    ]
    assert names == ["yes, 10000 and over", "yes, 10000 and over", "no, under 10000"]


def test_a_covariance_must_be_one():
    model = FIT.mortality.model_dump(mode="json")
    model["effects"]["covariance"][0][1] = model["effects"]["covariance"][1][0] = 1.0
    with pytest.raises(ValidationError, match="no negative variance"):
        Basis(mortality=model, interest=0.0)


def test_mis_estimation_matches_a_draw_of_all_the_coefficients():
    drawn = np.random.default_rng(1).multivariate_normal(VALUES, FIT.fit.covariance, 40_000)
    values = sum(count * annuity(drawn, age, sex, name) for age, sex, name, count in GROUPS[:2])
    request = {"basis": basis_of(FIT), "portfolio": {"groups": BOOK["groups"][:2]}, "seed": 1, "paths": 4000}
    request["uncertainty"] = {"deaths": "expected"}
    [at] = CapitalRun(rules=["R3", "one_year"], **request).run().by_time
    error = values.std() * math.sqrt(0.995 * 0.005 / len(values)) / norm.pdf(norm.ppf(0.995))
    for capital in at.capital.values():  # The year shows it in full.
        gap = capital.amount - (np.quantile(values, 0.995) - at.best_estimate)
        assert abs(gap) < 4 * math.hypot(error, capital.standard_error)

    level = {"type": "persistent", "alpha": 400, "beta": 400}
    result = Simulation(**request | {"uncertainty": {"level": level}, "split_variance": True}).run()
    split = result.by_time[0].variance_split
    error = math.hypot(split.mis_estimation.standard_error, values.var() * math.sqrt(2 / len(values)))
    assert abs(split.mis_estimation.variance - values.var()) < 4 * error
    assert split.trend.share == 0 < split.level.share


def test_an_estimate_with_one_coefficient_is_the_value_at_its_quantile():
    result = fitted(factors=())
    [(value, error)] = [(each.value, each.standard_error) for each in result.fit.coefficients]
    book = {"groups": [{"life": {"age": 65}, "count": 1000, "benefit": 1}]}
    estimate = CapitalEstimate(
        basis=basis_of(result), portfolio=book, uncertainty={"deaths": "expected"}
    ).run()
    central, tail = annuity(
        [[value, 1e-12, 0, 0], [value - norm.ppf(0.995) * error, 1e-12, 0, 0]], 65, "", ""
    )
    assert estimate.capital["R3"].amount == pytest.approx(1000 * (tail - central), rel=1e-3)
    assert not estimate.warnings


@pytest.mark.parametrize("name", ["special-rate-italy", "markov-australia"])
def test_the_trend_is_kept_and_each_risk_can_be_left_out(name):
    reference = built_in_basis(name).mortality
    if name == "markov-australia":
        reference = reference.replace(time_change_variance=0.1)
    basis = basis_of(fitted(reference, old_ages="kannisto"), year=2024, old_ages="kannisto")
    request = {"basis": basis, "portfolio": BOOK, "seed": 1, "paths": 1000, "valuation_times": [0, 5]}

    def splits(**risks):
        result = Simulation(uncertainty={"deaths": "expected"} | risks, split_variance=True, **request).run()
        return [at.variance_split for at in result.by_time]

    for both, trend, errors in zip(splits(), splits(mis_estimation=False), splits(trend=False), strict=True):
        assert trend.mis_estimation.share == errors.trend.share == 0
        for part, alone in ((both.trend, trend.trend), (both.mis_estimation, errors.mis_estimation)):
            assert abs(part.variance - alone.variance) < 4 * math.hypot(
                part.standard_error, alone.standard_error
            )
            assert part.variance > 0


def test_slips_in_the_risks_are_pointed_out():
    request = {"basis": basis_of(FIT), "portfolio": BOOK, "paths": 10, "seed": 1}
    assert "no_systematic_risk" not in codes(CapitalRun(**request).run())
    assert "no_systematic_risk" in codes(CapitalRun(uncertainty={"mis_estimation": False}, **request).run())
    level = {"type": "persistent", "alpha": 9, "beta": 9, "observed": FIT.observed}
    assert "experience_counted_twice" in codes(CapitalRun(uncertainty={"level": level}, **request).run())
    request["basis"] = request["basis"].replace(mortality=TABLE)
    with pytest.raises(InputError, match="no covariance"):
        CapitalRun(uncertainty={"mis_estimation": True}, **request).run()


def test_a_real_book_stays_on_the_grid_and_agrees_with_following_every_life():
    header, *rows = real_book(400).decode().splitlines()
    lines = [
        f"{header},class,count",
        *(f"{row},{('no', 'yes')[n % 4 == 0]},50" for n, row in enumerate(rows)),
    ]
    request = {"portfolio": read_portfolio("\n".join(lines).encode())[0], "start_date": VALUATION_DATE}
    request["basis"] = basis_of(fitted(BASIS["mortality"], old_ages="kannisto"), old_ages="kannisto")
    request |= {"rules": ["R3", "one_year"], "seed": 1}
    grid, exact = (
        CapitalRun(paths=2048, **request).run(),
        CapitalRun(paths=1024, method="exact", **request).run(),
    )
    assert grid.method == "grid"
    for rule, own in grid.by_time[0].capital.items():
        other = exact.by_time[0].capital[rule]
        assert abs(own.amount - other.amount) < 4 * math.hypot(own.standard_error, other.standard_error)
        assert other.standard_error < 0.015 * other.amount
