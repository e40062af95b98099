"""Proportional hazards on a reference: μ = μ_ref × exp(β·X), with late entry and censoring.

With a weight w for each life, the log-likelihood is Σ w·(ln μ at a death − ∫ μ). It is concave, and Newton's
method finds its maximum. With I = Σ ∫ w·μ·XX′ and J = Σ ∫ w²·μ·XX′, β has the covariance I⁻¹·J·I⁻¹.

Only the exact age varies within a spell. Its integral over each whole year of age is the same for all lives,
so a spell's is a sparse product with its reference's forces, plus the two part-years at its ends.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.common.frozen import OLDEST_AGE
from annuitas.contracts.records import INSTANT
from annuitas.errors import InputError
from annuitas.experience.reference import Reference
from annuitas.experience.spells import Spells
from annuitas.experience.variables import Variable
from annuitas.mortality.effects import MOST_COEFFICIENTS
from annuitas.readers.limits import listed, quoted

_WHOLE_AGES = np.arange(OLDEST_AGE + 1.0)
_MOST_STEPS, _SMALL_STEP, _LARGEST_STEP = 40, 1e-6, 5.0
# Of the information, scaled to a diagonal of 1: an eigenvalue below this is 0 but for rounding.
_SINGULAR = 1e-10


class Term(NamedTuple):
    """A column of X: 1 at a `level` of a variable, or (its value − `centre`) ÷ `scale`."""

    name: str
    variable: Variable | None = None
    level: int | None = None
    centre: float = 0.0
    scale: float = 1.0

    @property
    def built_in(self) -> str | None:
        return self.variable and self.variable.built_in

    @property
    def is_age(self) -> bool:
        return self.built_in == "age" and self.level is None


class Exposed(NamedTuple):
    """Some spells, with all that the likelihood needs of the reference."""

    spells: Spells
    weights: Floats
    whole_years: csr_array  # by spell and age: the force, where neither end lies in that year
    end_forces: Floats  # by end and spell

    @classmethod
    def of(cls, spells: Spells, reference: Reference, weights: Floats) -> "Exposed":
        pieces, bounds = spells.by_age()
        forces, ends = reference.forces(pieces), np.array([bounds[:-1], bounds[1:] - 1])
        end_forces, forces[ends] = forces[ends], 0
        places = pieces.age.astype(np.int32), bounds.astype(np.int32)
        whole_years = csr_array((forces, *places), shape=(len(spells.row), len(_WHOLE_AGES)))
        whole_years.eliminate_zeros()
        return cls(spells, weights[spells.row], whole_years.copy(), end_forces)

    def integral(self, over: Callable[[Floats, Floats], Floats]) -> Floats:
        """∫ μ_ref × some functions of age, by function and spell. `over` integrates them between ages."""
        start, end = self.spells.start, self.spells.end
        last_begins = np.maximum(start, self.spells.age)
        first_ends = np.minimum(np.floor(start + INSTANT) + 1, last_begins)
        ends = self.end_forces[0] * over(start, first_ends) + self.end_forces[1] * over(last_begins, end)
        return np.asarray(ends + (self.whole_years @ over(_WHOLE_AGES, _WHOLE_AGES + 1).T).T)


class _Sums(NamedTuple):
    log_likelihood: float
    score: Floats
    information: Floats


class Regression:
    """`terms` begin with the constant. `estimates` are in their units, and `coefficients` in the user's."""

    def __init__(self, exposed: Sequence[Exposed], factors: Sequence[Variable], dispersion: float) -> None:
        self.exposed, self.factors = exposed, factors
        self.levels: dict[str, Ints] = {}  # by factor: those that have exposure
        self.fewest_deaths = float(sum(each.spells.died.sum() for each in exposed))
        if not self.fewest_deaths:
            raise InputError("Nobody died at these ages and dates, so nothing can be fitted.", "factors")
        self.terms = [Term("constant"), *(term for each in factors for term in self._terms_of(each))]
        if len(self.terms) > MOST_COEFFICIENTS:
            raise InputError(
                f"A fit has at most {MOST_COEFFICIENTS} coefficients. Merge some levels.", "factors"
            )
        self._age = next((index for index, term in enumerate(self.terms) if term.is_age), None)
        self._at_deaths, self._reference_logs = np.zeros(len(self.terms)), 0.0
        for each in exposed:
            died = each.spells.died
            self._at_deaths += np.dot(
                each.weights[died], self.design(Spells._make(part[died] for part in each.spells))
            )
            self._reference_logs += float(each.weights[died] @ np.log(each.end_forces[1, died]))

        self.estimates, sums = self._maximise()
        self.log_likelihood = sums.log_likelihood
        inverse = np.linalg.inv(sums.information)
        by_lives = all((each.weights == 1).all() for each in exposed)
        covariance = inverse if by_lives else inverse @ self._sums(self.estimates, 2).information @ inverse
        # X in the user's units is the terms' × scale + centre.
        to_user = np.diag([1 / term.scale for term in self.terms])
        to_user[0] -= [term.centre / term.scale for term in self.terms]
        covariance = dispersion * to_user @ covariance @ to_user.T
        self.coefficients: Floats = to_user @ self.estimates
        self.covariance: Floats = (covariance + covariance.T) / 2

    def design(self, spells: Spells) -> Floats:
        """X by spell and term, with the age at the spell's end."""
        values = {each.name: each.of(spells) for each in self.factors}
        columns = np.ones((len(self.terms), len(spells.row)))
        for column, term in zip(columns[1:], self.terms[1:], strict=True):
            assert term.variable
            own = values[term.variable.name]
            column[:] = (own - term.centre) / term.scale if term.level is None else own == term.level
        return columns.T

    def expected(self, estimates: Floats) -> Iterator[tuple[Exposed, Floats, Floats, Floats]]:
        """Each part's X with the age at its mean under μ, ∫ μ, and ∫ μ × the age's squared deviation."""
        for each in self.exposed:
            design, moments = (
                self.design(each.spells),
                each.integral(lambda *ends: self._powers(estimates, *ends)),
            )
            moments *= self._without_age(design, estimates)
            if self._age is None:
                yield each, design, moments[0], np.zeros(1)
                continue
            design[:, self._age] = mean = moments[1] / np.where(moments[0] > 0, moments[0], 1)
            yield each, design, moments[0], moments[2] - mean * moments[1]

    def fitted(self, pieces: Spells) -> Floats:
        """∫ exp(β·X), for spells that each lie within one year of age."""
        over_ages = self._powers(self.estimates, pieces.start, pieces.end, count=1)[0]
        return np.asarray(over_ages * self._without_age(self.design(pieces), self.estimates))

    def _without_age(self, design: Floats, estimates: Floats) -> Floats:
        return np.asarray(np.exp(design @ (estimates * [not term.is_age for term in self.terms])))

    def _powers(self, estimates: Floats, start: Floats, end: Floats, count: int = 3) -> Floats:
        """∫ tᵏ·exp(β·t) for k from 0, where t is the age's term, over at most a year."""
        if self._age is None:
            return np.asarray(end - start)[np.newaxis]
        term, slope, length = self.terms[self._age], estimates[self._age], end - start
        half = length / (2 * term.scale)
        middle, squared = (start - term.centre) / term.scale + half, (slope * half) ** 2
        # Series about the middle, as the closed forms cancel for a small slope.
        height = length * np.exp(slope * middle)
        whole = height * (1 + squared * (1 / 6 + squared * (1 / 120 + squared / 5040)))
        if count == 1:
            return np.asarray(whole)[np.newaxis]
        height *= half**2
        first = height * slope * (1 / 3 + squared * (1 / 30 + squared / 840))
        second = height * (1 / 3 + squared * (1 / 10 + squared / 168))
        mean = middle * whole + first
        return np.array([whole, mean, middle * (mean + first) + second])

    def _sums(self, estimates: Floats, power: int = 1) -> _Sums:
        information = np.zeros((len(estimates), len(estimates)))
        for each, design, expected, spread in self.expected(estimates):
            weights = each.weights**power
            information += design.T @ (design * (weights * expected)[:, np.newaxis])
            if self._age is not None:
                information[self._age, self._age] += weights @ spread
        return self._from_information(estimates, information)

    def _from_information(self, estimates: Floats, information: Floats) -> _Sums:
        # The constant's row holds Σ ∫ w·μ·X.
        log_likelihood = self._reference_logs + self._at_deaths @ estimates - information[0, 0]
        return _Sums(float(log_likelihood), self._at_deaths - information[0], information)

    def _maximise(self) -> tuple[Floats, _Sums]:
        estimates = np.zeros(len(self.terms))
        information = self._sums(estimates).information
        if not (self._at_deaths[0] > 0 and information[0, 0] > 0):
            raise InputError(
                "The deaths, or the time lived, have no weight. Nothing can be fitted.", "factors"
            )
        if tied := self._tied(information):
            raise InputError(
                f"These factors coincide, so their effects can't be told apart: {tied}. Leave one out.",
                "factors",
            )
        ratio = self._at_deaths[0] / information[0, 0]
        estimates[0] = np.log(ratio)
        sums = self._from_information(estimates, ratio * information)
        for _ in range(_MOST_STEPS):
            if self._tied(sums.information):
                break
            step = np.linalg.solve(sums.information, sums.score)
            if np.abs(step).max() < _SMALL_STEP:
                return estimates + step, sums
            step *= min(1, _LARGEST_STEP / np.abs(step).max())
            floor = sums.log_likelihood - 1e-10 * (abs(sums.log_likelihood) + self._at_deaths[0])
            with np.errstate(all="ignore"):  # A step that overflows is too long, and is halved.
                while not (after := self._sums(estimates + step)).log_likelihood >= floor:
                    step /= 2
            estimates, sums = estimates + step, after
        sizes = np.append(0, np.abs(estimates[1:]))
        raise InputError(
            f"The effect of {self._names(sizes >= sizes.max() / 2)} grows without end, as it sets all the "
            "deaths apart from some lives. Leave it out, merge its levels, or cut it into `bands`.",
            "factors",
        )

    def _tied(self, information: Floats) -> str:
        """The factors of which some mix of terms is the same for all the exposure."""
        scales = np.sqrt(np.maximum(np.diag(information), 1e-200))
        sizes, directions = np.linalg.eigh(information / scales / scales[:, np.newaxis])
        return self._names(np.abs(directions[:, 0]) > 1e-3) if sizes[0] < _SINGULAR else ""

    def _names(self, chosen: Flags) -> str:
        variables = (term.variable for term, is_chosen in zip(self.terms, chosen, strict=True) if is_chosen)
        return listed(dict.fromkeys(each.name for each in variables if each)) or "the constant"

    def _terms_of(self, factor: Variable) -> list[Term]:
        values = np.concatenate([factor.of(each.spells) for each in self.exposed])
        name, same = quoted(factor.name), "is the same for all these lives, so it coincides with the constant"
        if not factor.levels:
            if values.min() == values.max() and factor.built_in != "age":
                raise InputError(f"The factor {name} {same}. Leave it out.", "factors")
            scale = 10.0 if factor.built_in == "age" else float(values.std())
            return [Term(factor.name, factor, None, float(values.mean()), scale)]
        died = np.concatenate([each.spells.died & (each.weights > 0) for each in self.exposed])
        levels, deaths = np.flatnonzero(np.bincount(values)), np.bincount(values, died)
        if len(levels) == 1:
            raise InputError(f"The factor {name} {same}. Leave it out.", "factors")
        if len(levels) == len(values) > 3:
            raise InputError(
                f"{name} tells single lives apart, and a model holds no personal data.", "factors"
            )
        if none := [factor.levels[each] for each in levels.tolist() if not deaths[each]]:
            raise InputError(
                f"The factor {name} has no deaths at {listed(none, 10)}, so no effect can be fitted there. "
                "Merge such a level with another, or leave the factor out.",
                "factors",
            )
        self.levels[factor.name] = levels
        self.fewest_deaths = min(self.fewest_deaths, deaths[levels].min())
        if list(factor.levels) == ["0", "1"]:
            return [Term(factor.name, factor, 1)]
        return [Term(f"{factor.name}={factor.levels[each]}", factor, each) for each in levels[1:].tolist()]
