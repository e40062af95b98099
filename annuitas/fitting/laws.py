"""How the deaths in a cell are distributed about a model's predictor η.

Each law has its canonical link, so the score is observed − expected, and the information is the variance.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, gammaln, log_expit, xlogy

from annuitas.common.arrays import Floats
from annuitas.fitting.cells import Cells
from annuitas.mortality.links import Link

# Keeps a trial step finite. It is then refused for its deviance.
_HIGHEST_PREDICTOR = 200.0


class Law(ABC):
    """Every array runs over the cells that have weight."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        self.observed: Floats = cells.deaths[cells.used]
        self.exposures: Floats = cells.exposures[cells.used]

    @abstractmethod
    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance of what is observed."""

    @abstractmethod
    def deviances(self, predictor: Floats) -> Floats: ...

    def deviance(self, predictor: Floats) -> float:
        return float(self.deviances(predictor).sum())

    def residuals(self, predictor: Floats) -> Floats:
        """Deviance residuals by age and year, with NaN in the cells that have no weight."""
        signs = np.sign(self.observed - self.moments(predictor)[0])
        return self.on_grid(signs * np.sqrt(np.maximum(self.deviances(predictor), 0)))

    def on_grid(self, values: Floats) -> Floats:
        grid = np.full(self.cells.used.shape, np.nan)
        grid[self.cells.used] = values
        return grid


class DeathsLaw(Law):
    @abstractmethod
    def log_likelihood(self, predictor: Floats) -> float: ...

    @abstractmethod
    def resample(self, stream: np.random.Generator) -> Cells:
        """The cells, with deaths drawn from this law about the observed ones."""

    @property
    def crude_rates(self) -> Floats:
        """What the link applies to, by age and year."""
        return self.on_grid(self.observed / self.exposures)


class Poisson(DeathsLaw):
    """Deaths are Poisson, with the mean exposure × exp(η)."""

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = self.exposures * np.exp(np.minimum(predictor, _HIGHEST_PREDICTOR))
        return mean, mean

    def deviances(self, predictor: Floats) -> Floats:
        deaths, mean = self.observed, self.moments(predictor)[0]
        surprise = xlogy(deaths, deaths / self.exposures) - deaths * np.minimum(predictor, _HIGHEST_PREDICTOR)
        return np.asarray(2 * (surprise - deaths + mean))

    def log_likelihood(self, predictor: Floats) -> float:
        deaths, mean = self.observed, self.moments(predictor)[0]
        return float((deaths * (predictor + np.log(self.exposures)) - mean - gammaln(deaths + 1)).sum())

    def resample(self, stream: np.random.Generator) -> Cells:
        return self.cells.with_deaths(stream.poisson(self.cells.deaths).astype(float))


class Binomial(DeathsLaw):
    """Deaths are binomial, with logit q = η. The lives are exposure + deaths/2, and at least the deaths."""

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        self.exposures = np.maximum(self.exposures + self.observed / 2, self.observed)

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        mean = self.exposures * expit(predictor)
        return mean, mean * expit(-predictor)

    def deviances(self, predictor: Floats) -> Floats:
        deaths, lives = self.observed, self.exposures
        saturated = xlogy(deaths, deaths / lives) + xlogy(lives - deaths, (lives - deaths) / lives)
        return np.asarray(2 * (saturated - self._kernel(predictor)))

    def log_likelihood(self, predictor: Floats) -> float:
        # The binomial coefficient takes whole numbers, as in StMoMo, so that the two can be compared.
        deaths, lives = np.round(self.observed), np.round(self.exposures)
        ways = gammaln(lives + 1) - gammaln(deaths + 1) - gammaln(lives - deaths + 1)
        return float((self._kernel(predictor) + ways).sum())

    def resample(self, stream: np.random.Generator) -> Cells:
        lives = np.maximum(np.round(self.exposures), 1)
        deaths = stream.binomial(lives.astype(int), self.observed / self.exposures) / lives * self.exposures
        grids = np.nan_to_num([self.on_grid(deaths), self.on_grid(self.exposures - deaths / 2)])
        return Cells(self.cells.ages, self.cells.years, *grids)

    def _kernel(self, predictor: Floats) -> Floats:
        survivors = self.exposures - self.observed
        return np.asarray(self.observed * log_expit(predictor) + survivors * log_expit(-predictor))


LAWS: dict[Link, type[DeathsLaw]] = {"log": Poisson, "logit": Binomial}


class LogNormal(Law):
    """Log death rates are normal about η, all with one variance: least squares.

    A cell with no deaths has no logarithm. It counts as half a death, or as its age's overall rate if lower.
    """

    def __init__(self, cells: Cells) -> None:
        super().__init__(cells)
        overall = np.maximum(cells.deaths.sum(axis=1), 1e-9) / cells.exposures.sum(axis=1)
        stand_in = np.minimum(0.5 / self.exposures, overall[np.nonzero(cells.used)[0]])
        rates = self.observed / self.exposures
        self.observed = np.log(np.where(rates > 0, rates, stand_in))

    def moments(self, predictor: Floats) -> tuple[Floats, Floats]:
        return predictor, np.ones_like(predictor)

    def deviances(self, predictor: Floats) -> Floats:
        return (self.observed - predictor) ** 2
