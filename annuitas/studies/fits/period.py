"""The fit of any period model. A model is a subclass that states its terms, constraint and time series.

The bootstrap is semiparametric (Brouhns, Denuit and Van Keilegom 2005). Each replicate draws every cell's
deaths from the fit's law about the observed number, and fits the model and its random walk again.
"""

import math
import secrets
from abc import abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, ValidationError, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import NOT_A_FLAG, Notice
from annuitas.errors import InputError
from annuitas.fitting.cells import Cells, choose_cells, estimable, idle_exclusions, omissions
from annuitas.fitting.dataset import with_nulls
from annuitas.fitting.laws import LAWS
from annuitas.fitting.surface import Surface
from annuitas.fitting.time_series import random_walk
from annuitas.mortality.model import MortalityModel
from annuitas.mortality.period import ByYear, PeriodParameters
from annuitas.mortality.period_indexes import JumpOff, PeriodIndexModel
from annuitas.studies.fits.period_notices import CARRIED, advice, bootstrap_notices, fit_notices
from annuitas.studies.fits.period_request import CellsRequest, Clip, FittedLink
from annuitas.studies.fits.period_result import CandidatePeriod, LiLeeParameters, Parameters, PeriodFitResult
from annuitas.study import Block, Study, Workload, ratio

_CELLS_A_BLOCK = 100_000
_MOST_REPLICATES_A_BLOCK = 50


