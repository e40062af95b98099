"""A table's rows as a scheme's members: who is still in force, and which rows are one person's tranches.

Each tranche is a model point of its own, as values add up. A person's points follow one another and have the
same lives, so that the kernels can give them the same deaths. The last is the one that runs longest. It bears
the expense, and stands for the person wherever lives are counted.
"""

from datetime import date

import numpy as np

from annuitas.common.arrays import Flags, Ints, Records
from annuitas.common.frozen import Notice, counted
from annuitas.contracts.records import EARLIER, LAST
from annuitas.contracts.states import DEPENDANT
from annuitas.contracts.terms import DEPENDANT_TERMS, LIFE_TERMS, NO_CLASS, STATUSES
from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable

_DEAD, _LEFT = STATUSES.index("dead"), STATUSES.index("left")
_MOST_TRANCHES = 100


def in_force(policies: PolicyTable, start_date: date | None) -> PolicyTable:
    """With every amount in `benefit`, and a count of 0 for those who have died or left. No row moves."""
    if "current_benefit" in policies.columns:
        current = policies["current_benefit"]
        benefit = np.where(np.isnan(current), policies["benefit"], current)
        policies = policies.having(benefit=benefit, is_current=~np.isnan(current))
        del policies.columns["current_benefit"]
    if not policies.columns.keys() & {"status", "death_date"}:
        return policies
    dead, died = policies["status"] == _DEAD, policies["death_date"]
    dead = np.where(np.isnat(died), dead, died <= np.datetime64(start_date or date.max))
    gone = dead | (policies["status"] == _LEFT)
    if gone.all():
        raise InputError(
            "Every member is marked as dead or as having left, so there is nothing to value.", "portfolio"
        )
    # Their own terms may be incomplete, so a living member's stand in.
    living = policies.take(np.where(gone, gone.argmin(), np.arange(policies.rows)), ("status", "death_date"))
    living.warnings += _left_out(policies, dead, gone & ~dead)
    tranches = {"life_id": np.where(gone, NO_CLASS, living["life_id"])} if "life_id" in living.columns else {}
    return living.having(count=living["count"] * ~gone, **tranches)


def _left_out(policies: PolicyTable, dead: Flags, left: Flags) -> tuple[Notice, ...]:
    people = people_of(policies)

    def members(rows: Flags) -> str:
        return f"{counted(policies['count'][np.unique(people[rows])].sum()):,}"

    notices = []
    if dead.any():
        detail = (
            f"Members marked as dead are left out: {members(dead)}. Of them, "
            f"{members(dead & (policies['dependant_fraction'] > 0))} had a dependant and "
            f"{members(dead & (policies['guarantee_years'] > 0))} a guarantee. Anything that is still paid "
            "on their account needs a row of its own."
        )
        notices.append(Notice(code="dead_members", detail=detail))
    if left.any():
        detail = f"Members marked as having left are left out: {members(left)}."
        notices.append(Notice(code="members_left", detail=detail))
    return tuple(notices)


def people_of(policies: PolicyTable) -> Ints:
    """By row: the first row of its person."""
    people = np.arange(policies.rows)
    if "life_id" in policies.columns:
        rows = np.flatnonzero(policies["life_id"] != NO_CLASS)
        _, firsts, kinds = np.unique(policies["life_id"][rows], return_index=True, return_inverse=True)
        people[rows] = rows[firsts][kinds]
    return people


def tranche_rows(policies: PolicyTable, people: Ints) -> Flags:
    """The rows of people who have several. Those that don't describe the same lives are refused."""
    sizes = np.bincount(people)[people]
    policies.refuse(sizes > _MOST_TRANCHES, "life_id", f"One person may have {_MOST_TRANCHES} tranches.")
    joint = np.flatnonzero(policies["dependant_fraction"] > 0)
    of_lives = ["count", *(term.column for term in LIFE_TERMS)], np.arange(policies.rows)
    of_dependants = ["probability", *(term.column for term in DEPENDANT_TERMS)], joint
    for columns, rows in (of_lives, of_dependants):
        others = np.arange(policies.rows)
        others[rows] = _one_of_each(people, rows)[rows]
        for column in (each for each in columns if each in policies.columns):
            own, other = policies[column], policies[column][others]
            if len(faulty := np.flatnonzero((own != other) & ((own == own) | (other == other)))):
                row = int(faulty[0])
                reason = (
                    f"One person's tranches must agree in this, but {policies.name_of(int(others[row]))} has "
                    "the same `life_id` and differs."
                )
                raise policies.locate(row, column, reason)
    return np.asarray(sizes > 1)


def link_tranches(policies: PolicyTable, points: Records, rows: Ints, people: Ints) -> Ints:
    """Give one person's `points` the same lives. `rows` are theirs. Returns the order that they belong in."""
    people = people[rows]
    # On a select table, the latest underwriting says most of the person's health.
    by_issue = np.argsort(points["deferred_years"] - points["start"], kind="stable")
    points["first"] = points["first"].take(_one_of_each(people, by_issue))
    joint = by_issue[points["state"][by_issue] & DEPENDANT > 0]
    partner = _one_of_each(people, joint)
    mixed = np.zeros(policies.rows, dtype=bool)
    mixed[rows[joint]] = (points["presence"] != points["presence"][partner])[joint]
    policies.refuse(mixed, "trigger", "With a `probability` below 1, a person's tranches need one trigger.")
    for field in ("second", "state", "presence", "partner_weight"):
        points[field] = points[field].take(partner)
    order = np.lexsort([points["start"] + points["term_years"], people])
    points["tranche"][order] = np.where(np.diff(people[order], append=-1), LAST, EARLIER)
    points["bears_expense"] = points["tranche"] == LAST
    # After the last death, each year's expense goes to the first to have started of the guarantees that run.
    by_start = np.lexsort([points["start"], people])
    starts, years, own = points["start"][by_start], points["guarantee_years"][by_start], people[by_start]
    for back in range(1, np.bincount(people).max(initial=0)):
        covered = ((starts + years)[:-back] - starts[back:]) * (own[:-back] == own[back:])
        points["certain_from"][by_start[back:]] = np.maximum(points["certain_from"][by_start[back:]], covered)
    return order


def _one_of_each(people: Ints, candidates: Ints) -> Ints:
    """By entry: the first of the `candidates` with the same person, or else the entry itself."""
    known, firsts = np.unique(people[candidates], return_index=True)
    chosen = np.full(people.max(initial=0) + 1, -1)
    chosen[known] = candidates[firsts]
    return np.where(chosen[people] < 0, np.arange(len(people)), chosen[people])
