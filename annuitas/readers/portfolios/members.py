"""What a file says of its members: their sex, status and dependants, and when their pensions start."""

import numpy as np

from annuitas.common.arrays import Flags
from annuitas.contracts.terms import LAST_DEATH
from annuitas.readers.grid.headers import words
from annuitas.readers.portfolios.draft import Draft
from annuitas.readers.portfolios.pensions import phrases_in
from annuitas.readers.portfolios.tranches import first_rows
from annuitas.readers.portfolios.words import FEMALE, LETTER_M, MALE, Status, plain_sexes

DEPENDANT_LIVES = ("dependant_age", "dependant_birth_date")


def settle_sexes(draft: Draft) -> None:
    columns = [column for column in ("sex", "dependant_sex") if column in draft.values]
    codes = np.ravel([draft[column] for column in columns])
    for column in columns:
        letter_m, source = draft[column] == LETTER_M, draft.source(column)
        sexes = draft.values[column] = plain_sexes(draft[column], codes)
        reason = "Beside H and F it may be a man or a woman (mujer). Write only M and F, or only H and M."
        draft.refuse(letter_m & np.isinf(sexes), column, reason)
        detail = "Beside H, for hombre, M is read as a woman (mujer), in {rows}."
        draft.warn(letter_m & (sexes == FEMALE), "sex_letters", detail)
        if source and "sexo" in words(source.header) and not (codes == FEMALE).any():
            detail = "M is read as a man, in {rows}. If it stands for mujer, write F."
            draft.warn(letter_m & (sexes == MALE), "sex_letters", detail)


def settle_statuses(draft: Draft) -> None:
    """Keep the file's finer statuses as the `role`. A member who has gone needs no amount and no age."""
    if not draft.values.keys() & {"status", "dead", "death_date"}:
        return
    draft.values["role"] = draft["status"]
    draft.put("status", draft["status"] >= Status.PENSIONER, Status.IN_FORCE)
    draft.put("status", draft["dead"] == 1, Status.DEAD, "dead")
    # Nobody with no age can be valued, even at a date before the death.
    ageless = draft.given("death_date") & ~draft.given("age", "birth_date")
    draft.put("status", ageless, Status.DEAD, "death_date")
    draft.clear(ageless, "death_date")
    gone = has_gone(draft)
    draft.clear(gone & (draft["premium"] == 0), "premium")
    draft.put(
        draft.first("benefit", "current_benefit"), gone & ~draft.given("benefit", "current_benefit"), 0.0
    )


def has_gone(draft: Draft) -> Flags:
    return np.isin(draft["status"], (Status.DEAD, Status.LEFT)) | draft.given("death_date")


def settle_dependants_pensions(draft: Draft) -> None:
    """Turn a dependant's pension into a share of the member's."""
    if not (source := draft.source("dependant_benefit")):
        return
    amount, pension = draft["dependant_benefit"], np.fmax(draft["benefit"], draft["current_benefit"])
    monthly = any(each.unit == "monthly" for each in draft.layout.sources.values())
    if monthly and not source.unit and "yearly" not in phrases_in(source.header)[0]:
        amount = 12 * amount
        detail = "The dependant's pension is taken as a monthly amount, like the member's, in {rows}."
        draft.warn(amount > 0, "dependant_assumed", detail)
    if "life_id" in draft.values:
        # The same amount beside each of a person's unequal tranches is the dependant's whole pension.
        firsts = first_rows(draft, np.ones(draft.rows, dtype=bool))
        whole = (np.bincount(firsts, amount != amount[firsts]) == 0) & (
            np.bincount(firsts, pension != pension[firsts]) > 0
        )
        pension = np.where(whole[firsts], np.bincount(firsts, pension)[firsts], pension)
        detail = (
            "The dependant's pension that is repeated in {rows} is taken as one for all the person's "
            "tranches."
        )
        draft.warn(whole[firsts] & (amount > 0), "dependant_assumed", detail)
    rows, gone = ~np.isnan(amount) & ~draft.given("dependant_fraction"), has_gone(draft)
    reason = "It must lie between 0 and the member's own pension, which must be given."
    draft.refuse(
        rows & ~gone & (amount != 0) & ~((amount > 0) & (amount <= pension)), "dependant_benefit", reason
    )
    share = np.where(amount > 0, np.fmin(np.round(amount / pension, 12), 1), 0)
    draft.put("dependant_fraction", rows, share, "dependant_benefit")


