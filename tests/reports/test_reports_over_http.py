import csv
import io
import subprocess
import sys

import pytest
from python_calamine import CalamineWorkbook

from tests.reports.jobs import example_request
from tests.support.guarded import RUN, assert_problem, key_of
from tests.support.server import ROOT

FILES = ("report", "result.csv", "result.xlsx")


def test_a_job_gives_its_files_to_its_owner_alone(guarded):
    client = guarded.client
    policies = {"file": ("book.csv", "age,benefit,risk_class\n65,100,G1\n70,200,G2\n")}
    portfolio = client.post("/v1/portfolios", files=policies).raise_for_status().json()["id"]
    accepted = client.post("/v1/capital-runs", json=RUN | {"portfolio": portfolio, "paths": 500})
    job = guarded.wait_for(accepted.json()["id"])
    client.delete(f"/v1/portfolios/{portfolio}").raise_for_status()
    path = f"/v1/jobs/{job['id']}"
    page, table, workbook = (client.get(f"{path}/{name}").raise_for_status() for name in FILES)

    assert page.headers["Content-Type"] == "text/html; charset=utf-8"
    assert page.headers["Content-Security-Policy"].startswith("default-src 'none';")
    assert all(text in page.text for text in (portfolio, job["result"]["basis"]["digest"], "too_few_paths"))
    assert job["provenance"]["file_name"] == "book.csv"
    assert job["description"] == "book.csv · frailty-italy@1"
    assert "book.csv: 2 policies" in page.text
    assert table.headers["Content-Type"] == "text/csv; charset=utf-8"
    assert {row["rule"]: float(row["capital"]) for row in csv.DictReader(io.StringIO(table.text))} == {
        rule: each["amount"] for rule, each in job["result"]["by_time"][0]["capital"].items()
    }
    assert "allocation" in CalamineWorkbook.from_filelike(io.BytesIO(workbook.content)).sheet_names
    assert client.get(f"{path}/result.csv?table=allocation").text.startswith("time,rule,risk_class,amount")
    assert_problem(client.get(f"{path}/result.csv?table=other"), 422, "no such table", "allocation")
    for name in FILES:
        assert_problem(client.get(f"{path}/{name}", headers=key_of("bob")), 404, "no such job")
        assert_problem(client.get(f"/v1/jobs/job_0/{name}"), 404, "no such job")


def test_raw_uploads_are_named_by_a_header_and_keep_their_ids(guarded):
    def upload(path, content, disposition):
        headers = {"Content-Disposition": f"attachment; {disposition}"}
        return guarded.client.post(path, content=content, headers=headers).raise_for_status().json()["id"]

    policies = "age,benefit\n99,123\n"
    table = upload("/v1/tables", "age,qx\n99,0.4321\n100,0.5\n101,1\n", 'filename="Own.csv"')
    first = upload("/v1/portfolios", policies, "filename*=nonsense'")
    assert upload("/v1/portfolios", policies, "filename*=UTF-8''C%3A%5Cdata%5CM%C3%BCller.csv") == first
    basis = {"mortality": {"type": "adjusted", "mortality": table, "multiplier": 0.95}, "interest": 0}
    request = {"basis": basis, "portfolio": first, "title": "Year end", "currency": "€"}
    assert guarded.client.post("/v1/valuations", json=request).status_code == 200
    job = guarded.wait_for(guarded.client.post("/v1/valuations?as_job=true", json=request).json()["id"])
    page = guarded.client.get(f"/v1/jobs/{job['id']}/report").text
    assert all(
        text in page for text in ("<h1>Year end", "<dd>Müller.csv: 1 policy", "95% of Own.csv", "€123")
    )


def test_a_job_with_no_result_says_why(guarded):
    client = guarded.client
    path = client.post("/v1/capital-runs", json=guarded.new_run(hold=0)).headers["Location"]
    early = client.get(f"{path}/report")
    assert_problem(early, 409, "no result")
    assert early.headers["Retry-After"] == "1"
    client.post(f"{path}/cancel").raise_for_status()
    for name in FILES:
        assert_problem(client.get(f"{path}/{name}"), 409, "`cancelled`")


def test_a_failed_job_gives_its_cause(guarded):
    job = guarded.wait_for(guarded.submit(guarded.new_run(**{"raise": 0})))
    assert_problem(
        guarded.client.get(f"/v1/jobs/{job['id']}/report"), 409, "`failed`", job["error"]["detail"]
    )


def test_a_stored_fit_is_projected(guarded):
    accepted = guarded.client.post("/v1/mortality-fits", json=example_request(("mortality-fit", "cbd")))
    job = guarded.wait_for(accepted.json()["id"])
    table = guarded.client.get(f"/v1/jobs/{job['id']}/result.csv?table=projection").raise_for_status()
    expected = guarded.client.post("/v1/projections", json={"mortality": job["result"]["model"]}).json()
    assert float(next(csv.DictReader(io.StringIO(table.text)))["qx"]) == pytest.approx(expected["qx"][0][0])


def test_neither_the_api_nor_the_tables_import_matplotlib():
    check = (
        "import sys, service.routes.reports, annuitas.reports.kinds; sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", check], cwd=ROOT, check=True)
