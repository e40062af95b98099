"""Interest, regimes and other models in a line each, however many rates they hold."""

from typing import Any

from annuitas.common.frozen import Frozen
from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve
from annuitas.regime import Regime
from annuitas.reports.figures import listed, percent
from annuitas.uncertainty import FixedLevel, Level, PersistentLevel

_NAMES = {
    "gompertz_gamma": "Gompertz's law with Gamma frailty",
    "le_bras": "Le Bras's model",
    "lee_carter": "Lee-Carter",
    "cbd": "Cairns-Blake-Dowd",
    "period": "a period model",
    "markov_ageing": "Markov ageing",
    "smith_wilson": "A Smith-Wilson curve",
    "spot_curve": "A spot curve",
}


def interest(curve: SpotCurve | SmithWilson | float, *, brief: bool = False) -> str:
    if not isinstance(curve, Frozen):
        return f"{percent(curve)} a year, at all terms."
    ends = [f"{percent(curve.rates[end])} at year {curve.maturities[end]:g}" for end in (0, -1)]
    others = "" if brief else parameters(curve)
    return f"{name_of(curve)}, {' to '.join(dict.fromkeys(ends))}{': ' + others if others else ''}."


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


def parameters(model: Frozen, *without: str) -> str:
    """Its single numbers and settings, by the names that a request gives them."""
    return ", ".join(
        f"{name} {value if isinstance(value, str) else format(value, '.6g')}"
        for name, value in fields_of(model).items()
        if name not in ("type", "converged", *without) and isinstance(value, int | float | str)
    )


def name_of(model: Frozen) -> str:
    kind: str = fields_of(model)["type"]
    return _NAMES.get(kind, kind)
