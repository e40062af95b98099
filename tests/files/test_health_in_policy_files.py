import pytest

from annuitas import InputError, Valuation
from tests.files.test_bad_policy_files_are_refused import refusal
from tests.files.test_policy_files_load import read, warnings_of

QX = [0.1, 0.2, 0.3, 0.4, 1]
CONDITIONS = [{"name": "Smoker", "multiplier": 1.5}, {"name": "cancer", "extra_rate": 0.2, "half_life": 2}]
BASIS = {"mortality": {"type": "table", "first_age": 96, "qx": QX}, "interest": 0.0, "conditions": CONDITIONS}


def survival(multiplier=1, extra=0, half_life=2):
    chances = [1]
    for year, rate in enumerate(QX[:-1]):
        chances.append(chances[-1] * (1 - multiplier * rate - extra * 2 ** (-year / half_life)))
    return chances[1:]


def value(text):
    return Valuation(basis=BASIS, portfolio=read(text)[0]).run().best_estimate


@pytest.mark.parametrize(
    ("headers", "cells", "health"),
    [
        ("Conditions", "None", {}),
        ("Conditions", "", {}),
        ("Conditions", "Nil", {}),
        ("Medical conditions", "SMOKER", {"multiplier": 1.5}),
        ("Conditions", "smoker; cancer:2", {"multiplier": 1.5, "extra": 0.1}),
        ("Conditions", '"Cancer (4 years), smoker"', {"multiplier": 1.5, "extra": 0.05}),
        ("Condition,Years since diagnosis", "cancer,2", {"extra": 0.1}),
        ("Condition,Months since diagnosis", "cancer,48", {"extra": 0.05}),
        ("conditions,years_since", "cancer,", {"extra": 0.2}),
        ("extra_rate,half_life", "0.05,3", {"extra": 0.05, "half_life": 3}),
        ("extra_rate,half_life", "0,0", {}),
        ("extra_rate,half_life", ",3", {}),
        ("Flat extra (per mille)", "5", {"extra": 0.005, "half_life": 1e300}),
        ("Flat extra per 1000", "0.5", {"extra": 0.0005, "half_life": 1e300}),
        ("Extra rate ‰,Half-life (months)", "50,18", {"extra": 0.05, "half_life": 1.5}),
        ("Extra rate %", "0.5", {"extra": 0.005, "half_life": 1e300}),
        ("Extra rate", "5‰", {"extra": 0.005, "half_life": 1e300}),
    ],
)
def test_health_is_valued_for_a_life_and_for_a_dependant(headers, cells, health):
    own, usual = survival(**health), survival()
    assert value(f"age,benefit,{headers}\n96,1,{cells}") == pytest.approx(sum(own))
    of_spouse = ",".join(f"Spouse {each}" for each in headers.split(","))
    if "Months since" not in headers:
        joint = sum(first + 0.5 * (1 - first) * second for first, second in zip(usual, own, strict=True))
        text = f"age,benefit,Spouse age,Spouse %,{of_spouse}\n96,1,96,50,{cells}"
        assert value(text) == pytest.approx(joint)


def test_conditions_are_told_from_classes_and_indexes_and_tranches_may_spell_them_differently():
    table, summary = read(
        "Member No,age,class,index,benefit,conditions\n"
        "1,96,heavy,RPI,10,smoker; cancer:2\n1,96,heavy,,20,Cancer (2) + Smoker\n2,97,,,5,\n3,97,,,5,smoker"
    )
    assert (summary.classes, summary.indexes, summary.conditions) == (
        ["heavy"],
        ["rpi"],
        ["cancer", "smoker"],
    )
    texts = [(*table.class_names, None)[place] for place in table["conditions"]]
    assert (texts, summary.lives) == (["cancer:2.0; smoker", "cancer:2.0; smoker", None, "smoker"], 3)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("conditions,years_since\n96,1,smoker; cancer,2", "single condition"),
        ("conditions,years_since\n96,1,cancer:1,2", "already has its years"),
        ("conditions,years_since\n96,1,cancer,2019", "at most 130"),
        ("conditions\n96,1,cancer:2019", "smoker; cancer:2"),
        ("conditions\n96,1,cancer:soon", "smoker; cancer:2"),
        ("flat extra\n96,1,5", "per mille"),
        ("conditions,extra_rate,half_life\n96,1,cancer,,2", "Only an `extra_rate` wears off"),
        ("extra_rate,half_life\n96,1,0.1,0", "at least 0.25"),
        ("life_id,conditions\n96,1,A,smoker\n96,2,A,", "differs from row 2"),
    ],
)
def test_what_is_unclear_is_refused_with_its_row(columns, words):
    [fault] = refusal(f"age,benefit,{columns}").faults
    assert fault.pointer.startswith("/file/rows/")
    assert words in fault.detail


@pytest.mark.parametrize(
    ("columns", "code"),
    [
        ("years_since\n96,1,2", "unread_terms"),
        ("flat extra\n96,1,0.5", "large_extra_rate"),
        ("extra rate %\n96,1,0.2", "read_as_percent"),
    ],
)
def test_what_may_be_a_slip_is_warned_of(columns, code):
    assert code in warnings_of(read(f"age,benefit,{columns}")[1])


def test_an_unknown_condition_names_its_row_and_the_known_ones():
    with pytest.raises(InputError, match=r"Row 3 .*'Conditions'.*'gout'.*Smoker, cancer"):
        value("age,benefit,Conditions\n96,1,smoker\n96,1,gout")
