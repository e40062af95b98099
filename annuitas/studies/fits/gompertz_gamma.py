"""A Gompertz-Gamma model calibrated to a population's table, and its standard class to an annuitant table."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from annuitas.common.frozen import Frozen, Notice, Number
from annuitas.errors import InputError
from annuitas.fitting.gompertz_gamma import (
    GREATEST_DELTA,
    LEAST_DELTA,
    Profile,
    Target,
    lifetime_moments,
    match_moments,
    standard_bound,
)
from annuitas.mortality import Mortality
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.mortality.model import LAST_AGE_OF_A_LAW, Cohort, MortalityModel
from annuitas.studies.fits.table import FittedAges, TableFit, TableFitResult
from annuitas.study import Block, Workload

_FEWEST_YEARS = 5
# Closer than this to 0 or 1, a rate lets rounding error dominate the lifetime's moments.
_LEAST_RATE = 1e-9
# Models whose error is within this multiple of the least fit about equally well.
_NEARLY_AS_GOOD = 1.1


class GompertzGammaParameters(Frozen):
    """The calibrated law. Its `theta` is `delta`, so frailty at birth has the mean 1."""

    alpha: float = Field(description="The standard force of mortality at birth, a year.")
    beta: float = Field(description="The force's growth rate, a year of age.")
    delta: float = Field(description="The frailty's shape.")
    theta: float = Field(description="The frailty's rate.")


class DeltaProfilePoint(GompertzGammaParameters):
    """The model that has the table's moments at one `delta`."""

    force_error: float = Field(description="Its root mean squared error in the force of mortality, a year.")
    life_expectancy: float = Field(description="Its expectation of life at the first fitted age, in years.")


class StandardClass(Frozen):
    """The band of frailty from 0 whose mortality is nearest to the annuitant table's."""

    bound: float = Field(description="The band's upper bound.")
    share: float = Field(description="Its share of the population at the first fitted age.")
    force_error: float = Field(description="Its root mean squared error in the force of mortality, a year.")


class GompertzGammaFitResult(TableFitResult):
    """A calibrated Gompertz-Gamma model, and how well the table determines it."""

    type: Literal["gompertz_gamma"] = Field(default="gompertz_gamma", description="The kind of fit.")
    parameters: GompertzGammaParameters = Field(description="The model's parameters.")
    frailty_cv: float = Field(description="The frailty's coefficient of variation, 1/√delta.")
    lifetime_mean: float = Field(description="The mean of the years lived between `ages`, as matched.")
    lifetime_variance: float = Field(description="Their variance as matched, in years squared.")
    force_error: float = Field(description="The root mean squared error in the force of mortality, a year.")
    best_delta: float = Field(description="The `delta` with the least error, also where one was fixed.")
    delta_range: tuple[float | None, float | None] = Field(
        description="The lowest and highest `delta` whose error is within 10% of the least. `null` where the "
        "error never rises that far."
    )
    profile: list[DeltaProfilePoint] = Field(description="The fit at each power of 2 for `delta`.")
    standard_class: StandardClass | None = Field(
        description="`null` without an `annuitant_table`, or where no bound fits it."
    )
    converged: bool = Field(description="False if `delta` was sought and ended at a limit of the search.")


