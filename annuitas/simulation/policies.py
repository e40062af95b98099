"""The kernel for single policies.

Each life draws its exact time of death. What the policy is worth is then read from a table by period of
death. Deaths are tilted in proportion to the policy's standard deviation.
"""

import math

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from annuitas.common.arrays import Floats, Ints, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.records import (
    COUPLE,
    DEPENDANT,
    EARNED,
    FIRST,
    INSTANT,
    LATE_WIDOW,
    MOST_STEPS,
    Assumptions,
)
from annuitas.contracts.reserves import look_back, room_for_reserves
from annuitas.contracts.schedule import add_chances, is_whole_year, lay_out, room_for_steps
from annuitas.contracts.survival import room_for_rates
from annuitas.simulation.deaths import die, new_lifetimes, same_curve, survive
from annuitas.simulation.kernel_inputs import RUN_OFF, Ledger, Pools, Tilt
from annuitas.simulation.scenarios import Scenario

_LONG_AGO = -10.0

# By period of death. Period 0 stands for a death before now, and the last for one after the term.
_PERIOD = np.dtype(
    [
        ("settled", "f8"),  # all that the first life's income, guarantee and claim come to
        ("accrual", "f8"),  # and how much more for each year from now to the death
        ("earned", "f8"),
        ("widow", "f8"),  # what a dependant would have been paid before this period
        ("late_widow", "f8"),
    ]
)
# By time of the ledger: its entry for a policy in each state, but for what depends on the dates of death.
_MARK = np.dtype([("couple", "f8"), ("alone", "f8"), ("widow", "f8"), ("late_widow", "f8"), ("unpaid", "f8")])


@compiled
def run_policies(
    pools: Pools, assumptions: Assumptions, scenario: Scenario, tilt: Tilt, stream: Generator, ledger: Ledger
) -> None:
    """Add the pools to the ledger, policy by policy."""
    paths = len(tilt.chosen)
    room, rates, reserves = room_for_steps(), room_for_rates(), room_for_reserves()
    period_room, marks = np.empty(MOST_STEPS, _PERIOD), np.empty(len(ledger.times), _MARK)
    first, second, parts = new_lifetimes(paths), new_lifetimes(paths), np.zeros((4, paths))
    places = np.empty(paths, np.uint32)
    tilts = tilt.strength != 0 and tilt.until >= RUN_OFF
    for index in range(len(pools.lines)):
        line, before = pools.lines[index], pools.lines[max(index - 1, 0)]
        steps = lay_out(line, line.protected, assumptions, room)
        steepness = 0.0
        if tilts or ledger.times[0] < RUN_OFF:
            add_chances(line, 1.0, assumptions, rates, steps)
            steepness = tilt.strength * math.sqrt(12 * max(look_back(line, steps, False, reserves)[1], 0.0))
        periods = _tabulate(line, steps, reserves, ledger, period_room, marks)
        if index == 0 or not same_curve(line.first, before.first):
            survive(line.first, scenario, assumptions, first)
        if index == 0 or not same_curve(line.second, before.second):
            survive(line.second, scenario, assumptions, second)
        first.times.fill(_LONG_AGO)
        second.times.fill(_LONG_AGO)
        origin = steps[min(1, len(steps) - 1)].due - 2 / line.frequency - INSTANT
        # Then a life whose birthday is now needs no more than its year of death.
        by_year = line.frequency == 1 and line.start % 1 == 0 and not line.proportion
        values = ledger.values[pools.classes[index]]
        for pool in range(pools.bounds[index], pools.bounds[index + 1]):
            benefit = pools.benefits[pool]
            for _ in range(int(pools.counts[pool])):
                if line.state & FIRST:
                    own_steepness = benefit * steepness if tilts else 0.0
                    die(line.first, by_year, own_steepness, tilt, assumptions, stream, first)
                if line.state & DEPENDANT:
                    die(line.second, by_year, 0.0, tilt, assumptions, stream, second)
                _settle(line, periods, origin, first.times, second.times, places, parts)
                _enter(benefit, ledger.times, marks, first.times, second.times, parts, values)


