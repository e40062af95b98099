"""Indexation, current benefits, assumed dependants, young ages, dead members and breakdowns."""

import json
from datetime import date
from functools import partial

import numpy as np
import pytest
from pydantic import ValidationError

from annuitas import (
    Basis,
    Cohort,
    FundProjection,
    ModelRisk,
    PortfolioOptions,
    Quote,
    Valuation,
    read_portfolio,
)
from annuitas.errors import InputError, faults_of
from annuitas.mortality.model import Shocks
from annuitas.references import resolving
from tests.support.books import BASIS, RATES, TABLE, TREND_BASIS, codes, group, portfolio
from tests.support.files import as_csv
from tests.support.mixed_books import BY_SEX
from tests.support.shared import shared_file, shared_rows

INDEXED = BASIS | {"inflation": {"rpi": {"rate": 0.03, "volatility": 0.015}}}
COSTED = INDEXED | {"expenses": {"initial": 400, "yearly": 50, "inflation": 0.02}}
LPI = {"index": "rpi", "floor": 0, "cap": 0.05}


def valued(*groups, basis=INDEXED, **fields):
    return Valuation(basis=basis, portfolio=portfolio(*groups), **fields).run()


def pointer_of(kind, **request):
    try:
        kind(**request).run()
    except ValidationError as error:
        return faults_of(error, request)[0].pointer
    except InputError as error:
        return error.faults[0].pointer
    return None


@pytest.mark.parametrize(("cap", "rise"), [(0.05, 0.029491), (0.025, 0.021314)])
def test_a_collar_gives_its_mean_rise(cap, rise):
    annuity = {"indexation": LPI | {"cap": cap}, "guarantee_years": 2}
    first, second, *_ = (
        Quote(basis=INDEXED, life={"age": 65}, annuity=annuity, benefit=1, cash_flows=True).run().cash_flows
    )
    assert second.amount / first.amount - 1 == pytest.approx(rise, abs=5e-7)


@pytest.mark.parametrize("number", range(5))
def test_indexed_flows_match_lifelib(number):
    """lifelib pays a refund in the month of death, and its expenses monthly, so those are compared apart."""
    case = json.loads(shared_file("expected/uklib_indexed_annuity.json").read_text())["cases"][number]
    rows, point = shared_rows("data/model_points/lifelib_uk_mortality.csv"), case["model_point"]

    def cohort(sex, age):
        table = {int(row["age"]): float(row["mort_rate"]) for row in rows if row["sex"] == sex}
        ages = np.arange(age, 116)
        improved = (1 - 0.0125 * np.clip((110 - ages) / 20, 0, 1)) ** (2026 + ages - age - 2023)
        rates = [0.8 * table[each] if each < 115 else 1 for each in ages] * improved
        return {"type": "table", "first_age": age, "qx": rates.tolist()}

    basis = {
        "mortality": {"type": "by_sex", "male": cohort("M", 65), "female": cohort("F", 62)},
        "interest": 0.04,
        "within_year": "constant_force",
        "inflation": {"rpi": {"rate": case["rpi"]}},
        "expenses": {"yearly": 30, "inflation": 0.03},
    }
    annuity = {
        "frequency": 4,
        "indexation": LPI if point["escalation_type"] == "lpi5" else LPI | {"cap": None},
        "dependant": {"life": {"age": 62, "sex": "female"}, "fraction": 0.5},
    }
    policy = {"life": {"age": 65, "sex": "male"}, "benefit": 5400, "premium": 100_000}
    plain, protected = (
        valued(policy | {"annuity": annuity | {"value_protection": each}}, basis=basis | {"expenses": {}})
        for each in (0, 0.5)
    )
    paid, with_refunds = (np.array([flow.amount for flow in each.cash_flows]) for each in (plain, protected))
    assert paid == pytest.approx(case["by_policy_year"]["annuity_payments"], abs=1e-7)
    assert plain.best_estimate == pytest.approx(case["pv_4pct"]["annuity_payments"], abs=1e-7)
    assert with_refunds - paid == pytest.approx(case["by_policy_year"]["claims_vp"], abs=1e-7)
    costed = valued(policy | {"annuity": annuity}, basis=basis)
    # A year's expense is due at its start. lifelib's first month holds a twelfth of it, but for its deaths.
    assert costed.cash_flows[1].amount - paid[0] == pytest.approx(
        12 * case["first_24_months"]["expenses"][12], rel=2e-5
    )


