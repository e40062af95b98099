import numpy as np
import pytest
from pydantic import ValidationError

from annuitas.errors import InputError
from annuitas.portfolio import Portfolio
from annuitas.studies.model_risk import ModelRisk
from annuitas.studies.valuation import Valuation
from tests.releases.recorded import differences
from tests.support.books import LEE_CARTER
from tests.support.shared import ips55, shared_rows

PARTS = ("mean", "uncertainty_risk", "investment_risk", "insurance_risk")
RATE = {"speed": 0.3, "long_term_rate": 0.04, "volatility": 0.03, "initial_rate": 0.02}
SURE = {"speed": 1, "long_term_rate": 0.03, "volatility": 0, "initial_rate": 0.03}
TABLES = [np.append(np.linspace(low, 0.5, 11), 1) for low in (0.02, 0.12)]
WEIGHTS = np.array([0.7, 0.3])
MODELS = [
    {"mortality": {"type": "table", "first_age": 95, "qx": rates.tolist()}, "weight": weight}
    for rates, weight in zip(TABLES, WEIGHTS.tolist(), strict=True)
]
GROUP = {"life": {"age": 95}, "count": 20, "benefit": 10}
PENSION = GROUP | {"annuity": {"deferred_years": 3, "timing": "advance"}}


def measure(*groups, **fields):
    request = {"models": MODELS, "short_rate": RATE, "portfolio": {"groups": groups or [GROUP]}}
    return ModelRisk.model_validate(request | fields).run()


def parts(split):
    return [getattr(split, name) for name in PARTS]


def test_the_three_italian_tables_give_the_independent_figures():
    tables = [ips55()] + [
        {
            "type": "table",
            "first_age": 0,
            "qx": [float(row["qx"]) for row in shared_rows(f"data/italy/{name}.csv")],
        }
        for name in ("tg62_male_qx", "a62i_male_qx")
    ]
    models = [
        {"mortality": table, "weight": weight} for table, weight in zip(tables, (0.4, 0.4, 0.2), strict=True)
    ]
    for row in shared_rows("expected/model_risk.csv"):
        group = {"life": {"age": int(row["age"])}, "count": int(row["count"]), "benefit": 1}
        result = measure(group, models=models, short_rate={name: float(row[name]) for name in RATE})
        assert parts(result.by_time[0].per_policy) == pytest.approx(
            [float(row[name]) for name in PARTS], rel=1e-6
        )
        codes = [warning.code for warning in result.warnings]
        assert ("discount_factors_explode" in codes) == (row["volatility"] == "0.04")


@pytest.fixture(scope="module")
def earned():
    """By year and path: the interest earned since time 0, by the trapezoid rule in weekly steps."""
    stream, steps = np.random.default_rng(1), 52
    rate, totals = np.full(40_000, 0.02), [np.zeros(40_000)]
    decay = np.exp(-0.3 / steps)
    for _ in range(11):
        total = totals[-1].copy()
        for _ in range(steps):
            shock = 0.03 * np.sqrt((1 - decay**2) / 0.6) * stream.standard_normal(len(rate))
            rate, before = 0.04 + (rate - 0.04) * decay + shock, rate
            total += (before + rate) / 2 / steps
        totals.append(total)
    return np.array(totals)


@pytest.mark.parametrize("subject", ["initial_value", "fund", "surplus"])
def test_each_part_agrees_with_a_simulation_of_a_pension_fund(subject, earned):
    stream, years, paths = np.random.default_rng(2), np.arange(12), earned.shape[1]
    flows = np.where(years < 3, 12.0, -10.0)[:, np.newaxis]
    survivors = [[np.full(paths, 20)] for _ in TABLES]
    for alive, rates in zip(survivors, TABLES, strict=True):
        for rate in rates[:-1]:
            alive.append(stream.binomial(alive[-1], 1 - rate))
    expected = np.array([20 * np.append(1, np.cumprod(1 - rates[:-1])) for rates in TABLES])

    for year in measure(PENSION | {"yearly_premium": 12}, subject=subject, times=[1, 5, 9]).by_time:
        signs = {
            "initial_value": -1.0 * (years > year.time),
            "fund": years <= year.time,
            "surplus": years >= 0,
        }
        carried = signs[subject][:, np.newaxis] * flows * np.exp(earned[year.time] - earned)
        pooled, drawn = expected @ carried, (np.array(survivors) * carried).sum(axis=1)
        model_means = pooled.mean(axis=1, keepdims=True)
        gaps = model_means - WEIGHTS @ model_means
        by_path = [
            WEIGHTS @ drawn,
            WEIGHTS @ (2 * gaps * (pooled - model_means) + gaps**2),  # To first order in the means' errors.
            WEIGHTS @ (pooled - model_means) ** 2,
            WEIGHTS @ (drawn - pooled) ** 2,
        ]
        for exact, values in zip(parts(year.total), by_path, strict=True):
            assert abs(exact - values.mean()) <= 4 * values.std() / np.sqrt(paths) + 1e-9


