"""Against independent calculations on the Italian annuitant table."""

import pytest

from annuitas.studies.capital import CapitalRun
from annuitas.studies.valuation import Valuation
from tests.support.books import PERSISTENT, group, portfolio
from tests.support.shared import ips55, shared_rows

LEVELS = {
    "b": {"type": "independent", "alpha": 75, "beta": 100},
    "c": PERSISTENT,
    "d": PERSISTENT,
    "e": None,
    "f": {"type": "fixed", "factor": 0.75},
}


@pytest.mark.parametrize("case", LEVELS)
def test_capital_matches_every_row(case):
    rows = [row for row in shared_rows("expected/capital_ips55.csv") if row["case"] == case]
    assert rows
    for row in rows:
        run = {
            "basis": {"mortality": ips55(), "interest": 0.03},
            "portfolio": portfolio(group(int(row["lives_at_issue"]))),
            "uncertainty": {"level": LEVELS[case], "deaths": "poisson"},
            "rules": ["R1", "R2", "R3"],
            "horizon": int(row["horizon"]) if row["horizon"] else None,
            "valuation_times": [int(row["time"])],
            "assumed_experience": 0.75 if case == "d" else 1,
            "paths": 16_000,
            "seed": 1,
        }
        [found] = CapitalRun.model_validate(run).run().by_time
        assert found.lives == int(row["lives"])
        if case in "cd":
            posterior = (float(row["alpha"]), float(row["beta"]))
            assert (found.level.alpha, found.level.beta) == pytest.approx(posterior, abs=5e-4)
        for rule, capital in found.capital.items():
            # The file's own noise is 1.5% of a value, and it is rounded to four places.
            allowed = 0.015 * float(row[rule]) + 5e-5 + 4 * capital.standard_error / found.best_estimate
            assert capital.ratio == pytest.approx(float(row[rule]), abs=allowed), (row, rule)


def test_the_standard_formula_matches_every_row():
    for row in shared_rows("expected/standard_formula_ips55.csv"):
        request = {"portfolio": portfolio(group(1, int(row["age"]))), "regime": row["regime"]}
        value = Valuation.model_validate({"basis": {"mortality": ips55(), "interest": 0.03}, **request}).run()
        formula, best_estimate = value.standard_formula, value.best_estimate
        expected = [float(row[name]) for name in ("best_estimate_per_life", "scr_ratio", "risk_margin_ratio")]
        found = [best_estimate, formula.scr / best_estimate, formula.risk_margin / best_estimate]
        assert found == pytest.approx(expected, abs=1e-7)
