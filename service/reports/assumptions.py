"""The assumptions of a study of a portfolio, in words and small tables."""

from collections import Counter

from service.reports import models_in_words as words
from service.reports.figures import counted, listed, written
from service.reports.models_in_words import percent
from service.reports.report import Facts, Part
from service.reports.tables import CLASS, Column, Json, Table

_MOST_GROUPS, _MOST_CONTRACTS = 12, 3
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


def book(request: Json) -> list[Part]:
    """The basis and the portfolio."""
    return [*_basis(request), *_portfolio(request["portfolio"])]


def simulation(request: Json, result: Json) -> list[Part]:
    """The risks, and how they were drawn."""
    risks, times, target = request["uncertainty"], request.get("valuation_times"), request["target_error"]
    has_trend = risks["trend"] is not False and words.opened(request["basis"]["mortality"]).trend_factors > 0
    drawn = {
        "Trend": "Drawn from the mortality model's own dynamics." if has_trend else "Not drawn.",
        "Trend's parameters": _PARAMETERS[risks["parameters"]] if has_trend else None,
        "Level": words.level(risks["level"]),
        "Heterogeneity": _HETEROGENEITY[risks["heterogeneity"]],
        "Deaths": _DEATHS[risks["deaths"]],
    }
    inner = f", each with {result['inner_paths']:,} paths of deaths" if result["inner_paths"] > 1 else ""
    run = {
        "Paths": f"{result['paths']:,}{inner}",
        "Sampling": "Plain." if request["sampling"] == "plain" else "Stratified, and aimed at the tail.",
        "Target error": target and f"{percent(target)}, within at most {request['paths']:,} paths",
    }
    if times and any(times):
        run["Valuation times"] = f"{listed(sorted(times))} years from now"
        run["Deaths until then"] = f"{percent(request['assumed_experience'])} of the best estimate"
    return [Facts("Risks", drawn), Facts("Simulation", run)]


def _basis(request: Json) -> list[Part]:
    basis = request["basis"]
    loadings, max_age = basis["loadings"], basis["max_age"]
    facts = {
        "Description": basis["description"],
        "Mortality": words.mortality(basis["mortality"]),
        "Old ages": basis["old_ages"] and "Extended to 120 by Kannisto's law.",
        "Last age": None if max_age is None else str(max_age),
        "Interest": words.interest(basis["interest"]),
        "Time 0": request["start_date"] or (basis["year"] and f"The start of {basis['year']}"),
        "Loadings": f"{percent(loadings['initial'])} of the premium, {percent(loadings['per_payment'])} of "
        f"each payment, and a margin of {percent(loadings['margin'])}."
        if any(loadings.values())
        else "None.",
        "Conventions": f"Multipliers scale the {basis['multipliers_scale']} of mortality. Within a year, "
        + ("deaths are uniform." if basis["within_year"] == "uniform" else "the force is constant."),
        "Standard formula": request.get("regime") and words.regime(request["regime"]),
    }
    classes = [
        each
        | {"risk_class": each["name"], "cv": each["cv"] or None}
        | {name: _range(each[name]) for name in ("frailty", "states")}
        for each in basis["classes"]
    ]
    return [Facts("Basis", facts), Table("classes", _CLASS_COLUMNS, classes).shown("Classes of the basis")]


def _range(bounds: list[float | None] | None) -> str | None:
    if bounds is None:
        return None
    return f"{bounds[0]:g} and above" if bounds[1] is None else f"{bounds[0]:g} to {bounds[1]:g}"


def _portfolio(portfolio: Json | str) -> list[Part]:
    if isinstance(portfolio, str):
        return [Facts("Portfolio", {"Uploaded file": portfolio})]
    groups = portfolio["groups"]
    if len(groups) <= _MOST_GROUPS:
        rows = [
            group
            | {"life": _life(group["life"]), "risk_class": group["life"]["risk_class"]}
            | {"contract": _contract(group["annuity"]) + _since(group["duration_years"])}
            for group in groups
        ]
        return [Table("groups", _GROUP_COLUMNS, rows).shown("Portfolio", "Amounts are for each policy.")]
    ages = [age for group in groups if (age := group["life"]["age"]) is not None]
    births = [born for group in groups if (born := group["life"]["birth_date"])]
    contracts: Counter[str] = Counter()
    for group in groups:
        contracts[_contract(group["annuity"])] += group["count"]
    commonest = [f"{terms} ({count:,})." for terms, count in contracts.most_common(_MOST_CONTRACTS)]
    facts = {
        "Size": f"{counted(contracts.total(), 'policy', 'policies')} in {len(groups):,} groups",
        "Ages": f"{min(ages):g} to {max(ages):g}" if ages else None,
        "Born": f"{min(births)} to {max(births)}" if births else None,
        "Contracts" if len(contracts) <= _MOST_CONTRACTS else "Commonest contracts": " ".join(commonest),
    }
    return [Facts("Portfolio", facts)]


def _life(life: Json) -> str:
    details = (
        f"Born {life['birth_date']}" if life["age"] is None else f"Age {life['age']:g}",
        life["sex"],
        life["multiplier"] and f"mortality × {life['multiplier']:g}",
        life["life_expectancy"] and f"expected to live {life['life_expectancy']:g} years",
    )
    return ", ".join(filter(None, details))


def _contract(annuity: Json) -> str:
    frequency, term, dependant = annuity["frequency"], annuity["term_years"], annuity["dependant"]
    details = (
        f"{_FREQUENCIES.get(frequency, f'{frequency} times a year')} in {annuity['timing']}",
        f"{term:g}-year term" if term else "for life",
        annuity["deferred_years"] and f"{annuity['deferred_years']:g}-year deferment",
        annuity["guarantee_years"] and f"{annuity['guarantee_years']:g}-year guarantee",
        annuity["escalation"] and f"escalating at {percent(annuity['escalation'])}",
        annuity["proportion"] and "with proportion",
        annuity["value_protection"] and f"{percent(annuity['value_protection'])} value protection",
        dependant and f"{percent(dependant['fraction'])} to a dependant",
    )
    return ", ".join(filter(None, details))


def _since(years: float) -> str:
    return f", {written(years, 'plain')} years since issue" if years else ""