@compiled
def _tabulate(
    line: Record, steps: Records, reserves: Floats, ledger: Ledger, room: Records, marks: Records
) -> Records:
    """The line's table by period of death. Fills `marks` too."""
    guarantee = income = widow = late_widow = 0.0
    for number in range(len(steps)):
        guarantee += steps[number].guaranteed
    count = mark = 0
    for number in range(len(steps) + 1):
        step = steps[min(number, len(steps) - 1)]
        if number < 2 or number == len(steps) or step.due != steps[number - 1].due:
            period = room[count]
            period.earned = step.earns if number else line.state & EARNED != 0
            period.widow, period.late_widow = widow, late_widow
            period.settled, period.accrual = income + period.earned * guarantee, 0.0
            if 0 < number < len(steps):
                period.accrual = step.accrual
                period.settled += step.lump - step.accrual * steps[number - 1].time
            count += 1
        if number < len(steps):
            income, guarantee = income + step.income, guarantee - step.guaranteed
            widow, late_widow = widow + step.widow, late_widow + step.late_widow
        while mark < len(marks) and (
            number == len(steps) or (is_whole_year(step) and step.time == ledger.times[mark])
        ):
            entry = marks[mark]
            entry.couple, entry.alone, entry.widow, entry.late_widow = income, income, widow, late_widow
            entry.unpaid = 0.0 if ledger.reserves else guarantee
            if ledger.reserves and number < len(steps):
                row = reserves[number]
                entry.couple, entry.alone = income + row[COUPLE], income + row[FIRST]
                entry.widow, entry.late_widow = (
                    widow + row[DEPENDANT],
                    late_widow + row[LATE_WIDOW] - row[EARNED],
                )
            mark += 1
    return room[:count]


@inlined
def _settle(
    line: Record,
    periods: Records,
    origin: float,
    firsts: Floats,
    seconds: Floats,
    places: NDArray[np.uint32],
    parts: Floats,
) -> None:
    """By path: the first life's part, whether it earned the guarantee, and the dependant's two parts."""
    frequency, last = float(line.frequency), len(periods) - 1.0
    settled, earned, inherited, missed = parts[0], parts[1], parts[2], parts[3]
    # In a loop of its own, this runs on many paths at once.
    for path in range(len(firsts)):
        places[path] = np.int32(max(0.0, min(last, (firsts[path] - origin) * frequency)))
    for path in range(len(firsts)):
        period = periods[places[path]]
        settled[path], earned[path] = period.settled, period.earned
    for path in range(len(firsts) if line.proportion else 0):
        settled[path] += periods[places[path]].accrual * firsts[path]
    inherited.fill(0.0)
    for path in range(len(firsts) if line.state & DEPENDANT else 0):
        start = periods[places[path]]
        end = periods[np.uint32(min(last, (seconds[path] - origin) * frequency))]
        missed[path] = start.late_widow if start.earned else start.widow
        inherited[path] = max(0.0, (end.late_widow if start.earned else end.widow) - missed[path])


@inlined
def _enter(
    benefit: float,
    times: Ints,
    marks: Records,
    firsts: Floats,
    seconds: Floats,
    parts: Floats,
    values: Floats,
) -> None:
    settled, earned, inherited, missed = parts[0], parts[1], parts[2], parts[3]
    for index in range(len(times)):
        time, mark, total = times[index] - INSTANT, marks[index], values[index]
        if times[index] >= RUN_OFF:
            for path in range(len(total)):
                total[path] += benefit * (settled[path] + inherited[path])
            continue
        couple, alone, widow, late_widow, unpaid = (
            mark.couple,
            mark.alone,
            mark.widow,
            mark.late_widow,
            mark.unpaid,
        )
        for path in range(len(total)):
            dependant_lives, guaranteed, ended = seconds[path] >= time, earned[path], inherited[path]
            running = widow + guaranteed * (late_widow - widow) - missed[path]
            dead = settled[path] - guaranteed * unpaid + (running if dependant_lives else ended)
            total[path] += benefit * (
                (couple if dependant_lives else alone) if firsts[path] >= time else dead
            )
