"""The systematic risks at a book's quantile, in a form that a basis can hold and price on."""

from typing import Annotated

import numpy as np
from pydantic import Field

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, CalendarYear, Frozen, Name, Number, WholeYears
from annuitas.errors import BasisError, InputError
from annuitas.mortality.model import Cohort, MortalityModel, Shocks

_MOST_YEARS_OLD = 20
_Normal = Annotated[Number, Field(ge=-40, le=40)]
_Normals = Annotated[tuple[_Normal, ...], Field(max_length=1000)]
_Factors = Annotated[tuple[Annotated[Number, Field(ge=0, le=1e6)], ...], Field(min_length=1, max_length=1000)]


class CapitalScenario(Frozen):
    """The mean of a capital run's systematic draws on the paths at its quantile.

    A policy's value under it, less its best estimate, is the capital that the policy adds to that book.
    Send it back as it is, as a basis's `loadings.capital.scenario`.
    """

    mortality: Name = Field(description="The digest of the mortality that it was found on.")
    capital: Number = Field(
        default=0.0, description="The book's systematic capital: the sum of what its policies add."
    )
    trend: tuple[_Normals, ...] = Field(
        default=(), max_length=100, description="The trend's standard normals, by factor and year."
    )
    drift: _Normals = Field(default=(), description="Those of its drift, by factor.")
    replicate: _Normal | None = Field(default=None, description="The one that picks a bootstrap replicate.")
    coefficients: tuple[_Normals, ...] = Field(
        default=(), max_length=100, description="Those of mis-estimation, for each experience study."
    )
    level: _Factors = Field(
        default=(1.0,), description="The factor on all death rates, by year. The last holds from then on."
    )
    classes: dict[Name, _Factors] = Field(
        default_factory=dict,
        max_length=50,
        description="The same for classes that have a factor of their own.",
    )
    first_year: CalendarYear | None = Field(default=None, description="The calendar year of the first draw.")
    now: Annotated[Number, Field(ge=1500, le=2700)] | None = Field(
        default=None, description="The valuation time, in years."
    )
    restarted: bool = Field(default=False, description="Whether the trend was central until then.")
    one_year: bool = Field(default=False, description="Whether the trend's draw is one year's news.")
    horizon: Annotated[WholeYears, Field(ge=1)] | None = Field(
        default=None, description="The years after which the rates are the best estimate again."
    )

    def check(self, mortality: MortalityModel) -> None:
        if self.mortality not in (mortality.digest, mortality.digest_of_rates):
            raise InputError(
                "This scenario was found on another mortality. Run the capital on this basis's, and use that "
                "run's `scenario`.",
                "mortality",
            )
        sizes = [len(each.coefficients) for each in mortality.uncertain_effects]
        fits = (
            len(self.trend) in (0, mortality.trend_factors)
            and len({*map(len, self.trend)} - {0}) == bool(self.trend) == len({*map(len, self.trend)})
            and len(self.drift) in (0, len(self.trend))
            and list(map(len, self.coefficients)) in ([], sizes)
        )
        if not fits:
            raise InputError("The draws don't fit this mortality. Give the scenario as it came.", "trend")
        mortality.check_parameter_risk(drift=bool(self.drift), bootstrap=self.replicate is not None)

    def rates(self, model: MortalityModel, cohort: Cohort, central: Floats) -> Floats:
        """By year from now: the cohort's rate up to its birthday, and after it."""
        rates, shocked = np.array([central, np.append(central[1:], 1)]), len(central) - 1
        if (self.trend or self.coefficients) and shocked:
            early = self._shocked(model, cohort, central)
            late = (
                self._shocked(model, cohort.older(1), central[1:]) if model.shocks_follow_time else early[1:]
            )
            years = min(self.horizon or shocked, shocked)
            rates[0, :years], rates[1, :years] = early[:years], late[:years]
        return rates

    def factors(self, class_names: tuple[str, ...]) -> Floats:
        """By class and year."""
        years = np.arange(OLDEST_AGE + 3)
        factors = np.array(
            [np.take(self.classes.get(name, self.level), years, mode="clip") for name in class_names]
        )
        return np.where(years < (self.horizon or len(years)), factors, 1)

    def _shocked(self, model: MortalityModel, cohort: Cohort, central: Floats) -> Floats:
        rates, early = central.copy(), (self.first_year or 0) - (cohort.year or self.first_year or 0)
        if -early > _MOST_YEARS_OLD and self.trend:
            reason = f"It dates from {self.first_year}, which is too long ago. Run the capital again."
            raise BasisError(reason, "loadings", "capital", "scenario")
        if (early := max(early, 0)) < len(central) - 1:
            shocked = model.shocked_rates(cohort.older(early), self._shocks(model))
            rates[early:-1] = shocked[: len(central) - 1 - early, 0]
        return rates

    def _shocks(self, model: MortalityModel) -> Shocks:
        def column(normals: tuple[float, ...]) -> Floats:
            return np.array(normals).reshape(-1, 1)

        return Shocks(
            np.array(self.trend)[..., np.newaxis] if self.trend else np.zeros((model.trend_factors, 0, 1)),
            restarted=self.restarted,
            drift=column(self.drift) if self.drift else None,
            replicate=None if self.replicate is None else np.array([self.replicate]),
            first_year=self.first_year,
            now=self.now,
            news=self.one_year and bool(self.trend),
            coefficients=dict(zip(model.uncertain_effects, map(column, self.coefficients), strict=False)),
        )
