"""A basis in words and small tables, and what a stress changes in it."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

from annuitas.basis import Basis
from annuitas.basis_parts import Dependants
from annuitas.finance.inflation import Inflation
from annuitas.loadings import CapitalCharge, Expenses, Loadings
from annuitas.mortality.adjusted import Adjusted
from annuitas.reports import models_in_words as words
from annuitas.reports.columns import CLASS, Column
from annuitas.reports.figures import joined, percent, sentence, written
from annuitas.reports.mortality_in_words import adjusted, mortality
from annuitas.reports.report import Facts, Part
from annuitas.reports.tables import Json, Table
from annuitas.study import BookRequest

_CLASS_COLUMNS = (
    CLASS,
    Column("multiplier", "Multiplier", "plain"),
    Column("cv", "Its CV", "level"),
    Column("frailty", "Frailty", "plain"),
    Column("states", "States", "plain"),
)
_CONDITION_COLUMNS = (
    Column("name", "Condition", "plain"),
    Column("multiplier", "Multiplier", "given"),
    Column("extra_rate", "Extra death rate", "level"),
    Column("half_life", "Its half-life, years", "given"),
)
_YEAR_ROUNDING = {
    "nearest": "Nearest: death rates follow the birth date, and the exact age at issue.",
    "down": "Down: death rates follow the whole age, and the whole year at time 0.",
}
_LOADINGS = {
    "initial": "{} of the premium",
    "commission": "a commission of {}",
    "per_payment": "{} of each payment",
    "margin": "a margin of {}",
}


def _loadings(loadings: Loadings) -> str:
    given = [
        text.format(percent(share)) for name, text in _LOADINGS.items() if (share := loadings.shares[name])
    ]
    return f"{sentence(joined(given))} They are in prices, and not in a best estimate." if given else "None."


def _capital_charge(charge: CapitalCharge) -> str:
    regime = charge.regime
    held = "the capital that it adds to a book, in a capital run's scenario" if charge.scenario else "its SCR"
    return (
        f"A price pays {percent(regime.cost)} a year on {percent(charge.cover)} of {held}"
        f"{f', under {regime.name}' if regime.name else ''}. It is not in a best estimate."
    )


def _expenses(expenses: Expenses) -> str:
    growth = f", growing by {percent(expenses.inflation)} a year" * bool(expenses.inflation)
    yearly = f"{written(expenses.yearly, 'given')} a year for each life{growth}." if expenses.yearly else ""
    initial = f"{written(expenses.initial, 'given')} at issue, in prices alone." if expenses.initial else ""
    return f"{yearly} {initial}".strip() or "None."


def _indexes(indexes: dict[str, Inflation]) -> str:
    return " ".join(
        f"{name}: {words.interest(index.rate).removesuffix('.').removesuffix(', at all terms')}"
        + (f", with a volatility of {percent(index.volatility)}." if index.volatility else ".")
        for name, index in indexes.items()
    )


def _dependants(usual: Dependants) -> str:
    gap = f"with the man {abs(usual.age_gap):g} years {'older' if usual.age_gap > 0 else 'younger'}"
    return (
        f"Where a policy names none, {percent(usual.probability)} have a partner of the other sex, "
        f"{gap if usual.age_gap else 'of the same age'}."
    )


# By the basis's field: its label, and its words where it is given.
_FIELDS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "mortality": ("Mortality", mortality),
    "young_ages": ("Young ages", mortality),
    "old_ages": ("Old ages", lambda _: "Extended to 120 by Kannisto's law."),
    "max_age": ("Last age", str),
    "interest": ("Interest", words.interest),
    "spread": ("Spread", lambda spread: f"{percent(spread)}, added to every spot rate." if spread else ""),
    "inflation": ("Indexes", _indexes),
    "expenses": ("Expenses", _expenses),
    "dependants": ("Dependants", _dependants),
    "loadings": ("Loadings", _loadings),
}
_SILENT = {"description", "name", "version", "inherits_year", "warnings"}


def in_brief(basis: Basis) -> dict[str, str | None]:
    name = f" Published as {basis.name}, version {basis.version}." if basis.name else ""
    spread = f" A spread of {percent(basis.spread)} is added." if basis.spread else ""
    return {
        "Basis": mortality(basis.mortality, brief=True) + name,
        "Interest": words.interest(basis.interest, brief=True) + spread,
    }


def in_full(request: BookRequest) -> list[Part]:
    basis, charge, regime = request.basis, request.basis.loadings.capital, getattr(request, "regime", None)
    risk_free = "Without the spread." if basis.risk_free is None else words.interest(basis.risk_free)
    rounding_matters = basis.mortality.depends_on_year or basis.mortality.is_select
    facts = {
        "Description": basis.description,
        **{label: _field(basis, name) for name, (label, _) in _FIELDS.items()},
        "Capital charge": _capital_charge(charge) if charge else None,
        "Risk margin's interest": risk_free if regime and basis.has_own_risk_free else None,
        "Year rounding": _YEAR_ROUNDING[basis.year_rounding] if rounding_matters else None,
        "Conventions": f"Multipliers scale the {basis.multipliers_scale} of mortality. Within a year, "
        + ("deaths are uniform." if basis.within_year == "uniform" else "the force is constant."),
        "Standard formula": words.regime(regime) if regime else None,
    }
    return [
        Facts("Basis", facts),
        Table("classes", _CLASS_COLUMNS, _classes(basis)).shown("Classes of the basis"),
        Table("conditions", _CONDITION_COLUMNS, _conditions(basis)).shown("Conditions of the basis"),
    ]


def valuation_date(day: date | None, year: int | None) -> str:
    if day:
        return f"{day.day} {day:%B %Y}"
    return f"The start of {year}" if year else "Not given. Ages are as they were stated."


def changes(base: Basis, stressed: Basis) -> str:
    """What `stressed` has in place of the assumptions of `base`."""
    return " ".join(_changes(base, stressed)) or "Nothing."


def _changes(base: Basis, stressed: Basis) -> Iterator[str]:
    for name in Basis.model_fields:
        old, new = getattr(base, name), getattr(stressed, name)
        if name in _SILENT or (old.shares == new.shares if name == "loadings" else old == new):
            continue
        if isinstance(new, Adjusted) and old and new.mortality.digest == old.digest:
            yield f"Mortality: {adjusted(new, 'the basis’s rates')}."
        elif name == "inflation":
            yield _indexes({index: each for index, each in new.items() if each != old.get(index)})
        elif name in _FIELDS:
            before, after = (
                (_field(each, name) or "None").rstrip(".").split(". ") for each in (base, stressed)
            )
            text = ". ".join(sentence for sentence in after if sentence not in before)
            yield f"{_FIELDS[name][0]}: {text or 'Other rates'}."
        elif name in ("classes", "conditions"):
            altered = [f"{each.name} ({words.parameters(each, 'name')})" for each in new if each not in old]
            yield f"{name.capitalize()}: {', '.join(altered) or 'fewer'}."
        elif name == "risk_free":
            yield "The risk margin's interest."
        else:
            yield f"{name.replace('_', ' ').capitalize()}: {new or 'not given'}."


def _field(basis: Basis, name: str) -> str | None:
    value = getattr(basis, name)
    return None if value is None else _FIELDS[name][1](value)


def _classes(basis: Basis) -> list[Json]:
    return [
        {"risk_class": each.name, "multiplier": each.multiplier, "cv": each.cv or None}
        | {"frailty": _range(each.frailty), "states": _range(each.states)}
        for each in basis.classes
    ]


def _conditions(basis: Basis) -> list[Json]:
    return [words.fields_of(each) | {"extra_rate": each.extra_rate or None} for each in basis.conditions]


def _range(bounds: tuple[float, float | None] | None) -> str | None:
    if bounds is None:
        return None
    return f"{bounds[0]:g} and above" if bounds[1] is None else f"{bounds[0]:g} to {bounds[1]:g}"
