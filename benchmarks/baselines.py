"""The same simulations in vectorised NumPy, with plain sampling, as a skilled user would write them."""

import numpy as np

from annuitas.common.arrays import Floats, Ints, Records
from annuitas.contracts.book import Book
from annuitas.mortality.lee_carter import LeeCarter
from annuitas.simulation.scenarios import Risks
from annuitas.uncertainty import Uncertainty


def trend_rates(model: LeeCarter, age: int, years: int, index: Floats) -> Floats:
    """A cohort's death rates by year and path."""
    ages = slice(age - model.first_age, age - model.first_age + years)
    ax, bx = np.array(model.ax[ages])[:, None], np.array(model.bx[ages])[:, None]
    return -np.expm1(-np.exp(ax + bx * index[:years]))


def walk(stream: np.random.Generator, model: LeeCarter, year: int, years: int, paths: int) -> Floats:
    """The period index by year and path."""
    gap = year - model.last_year
    shocks = model.sigma * stream.standard_normal((years, paths))
    shocks[0] *= np.sqrt(gap)
    return model.last_kt + model.drift * (gap + np.arange(years))[:, None] + shocks.cumsum(axis=0)


def pool(
    stream: np.random.Generator,
    rates: Floats,
    classes: list[tuple[int, float, float]],
    interest: float,
    paths: int,
) -> Floats:
    """Present values for classes of (lives, multiplier, benefit). `rates` are by year, and maybe path."""
    values = np.zeros(paths)
    for lives, multiplier, benefit in classes:
        alive = np.full(paths, lives)
        for year, rate in enumerate(rates, start=1):
            alive -= stream.binomial(alive, np.minimum(multiplier * rate, 1))
            values += benefit * (1 + interest) ** -year * alive
    return values


def needs(
    stream: np.random.Generator, rates: Floats, lives: int, interest: float, paths: int
) -> tuple[Floats, Floats]:
    """What R1 and R3 need on each path, for one cohort with pooling risk alone."""
    alive, paid, worst = np.full(paths, lives), np.zeros(paths), np.zeros(paths)
    for year, rate in enumerate(rates, start=1):
        alive -= stream.binomial(alive, rate)
        discount, reserve = (1 + interest) ** -year, np.cumprod((1 - rates[year:]) / (1 + interest)).sum()
        paid += discount * alive
        np.maximum(worst, paid + discount * reserve * alive, out=worst)
    return worst, paid


def policies(
    stream: np.random.Generator,
    rates_by_age: dict[int, Floats],
    ages: Ints,
    benefits: Floats,
    interest: float,
) -> Floats:
    """Present values of single policies, each life's years drawn by inverting its path's survival curve."""
    values = np.zeros(next(iter(rates_by_age.values())).shape[1])
    certain = np.append(0, np.cumsum((1 + interest) ** -np.arange(1.0, 131)))
    for age, rates in rates_by_age.items():
        own = benefits[ages == age]
        for path, dead in enumerate(np.ascontiguousarray(1 - np.cumprod(1 - rates, axis=0).T)):
            values[path] += certain[np.searchsorted(dead, stream.random(len(own)))] @ own
    return values


def pensions(stream: np.random.Generator, book: Book, paths: int) -> Floats:
    """Present values of monthly pensions at a flat rate. It is given the paths' death rates for nothing."""
    risks, points = Risks(book, Uncertainty()), book.points[book.point]
    rates = np.vstack(
        [risks.scenario(stream.standard_normal((risks.dimensions, paths))).rates, np.ones(paths)]
    )
    interest, lag = 1 / book.basis.discounting.factors[12], 1 - points["advance"]
    month, year = interest ** (-1 / 12), (1 + points["escalation"]) / interest

    def paid(until: Floats) -> Floats:
        """What the instalments before `until` were worth at issue."""
        years, months = np.divmod(np.maximum(np.ceil(12 * (until - points["start"]) - lag), 0), 12)
        whole = (1 - month**12) * np.where(
            np.isclose(year, 1), years, (1 - year**years) / (1 - year + 1e-300)
        )
        return np.asarray(month**lag * (whole + year**years * (1 - month**months)) / (1 - month) / 12)

    def lifetimes(lives: Records, own: Floats) -> Floats:
        """Year by year, for those who are still alive."""
        times, alive = np.zeros(len(lives)), np.flatnonzero(lives["ages"])
        rows, multipliers, offsets = (lives[name][alive] for name in ("row", "multiplier", "offset"))
        levels, age = stream.random(len(alive)) * (1 - offsets * np.minimum(multipliers * own[rows], 1)), 0
        while len(alive):
            rate = np.where(own[rows + age] < 1, np.minimum(multipliers * own[rows + age], 1), 1)
            lives_on = levels < 1 - rate
            times[alive[~lives_on]] = age + ((1 - levels) / rate)[~lives_on]
            alive, rows, multipliers = alive[lives_on], rows[lives_on], multipliers[lives_on]
            levels, age = levels[lives_on] / (1 - rate[lives_on]), age + 1
        return np.asarray(times - lives["offset"])

    values, so_far = np.zeros(paths), paid(1e-9 * (2 * lag - 1))
    certain, weights = (
        points["start"] + points["guarantee_years"] + 1e-9 * (2 * lag - 1),
        book.benefit / interest ** points["start"],
    )
    for path, own in enumerate(np.ascontiguousarray(rates.T)):
        first = paid(np.maximum(lifetimes(points["first"], own), certain))
        second = np.maximum(paid(lifetimes(points["second"], own)) - first, 0)
        values[path] = weights @ (first + points["dependant_fraction"] * second - so_far)
    return values
