"""The walkthroughs' commands are run as the manual writes them, in a shell, against a real service."""

import json
import os
import re
import shlex
import shutil
import subprocess

import pytest
from python_calamine import CalamineWorkbook

from annuitas import samples
from tests.support.server import ROOT, annuitas, environment


def follow(page, server, folder):
    """What each of the page's shell blocks printed. Only the service's address is changed."""
    settings = environment(url=server.url) | {"COLUMNS": "80", "no_proxy": "127.0.0.1"}
    settings["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), settings.get("PYTHONPATH")]))
    command = f'annuitas() {{ {shlex.join(annuitas())} "$@"; }}\n'
    printed = []
    for block in re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        script = command + block.replace("localhost:8000", server.url)
        ran = subprocess.run(["sh", "-ec", script], cwd=folder, env=settings, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stderr
        printed.append(ran.stdout)
    return printed


def saved(file):
    return json.loads(file.read_text())


def sheet(file, name):
    header, *rows = CalamineWorkbook.from_path(file).get_sheet_by_name(name).to_python()
    return [dict(zip(header, row, strict=True)) for row in rows]


def figure(printed, name):
    return float(re.search(rf"^{re.escape(name)} +(\S+)$", printed, re.MULTILINE)[1].replace(",", ""))


def test_a_year_end_goes_from_an_export_to_a_report(server, command, tmp_path, monkeypatch):
    *_, valuation, capital = follow("year-end.md", server, tmp_path)

    monkeypatch.chdir(tmp_path)
    check = "submit experience-studies.json --records records.csv --mortality lee-carter-uk --json --url"
    total = json.loads(command(*check.split(), server.url).out)["total"]
    assert total["interval"][0] < samples.TRUE_SHARE < total["interval"][1] < 1
    assert total["deaths"] == sum(bool(row["Date of Death"]) for row in samples.records())

    published = server.client.get("/v1/bases/scheme").json()
    fitted = [each["value"] for each in saved(tmp_path / "study.json")["fit"]["coefficients"]]
    assert [each["value"] for each in published["mortality"]["effects"]["coefficients"]] == fitted

    gone = ("Deceased", "Transferred out")
    members = {row["Member No"] for row in samples.members() if row["Status"] not in gone}
    assert figure(valuation, "lives") == len(members)
    assert figure(capital, "best_estimate") == pytest.approx(figure(valuation, "best_estimate"))
    amounts = {row["rule"]: row["capital"] for row in sheet(tmp_path / "capital.xlsx", "capital")}
    assert 0 < amounts["one_year"] < amounts["R3"] < 0.2 * figure(valuation, "best_estimate")
    report = (tmp_path / "capital.html").read_text()
    assert all(words in report for words in ("members.xlsx", "S1PMA", "31 December 2025", "Reinsurance"))
    assert "scenario" not in capital
    assert len(capital.splitlines()) < 120


@pytest.mark.skipif(not shutil.which("curl"), reason="The page's commands need curl.")
def test_an_app_quotes_and_gets_an_old_quote_back(server, tmp_path):
    _, _, refusal, card, _ = follow("underwriting-app.md", server, tmp_path)

    old, today, again = (saved(tmp_path / f"{name}.json") for name in ("Q-1042", "today", "again"))
    assert again == old
    assert (old["basis"]["version"], today["basis"]["version"]) == (1, 2)
    assert today["benefit"] > old["benefit"]
    assert old["loadings"]["capital"] > 0
    assert [each["name"] for each in old["conditions"]] == ["smoker", "cancer"]

    problem = json.loads(refusal)
    assert (problem["code"], problem["errors"][0]["pointer"]) == ("invalid_input", "/life/conditions")

    # Half a point of interest adds about 0.5% for each year of an annuity's duration, which is 6 to 16 here.
    changes = re.findall(r"^\d+ +\w+ +(?:Level|Rising by 3%) +\S+ +\S+ +(\S+)", card, re.MULTILINE)
    assert len(changes) == 16
    assert all(0.03 < float(change) < 0.08 for change in changes)
    assert CalamineWorkbook.from_path(tmp_path / "card.xlsx").sheet_names