class PeriodFit(CellsRequest, Study[PeriodFitResult]):
    """The base of the requests to fit link(rate) = ax + Σ bx·kt. A subclass gives at least `patterns`.

    >>> class OneLevel(PeriodFit):
    ...     def patterns(self, ages):
    ...         return [ages**0]
    >>> deaths = {"total": [[100, 50, 25], [400, 200, 100]]}
    >>> data = Dataset(first_age=70, first_year=2020, deaths=deaths, exposures={"total": [[1e4] * 3] * 2})
    >>> round(OneLevel(dataset=data).run().parameters.drift[0], 4)  # ln ½
    -0.6931
    """

    kind: ClassVar[str] = "mortality-fit"
    known_as: ClassVar[str]
    has_ax: ClassVar[bool] = True
    layout: ClassVar[type[Parameters]] = PeriodParameters

    clip: Clip = 0
    link: FittedLink = "log"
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

    @abstractmethod
    def patterns(self, ages: Floats) -> Sequence[Floats | None]:
        """The terms: for each period index its age pattern, or `None` for one that is estimated."""

    def constrain(self, surface: Surface) -> Surface:
        """The constraint: which of the solutions with the same predictor is reported."""
        return surface.centred() if self.has_ax else surface

    def time_series(self, surface: Surface) -> tuple[Floats, Floats]:
        """The time series: the drift of the indexes' random walk, and the covariance of its steps."""
        return random_walk(surface.kt, self.cells.years)

    def start(self, cells: Cells) -> Surface:
        return Surface.start(cells, self.has_ax, self.patterns(cells.ages.astype(float)))

    def fit(self, cells: Cells) -> Surface:
        return self.constrain(self.start(cells).refitted(LAWS[self.link](cells), self.estimated))

    def method_in_words(self, ages: range) -> str:
        left, law = ("ln m", "Poisson") if self.link == "log" else ("logit q", "binomial")
        return f"{left} = {self.formula(ages)}, by {law} likelihood."

    def formula(self, ages: range) -> str:
        return " + ".join(["ax"] * self.has_ax + [f"bx{each}·kt{each}" for each in self.term_numbers])

    def trimmed(self, cells: Cells) -> Cells:
        """The cells less the ages and years whose parameters have no estimate."""
        return estimable(cells, *self.shape)

    def usable(self, cells: Cells) -> Cells:
        """The same, and less any such cohorts."""
        return self.trimmed(cells)

    def on(self, cells: Cells) -> Self:
        """The same request, held to some of its usable cells."""
        fit = self.replace()
        vars(fit)["available"] = cells
        return fit

    @cached_property
    def estimated(self) -> list[bool]:
        """Whether `ax` is, and each age pattern."""
        return [self.has_ax, *(each is None for each in self.patterns(self.chosen.ages.astype(float)))]

    @property
    def term_numbers(self) -> list[str]:
        """What follows `bx` and `kt` in their names."""
        return [str(number) for number in range(1, len(self.estimated))]

    @property
    def shape(self) -> tuple[int, int]:
        """The free parameters for each age, and for each year."""
        return sum(self.estimated), len(self.estimated) - 1

    @property
    def cells(self) -> Cells:
        """What the model is fitted to."""
        return self.available

    @property
    def candidate_periods(self) -> list[CandidatePeriod] | None:
        return None

    @cached_property
    def chosen(self) -> Cells:
        return choose_cells(self.dataset, self.series, self.ages, self.years, self.exclude_years)

    @cached_property
    def available(self) -> Cells:
        # The corners are those of the ages and years that have data.
        return self.usable(self.trimmed(self.chosen).clipped(self.clip) if self.clip else self.chosen)

    @cached_property
    def surface(self) -> Surface:
        return self.fit(self.cells)

    def check(self) -> Workload:
        return Workload(blocks=self.blocks_wanted(()))

    def blocks_wanted(self, done: Sequence[Block]) -> int:
        return max(1, math.ceil(self.bootstrap / self._batch))

    def run_block(self, index: int) -> Block:
        """Refits the batch `index` of bootstrap replicates. The fit itself is made with the summary."""
        if self.bootstrap:
            self.mortality(self.surface)  # fails here, before any refit, if the fit itself can't be made
        numbers = range(self.bootstrap)[index * self._batch :][: self._batch]
        surfaces = [surface for number in numbers if (surface := self._replicate(number))]
        block = {name: np.array([getattr(each, name) for each in surfaces]) for name in ("ax", "bx", "kt")}
        return block | {"gc": np.array([each.cohort.gc if each.cohort else [] for each in surfaces])}

    def summarise(self, blocks: Sequence[Block]) -> PeriodFitResult:
        cells, surface, law = self.cells, self.surface, LAWS[self.link](self.cells)
        replicates = [
            Surface(ax, bx, kt, cohort=surface.cohort and surface.cohort._replace(gc=gc))
            for block in blocks
            for ax, bx, kt, gc in zip(block["ax"], block["bx"], block["kt"], block["gc"], strict=True)
        ]
        if self.bootstrap and not replicates:
            raise InputError("No bootstrap replicate converged. Leave out the ages with few deaths.", "ages")
        model = self.mortality(surface, replicates)
        notices = [*self.notices(), *bootstrap_notices(self.bootstrap, len(replicates))]
        carried = [*self.dataset.warnings, *(each for each in notices if each.code in CARRIED)]
        predictor, count, free = surface.grid[cells.used], int(cells.used.sum()), self.parameter_count
        likelihood, deviance = law.log_likelihood(predictor), max(law.deviance(predictor), 0.0)
        return PeriodFitResult(  # type: ignore[call-arg]
            mortality=model.replace(warnings=carried),
            ages=cells.ages[[0, -1]].tolist(),
            years=cells.years[[0, -1]].tolist(),
            parameters=self.parameters_of(surface),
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
            warnings=[
                *self.dataset.warnings,
                *notices,
                *(each for each in model.notices if each.code != "fit_not_converged"),
            ],
        )

    def mortality(self, surface: Surface, replicates: Sequence[Surface] = ()) -> MortalityModel:
        """The model that the fit hands out."""
        return self.whole_model(surface, replicates, self.last_observed)

    def whole_model(
        self, surface: Surface, replicates: Sequence[Surface], observed: ByYear
    ) -> PeriodIndexModel:
        return self._model(
            surface,
            last_observed=observed,
            jump_off=self.jump_off,
            bootstrap=[self._model(each) for each in replicates],
            earlier_kt=[index[:-1] for index in self.by_year(surface.kt)],
            converged=surface.converged,
        )

    @cached_property
    def last_observed(self) -> ByYear:
        """By age. The cohorts that `clip` leaves out have theirs too."""
        cells = self.chosen.part(
            np.isin(self.chosen.ages, self.cells.ages), self.chosen.years == self.cells.years[-1]
        )
        return with_nulls(LAWS[self.link](cells).crude_rates.T)[0]

    def by_year(self, rows: Floats) -> tuple[ByYear, ...]:
        return with_nulls(self.cells.by_calendar_year(rows))

    def notices(self) -> list[Notice]:
        return [
            *omissions(self.chosen, self.available, self.cells, self.shape[0]),
            *idle_exclusions(self.dataset, self.exclude_years),
            *fit_notices(self.dataset, self.cells, self.link, self.surface),
        ]

    @property
    def _batch(self) -> int:
        return min(_MOST_REPLICATES_A_BLOCK, math.ceil(_CELLS_A_BLOCK / self.available.used.size))

    @property
    def parameter_count(self) -> int:
        # Free age patterns can be mixed with one another and with the level, and each mix takes a constraint.
        (an_age, a_year), (ages, years) = self.shape, (len(self.cells.ages), len(self.cells.years))
        return an_age * ages + a_year * years - an_age * a_year

    def _replicate(self, number: int) -> Surface | None:
        stream = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(number,)))
        cells = LAWS[self.link](self.cells).resample(stream)
        with suppress(InputError):
            if np.array_equal(self.usable(cells).used, self.cells.used):
                surface = self.fit(cells)
                self.mortality(surface)
                return surface if surface.converged else None
        return None

    @property
    def age_range(self) -> range:
        return range(self.cells.ages[0], self.cells.ages[-1] + 1)

    def estimates(self, surface: Surface) -> PeriodParameters:
        drift, covariance = self.time_series(surface)
        arrays = {"ax": surface.ax, "bx": surface.bx, "drift": drift, "covariance": covariance}
        lists = {name: values.tolist() for name, values in arrays.items()}
        return PeriodParameters(link=self.link, kt=self.by_year(surface.kt), **lists)

    def parameters_of(self, surface: Surface) -> Parameters | LiLeeParameters:
        """As the result lays them out."""
        return self.layout.of(self.estimates(surface), self.age_range)

    def _model(self, surface: Surface, **fields: Any) -> PeriodIndexModel:
        ages, (first, last) = self.age_range, self.cells.years[[0, -1]].tolist()
        fields |= {"first_age": ages[0], "last_year": last, "drift_years": last - first}
        try:
            return self.layout.of(self.estimates(surface), ages).model(ages, **fields)
        except ValidationError:
            raise InputError(f"The estimates run off to infinity. {advice(self.cells)}", "ages") from None
