"""The words that a policy file's cells may hold, column by column."""

import re
from collections.abc import Callable, Mapping
from enum import IntEnum

import numpy as np

from annuitas.common.arrays import Floats
from annuitas.contracts.terms import DEATH_IN_DEFERMENT, FIRST_DEATH, LAST_DEATH, SEXES, STATUSES, columns_of
from annuitas.readers.grid.cells import folded, read_flag, read_sex, text_of
from annuitas.readers.grid.headers import key, words
from annuitas.readers.grid.numbers import Cell, both_readings


class Status(IntEnum):
    """The table's statuses, and then the kinds of member in force that files tell apart."""

    IN_FORCE, DEAD, LEFT = map(STATUSES.index, ("in_force", "dead", "left"))
    PENSIONER, SURVIVOR, DEFERRED = range(len(STATUSES), len(STATUSES) + 3)


class Form(IntEnum):
    """The forms of annuity that American files name."""

    LIFE, LIFE_AND_CERTAIN, CERTAIN, CASH_REFUND, INSTALMENT_REFUND = range(5)


MALE, FEMALE = SEXES.index("male"), SEXES.index("female")
# These keep codes of their own until the whole file shows what they mean.
LETTER_M, LETTER_H = len(SEXES), len(SEXES) + 1


EMPTY = frozenset(("", "-", "–", "—", ".", "na", "n/a", "n.a.", "null", "none"))


def is_empty(cell: Cell) -> bool:
    return text_of(cell).lower() in EMPTY


def _vocabulary(words: Mapping[int, str]) -> dict[str, int]:
    return {word: value for value, text in words.items() for word in text.split()}


FOR_LIFE = _vocabulary({0: "life forlife lifetime wholelife vitalizia avita lebenslang viager viagere avie"})
_FREQUENCIES = _vocabulary(
    {
        1: "a y annual annually yearly annuale annua annuo jahrlich jaehrlich annuel annuelle",
        2: "h s halfyearly semiannual semiannually semestrale halbjahrlich halbjaehrlich semestriel "
        "semestrielle",
        3: "fourmonthly quadrimestrale quadrimestriel quadrimestrielle",
        4: "q quarterly trimestrale vierteljahrlich vierteljaehrlich quartalsweise trimestriel trimestrielle",
        6: "twomonthly bimestrale zweimonatlich bimestriel bimestrielle",
        12: "m monthly mensile monatlich mensuel mensuelle",
    }
)
_TIMINGS = _vocabulary(
    {
        0: "arrears inarrears arrear posticipata posticipato nachschussig nachschuessig echu termeechu "
        "atermeechu",
        1: "advance inadvance due anticipata anticipato vorschussig vorschuessig aechoir termeaechoir "
        "atermeaechoir davance",
    }
)
_REFUNDS = _vocabulary(
    {
        FIRST_DEATH: "firstdeath first firstlife",
        LAST_DEATH: "lastdeath last lastsurvivor seconddeath",
        DEATH_IN_DEFERMENT: "deathindeferment deferment indeferment deathbeforeretirement",
    }
)
_TRIGGERS = _vocabulary(
    {0: "firstlife primary primarydeath annuitant member contingent", 1: "either eitherdeath eitherlife"}
)
_FORMS = _vocabulary(
    {
        Form.LIFE: "life lifeonly straightlife lifeannuity singlelife jointlife jointandsurvivor "
        "jointsurvivor",
        Form.LIFE_AND_CERTAIN: "lifecertain lifeandcertain certainandlife lifewithperiodcertain "
        "certainandcontinuous",
        Form.CERTAIN: "certain certainonly periodcertain periodcertainonly termcertain annuitycertain",
        Form.CASH_REFUND: "cashrefund lifewithcashrefund",
        Form.INSTALMENT_REFUND: "installmentrefund instalmentrefund lifewithinstallmentrefund",
    }
)
_JOINT = _vocabulary({0: "single singlelife sl", 1: "joint jointlife jl"})
_MARRIED = _vocabulary(
    {
        0: "s d w single unmarried nevermarried divorced widowed widow widower",
        1: "m married civilpartner civilpartnership partner partnered cohabiting separated",
        2: "u unknown notknown",
    }
)
# Of several in one cell, as in `Pensioner (deceased)`, the first here counts.
_STATUSES = {
    Status.DEAD: r"dead|deceased|died|death|decd|decedut[oa]|verstorben|tot|decedee?",
    Status.LEFT: r"^left$|transferred(?! in)|transfer out|tv out|commuted|commutation|surrendered|lapsed|"
    r"cancell?ed|expired|ceased|terminated$|exited|refunded|bought out|no liability|riscattata|estinta|"
    r"storniert|abgefunden|rachete",
    Status.DEFERRED: r"(?<!ex )(?<!from )deferred|def|deferment|preserved|terminated vested|"
    r"vested terminated|differit[oa]|anwarter|aufgeschoben|differee?",
    Status.SURVIVOR: r"widow|widower|spouse|depend[ae]nt|survivor|beneficiary|superstite|witwer?|veuf|veuve",
    Status.PENSIONER: r"pensioner|retired|retiree|annuitant|in ?payment|in pay|pensionat[oa]|in pagamento|"
    r"rentner|retraitee?|en service",
    Status.IN_FORCE: r"in ?force|active|alive|live|living|current|suspended|in vigore|attiv[oa]|aktiv|"
    r"laufend|actif|en cours",
}
# These turn a word's meaning, or say that it is of someone else or of a part.
_QUALIFIED = re.compile(r"\b(?:not|non|part|partly|partial|partially|pending|unknown|nicht)\b")


