"""The one fitter of age-period-cohort models.

A model's predictor is a sum of terms, each a product of factors, and a factor is a vector over the ages, the
years or the years of birth. Lee-Carter is (a) + (b, k). A cohort effect is one more term, (g).

All free factors move together by Fisher scoring, with each step halved until it lowers the deviance. The
information matrix is singular where parameters can trade places, so it gets a tiny ridge, and the model's
constraint then picks one of the equivalent solutions. Scoring leaves out the curvature that a product of free
factors has, and crawls where that matters. So in a slow fit every other step is Newton's, which has it.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, combinations_with_replacement, pairwise
from math import prod
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import cho_solve
from scipy.linalg.lapack import dpotrf, dpstrf

from annuitas.common.arrays import Floats, Ints
from annuitas.fitting.laws import Law

_MOST_STEPS = 300
_MOST_HALVINGS = 40
_RIDGE = 1e-10
_STEPS_BEFORE_NEWTON = 8
_NEWTONS_RIDGES = (1e-9, 1e-7, 1e-5, 1e-3, 1e-1)
# A longer step can throw thin cells so far out that they lose all information, and never come back.
_LONGEST_MOVE = 4.0
# A fit has settled when a step moves no cell's predictor by more than this.
_SETTLED = 1e-9
# Estimates that run off to infinity keep moving, while the deviance that they gain shrinks to this.
_NO_GAIN = 1e-12
_STILL_MOVING = 1e-4
_UNDETERMINED = 1e-10


class Factor(NamedTuple):
    """Values by age, by year, or by cohort from the first with weight on. Free ones are starting values."""

    over: Literal["age", "year", "cohort"]
    values: Floats
    free: bool = True
    trendless: bool = False  # whether its least-squares slope stays as it starts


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
    for number in range(_MOST_STEPS):
        newton = number >= _STEPS_BEFORE_NEWTON and number % 2 == 0
        step, gain = design.step(terms, predictor, newton=newton)
        for halvings in range(_MOST_HALVINGS):
            trial = _moved(terms, step / 2**halvings)
            reached = design.predictor(trial)
            moved = float(np.abs(reached - predictor).max())
            if moved <= _LONGEST_MOVE and (lower := law.deviance(reached)) <= deviance + rounding:
                break
        else:
            break
        terms, predictor, deviance, moved = trial, reached, lower, moved * 2**halvings
        # Newton's ridge can shorten a step, so only scoring says that the fit has settled.
        if not newton and (moved < _SETTLED or gain < _NO_GAIN):
            converged = moved < _STILL_MOVING
            break
    return Solution(constrain(terms) if constrain else terms, converged)


def determined(law: Law, terms: Sequence[Term]) -> int:
    """How many of the free values the cells determine: the rank of the information, with equal weights."""
    design = _Design(law)
    information, scale = _scaled_information(design.slopes(terms), np.ones(len(law.observed)))
    np.fill_diagonal(information, scale > 0)
    return int(dpstrf(information, tol=_UNDETERMINED)[2])


def _moved(terms: Sequence[Term], step: Floats) -> list[Term]:
    sizes = [len(factor.values) for term in terms for factor in term if factor.free]
    parts = (step[start:end] for start, end in pairwise(accumulate(sizes, initial=0)))
    return [
        [factor._replace(values=factor.values + next(parts)) if factor.free else factor for factor in term]
        for term in terms
    ]


class _Slope(NamedTuple):
    """How each cell's predictor depends on one free factor."""

    places: Ints
    size: int
    values: Floats | float
    term: int


class _Design:
    """Which of a factor's values each cell with weight takes."""

    def __init__(self, law: Law) -> None:
        self.law, cells = law, law.cells
        rows, columns = np.nonzero(cells.used)
        self.places = {"age": rows, "year": columns, "cohort": cells.born[cells.used] - cells.cohorts[0]}

    def product(self, factors: Term) -> Floats | float:
        return prod((factor.values[self.places[factor.over]] for factor in factors), start=1.0)

    def predictor(self, terms: Sequence[Term]) -> Floats:
        return np.asarray(sum(self.product(term) for term in terms))

    def slopes(self, terms: Sequence[Term]) -> list[_Slope]:
        return [
            _Slope(
                self.places[factor.over],
                len(factor.values),
                self.product([*term[:at], *term[at + 1 :]]),
                number,
            )
            for number, term in enumerate(terms)
            for at, factor in enumerate(term)
            if factor.free
        ]

    def step(self, terms: Sequence[Term], predictor: Floats, *, newton: bool) -> tuple[Floats, float]:
        """The step of all free values, and the fall in deviance that it promises."""
        (mean, variance), slopes = self.law.moments(predictor), self.slopes(terms)
        surplus = self.law.observed - mean
        score: Floats = np.concatenate(
            [np.bincount(each.places, surplus * each.values, each.size) for each in slopes]
        )
        information, scale = _scaled_information(slopes, variance, surplus if newton else 0)
        for ridge in _NEWTONS_RIDGES if newton else (_RIDGE,):
            np.fill_diagonal(information, 1 + ridge)
            root, fails = dpotrf(information, clean=False)
            if not fails:
                break
        else:
            return np.zeros_like(score), np.inf

        def solved(vector: Floats) -> Floats:
            return np.asarray(scale * cho_solve((root, False), scale * vector, check_finite=False))

        step, free = solved(score), [factor for term in terms for factor in term if factor.free]
        if any(factor.trendless for factor in free):
            # Lagrange's rule: the best step among those that add no slope.
            trend = np.concatenate([each.trendless * np.linspace(-1, 1, len(each.values)) for each in free])
            along = solved(trend)
            step -= along * (trend @ step) / (trend @ along)
        return step, float(score @ step)


def _scaled_information(
    slopes: Sequence[_Slope], variance: Floats, surplus: Floats | float = 0
) -> tuple[Floats, Floats]:
    """The information's upper triangle, scaled to a diagonal of 1, and each value's scale.

    It is Fisher's, or with the `surplus` of deaths the observed one of terms that have at most two factors.
    """
    ends = np.cumsum([0, *(each.size for each in slopes)])
    information = np.zeros((ends[-1], ends[-1]))
    for (i, one), (j, other) in combinations_with_replacement(enumerate(slopes), 2):
        pairs, weights = one.places * other.size + other.places, variance * one.values * other.values
        if i != j and one.term == other.term:
            weights = weights - surplus
        block = np.bincount(pairs, weights, one.size * other.size).reshape(one.size, other.size)
        information[ends[i] : ends[i + 1], ends[j] : ends[j + 1]] = block
    diagonal = information.diagonal()
    scale = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(diagonal)), where=diagonal > 1e-100)
    information *= scale
    information *= scale[:, np.newaxis]
    return information, scale
