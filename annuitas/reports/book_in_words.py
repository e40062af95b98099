"""A portfolio in words: its file, its size and its contracts."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from annuitas.annuity import Annuity
from annuitas.contracts.policy import GROUP_FIELDS, Policy
from annuitas.contracts.terms import (
    ANNUITY_TERMS,
    DEPENDANT_TERMS,
    DERIVED_TERMS,
    GROUP_TERMS,
    LIFE_TERMS,
    Term,
)
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import Group, Portfolio
from annuitas.reports.columns import CLASS, Column
from annuitas.reports.figures import counted, percent, sentence
from annuitas.reports.models_in_words import fields_of
from annuitas.reports.report import Facts, Part
from annuitas.reports.tables import Json, Table

_MOST_GROUPS, _MOST_CONTRACTS = 12, 3
_CONTRACT_TERMS = (*ANNUITY_TERMS, *DERIVED_TERMS)
_FREQUENCIES = {1: "Yearly", 2: "Half-yearly", 4: "Quarterly", 12: "Monthly"}
_GROUP_COLUMNS = (
    Column("life_id", "Person", "plain"),
    Column("life", "Life", "plain"),
    CLASS,
    Column("priced_as", "Priced as", "plain"),
    Column("contract", "Contract", "plain"),
    Column("count", "Policies", "count"),
    Column("benefit", "Benefit"),
    Column("current_benefit", "Current benefit"),
    Column("premium", "Premium"),
    Column("yearly_premium", "Yearly premium"),
)
# What an upload's warning says was not read.
_UNREAD = {
    "skipped_rows": "rows of titles, notes or totals",
    "ignored_columns": "columns that enter no value",
    "unread_terms": "terms that weren't read",
    "other_sheets": "the workbook's other sheets",
}


def people(figures: Json) -> str:
    """Lives apart from policies, where they differ."""
    lives, policies = figures["lives"], figures.get("policies")
    if policies in (None, lives):
        return counted(lives, "policy", "policies")
    return f"{counted(lives, 'life', 'lives')} with {counted(policies, 'policy', 'policies')}"


def book(summary: Json | None, file_name: str | None, money: Callable[[float], str]) -> str | None:
    if not summary:
        return file_name
    text = f"{people(summary)}, and yearly benefits of {money(summary['benefits'])}."
    if summary["average_age"] is not None:
        ages = (summary[name] for name in ("average_age", "average_age_by_benefit"))
        age, *other = dict.fromkeys(f"{each:.1f}" for each in ages if each is not None)
        text += f" The average age is {age}" + (f", or {other[0]} weighted by benefit." if other else ".")
    return f"{file_name}: {text}" if file_name else text


def left_out(result: Json) -> str | None:
    codes, gone = {each["code"] for each in result["warnings"]}, (result["book"] or {}).get("left_out")
    items = [f"{counted(gone, 'member')} who had died or left"] if gone else []
    items += [text for code, text in _UNREAD.items() if code in codes]
    return f"{sentence('; '.join(items))} The warnings give the details." if items else None


def portfolio_of(portfolio: Portfolio | PolicyTable) -> list[Part]:
    if isinstance(portfolio, PolicyTable):
        return []
    groups = portfolio.groups
    if len(groups) <= _MOST_GROUPS:
        table = Table("groups", _GROUP_COLUMNS, list(map(_group_row, groups)))
        return [table.shown("Portfolio", "Amounts are for each policy.")]
    ages = [age for group in groups if (age := group.life.age) is not None]
    births = [born for group in groups if (born := group.life.birth_date)]
    contracts: dict[str, float] = defaultdict(int)
    for group in groups:
        contracts[_contract(Policy(group, GROUP_FIELDS), _CONTRACT_TERMS)] += group.count
    by_count = sorted(contracts, key=lambda terms: -contracts[terms])
    commonest = [f"{terms} ({contracts[terms]:,.10g})." for terms in by_count[:_MOST_CONTRACTS]]
    facts = {
        "Size": f"{counted(round(sum(contracts.values())), 'policy', 'policies')} in {len(groups):,} groups",
        "Ages": f"{min(ages):g} to {max(ages):g}" if ages else None,
        "Born": f"{min(births)} to {max(births)}" if births else None,
        "Contracts" if len(contracts) <= _MOST_CONTRACTS else "Commonest contracts": " ".join(commonest),
    }
    return [Facts("Portfolio", facts)]


def _group_row(group: Group) -> Json:
    policy = Policy(group, GROUP_FIELDS)
    life, dependant = (", ".join(_in_words(policy, terms)) for terms in (LIFE_TERMS, DEPENDANT_TERMS))
    return fields_of(group) | {
        "life_id": None if group.life_id is None else str(group.life_id),
        "life": f"{life}. Dependant: {dependant}" if dependant else life,
        "risk_class": group.life.risk_class,
        "contract": _contract(policy, (*_CONTRACT_TERMS, *GROUP_TERMS)),
    }


def annuity_in_words(annuity: Annuity) -> str:
    policy = Policy(annuity, GROUP_FIELDS["annuity"])
    contract, dependant = _contract(policy, _CONTRACT_TERMS), ", ".join(_in_words(policy, DEPENDANT_TERMS))
    return f"{contract}. Dependant: {dependant}." if dependant else f"{contract}."


def _contract(policy: Policy, terms: Iterable[Term]) -> str:
    frequency, timing = policy["frequency"], "advance" if policy["advance"] else "arrears"
    paid = f"{_FREQUENCIES.get(frequency, f'{frequency} times a year')} in {timing}"
    return ", ".join([paid, *["for life"] * ("term_years" not in policy.columns), *_in_words(policy, terms)])


def _in_words(policy: Policy, terms: Iterable[Term]) -> list[str]:
    """Those of `terms` that aren't at their defaults."""
    given = [(term, policy[term.column]) for term in terms if term.wording and term.column in policy.columns]
    return [
        term.wording.format(
            value=_value_in_words(policy, term, value),
            percent=term.kind == "rate" and percent(value),
        )
        for term, value in given
    ]


def _value_in_words(policy: Policy, term: Term, value: Any) -> Any:
    if term.kind == "name":
        return policy.class_names[value]
    return term.choices[value].replace("_", " ") if term.choices else value
