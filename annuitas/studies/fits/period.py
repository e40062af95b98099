"""What the fits of period-index models share: their data, their report and their bootstrap.

The bootstrap is semiparametric (Brouhns, Denuit and Van Keilegom 2005). Each replicate draws every cell's
deaths from the fit's law about the observed number, and fits the model and its random walk again.
"""

import math
import secrets
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, ValidationError, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import NOT_A_FLAG, CalendarYear, Frozen, Notice, WholeAge
from annuitas.errors import InputError
from annuitas.fitting.booth_maindonald_smith import CandidatePeriod
from annuitas.fitting.cells import Cells, choose_cells, estimable, omissions
from annuitas.fitting.dataset import AnyDataset, Series, with_nulls
from annuitas.fitting.laws import DeathsLaw
from annuitas.fitting.surface import Surface
from annuitas.mortality.period_indexes import JumpOff, PeriodIndexModel
from annuitas.studies.fits.fitted import FittedResult
from annuitas.study import Block, Study, Workload, ratio

_CELLS_A_BLOCK = 100_000
_MOST_REPLICATES_A_BLOCK = 50
# So few live beyond this age that an open group there is as good as a single age.
_HARMLESS_OPEN_AGE = 105

ByYear = tuple[float | None, ...]


class FittedTerm(Frozen):
    """An age pattern, and the period index that moves it."""

    bx: list[float] = Field(description="How strongly each age's log rate follows the index.")
    kt: ByYear = Field(description="The index in each of `years`. `null` in a year with no data.")
    drift: float = Field(description="The index's mean change, a year.")
    sigma: float = Field(description="The sample standard deviation of a year's change.")


class LeeCarterParameters(FittedTerm):
    """ln m = ax + bx·kt, and any further terms."""

    ax: list[float] = Field(description="Each age's log death rate at an index of 0.")
    further_terms: list[FittedTerm] = Field(description="The terms after the first.")


class CbdParameters(Frozen):
    """logit q = kt1 + kt2·(age − mean_age)."""

    mean_age: float = Field(description="The mean of the fitted ages, in years.")
    kt1: ByYear = Field(description="The level in each of `years`. `null` in a year with no data.")
    kt2: ByYear = Field(description="The slope in each of `years`, for each year of age.")
    drift: list[float] = Field(description="The mean changes of the two, a year.")
    covariance: list[list[float]] = Field(description="The sample covariance matrix of a year's changes.")


class PeriodFitResult(FittedResult):
    """A fitted Lee-Carter, Booth-Maindonald-Smith or Cairns-Blake-Dowd model."""

    ages: tuple[int, int] = Field(description="The first and the last age used, in years.")
    years: tuple[int, int] = Field(description="The first and the last calendar year used.")
    parameters: LeeCarterParameters | CbdParameters = Field(description="The estimates.")
    converged: bool = Field(description="Whether the estimates settled.")
    log_likelihood: float = Field(description="Poisson for Lee-Carter and BMS, and binomial for CBD.")
    deviance: float = Field(description="Twice the log-likelihood's shortfall from a perfect fit's.")
    cell_count: int = Field(description="The cells that had weight.")
    parameter_count: int = Field(description="The free parameters, less the constraints.")
    dispersion: float | None = Field(description="Deviance ÷ degrees of freedom: near 1 if the law holds.")
    aic: float = Field(description="2 × parameters − 2 × log-likelihood.")
    bic: float = Field(description="ln(cells) × parameters − 2 × log-likelihood.")
    residuals: tuple[ByYear, ...] = Field(
        description="Unscaled deviance residuals by age and then year. `null` in a cell with no weight."
    )
    candidate_periods: list[CandidatePeriod] | None = Field(description="For BMS, the periods it compared.")
    bootstrap: int = Field(description="The bootstrap replicates that the model holds.")


