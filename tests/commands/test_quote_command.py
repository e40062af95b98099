import json
import re
import subprocess
import sys

import pytest

from annuitas import Quote
from annuitas.studies.quote import QuoteTerms
from service.commands.client.quote import FLAG_AT
from tests.support.server import ROOT

SIMPLE = ["quote", "--basis", "frailty-italy", "--age", "65"]


def priced(**request):
    return Quote(**request).run().model_dump(mode="json")


def test_the_table_has_the_price_of_a_closed_form(command):
    ran = command(*SIMPLE, "--interest", "4%", "--term-years", 10, "--guarantee-years", 10, "--benefit", 1000)
    assert ran.code == 0
    assert re.search(rf"^premium +{1000 * (1 - 1.04**-10) / 0.04:,.2f}$", ran.out, re.MULTILINE)


def test_the_old_rule_for_years_gives_the_first_versions_price(command):
    flags = "quote --basis special-rate-italy --age 65 --start-date 2026-12-31 --benefit 1 --json"
    old = priced(basis="special-rate-italy@1", life={"age": 65}, start_date="2026-12-31", benefit=1)
    assert json.loads(command(*flags.split(), "--year-rounding", "down").out)["premium"] == old["premium"]
    assert json.loads(command(*flags.split()).out)["premium"] > old["premium"]


def test_flags_give_the_same_request_here_and_on_a_service(command, server):
    flags = (
        "quote --basis frailty-italy --interest 1.1% --birth-date 1960-05-01 --start-date 2027-01-01 "
        "--risk-class G2 --multiplier 1.2 --frequency 12 --deferred-years 2 --guarantee-years 5 --proportion "
        "--escalation 0.02 --dependant-age 60 --dependant-life-expectancy 20 --dependant-fraction 50% "
        "--overlap --premium 1e5 --cash-flows --json --spread 0.5% --year-rounding nearest"
    )
    annuity = {"frequency": 12, "deferred_years": 2, "guarantee_years": 5, "proportion": True}
    dependant = {"life": {"age": 60, "life_expectancy": 20}, "fraction": 0.5, "overlap": True}
    expected = priced(
        basis={"extends": "frailty-italy", "interest": 0.011, "spread": 0.005},
        life={"birth_date": "1960-05-01", "risk_class": "G2", "multiplier": 1.2},
        annuity=annuity | {"escalation": 0.02, "dependant": dependant},
        start_date="2027-01-01",
        premium=1e5,
        cash_flows=True,
    )
    assert json.loads(command(*flags.split()).out) == expected
    assert json.loads(command(*flags.split(), "--url", server.url).out) == expected


def test_flags_take_the_place_of_a_files_fields(command):
    request = {"basis": "frailty-italy", "life": {"age": 65, "risk_class": "G3"}, "premium": 100}
    ran = command("quote", "-", "--age", 70, "--benefit", 5, "--interest", 0.02, "--json", given=request)
    assert json.loads(ran.out) == priced(
        basis={"extends": "frailty-italy", "interest": 0.02}, life={"age": 70, "risk_class": "G3"}, benefit=5
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "/premium (--premium): Give exactly one"),
        ("--premium 1 --benefit 1", "/premium (--premium): Give exactly one"),
        ("--premium nan", "/premium (--premium)"),
        ("--premium 1 --risk-class G9", "/life/risk_class (--risk-class): There is no class 'G9'"),
        ("--premium 1 --basis nowhere --interest 1%", "(--basis): There is no basis"),
        ("--premium 1 --dependant-fraction 0.5", "(--dependant-fraction): Give the dependant"),
        ("--premium 1 --escalation much%", "--escalation: give a number"),
    ],
)
def test_a_refusal_names_the_flag(command, server, flags, words):
    for where in ([], ["--url", server.url]):
        ran = command(*SIMPLE, *flags.split(), *where)
        assert (ran.code, ran.out) == (2, "")
        assert words in ran.err


