"""A mortality as people name it: "Men: 93% of S1PMA; women: 96% of S1PFA, improving by 1.5% a year"."""

import re
from typing import NamedTuple

import numpy as np

from annuitas.common.frozen import Frozen, Sex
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
from annuitas.reports.figures import counted, percent, sentence
from annuitas.reports.models_in_words import name_of, parameters

_MOST_POINTS, _MOST_EFFECTS = 6, 12
_AGES_QUOTED = (65, 85)
# What the catalogue and the store add to a name, to say where it came from.
_ORIGIN = re.compile(r" \((soa:\d+|tbl_\w+|data of the Human [^()]*)\)|; data of the Human [^()]*")

_Source = float | ImprovementScale | MortalityModel


class _Words(NamedTuple):
    name: str
    clauses: tuple[str, ...] = ()  # follow the name, after commas
    details: tuple[str, ...] = ()  # sentences, which only the assumptions give

    def then(self, clause: str = "", *details: str) -> "_Words":
        return _Words(self.name, (*self.clauses, *filter(None, [clause])), (*self.details, *details))


def mortality(model: MortalityModel, *, brief: bool = False) -> str:
    """What the sexes share is said once. `brief` gives no parameters and no sources."""
    words = (
        _both(_words(model, "male"), _words(model, "female"), bool(model.known_as))
        if model.is_by_sex
        else _words(model, None)
    )
    text = ", ".join([words.name, *words.clauses])
    text = sentence(text) if text.startswith("a ") else f"{text}."
    return _ORIGIN.sub("", text) if brief else " ".join([text, *dict.fromkeys(words.details)])


def _both(men: _Words, women: _Words, is_named: bool) -> _Words:
    shared = tuple(each for each in men.clauses if each in women.clauses)
    his, hers = (
        ", ".join([own.name, *(each for each in own.clauses if each not in shared)]) for own in (men, women)
    )
    details = [
        each if each in other.details else f"{who}: {each}"
        for who, own, other in (("Men", men, women), ("Women", women, men))
        for each in own.details
    ]
    name = f"Men: {his}; women: {hers}" if his != hers else his if is_named else f"{his} for each sex"
    return _Words(name, shared, tuple(details))


def _words(model: MortalityModel, sex: Sex | None) -> _Words:
    if isinstance(model, BySex):
        own = _Words(model.known_as) if model.known_as else _words(for_sex(model, sex), sex)
        return own.then("", *_between_the_sexes(model))
    if model.known_as:
        return _Words(model.known_as)
    match model:
        case Table(first_age=first):
            last = first + len(model.qx or model.lx or ()) - 1
            return _Words(f"a life table for the ages {first} to {last}")
        case SelectTable():
            return _Words(f"a select table from age {model.first_age}")
        case GenerationalTable():
            generations = counted(len(model.generations), "generation")
            return _Words(f"a table for each of {generations} born from {model.first_birth_year}")
        case Adjusted():
            base = _words(model.mortality, sex)
            return base._replace(name=adjusted(model, base.name))
        case Projected():
            return _projected(model, sex)
        case ExperienceModel():
            return _fitted(model, sex)
    name = name_of(model)
    if isinstance(model, PeriodModel) and model.cohort_effect:
        name += " with a cohort effect"
    elif isinstance(model, MarkovAgeing):
        name += f" with {counted(len(model.initial_shares), 'state')} in {counted(len(model.bands), 'band')}"
    return _Words(name, (), (f"It has {parameters(model)}.",))


def adjusted(model: Adjusted, base: str) -> str:
    share, shift = model.multiplier, model.age_shift
    rating = f", with lives taken as {counted(abs(shift), 'year')} {'older' if shift > 0 else 'younger'}"
    return f"{percent(share)} of " * (share != 1) + base + rating * bool(shift)


def _fitted(model: ExperienceModel, sex: Sex | None) -> _Words:
    """The level is the factor on the force, for the records' average life."""
    effects, words = model.effects, _Words("a law")
    if model.mortality:
        words, levels = _words(model.mortality, sex), effects.by_age(sex, None)[:, 0]
        young, old = _AGES_QUOTED
        name = f"{levels[young]:.0%} of {words.name}"
        by_age = f" at age {young} and {levels[old]:.0%} at {old}"
        words = words._replace(name=name + by_age * (not np.allclose(levels, levels[0])))
    fitted = [f"{each.name} {each.value:.4g}" for each in effects.coefficients]
    fitted[_MOST_EFFECTS:] = ["and more"] * (len(fitted) > _MOST_EFFECTS)
    return words.then(
        "fitted to own experience" + " by class" * bool(effects.classes),
        f"The fit {'scales the force by' if model.mortality else 'gives a force of'} exp(β·X), "
        f"with β: {', '.join(fitted)}.",
    )


def _projected(model: Projected, sex: Sex | None) -> _Words:
    words, rates, start = _words(model.table, sex), model.improvement, f"improving from {model.base_year}"
    if isinstance(rates, ConvergingScale):
        if isinstance(rates.long_term_rate, tuple):
            points = [f"{percent(rate)} a year at age {age:g}" for age, rate in rates.points]
            aim = ", ".join(points if len(points) <= _MOST_POINTS else [points[0], "…", points[-1]])
        else:
            aim = f"{percent(rates.long_term_rate)} a year"
        words = words.then(
            f"improving towards {aim}",
            f"The table is as at {model.base_year}. Improvements start at {_source(rates.initial, sex)} in "
            f"{rates.from_year}, and converge over {counted(rates.period_years, 'year')} by age and "
            f"{rates.cohort_years} by generation.",
        )
    elif rates:
        words = words.then(
            f"{start} {'as in' if isinstance(rates, MortalityModel) else 'by'} {_source(rates, sex)}"
        )
    if trend := model.trend:
        words = words.then("", f"The trend risk is that of {_source(trend, sex)}.")
    return words.then("", *_between_the_sexes(trend or rates))


def _source(rates: _Source, sex: Sex | None) -> str:
    """Where an improvement or a trend comes from."""
    if not isinstance(rates, Frozen):
        return f"{percent(rates)} a year"
    if rates.known_as or isinstance(rates, ImprovementScale):
        return rates.known_as or "a scale"
    model = for_sex(rates, sex)
    kind = name_of(model)
    if isinstance(model, PeriodModel):
        kind = "cohort" if model.cohort_effect else "period"
    return model.known_as or f"a {kind} model fitted up to {model.projects_from}"


def _between_the_sexes(model: object) -> list[str]:
    if not isinstance(model, BySex):
        return []
    mix = [] if model.male_share is None else [f"Unisex rates take {percent(model.male_share)} men."]
    return mix + [f"The sexes' shocks have a correlation of {model.correlation:g}."] * (
        model.correlation != 1
    )
