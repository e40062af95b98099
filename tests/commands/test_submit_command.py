import json
import os
import pty
import re
import signal
import socket
import subprocess
import zipfile
from argparse import ArgumentParser

import pytest

from service.commands import servers
from service.commands.client.documents import DEFAULT_URL
from tests.support.guarded import KEYS, QUOTE, RUN, undisturbed
from tests.support.server import ROOT, annuitas, environment

SMALL_RUN = RUN | {"paths": 5000, "rules": ["R3"]}
BOOK = {"basis": "frailty-italy", "portfolio": RUN["portfolio"]}


@pytest.fixture
def submit(command, server):
    return lambda *arguments, **options: command("submit", "--url", server.url, *arguments, **options)


def test_a_job_gives_the_librarys_result_as_json_or_as_tables(submit):
    expected = undisturbed(SMALL_RUN)
    ran = submit("-", "--json", given=SMALL_RUN)
    assert (ran.code, json.loads(ran.out)) == (0, expected)
    assert "Only /v1/capital-runs takes these fields" in ran.err
    capital = expected["by_time"][0]["capital"]["R3"]["amount"]
    assert re.search(rf"^amount +{capital:,.2f}$", submit("-", given=SMALL_RUN).out, re.MULTILINE)


@pytest.mark.parametrize(
    "name",
    ["lifetimes", "model-risk", "projections", "simulations", "mortality-fits.cbd", "model-comparisons"],
)
def test_an_example_finds_its_route_by_name_and_fits_the_terminal(submit, name):
    ran = submit(ROOT / f"examples/{name}.json")
    assert ran.code == 0
    assert "takes these fields" not in ran.err
    assert 0 < max(map(len, ran.out.splitlines())) <= 80
    assert "…" not in ran.out


def test_the_flag_comes_before_the_files_name(submit, tmp_path):
    (file := tmp_path / "simulations.json").write_text(json.dumps(BOOK))
    assert json.loads(submit(file, "--route", "/v1/valuations", "--json").out)["lives"] == 1000
    assert submit(file, "--route", "valuations/policies.csv").out.lstrip("\ufeff").startswith("policy_id,")


def test_a_batch_shows_its_failed_quotes_as_text(submit):
    lives = [{"age": 65}, {"age": 65, "risk_class": "[/bold]"}]
    ran = submit(
        "-", given={"basis": "frailty-italy", "quotes": [{"life": each, "premium": 1} for each in lives]}
    )
    assert ran.code == 0
    assert "/quotes/1/life/risk_class" in ran.out
    assert "[/bold]" in ran.out


