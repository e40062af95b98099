import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats

from annuitas.errors import InputError, pointer
from annuitas.fitting import markov_ageing
from annuitas.fitting.prevalence import Prevalence
from annuitas.fitting.time_change import estimate_time_change
from annuitas.mortality.model import Cohort
from annuitas.studies.fits.le_bras import LeBrasFit
from annuitas.studies.fits.markov_ageing import MarkovAgeingFit
from tests.support.chains import AUSTRALIA, LE_BRAS, alive, chain, rates_along, rates_of
from tests.support.shared import ips55

THREE_STATES = chain(
    [0.7, 0.25, 0.05], (60, [0.06, 0.04], [0.002, 0.02, 0.15]), (80, [0.25, 0.2], [0.02, 0.08, 0.3])
)
# Table 2 of Sherris and Zhou (2013), without the dead.
SURVEY = {
    40: [47.6, 42.5, 7.5, 0.2, 0.2],
    50: [40.9, 37.9, 12.6, 4.7, 0.3],
    60: [21.1, 41.0, 18.2, 11.8, 0.9],
    70: [13.0, 31.1, 16.9, 21.8, 2.2],
}


def table_of(model, steps=None):
    first = model.first_age
    rates = rates_along(model, Cohort(first, first), np.ones(110 - first) if steps is None else steps)
    return {"type": "table", "first_age": first, "qx": rates.tolist()}


def observed(age, living):
    return {"age": age, "shares": (np.array(living) / sum(living)).tolist()}


def shares_of(model, ages):
    return [observed(age, alive(model, np.array(model.initial_shares), model.first_age, age)) for age in ages]


def codes(result):
    return {notice.code for notice in result.warnings}


@pytest.mark.parametrize("fields", [{}, {"ages": (60, 100), "origin_age": 20}])
def test_le_bras_is_recovered_from_its_twins_table(fields):
    rates = LE_BRAS.to_gompertz_gamma().rates(Cohort(20, 20))
    result = LeBrasFit(table={"type": "table", "first_age": 20, "qx": rates.tolist()}, **fields).run()
    assert rates_of(result.parameters) == pytest.approx(rates_of(LE_BRAS), rel=1e-6)
    assert (result.converged, result.warnings) == (True, [])


def test_no_nearby_le_bras_model_fits_a_real_table_better():
    result = LeBrasFit(table=ips55()).run()
    table = np.array(ips55()["lx"])

    def sum_of_squares(model):
        return ((np.cumprod(1 - model.rates(Cohort(20, 20)))[:90] - table[21:111] / table[20]) ** 2).sum()

    assert result.sum_of_squares == pytest.approx(sum_of_squares(result.mortality))
    for rate in ("base_ageing", "ageing_step", "base_force", "force_step"):
        for factor in (0.999, 1.001):
            nearby = result.mortality.replace(**{rate: factor * getattr(result.mortality, rate)})
            assert sum_of_squares(nearby) > result.sum_of_squares


def test_a_table_with_no_slowing_has_no_heterogeneity():
    rates = -np.expm1(-0.001 - 0.004 * np.exp(0.1 * np.arange(50)))
    result = LeBrasFit(table={"type": "table", "first_age": 60, "qx": rates.tolist()}).run()
    assert result.largest_survival_error < 1e-5
    assert codes(result) == {"no_heterogeneity"}


@pytest.mark.parametrize(
    ("model", "ages"), [(THREE_STATES, [64.5, 74.5, 84.5, 94.5, 110]), (AUSTRALIA, range(40, 111, 5))]
)
def test_a_chain_is_recovered_from_its_table_and_shares(model, ages):
    result = MarkovAgeingFit(
        table=table_of(model),
        band_ages=[band.from_age for band in model.bands],
        state_shares=shares_of(model, ages),
        time_change_variance=0.05,
        starts=1,
    ).run()
    assert result.converged
    assert result.parameters.initial_shares == pytest.approx(model.initial_shares, abs=1e-5)
    for fitted, true in zip(result.parameters.bands, model.bands, strict=True):
        assert fitted.ageing + fitted.death == pytest.approx(true.ageing + true.death, abs=1e-4)
    assert (result.mortality.time_change_variance, result.time_change) == (0.05, None)
    assert result.state_shares[1].fitted == pytest.approx(result.state_shares[1].observed, abs=1e-6)


def test_the_papers_survey_leads_near_the_papers_matrices():
    """The paper's life table isn't printed, so its Le Bras fit stands in."""
    shares = [observed(age, living) for age, living in SURVEY.items()]
    result = MarkovAgeingFit(table=LE_BRAS, state_shares=shares, starts=1).run()
    for fitted, printed in zip(result.parameters.bands[:2], AUSTRALIA.bands, strict=False):
        assert fitted.ageing == pytest.approx(printed.ageing, rel=0.1)
    assert all((np.diff(band.death) >= 0).all() for band in result.parameters.bands)
    assert result.mortality.time_change_variance == result.time_change.variance < 0.1
    assert "rates_not_determined" in codes(result)


def test_death_rates_rise_with_the_state_even_where_the_data_say_otherwise():
    falling = chain([0.8, 0.2], (60, [0.1], [0.09, 0.03]))
    shares = shares_of(falling, [60, 70, 80])
    result = MarkovAgeingFit(table=table_of(falling), band_ages=[], state_shares=shares, starts=1).run()
    healthy, ill = result.parameters.bands[0].death
    assert healthy <= ill
    assert "poor_fit" in codes(result)


