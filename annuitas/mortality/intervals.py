"""Intervals for the rates of a mortality that takes its trend from a period model.

Each such rate rises with one rate of the period model, so the ends of its interval follow from that one's.
"""

from collections.abc import Callable

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE, Sex
from annuitas.mortality.adjusted import Adjusted
from annuitas.mortality.by_sex import for_sex
from annuitas.mortality.model import MortalityModel
from annuitas.mortality.period_indexes import PeriodIndexModel
from annuitas.mortality.projected import Projected

_AGES = np.arange(OLDEST_AGE + 1)


def relative_bounds(
    model: MortalityModel, sex: Sex | None, grids_of: Callable[[PeriodIndexModel], Floats]
) -> Floats | None:
    """The two ends ÷ the central rate, by age from 0 and by year. `None` with no period model behind them.

    `grids_of` gives a period model's central rates and its two ends likewise, with NaN for what it lacks.
    """
    model = for_sex(model, sex)
    if isinstance(model, PeriodIndexModel):
        grids = grids_of(model)
        return np.asarray(grids[1:] / np.maximum(grids[0], 1e-300))
    if isinstance(model, Adjusted) and (inner := relative_bounds(model.inner, sex, grids_of)) is not None:
        return inner[:, (_AGES + model.age_shift).clip(0, OLDEST_AGE)]
    if isinstance(model, Projected) and (trend := model.trend_of(sex)):
        ages, shares = trend.nearest_fitted(_AGES)
        forces = np.maximum(-np.log1p(-grids_of(trend.model)[:, ages]), 1e-300)
        return np.asarray((forces[1:] / forces[0]) ** shares[:, np.newaxis])
    return None
