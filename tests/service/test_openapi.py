"""The OpenAPI document is current and complete, its examples work, and so does a client made from it."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from service.app import create_app
from service.http.openapi import as_text
from tests.support.server import ROOT

FILE = ROOT / "openapi/openapi.json"
DOCUMENT = json.loads(FILE.read_text())
OPERATIONS = [
    (method, path, each) for path, ways in DOCUMENT["paths"].items() for method, each in ways.items()
]
WITH_BODIES = {each[2]["operationId"]: each for each in OPERATIONS if "requestBody" in each[2]}

GENERATED_CLIENT = """
import json, sys
from generated import Client
from generated.api.capital import start_capital_run
from generated.api.jobs import get_job
from generated.api.quotes import quote
from generated.models import CapitalResult, CapitalRun, Life, Quote

client = Client(sys.argv[1], httpx_args={"trust_env": False})
life = Life(age=65, risk_class="G2")
price = quote.sync(client=client, body=Quote(basis="frailty-italy", life=life, premium=100))
job = start_capital_run.sync(client=client, body=CapitalRun.from_dict(json.loads(sys.argv[2])))
job = get_job.sync(job.id, client=client, wait=100)
assert isinstance(job.result, CapitalResult), job
print(json.dumps([price.benefit, job.result.by_time[0].capital["R3"].amount]))
"""


def test_the_document_is_current():
    is_current = FILE.read_text() == as_text(create_app())
    assert is_current, "Run `make openapi`."


def test_every_field_and_parameter_is_described():
    for name, schema in DOCUMENT["components"]["schemas"].items():
        for field, details in schema.get("properties", {}).items():
            assert details.get("description"), (name, field)
    for _, path, operation in OPERATIONS:
        assert operation["description"], path
        assert all(parameter.get("description") for parameter in operation.get("parameters", [])), path


def test_operations_and_schemas_have_clean_names():
    names = [operation["operationId"] for *_, operation in OPERATIONS]
    assert len(set(names)) == len(names)
    assert all(re.fullmatch("[a-z]+(_[a-z]+){0,3}", name) for name in names)
    assert all(name.isalnum() for name in DOCUMENT["components"]["schemas"])


@pytest.mark.parametrize("name", WITH_BODIES)
def test_a_route_has_examples_and_they_succeed(name, server):
    method, path, operation = WITH_BODIES[name]
    content = operation["requestBody"]["content"]
    examples = [each["value"] for media in content.values() for each in media.get("examples", {}).values()]
    assert examples
    for example in examples:
        body = {"content" if isinstance(example, str) else "json": example}
        answer = server.client.request(method, path.format(name="example"), **body)
        assert answer.is_success, answer.text
        if answer.status_code == 202:
            assert server.wait_for(answer.json()["id"])["status"] == "succeeded"


def test_every_example_file_belongs_to_a_route():
    shown = {
        name
        for *_, operation in WITH_BODIES.values()
        for media in operation["requestBody"]["content"].values()
        for name in media.get("examples", {})
    }
    assert shown == {file.stem for file in ROOT.glob("examples/*.*") if file.suffix != ".md"}


def test_the_docs_page_loads_nothing_from_elsewhere(client):
    sources = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert sources
    assert all(source.startswith("/") and client.get(source).is_success for source in sources)


def test_a_generated_client_quotes_and_runs_a_job(server, tmp_path):
    # The generator knows no workbook's media type.
    workbooks = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    config = {"post_hooks": [], "content_type_overrides": {workbooks: "application/octet-stream"}}
    (tmp_path / "config.json").write_text(json.dumps(config))
    options = ["--path", FILE, "--meta", "none", "--output-path", "generated", "--config", "config.json"]
    generator = Path(sys.executable).with_name("openapi-python-client")
    subprocess.run([generator, "generate", "--fail-on-warning", *options], cwd=tmp_path, check=True)
    request = (ROOT / "examples/capital-runs.json").read_text()
    printed = subprocess.check_output(
        [sys.executable, "-c", GENERATED_CLIENT, server.url, request], cwd=tmp_path
    )
    benefit, capital = json.loads(printed)
    assert benefit == pytest.approx(5.034, abs=5e-4)
    assert (
        capital
        == server.run_job("/v1/capital-runs", json.loads(request))["by_time"][0]["capital"]["R3"]["amount"]
    )
