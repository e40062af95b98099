"""Rough seconds of work, from a request alone. They decide what a server does while its caller waits."""

import numpy as np

from annuitas.mortality.markov_ageing import MarkovAgeing
from annuitas.mortality.model import MortalityModel
from annuitas.policy_table import PolicyTable

_A_ROW, _A_ROW_SOLVED = 1e-6, 1e-5
_USUAL_AGES, _USUAL_DURATIONS = 60, 30
# A chain's transitions are found once for each band, and are then walked for each cohort.
_A_TRANSITION, _A_WALK, _A_TRANSITION_WALKED = 2e-7, 1e-3, 2e-8


def seconds_to_open(mortality: MortalityModel, policies: PolicyTable) -> float:
    """To place the policies on a basis, and to solve for the benefits and multipliers that they leave out."""
    solved = np.isnan(policies["benefit"]) & np.isnan(policies["current_benefit"])
    solved |= ~np.isnan(policies["life_expectancy"])
    solved |= np.isnan(policies["premium"]) & (policies["value_protection"] > 0)
    return (
        policies.rows * _A_ROW + float(solved.sum()) * _A_ROW_SOLVED + seconds_for_rates(mortality, policies)
    )


def seconds_for_rates(mortality: MortalityModel, policies: PolicyTable, copies: int = 1) -> float:
    """For the death rates of the policies' cohorts, with `copies` of each policy at other ages."""
    # A class of states is selected at issue, and so has a cohort for each duration.
    durations = _USUAL_DURATIONS if policies.columns.keys() & {"duration_years", "issue_date"} else 1
    cohorts = min(copies * policies.rows, _USUAL_AGES * (1 + len(policies.class_names) * durations))
    return _seconds_for_cohorts(mortality, cohorts)


def _seconds_for_cohorts(mortality: MortalityModel, cohorts: int) -> float:
    """Tables and laws take next to none."""
    if isinstance(mortality, MarkovAgeing):
        transitions = len(mortality.initial_shares) ** 2
        walk = _A_WALK + transitions * _A_TRANSITION_WALKED
        return len(mortality.bands) * transitions * _A_TRANSITION + cohorts * walk
    return sum(
        _seconds_for_cohorts(part, cohorts) for _, part in mortality if isinstance(part, MortalityModel)
    )
