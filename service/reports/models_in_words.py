"""Mortality, interest and other models in a line each, however many rates they hold."""

from typing import Any

from annuitas.common.frozen import Frozen
from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve
from annuitas.mortality.by_sex import BySex
from annuitas.mortality.experience import ExperienceModel
from annuitas.mortality.generational import GenerationalTable
from annuitas.mortality.markov_ageing import MarkovAgeing
from annuitas.mortality.model import MortalityModel
from annuitas.mortality.projected import Projected
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.standard_formula import Regime
from annuitas.uncertainty import FixedLevel, Level, PersistentLevel
from service.reports.figures import counted, listed, percent

_MOST_EFFECTS = 12
_NAMES = {
    "gompertz_gamma": "Gompertz's law with Gamma frailty",
    "le_bras": "Le Bras's model",
    "lee_carter": "Lee-Carter",
    "cbd": "Cairns-Blake-Dowd",
    "period": "A period model",
    "markov_ageing": "Markov ageing",
    "smith_wilson": "A Smith-Wilson curve",
    "spot_curve": "A spot curve",
}


def mortality(model: MortalityModel) -> str:
    match model:
        case BySex(male_share=share):
            mix = "" if share is None else f" Unisex rates take {percent(share)} men."
            return f"Men: {mortality(model.male)} Women: {mortality(model.female)}{mix}"
        case Table(first_age=first):
            return f"A life table for the ages {first} to {first + len(model.qx or model.lx or ()) - 1}."
        case SelectTable():
            return f"A select table from age {model.first_age}, with its ultimate rates."
        case GenerationalTable():
            generations = counted(len(model.generations), "generation")
            return f"A table for each of {generations}, born from {model.first_birth_year}."
        case Projected(improvement=rate):
            by = "a scale" if isinstance(rate, Frozen) else f"{percent(rate)} a year"
            return f"{mortality(model.table)} Improved from {model.base_year} by {by}."
        case ExperienceModel(mortality=reference, effects=effects):
            fitted = ", ".join(
                f"{each.name} {each.value:.4g}" for each in effects.coefficients[:_MOST_EFFECTS]
            )
            more = ", and more" * (len(effects.coefficients) > _MOST_EFFECTS)
            scaled = f"{mortality(reference)} Its force is scaled by" if reference else "The force is"
            return f"{scaled} exp(β·X), fitted to own experience: {fitted}{more}."
        case MarkovAgeing():
            states, bands = counted(len(model.initial_shares), "state"), counted(len(model.bands), "band")
            return f"{_name(model)} with {states} in {bands} of age: {parameters(model)}."
    return f"{_name(model)}: {parameters(model)}."


def interest(curve: SpotCurve | SmithWilson | float) -> str:
    if not isinstance(curve, Frozen):
        return f"{percent(curve)} a year, at all terms."
    ends = [f"{percent(curve.rates[end])} at year {curve.maturities[end]:g}" for end in (0, -1)]
    others = parameters(curve)
    return f"{_name(curve)}, {' to '.join(dict.fromkeys(ends))}{': ' + others if others else ''}."


def regime(terms: Regime) -> str:
    taper = f", tapered by {terms.taper:g} a year to no less than {percent(terms.floor)}" * (terms.taper != 1)
    paid = {0.0: "in advance", 1.0: "in arrears"}.get(terms.lag, f"{terms.lag:g} into each year")
    start = f"{terms.name}: all" if terms.name else "All"
    return (
        f"{start} death rates fall by {percent(terms.shock)}. "
        f"Capital costs {percent(terms.cost)} a year, paid {paid}{taper}."
    )


def level(factor: Level | None) -> str:
    if factor is None:
        return "Not drawn."
    if isinstance(factor, FixedLevel):
        return f"All death rates are scaled by {factor.factor:g}."
    alpha, beta = (
        listed(each if isinstance(each, tuple) else [each], most=4) for each in (factor.alpha, factor.beta)
    )
    how = "drawn once for each path" if isinstance(factor, PersistentLevel) else "drawn anew each year"
    text = f"A Gamma factor on all death rates, {how} (shape {alpha}; rate {beta})."
    if isinstance(factor, PersistentLevel) and (observed := factor.observed):
        deaths, expected = sum(each.deaths for each in observed), sum(each.expected for each in observed)
        text += f" It has learnt from {deaths:,.10g} deaths where {expected:,.10g} were expected."
    return text


def fields_of(model: Frozen) -> dict[str, Any]:
    return {name: getattr(model, name) for name in type(model).model_fields}


def parameters(model: Frozen) -> str:
    """Its single numbers and settings, by the names that a request gives them."""
    return ", ".join(
        f"{name} {value if isinstance(value, str) else format(value, '.6g')}"
        for name, value in fields_of(model).items()
        if name != "type" and isinstance(value, int | float | str)
    )


def _name(model: Frozen) -> str:
    kind: str = fields_of(model)["type"]
    return _NAMES.get(kind, kind)
