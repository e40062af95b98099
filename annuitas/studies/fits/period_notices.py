"""What any period fit warns of."""

from annuitas.common.frozen import Notice
from annuitas.fitting.cells import Cells, runs
from annuitas.fitting.dataset import Dataset
from annuitas.fitting.surface import Surface
from annuitas.fitting.unusual_years import unusual_year_notices
from annuitas.mortality.links import Link

# The model keeps these warnings, so that every result on it repeats them.
CARRIED = ("unusual_year", "weakly_identified", "sexes_diverge", "unusual_forecast")

# So few live beyond this age that an open group there is as good as a single age.
_HARMLESS_OPEN_AGE = 105
_DEATHS_A_YEAR = 5


def fit_notices(dataset: Dataset, cells: Cells, link: Link, surface: Surface) -> list[Notice]:
    deaths, last_age = cells.deaths.sum(axis=1), cells.ages[-1]
    notices = unusual_year_notices(cells.years, surface.bx @ deaths @ surface.kt / deaths.sum())
    if dataset.open_ended and dataset.ages[-1] == last_age < _HARMLESS_OPEN_AGE:
        detail = f"The age {last_age} holds all older ages too, so its rate is too high. Leave it out."
        notices.append(Notice(code="open_age_group", detail=detail))
    if not surface.converged:
        detail = (
            "The estimates didn't settle: the likelihood has no peak, or a very flat one. Don't price on "
            f"this model. {advice(cells)}"
        )
        notices.append(Notice(code="not_converged", detail=detail))
    if link == "logit" and (crowded := int((cells.deaths > 2 * cells.exposures).sum())):
        detail = f"In {crowded} cells the deaths exceed exposure + deaths/2. All lives there count as dying."
        notices.append(Notice(code="deaths_exceed_lives", detail=detail))
    return notices


def bootstrap_notices(asked: int, kept: int) -> list[Notice]:
    detail = (
        f"{asked - kept} of the {asked} bootstrap replicates didn't converge and were left out, which "
        "understates the uncertainty. Leave out the ages with few deaths."
    )
    return [Notice(code="replicates_left_out", detail=detail)] if kept < asked else []


def advice(cells: Cells) -> str:
    """For a fit that doesn't settle."""
    thin = cells.ages[cells.deaths.sum(axis=1) < _DEATHS_A_YEAR * len(cells.years)]
    if not len(thin):
        return "Fit other ages or years, or a simpler model."
    return f"Leave out the ages or years with few deaths. The ages {runs(thin)} have the fewest."
