"""A chain of health states whose rates change at whole ages, solved for any span of time.

Within a band the mix of states moves by exp(T·t), with T bidiagonal. Adding the fastest exit rate to T's
diagonal leaves no negative entry, so the series for exp(T·t) never cancels, however close two rates are.
The mix is rescaled every year, so no chance of survival underflows.

A random clock asks for survival at thousands of fractional ages. Those come from cubic Hermite pieces of
log survival, whose slope is the exact force of mortality. A year's pieces are halved until they are exact
to ten digits at their midpoints.
"""

import math
from typing import NamedTuple

import numpy as np

from annuitas.common.arrays import Floats, Ints

_TERMS, _SERIES_REACH = 14, 0.25
_TOLERANCE = 1e-10
_COARSEST, _FINEST = 2, 14  # halvings of a year


def transitions(ageing: Floats, death: Floats, years: float) -> Floats:
    """exp(T·years), from state to state. The rates' last axis is the state, and their others are kept."""
    states = np.arange(death.shape[-1])
    exits = death.copy()
    exits[..., :-1] += ageing
    fastest = exits.max(axis=-1, keepdims=True)
    squarings = math.ceil(math.log2(max(float(fastest.max()) * years / _SERIES_REACH, 1)))
    step = years / 2**squarings
    stays, moves = ((fastest - exits) * step)[..., np.newaxis, :], (ageing * step)[..., np.newaxis, :]
    term = np.zeros((*death.shape, len(states)))
    term[..., states, states] = np.exp(-fastest * step)
    total = term.copy()
    for power in range(1, _TERMS):
        moved = term[..., :-1] * moves
        term *= stays
        term[..., 1:] += moved
        term /= power
        total += term
    for _ in range(squarings):
        total = total @ total
    return total


class SurvivalCurve(NamedTuple):
    """Log survival as cubic pieces, of equal length within each year."""

    pieces: Floats  # by year: how many
    first_piece: Ints  # by year
    coefficients: Floats  # by power, the highest first, and piece

    def log_survival(self, years: Floats) -> Floats:
        year = years.astype(np.intp)
        position = (years - year) * self.pieces.take(year)
        piece = position.astype(np.intp)
        position -= piece
        piece += self.first_piece.take(year)
        logs: Floats = self.coefficients[0].take(piece)
        for row in self.coefficients[1:]:
            logs *= position
            logs += row.take(piece)
        return logs


class AgeingChain:
    """Rates by band and state. The last band holds for ever."""

    def __init__(self, from_ages: Ints, ageing: Floats, death: Floats) -> None:
        self.from_ages, self.ageing, self.death = from_ages, ageing, death
        self._steps: dict[int, Floats] = {}

    def walk(self, mix: Floats, age: int, years: int) -> tuple[Floats, Floats]:
        """The survivors' mix now and after each of `years`, and the log of each year's survival."""
        step = self._step(0)
        mixes, survival = np.empty((years + 1, len(mix))), np.empty(years)
        mixes[0] = mix
        for year, band in enumerate(self._bands(age, years).tolist()):
            alive = mixes[year] @ step[band]
            survival[year] = total = alive.sum()
            mixes[year + 1] = alive / total
        return mixes, np.minimum(np.log(survival), 0)

    def mix_after(self, mix: Floats, age: int, years: float) -> Floats:
        """The survivors' mix after `years`, which may be fractional."""
        whole = int(years)
        mix = self.walk(mix, age, whole)[0][-1]
        if years > whole:
            band = self._bands(age + whole, 1)[0]
            mix = mix @ transitions(self.ageing[band], self.death[band], years - whole)
        return np.asarray(mix / mix.sum())

    def curve(self, mix: Floats, age: int, years: int) -> SurvivalCurve:
        """The survival of lives in `mix` at `age`, for any time short of `years`."""
        mixes, yearly = self.walk(mix, age, years)
        bands, heights = self._bands(age, years), np.append(0, np.cumsum(yearly))
        cubics: dict[int, Floats] = {}
        rough = np.arange(years)
        # By year and knot: those alive in each state, out of 1 at the year's start.
        knots = np.stack([mixes[:-1], mixes[1:] * np.exp(yearly)[:, np.newaxis]], axis=1)
        for level in range(1, _FINEST + 1):
            knots = self._halved(knots, bands[rough], level)
            if level < _COARSEST:
                continue
            alive = knots.sum(axis=2)
            logs = np.log(alive)
            slopes = -np.einsum("yks,ys->yk", knots, self.death[bands[rough]]) / alive / 2**level
            guesses = (logs[:, :-2:2] + logs[:, 2::2]) / 2 + (slopes[:, :-2:2] - slopes[:, 2::2]) / 4
            # Halving a piece divides its error by 16.
            smooth = (np.abs(guesses - logs[:, 1::2]).max(axis=1) < 16 * _TOLERANCE) | (level == _FINEST)
            finished = _hermite(logs[smooth] + heights[rough[smooth], np.newaxis], slopes[smooth])
            cubics |= zip(rough[smooth].tolist(), finished, strict=True)
            rough, knots = rough[~smooth], knots[~smooth]
            if not len(rough):
                break
        ordered = [cubics[year] for year in range(years)]
        pieces = np.array([cubic.shape[1] for cubic in ordered])
        return SurvivalCurve(pieces.astype(float), np.cumsum(pieces) - pieces, np.hstack(ordered))

    def _halved(self, knots: Floats, bands: Ints, level: int) -> Floats:
        finer = np.empty((len(knots), 2 * knots.shape[1] - 1, knots.shape[2]))
        finer[:, ::2] = knots
        for band in np.unique(bands).tolist():
            finer[bands == band, 1::2] = knots[bands == band, :-1] @ self._step(level)[band]
        return finer

    def _bands(self, age: int, years: int) -> Ints:
        return np.searchsorted(self.from_ages, np.arange(age, age + years), side="right") - 1

    def _step(self, level: int) -> Floats:
        """Each band's transitions over a year that is halved `level` times."""
        if level not in self._steps:
            self._steps[level] = transitions(self.ageing, self.death, 0.5**level)
        return self._steps[level]


def _hermite(values: Floats, slopes: Floats) -> Floats:
    """By year, power and piece: the cubics through the knots."""
    rise, left, right = np.diff(values), slopes[:, :-1], slopes[:, 1:]
    return np.stack([left + right - 2 * rise, 3 * rise - 2 * left - right, left, values[:, :-1]], axis=1)