class PeriodFit(Study[PeriodFitResult]):
    """Block i refits the i-th batch of bootstrap replicates. With none, the one block is the fit alone."""

    kind: ClassVar[str] = "mortality-fit"
    law: ClassVar[type[DeathsLaw]]

    dataset: AnyDataset = Field(description="Deaths and exposures, or an uploaded dataset's id.")
    series: Series | None = Field(default=None, description="Needed where the dataset has several.")
    ages: tuple[WholeAge, WholeAge] | None = Field(
        default=None, description="The first and the last age to fit, in years. By default, all."
    )
    years: tuple[CalendarYear, CalendarYear] | None = Field(
        default=None, description="The first and the last calendar year to fit. By default, all."
    )
    jump_off: JumpOff = Field(
        default="fitted",
        description="Whether the model projects from the last year's fitted or observed rates.",
    )
    bootstrap: Annotated[int, Field(ge=0, le=1000), NOT_A_FLAG] = Field(
        default=0, description="How many refits to resampled deaths to keep, for parameter uncertainty."
    )
    seed: Annotated[int, Field(ge=0, lt=2**63), NOT_A_FLAG] | None = Field(
        default=None, description="Fixes the bootstrap. Drawn and reported if that needs one."
    )

    @model_validator(mode="before")
    @classmethod
    def _bootstrap_has_a_seed(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and fields.get("bootstrap") and fields.get("seed") is None:
            return fields | {"seed": secrets.randbits(31)}
        return fields

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The free parameters for each age, and for each year."""

    @abstractmethod
    def fit(self, cells: Cells) -> Surface: ...

    @abstractmethod
    def describe(self, surface: Surface) -> LeeCarterParameters | CbdParameters: ...

    @abstractmethod
    def model_of(self, surface: Surface, **fields: Any) -> PeriodIndexModel:
        """The model, given the `fields` that all period-index models have."""

    @property
    def cells(self) -> Cells:
        """What the model is fitted to."""
        return self.available

    @property
    def candidate_periods(self) -> list[CandidatePeriod] | None:
        return None

    @cached_property
    def chosen(self) -> Cells:
        return choose_cells(self.dataset, self.series, self.ages, self.years)

    @cached_property
    def available(self) -> Cells:
        return estimable(self.chosen, *self.shape)

    @cached_property
    def surface(self) -> Surface:
        return self.fit(self.cells)

    def check(self) -> Workload:
        return Workload(blocks=self.blocks_wanted(()))

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return max(1, math.ceil(self.bootstrap / self._batch))

    def run_block(self, index: int) -> Block:
        self._model(self.surface)  # fails here, before any refit, if the fit itself can't be made
        numbers = range(self.bootstrap)[index * self._batch :][: self._batch]
        surfaces = [surface for number in numbers if (surface := self._replicate(number))]
        return {name: np.array([getattr(each, name) for each in surfaces]) for name in ("ax", "bx", "kt")}

    def summarise(self, blocks: Sequence[Block]) -> PeriodFitResult:
        cells, surface, law = self.cells, self.surface, self.law(self.cells)
        replicates = [
            self._model(Surface(*arrays))
            for block in blocks
            for arrays in zip(block["ax"], block["bx"], block["kt"], strict=True)
        ]
        if self.bootstrap and not replicates:
            raise InputError("No bootstrap replicate converged. Leave out the ages with few deaths.", "ages")
        [observed] = with_nulls(law.crude_rates[np.newaxis, :, -1])
        model = self._model(surface, last_observed=observed, jump_off=self.jump_off, bootstrap=replicates)
        predictor, count, free = surface.grid[cells.used], int(cells.used.sum()), self._parameter_count
        likelihood, deviance = law.log_likelihood(predictor), max(law.deviance(predictor), 0.0)
        return PeriodFitResult(
            mortality=model.replace(converged=surface.converged),
            ages=cells.ages[[0, -1]].tolist(),
            years=cells.years[[0, -1]].tolist(),
            parameters=self.describe(surface),
            converged=surface.converged,
            log_likelihood=likelihood,
            deviance=deviance,
            cell_count=count,
            parameter_count=free,
            dispersion=ratio(deviance, max(count - free, 0)),
            aic=2 * free - 2 * likelihood,
            bic=math.log(count) * free - 2 * likelihood,
            residuals=self.by_year(law.residuals(predictor)),
            candidate_periods=self.candidate_periods,
            bootstrap=len(replicates),
            warnings=[*self.notices(), *self._bootstrap_notices(len(replicates)), *model.notices],
        )

    def by_year(self, rows: Floats) -> tuple[ByYear, ...]:
        return with_nulls(self.cells.by_calendar_year(rows))

    def notices(self) -> list[Notice]:
        notices = omissions(self.chosen, self.available, self.cells, self.shape[0])
        last_age = self.cells.ages[-1]
        if self.dataset.open_ended and self.dataset.ages[-1] == last_age < _HARMLESS_OPEN_AGE:
            detail = f"The age {last_age} holds all older ages too, so its rate is too high. Leave it out."
            notices.append(Notice(code="open_age_group", detail=detail))
        if not self.surface.converged:
            detail = (
                "The estimates didn't settle: the likelihood has no peak, or a very flat one. Don't price on "
                "this model. Leave out the ages or years with few deaths."
            )
            notices.append(Notice(code="not_converged", detail=detail))
        return notices

    def _bootstrap_notices(self, kept: int) -> list[Notice]:
        detail = (
            f"{self.bootstrap - kept} of the {self.bootstrap} bootstrap replicates didn't converge and were "
            "left out, which understates the uncertainty. Leave out the ages with few deaths."
        )
        return [Notice(code="replicates_left_out", detail=detail)] if kept < self.bootstrap else []

    @property
    def _batch(self) -> int:
        return min(_MOST_REPLICATES_A_BLOCK, math.ceil(_CELLS_A_BLOCK / self.available.used.size))

    @property
    def _parameter_count(self) -> int:
        # Free age patterns can be mixed with one another and with the level, and each mix takes a constraint.
        (an_age, a_year), (ages, years) = self.shape, (len(self.cells.ages), len(self.cells.years))
        return an_age * ages + a_year * years - an_age * a_year

    def _replicate(self, number: int) -> Surface | None:
        stream = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        cells = self.law(self.cells).resample(stream)
        if cells.deaths.any(axis=0).all() and not cells.hopeless_ages(self.shape[0]).any():
            with suppress(InputError):
                surface = self.fit(cells)
                self._model(surface)
                return surface if surface.converged else None
        return None

    def _model(self, surface: Surface, **fields: Any) -> PeriodIndexModel:
        first_age, (first, last) = int(self.cells.ages[0]), self.cells.years[[0, -1]].tolist()
        try:
            return self.model_of(
                surface, first_age=first_age, last_year=last, drift_years=last - first, **fields
            )
        except ValidationError:
            raise InputError(
                "The estimates run off to infinity. Leave out the ages or years with few deaths.", "ages"
            ) from None
