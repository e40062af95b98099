"""The Poisson Lee-Carter fit against `pystmomo`'s, on England and Wales males from 1961 to 2011.

Ours is timed from the request to the whole report, and theirs for the fit alone.
"""

from collections.abc import Iterator

import numpy as np
import pystmomo

from annuitas.studies.fits.lee_carter import LeeCarterFit
from benchmarks.figures import Figure, seconds
from tests.support.populations import england_and_wales
from tests.support.shared import SHARED


def measure() -> Iterator[Figure]:
    # The data that pystmomo ships are synthetic, so they can't stand in for the real ones.
    if not SHARED.is_dir():
        print("| Lee-Carter fit against pystmomo | not run | | | needs the data in `../shared` |")
        return
    yield from (_compare(*ages) for ages in ((55, 89), (0, 100)))


def _compare(first_age: int, last_age: int) -> Figure:
    dataset, ages = england_and_wales(), np.arange(first_age, last_age + 1)
    deaths, exposures = (grid[ages] for grid in dataset.arrays("male"))

    def ours() -> float:
        return LeeCarterFit(dataset=dataset, ages=(first_age, last_age)).run().deviance

    def theirs() -> float:
        fit = pystmomo.lc().fit(deaths, exposures, ages=ages, years=np.array(dataset.years))
        # The deviance that it reports isn't that of the parameters that it returns.
        expected = exposures * np.exp(fit.ax[:, np.newaxis] + fit.bx @ fit.kt)
        return 2 * (deaths * np.log(deaths / expected) - deaths + expected).sum()

    our_time, their_time = seconds(ours, repeats=7), seconds(theirs, repeats=7)
    return Figure(
        f"Lee-Carter fit of {len(ages)} ages × {len(dataset.years)} years, against pystmomo",
        their_time / our_time,
        goal=1,
        detail=f"{1000 * our_time:.1f} ms against {1000 * their_time:.1f} ms; "
        f"deviance {ours():.4f} against {theirs():.4f}",
    )
