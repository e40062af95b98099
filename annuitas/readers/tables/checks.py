"""Whether a reading makes sense: by what is known of mortality, and by the file's own other columns.

Rates are implausible where adult ones don't rise with age, or are 15 times too high or low near 65, or 6
times near 85. A rate is irregular where it is over 4 times, or under a quarter of, both its neighbours. The
file's own survivors may differ by 0.3 points and its life expectancy by 0.15 years, and men may outlive
women by half a year.
"""

import numpy as np

from annuitas.common.frozen import Notice
from annuitas.mortality.closing import YOUNGEST_SILENT_CLOSE
from annuitas.mortality.table import Table
from annuitas.readers.tables.ages import usual_rate
from annuitas.readers.tables.options import TableSummary
from annuitas.readers.tables.state import ByAge, ReadState

USUAL_AGE = 65
_YOUNGEST_USUAL_END = 95
_ADULT = 20
# How far a rate may lie below and above the usual one. Populations differ less in old age.
_BOUNDS = {USUAL_AGE: (1 / 15, 15), 85: (1 / 6, 6)}
_CAUSES = "Check the `column`, the `quantity` and the `unit`."


def check_table(table: Table, state: ReadState) -> None:
    rates = dict(enumerate(table.all_rates.tolist(), start=table.first_age))
    if table.last_age < YOUNGEST_SILENT_CLOSE and rates[table.last_age] < 1:
        detail = f"The rates stop at age {table.last_age}. A basis will need `old_ages` or `max_age`."
        state.warn("stops_early", detail)
    elif table.last_age < _YOUNGEST_USUAL_END:
        state.warn(
            "ends_early",
            f"All die at age {table.last_age}, which understates an annuity's value. If that is an open "
            f"group, write it as `{table.last_age}+`.",
        )
    first = next((age for age, rate in rates.items() if rate), table.first_age)
    if first > max(table.first_age, _ADULT):
        state.warn("zero_rates", f"The rates are 0 up to age {first - 1}, so nobody dies before {first}.")
    if fault := implausibility(rates):
        state.warn("implausible_rates", f"{fault} {_CAUSES}")
    elif fault := _against_survivors(rates, state.survivors) or _against_expectancies(
        rates, state.expectancies
    ):
        state.warn("columns_disagree", f"{fault} {_CAUSES}")


def implausibility(rates: ByAge) -> str | None:
    """Why these can't be yearly death rates, if they can't."""
    adult = {age: rate for age, rate in rates.items() if 40 <= age <= 90 and rate < 1}
    if not adult:
        return None
    in_order, third = [adult[age] for age in sorted(adult)], max(len(adult) // 3, 1)
    young, old = np.median(in_order[:third]), np.median(in_order[-third:])
    if max(adult) >= max(min(adult) + 20, 80) and old <= young:
        return f"The death rates don't rise from age {min(adult)} to {max(adult)}, as if they were a trend."
    for wanted, (least, most) in _BOUNDS.items():
        age = min(adult, key=lambda age: abs(age - wanted))
        level = adult[age] / usual_rate(age)
        if (wanted == USUAL_AGE or abs(age - wanted) <= 5) and not least < level < most:
            length = "long" if level < 1 else "short"
            return f"The death rate at age {age} is {adult[age]:.3g}, which makes lives far too {length}."
    return None


def _survival(rates: ByAge, stated: ByAge, oldest: int) -> tuple[int, int, list[float]] | None:
    """Two ages that the file has figures for, and the chance of living from the first to each later one."""
    ages = [age for age in stated if age in rates and age <= oldest]
    if len(ages) < 2 or (first := min(ages[:-1], key=lambda age: abs(age - USUAL_AGE))) + 5 > ages[-1]:
        return None
    return first, ages[-1], np.cumprod([1, *(1 - rates[age] for age in range(first, ages[-1]))]).tolist()


def _against_survivors(rates: ByAge, survivors: ByAge) -> str | None:
    if not (found := _survival(rates, survivors, 90)) or survivors[found[0]] <= 0:
        return None
    first, last, alive = found
    stated = survivors[last] / survivors[first]
    if abs(alive[-1] - stated) <= 0.003 + (1 / survivors[first] if survivors[first] > 50 else 0):
        return None
    return f"From age {first}, {alive[-1]:.1%} reach {last}, but by the file's survivors {stated:.1%} do."


def _against_expectancies(rates: ByAge, expectancies: ByAge) -> str | None:
    if not (found := _survival(rates, expectancies, 100)) or expectancies[found[0]] <= expectancies[found[1]]:
        return None
    first, last, alive = found
    # The file's own expectancy at the last age stands for all that follows. It may be complete or curtate.
    curtate = sum(alive[1:]) + alive[-1] * expectancies[last]
    complete = curtate + (1 - alive[-1]) / 2
    if min(abs(years - expectancies[first]) for years in (curtate, complete)) <= 0.15:
        return None
    return f"Life expectancy at {first} is {complete:.2f} as read, but {expectancies[first]:g} in the file."


def check_sexes(men: TableSummary, women: TableSummary) -> tuple[Notice, ...]:
    his, hers = (
        {(one.age, one.birth_year): one.years for one in each.life_expectancies} for each in (men, women)
    )
    shared = max(his.keys() & hers.keys(), key=lambda each: each[0], default=None)
    if shared is None or his[shared] < hers[shared] + 0.5:
        return ()
    detail = (
        f"Men outlive women in this file, by {his[shared] - hers[shared]:.1f} years at age {shared[0]}. "
        "Check that the sexes' labels aren't swapped, as where `M` stands for mujer."
    )
    return (Notice(code="sexes_reversed", detail=detail),)
