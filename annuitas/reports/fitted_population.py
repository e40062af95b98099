"""One population of a period fit: its model, rebuilt from the result's parameters, and its charts.

So the report outlives the stored model.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from annuitas.common.arrays import Floats
from annuitas.common.frozen import Sex
from annuitas.fitting.cells import choose_cells
from annuitas.fitting.dataset import with_nulls
from annuitas.fitting.laws import LAWS
from annuitas.mortality.links import probability_of
from annuitas.mortality.period import PeriodParameters
from annuitas.mortality.period_indexes import PeriodIndexModel
from annuitas.mortality.predictor import stacked
from annuitas.reports.charts import AGES, Axis, Band, Chart, Heatmap, Line, Mark
from annuitas.reports.colours import ACCENT, SERIES
from annuitas.reports.columns import AGE, YEAR, Column
from annuitas.reports.figures import percent
from annuitas.reports.report import Part
from annuitas.reports.tables import Json, Table, values_of
from annuitas.studies.fits.period import PeriodFit

RATES = {"qx": "Central", "qx_lower": "Lower", "qx_upper": "Upper"}

_HORIZON, _AGES_DRAWN, _LAST_CALENDAR_YEAR = 30, 4, 2500
_FAN = (0.95, 0.8, 0.5)
_NORMALS = ndtri([0.5, *((1 + side * each) / 2 for each in _FAN for side in (-1, 1))])
_FAN_IN_WORDS = f"The fan holds {percent(_FAN[2])}, {percent(_FAN[1])} and {percent(_FAN[0])} of the paths"
_FAN_LABEL = ", ".join(map(percent, reversed(_FAN)))
_YEARS, _COHORTS = Axis("Year"), Axis("Year of birth")


class Population:
    """`sex` is given where the fit has both."""

    def __init__(
        self,
        request: PeriodFit,
        result: Json,
        estimates: PeriodParameters,
        residuals: Sequence[Any],
        sex: Sex | None = None,
    ) -> None:
        self.request, self.estimates, self.residuals, self.sex = request, estimates, residuals, sex
        self.dispersion = result["dispersion"] or 1.0
        self.ages = list(range(result["ages"][0], result["ages"][1] + 1))
        self.years = list(range(result["years"][0], result["years"][1] + 1))
        self.later_years = list(
            range(self.years[-1] + 1, min(self.years[-1] + _HORIZON, _LAST_CALENDAR_YEAR) + 1)
        )

    def titled(self, title: str) -> str:
        return f"{title}: {'men' if self.sex == 'male' else 'women'}" if self.sex else title

    @cached_property
    def crude_rates(self) -> Floats:
        """By age and year, as the fit's law measures them. Excluded years have theirs too."""
        request, ages, years = self.request, (self.ages[0], self.ages[-1]), (self.years[0], self.years[-1])
        return LAWS[request.link](
            choose_cells(request.dataset, self.sex or request.series, ages, years)
        ).crude_rates

    @cached_property
    def model(self) -> PeriodIndexModel:
        ages = range(self.ages[0], self.ages[-1] + 1)
        return self.request.layout.of(self.estimates, ages).model(
            ages,
            first_age=self.ages[0],
            last_year=self.years[-1],
            last_observed=with_nulls(self.crude_rates[np.newaxis, :, -1])[0],
            jump_off=self.request.jump_off,
        )

    def residual_rows(self) -> Iterator[Json]:
        for age, row in zip(self.ages, self.residuals, strict=True):
            for year, residual in zip(self.years, row, strict=True):
                yield {"sex": self.sex, "age": age, "year": year, "residual": residual}

    def cohort_rows(self) -> list[Json]:
        """Each cohort with weight: its index, and the mean of its residuals."""
        residuals: dict[int, list[float]] = {}
        for row in self.residual_rows():
            if row["residual"] is not None:
                residuals.setdefault(row["year"] - row["age"], []).append(row["residual"])
        effect = self.estimates.cohort_effect
        index = dict(zip(effect.cohorts, effect.gc, strict=True)) if effect else {}
        return [
            {
                "sex": self.sex,
                "cohort": born,
                "gc": index.get(born),
                "mean_residual": sum(own) / len(own),
                "cells": len(own),
            }
            for born, own in sorted(residuals.items())
        ]

    def projected_rows(self) -> Iterator[Json]:
        for age, by_year in zip(self.ages, self._fans.tolist(), strict=True):
            for year, rates in zip(self.later_years, by_year, strict=True):
                yield {"sex": self.sex, "age": age, "year": year} | dict(zip(RATES, rates, strict=False))

    def index_chart(self, term: int, name: str, wide: bool) -> Chart:
        arrays, steps = stacked([self.model.arrays]), np.arange(_HORIZON + 1)
        variances = np.array([arrays.covariance(step)[term, term] for step in steps.tolist()])
        fan = arrays.central(steps)[term] + np.sqrt(variances) * _NORMALS
        marks = _forecast(Line("Fitted", self.years, self.estimates.kt[term]), self.years[-1] + steps, fan)
        return Chart(f"{name}: the index by year", _YEARS, Axis(name, "number"), marks, wide=wide)

    def cohort_charts(self) -> list[Chart]:
        if not (effect := self.estimates.cohort_effect):
            return []
        arrays, steps = stacked([effect.arrays]), np.arange(_HORIZON + 1)
        fan = arrays.values(steps) + np.sqrt(arrays.variances(steps, drift=False)) * _NORMALS
        marks = _forecast(Line("Fitted", list(effect.cohorts), effect.gc), effect.cohorts[-1] + steps, fan)
        note = (
            f"{_FAN_IN_WORDS}. The youngest cohorts have too few cells for an estimate, and are forecast too."
        )
        return [Chart("gc: the cohort effect", _COHORTS, Axis("gc", "number"), marks, note)]

    def residual_charts(self) -> list[Chart]:
        note = (
            "Warm cells had more deaths than fitted, and grey ones no weight. "
            "Diagonal stripes point to a cohort effect."
        )
        rows = self.cohort_rows()
        born, reach = (
            values_of(rows, "cohort"),
            2 * np.sqrt(self.dispersion / np.array(values_of(rows, "cells"))),
        )
        means: list[Mark] = [
            Band("Two standard errors", born, (-reach).tolist(), reach.tolist()),
            Line("", born, values_of(rows, "mean_residual"), style="dots"),
        ]
        runs = "Runs of dots outside the band are cohort effects that the model misses."
        return [
            Chart(
                self.titled("Deviance residuals"),
                _YEARS,
                AGES,
                [Heatmap(self.years, self.ages, self.residuals)],
                note,
            ),
            Chart(self.titled("Residuals by cohort"), _COHORTS, Axis("Mean residual", "number"), means, runs),
        ]

    def projection(self) -> list[Part]:
        if not self.later_years:
            return []
        observed = with_nulls(probability_of(self.request.link, self.crude_rates))
        marks: list[Mark] = []
        places = np.unique(np.linspace(0, len(self.ages) - 1, _AGES_DRAWN).round().astype(int))
        for place, colour in zip(places, SERIES, strict=False):
            marks += [
                Line("", self.years, observed[place], colour, "dots"),
                Line(f"Age {self.ages[place]}", self.later_years, self._fans[place, :, 0].tolist(), colour),
                *_bands(self.later_years, self._fans[place], colour),
            ]
        ages = [self.ages[place] for place in places]
        shown = [
            row for row in self.projected_rows() if row["age"] in ages and row["year"] == self.later_years[-1]
        ]
        note = f"Dots are observed. {_FAN_IN_WORDS}, with the model's parameters taken as known."
        columns = [AGE, YEAR, *(Column(name, label, "share") for name, label in RATES.items())]
        rates = Axis("On a log scale", "share", log=True)
        title = f"That probability at the end of the projection, with its {percent(_FAN[0])} interval"
        return [
            Chart(self.titled("The probability of dying within a year"), _YEARS, rates, marks, note),
            Table("projection", columns, shown, title),
        ]

    @cached_property
    def _fans(self) -> Floats:
        """q by age, later year, and quantile."""
        fans = [self.model.period_quantiles(year, _NORMALS, drift=False) for year in self.later_years]
        return np.reshape(fans, (-1, len(self.ages), len(_NORMALS))).swapaxes(0, 1)


def _forecast(fitted: Line, x: Any, fan: Floats) -> list[Mark]:
    return [
        fitted,
        Line("Projected", x.tolist(), fan[:, 0].tolist(), ACCENT, "dashed"),
        *_bands(x.tolist(), fan, label=_FAN_LABEL),
    ]


def _bands(x: list[int], fan: Floats, colour: str = ACCENT, label: str = "") -> list[Band]:
    ends = zip(fan.T[1::2].tolist(), fan.T[2::2].tolist(), strict=True)
    return [Band("" if inner else label, x, *each, colour, 0.14) for inner, each in enumerate(ends)]
