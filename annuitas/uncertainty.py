"""Which risks a simulation draws.

The level is a factor Z on every death rate. A persistent level is one Gamma(α, β) draw for each path.
After d deaths where the table expected e, its posterior is Gamma(α + d, β + e) (Olivieri and Pitacco 2009).
"""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Discriminator, Field, Tag

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Factor, Frozen, Number

GammaParameter = Annotated[Number, Field(ge=0.01, le=1e9)]
ByYear = Annotated[
    Annotated[GammaParameter, Tag("one")]
    | Annotated[tuple[GammaParameter, ...], Field(min_length=1, max_length=OLDEST_AGE + 1), Tag("many")],
    Discriminator(lambda value: "many" if isinstance(value, list | tuple) else "one"),
]


class FixedLevel(Frozen):
    """Every death rate is scaled by a known factor."""

    type: Literal["fixed"] = Field(default="fixed", description="Names this kind of level.")
    factor: Factor = Field(description="The factor: 0.75 for rates a quarter below the table.")


class IndependentLevel(Frozen):
    """A Gamma factor with mean alpha ÷ beta, drawn anew each year."""

    type: Literal["independent"] = Field(default="independent", description="Names this kind of level.")
    alpha: ByYear = Field(description="The shape, or one for each year from time 0; the last then holds.")
    beta: ByYear = Field(description="The rate, or one for each year from time 0; the last then holds.")

    def by_year(self, first: int, years: int) -> tuple[Floats, Floats]:
        """The shapes and the rates for `years` years from the time `first`."""

        def spread(values: Any) -> Floats:
            return np.take(np.atleast_1d(values), np.arange(first, first + years), mode="clip").astype(float)

        return spread(self.alpha), spread(self.beta)


class Observation(Frozen):
    """The deaths of one period or cohort, beside those that the best estimate expected."""

    deaths: Annotated[Number, Field(ge=0, le=1e9)] = Field(description="The number of deaths observed.")
    expected: Annotated[Number, Field(gt=0, le=1e9)] = Field(
        description="The number that the best estimate expected: the lives at risk times their death rates."
    )


class Experience(Frozen):
    """A Gamma prior for the level, and the deaths observed since."""

    alpha: GammaParameter = Field(description="The prior's shape. Its CV is 1/√alpha.")
    beta: GammaParameter = Field(description="The prior's rate. Its mean is alpha ÷ beta.")
    observed: tuple[Observation, ...] = Field(
        default=(), max_length=100_000, description="Past experience, pooled over years and cohorts."
    )

    @property
    def posterior(self) -> tuple[float, float]:
        return (
            self.alpha + sum(each.deaths for each in self.observed),
            self.beta + sum(each.expected for each in self.observed),
        )


class PersistentLevel(Experience):
    """One Gamma factor for all years, learnt from experience."""

    type: Literal["persistent"] = Field(default="persistent", description="Names this kind of level.")


Level = Annotated[FixedLevel | IndependentLevel | PersistentLevel, Field(discriminator="type")]

ReserveGap = Annotated[
    float | None,
    Field(
        description="The value at the level's present mean, less the best estimate: the part of R3 and of "
        "`one_year` that is known, and not risk. `null` in a result of release 1."
    ),
]


class Uncertainty(Frozen):
    """The risks to draw. A path's rates are those of its `trend` × its `level` × a class's factor.

    >>> Uncertainty(level={"type": "persistent", "alpha": 75, "beta": 100}, deaths="poisson").level.posterior
    (75.0, 100.0)
    """

    trend: bool | None = Field(
        default=None,
        description="Whether the mortality model's own dynamics are drawn. By default, if it has any.",
    )
    parameters: Literal["none", "drift", "bootstrap", "both"] = Field(
        default="none",
        description="Parameter uncertainty in the trend: the drift's, the fit's bootstrap, or both.",
    )
    mis_estimation: bool | None = Field(
        default=None,
        description="Whether an experience study's coefficients are drawn, once for each path. By default, "
        "if the mortality has their covariance.",
    )
    level: Level | None = Field(default=None, description="A factor on the death rates that all lives share.")
    heterogeneity: Literal["none", "yearly", "persistent"] = Field(
        default="yearly", description="How often a Gamma factor is drawn for each class that has a `cv`."
    )
    deaths: Literal["binomial", "poisson", "expected"] = Field(
        default="binomial",
        description="How deaths are drawn at given rates. `expected` leaves pooling risk out.",
    )
