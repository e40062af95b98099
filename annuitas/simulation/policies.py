"""The kernel for single policies.

Each life draws its exact time of death. Let P(s, t) be the present value of what state s pays up to t. A
policy that is in s at T has been paid P(s, T), and for each earlier death at t any claim and
P(before, t) − P(after, t). These are read from a table by step of death. Deaths are tilted in proportion
to the policy's standard deviation. A person's tranches have a table each, and share their deaths.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from annuitas.common.arrays import Floats, Ints, Record, Records
from annuitas.common.compiled import compiled, inlined
from annuitas.contracts.cash_flows import add_interest, add_mortality
from annuitas.contracts.records import EARLIER, INSTANT, MOST_STEPS, Assumptions
from annuitas.contracts.reserves import reserve_buffer, reserve_recursion, sum_at_risk
from annuitas.contracts.schedule import build_schedule, is_whole_year, step_buffer
from annuitas.contracts.states import DEPENDANT, FIRST, STATE_SLOTS, after_death, payment, states_of
from annuitas.simulation.deaths import LifeTilt, die, new_lifetimes, same_curve, steepness_of, survive
from annuitas.simulation.kernel_inputs import RUN_OFF, Ledger, Pools, Tilt
from annuitas.simulation.scenarios import Scenario, changes_within_ages
from annuitas.simulation.uniforms import fill_uniforms

_LONG_AGO, _NEVER_THERE = -10.0, -INSTANT / 10

# What a death adds, by step. Step 0 stands for a death before now, and the last for one after the term.
_PERIOD = np.dtype(
    [
        ("first_alone", "f8"),  # the first life's, with no dependant alive
        ("first_of_two", "f8"),
        ("accrual", "f8"),  # and how much more for each year from now to that death
        ("in_payment", "f8"),
        ("second_of_two", "f8"),  # the dependant's, with the first life alive
        ("second_after_deferment_death", "f8"),
        ("second_after_payment_death", "f8"),
    ]
)


class _Deaths(NamedTuple):
    """One policy's deaths by path: their times, and what each adds to the present value."""

    first_times: Floats
    second_times: Floats
    first_values: Floats
    second_values: Floats
    in_payment: Floats  # 1 if the first life died after the deferment


class _Tables(NamedTuple):
    """By tranche."""

    periods: Records  # by step
    entries: Floats  # by ledger time and state: P and any reserve
    calendars: (
        Floats  # the time from which periods count, 1 if whole years are further steps, and the last step
    )


@compiled
def run_policies(
    pools: Pools, assumptions: Assumptions, scenario: Scenario, tilt: Tilt, stream: Generator, ledger: Ledger
) -> None:
    """Add the pools to the ledger, policy by policy."""
    paths, buffer, reserves = len(tilt.chosen), step_buffer(), reserve_buffer()
    tables = _new_tables(pools.points, len(ledger.times))
    first, second, places = new_lifetimes(paths), new_lifetimes(paths), np.empty(paths, np.uint32)
    deaths = _Deaths(first.times, second.times, np.empty(paths), np.empty(paths), np.empty(paths))
    constant_force, horizon = assumptions.constant_force, ledger.times[-1]
    learning = tilt.strength * tilt.posterior_sensitivity
    # Ending the lives soon after the horizon changes nothing before it, and shortens their curves.
    points = pools.points.copy()
    for index in range(len(points)):
        for life in (points[index].first, points[index].second):
            life.ages = min(life.ages, horizon + 3)
    start, steepness, survival, by_year = 0, 0.0, 0.0, True
    for index in range(len(points)):
        point, one, two = pools.points[index], points[index].first, points[index].second
        steps = build_schedule(point, assumptions.rises, buffer)
        add_interest(assumptions, steps)
        if tilt.strength != 0 or (ledger.reserves and ledger.times[0] < RUN_OFF):
            add_mortality(point, 1.0, assumptions, steps)
            _, variance, _ = reserve_recursion(point, steps, False, reserves)
            if tilt.strength != 0:
                share, survival = _early_share(point, steps, reserves, tilt.until)
                steepness += tilt.strength * steepness_of(share * variance, survival)
        _tabulate(point, steps, reserves, ledger, tables, index - start)
        # Then a life whose birthday is now needs no more than its year of death.
        by_year &= point.frequency == 1 and point.start % 1 == 0 and not point.proportion
        if point.tranche == EARLIER:
            continue
        if start == 0 or not same_curve(one, points[start - 1].first, scenario):
            survive(one, scenario, assumptions, first)
        if two.ages and (start == 0 or not same_curve(two, points[start - 1].second, scenario)):
            survive(two, scenario, assumptions, second)
        first.times.fill(_LONG_AGO)
        second.times.fill(_LONG_AGO)
        deaths.second_values.fill(0.0)
        values = ledger.values[pools.classes[index]]
        for pool in range(pools.bounds[index], pools.bounds[index + 1]):
            benefit, weight = pools.benefits[pool], pools.weights[pool]
            for _ in range(int(pools.counts[pool])):
                for bit in (FIRST, DEPENDANT):
                    if point.state & bit:
                        life, lifetimes = (one, first) if bit == FIRST else (two, second)
                        own = LifeTilt((bit == FIRST) * (benefit * steepness - weight * learning), survival)
                        broken = changes_within_ages(life, scenario)
                        die(life, by_year, broken, own, tilt, constant_force, stream, lifetimes)
                        if bit == DEPENDANT and point.presence < 1:
                            _thin(point.presence, stream, lifetimes.levels, lifetimes.times)
                        if len(ledger.deaths):
                            counts = ledger.deaths[scenario.kinds[life.risk_class]]
                            _count(lifetimes.times, min(horizon, life.ages - 1 - life.offset), weight, counts)
                for tranche in range(index + 1 - start):
                    _value_deaths(pools.points[start + tranche], tables, tranche, places, deaths)
                    _enter(point.state, benefit, ledger.times, tables.entries[tranche], deaths, values)
                    if len(ledger.holdings):
                        _hold(point.state, benefit, horizon, deaths, ledger.holdings[start + tranche])
        start, steepness, survival, by_year = index + 1, 0.0, 0.0, True