@pytest.mark.parametrize(("duration", "rises"), [(0.5, 0), (7, 7), (7.9, 7)])
@pytest.mark.parametrize("timing", ["arrears", "advance"])
def test_a_current_benefit_is_not_raised_again(duration, rises, timing):
    terms = {"annuity": {"escalation": 0.04, "frequency": 12, "timing": timing}, "duration_years": duration}
    current = valued({"life": {"age": 75}, "current_benefit": 1000} | terms)
    assert current.benefits == 1000
    assert current.best_estimate == pytest.approx(
        valued(group(1, 75, 1000 / 1.04**rises, **terms)).best_estimate
    )


def test_an_unsettled_pension_column_gives_the_other_readings_figure():
    rows = [["age", "Annual pension", "escalation", "duration"], [75, 9000, 0.03, 10], [70, 5000, 0, 5]]

    def run(**options):
        return Valuation(
            basis=BASIS, portfolio=read_portfolio(as_csv(rows), PortfolioOptions(**options))[0]
        ).run()

    unsettled, current, first_year = run(), run(benefit_is="current"), run(benefit_is="first_year")
    assert (codes(unsettled), codes(current), codes(first_year)) == (["first_year_benefit"], [], [])
    assert unsettled.best_estimate == first_year.best_estimate
    assert f"{current.best_estimate:,.0f}" in unsettled.warnings[0].detail


def test_an_indexed_first_year_benefit_in_force_warns():
    assert codes(valued(group(1, 75, annuity={"indexation": LPI}, duration_years=3))) == [
        "past_inflation_assumed"
    ]
    assert codes(valued(group(1, 75, annuity={"indexation": LPI}, duration_years=0.5))) == []


def test_a_life_past_its_retirement_age_is_in_payment():
    retired = valued(group(1, 70, annuity={"retirement_age": 65, "revaluation": 0.03}))
    assert retired.best_estimate == valued(group(1, 70)).best_estimate
    assert codes(valued(group(1, 70, annuity={"retirement_age": 65, "guarantee_years": 5}))) == [
        "start_assumed"
    ]


@pytest.mark.parametrize(
    ("sex", "partner"), [("male", {"sex": "female", "age": 67.5}), ("female", {"sex": "male", "age": 73.5})]
)
def test_the_basis_supplies_a_dependant(sex, partner):
    basis = {
        "mortality": BY_SEX,
        "interest": 0.03,
        "max_age": 110,
        "dependants": {"age_gap": 3, "probability": 0.8},
    }
    request = {
        "basis": basis,
        "life": {"age": 70.5, "sex": sex},
        "benefit": 1,
        "start_date": date(2026, 12, 31),
    }
    assumed, named, single = (
        Quote(**request, annuity={"dependant": each}).run().premium
        for each in ({"fraction": 0.5}, {"fraction": 0.5, "life": partner}, None)
    )
    assert assumed == pytest.approx(0.8 * named + 0.2 * single, rel=1e-12)
    policies = [
        {"life": request["life"], "benefit": 1, "annuity": {"dependant": each}}
        for each in ({"fraction": 0.5}, {"fraction": 0.5, "life": partner})
    ]
    assert valued(*policies, basis=basis, start_date=request["start_date"]).best_estimate == pytest.approx(
        assumed + named, rel=1e-12
    )


