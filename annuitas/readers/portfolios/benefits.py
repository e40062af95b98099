"""What a file's pensions are: how they rise, when their amounts apply, and what their forms guarantee."""

import re

import numpy as np

from annuitas.common.arrays import Flags
from annuitas.common.frozen import Notice
from annuitas.contracts.terms import LAST_DEATH
from annuitas.errors import Choice, InputError
from annuitas.readers.grid.cells import folded
from annuitas.readers.limits import quoted
from annuitas.readers.portfolios.column_map import IGNORE
from annuitas.readers.portfolios.columns import ClassNames
from annuitas.readers.portfolios.draft import Draft
from annuitas.readers.portfolios.increases import LPI, SOME_INDEX, Increase
from annuitas.readers.portfolios.layout import PENSIONS
from annuitas.readers.portfolios.members import has_gone
from annuitas.readers.portfolios.pensions import BenefitIs
from annuitas.readers.portfolios.words import Form, Status

_BENEFIT_IS = {"current": "The amount that is paid now", "first_year": "The amount of the first year"}


def settle_increases(draft: Draft, increases: list[Increase], names: ClassNames) -> None:
    """Turn the places in `increases` into rates, floors, caps, and indexes that are places in `names`."""
    _settle(draft, increases, names, "escalation", "", ("index", "escalation_type", "escalation_words"))
    _settle(
        draft, increases, names, "revaluation", "revaluation_", ("revaluation_index", "revaluation_words")
    )


def _settle(
    draft: Draft,
    increases: list[Increase],
    names: ClassNames,
    rate: str,
    prefix: str,
    worded: tuple[str, ...],
) -> None:
    index, floor, cap = (prefix + name for name in ("index", "floor", "cap"))
    stated = {column: draft.values.pop(column) for column in worded if column in draft.values}
    if worded[-1] in stated:
        draft.clear(np.isfinite(stated[worded[-1]]), rate)
    read_from = next((column for column in stated if draft.source(column)), rate)
    lpi, indexed, fixed = np.zeros((3, draft.rows), dtype=bool)
    for column, places in stated.items():
        source = column if draft.source(column) else rate
        # By name, so that the order of the file's columns doesn't number the indexes.
        used = np.unique(places[np.isfinite(places)]).astype(int).tolist()
        for place in sorted(used, key=lambda place: increases[place].index or ""):
            rows, increase = places == place, increases[place]
            terms = {rate: increase.rate, floor: increase.floor, cap: increase.cap}
            if increase.index not in (None, SOME_INDEX, LPI):
                terms[index] = _place(names, str(increase.index))
            for term, value in terms.items():
                _add(draft, rows, term, value, source)
            (fixed if increase.index is None else indexed)[rows] = True
            lpi |= rows & (increase.index == LPI)
            if increase.assumption and (notice := _assumed(increase)) not in draft.warnings:
                draft.warnings.append(notice)
    if (unnamed := lpi & ~draft.given(index)).any():
        draft.put(index, unnamed, _place(names, "rpi"), read_from)
        detail = "LPI is taken to follow RPI, in {rows}. For CPI, write it as `CPI min 0% max 5%`."
        draft.warn(unnamed, "increase_assumed", detail)
    draft.put(floor, lpi & ~draft.given(floor), 0.0)
    draft.put(cap, lpi & ~draft.given(cap), 0.05)
    has_index = draft.given(index)
    draft.refuse(
        fixed & has_index, index, "Another column says that the income is level, or has a fixed rate."
    )
    draft.refuse(
        fixed & ~draft.given(rate), rate, "The type of increase says that there is a fixed rate, so give it."
    )
    draft.refuse(indexed & ~has_index, read_from, f"Name the index, here or in a column `{index}`.")
    for bound in (floor, cap):
        alone = (np.abs(draft[bound]) > 0) & ~has_index & ~draft.given(rate)
        draft.refuse(alone, bound, f"It bounds an index, so name that in a column `{index}`.")
    draft.clear(~has_index, floor, cap)
    detail = "The cap is 0 in {rows}, so the income never rises. For no cap, leave the cell empty."
    draft.warn(draft[cap] == 0, "increase_assumed", detail)


def _place(names: ClassNames, index: str) -> float:
    return names.indexes.setdefault(index, len(names.indexes))


def _assumed(increase: Increase) -> Notice:
    return Notice(code="increase_assumed", detail=f"It is assumed that {increase.assumption}")


def _add(draft: Draft, rows: Flags, column: str, value: float, read_from: str) -> None:
    if not np.isnan(value):
        source = draft.source(read_from)
        reason = (
            f"It disagrees with the increase that {quoted(source.header if source else read_from)} states."
        )
        draft.refuse(rows & (np.abs(draft[column] - value) > 1e-12), column, reason)
        draft.put(column, rows, value, read_from)