@compiled
def _new_tables(points: Records, times: int) -> _Tables:
    most = run = 1
    for index in range(len(points)):
        run = run + 1 if points[index].tranche == EARLIER else 1
        most = max(most, run)
    return _Tables(
        np.empty((most, MOST_STEPS + 1), _PERIOD), np.empty((most, times, STATE_SLOTS)), np.empty((most, 3))
    )


@compiled
def _thin(presence: float, stream: Generator, uniforms: Floats, times: Floats) -> None:
    fill_uniforms(stream, uniforms)
    for path in range(len(times)):
        times[path] = times[path] if uniforms[path] < presence else _NEVER_THERE


@compiled
def _hold(now: int, benefit: float, time: int, deaths: _Deaths, holdings: Floats) -> None:
    for path in range(len(deaths.first_times)):
        state = now if deaths.second_times[path] >= time - INSTANT else after_death(now, DEPENDANT, False)
        if deaths.first_times[path] < time - INSTANT:
            state = after_death(state, FIRST, deaths.in_payment[path] > 0)
        holdings[state, path] += benefit


@inlined
def _count(times: Floats, until: float, weight: float, deaths: Floats) -> None:
    for path in range(len(times)):
        deaths[path] += weight * ((times[path] < until) & (times[path] >= 0))


@compiled
def _early_share(point: Record, steps: Records, reserves: Floats, until: int) -> tuple[float, float]:
    """The share of the first life's variance that falls up to `until`, and its chance of living that long."""
    early, whole, alive, survival = 0.0, 0.0, 1.0, 1.0
    for number in range(1, len(steps)):
        step = steps[number]
        alive *= 1 - step.first_dies
        whole += alive * step.first_dies * sum_at_risk(point, point.state, FIRST, step, reserves[number]) ** 2
        if step.time <= until:
            early, survival = whole, alive
    return early / whole if whole > 0 else 0.0, survival


