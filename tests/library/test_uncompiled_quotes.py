"""A quote's kernels give the same digits as plain Python, which is how they run until they are compiled."""

import os
import subprocess
import sys

import pytest

from annuitas.common.interpreted import interpreted
from annuitas.contracts import cohorts, model_points, quotes
from annuitas.errors import InputError
from tests.support.books import CLASSES, FORMS
from tests.support.quoting import BY_SEX, quote
from tests.support.server import ROOT

OPEN_TABLE = {"type": "table", "first_age": 60, "qx": [0.0, *[0.05] * 30, *[0.4] * 12]}
FORCES = {"within_year": "constant_force", "multipliers_scale": "force"}
CASES = {
    "usual": ({"age": 80.4}, {"loadings": {"initial": 0.03}}),
    "forces, unisex": ({"age": 92, "multiplier": 1e3}, FORCES | {"mortality": BY_SEX | {"male_share": 0.4}}),
    "rates of 0 and 1": ({"age": 60.5, "multiplier": 30}, {"mortality": OPEN_TABLE, "interest": -0.01}),
    "solved for": ({"age": 95, "life_expectancy": 3}, FORCES | {"mortality": OPEN_TABLE}),
    "the last age": ({"age": 110.9}, FORCES | {"interest": 0.0}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("form", FORMS)
def test_uncompiled_and_compiled_quotes_are_equal(form, case, monkeypatch):
    life, basis = CASES[case]

    def answer():
        try:
            return quote(life, FORMS[form], basis | {"classes": CLASSES}, benefit=100, cash_flows=True)
        except InputError as error:
            return error.faults

    compiled = answer()
    # These may be loaded already, and then nothing would stand in for them.
    entries = (
        (quotes, "price"),
        (quotes, "projection_of"),
        (cohorts, "_reach"),
        (model_points, "solve_multipliers"),
    )
    for module, name in entries:
        monkeypatch.setattr(module, name, interpreted(getattr(module, name)))
    assert answer() == compiled


def test_the_command_compiles_nothing(tmp_path):
    flags = "--basis frailty-italy --age 90 --life-expectancy 4 --premium 100 --cash-flows"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "service", "quote", *flags.split()]
    subprocess.run(command, cwd=ROOT, env=environment, check=True, capture_output=True)
    assert list(tmp_path.rglob("*.nbi")) == []