def test_a_table_alone_fits_the_population_and_says_so():
    model = chain([1, 0], (60, [0.08], [0.005, 0.2]))
    result = MarkovAgeingFit(table=table_of(model), states=2, band_ages=[], starts=2).run()
    assert result.largest_survival_error < 1e-7
    assert result.parameters.initial_shares == (1, 0)
    assert "states_not_observed" in codes(result)


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(markov_ageing, "_MOST_STEPS", 3)
    result = MarkovAgeingFit(table=LE_BRAS, time_change_variance=0, starts=1).run()
    assert not result.converged
    assert "not_converged" in codes(result)


@pytest.mark.parametrize("variance", [0.01, 0.095, 0.6])
def test_the_time_change_is_read_back_from_a_table(variance):
    steps = np.random.default_rng(4).gamma(1 / variance, variance, 50)
    survival = np.cumprod(1 - np.array(table_of(THREE_STATES, steps)["qx"]))
    estimate = estimate_time_change(THREE_STATES, survival)
    trials = estimate.variance * np.array([[0.999], [1], [1.001]])
    assert stats.gamma.logpdf(steps, 1 / trials, scale=trials).sum(axis=1).argmax() == 1
    assert estimate.standard_error == pytest.approx(estimate.variance * np.sqrt(2 / 50), rel=0.1)
    assert estimate.variance == pytest.approx(variance, abs=4 * variance * np.sqrt(2 / 50))


def test_an_even_clock_gets_the_lowest_variance():
    survival = np.cumprod(1 - np.array(table_of(THREE_STATES)["qx"]))
    assert estimate_time_change(THREE_STATES, survival).variance == 0.001


def test_a_life_is_in_the_state_of_its_worst_condition():
    conditions = [
        {"name": "mild", "severity": 0.0001, "prevalence": [0.9, 0.9]},
        {"name": "grave", "severity": 0.05, "prevalence": [0.1, 0.3]},
        {"name": "middling", "severity": 0.001, "prevalence": [0.5, 0.0]},
        {"name": "also middling", "state": 2, "prevalence": [0.2, 0.2]},
    ]
    young, old = Prevalence(
        ages=[50, 70], conditions=conditions, severity_bounds=[0.001, 0.02]
    ).state_shares()
    assert young.shares == pytest.approx([0.9 * 0.5 * 0.8, 0.9 * (0.5 + 0.5 * 0.2), 0.1])
    assert old.shares == pytest.approx([0.7 * 0.8, 0.7 * 0.2, 0.3])


def test_a_fit_to_prevalence_is_the_fit_to_its_shares():
    model = chain([0.8, 0.2], (60, [0.05], [0.01, 0.12]))
    ill = [each["shares"][1] for each in shares_of(model, [65, 75])]
    prevalence = {"ages": [65, 75], "conditions": [{"name": "ill", "state": 2, "prevalence": ill}]}
    result = MarkovAgeingFit(table=table_of(model), band_ages=[], prevalence=prevalence, starts=1).run()
    assert result.parameters.bands[0].death == pytest.approx([0.01, 0.12], abs=1e-6)


FALLING = {"type": "table", "first_age": 20, "qx": np.linspace(0.1, 0.01, 30).tolist()}
NO_DEATHS = {"type": "table", "first_age": 20, "qx": [0.0] * 60}
HALVES = [0.5, 0.5]


@pytest.mark.parametrize(
    ("fit", "fields", "place", "cause"),
    [
        (LeBrasFit, {"table": FALLING}, "/ages", "rise with age"),
        (LeBrasFit, {"table": NO_DEATHS}, "/ages", "with deaths"),
        (LeBrasFit, {"table": FALLING, "ages": (20, 60)}, "/ages/1", "up to age 50"),
        (LeBrasFit, {"ages": (90, 60)}, "/ages", "at least 5"),
        (LeBrasFit, {"ages": (10, 60)}, "/ages", "outside"),
        (LeBrasFit, {"origin_age": 30}, "/origin_age", "first age, 20"),
        (MarkovAgeingFit, {"ages": (60, 66)}, "/states", "6 observations"),
        (MarkovAgeingFit, {"band_ages": (90, 70)}, "/band_ages", "rising"),
        (MarkovAgeingFit, {"band_ages": (70, 110)}, "/band_ages", "40 to 109"),
        (MarkovAgeingFit, {"initial_shares": (0.5, 0.4)}, "/initial_shares", "sum to 1"),
        (MarkovAgeingFit, {"initial_shares": HALVES, "states": 3}, "/initial_shares", "3 states"),
        (MarkovAgeingFit, {"state_shares": [observed(30, HALVES)]}, "/state_shares/0/age", "40 to 110"),
        (
            MarkovAgeingFit,
            {"state_shares": [observed(50, HALVES)], "states": 3},
            "/state_shares/0/shares",
            "3 states",
        ),
    ],
)
def test_a_fit_that_cannot_be_made_names_its_cause(fit, fields, place, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        fit(**{"table": LE_BRAS} | fields).check()
    assert pointer(refusal.value.path) == place


def test_observed_shares_must_sum_to_1():
    with pytest.raises(ValidationError, match="sum to 1"):
        MarkovAgeingFit(table=LE_BRAS, state_shares=[{"age": 50, "shares": [0.5, 0.4]}])
