"""Chains of health states by brute force: SciPy's matrix exponential, and single lives."""

import numpy as np
from scipy.linalg import expm

from annuitas.catalogue import built_in_basis
from annuitas.mortality.markov_ageing import MarkovAgeing

AUSTRALIA = built_in_basis("markov-australia").mortality
LE_BRAS = built_in_basis("le-bras-australia").mortality


def chain(initial_shares, *bands, variance=0.0):
    """Each band is its first age, its ageing rates and its death rates."""
    return MarkovAgeing(
        initial_shares=initial_shares,
        bands=[{"from_age": age, "ageing": ageing, "death": death} for age, ageing, death in bands],
        time_change_variance=variance,
    )


def generator(ageing, death):
    return np.diag(ageing, 1) - np.diag(np.append(ageing, 0) + death)


def exponential(matrix):
    """SciPy's shortcut for triangular matrices loses digits at nearly equal rates. Rolling avoids it."""
    return np.roll(expm(np.roll(matrix, 1, axis=(0, 1))), -1, axis=(0, 1))


def alive(model, mix, start, end):
    """Those in each state at the age `end`, out of `mix` at the age `start`."""
    ends = [band.from_age for band in model.bands[1:]] + [np.inf]
    for band, band_end in zip(model.bands, ends, strict=True):
        if (span := min(end, band_end) - max(start, band.from_age)) > 0:
            mix = mix @ exponential(span * generator(band.ageing, band.death))
    return np.asarray(mix)


def mix_of(model, cohort):
    """The cohort's shares by state at its age."""
    mix = alive(model, np.array(model.initial_shares), model.first_age, cohort.issue_age)
    if cohort.states:
        states = np.arange(1, len(mix) + 1)
        mix = mix * (states >= cohort.states[0]) * (states <= (cohort.states[1] or len(mix)))
    mix = alive(model, mix / mix.sum(), cohort.issue_age, cohort.age)
    return mix / mix.sum()


def rates_along(model, cohort, steps):
    """The death rate in each year, when the years age a life by `steps`."""
    mix, age, rates = mix_of(model, cohort), cohort.age, []
    for step in steps:
        mix = alive(model, mix, age, age + step)
        rates.append(1 - mix.sum())
        mix, age = mix / mix.sum(), age + step
    return np.array(rates)


def ages_at_death(model, state, age, lives, stream):
    """Single lives that start in `state`, followed jump by jump."""
    starts = np.array([band.from_age for band in model.bands] + [np.inf])
    ageing = np.array([(*band.ageing, 0) for band in model.bands])
    death = np.array([band.death for band in model.bands])
    ages, states, living = np.full(lives, float(age)), np.full(lives, state - 1), np.arange(lives)
    while len(living):
        band = np.searchsorted(starts, ages[living], side="right") - 1
        moves, dies = ageing[band, states[living]], death[band, states[living]]
        jump = ages[living] + stream.exponential(1 / (moves + dies))
        jumps = jump < starts[band + 1]
        dead = jumps & (stream.random(len(living)) * (moves + dies) < dies)
        ages[living] = np.minimum(jump, starts[band + 1])
        states[living] += jumps & ~dead
        living = living[~dead]
    return ages


def rates_of(le_bras):
    return [le_bras.base_ageing, le_bras.ageing_step, le_bras.base_force, le_bras.force_step]
