import json

import pytest

from annuitas.studies.fits.lee_carter import LeeCarterFit
from annuitas.studies.fits.li_lee import LiLeeFit
from annuitas.studies.quote import Quote
from tests.support.populations import dataset_of, lee_carter_deaths
from tests.support.server import ROOT
from tests.support.shared import shared_file

DATASET = dataset_of(*lee_carter_deaths(1e5)).model_dump(mode="json")


def test_a_fitted_model_goes_by_its_id_into_quotes_projections_and_simulations(server):
    request = {"type": "lee_carter", "dataset": DATASET, "bootstrap": 60, "seed": 4}
    fit, here = server.run_job("/v1/mortality-fits", request), LeeCarterFit(**request).run()
    assert fit["bootstrap"] == 60
    assert fit["parameters"]["kt"] == pytest.approx(here.parameters.kt)

    basis = {"mortality": fit["model"], "interest": 0.02, "year": 2025, "old_ages": "kannisto"}
    terms = {"life": {"age": 65}, "benefit": 1}
    quote = server.client.post("/v1/quotes", json={"basis": basis} | terms).raise_for_status().json()
    expected = Quote(basis=basis | {"mortality": here.mortality}, **terms).run()
    assert quote["premium"] == pytest.approx(expected.premium)

    asked = {"mortality": fit["model"], "year": 2025, "old_ages": "kannisto", "cohort_ages": [65]}
    projection = server.client.post("/v1/projections", json=asked).raise_for_status().json()
    assert projection["cohorts"][0]["life_expectancy"] == pytest.approx(quote["life_expectancy"])

    run = {"basis": basis, "portfolio": {"groups": [terms | {"count": 1000}]}, "paths": 1000, "seed": 1}
    [now] = server.run_job("/v1/simulations", run | {"uncertainty": {"parameters": "both"}})["by_time"]
    assert now["best_estimate"] == pytest.approx(1000 * quote["premium"])


def test_li_lees_model_is_stored_by_sex_with_its_warning(server):
    request = json.loads((ROOT / "examples/mortality-fits.li-lee.json").read_text())
    for grid in request["dataset"]["deaths"].values():
        for row in grid:
            row[-1] *= 1.3
    fit, here = server.run_job("/v1/mortality-fits", request), LiLeeFit(**request).run()
    basis = {"mortality": fit["model"], "interest": 0.02, "year": 2025, "old_ages": "kannisto"}
    terms = {"life": {"age": 65, "sex": "female"}, "benefit": 1}
    quote = server.client.post("/v1/quotes", json={"basis": basis} | terms).raise_for_status().json()
    assert quote["premium"] == pytest.approx(
        Quote(basis=basis | {"mortality": here.mortality}, **terms).run().premium
    )
    assert "unusual_year" in [warning["code"] for warning in quote["warnings"]]


def test_the_hmds_files_as_downloaded_lead_to_the_special_rate_benefit(server):
    files = {
        part: shared_file(f"data/hmd/ITA.{part.title()}_1x1.txt").read_bytes()
        for part in ("deaths", "exposures")
    }
    dataset = server.client.post("/v1/datasets", files=files).raise_for_status().json()["id"]
    request = {"dataset": dataset, "series": "total", "ages": [0, 100], "years": [1960, 2019]}
    fit = server.run_job("/v1/mortality-fits", {"type": "lee_carter"} | request)
    basis = {"extends": "special-rate-italy", "mortality": fit["model"]}
    terms = {"basis": basis, "life": {"age": 65, "risk_class": "enhanced"}, "premium": 1000}
    quote = server.client.post("/v1/quotes", json=terms).raise_for_status().json()
    assert quote["benefit"] == pytest.approx(70.752, abs=5e-4)


@pytest.mark.parametrize("kind", ["cbd", "booth_maindonald_smith"])
def test_the_type_picks_the_fit(server, kind):
    result = server.run_job("/v1/mortality-fits", {"type": kind, "dataset": DATASET})
    assert ("kt2" in result["parameters"]) == (kind == "cbd")
    assert (result["candidate_periods"] is None) == (kind == "cbd")


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"type": "m9"}, "/type"),
        ({"ages": [50, 79]}, "/ages"),
        ({"series": "female"}, "/series"),
        ({"dataset": "dts_unknown"}, "/dataset"),
        ({"min_period": 20}, "/min_period"),
        ({"type": "booth_maindonald_smith", "min_period": 30}, "/min_period"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused_before_it_is_queued(client, change, pointer):
    response = client.post("/v1/mortality-fits", json={"type": "lee_carter", "dataset": DATASET} | change)
    assert response.status_code == 422
    assert [error["pointer"] for error in response.json()["errors"]] == [pointer]
