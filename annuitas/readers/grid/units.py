"""The units in which files give rates, and how headers name them."""

import re
from decimal import Decimal
from typing import Literal

Unit = Literal["decimal", "percent", "per_mille", "basis_points", "per_100000"]

_ZEROS: dict[Unit, int] = {"decimal": 0, "percent": 2, "per_mille": 3, "basis_points": 4, "per_100000": 5}
_PER = r"(?:\b(?:per|pro|pour|je|auf|par)[ _]?|[/x×*] ?)"
_SIGNS: dict[Unit, str] = {
    "per_100000": rf"{_PER}100[ ,.']?000\b",
    "basis_points": rf"\bbps?\b|basis ?p(?:oint|unkt)|{_PER}10[ ,.']?000\b",
    "per_mille": rf"‰|{_PER}(?:mille?|thousand|tausend|1[ ,.']?000)\b|\b1[,.]?000 ?[x×*·]? ?[qm](?:x|\b)",
    # In `80% of S1PMA` the sign is no unit.
    "percent": rf"(?<!\d)(?<!\d )%|{_PER}(?:cent(?:o|age|uale)?|zent|100)\b|\bpct\b",
}


def unit_named(text: str) -> Unit | None:
    """The unit that a header such as `Probabilità di morte (per mille)` names."""
    words = " ".join(text.lower().replace("_", " ").split())
    return next((unit for unit, sign in _SIGNS.items() if re.search(sign, words)), None)


def as_decimal(value: float, unit: Unit) -> float:
    """Moves the decimal point, so that 3.2512‰ gives exactly the same float as 0.0032512."""
    return value if unit == "decimal" else float(Decimal(repr(value)).scaleb(-_ZEROS[unit]))
