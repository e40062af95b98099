"""A mortality's future death rates: by calendar year, with intervals, and as cohort life tables.

An interval holds for each age and year on its own. For a period model it is exact at the fitted ages,
whose predictor is normal. Under a bootstrap, at extended ages and for cohorts it comes from a fixed set of
quasi-random paths, so the same request always gets the same answer.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from annuitas.basis import Basis
from annuitas.common.arrays import Floats
from annuitas.common.frozen import NOT_A_FLAG, OLDEST_AGE, CalendarYear, Frozen, Notice, Number, Sex, WholeAge
from annuitas.common.warned import carried
from annuitas.errors import BasisError, InputError, within
from annuitas.fitting.dataset import with_nulls
from annuitas.mortality import Mortality
from annuitas.mortality.by_sex import for_sex
from annuitas.mortality.intervals import relative_bounds
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel, Shocks
from annuitas.mortality.period_indexes import JumpOff, PeriodIndexModel
from annuitas.study import Result

_PATHS = 4096
# Work is counted in death rates that are drawn on all paths. This much takes about a second.
_MOST_WORK = 20_000
_FACTORS_THAT_DOUBLE_THE_WORK, _WORK_A_COHORTS_RATE = 5, 2

Grid = tuple[tuple[float | None, ...], ...]


class CohortTable(Frozen):
    """The life table of those who have one age in the projection's first year."""

    age: int = Field(description="Their age then, in years. Each list runs from it to the last age.")
    qx: list[float] = Field(
        description="The central probability of dying in each year of age. The last is 1."
    )
    qx_lower: list[float] | None = Field(description="The interval's lower end, where there are dynamics.")
    qx_upper: list[float] | None = Field(description="The interval's upper end.")
    lx: list[float] = Field(description="The share still alive at each age, on the central rates.")
    life_expectancy: float = Field(description="Complete years still to live, on the central rates.")
    life_expectancy_interval: tuple[float, float] | None = Field(description="Its interval, in years.")


class ProjectionResult(Result):
    """Projected death rates. Each grid is by age and then year, with `null` where there is no rate."""

    ages: tuple[int, int] = Field(description="The first and the last age of the grids, in years.")
    years: tuple[int, int] | None = Field(
        description="Their first and last calendar year. `null` if none was given or needed."
    )
    confidence: float = Field(description="The probability that an interval covers.")
    qx: Grid = Field(description="The central probability of dying within the year.")
    mx: Grid = Field(description="The central force, −ln(1 − qx), a year. `null` where qx is 1.")
    qx_lower: Grid | None = Field(
        description="The interval's lower end, where a period model gives the trend."
    )
    qx_upper: Grid | None = Field(description="The interval's upper end.")
    cohorts: list[CohortTable] = Field(description="A life table for each of `cohort_ages`.")


