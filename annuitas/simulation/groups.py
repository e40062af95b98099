"""The kernel for groups: the number of policies in each state, step by step.

Tilting multiplies the odds of a death by e = exp(strength × what that death adds to the loss). For d
deaths among n lives at the rate q, the tilted law over the true one is eᵈ / (1 − q + q·e)ⁿ, and for
Poisson deaths eᵈ / exp(n·q·(e − 1)).
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from annuitas.common.arrays import Floats, Record, Records
from annuitas.common.compiled import compiled
from annuitas.common.frozen import OLDEST_AGE
from annuitas.contracts.cash_flows import project
from annuitas.contracts.records import Assumptions
from annuitas.contracts.reserves import add_reserves, reserve_buffer, sum_at_risk
from annuitas.contracts.schedule import is_whole_year, step_buffer
from annuitas.contracts.states import (
    COUPLE,
    DEPENDANT,
    FIRST,
    STATE_SLOTS,
    STATES,
    after_death,
    can_reach,
    claim_on,
    payment,
)
from annuitas.contracts.survival import ages_between, dying_at_each, informs_level
from annuitas.contracts.yearly import EARLY, LATE
from annuitas.simulation.kernel_inputs import EXPECTED, POISSON, Ledger, Pools, Tilt
from annuitas.simulation.samplers import draw_counts
from annuitas.simulation.scenarios import Scenario, rates_by_path

_STEEPEST_TILT = 10.0


class Chain(NamedTuple):
    """One pool on all paths, for a benefit of 1."""

    counts: Floats  # by state and path
    paid: Floats
    deaths: Floats  # by life and path: those so far that inform the level
    dying: Floats  # in this step
    rates: Floats  # by life, EARLY or LATE, year and path
    chances: Floats
    reserves: Floats


@compiled
def new_chain(paths: int) -> Chain:
    counts, paid, deaths = np.empty((STATE_SLOTS, paths)), np.empty(paths), np.zeros((2, paths))
    rates = np.empty((2, 2, OLDEST_AGE + 3, paths))
    return Chain(counts, paid, deaths, np.empty(paths), rates, np.empty(paths), reserve_buffer())


@compiled
def run_groups(
    pools: Pools,
    assumptions: Assumptions,
    scenario: Scenario,
    law: int,
    tilt: Tilt,
    stream: Generator,
    ledger: Ledger,
) -> None:
    """Add the pools to the ledger."""
    chain, buffer = new_chain(len(tilt.chosen)), step_buffer()
    for index in range(len(pools.points)):
        point, values = pools.points[index], ledger.values[pools.classes[index]]
        steps = prepare(point, assumptions, buffer, chain.reserves)
        take_scenario(point, scenario, assumptions, chain)
        for pool in range(pools.bounds[index], pools.bounds[index + 1]):
            benefit, mark = pools.benefits[pool], 0
            begin(point, steps[0], pools.counts[pool], chain)
            for number in range(len(steps)):
                if number > 0:
                    advance(point, steps, number, benefit, assumptions, law, tilt, stream, chain)
                last = number + 1 == len(steps)
                while mark < len(ledger.times) and (
                    last or (is_whole_year(steps[number]) and steps[number].time == ledger.times[mark])
                ):
                    add_scaled(values[mark], benefit, chain.paid)
                    for state in STATES:
                        reserve = chain.reserves[number, state] if ledger.reserves else 0.0
                        add_scaled(values[mark], benefit * reserve, chain.counts[state])
                    mark += 1
                if mark == len(ledger.times):
                    break
            if len(ledger.holdings):
                add_scaled(ledger.holdings[index].ravel(), benefit, chain.counts.ravel())
            for place, life in enumerate((point.first, point.second)):
                if len(ledger.deaths):
                    deaths = ledger.deaths[scenario.kinds[life.risk_class]]
                    add_scaled(deaths, pools.weights[pool], chain.deaths[place])


@compiled
def prepare(point: Record, assumptions: Assumptions, buffer: Records, reserves: Floats) -> Records:
    """The model point's steps, with `reserves` filled on the best estimate."""
    steps = project(point, assumptions, buffer)
    add_reserves(point, steps, reserves)
    return steps


@compiled
def take_scenario(point: Record, scenario: Scenario, assumptions: Assumptions, chain: Chain) -> None:
    for place, life in enumerate((point.first, point.second)):
        for side in range(LATE + 1 if life.offset > 0 else EARLY + 1):
            rates_by_path(life, side, scenario, assumptions.scales_force, chain.rates[place, side])


@compiled
def begin(point: Record, now: Record, count: float, chain: Chain) -> None:
    chain.counts.fill(0.0)
    chain.deaths.fill(0.0)
    chain.counts[point.state].fill(count)
    chain.paid.fill(count * payment(point, point.state, now))


