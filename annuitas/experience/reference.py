"""The reference's force of mortality for each life and year of age: −ln(1 − q), or 1 with no reference.

The rates are those that a basis gives the same life under `nearest`: they follow its birth date, and a
select table is blended between the two whole ages about its age at issue.
"""

from contextlib import suppress

import numpy as np

from annuitas.common.arrays import Floats, Ints
from annuitas.common.frozen import OLDEST_AGE
from annuitas.contracts.records import INSTANT
from annuitas.contracts.terms import SEXES
from annuitas.errors import InputError
from annuitas.experience.records import LifeRecords
from annuitas.experience.spells import Spells
from annuitas.mortality.model import Cohort, MortalityModel

_KEY = (len(SEXES), 4096, 4096, OLDEST_AGE + 2)


class Reference:
    def __init__(self, mortality: MortalityModel | None, records: LifeRecords, *, extended: bool) -> None:
        self.mortality, self.records, self.extended = mortality, records, extended
        sex = half_born = born = issue_age = np.zeros(records.rows, dtype=np.int64)
        self._later_shares = None
        if mortality and mortality.is_by_sex:
            sex = records.needed("sex", "A mortality by sex needs each life's sex", "mortality")
        if mortality and mortality.depends_on_year:
            what = "A mortality that depends on the calendar year needs each life's birth date"
            time = records.needed("born", what, "mortality") + INSTANT
            half_born, born = (
                (time + 0.5).astype(np.int64),
                time.astype(np.int64) * mortality.is_by_birth_year,
            )
        if mortality and mortality.is_select:
            exact = np.fmin(records.columns.get("issue_age", np.nan), records["entry_age"])
            issue_age = (exact + INSTANT).astype(np.int64)
            self._later_shares = np.maximum(exact - issue_age, 0)
        keys = np.ravel_multi_index((sex, half_born, born, issue_age), _KEY)
        self._keys, self._curves = np.unique(keys, return_inverse=True)
        # By curve and age, for those selected at the whole age and at the next. Filled as they are needed.
        self._rates = np.ones((2, len(self._keys), OLDEST_AGE + 1))
        self._filled_from = np.full(len(self._keys), OLDEST_AGE + 1)

    def forces(self, pieces: Spells) -> Floats:
        """For spells that each lie within one year of age."""
        if self.mortality is None:
            return np.ones(len(pieces.row))
        curves = self._curves[pieces.row]
        self._fill(curves, pieces.age)
        rates = self._rates[0][curves, pieces.age]
        if self._later_shares is not None:
            rates += self._later_shares[pieces.row] * (self._rates[1][curves, pieces.age] - rates)
        for beyond in np.flatnonzero(rates >= 1)[:1]:
            age = pieces.age[rates >= 1].min()
            raise InputError(
                f"The life in row {self.records['row'][pieces.row[beyond]]} is observed at an age for which "
                f"the mortality has no rate below 1. End `ages` at {age - 1}, or extend rates that stop "
                'early with `"old_ages": "kannisto"`.',
                "ages",
            )
        for impossible in np.flatnonzero(pieces.died & (rates == 0))[:1]:
            raise InputError(f"A life died at {pieces.age[impossible]}, where the rate is 0.", "mortality")
        return np.asarray(-np.log1p(-rates))

    def _fill(self, curves: Ints, ages: Ints) -> None:
        assert self.mortality
        youngest = self._filled_from.copy()
        np.minimum.at(youngest, curves, ages)
        for curve in np.flatnonzero(youngest < self._filled_from).tolist():
            sex, half_born, born, issue_age = map(int, np.unravel_index(self._keys[curve], _KEY))
            age, select = int(youngest[curve]), self.mortality.is_select
            cohort = Cohort(age, issue_age if select else age, half_born + age if half_born else None)
            cohort = cohort._replace(sex=SEXES[sex], extended=self.extended, birth_year=born or None)
            own = self._rates_of(cohort)
            self._rates[:, curve, age : age + len(own)] = own
            with suppress(InputError):  # Its own rates stand in where the table has none.
                if select and len(later := self._rates_of(cohort._replace(issue_age=issue_age + 1))) == len(
                    own
                ):
                    self._rates[1, curve, age : age + len(own)] = later
        self._filled_from = youngest

    def _rates_of(self, cohort: Cohort) -> Floats:
        assert self.mortality
        try:
            rates = self.mortality.rates(cohort._replace(steps_back=True))[: OLDEST_AGE + 1 - cohort.age]
        except InputError as error:
            raise InputError(f"{error.detail} Choose `ages` for which it has rates.", "ages") from None
        if not np.isfinite(rates).all():
            raise InputError(f"These parameters give no death rates from age {cohort.age} on.", "mortality")
        return rates
