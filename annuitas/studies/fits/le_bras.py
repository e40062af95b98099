"""Le Bras's model, fitted to a life table."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from pydantic import Field

from annuitas.common.frozen import Notice, WholeAge
from annuitas.errors import InputError
from annuitas.fitting.le_bras import PARAMETER_COUNT, LeBrasProblem
from annuitas.fitting.search import Search
from annuitas.mortality.le_bras import LeBras
from annuitas.studies.fits.survival import SurvivalFit, SurvivalFitResult
from annuitas.study import Block, Workload

# Below this variance of frailty, a CV of 1%, the population is in effect homogeneous.
_HOMOGENEOUS_VARIANCE = 1e-4


class LeBrasFitResult(SurvivalFitResult):
    """A fitted Le Bras model, beside its table."""

    type: Literal["le_bras"] = Field(default="le_bras", description="The kind of fit.")
    parameters: LeBras = Field(description="The fitted model, written out.")


class LeBrasFit(SurvivalFit[LeBrasFitResult]):
    """A request to fit Le Bras's model to a `table` or a `dataset`, by least squares on survival at `ages`.

    All lives are in state 0 at `origin_age`. In state n they age at λ₀ + n·λ and die at μ₀ + n·μ a year.

    >>> rates = {"base_ageing": 0.5, "ageing_step": 0.1, "base_force": 0.001, "force_step": 0.0001}
    >>> found = LeBrasFit(table={"type": "le_bras", **rates}, origin_age=0).run().parameters
    >>> round(found.base_ageing, 4), round(found.ageing_step, 4)
    (0.5, 0.1)
    """

    usual_first_age: ClassVar[int] = 20

    type: Literal["le_bras"] = Field(default="le_bras", description="Names this kind of fit.")
    origin_age: WholeAge | None = Field(
        default=None, description="The age at which all lives are in state 0. By default the first of `ages`."
    )

    def check(self) -> Workload:
        if self.origin_age is not None and self.origin_age > self.first_age:
            raise InputError(f"The origin can't lie after the first age, {self.first_age}.", "origin_age")
        self._problem.gompertz_line()
        return Workload(blocks=1)

    def run_block(self, index: int) -> Block:
        return self._problem.search().packed()

    def summarise(self, blocks: Sequence[Block]) -> LeBrasFitResult:
        found, notices = Search.unpacked(blocks[0]), []
        model = self._problem.model(found.point).replace(converged=found.converged)
        if model.ageing_step < _HOMOGENEOUS_VARIANCE * model.base_ageing:
            detail = (
                "The table's mortality doesn't slow at old ages, so the fit is almost Makeham's law, with "
                "lives that are all alike. Its survival holds, but its states say nothing of health."
            )
            notices.append(Notice(code="no_heterogeneity", detail=detail))
        return LeBrasFitResult(
            **self.survival_fields(model, PARAMETER_COUNT, notices), sum_of_squares=found.sum_of_squares
        )

    @property
    def _problem(self) -> LeBrasProblem:
        origin_age = self.first_age if self.origin_age is None else self.origin_age
        return LeBrasProblem(self.survival, self.first_age, origin_age)
