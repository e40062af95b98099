"""One person's tranches: from a pension column for each kind of increase, or from rows with one id."""

import numpy as np

from annuitas.common.arrays import Flags, Floats, Ints
from annuitas.contracts.terms import DEFAULTS, DEPENDANT_TERMS, LIFE_TERMS
from annuitas.readers.limits import listed
from annuitas.readers.portfolios.column_map import IGNORE
from annuitas.readers.portfolios.draft import Draft
from annuitas.readers.portfolios.increases import Increases
from annuitas.readers.portfolios.names import RISES, TRANCHE
from annuitas.readers.portfolios.pensions import phrases_in
from annuitas.readers.portfolios.words import Status

_OF_A_PERSON = (*(term.column for term in LIFE_TERMS), "count", "status", "death_date")
_OF_A_DEPENDANT = (*(term.column for term in DEPENDANT_TERMS), "probability")
_OF_THE_INCREASE = (*RISES[:3], "index", "escalation_type", "escalation_words")
_ROUNDING = 0.51  # of each part, in units of money


def add_up_parts(draft: Draft) -> None:
    """Make `benefit` the sum of a row's tranches. A plain pension column beside them must be that sum."""
    parts = [source for source in draft.layout.sources.values() if source.column == TRANCHE]
    if not parts:
        return
    for part in parts:
        draft.refuse(draft[part.name] < 0, part.name, "It must be at least 0.")
    total = np.nansum([draft[part.name] for part in parts], axis=0)
    rounding = _ROUNDING * sum(12 if part.unit == "monthly" else 1 for part in parts)
    for column in sorted(draft.values.keys() & {"benefit", "current_benefit"}):
        differs = np.abs(draft.values.pop(column) - total) > rounding
        reason = f"It isn't the sum of {listed(part.header for part in parts)}."
        reason += f" Correct that, or leave it out with `{IGNORE}` in `columns`."
        targets = {IGNORE: "Value the parts alone"}
        # Taking a true total for a part would double the book.
        if differs.mean() > 0.5 and "total" not in phrases_in(draft.layout.sources[column].header)[0]:
            reason += f" If it is another part, map it to `{TRANCHE}`."
            targets[TRANCHE] = "It is another part of the pension"
        draft.refuse(differs, column, reason, draft.answers(column, targets))
    draft.put("benefit", draft.given(*(part.name for part in parts)), total, parts[0].name)


def split_into_parts(draft: Draft, increases: Increases) -> None:
    """Give each tranche that isn't empty a row, with its share of the premiums."""
    parts = [source for source in draft.layout.sources.values() if source.column == TRANCHE]
    if not parts:
        return
    amounts = np.column_stack([draft.values.pop(part.name) for part in parts])
    kept = amounts > 0
    kept[~kept.any(axis=1), 0] = True
    rows, places = np.nonzero(kept)
    draft.put("life_id", ~draft.given("life_id"), -1.0 - np.arange(draft.rows))
    draft.take(rows)
    amount = amounts[rows, places]
    for column in draft.values.keys() & {"premium", "yearly_premium"}:
        draft.put(column, amount > 0, draft[column] * (amount / draft["benefit"]))
    draft.put("benefit", amount > 0, amount)
    stated = np.array([increases.add(part.increase) for part in parts], dtype=float)[places]
    own = ~np.isnan(stated) & (amount > 0)
    draft.clear(own, *_OF_THE_INCREASE)
    draft.put("escalation_words", own, stated, parts[0].name)


def number_people(draft: Draft) -> None:
    """Leave `life_id` only on people with several rows, numbered from 0 in the order of the file."""
    if "life_id" not in draft.values:
        return
    # A widow is often filed under the number of the member who died.
    ids = draft.values.pop("life_id") + 0.5 * (draft["role"] == Status.SURVIVOR)
    _, firsts, people, rows = np.unique(ids, return_index=True, return_inverse=True, return_counts=True)
    several = (rows[people] > 1) & ~np.isnan(ids)
    if several.any():
        places = np.zeros(draft.rows)
        places[several] = np.unique(firsts[people][several], return_inverse=True)[1]
        draft.put("life_id", several, places)


def first_rows(draft: Draft, among: Flags) -> Ints:
    """For each row `among` these, the first such row of the same person. Any other row is its own."""
    firsts, rows = np.arange(draft.rows), np.flatnonzero(among & draft.given("life_id"))
    _, places, people = np.unique(draft["life_id"][rows], return_index=True, return_inverse=True)
    firsts[rows] = rows[places[people]]
    return firsts


def check_people(draft: Draft) -> None:
    """One person's rows must agree on the life, and on the dependant where they have one."""
    if "life_id" not in draft.values:
        return
    everyone = np.ones(draft.rows, dtype=bool)
    for among, columns in ((everyone, _OF_A_PERSON), (draft["dependant_fraction"] > 0, _OF_A_DEPENDANT)):
        firsts = first_rows(draft, among)
        for column in filter(draft.values.__contains__, columns):
            values = _with_default(draft, column)
            _refuse_unlike(draft, _differ(values, values[firsts]) & ~np.isinf(values[firsts]), column, firsts)
    amounts = np.fmax(draft["benefit"], draft["current_benefit"])
    order = np.lexsort((amounts, draft["life_id"]))
    same = (np.diff(draft["life_id"][order]) == 0) & (np.diff(amounts[order]) == 0) & (amounts[order[1:]] > 0)
    earlier, later = order[:-1][same], order[1:][same]
    copies = draft.origin[earlier] != draft.origin[later]
    for values in draft.values.values():
        copies &= ~_differ(values[earlier], values[later])
    detail = "A person's pension is repeated, with the same amount and terms, in {rows}. Every row was kept."
    draft.warn(np.isin(np.arange(draft.rows), later[copies]), "duplicate_tranches", detail)


def _refuse_unlike(draft: Draft, unlike: Flags, column: str, firsts: Ints) -> None:
    if not unlike.any() or not (ids := draft.source("life_id")):
        return
    others = dict(zip(draft.origin[unlike].tolist(), draft.numbers[firsts[unlike]].tolist(), strict=True))
    target = IGNORE if (own := draft.source("policy_id")) and own.index != ids.index else "policy_id"
    draft.refuse(
        unlike,
        column,
        lambda row: (
            f"It differs from row {others[row]}, which has the same {ids.header!r} and so is the same "
            "person. "
            f"If the rows are different people, give `columns={ids.header}:{target}`."
        ),
        draft.answers("life_id", {target: "Every row is a different person"}),
    )


def _with_default(draft: Draft, column: str) -> Floats:
    default = DEFAULTS[column]
    return (
        draft[column] if default.dtype.kind == "M" else np.where(draft.given(column), draft[column], default)
    )


def _differ(first: Floats, second: Floats) -> Flags:
    return np.asarray((first != second) & ~(np.isnan(first) & np.isnan(second)))
