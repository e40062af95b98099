"""Maps a policy file's headers to columns: those of `contracts.terms`, and a few that only files have.

Only a header that is known as a whole counts. `Age at issue` isn't `Age`, nor `Benefit (000s)` `Benefit`.
"""

import re
from functools import cache
from typing import Literal, NamedTuple, TypeAlias

from annuitas.contracts.terms import ANNUITY_TERMS, DERIVED_TERMS, GROUP_TERMS, LIFE_TERMS, columns_of
from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.headers import key, words
from annuitas.readers.grid.numbers import CURRENCY, Cell
from annuitas.readers.grid.units import Unit as RateUnit
from annuitas.readers.grid.units import unit_named
from annuitas.readers.options import DateOrder
from annuitas.readers.portfolios.increases import Increase, read_increase
from annuitas.readers.portfolios.pensions import BenefitIs, pension_in

Unit: TypeAlias = Literal["percent", "per_mille", "months", "monthly"]

_LIFE = {term.column: term.headers for term in LIFE_TERMS}
_LIFE["conditions"] += ", condition, medical condition, health conditions, health condition, impairment"
_LIFE["extra_rate"] += ", extra death rate"
# The table holds this within a life's conditions.
_LIFE["years_since"] = "years since, years since diagnosis, years since onset, since diagnosis, since onset"
_FIRST_LIFE = (
    "annuitant, policyholder, member, pensioner, insured, life, life 1, first life, assicurato, "
    "versicherter, versicherte person, vp, rentner, assure, rentier, primary"
)
_SECOND_LIFE = (
    "dependant, dependent, spouse, partner, life 2, second life, survivor, coniuge, reversionario, "
    "seconda testa, ehepartner, ehegatte, ehegatten, hinterbliebener, hinterbliebene, hinterbliebenen, "
    "conjoint, reversataire, joint, widow"
)
_SHARE = "fraction, share, proportion, percent, percentage, pct, quota, anteil, part, taux"
_PENSION = "pension, benefit, annuity, income, annual pension"
_POLICY = {
    # Of several ids, the one that comes first here is taken.
    "policy_id": "policy id, policy number, policy no, policy ref, policy reference, policy, pol id, pol no, "
    "numero polizza, n polizza, nr polizza, id polizza, polizza, policennummer, policen nr, police nr, "
    "versicherungsnummer, versicherungsscheinnummer, vertragsnummer, vertrags nr, vertrag, numero de police, "
    "no de police, n de police, police, numero de contrat, no de contrat, n de contrat, contrat, "
    "contract id, contract number, contract, member id, member number, id, identifiant, point id, reference",
    "monthly_benefit": "monthly benefit, monthly annuity, monthly pension, monthly income, monthly amount, "
    "monthly payment, benefit monthly, pension monthly, annuity monthly, benefit per month, "
    "pension per month, rendita mensile, pensione mensile, monatsrente, monatliche rente, rente monatlich, "
    "rente mensuelle",
    "timing": "timing, payment timing, tipo di rata, anticipata posticipata, zahlungszeitpunkt, falligkeit, "
    "terme de paiement",
    **{term.column: term.headers for term in (*GROUP_TERMS, *ANNUITY_TERMS, *DERIVED_TERMS)},
    "dependant_multiplier": "dependant rating, spouse rating",
    # The table has none of the rest. They settle its other columns.
    "has_dependant": "has dependant, dependant present, has spouse, joint life",
    "escalation_type": "escalation type, indexation type, escalation basis",
    "protection_basis": "protection basis, vp basis, value protection basis",
    "dependant_benefit": "dependant benefit, contingent spouse pension, reversionary pension",
    "normal_retirement_date": "normal retirement date, nrd, normal pension date",
    "leaving_date": "leaving date, date of leaving, date left, dol, date of leaving service",
    "form": "form, annuity form, form of annuity, form of payment, benefit form, payout option, annuity type",
    "married": "married, marital status",
    "dead": "dead, deceased, died",
}
# These count only where no other header stands for their column.
_LOOSE = {
    "issue_date": "start date",
    "death_date": "date died, date deceased, deceased date",
    "leaving_date": "date left service, left service, date left scheme, date left employment, "
    "service end date, leave date",
    "guarantee_years": "gtee, gtee period",
    "revaluation": "reval, reval in deferment, revaluation in deferment",
    "has_dependant": "joint, single or joint, single joint",
    "escalation": "increase, increases, pension increases, increase in payment, increases in payment",
    "escalation_type": "increase type, increase basis, pension increase type, type of increase",
}
# Spelt out in a header of several words that isn't known as it stands.
_SHORT_FORMS = {
    "member": "mem|memb|mbr",
    "policy": "pol",
    "number": "num|nbr",
    "spouse": "sp|sps|spse",
    "dependant": "dep",
    "pension": "pen|pens",
    "amount": "amt",
    "annual": "ann",
    "monthly": "mthly|mnthly",
    "date": "dt|dte",
    "retirement": "ret",
    "service": "svc|serv",
    "escalation": "esc",
    "increase": "incr",
    "guarantee": "guar|gtee",
    "sex": "m ?/ ?f|f ?/ ?m|male ?/ ?female",
}
# Headers whose meaning differs between insurers, by the columns that they may mean.
_AMBIGUOUS = {
    ("risk_class", "multiplier"): "rating",
    ("term_years", "duration_years"): "durata, dauer, laufzeit, duree",
}

