import math

import pytest

from annuitas import Basis
from annuitas.reports.kinds import report_of
from annuitas.reports.mortality_in_words import mortality
from annuitas.reports.report import Facts
from annuitas.reports.tables import Table
from tests.reports.jobs import csv_rows, example_request, finished, page

TABLE = {"type": "table", "first_age": 100, "qx": [0.3, 0.4, 0.5, 1]}
GROUP = {"life": {"age": 100, "sex": "male"}, "benefit": 1}
CURVE = {"maturities": [1, 20], "rates": [0.02, 0.031]}


def facts(job):
    parts = [part for part in report_of(job).assumptions() if isinstance(part, Facts)]
    return {label: text for part in parts for label, text in part.items.items()}


def simulated(basis=None, groups=(GROUP,), **fields):
    basis = {"mortality": TABLE, "interest": 0.03, "year": 2030} | (basis or {})
    return finished("simulation", {"basis": basis, "portfolio": {"groups": groups}, "paths": 2} | fields)


@pytest.mark.parametrize(
    ("field", "model", "words"),
    [
        (
            "mortality",
            {"type": "by_sex", "male": TABLE, "female": TABLE},
            "A life table for the ages 100 to 103 for each sex.",
        ),
        (
            "mortality",
            {"type": "projected", "table": TABLE, "improvement": 0.015, "base_year": 2020},
            "from 2020 by 1.5% a year",
        ),
        (
            "mortality",
            {"type": "generational_table", "first_birth_year": 1930, "generations": [TABLE]},
            "born from 1930",
        ),
        (
            "mortality",
            {"type": "select_table", "first_age": 100, "select_qx": [[0.2]], "ultimate": TABLE},
            "select table from age 100",
        ),
        ("interest", CURVE | {"type": "spot_curve"}, "A spot curve, 2% at year 1 to 3.1% at year 20"),
        (
            "interest",
            CURVE | {"type": "smith_wilson", "ultimate_forward_rate": 0.033, "alpha": 0.1},
            "ultimate_forward_rate 0.033",
        ),
    ],
)
def test_a_model_takes_one_line(field, model, words):
    assert words in facts(simulated({field: model}))[field.capitalize()]


S1 = {"type": "by_sex", "male": "soa:2386", "female": "soa:2382"}
CONVERGING = {"type": "converging", "initial": "lee-carter-uk", "from_year": 2017, "long_term_rate": 0.015}
IMPROVING = {"type": "projected", "table": S1, "base_year": 2003, "improvement": CONVERGING}


def fitted(reference, level, factor, **effect):
    logs = [{"name": "constant", "value": math.log(level)}, {"name": "b", "value": math.log(factor)} | effect]
    effects = {"coefficients": logs, "population": {"values": [1, 0]}}
    return {"type": "experience", "mortality": reference, "effects": effects}


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            fitted(IMPROVING, 0.93, 96 / 93, acts_on="female"),
            "Men: 93% of S1PMA; women: 96% of S1PFA, improving towards 1.5% a year, fitted to own "
            "experience.",
        ),
        (
            fitted("soa:2386", 0.8, 1.5, acts_on="age_band", ages=[80, 120]),
            "80% of S1PMA at age 65 and 120% at 85, fitted to own experience.",
        ),
        (
            S1 | {"male": IMPROVING | {"table": "soa:2386", "improvement": 0.01}},
            "Men: S1PMA, improving from 2003 by 1% a year; women: S1PFA.",
        ),
        (
            {"type": "adjusted", "mortality": "lee-carter-uk", "multiplier": 0.9},
            "90% of lee-carter-uk for each sex.",
        ),
        ("lee-carter-uk?sex=female", "lee-carter-uk (women)."),
        (TABLE | {"known_as": "Own (2024)"}, "Own (2024)."),
    ],
)
def test_a_basis_is_named_as_people_say_it(model, words):
    assert mortality(Basis(mortality=model, interest=0.03).mortality, brief=True) == words


