"""Mortality, interest and other models in a line each, however many rates they hold."""

from pydantic import TypeAdapter

from annuitas.mortality import Mortality
from annuitas.mortality.model import MortalityModel
from service.reports.figures import counted, listed, written
from service.reports.tables import Json

_NAMES = {
    "gompertz_gamma": "Gompertz's law with Gamma frailty",
    "le_bras": "Le Bras's model",
    "lee_carter": "Lee-Carter",
    "cbd": "Cairns-Blake-Dowd",
    "markov_ageing": "Markov ageing",
    "smith_wilson": "A Smith-Wilson curve",
    "spot_curve": "A spot curve",
}


def opened(model: Json) -> MortalityModel:
    return TypeAdapter[MortalityModel](Mortality).validate_python(model)


def percent(value: float) -> str:
    """A rate that was given, with all its digits."""
    return written(value, "level")


def mortality(model: Json) -> str:
    match model["type"]:
        case "by_sex":
            mix = (
                ""
                if model["male_share"] is None
                else f" Unisex rates take {percent(model['male_share'])} men."
            )
            return f"Men: {mortality(model['male'])} Women: {mortality(model['female'])}{mix}"
        case "table":
            first, values = model["first_age"], model.get("qx") or model["lx"]
            return f"A life table for the ages {first} to {first + len(values) - 1}."
        case "select_table":
            return f"A select table from age {model['first_age']}, with its ultimate rates."
        case "generational_table":
            generations = counted(len(model["generations"]), "generation")
            return f"A table for each of {generations}, born from {model['first_birth_year']}."
        case "projected":
            rate = model["improvement"]
            by = "a scale" if isinstance(rate, dict) else f"{percent(rate)} a year"
            return f"{mortality(model['table'])} Improved from {model['base_year']} by {by}."
        case "markov_ageing":
            states, bands = (
                counted(len(model["initial_shares"]), "state"),
                counted(len(model["bands"]), "band"),
            )
            return f"{_name(model)} with {states} in {bands} of age: {parameters(model)}."
    return f"{_name(model)}: {parameters(model)}."


def interest(curve: Json | float) -> str:
    if not isinstance(curve, dict):
        return f"{percent(curve)} a year, at all terms."
    terms, rates = curve["maturities"], curve["rates"]
    ends = [f"{percent(rates[end])} at year {terms[end]:g}" for end in (0, -1)]
    others = parameters(curve)
    return f"{_name(curve)}, {' to '.join(dict.fromkeys(ends))}{': ' + others if others else ''}."


def regime(terms: Json) -> str:
    taper = ""
    if terms["taper"] != 1:
        taper = f", tapered by {terms['taper']:g} a year to no less than {percent(terms['floor'])}"
    paid = {0: "in advance", 1: "in arrears"}.get(terms["lag"], f"{terms['lag']:g} into each year")
    start = f"{terms['name']}: all" if terms["name"] else "All"
    return (
        f"{start} death rates fall by {percent(terms['shock'])}. "
        f"Capital costs {percent(terms['cost'])} a year, paid {paid}{taper}."
    )


def level(factor: Json | None) -> str:
    if factor is None:
        return "Not drawn."
    if factor["type"] == "fixed":
        return f"All death rates are scaled by {factor['factor']:g}."
    alpha, beta = (
        listed(value if isinstance(value, list) else [value], most=4)
        for value in (factor["alpha"], factor["beta"])
    )
    how = "drawn once for each path" if factor["type"] == "persistent" else "drawn anew each year"
    text = f"A Gamma factor on all death rates, {how} (shape {alpha}; rate {beta})."
    if seen := factor.get("observed"):
        deaths, expected = (sum(each[name] for each in seen) for name in ("deaths", "expected"))
        text += f" It has learnt from {deaths:,.10g} deaths where {expected:,.10g} were expected."
    return text


def parameters(model: Json) -> str:
    """Its single numbers and settings, by the names that a request gives them."""
    return ", ".join(
        f"{name} {value if isinstance(value, str) else format(value, '.6g')}"
        for name, value in model.items()
        if name != "type" and isinstance(value, int | float | str)
    )


def _name(model: Json) -> str:
    return _NAMES.get(model["type"]) or str(model["type"])
