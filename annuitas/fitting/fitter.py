"""The one fitter of age-period-cohort models.

A model's predictor is a sum of terms, each a product of factors, and a factor is a vector over the ages, the
years or the years of birth. Lee-Carter is (a) + (b, k). A cohort effect is one more term, (g).

All free factors move together by Fisher scoring, with each step halved until it lowers the deviance. The
information matrix is singular where parameters can trade places, so it gets a tiny ridge, and the model's
constraint then picks one of the equivalent solutions.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from math import prod
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from annuitas.common.arrays import Floats, Ints
from annuitas.fitting.laws import Law

_MOST_STEPS = 300
_MOST_HALVINGS = 40
_RIDGE = 1e-10
# A fit has settled when a step moves no cell's predictor by more than this.
_SETTLED = 1e-9
# Estimates that run off to infinity keep moving, while the deviance that they gain shrinks to this.
_NO_GAIN = 1e-12
_STILL_MOVING = 1e-4


class Factor(NamedTuple):
    """Values by age, by year, or by year of birth from the earliest on. Free ones are starting values."""

    over: Literal["age", "year", "cohort"]
    values: Floats
    free: bool = True


Term: TypeAlias = Sequence[Factor]
Constraint: TypeAlias = Callable[[Sequence[Term]], Sequence[Term]]


class Solution(NamedTuple):
    terms: Sequence[Term]
    converged: bool


def fit_terms(law: Law, terms: Sequence[Term], constrain: Constraint | None = None) -> Solution:
    """Maximise the likelihood. `constrain` must leave the predictor as it is."""
    design = _Design(law)
    predictor = design.predictor(terms)
    deviance, converged = law.deviance(predictor), False
    rounding = 1e-13 * float(np.abs(law.observed).sum() + deviance)
    for _ in range(_MOST_STEPS):
        step, gain = design.scoring_step(terms, predictor)
        for halvings in range(_MOST_HALVINGS):
            trial = _moved(terms, step / 2**halvings)
            reached = design.predictor(trial)
            if (lower := law.deviance(reached)) <= deviance + rounding:
                break
        else:
            break
        moved = float(np.abs(reached - predictor).max()) * 2**halvings
        terms, predictor, deviance = trial, reached, lower
        if moved < _SETTLED or gain < _NO_GAIN:
            converged = moved < _STILL_MOVING
            break
    return Solution(constrain(terms) if constrain else terms, converged)


def _moved(terms: Sequence[Term], step: Floats) -> list[Term]:
    sizes = [len(factor.values) for term in terms for factor in term if factor.free]
    parts = iter(np.split(step, np.cumsum(sizes)))
    return [
        [factor._replace(values=factor.values + next(parts)) if factor.free else factor for factor in term]
        for term in terms
    ]


class _Slope(NamedTuple):
    """How each cell's predictor depends on one free factor."""

    places: Ints
    size: int
    values: Floats | float


class _Design:
    """Which of a factor's values each cell with weight takes."""

    def __init__(self, law: Law) -> None:
        self.law, cells = law, law.cells
        rows, columns = np.nonzero(cells.used)
        born = cells.years[columns] - cells.ages[rows]
        self.places = {"age": rows, "year": columns, "cohort": born - (cells.years[0] - cells.ages[-1])}

    def product(self, factors: Term) -> Floats | float:
        return prod((factor.values[self.places[factor.over]] for factor in factors), start=1.0)

    def predictor(self, terms: Sequence[Term]) -> Floats:
        return np.asarray(sum(self.product(term) for term in terms))

    def scoring_step(self, terms: Sequence[Term], predictor: Floats) -> tuple[Floats, float]:
        """The step of all free values, and the fall in deviance that it promises."""
        mean, variance = self.law.moments(predictor)
        slopes = [
            _Slope(self.places[factor.over], len(factor.values), self.product([*term[:at], *term[at + 1 :]]))
            for term in terms
            for at, factor in enumerate(term)
            if factor.free
        ]
        surplus = self.law.observed - mean
        score = np.concatenate(
            [np.bincount(each.places, surplus * each.values, each.size) for each in slopes]
        )
        information = _information(slopes, variance)
        diagonal = information.diagonal()
        scale = np.divide(1, np.sqrt(diagonal), out=np.zeros_like(score), where=diagonal > 1e-100)
        information *= scale
        information *= scale[:, np.newaxis]
        np.fill_diagonal(information, 1 + _RIDGE)
        factored = cho_factor(information, overwrite_a=True, check_finite=False)
        step = scale * cho_solve(factored, scale * score, check_finite=False)
        return step, float(score @ step)


def _information(slopes: Sequence[_Slope], variance: Floats) -> Floats:
    """The upper triangle of Fisher's information."""
    ends = np.cumsum([0, *(each.size for each in slopes)])
    information = np.zeros((ends[-1], ends[-1]))
    for (i, one), (j, other) in combinations_with_replacement(enumerate(slopes), 2):
        pairs, weights = one.places * other.size + other.places, variance * one.values * other.values
        block = np.bincount(pairs, weights, one.size * other.size).reshape(one.size, other.size)
        information[ends[i] : ends[i + 1], ends[j] : ends[j + 1]] = block
    return information