def settle_amounts(draft: Draft, benefit_is: BenefitIs | None) -> bool:
    """Move current pensions to `current_benefit`. True if the rest are surely the first year's."""
    sources = [source for source in draft.layout.sources.values() if source.column in PENSIONS]
    beside_current = {"benefit", "current_benefit"} <= draft.values.keys()
    said = {
        source.benefit_is: source
        for source in sources
        if source.benefit_is and not (beside_current and source.column == "current_benefit")
    }
    if len(said) > 1:
        now, first = said["current"], said["first_year"]
        raise InputError(
            f"{quoted(now.header)} is a current amount and {quoted(first.header)} is the first year's. Leave "
            f"one out, as with `columns={first.header}:{IGNORE}`.",
            "columns",
            choices=[draft.layout.choice(each.index, IGNORE) for each in (first, now)],
        )
    for own, source in said.items():
        if (benefit_is, own) == ("at_leaving", "current"):
            continue
        if benefit_is not in (None, own):
            detail = f"`benefit_is={benefit_is}` disagrees with the header {quoted(source.header)}."
            answer = Choice(label=_BENEFIT_IS[own], parameters={"benefit_is": own})
            raise InputError(detail, "benefit_is", choices=[answer])
        benefit_is = own
    if benefit_is is None and beside_current:
        benefit_is = "first_year"
    revalued = draft.given("revaluation_index") | (np.abs(draft["revaluation"]) > 0)
    has_left, role = revalued & draft.given("leaving_date"), draft["role"]
    may_wait = ~np.isin(role, (Status.PENSIONER, Status.SURVIVOR)) & ~has_gone(draft)
    as_at_leaving = has_left & (role == Status.DEFERRED) & (benefit_is == "at_leaving")
    if benefit_is == "at_leaving" or any(re.search(r"leaving|\bdol\b", folded(s.header)) for s in sources):
        _check_leaving(draft, may_wait & (revalued | (role == Status.DEFERRED)), benefit_is)
    if benefit_is == "at_leaving" or (benefit_is is None and draft.given("index", "revaluation_index").any()):
        detail = (
            "The pensions in {rows} are taken as revalued up to the valuation date. If they are as at the "
            "date of leaving, give these members the status `deferred`, and give `benefit_is=at_leaving`."
        )
        draft.warn(has_left & ~as_at_leaving & may_wait, "taken_as_current", detail)
        benefit_is = benefit_is or "current"
    if benefit_is in ("current", "at_leaving"):
        rows = draft.given("benefit") & ~draft.given("current_benefit") & ~as_at_leaving
        draft.put("current_benefit", rows, draft["benefit"], "benefit")
        draft.clear(rows, "benefit")
    return benefit_is in ("first_year", "at_leaving")


def _check_leaving(draft: Draft, deferred: Flags, benefit_is: BenefitIs | None) -> None:
    """Pensions are said to be as at leaving, so none may go without its revaluation unnoticed."""
    layout = draft.layout
    if benefit_is != "at_leaving":
        deferred &= draft.given("benefit") & ~draft.given("issue_date", "duration_years")
    elif deferred.any() and "leaving_date" not in layout.sources:
        current = Choice(label="All are the amounts of today", parameters={"benefit_is": "current"})
        raise InputError(
            "`benefit_is=at_leaving` needs the deferred members' dates of leaving, and no column is known to "
            "hold them. Name it, as in `columns=Your header:leaving_date`, or give `benefit_is=current`.",
            "columns",
            choices=[*(layout.choice(index, "leaving_date") for index in layout.dates()), current],
        )
    for lacking, remedy in (
        (~draft.given("leaving_date"), "Give each a date of leaving."),
        (~draft.given("revaluation", "revaluation_index"), "Give each a `revaluation`, if only of 0."),
        (draft["deferred_years"] > 0, "Give a retirement age or date in place of the deferment."),
        (~draft.given("benefit"), "Their column is that of a current amount. Name it as `benefit`."),
    ):
        detail = "The deferred pensions in {rows} aren't revalued from leaving, so they may be too low. "
        draft.warn(deferred & lacking, "not_revalued", detail + remedy)
        deferred &= ~lacking


def settle_forms(draft: Draft) -> None:
    """State each form of annuity as a term, a guarantee or a refund."""
    if "form" not in draft.values:
        return
    form, guarantee = draft["form"], draft["guarantee_years"]
    certain, cash, instalments = (
        form == each for each in (Form.CERTAIN, Form.CASH_REFUND, Form.INSTALMENT_REFUND)
    )
    needs_period = certain | (form == Form.LIFE_AND_CERTAIN)
    draft.put("guarantee_years", certain & ~(guarantee > 0), draft["term_years"], "term_years")
    draft.refuse(
        needs_period & ~(draft["guarantee_years"] > 0), "form", "Give the certain period as the guarantee."
    )
    draft.put("term_years", certain & ~draft.given("term_years"), guarantee, "guarantee_years")
    draft.refuse((cash | instalments) & ~(draft["premium"] > 0), "form", "A refund needs the premium.")
    draft.put("value_protection", cash & ~(draft["value_protection"] > 0), 1.0, "form")
    draft.put(
        "refund_on", cash & (draft["dependant_fraction"] > 0) & ~draft.given("refund_on"), LAST_DEATH, "form"
    )
    rises = draft.given("index") | (np.abs(draft["escalation"]) > 0)
    frequency = np.nan_to_num(draft["frequency"], nan=1)
    payments = np.ceil(
        frequency * draft["premium"] / np.fmax(draft["benefit"], draft["current_benefit"]) - 1e-9
    )
    unstated = instalments & ~(guarantee > 0)
    reason = "An instalment refund needs a level benefit, or its certain period given as the guarantee."
    draft.refuse(unstated & (rises | ~np.isfinite(payments)), "form", reason)
    draft.put("guarantee_years", unstated, payments / frequency, "form")
    detail = (
        "The instalment refund in {rows} is a guarantee of as many whole instalments as repay the premium."
    )
    draft.warn(unstated, "refund_as_guarantee", detail)
