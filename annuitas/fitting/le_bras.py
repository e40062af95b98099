"""Le Bras's model by least squares on a survival curve (Sherris and Zhou 2013).

The search runs over ln α, ln λ, σ² = λ/λ₀ and μ₀, with α = μ/σ². These parameters, of the equivalent
frailty model, are far less correlated, and Makeham's law is the bound σ² = 0, not a point at infinity.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from annuitas.common.arrays import Floats
from annuitas.errors import InputError
from annuitas.fitting.search import Search
from annuitas.mortality.le_bras import LeBras, log_survival_from_state_0

PARAMETER_COUNT = 4

_LOWEST = np.array([-40, np.log(1e-4), 1e-6, 0])
_HIGHEST = np.array([np.log(0.19), 0, 10, 1])
_SCALES = np.array([1, 0.1, 0.1, 1e-3])
_START_VARIANCES = (0.02, 0.2, 1.0)
_MOST_STEPS = 1000


@dataclass(frozen=True)
class LeBrasProblem:
    survival: Floats  # to each birthday after the first age
    first_age: int
    origin_age: int

    def search(self) -> Search:
        """The lowest minimum from a few starts on Gompertz's line."""
        slope, intercept = self.gompertz_line()
        starts = [[intercept, np.log(slope), variance, np.exp(intercept)] for variance in _START_VARIANCES]
        results = [
            least_squares(
                self._residuals,
                start,
                "3-point",
                bounds=(_LOWEST, _HIGHEST),
                x_scale=_SCALES,
                ftol=1e-12,
                xtol=1e-12,
                gtol=1e-15,
                max_nfev=_MOST_STEPS,
            )
            for start in np.clip(np.array(starts), _LOWEST, _HIGHEST)
        ]
        best = min(results, key=lambda result: result.cost)
        return Search(best.x, 2 * best.cost, bool(best.success))

    def model(self, point: Floats) -> LeBras:
        base_ageing, ageing_step, base_force, force_step = _rates(point)
        return LeBras(
            base_ageing=base_ageing,
            ageing_step=ageing_step,
            base_force=base_force,
            force_step=force_step,
            origin_age=self.origin_age,
        )

    def gompertz_line(self) -> tuple[float, float]:
        """The slope and intercept of the log force, weighted to the ages at which most die."""
        deaths = -np.diff(self.survival, prepend=1)
        seen = deaths * self.survival > 0
        forces = np.log1p(deaths[seen] / self.survival[seen])
        slope, intercept = np.polyfit(self._years[:-1][seen] + 0.5, np.log(forces), 1, w=deaths[seen] ** 0.25)
        if slope < np.exp(_LOWEST[1]):
            raise InputError("Le Bras's death rates rise with age, and these don't. Fit adult ages.", "ages")
        return float(slope), float(intercept)

    @property
    def _years(self) -> Floats:
        return np.arange(len(self.survival) + 1.0) + self.first_age - self.origin_age

    def _residuals(self, point: Floats) -> Floats:
        logs = log_survival_from_state_0(*_rates(point), self._years)
        return np.asarray(np.exp(np.minimum(logs[1:] - logs[0], 0)) - self.survival)


def _rates(point: Floats) -> tuple[float, float, float, float]:
    log_alpha, log_step, variance, base_force = point.tolist()
    step = float(np.exp(log_step))
    return step / variance, step, base_force, float(np.exp(log_alpha)) * variance