def test_young_ages_carry_a_spouse_up_to_the_table():
    short = {"type": "table", "first_age": 50, "qx": RATES[10:].tolist()}
    couple = group(1, 60, annuity={"dependant": {"life": {"age": 44.5}, "fraction": 1}})
    with pytest.raises(InputError, match="outside"):
        valued(couple, basis=BASIS | {"mortality": short})
    joined = valued(couple, basis=BASIS | {"mortality": short, "young_ages": TABLE})
    assert joined.best_estimate == pytest.approx(valued(couple).best_estimate, rel=1e-13)
    with pytest.raises(InputError, match="outside"):
        valued(group(1, 111), basis=BASIS | {"mortality": short, "young_ages": TABLE})


def test_young_ages_leave_the_trend_on_the_later_ones():
    young = {"type": "table", "first_age": 20, "qx": [0.001] * 30}
    basis, shocked = Basis(**TREND_BASIS, young_ages=young), np.ones((1, 90, 1))
    rates = basis.shocked_death_rates(Cohort(37, 37, 2026), Shocks(shocked, first_year=2026))[:, 0]
    later = basis.mortality.shocked_rates(Cohort(40, 40, 2029), Shocks(shocked, first_year=2026))[:, 0]
    assert rates[:-1].tolist() == [0.001] * 3 + later[:70].tolist()


def test_dead_members_are_left_out_and_counted():
    rows = [
        ["age", "benefit", "status", "death_date", "guarantee_years"],
        [70, 1000, "pensioner", "", 0],
        [125, 1000, "deceased", "", 5],
        [70, 1000, "", "2026-06-30", 0],
        [70, 1000, "deceased", "2027-01-15", 0],
    ]
    result = Valuation(
        basis=BASIS, portfolio=read_portfolio(as_csv(rows))[0], start_date=date(2026, 12, 31)
    ).run()
    assert (result.lives, result.best_estimate) == (
        2,
        pytest.approx(valued(group(2, 70, 1000)).best_estimate),
    )
    [notice] = (each for each in result.warnings if each.code == "dead_members")
    assert "left out: 2. Of them, 0 had a dependant and 1 a guarantee" in notice.detail


def test_a_breakdown_adds_up_and_counts_people_once():
    indexed = {"annuity": {"indexation": LPI}}
    groups = [
        group(1, 66, 3000, life_id=1),
        group(1, 66, 2500, life_id=1, **indexed),
        group(2.5, 69.9, 900, "standard", **indexed),
        group(1, 70, 5000),
    ]
    names = {
        "increase": {"level": 2, "rpi floor 0% cap 5%": 3.5},
        "age_band": {"65 to 69": 3.5, "70 to 74": 1},
        "size_band": {"500 to under 1,000": 2.5, "5,000 to under 10,000": 2},
        "risk_class": {"standard": 2.5, "population": 2},
        "sex": {"not given": 4.5},
    }
    for by, lives in names.items():
        result = valued(*groups, by=by, basis=COSTED)
        assert {each.name: each.lives for each in result.breakdown} == lives
        assert sum(each.best_estimate for each in result.breakdown) == pytest.approx(result.best_estimate)
    *_, last = valued(*groups, by=["age_band", "increase"]).breakdown
    assert (last.values, last.best_estimate) == (
        {"age_band": "70 to 74", "increase": "level"},
        pytest.approx(valued(groups[3]).best_estimate),
    )


def test_a_breakdown_takes_any_column_of_the_file():
    table, _ = read_portfolio(
        as_csv([["age", "benefit", "Section"], *[[70, 1, "Works"], [70, 2, "Staff"]] * 30])
    )
    result = Valuation(basis=BASIS, portfolio=table, by="section").run()
    assert [(each.name, each.benefits) for each in result.breakdown] == [("Staff", 60), ("Works", 30)]


def test_a_valuation_warns_where_expenses_are_only_loadings():
    loaded = {"loadings": {"per_payment": 0.01}}
    assert codes(valued(group(1), basis=BASIS | loaded)) == ["expenses_left_out"]
    assert codes(valued(group(1), basis=COSTED | loaded)) == []


def test_an_expense_that_looks_like_a_share_warns():
    assert codes(valued(group(1), basis=BASIS | {"expenses": {"yearly": 0.02}})) == ["unusual_input"]


