"""The cohort models and Li-Lee against `pystmomo` and R, and capital on a real book under them.

Ours is timed from the request to the whole result, and theirs for the fit alone. R's times are those recorded
with its results in `../shared`, on another machine.
"""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pystmomo

from annuitas import (
    ApcFit,
    CapitalRun,
    LiLeeFit,
    M6Fit,
    M7Fit,
    M8Fit,
    PlatFit,
    RenshawHabermanFit,
    read_portfolio,
)
from benchmarks.figures import Figure, in_turns, seconds
from benchmarks.real_book import RULES, VALUATION_DATE, real_book
from tests.support.populations import england_and_wales, from_r, hmd
from tests.support.shared import SHARED

# By the name of R's results: our fit, and pystmomo's model.
MODELS = {
    "apc": (ApcFit, pystmomo.apc()),
    "rh": (RenshawHabermanFit, pystmomo.rh()),
    "m6_logit": (M6Fit, pystmomo.m6()),
    "m7_logit": (M7Fit, pystmomo.m7()),
    "m8_logit": (M8Fit, pystmomo.m8(xc=89)),
}


def measure() -> Iterator[Figure]:
    if not SHARED.is_dir():
        print("| Cohort fits | not run | | | needs the data in `../shared` |")
        return
    yield from map(_against_pystmomo, MODELS)
    plat = {"dataset": england_and_wales(), "ages": (55, 89)}
    yield _beside_r(PlatFit, plat, from_r("stmomo_plat")["cpu_seconds_fit"])
    li_lee, steps = {"dataset": hmd("ITA"), "ages": (50, 90), "years": (1975, 2019)}, from_r("li_lee_italy")
    yield _beside_r(
        LiLeeFit, li_lee, sum(steps[name]["cpu_seconds_fit"] for name in ("common", "male", "female"))
    )

    cells, book = li_lee | {"ages": (40, 95)}, read_portfolio(real_book(100_000))[0]
    by_sex = {sex: PlatFit(**cells, series=sex).run().mortality for sex in ("male", "female")}
    yield _capital("Plat", {"type": "by_sex"} | by_sex, book)
    yield _capital("Li-Lee", LiLeeFit(**cells).run().mortality, book)


def _against_pystmomo(name: str) -> Figure:
    (study, model), dataset, expected = MODELS[name], england_and_wales(), from_r(f"stmomo_{name}")
    ages, years = np.arange(55, 90), np.array(dataset.years)
    deaths, exposures = (grid[ages] for grid in dataset.arrays("male"))
    lives, born = exposures + deaths / 2 * name.endswith("logit"), years - ages[:, np.newaxis]
    weights = 1.0 * ((born >= born.min() + 3) & (born <= born.max() - 3))

    def ours() -> Any:
        return study(dataset=dataset, ages=(55, 89)).run()

    def theirs() -> Any:
        with warnings.catch_warnings(action="ignore"):
            return model.fit(deaths, lives, ages=ages, years=years, wxt=weights)

    our_time, their_time = in_turns(ours, theirs, rounds=3)
    return Figure(
        f"{study.known_as} fit against pystmomo",
        their_time / our_time,
        goal=3,
        detail=f"{1000 * our_time:.1f} ms against {1000 * their_time:.0f} ms, and R's "
        f"{1000 * expected['cpu_seconds_fit']:.0f} ms",
    )


def _beside_r(study: Any, request: dict[str, Any], theirs: float) -> Figure:
    taken = seconds(lambda: study(**request).run())
    return Figure(f"{study.known_as} fit", 1000 * taken, unit=" ms", detail=f"R took {1000 * theirs:.0f} ms")


def _capital(name: str, mortality: Any, book: Any) -> Figure:
    basis = {"mortality": mortality, "interest": 0.03, "old_ages": "kannisto"}
    request = {"basis": basis, "portfolio": book, "start_date": VALUATION_DATE, "rules": RULES, "seed": 1}
    start = time.perf_counter()
    result = CapitalRun(**request, uncertainty={"parameters": "drift"}, target_error=0.0025).run()
    taken = time.perf_counter() - start
    assert result.method == "grid"
    detail = f"{result.paths:,} paths, and a grid error of {result.grid_error:.3%}"
    return Figure(
        f"Three rules to 0.25% for 100,000 policies on {name}, one core", taken, unit=" s", detail=detail
    )
