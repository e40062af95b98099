"""A request to fit the Cairns-Blake-Dowd model."""

from typing import Any, ClassVar, Literal

from pydantic import Field

from annuitas.common.frozen import Notice
from annuitas.fitting.cbd import fit_cbd
from annuitas.fitting.cells import Cells
from annuitas.fitting.laws import Binomial, DeathsLaw
from annuitas.fitting.surface import Surface
from annuitas.mortality.cbd import CairnsBlakeDowd
from annuitas.studies.fits.period import CbdParameters, PeriodFit

_YOUNGEST_ON_A_LINE = 40


class CbdFit(PeriodFit):
    """A request to fit the Cairns-Blake-Dowd model, which suits pensioners' ages."""

    law: ClassVar[type[DeathsLaw]] = Binomial

    type: Literal["cbd"] = Field(default="cbd", description="Names this fit.")

    @property
    def shape(self) -> tuple[int, int]:
        return 0, 2

    def fit(self, cells: Cells) -> Surface:
        return fit_cbd(cells)

    def describe(self, surface: Surface) -> CbdParameters:
        kt1, kt2 = self.by_year(surface.kt)
        return CbdParameters(kt1=kt1, kt2=kt2, **self._walk(surface))

    def model_of(self, surface: Surface, **fields: Any) -> CairnsBlakeDowd:
        last_age, last_kt = int(self.cells.ages[-1]), surface.kt[:, -1].tolist()
        return CairnsBlakeDowd(last_age=last_age, last_kt=last_kt, **self._walk(surface), **fields)

    def notices(self) -> list[Notice]:
        notices, cells = super().notices(), self.cells
        if crowded := int((cells.deaths > 2 * cells.exposures).sum()):
            detail = (
                f"In {crowded} cells the deaths exceed exposure + deaths/2. All lives there count as dying."
            )
            notices.append(Notice(code="deaths_exceed_lives", detail=detail))
        if cells.ages[0] < _YOUNGEST_ON_A_LINE:
            detail = (
                f"The fit starts at age {cells.ages[0]}, but below about {_YOUNGEST_ON_A_LINE} the logit of "
                "mortality is far from a line. Give `ages` such as [55, 89]."
            )
            notices.append(Notice(code="young_ages", detail=detail))
        return notices

    def _walk(self, surface: Surface) -> dict[str, Any]:
        drift, covariance = surface.random_walk(self.cells.years)
        mean_age = float(self.cells.ages.mean())
        return {"mean_age": mean_age, "drift": drift.tolist(), "covariance": covariance.tolist()}