@compiled
def add_scaled(total: Floats, factor: float, values: Floats) -> None:
    if factor != 0:
        for path in range(len(total)):
            total[path] += factor * values[path]


@compiled
def advance(
    point: Record,
    steps: Records,
    number: int,
    benefit: float,
    assumptions: Assumptions,
    law: int,
    tilt: Tilt,
    stream: Generator,
    chain: Chain,
) -> None:
    """Take the chain through one step: the dependants' deaths, the first lives', and then the payments."""
    step, reserves, start = steps[number], chain.reserves[number], steps[number - 1].time
    year = int(start)
    strength = tilt.strength if step.time <= tilt.until and law != EXPECTED else 0.0
    if number == 1 and point.presence < 1:
        chain.chances.fill(1 - point.presence)
        _draw(chain.counts[COUPLE], chain.chances, law * (law != POISSON), 0.0, tilt, stream, chain.dying)
        add_scaled(chain.counts[COUPLE], -1.0, chain.dying)
        add_scaled(chain.counts[FIRST], 1.0, chain.dying)
    for bit in (DEPENDANT, FIRST):
        if not point.state & bit:
            continue
        life, place = (point.first, 0) if bit == FIRST else (point.second, 1)
        age, first, last = ages_between(life.offset, start, step.time)
        row = min(year, life.ages)
        rates, next_rates = chain.rates[place, age - year, row], chain.rates[place, LATE, row]
        chances = dying_at_each(rates, next_rates, first, last, assumptions.constant_force, chain.chances)
        informs = informs_level(life, step.time)
        for state in STATES:
            if state & bit and can_reach(point, state):
                after = after_death(state, bit, step.in_payment)
                claim = claim_on(state, bit, step) * step.due_discount
                log_odds = 0.0
                if strength:
                    loss = benefit * sum_at_risk(point, state, bit, step, reserves)
                    log_odds = strength * (loss + informs * tilt.posterior_sensitivity)
                    log_odds = max(-_STEEPEST_TILT, min(_STEEPEST_TILT, log_odds))
                _draw(chain.counts[state], chances, law, log_odds, tilt, stream, chain.dying)
                add_scaled(chain.counts[state], -1.0, chain.dying)
                add_scaled(chain.counts[after], 1.0, chain.dying)
                add_scaled(chain.deaths[place], 1.0 * informs, chain.dying)
                add_scaled(chain.paid, claim, chain.dying)
    for state in STATES:
        if can_reach(point, state):
            add_scaled(chain.paid, payment(point, state, step) * step.discount, chain.counts[state])


@compiled
def _draw(
    alive: Floats, chances: Floats, law: int, log_odds: float, tilt: Tilt, stream: Generator, deaths: Floats
) -> None:
    if law == EXPECTED:
        for path in range(len(alive)):
            deaths[path] = alive[path] * chances[path]
        return
    poisson, odds, drawn_at = law == POISSON, math.exp(log_odds), chances
    if log_odds != 0:
        drawn_at = np.empty_like(chances)
        for path, chosen in enumerate(tilt.chosen):
            chance = chances[path]
            tilted = chance * odds if poisson else chance * odds / (1 - chance + chance * odds)
            drawn_at[path] = tilted if chosen else chance
    draw_counts(stream, alive, drawn_at, poisson, deaths)
    if log_odds != 0:
        log_ratio, known_chance, log_scale = tilt.log_ratio, -1.0, 0.0
        for path, chance in enumerate(chances):
            if chance != known_chance:
                known_chance, excess = chance, chance * (odds - 1)
                log_scale = excess if poisson else math.log1p(excess)
            log_ratio[path] += deaths[path] * log_odds - alive[path] * log_scale if chance < 1 else 0.0
    if poisson:
        for path in range(len(alive)):
            deaths[path] = min(deaths[path], alive[path]) if chances[path] < 1 else alive[path]


@compiled
def run_holdings(
    pools: Pools,
    assumptions: Assumptions,
    outlook: Scenario,
    law: int,
    tilt: Tilt,
    stream: Generator,
    ledger: Ledger,
) -> None:
    """Add to a ledger of one year the run-off of its holdings in `outlook`. `law` is EXPECTED."""
    chain, buffer = new_chain(len(tilt.chosen)), step_buffer()
    for index in range(len(pools.points)):
        point = pools.points[index]
        steps = project(point, assumptions, buffer)
        take_scenario(point, outlook, assumptions, chain)
        # Expected values add up, so all the model point's survivors go on as one pool of benefits.
        begin(point, steps[0], 0.0, chain)
        add_scaled(chain.counts.ravel(), 1.0, ledger.holdings[index].ravel())
        for number in range(1, len(steps)):
            if steps[number].time > 1:
                advance(point, steps, number, 0.0, assumptions, law, tilt, stream, chain)
        add_scaled(ledger.values[pools.classes[index], 0], 1.0, chain.paid)
