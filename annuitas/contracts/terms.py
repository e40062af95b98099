"""The table of terms: a row for each thing that can be said of a policy.

Quotes and groups are read into these columns, policy files are matched to them, a model point has a field
for each of the `ANNUITY_TERMS`, and reports describe a contract in the words given here.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from annuitas.common.frozen import Sex

# A `sex` column holds places in this tuple.
SEXES: tuple[Sex | None, ...] = (None, "male", "female")
# A column of classes, names or ids holds places in a list, or this.
NO_CLASS = -1
STATUSES = ("in_force", "dead", "left")
REFUNDS = ("first_death", "last_death", "death_in_deferment")
FIRST_DEATH, LAST_DEATH, DEATH_IN_DEFERMENT = range(len(REFUNDS))

# Decides how a file's cells are read, and which units its header may name.
Kind = Literal["years", "rate", "amount", "count", "date", "flag", "class", "name", "id", "choice"]


class Term(NamedTuple):
    """One column of a table of policies."""

    column: str
    path: str  # its field in a `Group`, or "" if only files have it
    kind: Kind
    default: np.generic  # stands for "not given", and gives the column its type
    headers: str  # the usual ones in a file, in English, Italian, German and French
    wording: str = ""  # for reports, where it isn't the default: `{value}`, or `{percent}` for a rate
    choices: tuple[Any, ...] = ()  # the field's values, if the column holds places among them

    @property
    def is_of_the_dependant(self) -> bool:
        return "dependant" in self.path.split(".")


_ZERO, _ONE, _NO_END, _NO_NUMBER = np.array([0, 1, np.inf, np.nan])
_NO_DATE, _NO_CLASS, _NO_NAME = np.datetime64("NaT", "D"), np.int16(NO_CLASS), np.int32(NO_CLASS)

# fmt: off
LIFE_TERMS = (
    Term("age", "life.age", "years", _NO_NUMBER,
         "age, current age, attained age, age now, exact age, eta, eta attuale, eta raggiunta, alter, "
         "aktuelles alter, erreichtes alter, lebensalter, age actuel, age atteint",
         "Age {value:g}"),
    Term("birth_date", "life.birth_date", "date", _NO_DATE,
         "birth date, date of birth, dob, born, birthday, data di nascita, nato il, geburtsdatum, geb datum, "
         "geburtstag, geboren, date de naissance, ne le",
         "Born {value}"),
    Term("sex", "life.sex", "choice", np.int8(0), "sex, gender, sesso, genere, geschlecht, sexe, genre",
         "{value}", SEXES),
    Term("risk_class", "life.risk_class", "class", _NO_CLASS,
         "risk class, class, underwriting class, rating class, risk group, classe, classe di rischio, "
         "risikoklasse, klasse, risikogruppe, classe de risque"),
    Term("multiplier", "life.multiplier", "rate", _ONE,
         "multiplier, mortality multiplier, rating multiplier, mortality factor, moltiplicatore, "
         "moltiplicatore di mortalita, multiplikator, sterblichkeitsfaktor, multiplicateur, "
         "multiplicateur de mortalite, coefficient de mortalite, rating factor",
         "mortality × {value:g}"),
    Term("life_expectancy", "life.life_expectancy", "years", _NO_NUMBER,
         "life expectancy, speranza di vita, aspettativa di vita, lebenserwartung, restlebenserwartung, "
         "esperance de vie",
         "expected to live {value:g} years"),
    Term("extra_rate", "life.extra_rate", "rate", _ZERO, "extra rate, extra mortality rate, flat extra",
         "an extra death rate of {percent}"),
    Term("half_life", "life.half_life", "years", _NO_END, "half life", "halving in {value:g} years"),
    Term("conditions", "life.conditions", "name", _NO_NAME, "conditions, medical conditions, impairments",
         "with {value}"),
)

GROUP_TERMS = (
    Term("count", "count", "count", _ONE,
         "count, policy count, number of policies, no of policies, policies, lives, number of lives, "
         "pols if init, numero di polizze, numero di teste, teste, anzahl, stuckzahl, nombre, effectif, "
         "nombre de polices, nombre de contrats"),
    Term("benefit", "benefit", "amount", _NO_NUMBER,
         "benefit, annuity, pension, income, annuity amount, benefit amount, pension amount, annual benefit, "
         "annual annuity, annual pension, annual income, annual amount, annual payment, yearly benefit, "
         "yearly annuity, yearly pension, yearly income, rendita, rendita annua, rendita annuale, "
         "importo rendita, prestazione, prestazione annua, pensione, pensione annua, rente, jahresrente, "
         "jahrliche rente, leistung, jahresleistung, rentenbetrag, rentenhohe, rente annuelle, "
         "montant de la rente, arrerage annuel, arrerages annuels, prestation, prestation annuelle"),
    Term("current_benefit", "current_benefit", "amount", _NO_NUMBER,
         "current benefit, current pension, current annuity, current income"),
    Term("premium", "premium", "amount", _NO_NUMBER,
         "premium, single premium, purchase price, premio, premio unico, einmalbeitrag, einmalpramie, "
         "pramie, beitrag, prime, prime unique, capital constitutif"),
    Term("yearly_premium", "yearly_premium", "amount", _ZERO,
         "yearly premium, annual premium, premium annual, premium yearly, premium pa, premium per year, "
         "beitrag pa, premio annuo, premio annuale, jahresbeitrag, jahrespramie, prime annuelle, "
         "cotisation annuelle"),
    Term("duration_years", "duration_years", "years", _ZERO,
         "duration, duration in force, time in force, in force, years in force, since issue, "
         "years since issue, policy duration, antidurata, durata trascorsa, anni trascorsi, "
         "abgelaufene dauer, bestandsdauer, anciennete, duree ecoulee",
         "{value:g} years since issue"),
    Term("issue_date", "", "date", _NO_DATE,
         "issue date, date of issue, issued, inception date, commencement date, purchase date, "
         "policy start date, data di emissione, data di decorrenza, decorrenza, data effetto, "
         "vertragsbeginn, versicherungsbeginn, abschlussdatum, date d effet, date de souscription, "
         "date d emission"),
    Term("priced_as", "priced_as", "class", _NO_CLASS,
         "priced as, pricing class, classe tariffaria, tarifklasse, classe tarifaire"),
    Term("life_id", "life_id", "id", _NO_NAME,
         "life id, person id, member id, member number, member no, member ref, member reference, "
         "membership number, membership no, matricola, mitgliedsnummer, personalnummer, matricule, "
         "ni number, ni no, nino, national insurance number, ssn, codice fiscale"),
    Term("status", "", "choice", np.int8(0),
         "status, member status, membership status, policy status, pension status, member type, "
         "stato, statut",
         choices=STATUSES),
    Term("death_date", "", "date", _NO_DATE,
         "death date, date of death, dod, data di decesso, data di morte, sterbedatum, todesdatum, "
         "date de deces"),
    Term("retirement_date", "", "date", _NO_DATE,
         "retirement date, date of retirement, date retired, dor, pension start date, "
         "pension commencement date, date pension commenced, income start date, annuity start date, "
         "data di pensionamento, rentenbeginn, date de retraite"),
)

ANNUITY_TERMS = (
    Term("frequency", "annuity.frequency", "choice", np.int8(1),
         "frequency, freq, payment frequency, payments per year, payments a year, frequenza, rateazione, "
         "frazionamento, periodicita, zahlweise, zahlungsweise, rentenzahlweise, frequenz, frequence, "
         "periodicite, fractionnement"),
    Term("advance", "annuity.timing", "flag", np.False_,
         "advance, paid in advance, anticipata, vorschussig, a echoir", choices=("arrears", "advance")),
    Term("deferred_years", "annuity.deferred_years", "years", _ZERO,
         "deferred, deferment, deferral, deferred period, deferment period, deferral period, differimento, "
         "periodo di differimento, aufschubzeit, aufschub, aufschubdauer, differe, duree du differe",
         "{value:g}-year deferment"),
    Term("term_years", "annuity.term_years", "years", _NO_END,
         "term, annuity term, payment term, durata della rendita, temporaneita, rentendauer, "
         "rentenzahlungsdauer, leistungsdauer, duree de la rente, duree de service",
         "{value:g}-year term"),
    Term("guarantee_years", "annuity.guarantee_years", "years", _ZERO,
         "guarantee, guaranteed, guarantee period, guaranteed period, guarantee term, certain period, "
         "period certain, garanzia, periodo di garanzia, periodo certo, anni certi, garantie, garantiezeit, "
         "rentengarantiezeit, annuites garanties, periode garantie, duree de garantie, certain",
         "{value:g}-year guarantee"),
    Term("escalation", "annuity.escalation", "rate", _ZERO,
         "escalation, escalation rate, indexation, indexation rate, increase rate, annual increase, "
         "pension increase, cola, cola rate, rivalutazione, tasso di rivalutazione, indicizzazione, dynamik, "
         "rentendynamik, rentensteigerung, revalorisation, taux de revalorisation, taux d indexation",
         "escalating at {percent}"),
    Term("proportion", "annuity.proportion", "flag", np.False_,
         "proportion, with proportion, rateo, rateo finale, anteilig, prorata, prorata deces",
         "with proportion"),
    Term("value_protection", "annuity.value_protection", "rate", _ZERO,
         "value protection, vp, capital protection, controassicurazione, beitragsruckgewahr, kapitalschutz, "
         "contre assurance",
         "{percent} value protection"),
    Term("dependant_fraction", "annuity.dependant.fraction", "rate", _ZERO,
         "reversion, reversion rate, reversionary, reversibilita, percentuale di reversibilita, "
         "aliquota di reversibilita, hinterbliebenensatz, witwenrentensatz, taux de reversion",
         "{percent} to a dependant"),
    Term("overlap", "annuity.dependant.overlap", "flag", np.False_,
         "overlap, with overlap, sovrapposizione, uberlappung, chevauchement", "with overlap"),
    Term("refund_on", "annuity.refund_on", "choice", np.int8(0), "refund on", "refund on {value}", REFUNDS),
)

# A model point holds what follows from these on a basis.
DERIVED_TERMS = (
    Term("retirement_age", "annuity.retirement_age", "years", _NO_NUMBER,
         "retirement age, normal retirement age, nra, normal pension age, npa, pension age, "
         "eta di pensionamento, eta pensionabile, renteneintrittsalter, rentenalter, age de la retraite",
         "from age {value:g}"),
    Term("index", "annuity.indexation.index", "name", _NO_NAME,
         "index, inflation index, increase index, escalation index, indice", "rising with {value}"),
    Term("floor", "annuity.indexation.floor", "rate", -_NO_END,
         "floor, increase floor, escalation floor, index floor, minimum increase, min increase",
         "by at least {percent}"),
    Term("cap", "annuity.indexation.cap", "rate", _NO_END,
         "cap, increase cap, escalation cap, index cap, maximum increase, max increase",
         "by at most {percent}"),
    Term("revaluation", "annuity.revaluation", "rate", _ZERO,
         "revaluation, revaluation rate, revaluation in deferment, deferred revaluation, "
         "increase in deferment",
         "revalued at {percent} in the deferment"),
    Term("revaluation_index", "annuity.revaluation.index", "name", _NO_NAME,
         "revaluation index, revaluation type, revaluation basis",
         "revalued with {value} in the deferment"),
    Term("revaluation_floor", "annuity.revaluation.floor", "rate", -_NO_END, "revaluation floor",
         "by at least {percent}"),
    Term("revaluation_cap", "annuity.revaluation.cap", "rate", _NO_END, "revaluation cap",
         "by at most {percent}"),
    Term("trigger", "annuity.dependant.trigger", "choice", np.int8(0), "trigger, reduction trigger",
         "falling on {value} death", ("first_life", "either")),
    Term("probability", "annuity.dependant.probability", "rate", _NO_NUMBER,
         "probability, dependant probability, spouse probability, proportion married, probability married",
         "with a {percent} chance of a dependant"),
)
# fmt: on

# A file's headers for these are a life's, beside a word for the dependant.
DEPENDANT_TERMS = tuple(
    term._replace(column=f"dependant_{term.column}", path=f"annuity.dependant.{term.path}", headers="")
    for term in LIFE_TERMS
)

TERMS = {
    term.column: term
    for term in (*LIFE_TERMS, *GROUP_TERMS, *ANNUITY_TERMS, *DERIVED_TERMS, *DEPENDANT_TERMS)
}
DEFAULTS = {column: term.default for column, term in TERMS.items()}

# The date that may stand in place of each number of years.
DATES_FOR_YEARS = {
    "age": "birth_date",
    "dependant_age": "dependant_birth_date",
    "duration_years": "issue_date",
}


def columns_of(*kinds: Kind) -> tuple[str, ...]:
    return tuple(column for column, term in TERMS.items() if term.kind in kinds)
