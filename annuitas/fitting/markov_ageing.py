"""Markov ageing by least squares on a survival curve and on shares by state (Sherris and Zhou 2013).

The sum is Σ (S(x) − Ŝ(x))² + w·Σ (πᵢ(x) − π̂ᵢ(x))². Each state's death rate is searched for as a rise of at
least 0 over the state before, and each initial share as a part of what the states before leave, so that plain
bounds keep every trial a valid model. The sum has many local minima, so the search has several starts.

No rate of ageing exceeds 10 a year. A search has converged when its steps vanish, or when a hundred of them
lower the sum by under 0.1%. One that didn't converge is kept only if its sum is 1% below the others'.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from annuitas.common.arrays import Floats, Ints
from annuitas.fitting.search import Search
from annuitas.mortality.ageing_chain import transitions
from annuitas.mortality.markov_ageing import AgeBand, MarkovAgeing

MOST_STATES = 20
# A mean stay of five weeks. Yearly data can't distinguish faster rates.
HIGHEST_FITTED_RATE = 10.0

_DIFFERENCE_STEP = 1e-6
_STEPS_PER_ROUND, _MOST_STEPS = 100, 3000
# Caps steps × parameters × matrices × their entries, so that a search takes only seconds.
_MOST_WORK = 1e8
# A round that gains less than this share of the sum, or ends below this root mean square, ends the search.
_SMALLEST_GAIN, _SMALLEST_ERROR = 1e-3, 1e-8
_RANK_TOLERANCE = 1e-7


@dataclass(frozen=True)
class MarkovProblem:
    """A point holds each band's ageing rates and rises in the death rate, then the initial mix's parts."""

    survival: Floats  # to each birthday after the first band's age
    band_ages: Ints
    states: int
    initial_shares: Floats | None  # `None` to fit them
    share_ages: Floats
    shares: Floats  # by age and state
    share_weight: float

    @property
    def parameter_count(self) -> int:
        return self._rate_count + (self.states - 1 if self.initial_shares is None else 0)

    @property
    def observation_count(self) -> int:
        return len(self.survival) + len(self.shares) * (self.states - 1)

    def search(self, start: int) -> Search:
        """The minimum nearest to the start of that number."""
        point, total = self._start(start), np.inf
        for used in range(0, self._most_steps, _STEPS_PER_ROUND):
            found = least_squares(
                self._errors,
                point,
                self._jacobian,
                bounds=(0, self._highest),
                ftol=1e-10,
                xtol=1e-12,
                gtol=1e-14,
                max_nfev=min(_STEPS_PER_ROUND, self._most_steps - used),
            )
            point, total, before = found.x, 2 * found.cost, total
            exact = total < len(found.fun) * _SMALLEST_ERROR**2
            stalled = found.nfev == _STEPS_PER_ROUND and total > before * (1 - _SMALLEST_GAIN)
            if found.success or exact or stalled:
                return Search(point, total, converged=True)
        return Search(point, total, converged=False)

    def model(self, point: Floats) -> MarkovAgeing:
        mix, ageing, death = (array[0].tolist() for array in self._unpack(point[np.newaxis]))
        bands = zip(self.band_ages.tolist(), ageing, death, strict=True)
        return MarkovAgeing(
            initial_shares=mix,
            bands=tuple(AgeBand(from_age=age, ageing=moves, death=dies) for age, moves, dies in bands),
        )

    def undetermined(self, point: Floats) -> int:
        """In how many directions the parameters that aren't at a bound can move with no change in the fit."""
        free = (point > _DIFFERENCE_STEP) & (point < self._highest - _DIFFERENCE_STEP)
        singular_values = np.linalg.svd(self._jacobian(point)[:, free], compute_uv=False)
        rank = np.count_nonzero(singular_values > _RANK_TOLERANCE * singular_values.max(initial=0))
        return int(free.sum() - rank)

    @property
    def _rate_count(self) -> int:
        return len(self.band_ages) * (2 * self.states - 1)

    @property
    def _most_steps(self) -> int:
        matrices = len(self.band_ages) + int(np.count_nonzero(self.share_ages % 1))
        return min(_MOST_STEPS, math.ceil(_MOST_WORK / (self.parameter_count * matrices * self.states**2)))

    @cached_property
    def _highest(self) -> Floats:
        return np.where(np.arange(self.parameter_count) < self._rate_count, HIGHEST_FITTED_RATE, 1.0)

    @cached_property
    def _bands(self) -> Ints:
        """By year of age."""
        ages = self.band_ages[0] + np.arange(len(self.survival))
        return np.asarray(np.searchsorted(self.band_ages, ages, side="right") - 1)

    def _unpack(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """By point: the initial mix, and the rates of ageing and of death by band."""
        rates = points[:, : self._rate_count].reshape(len(points), len(self.band_ages), -1)
        if self.initial_shares is None:
            parts = np.pad(points[:, self._rate_count :], ((0, 0), (1, 1)), constant_values=(0, 1))
            mix = np.cumprod(1 - parts[:, :-1], axis=1) * parts[:, 1:]
        else:
            mix = np.tile(self.initial_shares, (len(points), 1))
        return mix, rates[..., : self.states - 1], np.cumsum(rates[..., self.states - 1 :], axis=-1)

    def _residuals(self, points: Floats) -> Floats:
        mix, ageing, death = self._unpack(points)
        steps = transitions(ageing, death, 1.0)
        alive = np.empty((len(self.survival) + 1, len(points), 1, self.states))
        alive[0, :, 0] = mix
        for year, band in enumerate(self._bands.tolist()):
            np.matmul(alive[year], steps[:, band], out=alive[year + 1])
        errors = [alive[1:].sum(axis=(2, 3)).T - self.survival]
        for elapsed, observed in zip(self.share_ages - self.band_ages[0], self.shares, strict=True):
            living = alive[int(elapsed)]
            if elapsed % 1:
                band = self._bands[int(elapsed)]
                living = living @ transitions(ageing[:, band], death[:, band], elapsed % 1)
            shares = living[:, 0] / np.maximum(living.sum(axis=2), 1e-300)
            errors.append(np.sqrt(self.share_weight) * (shares - observed))
        return np.hstack(errors)

    def _errors(self, point: Floats) -> Floats:
        return np.asarray(self._residuals(point[np.newaxis])[0])

    def _jacobian(self, point: Floats) -> Floats:
        offsets = _DIFFERENCE_STEP * np.eye(len(point))
        above, below = np.split(self._residuals(np.concatenate([point + offsets, point - offsets])), 2)
        return np.asarray((above - below).T / (2 * _DIFFERENCE_STEP))

    def _start(self, number: int) -> Floats:
        """Death rates around each band's own, rising with the state. All but start 0 add random noise."""
        rng, states = np.random.default_rng(number), self.states
        noise = 0.7 if number else 0.0
        forces = -np.diff(np.log(np.maximum(np.append(1, self.survival), 1e-300)))
        values = []
        for band in range(len(self.band_ages)):
            own = forces[self._bands == band]
            ageing = np.full(states - 1, states / 2 / len(self.survival) + own.mean())
            death = np.geomspace(max(own.min() / 4, 1e-5), max(2 * own.max(), 1e-4), states)
            rates = np.append(ageing, np.diff(death, prepend=0))
            values.append(rates * np.exp(noise * rng.standard_normal(len(rates))))
        if self.initial_shares is None:
            youngest = self.shares[np.argmin(self.share_ages)] + 1e-3
            values.append((youngest / np.cumsum(youngest[::-1])[::-1])[:-1])
        return np.asarray(np.minimum(np.concatenate(values), 0.999 * self._highest))
