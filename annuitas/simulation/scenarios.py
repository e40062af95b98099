"""The systematic risks, as one vector of independent standard normals for each outer path.

The normals of the trend and of mis-estimation go to the mortality model. The level and the classes' factors
are Gamma variates, made from their normals by inversion. So every risk can be stratified and shifted alike.

A yearly factor holds for a year from now. In that year a life meets two years of age: an early one up to its
birthday, and a late one after it.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from annuitas.common.arrays import Flags, Floats, Ints, Record
from annuitas.common.compiled import compiled, inlined
from annuitas.common.gamma import gamma_from_normal
from annuitas.contracts.book import Book
from annuitas.contracts.survival import blended, scaled
from annuitas.errors import InputError, within
from annuitas.mortality.effects import Effects
from annuitas.mortality.model import Shocks
from annuitas.uncertainty import FixedLevel, IndependentLevel, PersistentLevel, Uncertainty

Risk = Literal["trend", "mis_estimation", "level", "heterogeneity"]
RISKS: tuple[Risk, ...] = ("trend", "mis_estimation", "level", "heterogeneity")


class Scenario(NamedTuple):
    """Death rates on some paths. An axis of length 1 holds for all its years or paths."""

    rates: Floats  # by row, as in the book's assumptions, and path
    late: int  # how many rows on from a year's early rate its late one lies
    factors: Floats  # by kind of class, year and path
    kinds: Ints  # each class's place in `factors`
    extras: Floats  # as in the book's assumptions

    def repeated(self, times: int) -> "Scenario":
        """Each path `times` over."""
        rates, factors = (
            np.repeat(array, times, axis=-1) if times > 1 and array.shape[-1] > 1 else array
            for array in (self.rates, self.factors)
        )
        return self._replace(rates=rates, factors=factors)

    @property
    def paths(self) -> int:
        return int(max(self.rates.shape[-1], self.factors.shape[-1]))


class Risks:
    """What is random in one book's death rates, and which of a path's normals drives it."""

    def __init__(self, book: Book, uncertainty: Uncertainty) -> None:
        self.book, self.uncertainty, self.level = book, uncertainty, uncertainty.level
        self.years = max([ages for _, _, ages in book.cohorts.places.values()], default=1)
        self.factors = _trend_factors(book, uncertainty)
        self.effects = _uncertain_effects(book, uncertainty)
        calendar = [cohort.year or 0 for cohort in book.cohorts.places] or [0]
        self._first_year, self._trend_years = (
            min(calendar) or None,
            self.years + max(calendar) - min(calendar),
        )
        lives = np.union1d(
            book.classes, book.points["second"]["risk_class"][book.points["second"]["ages"] > 0]
        )
        classes = book.basis.classes if uncertainty.heterogeneity != "none" else ()
        self.varying = {
            index: each.cv for index, each in enumerate(classes) if each.cv > 1e-6 and index in lives
        }
        self.kinds = np.zeros(len(book.basis.class_names), dtype=np.int64)
        self.kinds[list(self.varying)] = 1 + np.arange(len(self.varying))
        sizes = {
            "trend": self.factors * self._trend_years,
            "drift": self.factors * (uncertainty.parameters in ("drift", "both")),
            "replicate": int(uncertainty.parameters in ("bootstrap", "both")),
            "mis_estimation": sum(len(each.coefficients) for each in self.effects),
            "level": self.years
            if isinstance(self.level, IndependentLevel)
            else int(self.level_is_persistent),
            "heterogeneity": len(self.varying) * (self.years if uncertainty.heterogeneity == "yearly" else 1),
        }
        ends = np.cumsum(list(sizes.values())).tolist()
        self.rows = {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}
        self.dimensions: int = ends[-1]
        self.drawn = tuple(risk for risk in RISKS if sizes[risk])

    @property
    def level_is_persistent(self) -> bool:
        return isinstance(self.level, PersistentLevel)

    @property
    def classes_are_persistent(self) -> bool:
        return bool(self.varying) and self.uncertainty.heterogeneity == "persistent"

    @property
    def learns(self) -> bool:
        """Whether a year's deaths say anything of later years' rates."""
        return self.level_is_persistent or self.classes_are_persistent

    @property
    def numbers_a_path(self) -> int:
        """How much a scenario holds for each path."""
        return 3 * self.dimensions + (len(self.book.assumptions.rates) if self.factors or self.effects else 0)

    @cached_property
    def central(self) -> Scenario:
        """The best estimate."""
        return Scenario(
            self.book.assumptions.rates.reshape(-1, 1),
            1,
            np.ones((1, 1, 1)),
            self.kinds,
            self.book.assumptions.extras,
        )

    @cached_property
    def mean_level(self) -> Floats:
        """By year, and one path."""
        return self._level(None)

    def scenario(self, normals: Floats) -> Scenario:
        """The death rates for `normals`, by dimension and path."""
        return self._trend(normals, news=False)._replace(factors=self.scaling(normals, RISKS))

    def with_only(self, risks: Collection[Risk], scenario: Scenario, normals: Floats) -> Scenario:
        """The `scenario` of `normals`, with its trend, and with any other risk only if among `risks`."""
        if self.effects and "mis_estimation" not in risks:
            estimated = normals.copy()
            estimated[self.rows["mis_estimation"]] = 0
            scenario = self._trend(estimated, news=False)
        return scenario._replace(factors=self.scaling(normals, risks))

    def one_year(self, normals: Floats) -> tuple[Scenario, Scenario]:
        """The rates of the year from now, and the later ones as they look once its trend is known.

        The year also shows the path's coefficients in full.
        """
        outlook = self._trend(normals, news=True)
        shocks = self.shocks(normals, news=True)
        year = outlook if shocks is None or shocks.replicate is None else self._under(shocks)
        return year._replace(factors=self.scaling(normals, RISKS)[:, :1].copy()), outlook

    def trend_moves(self) -> Flags:
        """By cohort: whether the trend or mis-estimation reaches its rates."""
        moved = np.abs(self._trend(np.ones((self.dimensions, 1)), news=False).rates[:, 0])
        central = self.book.assumptions.rates
        starts = [row for _, row, _ in self.book.cohorts.places.values()] or [0]
        return np.asarray(np.logical_or.reduceat(np.abs(moved[: len(central)] - central) > 1e-12, starts))

    def scaling(self, normals: Floats, risks: Collection[Risk]) -> Floats:
        """A scenario's `factors`. What isn't among `risks` stands at its mean."""
        level = self._level(normals[self.rows["level"]] if "level" in risks else None)
        factors = [level] * (1 + len(self.varying))
        if self.varying and "heterogeneity" in risks:
            draws = normals[self.rows["heterogeneity"]].reshape(len(self.varying), -1, normals.shape[1])
            for kind, cv in enumerate(self.varying.values()):
                factors[kind + 1] = level * gamma_from_normal(cv**-2, draws[kind]) * cv**2
        return np.stack(np.broadcast_arrays(*factors))

    def level_law(self) -> tuple[Floats, Floats] | None:
        """A random level's Gamma shapes and rates, by year."""
        if isinstance(self.level, PersistentLevel):
            shape, rate = self.level.posterior
            return np.array([shape]), np.array([rate])
        if isinstance(self.level, IndependentLevel):
            return self.level.by_year(self.book.cohorts.time, self.years)
        return None

    def _trend(self, normals: Floats, *, news: bool) -> Scenario:
        shocks = self.shocks(normals, news=news)
        if shocks is None:
            return self.central
        # A year teaches nothing of which bootstrap replicate is true.
        return self._under(replace(shocks, replicate=None) if news else shocks)

    def shocks(self, normals: Floats, *, news: bool) -> Shocks | None:
        if not (self.factors or self.effects) or not self.book.cohorts.places:
            return None
        ends = np.cumsum([len(each.coefficients) for each in self.effects], dtype=int)
        coefficients = dict(
            zip(self.effects, np.split(normals[self.rows["mis_estimation"]], ends), strict=False)
        )
        if not self.factors:
            central = np.zeros((self.book.basis.mortality.trend_factors, 0, normals.shape[1]))
            return Shocks(central, first_year=self._first_year, now=self.book.now, coefficients=coefficients)
        yearly = normals[self.rows["trend"]].reshape(self.factors, self._trend_years, normals.shape[1])
        drift, replicate = normals[self.rows["drift"]], normals[self.rows["replicate"]]
        return Shocks(
            yearly[:, :1] if news else yearly,
            restarted=self.book.cohorts.time > 0,
            drift=drift if len(drift) else None,
            replicate=replicate[0] if len(replicate) else None,
            first_year=self._first_year,
            now=self.book.now,
            news=news,
            coefficients=coefficients,
        )

    def _under(self, shocks: Shocks) -> Scenario:
        basis, places = self.book.basis, self.book.cohorts.places
        rows = len(self.book.assumptions.rates)
        # Where the shocks run by the time from now, late rates are those of the cohort that is a year older.
        apart = basis.mortality.shocks_follow_time and self._has_birthdays
        rates = np.empty((rows * (1 + apart), shocks.paths))
        for cohort, (_, row, ages) in sorted(places.items(), key=lambda each: each[0].age):
            # No shock moves the last age.
            rates[row + ages - 1] = 1
            if ages > 1:
                rates[row : row + ages - 1] = basis.model.shocked_rates(cohort, shocks)[: ages - 1]
            if apart:
                late = rates[rows + row : rows + row + ages]
                late[max(ages - 2, 0) :] = 1
                if ages > 2:
                    late[: ages - 2] = basis.model.shocked_rates(cohort.older(1), shocks)[: ages - 2]
        return self.central._replace(rates=rates, late=rows if apart else 1)

    @cached_property
    def _has_birthdays(self) -> bool:
        return any(self.book.points[life]["offset"].any() for life in ("first", "second"))

    def _level(self, normals: Floats | None) -> Floats:
        """The level by year and path."""
        if (law := self.level_law()) is None:
            return np.full((1, 1), self.level.factor if isinstance(self.level, FixedLevel) else 1.0)
        shapes, rates = law
        if normals is None:
            return np.asarray(shapes / rates).reshape(-1, 1)
        if (shapes == shapes[0]).all():
            return np.asarray(gamma_from_normal(shapes[0], normals) / rates[:, np.newaxis])
        draws = [
            gamma_from_normal(shape, row) / rate
            for shape, rate, row in zip(shapes, rates, normals, strict=True)
        ]
        return np.array(draws)


