"""The assumptions of a study of a portfolio, in words and small tables."""

from collections import defaultdict
from collections.abc import Iterable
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
from annuitas.simulation.study import Simulated
from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate
from annuitas.studies.present_value import Simulation
from annuitas.study import BookRequest
from service.reports import models_in_words as words
from service.reports.columns import CLASS, Column
from service.reports.figures import counted, listed, percent
from service.reports.report import Facts, Part
from service.reports.tables import Json, Table

_MOST_GROUPS, _MOST_CONTRACTS = 12, 3
_CONTRACT_TERMS = (*ANNUITY_TERMS, *DERIVED_TERMS)
_FREQUENCIES = {1: "Yearly", 2: "Half-yearly", 4: "Quarterly", 12: "Monthly"}
_CLASS_COLUMNS = (
    CLASS,
    Column("multiplier", "Multiplier", "plain"),
    Column("cv", "Its CV", "level"),
    Column("frailty", "Frailty", "plain"),
    Column("states", "States", "plain"),
)
_GROUP_COLUMNS = (
    Column("life", "Life", "plain"),
    CLASS,
    Column("priced_as", "Priced as", "plain"),
    Column("contract", "Contract", "plain"),
    Column("count", "Policies", "count"),
    Column("benefit", "Benefit"),
    Column("premium", "Premium"),
    Column("yearly_premium", "Yearly premium"),
)
_YEAR_ROUNDING = {
    "nearest": "Nearest: death rates follow the birth date, and the exact age at issue.",
    "down": "Down: death rates follow the whole age, and the whole year at time 0.",
}
_PARAMETERS = {
    "none": "Taken as known.",
    "drift": "The drift is uncertain.",
    "bootstrap": "Drawn from the fit's bootstrap.",
    "both": "Drawn from the fit's bootstrap, with an uncertain drift.",
}
_HETEROGENEITY = {
    "none": "Not drawn.",
    "yearly": "A factor for each class that has a CV, drawn anew each year.",
    "persistent": "A factor for each class that has a CV, drawn once for each path.",
}
_DEATHS = {
    "binomial": "Binomial, at each path's rates.",
    "poisson": "Poisson, at each path's rates.",
    "expected": "As expected, which leaves pooling risk out.",
}


def basis_and_portfolio(request: BookRequest) -> list[Part]:
    return [*_basis(request), *portfolio_of(request.portfolio)]


def risks(request: CapitalEstimate | Simulated[Any]) -> Facts:
    risks = request.uncertainty
    has_trend = risks.trend is not False and request.basis.mortality.trend_factors > 0
    estimation = (
        "Not drawn." if risks.mis_estimation is False else "The coefficients are drawn for each path."
    )
    drawn = {
        "Trend": "Drawn from the mortality model's own dynamics." if has_trend else "Not drawn.",
        "Trend's parameters": _PARAMETERS[risks.parameters] if has_trend else None,
        "Mis-estimation": estimation if request.basis.mortality.uncertain_effects else None,
        "Level": words.level(risks.level),
        "Heterogeneity": _HETEROGENEITY[risks.heterogeneity],
        "Deaths": _DEATHS[risks.deaths],
    }
    return Facts("Risks", drawn)


def simulation(request: Simulated[Any], result: Json, *own: Part) -> list[Part]:
    """The basis and the portfolio, the study's `own` assumptions, and then how the risks were drawn."""
    target, method = request.target_error, "Every life is followed."
    if result["method"] == "grid":
        method = (
            "A grid of cohorts, with the largest lives followed one by one. Exact valuations in tail "
            f"scenarios differ from it by {result['grid_error']:.3%} of the capital."
        )
    inner = f", each with {result['inner_paths']:,} paths of deaths" if result["inner_paths"] > 1 else ""
    run = {
        "Method": method,
        "Paths": f"{result['paths']:,}{inner}",
        "Sampling": "Plain." if request.sampling == "plain" else "Stratified, and aimed at the tail.",
        "Target error": f"{percent(target)}, within at most {request.paths:,} paths" if target else None,
    }
    if isinstance(request, Simulation | CapitalRun) and any(request.valuation_times):
        run["Valuation times"] = f"{listed(sorted(request.valuation_times))} years from now"
        run["Deaths until then"] = f"{percent(request.assumed_experience)} of the best estimate"
    return [*basis_and_portfolio(request), *own, risks(request), Facts("Simulation", run)]


def _basis(request: BookRequest) -> list[Part]:
    basis, loadings, regime = request.basis, request.basis.loadings, getattr(request, "regime", None)
    start = request.start_date or (basis.year and f"The start of {basis.year}")
    risk_free = "Without the spread." if basis.risk_free is None else words.interest(basis.risk_free)
    rounding_matters = basis.mortality.depends_on_year or basis.mortality.is_select
    facts = {
        "Description": basis.description,
        "Mortality": words.mortality(basis.mortality),
        "Old ages": basis.old_ages and "Extended to 120 by Kannisto's law.",
        "Last age": None if basis.max_age is None else str(basis.max_age),
        "Interest": words.interest(basis.interest),
        "Spread": f"{percent(basis.spread)}, added to every spot rate." if basis.spread else None,
        "Risk margin's interest": risk_free if regime and basis.has_own_risk_free else None,
        "Time 0": str(start) if start else None,
        "Year rounding": _YEAR_ROUNDING[basis.year_rounding] if rounding_matters else None,
        "Loadings": f"{percent(loadings.initial)} of the premium, {percent(loadings.per_payment)} of "
        f"each payment, and a margin of {percent(loadings.margin)}."
        if loadings.gross_up > 1
        else "None.",
        "Conventions": f"Multipliers scale the {basis.multipliers_scale} of mortality. Within a year, "
        + ("deaths are uniform." if basis.within_year == "uniform" else "the force is constant."),
        "Standard formula": regime and words.regime(regime),
    }
    classes = [
        {"risk_class": each.name, "multiplier": each.multiplier, "cv": each.cv or None}
        | {"frailty": _range(each.frailty), "states": _range(each.states)}
        for each in basis.classes
    ]
    return [Facts("Basis", facts), Table("classes", _CLASS_COLUMNS, classes).shown("Classes of the basis")]


def _range(bounds: tuple[float, float | None] | None) -> str | None:
    if bounds is None:
        return None
    return f"{bounds[0]:g} and above" if bounds[1] is None else f"{bounds[0]:g} to {bounds[1]:g}"


def portfolio_of(portfolio: Portfolio | PolicyTable) -> list[Part]:
    if isinstance(portfolio, PolicyTable):
        return [Facts("Portfolio", {"Uploaded file": portfolio.id})]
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
    return words.fields_of(group) | {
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
