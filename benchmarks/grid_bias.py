"""How far the grid's capital is from that of following every life, as a share of the error asked for.

Both sides run many more paths than that error needs, to keep their own noise below it. Yearly payments keep
the exact side affordable. This takes about half an hour, so it runs only when it is named.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from annuitas.readers.portfolios.reader import read_portfolio
from annuitas.simulation.cases import Accuracy
from annuitas.studies.capital import CapitalRun
from benchmarks.figures import Figure
from benchmarks.real_book import BASIS, VALUATION_DATE, real_book

ONLY_BY_NAME = True
ASKED = 0.005
LEVEL = {"level": {"type": "persistent", "alpha": 100, "beta": 100}}
YEARLY = {"level": {"type": "independent", "alpha": 100, "beta": 100}}
KNOWN = {"trend": False}

# Policies, how many times the largest pension is multiplied, paths, and the request.
CASES: list[tuple[int, float, int, dict[str, Any]]] = [
    (200, 1, 200_000, {"rules": ["one_year"]}),
    (200, 30, 200_000, {"rules": ["one_year"], "uncertainty": LEVEL}),
    (1000, 1, 100_000, {"rules": ["one_year"], "uncertainty": LEVEL, "confidence": 0.9999}),
    (2000, 1, 200_000, {"rules": ["R1", "R3"]}),
    (2000, 30, 200_000, {"rules": ["R1", "R3"], "uncertainty": LEVEL}),
    (2000, 1, 200_000, {"rules": ["R1", "R3"], "confidence": 0.9}),
    (2000, 1, 200_000, {"rules": ["R1", "R2"], "horizon": 3, "uncertainty": LEVEL}),
    (5000, 1, 200_000, {"rules": ["R3"], "uncertainty": KNOWN}),
    (5000, 30, 200_000, {"rules": ["R1", "R2"], "horizon": 5, "confidence": 0.9999}),
    (5000, 1, 200_000, {"rules": ["R2"], "horizon": 1, "uncertainty": YEARLY}),
    (20_000, 1, 100_000, {"rules": ["R2"], "horizon": 1, "uncertainty": KNOWN}),
    (20_000, 1, 50_000, {"rules": ["R1", "R3"], "confidence": 0.9999}),
    (100_000, 1, 20_000, {"rules": ["R1", "R3"]}),
]


class HeldToAnError(CapitalRun):
    """Approximates as a run with that `target_error` would, and then runs all its paths."""

    def accuracy(self, *arguments: Any, **options: Any) -> Accuracy:
        return super().accuracy(*arguments, **options)._replace(error=ASKED)


def measure(cases: slice = slice(None)) -> Iterator[Figure]:
    for policies, giant, paths, fields in CASES[cases]:
        table = read_portfolio(real_book(policies))[0]
        benefits = table["benefit"] * np.where(np.arange(policies) == table["benefit"].argmax(), giant, 1)
        table = table.having(benefit=benefits, frequency=np.ones(policies, np.int8))
        request = {"basis": BASIS, "portfolio": table, "start_date": VALUATION_DATE, "paths": paths} | fields
        grid = HeldToAnError.model_validate(request | {"seed": 1}).run()
        exact = CapitalRun.model_validate(request | {"seed": 2, "method": "exact"}).run().by_time[0]
        for rule, ours in grid.by_time[0].capital.items():
            theirs = exact.capital[rule]
            gap, error = ours.amount / theirs.amount - 1, np.hypot(ours.standard_error, theirs.standard_error)
            work = f"{rule} of {policies:,} policies, the largest × {giant}, {fields | {'rules': ''}}"
            detail = f"{grid.method}: {gap:+.3%} ± {error / theirs.amount:.3%}"
            # The comparison's own noise is allowed for.
            goal = round(0.25 + 2 * error / theirs.amount / ASKED, 2)
            yield Figure(work, abs(gap) / ASKED, goal, "", at_most=True, detail=detail)