class Projection(Frozen):
    """A request for a `mortality`'s rates q(age, year), for `horizon` years from `year`, with intervals.

    >>> table = {"type": "table", "first_age": 99, "qx": [0.4, 1]}
    >>> falling = {"type": "projected", "table": table, "improvement": 0.1, "base_year": 2030}
    >>> [round(q, 9) for q in Projection(mortality=falling, year=2030, horizon=3).run().qx[0]]
    [0.4, 0.36, 0.324]
    """

    mortality: Mortality = Field(description="A model, or a reference such as a fitted model's id.")
    sex: Sex | None = Field(default=None, description="Needed where the mortality is by sex.")
    year: CalendarYear | None = Field(
        default=None, description="The first calendar year. With a period model, by default `last_year` + 1."
    )
    horizon: Annotated[int, Field(ge=1, le=OLDEST_AGE), NOT_A_FLAG] = Field(
        default=50, description="How many calendar years to give."
    )
    ages: tuple[WholeAge, WholeAge] | None = Field(
        default=None, description="The first and the last age to give, in years. By default, all."
    )
    cohort_ages: tuple[WholeAge, ...] = Field(
        default=(),
        max_length=OLDEST_AGE + 1,
        description="Ages in `year` for which to give a cohort's table.",
    )
    jump_off: JumpOff | None = Field(
        default=None,
        description="Start from the last year's fitted or observed rates. By default, the model's.",
    )
    confidence: Annotated[Number, Field(ge=0.01, le=0.999)] = Field(
        default=0.95, description="The probability that an interval covers, with equal tails."
    )
    parameters: Literal["none", "drift", "bootstrap", "both"] = Field(
        default="none", description="Parameter uncertainty in the intervals: the drift's, the fit's, or both."
    )
    max_age: WholeAge | None = Field(default=None, description="The last age that anyone reaches, in years.")
    old_ages: Literal["kannisto"] | None = Field(
        default=None, description="Extends rates that stop early to age 120."
    )

    def run(self) -> ProjectionResult:
        model = self._model
        with within("parameters"):
            model.check_parameter_risk(drift=self._draws("drift"), bootstrap=self._draws("bootstrap"))
        self._check_work()
        with _basis_is_the_request():
            grids = self._period_grids() if isinstance(model, PeriodIndexModel) else self._diagonals()
            cohorts = [self._cohort_table(index, age) for index, age in enumerate(self.cohort_ages)]
        if self.max_age is not None:
            reached = ~np.isnan(grids[:, max(self.max_age - 1, 0) : self.max_age + 1]).all(axis=1)
            grids[:, self.max_age] = np.where(reached, 1, np.nan)
            grids[:, self.max_age + 1 :] = np.nan
        first, last = self._ages_of(grids[0])
        central, *bounds = grids[:, first : last + 1]
        lower, upper = map(with_nulls, bounds) if bounds else (None, None)
        return ProjectionResult(
            ages=(first, last),
            years=None if self._year is None else (self._year, self._year + self.horizon - 1),
            confidence=self.confidence,
            qx=with_nulls(central),
            mx=with_nulls(-np.log1p(-np.where(central < 1, central, np.nan))),
            qx_lower=lower,
            qx_upper=upper,
            cohorts=cohorts,
            warnings=[*carried(self), *model.notices, *self._closings()],
        )

    @cached_property
    def _model(self) -> MortalityModel:
        if self.mortality.is_by_sex and self.sex is None:
            raise InputError("This mortality is by sex. Give `sex` as male or female.", "sex")
        model = for_sex(self.mortality, self.sex)
        if self.jump_off is None:
            return model
        if not isinstance(model, PeriodIndexModel):
            raise InputError(
                "Only Lee-Carter, CBD and other period models have a last year to jump off from.", "jump_off"
            )
        if self.jump_off == "observed" and model.last_observed is None:
            raise InputError("This model holds no `last_observed` rates. A fitted one does.", "jump_off")
        return model.replace(jump_off=self.jump_off)

    @cached_property
    def _year(self) -> int | None:
        if self.year is None and self._model.projects_from:
            return self._model.projects_from + 1
        return self.year

    @cached_property
    def _basis(self) -> Basis:
        """Closes a cohort's table just as a price would."""
        return Basis.model_validate({"mortality": self._model, "interest": 0.0, "max_age": self.max_age})

    @property
    def _levels(self) -> Floats:
        return np.array([(1 - self.confidence) / 2, (1 + self.confidence) / 2])

    def _check_work(self) -> None:
        model = self._model
        if not model.trend_factors:
            return
        a_rate = 1 + (model.trend_factors - 1) / _FACTORS_THAT_DOUBLE_THE_WORK
        a_year = a_rate * (LAST_AGE_OF_A_LAW + 1) if self._draws_the_grid else 0
        if a_year * self.horizon > _MOST_WORK:
            raise InputError(
                "These intervals are too much work to answer at once. Give a `horizon` of at most "
                f"{int(_MOST_WORK / a_year)}, and ask for later years with another `year`.",
                "horizon",
            )
        lengths = np.maximum(LAST_AGE_OF_A_LAW + 1 - np.array(self.cohort_ages), 1)
        work = a_year * self.horizon + _WORK_A_COHORTS_RATE * a_rate * np.cumsum(lengths)
        if (work > _MOST_WORK).any():
            raise InputError(
                "These intervals are too much work to answer at once. There is room for the first "
                f"{(work <= _MOST_WORK).sum()} of `cohort_ages`. Ask for the others apart"
                + (", with a `horizon` of 1." if a_year else "."),
                "cohort_ages",
            )

    @property
    def _draws_the_grid(self) -> bool:
        return bool(self._model.projects_from) and bool(self.old_ages or self._draws("bootstrap"))

    def _interval(self, paths: Floats) -> Floats:
        """The two ends, along the last axis. Sorting is several times quicker than `np.quantile`."""
        ordered, places = np.sort(paths), self._levels * (_PATHS - 1)
        below, above = (ordered[..., places.astype(int) + step] for step in (0, 1))
        return np.asarray(below + (above - below) * (places % 1)).T

    def _draws(self, risk: str) -> bool:
        return self.parameters in (risk, "both")

    def _cohort(self, age: int, ahead: int = 0) -> Cohort:
        year = None if self._year is None else self._year + ahead
        return Cohort(age, issue_age=age, year=year, sex=self.sex, extended=self.old_ages is not None)

    def _shocks(self, years: int) -> Shocks:
        # scipy.stats takes most of a second to load, which only a simulated interval should pay.
        from scipy.stats import qmc

        factors = self._model.trend_factors
        points = qmc.Sobol(1 + factors * (1 + years), rng=0).random(_PATHS)
        normals = ndtri(np.clip(points.T, 1e-12, 1 - 1e-12))
        drift, *yearly = normals[1:].reshape(-1, factors, _PATHS)
        return Shocks(
            np.stack(yearly, axis=1),
            drift=drift if self._draws("drift") else None,
            replicate=normals[0] if self._draws("bootstrap") else None,
        )

    @cached_property
    def _lifelong_shocks(self) -> Shocks:
        return self._shocks(OLDEST_AGE + 1 - min(self.cohort_ages))

    def _period_grids(self) -> Floats:
        """The central rates and the two bounds, by age from 0 and by year."""
        model, extended = self._model, self.old_ages is not None
        assert isinstance(model, PeriodIndexModel)
        assert self._year is not None
        # One shock stands for all the years up to the one in question, but each cohort needs its own.
        effect, youngest = model.cohort_term, self._year + self.horizon - 1 - model.first_age
        cohorts = min(youngest - effect.cohorts[-1], OLDEST_AGE) if effect else 1
        shocks = self._shocks(max(cohorts, 1)) if self._draws_the_grid else None
        grids = np.full((3, OLDEST_AGE + 1, self.horizon), np.nan)
        for column, year in enumerate(range(self._year, self._year + self.horizon)):
            cells, central = grids[:, model.first_age :, column], model.period_rates(year, extended=extended)
            cells[0, : len(central)] = central[:, 0]
            if shocks:
                fresh = Shocks(shocks.yearly, drift=shocks.drift, replicate=shocks.replicate)
                paths = model.period_rates(year, fresh, extended=extended)
                cells[1:, : len(central)] = self._interval(paths)
            if not self._draws("bootstrap"):
                exact = model.period_quantiles(year, ndtri(self._levels), drift=self._draws("drift"))
                cells[1:, : len(exact)] = exact.T
        return grids

    def _diagonals(self) -> Floats:
        """The same for any other model. Each cohort enters at the first cell for which it has a rate."""
        grid = np.full((OLDEST_AGE + 1, self.horizon), np.nan)
        for born in range(-OLDEST_AGE, self.horizon):
            for ahead in range(max(born, 0), min(born + OLDEST_AGE + 1, self.horizon)):
                rates = self._rates_if_any(self._cohort(ahead - born, ahead))[: self.horizon - ahead]
                if len(rates):
                    steps = np.arange(len(rates))
                    grid[ahead - born + steps, ahead + steps] = rates
                    break
        bounds = relative_bounds(self._model, self.sex, self._grids_of)
        if bounds is None:
            return grid[np.newaxis]
        # A rate of 1 stays 1, and the years inside a fit have no shocks.
        ends = np.minimum(grid * np.where(np.isnan(bounds) | (grid == 1), 1, bounds), 1)
        return np.array([grid, *ends])

    def _grids_of(self, model: PeriodIndexModel) -> Floats:
        """The period grids of the model that gives this mortality its trend."""
        assert self._year is not None
        grids = np.full((3, OLDEST_AGE + 1, self.horizon), np.nan)
        if (skipped := max(model.last_year - self._year, 0)) < self.horizon:
            own = self.replace(mortality=model, year=self._year + skipped, horizon=self.horizon - skipped)
            grids[..., skipped:] = own._period_grids()
        return grids

    def _rates_if_any(self, cohort: Cohort) -> Floats:
        try:
            rates = self._model.rates(cohort)
        except BasisError:
            raise
        except InputError:
            return np.empty(0)
        return np.where(np.isfinite(rates), rates, np.nan)[: OLDEST_AGE + 1 - cohort.age]

    def _ages_of(self, central: Floats) -> tuple[int, int]:
        held = np.flatnonzero(~np.isnan(central).all(axis=1)).tolist()
        if not held:
            field = "year" if self.max_age is None else "max_age"
            raise InputError("The mortality has no rates at any age that is left in these years.", field)
        first, last = self.ages or (held[0], held[-1])
        if not held[0] <= first <= last <= held[-1]:
            raise InputError(
                f"Give the first and the last age, in that order, within the mortality's {held[0]} to "
                f"{held[-1]}. `old_ages` extends rates that stop early.",
                "ages",
            )
        return first, last

    def _cohort_table(self, index: int, age: int) -> CohortTable:
        try:
            rates = self._basis.death_rates(self._cohort(age))
        except BasisError:
            raise
        except InputError as error:
            raise InputError(error.detail, "cohort_ages", index) from None
        lower = upper = interval = None
        if self._model.trend_factors:
            paths = self._basis.shocked_death_rates(self._cohort(age), self._lifelong_shocks)
            lower, upper = self._interval(paths).tolist()
            interval = self._interval(_life_expectancy(paths)).tolist()
        return CohortTable(
            age=age,
            qx=rates.tolist(),
            qx_lower=lower,
            qx_upper=upper,
            lx=np.cumprod([1, *(1 - rates[:-1])]).tolist(),
            life_expectancy=float(_life_expectancy(rates)),
            life_expectancy_interval=interval,
        )

    def _closings(self) -> list[Notice]:
        detail = (
            "The mortality's last rate is below 1, so the cohort tables got one more age, with a rate of 1. "
            "Choose their end with `max_age` or `old_ages`."
        )
        closed = any(self._basis.was_closed(self._cohort(age)) for age in self.cohort_ages)
        return [Notice(code="table_closed", detail=detail)] if closed else []


def _life_expectancy(rates: Floats) -> Floats:
    """Deaths are uniform within a year of age."""
    return np.asarray(0.5 + np.cumprod(1 - rates, axis=0).sum(axis=0))


@contextmanager
def _basis_is_the_request() -> Iterator[None]:
    """A projection holds `year`, `max_age` and `old_ages` itself, where a price has them in its basis."""
    try:
        yield
    except BasisError as error:
        detail = "This mortality depends on the calendar year. Give `year`."
        asks_for_year = "`start_date`" in error.detail
        raise InputError(detail if asks_for_year else error.detail, *error.path[1:]) from None
