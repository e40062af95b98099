"""The systematic risks, as one vector of independent standard normals for each outer path.

The trend's shocks go to the mortality model. The level and the classes' factors are Gamma variates,
made from their normals by inversion. So every risk can be stratified and shifted in the same way.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints, Record
from annuitas.common.compiled import compiled
from annuitas.common.gamma import gamma_from_normal
from annuitas.contracts.book import Book
from annuitas.contracts.survival import scaled
from annuitas.errors import InputError, within
from annuitas.mortality.model import Shocks
from annuitas.uncertainty import FixedLevel, IndependentLevel, PersistentLevel, Uncertainty

Risk = Literal["trend", "level", "heterogeneity"]
RISKS: tuple[Risk, ...] = ("trend", "level", "heterogeneity")


class Scenario(NamedTuple):
    """Death rates on some paths. An axis of length 1 holds for all its years or paths."""

    rates: Floats  # by row, as in the book's assumptions, and path
    factors: Floats  # by kind of class, year and path
    kinds: Ints  # each class's place in `factors`

    def repeated(self, times: int) -> "Scenario":
        """Each path `times` over."""
        rates, factors = (
            np.repeat(array, times, axis=-1) if times > 1 and array.shape[-1] > 1 else array
            for array in (self.rates, self.factors)
        )
        return Scenario(rates, factors, self.kinds)


class Risks:
    """What is random in one book's death rates, and which of a path's normals drives it."""

    def __init__(self, book: Book, uncertainty: Uncertainty) -> None:
        self.book, self.level = book, uncertainty.level
        self.years = max([ages for _, _, ages in book.cohorts.places.values()], default=1)
        self.factors = _trend_factors(book, uncertainty)
        lives = np.union1d(
            book.classes, book.points["second"]["risk_class"][book.points["dependant_fraction"] > 0]
        )
        classes = book.basis.classes if uncertainty.heterogeneity != "none" else ()
        self.varying = {
            index: each.cv for index, each in enumerate(classes) if each.cv > 1e-6 and index in lives
        }
        self.kinds = np.zeros(len(book.basis.class_names), dtype=np.int64)
        self.kinds[list(self.varying)] = 1 + np.arange(len(self.varying))
        sizes = {
            "trend": self.factors * self.years,
            "drift": self.factors * (uncertainty.parameters in ("drift", "both")),
            "replicate": int(uncertainty.parameters in ("bootstrap", "both")),
            "level": self.years
            if isinstance(self.level, IndependentLevel)
            else int(self.level_is_persistent),
            "heterogeneity": len(self.varying) * (self.years if uncertainty.heterogeneity == "yearly" else 1),
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self._rows = {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
        self.dimensions: int = ends[-1]
        self.drawn = tuple(risk for risk in RISKS if sizes[risk])

    @property
    def level_is_persistent(self) -> bool:
        return isinstance(self.level, PersistentLevel)

    @property
    def greatest_yearly_cv(self) -> float:
        """Of the classes' factors and an independent level."""
        shapes = (
            self.level.by_year(0, self.years)[0] if isinstance(self.level, IndependentLevel) else [np.inf]
        )
        return float(max([np.min(shapes) ** -0.5, *self.varying.values()]))

    @property
    def numbers_a_path(self) -> int:
        """How much a scenario holds for each path."""
        return 3 * self.dimensions + (len(self.book.assumptions.rates) if self.factors else 0)

    def scenario(self, normals: Floats) -> Scenario:
        """The death rates for `normals`, by dimension and path."""
        return Scenario(self.trend(normals), self.scaling(normals, RISKS), self.kinds)

    def trend(self, normals: Floats, *, first_year_only: bool = False) -> Floats:
        """The cohorts' rates under the trend's shocks, or as they look once the first of those is known."""
        book, paths = self.book, normals.shape[1]
        if not self.factors or not book.cohorts.places:
            return book.assumptions.rates.reshape(-1, 1)
        yearly = normals[self._rows["trend"]].reshape(self.factors, self.years, paths)
        drift, replicate = normals[self._rows["drift"]], normals[self._rows["replicate"]]
        shocks = Shocks(
            yearly[:, :1] if first_year_only else yearly,
            first_year=min(cohort.year or 0 for cohort in book.cohorts.places) or None,
            now=book.now,
            restarted=book.cohorts.time > 0,
            drift=drift if len(drift) else None,
            replicate=replicate[0] if len(replicate) and not first_year_only else None,
        )
        return np.concatenate(
            [book.basis.shocked_death_rates(cohort, shocks) for cohort in book.cohorts.places]
        )

    def scaling(self, normals: Floats, risks: Collection[Risk]) -> Floats:
        """A scenario's `factors`. What isn't among `risks` stands at its mean."""
        level = self._level(normals[self._rows["level"]] if "level" in risks else None)
        factors = [level] * (1 + len(self.varying))
        if self.varying and "heterogeneity" in risks:
            draws = normals[self._rows["heterogeneity"]].reshape(len(self.varying), -1, normals.shape[1])
            for kind, cv in enumerate(self.varying.values()):
                factors[kind + 1] = level * gamma_from_normal(cv**-2, draws[kind]) * cv**2
        return np.stack(np.broadcast_arrays(*factors))

    def _level(self, normals: Floats | None) -> Floats:
        """The level by year and path."""
        if self.level is None or isinstance(self.level, FixedLevel):
            return np.full((1, 1), self.level.factor if self.level else 1.0)
        if isinstance(self.level, PersistentLevel):
            shapes, rates = np.array(self.level.posterior).reshape(2, 1)
        else:
            shapes, rates = self.level.by_year(self.book.cohorts.time, self.years)
        if normals is None:
            return np.asarray(shapes / rates).reshape(-1, 1)
        if (shapes == shapes[0]).all():
            return np.asarray(gamma_from_normal(shapes[0], normals) / rates[:, np.newaxis])
        draws = [
            gamma_from_normal(shape, row) / rate
            for shape, rate, row in zip(shapes, rates, normals, strict=True)
        ]
        return np.array(draws)


def _trend_factors(book: Book, uncertainty: Uncertainty) -> int:
    model, parameters = book.basis.mortality, uncertainty.parameters
    if uncertainty.trend and not model.trend_factors:
        raise InputError(
            "This mortality has no dynamics of its own. Leave `trend` out, or use a model that has.",
            "uncertainty",
            "trend",
        )
    with within("uncertainty", "parameters"):
        if parameters != "none" and uncertainty.trend is False:
            raise InputError("Parameter uncertainty is part of the trend, which is switched off.")
        model.check_parameter_risk(
            drift=parameters in ("drift", "both"), bootstrap=parameters in ("bootstrap", "both")
        )
    return 0 if uncertainty.trend is False else model.trend_factors


@compiled
def rates_by_path(life: Record, scenario: Scenario, scales_force: bool, rates: Floats) -> None:
    """Fill `rates` with a life's own, by year of age and path. Its last age, and the row after, are 1."""
    for age in range(life.ages - 1):
        base, own = scenario.rates[life.row + age], rates[age]
        factors = scenario.factors[scenario.kinds[life.risk_class], min(age, scenario.factors.shape[1] - 1)]
        base_varies, factor_varies, multiplier = len(base) > 1, len(factors) > 1, life.multiplier
        for path in range(len(own)):
            factor = factors[path] if factor_varies else factors[0]
            own[path] = scaled(base[path] if base_varies else base[0], multiplier, factor, scales_force)
    for age in range(max(life.ages - 1, 0), life.ages + 1):
        for path in range(rates.shape[1]):
            rates[age, path] = 1.0
