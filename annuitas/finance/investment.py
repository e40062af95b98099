"""A mix of cash, bonds and stocks, rebalanced to its weights at the start of every year.

Cash and stocks follow geometric Brownian motions, so a year's log return is μ − σ²/2 + σ·z. The bond is a
Vasicek zero-coupon bond, bought with M years to run and sold a year later. With x the short rate less its
mean, x′ = e^(−a)·x + s·z and s² = σ²·B(2)/2, and the log return is a constant + B(1)·x − B(M − 1)·s·z.
Each step is exact. The rate's z weights its Brownian motion by e^(−a(1 − u)), so its correlations are
those of the Brownian motions times B(1) / √(B(2)/2).
"""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Frozen, Number, Rate, Share
from annuitas.errors import InputError
from annuitas.finance.vasicek import Vasicek

_TOLERANCE = 1e-9

Weight = Annotated[Share, Field(description="The share of the fund at the start of each year.")]
CorrelationRow = Annotated[tuple[Annotated[Number, Field(ge=-1, le=1)], ...], Field(max_length=3)]


def check_weights(weights: list[float], *path: str) -> None:
    if abs(sum(weights) - 1) > 1e-6:
        raise InputError(f"The weights must add up to 1, not {sum(weights):.7g}.", *path)


class BrownianAsset(Frozen):
    """An asset whose price follows a geometric Brownian motion."""

    weight: Weight
    drift: Rate = Field(description="The expected return, continuously compounded: 1 grows to exp(drift).")
    volatility: Share = Field(default=0.0, description="The standard deviation of a year's log return.")

    def expected_growth(self, years: int) -> Floats:
        return np.full(years, np.exp(self.drift))

    def relative_growth(self, normals: Floats) -> Floats:
        """By year and path: the growth over its expectation."""
        return np.exp(self.volatility * normals - self.volatility**2 / 2)


class Bonds(Vasicek):
    """Zero-coupon bonds under a Vasicek short rate, whose rates are continuously compounded."""

    weight: Weight
    maturity_years: Annotated[Number, Field(ge=1, le=50)] = Field(
        default=1.0, description="The years that a bond has to run when it is bought. It is held for one."
    )

    def expected_growth(self, years: int) -> Floats:
        bought, sold = self.log_prices(np.array([self.maturity_years, self.maturity_years - 1]))
        moved = (self.long_term_rate - self.initial_rate) * -np.expm1(-self.speed * np.arange(years + 1.0))
        logs = sold - self.duration(self.maturity_years - 1) * moved[1:]
        logs -= bought - self.duration(self.maturity_years) * moved[:-1]
        return np.asarray(np.exp(logs + self._log_variances(years) / 2))

    def relative_growth(self, normals: Floats) -> Floats:
        """By year and path: the growth over its expectation."""
        shocks = np.sqrt(self.rate_variance(1.0)) * normals
        deviations = np.zeros_like(shocks)
        for year in range(1, len(shocks)):
            deviations[year] = np.exp(-self.speed) * deviations[year - 1] + shocks[year - 1]
        logs = self.duration(1.0) * deviations - self.duration(self.maturity_years - 1) * shocks
        return np.exp(logs - self._log_variances(len(normals))[:, np.newaxis] / 2)

    def _log_variances(self, years: int) -> Floats:
        resale = self.duration(self.maturity_years - 1) ** 2 * self.rate_variance(1.0)
        return self.duration(1.0) ** 2 * self.rate_variance(np.arange(float(years))) + resale


class Investment(Frozen):
    """What a fund is invested in. The weights add up to 1."""

    cash: BrownianAsset | None = Field(default=None, description="Cash.")
    bonds: Bonds | None = Field(default=None, description="Bonds.")
    stocks: BrownianAsset | None = Field(default=None, description="Stocks.")
    correlation: Annotated[tuple[CorrelationRow, ...], Field(max_length=3)] | None = Field(
        default=None,
        description="The correlation matrix of the Brownian motions of cash, the bonds' short rate and "
        "stocks, in that order: of all three, or of those given. By default they are independent.",
    )

    @model_validator(mode="after")
    def _check_weights_and_correlation(self) -> Self:
        check_weights([asset.weight for asset in self._assets])
        if self.correlation is None:
            return self
        size = len(self.correlation)
        if size not in (3, len(self._assets)) or any(len(row) != size for row in self.correlation):
            raise InputError(
                "Give a square matrix, with a row for each of cash, bonds and stocks.", "correlation"
            )
        matrix = np.array(self.correlation)
        if max(np.abs(matrix - matrix.T).max(), np.abs(matrix.diagonal() - 1).max()) > _TOLERANCE:
            raise InputError("A correlation matrix is symmetric, with 1 on its diagonal.", "correlation")
        if (lowest := np.linalg.eigvalsh(matrix)[0]) < -_TOLERANCE:
            raise InputError(
                "No three assets can have these correlations: the matrix must be positive semi-definite, "
                f"and has the eigenvalue {lowest:.3g}.",
                "correlation",
            )
        return self

    @property
    def factors(self) -> int:
        """How many normals a year drive the returns."""
        return len(self._volatile_slots)

    def expected_growth(self, years: int) -> Floats:
        """By year: what 1 at its start is expected to grow to."""
        return np.asarray(sum(asset.weight * asset.expected_growth(years) for asset in self._held))

    def growth(self, normals: Floats) -> Floats:
        """By year and path: what 1 grows to. `normals` are independent, by factor, year and path."""
        _, years, paths = normals.shape
        correlated = iter(np.einsum("af,fyp->ayp", self._correlation_root, normals))
        growth = np.zeros((years, paths))
        for asset in self._held:
            relative_growth = asset.relative_growth(next(correlated)) if asset.volatility else 1.0
            growth += asset.weight * asset.expected_growth(years)[:, np.newaxis] * relative_growth
        return growth

    @property
    def _slots(self) -> tuple[BrownianAsset | Bonds | None, ...]:
        return self.cash, self.bonds, self.stocks

    @property
    def _assets(self) -> list[BrownianAsset | Bonds]:
        return [asset for asset in self._slots if asset]

    @property
    def _held(self) -> list[BrownianAsset | Bonds]:
        return [asset for asset in self._assets if asset.weight]

    @property
    def _volatile_slots(self) -> list[int]:
        return [slot for slot, asset in enumerate(self._slots) if asset and asset.weight and asset.volatility]

    @cached_property
    def _correlation_root(self) -> Floats:
        """The symmetric root of the correlations of a year's shocks, which may be singular."""
        matrix = np.eye(3)
        if self.correlation:
            slots = [slot for slot, asset in enumerate(self._slots) if asset or len(self.correlation) == 3]
            matrix[np.ix_(slots, slots)] = self.correlation
        if self.bonds:
            damping = self.bonds.duration(1.0) / np.sqrt(self.bonds.duration(2.0) / 2)
            matrix[1, ::2] *= damping
            matrix[::2, 1] *= damping
        values, vectors = np.linalg.eigh(matrix[np.ix_(self._volatile_slots, self._volatile_slots)])
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)