def test_the_spread_the_risk_free_rate_and_the_rule_for_years_are_stated():
    falling = {"type": "projected", "table": TABLE, "improvement": 0.015, "base_year": 2020}
    basis = {"mortality": falling, "interest": 0.03, "year": 2030, "spread": 0.012, "risk_free": 0.025}
    stated = facts(
        finished("valuation", {"basis": basis, "portfolio": {"groups": [GROUP]}, "regime": "qis4"})
    )
    assert stated["Spread"].startswith("1.2%")
    assert stated["Risk margin's interest"].startswith("2.5%")
    assert stated["Year rounding"].startswith("Nearest")


@pytest.mark.parametrize(
    ("level", "words"),
    [
        ({"type": "fixed", "factor": 0.75}, "scaled by 0.75"),
        ({"type": "independent", "alpha": [50, 60], "beta": 70}, "anew each year (shape 50, 60; rate 70)"),
        (
            {"type": "persistent", "alpha": 9, "beta": 9, "observed": [{"deaths": 4, "expected": 2.5}] * 2},
            "8 deaths where 5 were",
        ),
    ],
)
def test_the_level_is_described(level, words):
    assert words in facts(simulated(uncertainty={"level": level}))["Level"]


def test_the_trend_is_said_to_be_drawn_only_where_it_was():
    assert facts(simulated())["Trend"] == "Not drawn."
    request = {"basis": "markov-australia", "portfolio": {"groups": [GROUP]}, "paths": 2}
    job = finished("simulation", request)
    assert facts(job)["Trend"].startswith("Drawn")
    job["provenance"]["request"]["uncertainty"]["trend"] = False
    assert facts(job)["Trend"] == "Not drawn."


def test_a_thousand_groups_are_summarised():
    joint = {"frequency": 12, "guarantee_years": 2, "dependant": {"life": GROUP["life"], "fraction": 0.5}}
    said = facts(simulated(groups=[GROUP | {"count": 2}] * 999 + [GROUP | {"annuity": joint}]))
    assert said["Size"] == "1,999 policies in 1,000 groups"
    assert "Monthly in arrears, for life, 2-year guarantee, 50% to a dependant (1)." in said["Contracts"]


@pytest.mark.parametrize(("overlap", "ending"), [(False, ""), (True, ", with overlap")])
def test_a_groups_row_describes_its_dependant_and_overlap(overlap, ending):
    life = {"age": 101, "sex": "female", "multiplier": 1.2}
    joint = {"guarantee_years": 2, "dependant": {"life": life, "fraction": 0.6, "overlap": overlap}}
    parts = report_of(simulated(groups=[GROUP | {"annuity": joint}, GROUP])).assumptions()
    (table,) = (part for part in parts if isinstance(part, Table) and part.name == "groups")
    assert [(row["life"], row["contract"]) for row in table.rows] == [
        (
            "Age 100, male. Dependant: Age 101, female, mortality × 1.2",
            f"Yearly in arrears, for life, 2-year guarantee, 60% to a dependant{ending}",
        ),
        ("Age 100, male", "Yearly in arrears, for life"),
    ]


def test_a_year_with_no_data_is_a_gap():
    request = example_request(("mortality-fit", "lee_carter")) | {"bootstrap": 0}
    for by_year in request["dataset"]["deaths"]["male"]:
        by_year[2] = None
    job = finished("mortality-fit", request)
    assert [row["year"] for row in csv_rows(job, "by_year") if row["kt"] == ""] == [2017]
    assert "years_without_data" in page(job)


def test_a_standard_class_is_a_headline():
    request = example_request(("mortality-fit", "gompertz_gamma"))
    lighter = request["table"] | {"qx": [0.85 * rate for rate in request["table"]["qx"]]}
    job = finished("mortality-fit", request | {"annuitant_table": lighter})
    assert report_of(job).headlines()[-1].value == job["result"]["standard_class"]["bound"]
    assert [row["observed"] for row in csv_rows(job, "death_rates")] == request["table"]["qx"]
