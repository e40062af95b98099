"""Schemathesis, seeded and bounded, against every route of a real service."""

import json
import re
import subprocess
import sys
from pathlib import Path

from annuitas.catalogue import BUILT_IN_BASES
from tests.support.guarded import RUN
from tests.support.server import Server

KEY = {"Authorization": "Bearer schemathesis"}
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "ignored_auth",
    "unsupported_method",
)
OPTIONS = (
    *("--checks", ",".join(CHECKS), "--phases", "examples,fuzzing", "--seed", "1", "--max-examples", "5"),
    *(
        "--request-timeout",
        "120",
        "--generation-database",
        "none",
        "--no-shrink",
        "--suppress-health-check",
        "all",
        "--no-color",
    ),
)


def without_circles(schemas):
    """In a request, a mortality holds only tables and laws. Unrolling the whole recursion takes minutes."""
    inner = {name: set(re.findall(r'schemas/([^"]+)"', json.dumps(each))) for name, each in schemas.items()}

    def leads_back(name):
        reached = set(inner[name])
        while more := set().union(*map(inner.get, reached)) - reached:
            reached |= more
        return name in reached

    circular = {name for name in schemas if leads_back(name) and not name.startswith("Resolved")}

    def is_circular(node):
        return node.get("items", node).get("$ref", "").rpartition("/")[2] in circular

    def cut(node):
        node.pop("discriminator", None)
        for union in node.keys() & {"anyOf", "oneOf"}:
            node[union] = [cut(each) for each in node[union] if not is_circular(each)]
        return node

    for name in circular:
        fields = schemas[name]["properties"]
        schemas[name]["properties"] = {
            key: cut(each) for key, each in fields.items() if not is_circular(each)
        }


def with_ways_in(server):
    """The service's own document, with names and requests that exist. Random ones are nearly all refused."""
    client = server.client
    document = client.get("/openapi.json").json()
    without_circles(document["components"]["schemas"])
    for schema in document["components"]["schemas"].values():
        if (
            "anyOf" in (basis := schema.get("properties", {}).get("basis", {}))
            and "warnings" not in schema["properties"]
        ):
            basis["anyOf"] = [
                {"enum": list(BUILT_IN_BASES)},
                *(each for each in basis["anyOf"] if "$ref" in each),
            ]
    jobs = [server.wait_for(client.post("/v1/capital-runs", json=RUN).json()["id"])["id"]]
    for path, operations in document["paths"].items():
        if "202" in operations.get("post", {}).get("responses", {}):
            for example in operations["post"]["requestBody"]["content"]["application/json"][
                "examples"
            ].values():
                if (answer := client.post(path, json=example["value"])).status_code == 202:
                    jobs.append(server.wait_for(answer.json()["id"])["id"])
    # Reading these checks every kind of result against its schema.
    document["paths"]["/v1/jobs/{job_id}"]["get"]["parameters"][0]["examples"] = {
        job: {"value": job} for job in jobs
    }
    return document


def test_no_request_gets_a_server_error_or_an_answer_outside_the_schema(tmp_path):
    settings = {"api_keys": "root:admin:schemathesis", "shutdown_seconds": 1, "max_job_work": 1e11}
    with Server(tmp_path / "data", workers=1, **settings) as server:
        server.client.headers.update(KEY)
        (tmp_path / "openapi.json").write_text(json.dumps(with_ways_in(server)))
        command = [Path(sys.executable).with_name("schemathesis"), "run", "openapi.json", "--url", server.url]
        outcome = subprocess.run(
            [*command, "--header", f"Authorization: {KEY['Authorization']}", *OPTIONS],
            cwd=tmp_path,
            env=server.environment | {"NO_PROXY": "127.0.0.1"},
            capture_output=True,
            text=True,
        )
    print(outcome.stdout, outcome.stderr)
    assert outcome.returncode == 0
