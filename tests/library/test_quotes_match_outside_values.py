import json

import pytest

from tests.support.quoting import factor, quote
from tests.support.shared import ips55, shared_file, shared_rows


def test_edge_cases_match_an_independent_calculation():
    lines = shared_file("expected/annuity_forms_ips55.jsonl").read_text().splitlines()
    cases, table = [json.loads(line) for line in lines], ips55()
    found = {
        case["case"]: factor(
            case["life"], case["annuity"], {"mortality": table, "interest": case["interest"]}
        )
        for case in cases
    }
    assert len(found) == 22
    assert found == pytest.approx({case["case"]: case["annuity_factor"] for case in cases}, abs=1e-9, rel=0)


def lifecontingencies_value(row, table):
    basis = {"mortality": table, "interest": float(row["interest"])}
    annuity = {
        "frequency": int(row["frequency"]),
        "timing": row["timing"],
        "deferred_years": float(row["deferred_years"]),
        "term_years": float(row["term_years"]) if row["term_years"] else None,
    }
    first = {"age": float(row["age"])}
    if not row["status"]:
        return factor(first, annuity, basis)
    second = {"age": float(row["second_age"])}
    last = factor(first, annuity | {"dependant": {"life": second, "fraction": 1}}, basis)
    return {"last": last, "joint": factor(first, annuity, basis) + factor(second, annuity, basis) - last}[
        row["status"]
    ]


def test_values_match_the_r_package_lifecontingencies():
    rows, table = shared_rows("expected/lifecontingencies_ips55.csv"), ips55()
    assert len(rows) == 151
    assert [lifecontingencies_value(row, table) for row in rows] == pytest.approx(
        [float(row["annuity_factor"]) for row in rows], abs=1e-9, rel=0
    )


@pytest.mark.parametrize("frequency", [1, 2, 3, 4, 6, 12])
def test_uniform_deaths_give_the_textbook_conversion_of_a_yearly_annuity(frequency):
    interest, discount = 0.03, 0.03 / 1.03
    nominal_interest = frequency * (1.03 ** (1 / frequency) - 1)
    nominal_discount = frequency * (1 - 1.03 ** (-1 / frequency))
    yearly = factor(annuity={"timing": "advance"})
    expected = (
        (interest * discount * yearly - interest + nominal_interest) / nominal_interest / nominal_discount
    )
    assert factor(annuity={"timing": "advance", "frequency": frequency}) == pytest.approx(expected, rel=1e-10)


def test_a_constant_force_gives_a_geometric_series():
    table = {"type": "table", "first_age": 0, "qx": [0.3] * 120 + [1]}
    monthly = (0.7 / 1.03) ** (1 / 12)
    found = factor({"age": 3.37}, {"frequency": 12}, {"mortality": table, "within_year": "constant_force"})
    assert found == pytest.approx(monthly / (1 - monthly) / 12, rel=1e-12)


def test_a_guarantee_for_the_whole_term_is_an_annuity_certain():
    certain = sum(1.02 ** (year - 1) / 1.03**year for year in range(1, 21))
    annuity = {"term_years": 20, "guarantee_years": 20, "escalation": 0.02}
    assert factor({"age": 99}, annuity) == pytest.approx(certain, rel=1e-12)


def test_at_no_interest_proportion_pays_for_exactly_the_time_lived():
    result = quote({"age": 70.3}, {"proportion": True, "frequency": 4}, {"interest": 0})
    assert result.annuity_factor == pytest.approx(result.life_expectancy, rel=1e-11)
