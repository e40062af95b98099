"""Mortality, interest and other models in a line each, however many rates they hold."""

from typing import Any

from annuitas.common.frozen import Frozen, Sex
from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve
from annuitas.mortality.adjusted import Adjusted
from annuitas.mortality.by_sex import BySex, for_sex
from annuitas.mortality.converging import ConvergingScale
from annuitas.mortality.experience import ExperienceModel
from annuitas.mortality.generational import GenerationalTable
from annuitas.mortality.markov_ageing import MarkovAgeing
from annuitas.mortality.model import MortalityModel
from annuitas.mortality.period import PeriodModel
from annuitas.mortality.projected import Projected
from annuitas.mortality.scale import ImprovementScale
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table
from annuitas.regime import Regime
from annuitas.reports.figures import counted, listed, percent
from annuitas.uncertainty import FixedLevel, Level, PersistentLevel

_MOST_POINTS = 6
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


def mortality(model: MortalityModel, sex: Sex | None = None, *, brief: bool = False) -> str:
    """Of what is by sex in it, only the part for `sex`, where that is given. `brief` gives no parameters."""
    text = _phrase(model, sex, brief)
    return f"{text[0].upper()}{text[1:]}." if text.startswith("a ") else f"{text}."


def _phrase(model: MortalityModel, sex: Sex | None, brief: bool) -> str:
    model = for_sex(model, sex) if sex else model
    if model.known_as:
        return model.known_as + (_between_the_sexes(model) if isinstance(model, BySex) else "")
    match model:
        case BySex():
            men, women = mortality(model, "male", brief=brief), mortality(model, "female", brief=brief)
            return f"Men: {men} Women: {women[:-1]}{_between_the_sexes(model)}"
        case Table(first_age=first):
            return f"a life table for the ages {first} to {first + len(model.qx or model.lx or ()) - 1}"
        case SelectTable():
            return f"a select table from age {model.first_age}, with its ultimate rates"
        case GenerationalTable():
            generations = counted(len(model.generations), "generation")
            return f"a table for each of {generations}, born from {model.first_birth_year}"
        case Adjusted():
            return adjusted(model, _within(model.mortality, sex, brief))
        case Projected(improvement=rates, trend=trend):
            text = _within(model.table, sex, brief)
            text += f", improving from {model.base_year} {_improving(rates, sex)}" if rates else ""
            return text + (f", with the trend risk of {_source(trend, sex)}" if trend else "")
        case ExperienceModel(mortality=reference) if brief:
            return f"{_within(reference, sex, brief) if reference else 'a law'}, fitted to own experience"
        case ExperienceModel(mortality=reference, effects=effects):
            fitted = ", ".join(
                f"{each.name} {each.value:.4g}" for each in effects.coefficients[:_MOST_EFFECTS]
            )
            more = ", and more" * (len(effects.coefficients) > _MOST_EFFECTS)
            scaled = (
                f"{_within(reference, sex, brief)}, with its force scaled by" if reference else "a force of"
            )
            return f"{scaled} exp(β·X), fitted to own experience: {fitted}{more}"
        case _ if brief:
            return _name(model)
        case PeriodModel(cohort_effect=effect) if effect:
            return f"{_name(model)} with a cohort effect: {parameters(model)}"
        case MarkovAgeing():
            states, bands = counted(len(model.initial_shares), "state"), counted(len(model.bands), "band")
            return f"{_name(model)} with {states} in {bands} of age: {parameters(model)}"
    return f"{_name(model)}: {parameters(model)}"


def _within(model: MortalityModel, sex: Sex | None, brief: bool) -> str:
    """As part of a longer phrase."""
    if sex or model.known_as or not isinstance(model, BySex):
        return _phrase(model, sex, brief)
    men, women = _phrase(model, "male", brief), _phrase(model, "female", brief)
    return f"{men} for men and {women} for women{_between_the_sexes(model)}"


def adjusted(model: Adjusted, base: str) -> str:
    share, shift = model.multiplier, model.age_shift
    rating = f", with lives taken as {counted(abs(shift), 'year')} {'older' if shift > 0 else 'younger'}"
    return f"{percent(share)} of " * (share != 1) + base + rating * bool(shift)


def _between_the_sexes(model: BySex) -> str:
    mix = "" if model.male_share is None else f". Unisex rates take {percent(model.male_share)} men"
    return mix + f". The sexes' shocks have a correlation of {model.correlation:g}" * (model.correlation != 1)


def _improving(rates: float | ImprovementScale | ConvergingScale | MortalityModel, sex: Sex | None) -> str:
    if not isinstance(rates, ConvergingScale):
        return f"{'as in' if isinstance(rates, MortalityModel) else 'by'} {_source(rates, sex)}"
    if isinstance(rates.long_term_rate, tuple):
        points = [f"{percent(rate)} a year at age {age:g}" for age, rate in rates.points]
        aim = ", ".join(points if len(points) <= _MOST_POINTS else [points[0], "…", points[-1]])
    else:
        aim = f"{percent(rates.long_term_rate)} a year"
    return (
        f"towards {aim} (starting at {_source(rates.initial, sex)} in {rates.from_year}, and converging over "
        f"{counted(rates.period_years, 'year')} by age and {rates.cohort_years} by generation)"
    )


def _source(rates: float | ImprovementScale | MortalityModel, sex: Sex | None) -> str:
    """Where an improvement or a trend comes from."""
    if not isinstance(rates, Frozen):
        return f"{percent(rates)} a year"
    if isinstance(rates, ImprovementScale):
        return rates.known_as or "a scale"
    model = for_sex(rates, sex) if sex else rates
    if isinstance(model, BySex):
        men, women = _source(model, "male"), _source(model, "female")
        each = f"{men}, for each sex" if men == women else f"{men} for men and {women} for women"
        return (model.known_as or each) + _between_the_sexes(model)
    kind = _name(model)
    if isinstance(model, PeriodModel):
        kind = "cohort" if model.cohort_effect else "period"
    return model.known_as or f"a {kind} model fitted up to {model.projects_from}"


def interest(curve: SpotCurve | SmithWilson | float, *, brief: bool = False) -> str:
    if not isinstance(curve, Frozen):
        return f"{percent(curve)} a year, at all terms."
    ends = [f"{percent(curve.rates[end])} at year {curve.maturities[end]:g}" for end in (0, -1)]
    others = "" if brief else parameters(curve)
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


def parameters(model: Frozen, *without: str) -> str:
    """Its single numbers and settings, by the names that a request gives them."""
    return ", ".join(
        f"{name} {value if isinstance(value, str) else format(value, '.6g')}"
        for name, value in fields_of(model).items()
        if name not in ("type", *without) and isinstance(value, int | float | str)
    )


def _name(model: Frozen) -> str:
    kind: str = fields_of(model)["type"]
    return _NAMES.get(kind, kind)