@pytest.mark.parametrize(
    ("flags", "given", "words"),
    [
        ([], BOOK | {"paths": 100}, "--route: capital-runs, fund-projections, simulations."),
        ([], QUOTE | {"rules": ["R1"]}, "No one route takes all"),
        ([], QUOTE | {"premum\x1b[2J": 1}, "/premum [2J: This field is unknown"),
        ([], SMALL_RUN | {"paths": 1}, "/paths: "),
        (["--route", "capital"], RUN, "There is no route 'capital'"),
        (["--report", "quote.html"], QUOTE, "has no report"),
        (["--report", "run.pdf"], SMALL_RUN, "must end in"),
        (["--portfolio", "missing.csv"], SMALL_RUN, "missing.csv can't be used"),
        (["--portfolio-option", "decimal=point"], SMALL_RUN, "needs --portfolio"),
        (["--url", "nonsense"], QUOTE, "must look like http://"),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(submit, flags, given, words):
    ran = submit("-", *flags, given=given)
    assert (ran.code, ran.out) == (2, "")
    assert words in ran.err


def test_a_policy_file_is_uploaded_once_its_question_is_answered(submit, tmp_path):
    (book := tmp_path / "book.csv").write_text("age;benefit\n65;1,234\n")
    flags, request = ["-", "--route", "valuations", "--json", "--portfolio", book], {"basis": "frailty-italy"}
    asked = submit(*flags, given=request)
    assert asked.code == 2
    assert "--portfolio-option decimal=" in asked.err
    assert "  decimal=comma  # 1,5 is one and a half" in asked.err
    answered = submit(*flags, "--portfolio-option", "decimal=point", given=request)
    assert json.loads(answered.out)["benefits"] == 1234


def test_a_report_is_saved_in_the_form_that_its_name_asks_for(submit, tmp_path):
    assert submit("-", "--report", tmp_path / "run.html", given=SMALL_RUN).code == 0
    assert (tmp_path / "run.html").read_text().lower().startswith("<!doctype html")
    assert submit("-", "--route", "valuations", "--report", tmp_path / "book.xlsx", given=BOOK).code == 0
    assert zipfile.is_zipfile(tmp_path / "book.xlsx")


def test_a_service_that_is_not_there_has_its_own_exit_code(command):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        ran = command("submit", "-", "--url", url, given=QUOTE)
    assert ran.code == 3
    assert f"No service answers at {url}" in ran.err


def test_the_default_address_is_the_one_that_serve_takes():
    parser = ArgumentParser()
    servers.add_commands(parser.add_subparsers().add_parser)
    served = parser.parse_args(["serve"])
    assert f"http://{served.host}:{served.port}" == DEFAULT_URL


def test_the_key_and_the_address_come_from_the_environment_or_from_flags(command, guarded, monkeypatch):
    monkeypatch.setenv("ANNUITAS_URL", guarded.url)
    assert command("submit", "-", given=QUOTE).code == 4
    monkeypatch.setenv("ANNUITAS_API_KEY", KEYS["shop"])
    assert command("submit", "-", given=QUOTE).code == 0
    assert command("submit", "-", given=SMALL_RUN).code == 4
    assert command("submit", "-", "--key", KEYS["ann"], given=SMALL_RUN).code == 0


def test_a_failed_job_has_its_own_exit_code(command, guarded):
    run = guarded.new_run(**{"raise": "all"}) | {"rules": ["R3"]}
    ran = command("submit", "-", "--url", guarded.url, "--key", KEYS["ann"], given=run)
    assert (ran.code, ran.out) == (1, "")
    assert "internal error" in ran.err


def test_a_terminal_shows_progress_and_ctrl_c_cancels_the_job(guarded, tmp_path):
    (file := tmp_path / "capital-runs.json").write_text(json.dumps(guarded.new_run(hold=2, slow="all")))
    screen, terminal = pty.openpty()
    with subprocess.Popen(
        annuitas("submit", file, "--url", guarded.url),
        cwd=ROOT,
        env=environment(api_key=KEYS["ann"]) | {"TERM": "xterm"},
        stderr=terminal,
        # A test run in the background inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown = b""
        try:
            while not re.search(rb"running.* [1-9]\d*%.*about \d+ s left", shown):
                shown += os.read(screen, 4096)
                assert len(shown) < 200_000, "The bar shows no progress."
        finally:
            process.send_signal(signal.SIGINT)
    os.close(screen)
    assert process.returncode == 130
    assert [job["status"] for job in guarded.client.get("/v1/jobs").json()["items"]] == ["cancelled"]


def test_records_are_uploaded_for_an_experience_study(submit, tmp_path):
    report, flags = tmp_path / "study.html", ("--records", ROOT / "examples/records.csv")
    ran = submit(
        "-", *flags, "--records-option", "columns=region:ignore", "--report", report, given={"by": "sex"}
    )
    assert ran.code == 0
    assert "2 deaths in 4 rows" in ran.err
    assert re.search(r"^total.deaths +2$", ran.out, re.MULTILINE)
    assert "Experience study" in report.read_text()
    assert "takes no records" in submit("-", *flags, "--route", "valuations", given=BOOK).err


def test_a_rate_card_is_printed_and_saved_in_each_form(submit, tmp_path):
    card = ROOT / "examples/rate-cards.json"
    for name in ("card.json", "card.csv", "card.xlsx"):
        ran = submit(card, "--report", tmp_path / name)
        assert ran.code == 0, ran.err
    first = json.loads((tmp_path / "card.json").read_text())["rows"][0]
    assert re.search(rf"^55 +male +standard +Level +{first['benefit']:,.2f}", ran.out, re.MULTILINE)
    assert repr(first["benefit"]) in (tmp_path / "card.csv").read_text().splitlines()[1]
    assert "xl/workbook.xml" in zipfile.ZipFile(tmp_path / "card.xlsx").namelist()
    assert "can't be printed" in submit(card, "--route", "rate-cards.xlsx").err
    assert submit(card, "--route", "rate-cards.xlsx", "--report", tmp_path / "same.xlsx").code == 0