def _uncertain_effects(book: Book, uncertainty: Uncertainty) -> tuple[Effects, ...]:
    effects = book.basis.mortality.uncertain_effects
    if uncertainty.mis_estimation and not effects:
        raise InputError(
            "This mortality has no covariance to draw from. Leave `mis_estimation` out, or use an experience "
            "study's `model`.",
            "uncertainty",
            "mis_estimation",
        )
    return () if uncertainty.mis_estimation is False else effects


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


@inlined
def changes_within_ages(life: Record, scenario: Scenario) -> bool:
    """Whether the life's rate for a year of age changes at the whole year from now that falls in it."""
    return bool(life.offset > 0 and (scenario.factors.shape[1] > 1 or scenario.late > 1))


@inlined
def rates_in_year(
    life: Record, side: int, year: int, scenario: Scenario, scales_force: bool, rates: Floats
) -> None:
    """Fill `rates` with a life's own EARLY or LATE one on each path, for a year before its last age."""
    shift, multiplier = year + side * scenario.late, life.multiplier
    base, later = scenario.rates[life.row + shift], scenario.rates[life.later_row + shift]
    kinds, years, _ = scenario.factors.shape
    factors = scenario.factors[min(scenario.kinds[life.risk_class], kinds - 1), min(year, years - 1)]
    base_varies, factor_varies, force = len(base) > 1, len(factors) > 1, scales_force and multiplier != 1
    extra = scenario.extras[life.extra_row + year + side]
    # Each case has a loop of its own, so that it runs on many paths at once.
    if force or life.later_share > 0:
        for path in range(len(rates)):
            rate = blended(life, base[path * base_varies], later[path * base_varies])
            rates[path] = scaled(rate, multiplier, extra, factors[path * factor_varies], force)
    elif base_varies and factor_varies:
        for path in range(len(rates)):
            rates[path] = scaled(base[path], multiplier, extra, factors[path], False)
    elif base_varies:
        factor = factors[0]
        for path in range(len(rates)):
            rates[path] = scaled(base[path], multiplier, extra, factor, False)
    else:
        rate = base[0]
        for path in range(len(rates)):
            rates[path] = scaled(
                rate, multiplier, extra, factors[path] if factor_varies else factors[0], False
            )


@compiled
def rates_by_path(life: Record, side: int, scenario: Scenario, scales_force: bool, rates: Floats) -> None:
    """The same for all years, by year and path. From the life's last age they are 1."""
    years = max(life.ages - 1 - side, 0)
    for year in range(years):
        rates_in_year(life, side, year, scenario, scales_force, rates[year])
    for year in range(years, life.ages + 1):
        for path in range(rates.shape[1]):
            rates[year, path] = 1.0
