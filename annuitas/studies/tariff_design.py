"""Classes that have given shares of the population, or given life expectancies.

Frailty bands are laid end to end from 0, the healthiest first. A band's share rises with its upper bound
and its life expectancy falls, so each bound is the one root of its target. The lives left over form a last,
open band. On a mortality with no frailty, a life expectancy is met by a multiplier instead.

The last band has no bound to choose. A last target within 0.0001 of the share left over, or 0.05 years of
those lives' expectancy, and within 1% in either case, is taken to mean them.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator
from scipy.optimize import brentq

from annuitas.common.frozen import Name, Notice, Number, Years
from annuitas.contracts.model_points import unreachable
from annuitas.contracts.survival import GREATEST_MULTIPLIER, LEAST_MULTIPLIER
from annuitas.errors import InputError, within
from annuitas.risk_class import POPULATION, Frailty, RiskClass
from annuitas.studies.lifetimes import ClassLifetime, LivesOfOneAge
from annuitas.study import ResultOnBasis

_MOST_CLASSES = 50
_LEAST_FRAILTY, _GREATEST_FRAILTY = 1e-100, 1e6
# A last target this close to what the lives left over have, as rounded figures are, stands for them all.
_SHARE_ROUNDING, _YEARS_ROUNDING = 1e-4, 0.05


class TariffDesignResult(ResultOnBasis):
    """Classes that meet the targets."""

    classes: list[RiskClass] = Field(description="The classes, ready to be a basis's `classes`.")
    lifetimes: list[ClassLifetime] = Field(description="Each class's share and remaining lifetime.")
    population: ClassLifetime = Field(description="The same for the whole population.")


class TariffDesign(LivesOfOneAge):
    """A request for classes with given `shares` or `life_expectancies` at `age`, in place of the basis's.

    >>> design = TariffDesign(basis="frailty-italy", age=65, shares=[0.6, 0.3]).run()
    >>> [round(each.share, 6) for each in design.lifetimes]
    [0.6, 0.3, 0.1]
    """

    shares: tuple[Annotated[Number, Field(ge=1e-9, le=1)], ...] | None = Field(
        default=None,
        min_length=1,
        max_length=_MOST_CLASSES,
        description="Each class's share of the population at `age`, the healthiest first. Lives that are "
        "left over form one more class.",
    )
    life_expectancies: tuple[Annotated[Years, Field(gt=0)], ...] | None = Field(
        default=None,
        min_length=1,
        max_length=_MOST_CLASSES,
        description="In place of `shares`: each class's complete expectation of life at `age`, in years.",
    )
    fixed_bounds: tuple[Annotated[Frailty, Field(gt=0)], ...] = Field(
        default=(),
        max_length=_MOST_CLASSES - 1,
        description="The upper frailty bounds of classes that come before the targets, such as a fitted "
        "standard class.",
    )
    names: tuple[Name, ...] | None = Field(
        default=None, max_length=_MOST_CLASSES, description="A name for each class. By default G1, G2, …"
    )

    @model_validator(mode="after")
    def _has_one_kind_of_target(self) -> Self:
        if (self.shares is None) == (self.life_expectancies is None):
            raise InputError("Give exactly one of `shares` and `life_expectancies`.", "shares")
        for index, (lower, upper) in enumerate(pairwise(self.fixed_bounds), start=1):
            if upper <= lower:
                raise InputError("Each bound must lie above the one before it.", "fixed_bounds", index)
        for index, name in enumerate(self.names or ()):
            if name in (POPULATION, *(self.names or ())[:index]):
                raise InputError(f"The name {name!r} is taken. Give each class its own.", "names", index)
        return self

    @property
    def _field(self) -> str:
        return "shares" if self.shares else "life_expectancies"

    @property
    def _targets(self) -> tuple[float, ...]:
        return self.shares or self.life_expectancies or ()

    def run(self) -> TariffDesignResult:
        population = self.describe(None)
        classes = self._named(self._bands() if self._has_frailty() else self._multipliers())
        lifetimes = [self.describe(risk_class) for risk_class in classes]
        return TariffDesignResult(
            classes=list(classes),
            lifetimes=lifetimes,
            population=population,
            basis=self.basis.label,
            warnings=self.notices(classes) + self._rounding_notices(classes),
        )

    def _has_frailty(self) -> bool:
        try:
            self.basis.mortality.check_class(_band(0.0, None))
        except InputError:
            return False
        return True

    def _measure(self, risk_class: RiskClass) -> float:
        return (self.share(risk_class) or 0.0) if self.shares else self.lifetime(risk_class).mean

    def _bands(self) -> list[RiskClass]:
        bounds = [0.0, *self.fixed_bounds]
        rounding = _SHARE_ROUNDING if self.shares else _YEARS_ROUNDING
        for index, target in enumerate(self._targets):
            left_over = self._measure(_band(bounds[-1], None))
            # A small share is meant as it is written, however little it differs from the rest.
            if index == len(self._targets) - 1 and abs(target - left_over) <= min(rounding, target / 100):
                break
            with within(self._field, index):
                bounds.append(self._upper_bound(bounds[-1], target))
        return [_band(lower, upper) for lower, upper in zip(bounds, [*bounds[1:], None], strict=True)]

    def _upper_bound(self, lower: float, target: float) -> float:
        def measure(upper: float) -> float:
            return self._measure(_band(lower, upper))

        narrowest = max(lower * (1 + 1e-12), _LEAST_FRAILTY)
        if narrowest >= _GREATEST_FRAILTY:
            raise InputError("The classes before this one leave no frailty for it.")
        least, most = sorted((measure(narrowest), measure(_GREATEST_FRAILTY)))
        if least < target < most:
            return _solve(measure, target, narrowest, _GREATEST_FRAILTY)
        if self.shares:
            raise InputError(
                f"No band has a share of {target:g}. After the classes before it, and with room for any "
                f"after it, it must lie between {least:.2g} and {most:.6g}."
            )
        raise InputError(
            f"No band has a life expectancy of {target:g} years. Bands run from the healthiest lives on, and "
            f"after the classes before it this one's must lie between {least:.2f} and {most:.2f}."
        )

    def _multipliers(self) -> list[RiskClass]:
        if self.shares or self.fixed_bounds:
            raise InputError(
                "Shares and bounds need `gompertz_gamma` mortality, whose frailty tells lives apart. On this "
                "mortality give `life_expectancies` alone, which are met by multipliers.",
                "shares" if self.shares else "fixed_bounds",
            )

        def measure(multiplier: float) -> float:
            return self._measure(_multiplied(multiplier))

        shortest, longest = measure(GREATEST_MULTIPLIER), measure(LEAST_MULTIPLIER)
        for index, target in enumerate(self._targets):
            if not shortest < target < longest:
                raise InputError(unreachable(target, shortest, longest), self._field, index)
        solve = partial(_solve, measure, low=LEAST_MULTIPLIER, high=GREATEST_MULTIPLIER)
        return [_multiplied(solve(target)) for target in self._targets]

    def _named(self, classes: list[RiskClass]) -> tuple[RiskClass, ...]:
        made = f"The design has {len(classes)} classes, counting any for the lives left over."
        if len(classes) > _MOST_CLASSES:
            raise InputError(f"{made} A basis takes at most {_MOST_CLASSES}.", self._field)
        if self.names is not None and len(self.names) != len(classes):
            raise InputError(f"{made} Give one name for each.", "names")
        names = self.names or [f"G{number}" for number in range(1, len(classes) + 1)]
        return tuple(risk_class.replace(name=name) for risk_class, name in zip(classes, names, strict=True))

    def _rounding_notices(self, classes: tuple[RiskClass, ...]) -> list[Notice]:
        last, target = classes[len(self.fixed_bounds) + len(self._targets) - 1], self._targets[-1]
        if math.isclose(reached := self._measure(last), target, rel_tol=1e-6):
            return []
        detail = (
            f"The class {last.name!r} takes all the lives left over. It has {reached:.6g}, not {target:g}."
        )
        return [Notice(code="last_target_rounded", detail=detail)]


def _band(lower: float, upper: float | None) -> RiskClass:
    return RiskClass(name="trial", frailty=(lower, upper))


def _multiplied(multiplier: float) -> RiskClass:
    return RiskClass(name="trial", multiplier=multiplier)


def _solve(measure: Callable[[float], float], target: float, low: float, high: float) -> float:
    """Where a monotone `measure` meets `target`, sought on a logarithmic scale."""

    def at(log: float) -> float:
        return min(max(math.exp(log), low), high)

    return at(
        brentq(lambda log: measure(at(log)) - target, math.log(low), math.log(high), xtol=1e-15, maxiter=300)
    )