@pytest.mark.parametrize(
    "annuity",
    [
        {"frequency": 12, "guarantee_years": 15, "escalation": 0.03, "deferred_years": 1.4},
        {"frequency": 2, "proportion": True, "value_protection": 0.8, "deferred_years": 2},
        {"timing": "advance", "term_years": 6, "dependant": {"life": {"age": 97.3}, "fraction": 0.5}},
        *(
            {
                "frequency": 4,
                "timing": timing,
                "deferred_years": 2,
                "guarantee_years": 3,
                "dependant": {"life": {"age": 95}, "fraction": 0.6, "overlap": overlap},
            }
            for timing, overlap in (("advance", False), ("arrears", True))
        ),
    ],
)
def test_at_sure_interest_any_contract_has_the_valuations_mean_and_variance(annuity):
    group = {"life": {"age": 96.6}, "annuity": annuity, "count": 3, "benefit": 10, "premium": 45}
    groups = [
        group,
        group | {"benefit": 4},
        group | {"duration_years": 1.55},
        group | {"duration_years": 2.7},
    ]
    basis = {"mortality": MODELS[0]["mortality"], "interest": float(np.expm1(0.03))}
    exact = Valuation.model_validate({"basis": basis, "portfolio": {"groups": groups}}).run()
    total = measure(*groups, models=[MODELS[0] | {"weight": 1}], short_rate=SURE).by_time[0].total
    assert parts(total) == pytest.approx([exact.best_estimate, 0, 0, exact.standard_deviation**2], rel=1e-10)


def test_only_the_insurance_risk_per_policy_falls_with_the_size_of_the_pool():
    small, large = (parts(measure(GROUP | {"count": count}).by_time[0].per_policy) for count in (1, 1000))
    assert large == pytest.approx([*small[:3], small[3] / 1000])


def test_a_premium_on_each_models_own_basis_leaves_no_surplus_and_no_uncertainty_at_the_end():
    last = measure(PENSION, subject="fund", premium_payment="yearly", short_rate=SURE, times=[11]).by_time[0]
    assert last.model_means == pytest.approx([0, 0], abs=1e-9)
    first = measure(PENSION, subject="surplus", premium_payment="yearly").by_time[0]
    assert first.model_means == pytest.approx([0, 0], abs=1e-9)


def test_a_premium_on_a_fixed_basis_is_the_same_under_every_model():
    basis = {"mortality": MODELS[0]["mortality"], "interest": 0.03, "loadings": {"margin": 0.1}}
    values = np.append(1, np.cumprod(1 - TABLES[0])) / 1.03 ** np.arange(13)
    premium = float(11 * values[3:].sum() / values[:3].sum())
    fields = {"subject": "fund", "times": [0, 4, 11]}
    priced = measure(PENSION, premium_basis=basis, premium_payment="yearly", **fields)
    given = measure(PENSION | {"yearly_premium": premium}, **fields)
    for ours, theirs in zip(priced.by_time, given.by_time, strict=True):
        assert parts(ours.total) == pytest.approx(parts(theirs.total))


def test_a_benefit_that_is_left_out_is_the_same_under_every_model():
    bought = measure({"life": {"age": 95}, "premium": 100}).by_time[0]
    factors = np.array(measure(GROUP).by_time[0].model_means)
    assert bought.model_means == pytest.approx(100 * factors / (WEIGHTS @ factors))


def test_an_issue_age_moves_the_life_and_its_dependant_together():
    def couple(life, dependant):
        annuity = {"dependant": {"life": dependant, "fraction": 0.5}}
        return GROUP | {"life": life, "annuity": annuity, "duration_years": 1}

    fields = {"subject": "surplus", "times": [0, 3], "start_date": "2030-01-01"}
    moved = measure(couple({"birth_date": "1934-01-01"}, {"age": 95}), issue_ages=[99], **fields)
    assert moved.by_issue_age[0].by_time == measure(couple({"age": 100}, {"age": 99}), **fields).by_time


