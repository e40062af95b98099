"""What a pension column's header may say: when the amount applies, how often it is paid, how it rises."""

import re
from typing import Literal, NamedTuple, TypeAlias

from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.numbers import CURRENCY
from annuitas.readers.portfolios.increases import Increase, read_increase

BenefitIs: TypeAlias = Literal["current", "first_year", "at_leaving"]

_YEAR = r"(?:19|20)?\d\d"
# In the order in which they are taken out of a header.
_PHRASES = {
    "current": r"current|currently|in payment|revalued(?: to date)?|now|today|latest",
    "first_year": r"initial|starting|original|(?:first|1st)[ -]?year(?:'?s)?|"
    r"at (?:date of )?(?:commencement|issue|outset|leaving|dol)",
    "monthly": r"monthly|(?:per|a) month|pc?m",
    "part": rf"(?:pre|post)\W?{_YEAR}|(?:19)?[89]\d ?(?:-|to|/) ?{_YEAR}|gmp|excess|tranche ?\d(?![\d.%]| %)",
    "pension": r"pensions?|benefits?|annuity|income|tranche",
    "total": r"total|gross",
    "yearly": r"annual|yearly|p\.? ?a|per annum|(?:per|a) year",
    "neutral": r"amount|member(?:'?s)?|of",
}
_MONEY = re.compile(rf"[€£$]|\b(?:{CURRENCY.lower()})\b")
# Such a column holds a rate or a grade, and no amount.
_OF_A_PENSION = re.compile(
    r"(?:pension|benefit|annuity|income) (?:increases?|escalation|index|indexation)\b|"
    r"(?:benefit|income) level$|level of"
)


class Pension(NamedTuple):
    """What a header says of its pension. One that `is_part` is a tranche of the row's pension."""

    benefit_is: BenefitIs | None
    is_monthly: bool
    is_part: bool
    increase: Increase | None


def phrases_in(header: str) -> tuple[set[str], str]:
    """The kinds of phrase that a header has, and the rest of it."""
    text = folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]))
    text = re.sub(r"(?<!2)_|_(?!5)", " ", text).replace("’", "'")
    text, signs = _MONEY.subn(" ", text)
    kinds = {"money"} if signs else set()
    for kind, phrase in _PHRASES.items():
        text, found = re.subn(rf"\b(?:{phrase})\b", " ", text)
        if found:
            kinds.add(kind)
    return kinds, re.sub(r"\(\W*\)(?<!%\))", " ", text).strip(" -–:,./")


def pension_in(header: str) -> Pension | None:
    """What a header says, if it is that of a member's pension and every word of it is understood."""
    if not re.search("[a-zA-Z]{3}", header):  # Every cell of the first rows is tried as a header.
        return None
    kinds, rest = phrases_in(header)
    if _OF_A_PENSION.search(folded(header).replace("_", " ")):
        return None
    if {"current", "first_year"} <= kinds or {"monthly", "yearly"} <= kinds:
        return None
    increase = read_increase(rest) if re.search(r"[a-z%]", rest) else None
    if rest:
        # `Pension 50%` is a share.
        if (
            not (increase and increase.is_complete and kinds & {"pension", "part", "money"})
            or increase.rate > 0.2
        ):
            return None
    elif "pension" not in kinds or "part" in kinds or folded(header) == "tranche":
        return None
    return Pension(benefit_is_in(kinds), "monthly" in kinds, bool(increase), increase)


def benefit_is_in(kinds: set[str]) -> BenefitIs | None:
    return "current" if "current" in kinds else "first_year" if "first_year" in kinds else None


def may_be_a_part(header: str, *, beside_parts: bool) -> bool:
    """Whether a header that wasn't understood may be that of a tranche, such as `Pre 97 pension`."""
    kinds, rest = phrases_in(header)
    if re.search(r"spouse|depend|widow|increase|index|rate|date|age|year|%|\b(?:no|number|id)\b", rest):
        return False
    return ("part" in kinds or (beside_parts and "pension" in kinds)) and folded(header) != "tranche"
