from itertools import product

import pytest
from pydantic import ValidationError

from annuitas import InputError, Quote, RateCard
from annuitas.errors import faults_of

TABLE = {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}
BASIS = {"mortality": TABLE, "interest": 0.0, "classes": [{"name": "frail", "multiplier": 1.5}]}
CARD = {"basis": BASIS, "ages": [99, 100], "products": {"level": {}}, "premium": 75}


def card(**changes):
    return RateCard(**CARD | changes).run()


def test_a_change_is_the_rise_from_the_other_basis():
    result = card(basis=BASIS | {"interest": 1.0}, compare_with=BASIS)
    figures = [(row.benefit, row.compared_benefit, row.change) for row in result.rows]
    assert figures == [pytest.approx((240, 100, 1.4)), pytest.approx((300, 150, 1))]
    assert result.compare_with == card().basis != result.basis
    assert [(row.sex, row.risk_class, row.change) for row in card().rows] == [(None, None, None)] * 2


def test_every_cell_is_its_quote():
    basis = {"extends": "underwriting-example", "classes": BASIS["classes"]}
    products = {
        "indexed": {"frequency": 12, "indexation": {"index": "rpi", "cap": 0.05}},
        "joint": {"dependant": {"fraction": 0.5}, "value_protection": 0.5},
    }
    shared = {"basis": basis, "premium": 50_000, "start_date": "2028-10-31"}
    result = RateCard(
        **shared, ages=[70.5, 60], risk_classes=["population", "frail"], products=products
    ).run()
    cells = list(product([70.5, 60], ["male", "female"], ["population", "frail"], products))
    assert [(row.age, row.sex, row.risk_class, row.product) for row in result.rows] == cells
    for row in result.rows:
        life = {"age": row.age, "sex": row.sex, "risk_class": row.risk_class}
        quote = Quote(**shared, life=life, annuity=products[row.product]).run()
        assert (row.benefit, row.annuity_rate) == pytest.approx(
            (quote.benefit, quote.annuity_rate), rel=1e-12
        )
    assert [each.code for each in result.warnings] == ["example_basis"]


def test_an_assumed_partner_makes_the_card_one_by_sex():
    basis = BASIS | {"dependants": {"age_gap": 1}}
    man, woman = card(basis=basis, ages=[100], products={"joint": {"dependant": {"fraction": 1}}}).rows
    # His wife is 99, and her husband is 101, so he dies before the first payment.
    assert (man.sex, man.benefit, woman.benefit) == ("male", pytest.approx(75), pytest.approx(150))


def test_a_cell_that_fails_spoils_no_other():
    other = BASIS | {"classes": []}
    result = card(ages=[98, 100], risk_classes=["frail", "population"], compare_with=other)
    assert [row.benefit for row in result.rows] == [None, None, pytest.approx(300), pytest.approx(150)]
    assert [row.change for row in result.rows] == [None, None, None, 0]
    assert "99" in result.rows[0].error
    assert "`compare_with`: There is no class 'frail'" in result.rows[2].error
    assert [(each.code, each.detail[:10]) for each in result.warnings] == [
        ("cells_not_priced", "2 of the 4"),
        ("cells_not_compared", "1 of the 4"),
    ]


def test_slips_are_warned_of_on_either_basis_and_in_a_product():
    fixed = {"joint": {"dependant": {"life": {"age": 99}, "fraction": 0.5}}}
    other, dependant = card(compare_with=BASIS | {"interest": 1.0}, products=fixed).warnings
    assert other.detail.startswith("On `compare_with`: `interest` is 1")
    assert "same person at every age" in dependant.detail


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"ages": []}, "/ages", "at least 1"),
        ({"ages": [99, 99.0]}, "/ages/1", "twice"),
        ({"ages": [50]}, "/ages", "No cell of 'level'"),
        ({"ages": [age / 50 for age in range(5001)], "sexes": ["male", "female"]}, "/ages", "10,002 cells"),
        ({"risk_classes": ["frail", "fit"]}, "/risk_classes/1", "has the classes frail"),
        (
            {"products": {"a": {}, "b": {"indexation": {"index": "x"}}}},
            "/products/b/indexation/index",
            "no index",
        ),
        ({"basis": BASIS | {"expenses": {"initial": 100}}}, "/premium", "They need 100"),
        ({"basis": {"mortality": "lee-carter-uk", "interest": 0.0}}, "/basis/year", "year"),
        ({"compare_with": {"mortality": "lee-carter-uk", "interest": 0.0}}, "/compare_with/year", "year"),
        ({"compare_with": "nowhere"}, "/compare_with", "no basis"),
    ],
)
def test_a_fault_of_the_request_is_refused(changes, pointer, words):
    with pytest.raises((ValidationError, InputError)) as caught:
        card(**changes)
    error = caught.value
    [fault] = error.faults if isinstance(error, InputError) else faults_of(error, CARD | changes)
    assert fault.pointer == pointer
    assert words in fault.detail
