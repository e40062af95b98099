"""The Cairns-Blake-Dowd model (2006)."""

from typing import Literal

from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Notice
from annuitas.fitting.cells import Cells
from annuitas.mortality.cbd import CbdParameters, level_and_slope
from annuitas.studies.fits.period import PeriodFit

_YOUNGEST_ON_A_LINE = 40


class CbdFit(PeriodFit):
    """A request to fit logit q = kt1 + kt2·(age − mean age) to a `dataset`'s `ages` and `years`.

    >>> deaths, exposures = {"total": [[200] * 3, [500] * 3]}, {"total": [[900] * 3, [750] * 3]}
    >>> data = Dataset(first_age=90, first_year=2020, deaths=deaths, exposures=exposures)
    >>> round(CbdFit(dataset=data).run().parameters.kt2[0], 4)  # logit 0.5 − logit 0.2
    1.3863
    """

    known_as = "Cairns-Blake-Dowd"
    has_ax = False
    layout = CbdParameters

    type: Literal["cbd"] = Field(default="cbd", description="Names this fit.")
    link: Literal["logit"] = Field(default="logit", description="The model is of logit q.")

    def patterns(self, ages: Floats) -> list[Floats]:
        return list(level_and_slope(ages, ages.mean()))

    def method_in_words(self, ages: range) -> str:
        return f"logit q = kt1 + kt2·(age − {(ages[0] + ages[-1]) / 2:g}), by binomial likelihood."

    def notices(self) -> list[Notice]:
        return super().notices() + young_age_notices(self.cells)


def young_age_notices(cells: Cells) -> list[Notice]:
    detail = (
        f"The fit starts at age {cells.ages[0]}, but below about {_YOUNGEST_ON_A_LINE} the logit of "
        "mortality is far from a line. Give `ages` such as [55, 89]."
    )
    return [Notice(code="young_ages", detail=detail)] if cells.ages[0] < _YOUNGEST_ON_A_LINE else []