def test_a_fund_keeps_just_the_margin():
    basis = COSTED | {"loadings": {"initial": 0.01, "commission": 0.03, "per_payment": 0.02, "margin": 0.05}}
    tranches = [group(10, 70, 1000, life_id="a", annuity=each) for each in ({}, {"indexation": LPI})]
    fund = FundProjection(
        basis=basis, portfolio=portfolio(*tranches), paths=64, uncertainty={"deaths": "expected"}
    ).run()
    margin = 0.05 * valued(*tranches).best_estimate
    assert (fund.classes[0].lives, fund.classes[0].expected_profit) == (10, pytest.approx(margin))
    assert fund.by_time[-1].mean == pytest.approx(margin * 1.03 ** fund.by_time[-1].time, rel=1e-6)
    assert "inflation_not_simulated" in codes(fund)


def test_model_risk_takes_indexes_and_says_that_it_parts_tranches():
    rate = {"speed": 1, "long_term_rate": np.log(1.03), "volatility": 0, "initial_rate": np.log(1.03)}
    tranches = [group(1, 70, life_id="a", annuity=each) for each in ({}, {"indexation": LPI})]
    request = {
        "models": [{"mortality": TABLE, "weight": 1}],
        "short_rate": rate,
        "inflation": INDEXED["inflation"],
    }
    result = ModelRisk(**request, portfolio=portfolio(*tranches)).run()
    assert result.by_time[0].total.mean == pytest.approx(valued(*tranches).best_estimate)
    assert codes(result) == ["pooling_understated"]


def test_merging_keeps_an_indexs_other_fields():
    parent = Basis(**COSTED, name="parent", version=1)
    changes = {"extends": "parent", "inflation": {"rpi": {"rate": 0.04}}, "expenses": {"yearly": 60}}
    merged, replaced = (
        resolving(
            lambda *_: parent,
            partial(Valuation, basis=changes | {"merge": each}, portfolio=portfolio(group(1))),
        )
        for each in (True, False)
    )
    assert (merged.basis.inflation["rpi"].volatility, merged.basis.expenses.initial) == (0.015, 400)
    assert (codes(merged.run()), codes(replaced.run())) == ([], ["loadings_dropped"])


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"annuity": {"indexation": {"index": "cpi"}}}, "/annuity/indexation/index"),
        ({"annuity": {"revaluation": {"index": "cpi"}}}, "/annuity/revaluation/index"),
        ({"annuity": {"indexation": LPI | {"floor": 0.06}}}, "/annuity/indexation/floor"),
        ({"annuity": {"indexation": LPI, "escalation": 0.01}}, "/annuity/escalation"),
        ({"annuity": {"retirement_age": 70, "deferred_years": 2}}, "/annuity/retirement_age"),
        ({"annuity": {"value_protection": 1, "refund_on": "last_death"}}, "/annuity/refund_on"),
        ({"annuity": {"dependant": {"fraction": 0.5}}}, "/annuity/dependant/fraction"),
        ({"premium": 900, "benefit": None}, "/premium"),
    ],
)
def test_a_fault_points_at_its_field_in_a_quote_and_in_a_group(fields, pointer):
    policy = {"life": {"age": 65}, "benefit": 1} | fields
    assert pointer_of(Quote, basis=COSTED, **policy) == pointer
    assert (
        pointer_of(Valuation, basis=COSTED, portfolio=portfolio(group(1), policy))
        == f"/portfolio/groups/1{pointer}"
    )


@pytest.mark.parametrize(
    ("other", "pointer"),
    [
        (group(1, 66), "life/age"),
        (group(2, 65), "count"),
        (group(1, 65, current_benefit=1), "current_benefit"),
    ],
)
def test_tranches_must_be_one_persons(other, pointer):
    book = portfolio(group(1, life_id=7), other | {"life_id": "7"})
    assert pointer_of(Valuation, basis=BASIS, portfolio=book) == f"/portfolio/groups/1/{pointer}"