class GompertzGammaFit(TableFit[GompertzGammaFitResult]):
    """A request to calibrate Gompertz's law with Gamma frailty z to a life table: force = z·α·exp(β·age).

    It takes a `table` or a `dataset`, and `ages`. α and β match the lifetime's mean and variance, and the
    frailty's shape `delta`, unless given, minimises the error in the force of mortality.

    >>> law = {"type": "gompertz_gamma", "alpha": 1e-5, "beta": 0.11, "delta": 4}
    >>> found = GompertzGammaFit(table=law).run().parameters
    >>> round(found.alpha, 6), round(found.beta, 3), round(found.delta, 1)
    (1e-05, 0.11, 4.0)
    """

    type: Literal["gompertz_gamma"] = Field(default="gompertz_gamma", description="Names this kind of fit.")
    annuitant_table: Mortality | None = Field(
        default=None, description="Annuitants' mortality, to find the standard class's bound from."
    )
    ages: FittedAges = Field(default=(65, 95), description="The first and the last age to fit, in years.")
    delta: Annotated[Number, Field(ge=LEAST_DELTA, le=1e7)] | None = Field(
        default=None, description="Fixes the frailty's shape, which a table determines only weakly."
    )

    @property
    def wanted_age(self) -> int:
        return self.ages[0]

    def check(self) -> Workload:
        first, last = self.ages
        if last - first < _FEWEST_YEARS:
            raise InputError(f"The last age must lie at least {_FEWEST_YEARS} years after the first.", "ages")
        self._annuitants  # noqa: B018 - reading the table can fail
        if not (match_moments(self._population, self.delta) if self.delta else self._profile.models):
            raise InputError(
                f"No Gompertz-Gamma model has this table's mean and variance of the lifetime from {first} to "
                f"{last}. Choose adult ages at which the death rates rise steadily"
                + (", or a larger `delta`." if self.delta else "."),
                "ages",
            )
        return Workload(blocks=1)

    def run_block(self, index: int) -> Block:
        fixed = match_moments(self._population, self.delta) if self.delta else None
        best = self._profile.best() if self._profile.models else fixed
        assert best is not None
        model = fixed or best
        deltas = self._profile.deltas_within(best, _NEARLY_AS_GOOD * self._population.error(best))
        bound = standard_bound(model, self._annuitants) if self._annuitants else None
        models = (model, best, *self._profile.models)
        return {
            "models": np.array([[each.alpha, each.beta, each.delta] for each in models]),
            "found": np.array([*deltas, bound], dtype=float),
        }

    def summarise(self, blocks: Sequence[Block]) -> GompertzGammaFitResult:
        model, best, *profile = (
            GompertzGamma(alpha=alpha, beta=beta, delta=delta)
            for alpha, beta, delta in blocks[0]["models"].tolist()
        )
        lowest, highest, bound = (None if math.isnan(each) else each for each in blocks[0]["found"].tolist())
        converged = self.delta is not None or profile[0].delta < best.delta < profile[-1].delta
        notices = self._notices(lowest, highest, bound, converged)
        parameter_count = 2 if self.delta else 3
        return GompertzGammaFitResult(
            **self.table_fields(model.replace(converged=converged), self.ages, parameter_count, notices),
            parameters=GompertzGammaParameters(**_parameters(model)),
            frailty_cv=model.delta**-0.5,
            lifetime_mean=self._population.mean,
            lifetime_variance=self._population.variance,
            force_error=self._population.error(model),
            best_delta=best.delta,
            delta_range=(lowest, highest),
            profile=[
                DeltaProfilePoint(
                    **_parameters(each),
                    force_error=self._population.error(each),
                    life_expectancy=lifetime_moments(each, self.ages[0], LAST_AGE_OF_A_LAW)[0],
                )
                for each in profile
            ],
            standard_class=self._standard_class(model, bound),
        )

    @property
    def _has_another_table(self) -> bool:
        return self.annuitant_table is not None

    @cached_property
    def _population(self) -> Target:
        return self._target(self.population, self.source)

    @cached_property
    def _annuitants(self) -> Target | None:
        return self._target(self.annuitant_table, "annuitant_table") if self.annuitant_table else None

    @cached_property
    def _profile(self) -> Profile:
        return Profile(self._population)

    def _target(self, table: MortalityModel, field: str) -> Target:
        first, last = self.ages
        rates = self.rates_of(table, field, first)[: last - first + 1]
        usable = np.append((rates > _LEAST_RATE) & (rates < 1 - _LEAST_RATE), False)
        if not usable[: last - first + 1].all():
            age = first + int(np.argmin(usable))
            raise InputError(
                f"`{field}` has no death rate between 0 and 1 at age {age}. Fit ages that all have one.",
                "ages",
            )
        try:
            # A select life's first year has no year before it.
            before = math.nan if table.is_select else float(self.rates_of(table, field, first, 1)[0])
        except InputError:
            before = math.nan
        return Target.of(first, rates, before if _LEAST_RATE < before < 1 else None)

    def _standard_class(self, model: GompertzGamma, bound: float | None) -> StandardClass | None:
        if bound is None or self._annuitants is None:
            return None
        share = model.class_share(Cohort(self.ages[0], self.ages[0], frailty=(0.0, bound)))
        return StandardClass(
            bound=bound, share=share or 0.0, force_error=self._annuitants.error(model, bound)
        )

    def _notices(
        self, lowest: float | None, highest: float | None, bound: float | None, converged: bool
    ) -> list[Notice]:
        details = {}
        if not converged:
            details["delta_at_limit"] = (
                f"The error is least at a limit of the search, {LEAST_DELTA:g} to {GREATEST_DELTA:g}. "
                "At the upper one, the table shows no slowing for frailty to explain. Fix `delta`."
            )
        elif self.delta is None and (lowest is None or highest is None or highest > 2 * lowest):
            upper = f"to {highest:.3g}" if highest else "upwards"
            details["delta_weakly_determined"] = (
                f"Any `delta` from {lowest or LEAST_DELTA:.3g} {upper} fits within 10% of the least error, "
                "yet it sets how far the classes differ. Consider fixing it from other evidence."
            )
        if self.annuitant_table and bound is None:
            details["no_standard_class"] = (
                "No band of frailty fits the annuitant table: it is no lighter than the population's, or "
                "lighter than the model's healthiest lives. In the second case, fix a smaller `delta`."
            )
        inherited = self.annuitant_table.notices if self.annuitant_table else ()
        return [*inherited, *(Notice(code=code, detail=text) for code, text in details.items())]


def _parameters(model: GompertzGamma) -> dict[str, float]:
    return {"alpha": model.alpha, "beta": model.beta, "delta": model.delta, "theta": model.delta}