RATES, PERIODS = columns_of("rate"), (*columns_of("years"), "years_since", "dependant_years_since")
CONDITIONS, EXTRA_RATES = ("conditions", "dependant_conditions"), ("extra_rate", "dependant_extra_rate")
DATES = (*columns_of("date"), "normal_retirement_date", "leaving_date")
RISES = ("escalation", "floor", "cap", "revaluation", "revaluation_floor", "revaluation_cap")
# A part of a row's pension. A file may have several.
TRANCHE = "tranche"
_STOP_WORDS = frozenset(re.split(" ", "of the in s di del della dell de du des d la l en der"))
_MONTHS = r"months?|mths?|mesi|monaten?|mois"
_YEARS = r"years?|yrs?|anni|jahren?|ans|annees"
_PERCENT = r"percent|percentage|pct|percento|percentuale|prozent|pourcent|pourcentage|permille|promille"
_MONEY = rf"(?:{CURRENCY.lower()}|euros)"
_A_YEAR = r"(?:pa|peryear|perannum|ayear|annual|yearly|annu[ao]|projahr|jahrlich|paran|annuel|annuelle)"
_DAY_FIRST, _MONTH_FIRST = r"(?:dd|gg|tt|jj)mm(?:yyyy|aaaa|jjjj)", "mmddyyyy"
# A header's prefix or suffix: the pattern, the columns that it suits, and the unit that it states.
_AFFIXES: tuple[tuple[str, tuple[str, ...], Unit | None], ...] = (
    (_MONTHS, PERIODS, "months"),
    (_YEARS, PERIODS, None),
    (_PERCENT, RATES, None),
    ("per(?:1000|thousand)", EXTRA_RATES, None),
    (_MONEY, (*columns_of("amount"), "monthly_benefit", "dependant_benefit"), None),
    (
        f"{_MONEY}?{_A_YEAR}{_MONEY}?",
        ("benefit", "current_benefit", "dependant_benefit", "yearly_premium"),
        None,
    ),
    (f"(?:{_PERCENT})?{_A_YEAR}(?:{_PERCENT})?", RISES, None),
    (f"{_DAY_FIRST}|{_MONTH_FIRST}|yyyymmdd", DATES, None),
    ("m[fw]|hf|fm", ("sex", "dependant_sex"), None),
    ("yn|yesno", (*columns_of("flag"), "has_dependant", "married", "dead"), None),
)


class Meaning(NamedTuple):
    """What a header stands for. Of two names for a column, the lower `rank` is the more usual.

    One that `is_loose` gives way to any other.
    """

    column: str
    unit: Unit | None = None
    rank: int = 0
    is_loose: bool = False
    benefit_is: BenefitIs | None = None
    increase: Increase | None = None


def _key(header: Cell) -> str:
    parts = words(header)
    # In initials, such as D.O.B., no letter is a word of its own.
    are_initials = len(parts) > 2 and all(len(word) == 1 for word in parts)
    return _fold_umlauts("".join(word for word in parts if are_initials or word not in _STOP_WORDS))


def spelt_out(header: str) -> str:
    """`Sp. D.O.B.` as `spouse dob`."""
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)).replace("_", " ")
    text = re.sub(r"(?<![\w'’])(?:[a-z][./ ]){2,}[a-z]\b", lambda initials: key(initials[0]), text)
    for word, short in _SHORT_FORMS.items() if len(words(text)) > 1 else ():
        text = re.sub(rf"\b(?:{short})\b\.?", f"{word} ", text)
    return " ".join(text.split())


def _fold_umlauts(text: str) -> str:
    """So that `Praemie` is `Prämie`."""
    return text.replace("ae", "a").replace("oe", "o").replace("ue", "u")


