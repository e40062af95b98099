import json

import pytest

from annuitas import LeeCarterFit, Quote
from annuitas.reports.mortality_in_words import mortality as in_words
from tests.support.mortalities import (
    LEE_CARTER,
    QX,
    TABLE,
    adjusted,
    by_sex,
    converging,
    model_of,
    projected,
)
from tests.support.populations import dataset_of, lee_carter_deaths

MAN = {"life": {"age": 65, "sex": "male"}, "benefit": 1}


def on(mortality):
    return {"basis": {"mortality": mortality, "interest": 0.03, "year": 2026}}


def test_the_built_in_models_are_listed_and_read(client):
    listed = client.get("/v1/built-in-models").raise_for_status().json()["items"]
    assert [(each["name"], each["last_year"]) for each in listed] == [
        ("lee-carter-italy", 2019),
        ("lee-carter-uk", 2016),
    ]
    content = client.get("/v1/built-in-models/lee-carter-uk").raise_for_status().json()["content"]
    inline, named = (
        client.post("/v1/quotes", json=on(each) | MAN).json() for each in (content, "lee-carter-uk")
    )
    assert (inline["premium"], inline["basis"]) == (named["premium"], named["basis"])
    assert client.get("/v1/built-in-models/lee-carter-usa").status_code == 404


def test_stored_tables_and_models_make_a_basis_that_is_published_run_and_reported(server):
    fit = {"type": "lee_carter", "dataset": dataset_of(*lee_carter_deaths(1e5)).model_dump(mode="json")}
    stored, here = server.run_job("/v1/mortality-fits", fit)["model"], LeeCarterFit(**fit).run().mortality
    # With no header, the upload warns.
    file = "\n".join(f"{30 + row},{rate!r}" for row, rate in enumerate(QX.tolist()))
    upload = server.client.post("/v1/tables", content=file).raise_for_status().json()

    def basis(table, model):
        men = adjusted(projected(table, converging(model), trend="lee-carter-uk"), multiplier=0.95)
        return on(by_sex(men, projected(table, model), correlation=0.8))

    server.client.put("/v1/bases/with-trend", json=basis(upload["id"], stored)["basis"]).raise_for_status()
    groups = [MAN, MAN | {"life": {"age": 65, "sex": "female"}}]
    request = {"basis": "with-trend", "portfolio": {"groups": groups}, "paths": 1000}
    job = server.client.post("/v1/capital-runs", json=request).raise_for_status().json()
    result = server.client.get(f"/v1/jobs/{job['id']}", params={"wait": 60}).json()["result"]
    expected = sum(Quote(**basis(TABLE, here), **group).run().premium for group in groups)
    assert result["by_time"][0]["best_estimate"] == pytest.approx(expected)
    assert {each["code"] for each in upload["warnings"]} & {each["code"] for each in result["warnings"]}
    report = server.client.get(f"/v1/jobs/{job['id']}/report").raise_for_status().text
    assert "Men: The trend risk is that of lee-carter-uk (" in report

    refused = server.client.post("/v1/quotes", json=on(projected(improvement=upload["id"])) | MAN)
    assert [each["pointer"] for each in refused.json()["errors"]] == ["/basis/mortality/improvement"]


@pytest.mark.parametrize(
    ("mortality", "words"),
    [
        (
            adjusted(projected("soa:2386", converging("soa:3610")), multiplier=0.95),
            "95% of S1PMA (soa:2386), improving towards 1.5% a year. The table is as at 2018. Improvements "
            "start at Scale MP-2020 Male (soa:3610) in 2022, and converge over 10 years by age and 20 by",
        ),
        (
            adjusted(TABLE, age_shift=-1),
            "A life table for the ages 30 to 120, with lives taken as 1 year younger.",
        ),
        (projected(improvement=LEE_CARTER), "from 2018 as in a Lee-Carter model fitted up to 2020."),
        (
            projected(improvement=converging(long_term_rate=[[62, 0.0135], [115, 0]])),
            "1.35% a year at age 62, 0%",
        ),
        (
            by_sex("lee-carter-uk", correlation=0.9),
            "women: lee-carter-uk (women; data of the Human Mortality Database to 2016). The sexes' shocks "
            "have a correlation of 0.9.",
        ),
    ],
)
def test_a_report_names_a_basis_as_people_do(mortality, words):
    stored = json.loads(model_of(mortality).model_dump_json())
    assert words in in_words(model_of(stored))
