"""Whether a study's last months look short of deaths, as they do when deaths are reported late.

Given all the deaths, those of the last months are binomial, with those months' share of the expected ones.
"""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from scipy.special import bdtr

from annuitas.common.frozen import Notice
from annuitas.experience.reference import Reference
from annuitas.experience.spells import Scope, Window
from annuitas.experience.tallies import Sums, Tally, add_up

_MONTHS, _DAYS_A_MONTH = (1, 2, 3, 6, 12), 365.25 / 12
# A summer alone is some 10% light, which a large book would show at any level of significance.
_LARGEST_RATIO, _CHANCE = 0.8, 0.002


def late_reports(scope: Scope, reference: Reference, total: Sums) -> Iterator[Notice]:
    records, deaths, expected = scope.records, total.death_count, total.expected_count
    last = min(float((records["born"] + records["exit_age"]).max()), 9998.0)
    stop = min(scope.windows[-1].stop, date(int(last), 1, 1) + timedelta(round(last % 1 * 365.25)))
    starts = [stop - timedelta(round(months * _DAYS_A_MONTH)) for months in _MONTHS]
    tally, found = Tally(), []
    for months, start, end in zip(_MONTHS, starts, [date.max, *starts], strict=False):
        add_up([tally], scope.within([Window(start, end)]), reference, np.ones(records.rows))
        late = tally.total
        if 0 < late.expected < expected / 2:
            usual = late.expected * (deaths - late.deaths) / (expected - late.expected)
            chance = bdtr(late.deaths, round(deaths), late.expected / expected)
            if late.deaths < _LARGEST_RATIO * usual and chance < _CHANCE:
                found.append((chance, -months, late.deaths, usual, start))
    if found:
        _, months, seen, usual, start = min(found)
        span = "month has" if months == -1 else f"{-months} months have"
        detail = (
            f"The records' last {span} {seen:,.0f} deaths, against {usual:,.0f} at the earlier pace. "
            f"If deaths are reported late, mortality is understated. End `period` before {start}."
        )
        yield Notice(code="late_reported_deaths", detail=detail)