@cache
def _known() -> dict[str, Meaning]:
    names = [(name, column) for column, usual in (_LIFE | _POLICY).items() for name in usual.split(", ")]
    for lives, prefix, fields in (
        (_FIRST_LIFE, "", _LIFE),
        (_SECOND_LIFE, "dependant_", _LIFE | {"fraction": _SHARE, "benefit": _PENSION}),
    ):
        for column, usual in fields.items():
            pairs = [(life, name) for life in lives.split(", ") for name in usual.split(", ")]
            names += [(" ".join(both), prefix + column) for pair in pairs for both in (pair, pair[::-1])]
    for life in _SECOND_LIFE.split(", "):
        shares = ("%", "pension %", *(f"pension {share}" for share in _SHARE.split(", ")))
        names += [(f"{life} {share}", "dependant_fraction") for share in shares]
    first_loose = len(names)
    names += [(name, column) for column, usual in _LOOSE.items() for name in usual.split(", ")]
    known: dict[str, Meaning] = {}
    for rank, (name, column) in enumerate(names):
        # These names are already folded. Thousands are made, at the first upload of every process.
        parts, meaning = name.split(), Meaning(column, rank=rank, is_loose=rank >= first_loose)
        for spelling in ([word for word in parts if word not in _STOP_WORDS], parts):
            known.setdefault(_fold_umlauts("".join(spelling)), meaning)
    return known


COLUMNS = (*_LIFE, *_POLICY, *(f"dependant_{name}" for name in _LIFE if name != "multiplier"), TRANCHE)
_PERSON_IDS = [_key(name) for name in _POLICY["life_id"].split(", ")]


def person_rank(header: str) -> int | None:
    """How usual a header is for a person's id, from 0. `Member ID` may be a policy's id as well."""
    names = (_key(header), _key(spelt_out(header[:100])))
    return next((_PERSON_IDS.index(name) for name in names if name in _PERSON_IDS), None)


def is_of_a_second_life(header: str) -> bool:
    text = spelt_out(header[:100])
    return any(life in text for life in (*_SECOND_LIFE.split(", "), "beneficiary", "2"))


def target_of(name: str) -> Meaning | None:
    """What an entry of the column map stands for: as a header would, or `tranche`, or `tranche_lpi_5`."""
    word, _, rest = name.partition("_")
    if word != TRANCHE:
        return meaning_of(name)
    increase = read_increase(rest)
    return Meaning(TRANCHE, increase=increase) if not rest or (increase and increase.is_complete) else None


def meaning_of(header: Cell) -> Meaning | None:
    if not isinstance(header, str) or not 0 < len(header) <= 100:
        return None
    if found := _as_written(header):
        return found
    found = _as_written(text) if (text := spelt_out(header)) != header.lower() else None
    return found and found._replace(is_loose=True)


def _as_written(header: str) -> Meaning | None:
    if found := _by_name(header):
        return found
    if not (pension := pension_in(header)):
        return None
    column = (
        TRANCHE if pension.is_part else "current_benefit" if pension.benefit_is == "current" else "benefit"
    )
    unit: Unit | None = "monthly" if pension.is_monthly else None
    return Meaning(column, unit, len(_known()), not pension.benefit_is, pension.benefit_is, pension.increase)


def _by_name(header: str) -> Meaning | None:
    known, text = _known(), _key(header)
    found = (known.get(text + "%") if "%" in header else None) or known.get(text)
    for cut in range(1, len(text)) if not found else ():
        for name, affix in ((text[:cut], text[cut:]), (text[cut:], text[:cut])):
            for pattern, columns, unit in _AFFIXES if name in known else ():
                if known[name].column in columns and re.fullmatch(_fold_umlauts(pattern), affix):
                    found = found or known[name]._replace(unit=unit)
    if found and found.column not in RATES and _rate_unit(header):
        return None
    if found and found.column == "monthly_benefit":
        return Meaning("benefit", "monthly")
    return found and found._replace(unit=found.unit or unit_in(header, found.column))


def unit_in(header: str, column: str) -> Unit | None:
    """The unit that a header states for `column`, whatever else it says."""
    if column in RATES and (unit := _rate_unit(header)) in ("percent", "per_mille"):
        return unit
    if column in PERIODS and any(re.fullmatch(_MONTHS, word) for word in words(header)):
        return "months"
    return None


def _rate_unit(header: str) -> RateUnit | None:
    """Here the sign is a unit even after a number, as in `Life 2 %`."""
    return "percent" if "%" in header else unit_named(header)


def date_order_in(header: str) -> DateOrder | None:
    text = "".join(words(header))
    return "day_first" if re.search(_DAY_FIRST, text) else "month_first" if _MONTH_FIRST in text else None


def possible_meanings(header: str) -> tuple[str, ...]:
    """The columns between which only the user can choose, for a header such as `Rating`."""
    name = re.sub(rf"\W*(?:{_YEARS}|{_MONTHS})?\W*$", "", folded(header)[:100])
    return next((columns for columns, names in _AMBIGUOUS.items() if name in names.split(", ")), ())
