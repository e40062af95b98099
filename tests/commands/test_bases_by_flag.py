"""`--basis`, `--mortality`, `annuitas publish` and `annuitas sample requests`."""

import json
from pathlib import Path

import pytest

from tests.support.server import ROOT

QUOTE = {"life": {"age": 80, "risk_class": "yes"}, "benefit": 1}
TABLE = {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}


@pytest.fixture
def run(command, server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    files = {
        "quotes": QUOTE,
        "table": TABLE,
        "basis": {"mortality": "soa:2585", "interest": 0},
        "classed": {"mortality": "soa:2585", "interest": 0, "classes": [{"name": "own"}]},
        "fitted": {"model": "mdl_1", "classes": [{"name": "yes"}]},
        "no-deaths": {"model": None},
    }
    for name, content in files.items():
        Path(f"{name}.json").write_text(json.dumps(content))
    return lambda line, **options: command(*line.split(), "--url", server.url, **options)


def test_a_studys_result_brings_its_model_and_its_classes(run, client):
    Path("experience-studies.json").write_bytes((ROOT / "examples/experience-studies.json").read_bytes())
    study = json.loads(run("submit experience-studies.json --report study.json --json").out)
    basis = {"mortality": study["model"], "classes": study["classes"], "interest": 0}
    expected = client.post("/v1/quotes", json=QUOTE | {"basis": basis}).json()["premium"]
    assert run("publish from-a-study basis.json --mortality study.json").code == 0
    for flags in ("--basis basis.json --mortality study.json", "--basis from-a-study"):
        assert json.loads(run(f"submit quotes.json --json {flags}").out)["premium"] == expected


def test_a_mortality_in_a_file_changes_a_named_basis(run):
    assert run("publish at-no-interest basis.json").code == 0
    line = "submit - --route quotes --json --basis at-no-interest --mortality table.json"
    assert json.loads(run(line, given={"life": {"age": 99}, "benefit": 1}).out)["premium"] == 0.5 + 0.25


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("submit quotes.json --basis missing.json", "missing.json can't be used"),
        ("submit quotes.json --mortality table.json", "Give --basis"),
        ("submit quotes.json --basis basis.json --mortality no-deaths.json", "no fitted model"),
        ("submit quotes.json --basis classed.json --mortality fitted.json", "its own classes"),
        ("submit quotes.json --basis basis.json --report basis.json", "would overwrite"),
        ("submit quotes.json --route experience-updates --basis basis.json", "takes no basis"),
        ("submit quotes.json --route experience-updates --mortality soa:2585", "takes no mortality"),
        ("publish frailty-italy basis.json", "reserved"),
    ],
)
def test_a_slip_is_refused(run, line, words):
    ran = run(line)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_the_sample_requests_never_replace_a_file(command, tmp_path):
    (tmp_path / "basis.json").write_text("mine")
    assert "already holds basis.json" in command("sample", "requests", tmp_path).code
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
