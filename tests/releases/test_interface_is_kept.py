"""A program that was written against an earlier release finds nothing removed, narrowed or newly required."""

import copy
from functools import reduce
from operator import getitem

import pytest

import annuitas
from service.app import create_app
from tests.releases import interface
from tests.releases.recorded import RELEASES, recorded
from tests.releases.schemas import Comparison

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_the_routes_and_their_fields_are_kept(release):
    assert list(Comparison(recorded(release, "openapi"), create_app().openapi()).of_documents()) == []


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        ("Annuity/properties/proportion", None, "/annuity /proportion is gone"),
        ("Annuity/properties/frequency/enum", [1, 12], "/frequency takes only"),
        ("Annuity/properties/timing/default", "advance", "/timing has another default"),
        ("Annuity/required", ["timing"], "/timing is now required"),
        ("Life/properties/age/anyOf/0/maximum", 120, "/age has a narrower maximum"),
        ("Life/properties/sex/anyOf/1", None, "/sex was of the type null"),
        ("CbdFit/properties/seed", None, "/seed is gone"),
        ("QuoteResult/required", [], "/premium may now be absent"),
        ("CashFlow/properties/time", {"anyOf": [{"type": "number"}, {"type": "null"}]}, "may now be null"),
        ("CbdParameters/properties/kt2", None, "/kt2 is gone"),
    ],
)
def test_a_break_would_be_found(release, place, value, words):
    old = recorded(release, "openapi")
    new = copy.deepcopy(old)
    *steps, last = (int(step) if step.isdecimal() else step for step in place.split("/"))
    parent = reduce(getitem, steps, new["components"]["schemas"])
    if value is None:
        del parent[last]
    else:
        parent[last] = value
    assert any(words in loss for loss in Comparison(old, new).of_documents())


def test_the_settings_are_kept(release):
    old, new = recorded(release, "interface")["settings"], interface.settings()
    assert Comparison(old, new).of_schemas(old, new, sent=True) == []


def test_the_commands_and_their_flags_are_kept(release):
    commands = interface.commands()
    for command, arguments in recorded(release, "interface")["commands"].items():
        for name, old in arguments.items():
            new = commands[command][name]
            assert (new["values"], new["default"]) == (old["values"], old["default"]), (command, name)
            assert new["choices"] is None or set(old["choices"]) <= set(new["choices"]), (command, name)
        for name, new in commands[command].items():
            assert not new["required"] or arguments[name]["required"], (command, name)


def test_the_public_names_can_be_called_as_before(release):
    for name, old in recorded(release, "interface")["library"].items():
        assert name in annuitas.__all__
        value = getattr(annuitas, name)
        assert [method for method in old["methods"] if not hasattr(value, method)] == [], name
        before, now = old["parameters"], interface.parameters(value)
        assert _names(before) <= _names(now), name
        assert _names(now, required=True) <= _names(before, required=True), name
        assert _positional(now)[: len(_positional(before))] == _positional(before), name


def _names(parameters, required=False):
    return {each["name"] for each in parameters if each["required"] or not required}


def _positional(parameters):
    return [each["name"] for each in parameters if "POSITIONAL" in each["kind"]]


def test_the_imports_that_its_manual_showed_still_work(release):
    for line in recorded(release, "interface")["imports"]:
        exec(line, {})