def test_the_age_at_issue_is_counted_in_days_like_any_age():
    # 2029-02-28 is two months before time 0 for instalments, and 59 days for an age.
    dated = {"life": {"birth_date": "1930-02-28"}, "benefit": 1}
    fields = {"start_date": "2029-04-28", "short_rate": RATE, "models": MODELS, "issue_ages": [99]}
    table = Portfolio(groups=[dated]).table.having(issue_date=np.array(["2029-02-28"], "M8[D]"))
    result = ModelRisk(portfolio=table, **fields).run()
    assert parts(result.by_issue_age[0].by_time[0].total) == pytest.approx(parts(result.by_time[0].total))


@pytest.mark.parametrize("rule", ["nearest", "down"])
def test_the_models_follow_the_year_rounding(rule):
    shared = {"year": 2026, "max_age": 110, "year_rounding": rule}
    group = {"life": {"age": 70.8}, "benefit": 1}
    basis = shared | {"mortality": LEE_CARTER, "interest": float(np.expm1(0.03))}
    exact = Valuation(basis=basis, portfolio={"groups": [group]}).run().best_estimate
    result = measure(group, models=[{"mortality": LEE_CARTER, "weight": 1}], short_rate=SURE, **shared)
    assert result.by_time[0].total.mean == pytest.approx(exact, rel=1e-10)


@pytest.mark.parametrize(
    "fields",
    [{}, {"subject": "fund", "premium_basis": {"mortality": MODELS[1]["mortality"], "interest": 0.01}}],
)
def test_a_book_in_many_parts_gives_what_it_gives_whole(fields, monkeypatch):
    groups = [each | {"life": {"age": 96}} for each in (*MONTHLY[:60], {"premium": 100}, *MONTHLY[:5])]
    request = {"models": MODELS, "short_rate": RATE, "portfolio": {"groups": groups}, "issue_ages": [96]}
    whole = ModelRisk(**request, **fields, times=[0, 3]).run()
    monkeypatch.setattr("annuitas.funds.model_risk_plan._A_BLOCK", 0.003)
    study = ModelRisk(**request, **fields, times=[0, 3])
    assert study.check().blocks > 4
    assert list(differences(whole.model_dump(), study.run().model_dump(), 1e-9)) == []


def test_weights_must_add_up_to_one():
    with pytest.raises(ValidationError, match=r"add up to 1, not 0\.7"):
        measure(models=MODELS[:1])


SHORT_TABLE = {"mortality": {"type": "table", "first_age": 95, "qx": [0.1, 0.2]}, "weight": 0.3}
MONTHLY = [GROUP | {"annuity": {"frequency": 12}, "duration_years": day / 365} for day in range(3000)]
EVERYTHING = {
    "models": [MODELS[0] | {"weight": 0.02}] * 50,
    "times": list(range(131)),
    "issue_ages": list(range(131)),
}


@pytest.mark.parametrize(
    ("groups", "fields", "path", "reason"),
    [
        ([GROUP | {"count": 0}], {}, ("portfolio",), "no policies"),
        ([GROUP], {"issue_ages": [95, 60]}, ("issue_ages", 1), "At the issue age 60"),
        ([GROUP], {"models": [MODELS[0], SHORT_TABLE]}, ("max_age",), "Under model 2: The mortality stops"),
        ([GROUP], {"short_rate": RATE | {"volatility": 1}}, ("short_rate", "volatility"), "out of range"),
        (
            [GROUP],
            {"premium_basis": {"mortality": SHORT_TABLE["mortality"], "interest": 0}},
            ("premium_basis", "max_age"),
            "stops at age 96",
        ),
        (MONTHLY, EVERYTHING, ("portfolio",), "too much work"),
    ],
)
def test_a_refusal_points_into_the_request(groups, fields, path, reason):
    with pytest.raises(InputError, match=reason) as refusal:
        measure(*groups, **fields)
    assert refusal.value.path == path


def test_the_result_names_its_premium_basis_and_the_source_of_each_warning():
    law = {"type": "gompertz_gamma", "alpha": 5e-6, "beta": 0.11, "delta": 18}
    request = ModelRisk(
        models=[{"mortality": law | {"converged": settled}, "weight": 0.5} for settled in (True, False)],
        short_rate={"speed": 0.2, "long_term_rate": 0.03, "volatility": 0.01, "initial_rate": 0.03},
        portfolio={"groups": [{"life": {"age": 65}, "benefit": 1}]},
        premium_basis={"mortality": law | {"converged": False}, "interest": 0.03},
        issue_ages=[60],
    )
    result = request.run()
    assert result.basis == request.premium_basis.label
    sources = [notice.detail.partition(":")[0] for notice in result.warnings]
    assert sources == ["Under `premium_basis`", "Under model 2"]
