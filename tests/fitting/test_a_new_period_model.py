"""A model that states its terms alone is fitted, priced, simulated and reported like the others."""

from typing import Literal

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydantic import ValidationError

from annuitas import Basis, CapitalRun, PeriodFit, Projection, Quote
from annuitas.reports.page import html
from annuitas.reports.period_fit import PeriodFitReport
from tests.support.books import LEE_CARTER, group, portfolio
from tests.support.populations import dataset_of

AGES, YEARS = np.arange(60, 90), 15
AX = -4.6 + 0.1 * (AGES - 60) + 0.05 * np.sin(AGES)
BX = np.array([np.ones(len(AGES)), AGES.mean() - AGES, np.maximum(AGES.mean() - AGES, 0)])
_STEPS = np.random.default_rng(1).normal([[-0.02], [0], [0]], [[0.02], [0.001], [0.001]], (3, YEARS))
KT = _STEPS.cumsum(axis=1) - _STEPS.cumsum(axis=1).mean(axis=1, keepdims=True)
EXPOSURES = np.full((len(AGES), YEARS), 1e6)
DATASET = dataset_of(EXPOSURES * np.exp(AX[:, None] + BX.T @ KT), EXPOSURES)


class ThreeIndexFit(PeriodFit):
    """Plat's period terms."""

    known_as = "Three-index"

    type: Literal["three_index"] = "three_index"

    def patterns(self, ages):
        return [np.ones_like(ages), ages.mean() - ages, np.maximum(ages.mean() - ages, 0)]


REQUEST = ThreeIndexFit(dataset=DATASET, bootstrap=4, seed=1)


@pytest.fixture(scope="module")
def fit():
    return REQUEST.run()


def test_it_recovers_the_truth(fit):
    assert_allclose(fit.parameters.ax, AX, atol=1e-8)
    assert_allclose(fit.parameters.kt, KT, atol=1e-8)
    assert_allclose(fit.parameters.covariance, np.cov(np.diff(KT)), atol=1e-9)
    assert (fit.parameter_count, fit.bootstrap) == (len(AGES) + 3 * YEARS - 3, 4)


def test_it_projects_along_its_drift_with_the_walks_spread(fit):
    future = Projection(mortality=fit.mortality, horizon=10).run()
    centre = AX + (KT[:, -1] + 10 * np.diff(KT).mean(axis=1)) @ BX
    spread = np.sqrt(10 * np.einsum("ia,ij,ja->a", BX, np.cov(np.diff(KT)), BX))
    assert_allclose(np.array(future.mx)[:, -1], np.exp(centre), rtol=1e-7)
    assert_allclose(
        np.array(future.qx_upper)[:, -1], -np.expm1(-np.exp(centre + 1.959964 * spread)), rtol=1e-6
    )


def test_its_model_survives_storing_and_carries_trend_risk(fit):
    basis = Basis(mortality=fit.mortality, interest=0.02, year=2005, old_ages="kannisto")
    assert Basis.model_validate_json(basis.model_dump_json()) == basis
    risks = {"parameters": "both", "deaths": "expected"}
    run = CapitalRun(basis=basis, portfolio=portfolio(group(1000)), uncertainty=risks, paths=500, seed=1)
    capital = run.run().by_time[0].capital["R3"]
    assert capital.amount > 4 * capital.standard_error > 0


def test_it_has_a_report(fit):
    origin = {"version": "1", "build": "1+a"}
    job = {"id": "job_1", "seed": 1, "ended_at": "2026-01-02T03:04", "provenance": origin}
    report = PeriodFitReport(job | {"result": fit.model_dump(mode="json")}, REQUEST)
    assert [column.name for column in report.tables["by_year"].columns] == ["year", "kt1", "kt2", "kt3"]
    assert [column.name for column in report.tables["by_age"].columns] == ["age", "ax"]
    assert "ln m = ax + bx1·kt1 + bx2·kt2 + bx3·kt3, by Poisson likelihood." in html(report)


IN_FULL = {name: LEE_CARTER[name] for name in ("first_age", "ax", "last_year")} | {
    "type": "period",
    "link": "log",
    "bx": [LEE_CARTER["bx"]],
    "last_kt": [0],
    "drift": [-1],
    "covariance": [[1.5**2]],
}


def quote_on(mortality):
    return Quote(basis={"mortality": mortality, "interest": 0.03, "year": 2030}, life={"age": 65}, benefit=1)


def test_lee_carter_written_in_full_gives_the_same_price():
    assert quote_on(IN_FULL).run().premium == pytest.approx(quote_on(LEE_CARTER).run().premium, rel=1e-14)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"bx": [[1, 2]]}, "each of the 71 ages"),
        ({"drift": [1, 2]}, "each of the 1 patterns"),
        ({"covariance": [[1, 0]]}, "a row and a column"),
        ({"covariance": [[-1]]}, "positive semi-definite"),
        ({"first_age": 100}, "must end by 130"),
    ],
)
def test_a_model_whose_parts_disagree_is_refused(change, words):
    with pytest.raises(ValidationError, match=words):
        quote_on(IN_FULL | change)
