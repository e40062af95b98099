"""A regression as the effects of a mortality model.

Sex and age act in the model itself. Each combination of the other factors' levels is a class. What a life
doesn't state, which is any numeric factor, and its class if it has none, stands at the records' average: the
one effect that leaves their fitted deaths as they are.
"""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from annuitas.common.arrays import Flags, Floats
from annuitas.common.frozen import OLDEST_AGE, Notice
from annuitas.experience.regression import Regression, Term
from annuitas.experience.variables import Variable
from annuitas.mortality.effects import MOST_CLASSES, Effect, Effects, Profile
from annuitas.risk_class import POPULATION

_IN_THE_MODEL = {"sex": "female", "age": "age", "age_band": "age_band"}
_LONGEST_NAME = 200


class FittedEffects:
    def __init__(self, fit: Regression) -> None:
        self.fit = fit
        others = (
            each for each in fit.factors if each.levels and each.built_in not in (*_IN_THE_MODEL, "year")
        )
        # The size band comes last, as a book's own label is put before it.
        self.classed = sorted(others, key=lambda each: each.built_in == "size_band")
        self._in_profile = np.array(
            [bool(each.variable) and self._acts_on(each) == "profile" for each in fit.terms]
        )
        self._numeric = self._in_profile & [
            each.level is None or each.built_in == "year" for each in fit.terms
        ]
        self._centres, self._scales = np.array([(each.centre, each.scale) for each in fit.terms]).T
        self._population, self._at_numbers = self._averages(self._in_profile, self._numeric)
        classes = self._classes()
        sized = self.classed[-1].edges if classes and self.classed[-1].built_in == "size_band" else ()
        self.effects = Effects(
            coefficients=tuple(map(self._effect, range(len(fit.terms)))),
            covariance=fit.covariance.tolist(),
            population=self._population,
            classes=classes,
            class_factors=tuple(
                each.name for each in self.classed if classes and each.built_in != "size_band"
            ),
            size_bands=tuple(map(float, sized)),
        )

    def notices(self) -> Iterator[Notice]:
        """What every result on the model should repeat."""
        if self.classed and not self.effects.classes:
            detail = (
                f"The fitted factors make over {MOST_CLASSES} classes, or names that can't be used, so "
                "the model holds them at the records' average. For classes, fit fewer factors or levels."
            )
            yield Notice(code="no_classes", detail=detail)
        chosen = np.flatnonzero(self._numeric).tolist()
        if chosen:
            names, values = [self.fit.terms[each].name for each in chosen], self.fit.coefficients[chosen]
            average = self._at_numbers.offset + values @ np.take(self._at_numbers.values, chosen)
            formula = " ".join(f"{value:+.6g} × {name}" for name, value in zip(names, values, strict=True))
            detail = (
                f"No class can hold a number, so the model has the records' average of {', '.join(names)}. A "
                f"life's own force is exp({-average:.6g} {formula}) times the model's. For classes instead, "
                "cut the factor into `bands`, or name it in `categorical` if its numbers are codes."
            )
            yield Notice(code="factor_at_average", detail=detail)

    @staticmethod
    def _acts_on(term: Term) -> Any:
        return _IN_THE_MODEL.get(term.built_in or "", "profile")

    def _effect(self, index: int) -> Effect:
        term = self.fit.terms[index]
        effect = Effect(
            name=term.name[:_LONGEST_NAME], value=self.fit.coefficients[index], acts_on=self._acts_on(term)
        )
        if term.variable is None or term.level is None or effect.acts_on != "age_band":
            return effect
        # A band runs on to the next that has exposure.
        starts = [
            int(term.variable.edges[each - 1])
            for each in self.fit.levels[term.variable.name]
            if each >= term.level
        ]
        return effect.replace(ages=(starts[0], starts[1] - 1 if starts[1:] else OLDEST_AGE))

    def _averages(self, *choices: Flags) -> list[Profile]:
        """For each choice of terms: the profile that has them at the records' average, and the rest at 0."""
        fit, sums = self.fit, np.zeros(len(self.fit.terms))
        without = np.zeros(len(choices))
        for each, design, expected, _ in fit.expected(fit.estimates):
            sums += (each.weights * expected) @ design
            without += (each.weights * expected) @ np.exp(-design @ (fit.estimates * np.array(choices)).T)
        means: Floats = sums / sums[0]
        profiles = []
        for chosen, total in zip(choices, without, strict=True):
            values = chosen * (means * self._scales + self._centres)
            offset = math.log(sums[0] / total) - (chosen * means) @ fit.estimates
            profiles.append(Profile(values=(1.0, *values[1:].tolist()), offset=float(offset * chosen.any())))
        return profiles

    def _classes(self) -> dict[str, Profile]:
        levels = [self.fit.levels[each.name].tolist() for each in self.classed]
        if not levels or math.prod(map(len, levels)) > MOST_CLASSES:
            return {}
        classes = {}
        for own in product(*levels):
            chosen = {(each.name, level) for each, level in zip(self.classed, own, strict=True)}
            ones = [(term.variable and term.variable.name, term.level) in chosen for term in self.fit.terms]
            name = _class_name(self.classed, own)
            if name in classes or len(name) > _LONGEST_NAME:
                return {}
            classes[name] = self._at_numbers.replace(values=np.add(self._at_numbers.values, ones).tolist())
        return classes


def _class_name(factors: list[Variable], levels: tuple[int, ...]) -> str:
    name = ", ".join(str(factor.levels[level]) for factor, level in zip(factors, levels, strict=True))
    return f"{factors[0].name}={name}" if name == POPULATION else name