def settle_dependants(draft: Draft) -> None:
    """Many systems fill in the dependant's share on every row, even for a single life."""
    flag, fraction = draft["has_dependant"], draft["dependant_fraction"]
    unnamed = (fraction > 0) & ~(draft["dependant_age"] > 0) & ~draft.given("dependant_birth_date")
    alone = unnamed & np.isnan(flag) & ((draft["married"] == 0) | (draft["role"] == Status.SURVIVOR))
    detail = "No dependant is valued in {rows}: a share is given, but the member is unmarried or a survivor."
    draft.warn(alone, "dependant_assumed", detail)
    draft.put("dependant_fraction", alone | (unnamed & (flag == 0)), 0.0)
    unnamed = (draft["dependant_fraction"] > 0) & ~draft.given(*DEPENDANT_LIVES)
    certain = unnamed & ((flag == 1) | (draft["married"] == 1))
    draft.put("probability", certain & ~draft.given("probability"), 1.0)
    if draft.given(*DEPENDANT_LIVES).any():
        detail = (
            "A dependant's share is given with no age or birth date in {rows}, so the basis's `dependants` "
            "must "
            "supply one. If they are single lives, make the share 0, or add a column `has_dependant`."
        )
        draft.warn(unnamed & ~draft.given("probability") & ~has_gone(draft), "dependant_assumed", detail)
    draft.put("refund_on", draft.given("protection_basis"), draft["protection_basis"], "protection_basis")
    only_death = (draft["refund_on"] == LAST_DEATH) & ~(draft["dependant_fraction"] > 0)
    draft.clear(only_death | ~(draft["value_protection"] > 0), "refund_on")


def settle_starts(draft: Draft) -> None:
    """Leave each row one way to say when its pension starts: the one that is surest."""
    role = draft["role"]
    in_payment = (role == Status.PENSIONER) | (role == Status.SURVIVOR)
    # A normal retirement age says nothing of one who has already retired, perhaps early.
    draft.clear(in_payment, "retirement_age", "normal_retirement_date", "leaving_date")
    draft.clear(in_payment, "revaluation", "revaluation_index", "revaluation_floor", "revaluation_cap")
    normal = draft.given("normal_retirement_date") & ~draft.given("retirement_date")
    draft.put("retirement_date", normal, draft["normal_retirement_date"], "normal_retirement_date")
    draft.clear(draft["deferred_years"] > 0, "retirement_date")
    draft.clear(draft.given("retirement_date") | (draft["retirement_age"] == 0), "retirement_age")
    waits = draft.given("retirement_age", "retirement_date") | (draft["deferred_years"] > 0)
    living = ~has_gone(draft)
    reason = "A deferred member needs a `retirement_age`, a `retirement_date` or `deferred_years`."
    draft.refuse((role == Status.DEFERRED) & ~waits & living, "status", reason)
    detail = (
        "With a date of leaving but no retirement age or date, the members in {rows} are valued as in "
        "payment."
    )
    draft.warn(draft.given("leaving_date") & ~waits & living, "start_assumed", detail)
    # A deferred pension that isn't current is revalued from the day on which the member left.
    revalued = draft.given("revaluation_index") | (np.abs(draft["revaluation"]) > 0)
    left = revalued & draft.given("leaving_date") & draft.given("benefit") & ~(draft["deferred_years"] > 0)
    draft.put("issue_date", left, draft["leaving_date"], "leaving_date")
    draft.clear(left, "duration_years")

    dated = draft.given("issue_date", "duration_years", "retirement_date")
    may_be_paid = living & ~dated & ~(draft["deferred_years"] > 0) & (role != Status.DEFERRED)
    may_be_paid &= ~(draft["retirement_age"] > draft["age"])
    rises = draft.given("index") | (np.abs(draft["escalation"]) > 0)
    detail = (
        "No date says when the pensions in {rows} began. Those in payment are taken to rise next a full "
        "year after "
        "the valuation date, which is half a year late on average. Add a start or retirement date."
    )
    draft.warn(may_be_paid & rises & (draft.given("current_benefit") | in_payment), "start_assumed", detail)
    detail = (
        "No date says when the guarantees in {rows} began, so they are taken to have their whole length "
        "still "
        "to run. If the pensions are already in payment, add a start or retirement date."
    )
    is_new = draft.given("premium") & ~in_payment
    draft.warn(may_be_paid & ~is_new & (draft["guarantee_years"] > 0), "start_assumed", detail)