def _status(cell: Cell) -> int | None:
    text = " ".join(words(cell))[:100]
    found = [status for status, pattern in _STATUSES.items() if re.search(rf"\b(?:{pattern})\b", text)]
    if Status.SURVIVOR in found and Status.DEAD in found:
        # `Widow of deceased member` is alive. In `Deceased, spouse in payment` a liability goes on.
        lives = re.match(r"\w+ of ", text) and not text.startswith("death")
        return Status.SURVIVOR if lives else Status.DEAD if len(text.split()) == 2 else None
    if Status.PENSIONER in found and "commut" in text:  # Most pensioners commuted a part.
        return None
    return found[0] if found and not _QUALIFIED.search(text) else None


def _frequency(cell: Cell) -> float | None:
    numbers = (number for number in both_readings(cell) if number in _FREQUENCIES.values())
    return _FREQUENCIES.get(key(cell)) or next(numbers, None)


def _flag(cell: Cell) -> bool | None:
    return read_flag(re.sub(r"^([01])[.,]0+$", r"\1", text_of(cell)))


def _sex(cell: Cell) -> int | None:
    return {"m": LETTER_M, "h": LETTER_H}.get(folded(cell).rstrip(".")) or SEXES.index(read_sex(cell)) or None


def plain_sexes(codes: Floats, in_the_file: Floats) -> Floats:
    """Places in `SEXES`. M is a woman (mujer) beside H, and unclear if there is an F too."""
    with_h, with_f = ((in_the_file == code).any() for code in (LETTER_H, FEMALE))
    letter_m = (np.inf if with_f else FEMALE) if with_h else MALE
    return np.select([codes == LETTER_M, codes == LETTER_H], [letter_m, MALE], codes)


def _one_of(vocabulary: Mapping[str, int]) -> Callable[[Cell], int | None]:
    return lambda cell: vocabulary.get(key(cell))


# How to read a cell of each column, and what to write in place of one that can't be read.
WORDS: dict[str, tuple[Callable[[Cell], float | None], str]] = {
    **dict.fromkeys(("sex", "dependant_sex"), (_sex, "Write M or F, male or female.")),
    "frequency": (_frequency, "Write 1, 2, 3, 4, 6 or 12 payments a year, or a word such as monthly."),
    "timing": (_one_of(_TIMINGS), "Write advance or arrears."),
    **dict.fromkeys((*columns_of("flag"), "dead"), (_flag, "Write yes or no.")),
    "has_dependant": (lambda cell: _JOINT.get(key(cell), _flag(cell)), "Write yes or no."),
    "married": (
        lambda cell: _MARRIED.get(key(cell), _flag(cell)),
        "Write married, single, divorced or widowed, or unknown.",
    ),
    **dict.fromkeys(
        ("refund_on", "protection_basis"),
        (_one_of(_REFUNDS), "Write first death, last death or death in deferment."),
    ),
    "trigger": (_one_of(_TRIGGERS), "Write first life or either."),
    "form": (
        _one_of(_FORMS),
        "Write life only, life and certain, certain only, cash refund or instalment refund.",
    ),
    "status": (_status, "Write in force, pensioner, deferred, dependant, dead, transferred or commuted."),
}
