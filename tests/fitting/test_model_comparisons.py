import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import poisson

from annuitas import ApcFit, CapitalRun, CbdFit, InputError, ModelComparison, ModelRisk, Projection, Quote
from tests.support.populations import cohort_deaths, dataset_of

DEATHS, EXPOSURES = cohort_deaths()
DATASET = dataset_of(DEATHS, EXPOSURES)
BORN = np.arange(1990, 2020) - np.arange(60, 80)[:, None]
USED = (BORN >= 1914) & (BORN <= 1956)
BOOK = {"groups": [{"life": {"age": 65}, "benefit": 1}]}
RISK = {
    "short_rate": {"speed": 0.1, "long_term_rate": 0.03, "volatility": 0, "initial_rate": 0.03},
    "portfolio": BOOK,
    "year": 2020,
    "old_ages": "kannisto",
}


@pytest.fixture(scope="module")
def result():
    return ModelComparison(dataset=DATASET, models=["cbd", "apc", "lee_carter"], seed=1).run()


def row_of(result, name):
    return next(row for row in result.ranking if row.name == name)


def test_the_true_model_comes_first_with_its_own_fits_figures(result):
    best, alone = result.ranking[0], ApcFit(dataset=DATASET).run()
    assert (best.name, best.bic_rank, best.model) == ("Age-period-cohort", 1, alone.model)
    assert best.bic == pytest.approx(alone.bic)
    by_error = sorted(result.ranking, key=lambda row: row.backtest_error)
    assert [row.backtest_rank for row in by_error] == [1, 2, 3]
    assert (result.cell_count, result.held_out_years, result.warnings) == (USED.sum(), (2013, 2019), [])


def test_a_logit_model_is_scored_as_poisson_on_the_same_cells(result):
    fitted = CbdFit(dataset=DATASET, clip=3).run().parameters
    odds = np.exp(np.array(fitted.kt1) + np.outer(np.arange(60, 80) - 69.5, fitted.kt2))
    q = odds / (1 + odds)
    expected = poisson.logpmf(DEATHS, EXPOSURES * q / (1 - q / 2))[USED].sum()
    row = row_of(result, "Cairns-Blake-Dowd")
    assert row.log_likelihood == pytest.approx(expected)
    assert row.bic == pytest.approx(60 * np.log(USED.sum()) - 2 * expected)


def test_the_backtest_scores_a_forecast_from_the_earlier_years_alone(result):
    earlier = ApcFit(dataset=dataset_of(DEATHS[:, :23], EXPOSURES[:, :23])).run().mortality
    used = USED[:, 23:]
    deaths, forecast = (
        DEATHS[:, 23:][used],
        1e6 * np.array(Projection(mortality=earlier, horizon=7).run().mx)[used],
    )
    deviance = 2 * (deaths * np.log(deaths / forecast) - deaths + forecast).sum()
    row = result.ranking[0]
    assert row.backtest_error == pytest.approx((deviance / deaths.sum()) ** 0.5)
    assert row.backtest_ratio == pytest.approx(deaths.sum() / forecast.sum())


def test_the_value_and_the_capital_are_those_of_the_model(result):
    row = result.ranking[0]
    basis = {
        "mortality": result.candidates[0].mortality,
        "interest": 0.03,
        "year": 2020,
        "old_ages": "kannisto",
    }
    assert row.annuity_value == pytest.approx(Quote(basis=basis, life={"age": 65}, benefit=1).run().premium)
    run = CapitalRun(
        basis=basis, portfolio=BOOK, uncertainty={"deaths": "expected"}, rules=["R3"], paths=4000, seed=2
    )
    ours, theirs = row.capital["R3"], run.run().by_time[0].capital["R3"]
    error = np.hypot(ours.standard_error, theirs.standard_error / row.annuity_value)
    assert ours.ratio == pytest.approx(theirs.ratio, abs=4 * error)


def test_all_models_keep_to_the_cells_that_each_can_use():
    deaths = DEATHS * (BORN != 1915)
    request = ModelComparison(dataset=dataset_of(deaths, EXPOSURES), models=["cbd", "apc"], holdout_years=0)
    result = request.run()
    assert result.cell_count == (USED & (BORN > 1915)).sum()
    kept = dataset_of(np.where(USED & (BORN > 1915), deaths, np.nan), EXPOSURES)
    assert row_of(result, "Cairns-Blake-Dowd").annuity_value == pytest.approx(
        ModelComparison(dataset=kept, models=["cbd"], holdout_years=0).run().ranking[0].annuity_value
    )


def test_a_model_that_fails_is_left_out_with_its_cause():
    result = ModelComparison(dataset=DATASET, ages=(65, 67), clip=0, models=["m7", "lee_carter"]).run()
    assert ([row.name for row in result.ranking], result.models) == (["Lee-Carter"], [])
    left_out, unpriced = result.warnings
    assert left_out.detail.startswith("M7: It is left out. The model isn't identified")
    assert (unpriced.code, "at least 5 ages" in unpriced.detail) == ("no_annuity_value", True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"models": ["apc", {"type": "apc"}]}, "each model once"),
        ({"models": ["li_lee"]}, "should be 'lee_carter'"),
        ({"models": [{"type": "m6", "pivot_age": 80}]}, "M6 has no `pivot_age`"),
        ({"models": [{"type": "cbd", "link": "log"}]}, "has a logit link"),
        ({"holdout_years": 28}, "can't hold out 28"),
        ({"holdout_years": 50}, "can't hold out 50"),
        ({"annuity_age": 55}, "60 to 79"),
    ],
)
def test_a_comparison_that_cant_be_made_says_why(change, words):
    with pytest.raises((InputError, ValidationError), match=words):
        ModelComparison(dataset=DATASET, **change).check()


def test_over_http_its_models_go_straight_into_model_risk_with_their_warnings(server):
    deaths = DEATHS * np.where(np.arange(30) == 29, 1.2, 1)
    request = {
        "dataset": dataset_of(deaths, EXPOSURES).model_dump(mode="json"),
        "models": ["apc", "m7"],
        "seed": 1,
    }
    there, here = server.run_job("/v1/model-comparisons", request), ModelComparison(**request).run()
    assert [warning["code"] for warning in there["warnings"]] == ["unusual_year"]
    risk = (
        server.client.post("/v1/model-risk", json=RISK | {"models": there["models"]})
        .raise_for_status()
        .json()
    )
    expected = ModelRisk(models=here.candidates, **RISK).run()
    assert risk["by_time"][0]["model_means"] == pytest.approx(expected.by_time[0].model_means)
    assert {warning["code"] for warning in risk["warnings"]} == {"unusual_year"}