@pytest.mark.parametrize(
    ("given", "words"),
    [("{", "isn't valid JSON"), ("[]", "one JSON object"), ('{"life": 3}', "`life` must be")],
)
def test_a_file_that_is_no_request_is_refused(command, given, words):
    ran = command("quote", "-", "--age", 65, given=given)
    assert ran.code == 2
    assert words in ran.err


@pytest.mark.parametrize("name", ["quote", "submit"])
def test_help_lists_the_exit_codes_and_loads_nothing_heavy(name):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "service", name, "--help"],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "exit codes" in ran.stdout
    assert not re.findall(r"\| +(numpy|pydantic|fastapi|httpx|rich)$", ran.stderr, re.MULTILINE)


def test_a_mortality_is_a_name_or_json(command):
    flags = "quote --interest 3% --age 65 --sex male --start-date 2026-01-01 --benefit 1 --json"
    share = json.dumps({"type": "adjusted", "mortality": "lee-carter-uk", "multiplier": 0.95})
    whole = command(*flags.split(), "--mortality", "lee-carter-uk", "--multiplier", 0.95)
    premium = json.loads(command(*flags.split(), "--mortality", share).out)["premium"]
    assert premium == pytest.approx(json.loads(whole.out)["premium"])


def test_every_field_of_a_quote_has_a_flag():
    schema = QuoteTerms.model_json_schema()

    def pointers(node, place):
        node = schema["$defs"].get(node.get("$ref", "").rpartition("/")[2], node)
        if options := [*node.get("anyOf", ()), *node.get("oneOf", ())]:
            return {each for option in options for each in pointers(option, place)}
        if fields := node.get("properties"):
            return {each for name, field in fields.items() for each in pointers(field, f"{place}/{name}")}
        return set() if node.get("type") == "null" else {place}

    assert pointers(schema, "") == {pointer for pointer in FLAG_AT if not pointer.startswith("/basis")}


def test_flags_underwrite_and_index_a_quote_and_replace_a_files_alternatives(command):
    label = priced(basis="underwriting-example", life={"age": 60, "sex": "male"}, benefit=1)["basis"]
    given = {"basis": label, "annuity": {"escalation": 0.03, "deferred_years": 2, "revaluation": 0.01}}
    flags = (
        "quote - --interest 3% --age 60 --sex male --conditions smoker,cancer:2.5 --conditions diabetes "
        "--retirement-age 65 --index rpi --floor 0 --cap 5% --revaluation-index cpi --revaluation-cap 2.5% "
        "--dependant-fraction 50% --dependant-age 58 --dependant-sex female --dependant-extra-rate 2% "
        "--dependant-half-life 3 --dependant-conditions stroke --dependant-probability 90% --trigger either "
        "--value-protection 100% --refund-on death_in_deferment --premium 1e5 --reference Q-7"
    )
    spouse = {"age": 58, "sex": "female", "extra_rate": 0.02, "half_life": 3, "conditions": ["stroke"]}
    conditions = ["smoker", {"name": "cancer", "years_since": 2.5}, "diabetes"]
    expected = priced(
        basis={"extends": "underwriting-example", "interest": 0.03},
        life={"age": 60, "sex": "male", "conditions": conditions},
        annuity={
            "retirement_age": 65,
            "indexation": {"index": "rpi", "floor": 0, "cap": 0.05},
            "revaluation": {"index": "cpi", "cap": 0.025},
            "dependant": {"life": spouse, "fraction": 0.5, "probability": 0.9, "trigger": "either"},
            "value_protection": 1,
            "refund_on": "death_in_deferment",
        },
        premium=1e5,
        reference="Q-7",
    )
    assert json.loads(command(*flags.split(), "--json", given=given).out) == expected
    ran = command(*flags.split(), given=given)
    for line in (r"reference +Q-7", rf"scr +{expected['scr']:,.2f}", r"life +(first +){3}dependant"):
        assert re.search(rf"^{line}", ran.out, re.MULTILINE), ran.out
    assert "only an example" in ran.err