@compiled
def _tabulate(
    point: Record, steps: Records, reserves: Floats, ledger: Ledger, tables: _Tables, tranche: int
) -> None:
    now, states, paid = point.state, states_of(point), np.zeros(STATE_SLOTS)
    entries, calendar, entry = tables.entries[tranche], tables.calendars[tranche], 0
    calendar[0] = steps[min(1, len(steps) - 1)].due - 2 / point.frequency - INSTANT
    calendar[1], calendar[2] = steps[0].due > 0, len(steps)
    for number in range(len(steps) + 1):
        step, ended = steps[min(number, len(steps) - 1)], number == len(steps)
        period, claim, accrual, refund = tables.periods[tranche, number], 0.0, 0.0, 0.0
        if number > 0 and not ended:
            accrual, refund = step.accrual * step.due_discount, step.last_refund * step.due_discount
            claim = step.lump * step.due_discount - accrual * steps[number - 1].time
        period.in_payment, period.accrual = step.in_payment, accrual
        period.first_alone = claim + refund + _lost(paid, after_death(now, DEPENDANT, False), FIRST, step)
        if now & DEPENDANT:
            in_deferment, in_payment = after_death(now, FIRST, False), after_death(now, FIRST, True)
            period.first_of_two = claim + _lost(paid, now, FIRST, step)
            period.second_of_two = _lost(paid, now, DEPENDANT, step)
            period.second_after_deferment_death = refund + _lost(paid, in_deferment, DEPENDANT, step)
            period.second_after_payment_death = refund + _lost(paid, in_payment, DEPENDANT, step)
        for state in states:
            paid[state] += 0.0 if ended else payment(point, state, step) * step.discount
        while entry < len(entries) and (ended or (is_whole_year(step) and step.time == ledger.times[entry])):
            for state in range(STATE_SLOTS):
                entries[entry, state] = paid[state] + (
                    reserves[number, state] if ledger.reserves and not ended else 0
                )
            entry += 1


@inlined
def _lost(paid: Floats, state: int, life: int, step: Record) -> float:
    """P(before) − P(after), for the death of `life` in `state`."""
    return float(paid[state] - paid[after_death(state, life, step.in_payment)])


@inlined
def _value_deaths(
    point: Record, tables: _Tables, tranche: int, places: NDArray[np.uint32], deaths: _Deaths
) -> None:
    firsts, seconds, first_values, second_values, in_payment = deaths
    periods, calendar = tables.periods[tranche], tables.calendars[tranche]
    dates = float(point.frequency), calendar[0], calendar[1], calendar[2]
    # In a loop of its own, this runs on many paths at once.
    for path in range(len(firsts)):
        places[path] = _step_at(firsts[path], *dates)
    for path in range(len(firsts)):
        period = periods[places[path]]
        first_values[path], in_payment[path] = period.first_alone, period.in_payment
    for path in range(len(firsts) if point.state & DEPENDANT else 0):
        period = periods[np.uint32(_step_at(seconds[path], *dates))]
        if firsts[path] < seconds[path]:
            first_values[path] = periods[places[path]].first_of_two
            second_values[path] = (
                period.second_after_payment_death if in_payment[path] else period.second_after_deferment_death
            )
        else:
            second_values[path] = period.second_of_two
    for path in range(len(firsts) if point.proportion else 0):
        first_values[path] += periods[places[path]].accrual * firsts[path]


@inlined
def _step_at(time: float, frequency: float, origin: float, whole_years: float, last: float) -> np.int32:
    return np.int32(max(0.0, min(last, (time - origin) * frequency + whole_years * np.int32(time + INSTANT))))


@inlined
def _after_first_death(entry: Floats, state: int) -> tuple[float, float, float]:
    """`entry` in `state`, and in those that follow the first life's death in the deferment and after it."""
    return entry[state], entry[after_death(state, FIRST, False)], entry[after_death(state, FIRST, True)]


@inlined
def _enter(state: int, benefit: float, times: Ints, entries: Floats, deaths: _Deaths, values: Floats) -> None:
    firsts, seconds, first_values, second_values, in_payment = deaths
    for index in range(len(times)):
        time, total = times[index] - INSTANT, values[index]
        # Read here, so that the loop only chooses among numbers, which it does on many paths at once.
        with_dependant = _after_first_death(entries[index], state)
        without = _after_first_death(entries[index], after_death(state, DEPENDANT, False))
        if times[index] >= RUN_OFF:
            _, in_deferment, paying = without
            for path in range(len(total)):
                ended = paying if in_payment[path] else in_deferment
                total[path] += benefit * (first_values[path] + second_values[path] + ended)
            continue
        for path in range(len(total)):
            first, second, late = first_values[path], second_values[path], in_payment[path] > 0
            alive, in_deferment, paying = with_dependant if seconds[path] >= time else without
            value = alive if firsts[path] >= time else first + (paying if late else in_deferment)
            total[path] += benefit * (value + (0.0 if seconds[path] >= time else second))
