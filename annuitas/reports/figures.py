"""Numbers as people read them. An estimate keeps no more digits than its standard error supports."""

import math
from collections.abc import Sequence
from typing import Literal

# `plain` is for years, ages and text, and `number` for parameters. `given` is for an amount that was chosen,
# and `level` for such a share.
Form = Literal["plain", "count", "given", "amount", "share", "level", "number"]

MISSING = "–"
_DIGITS = {"amount": 5, "share": 3, "number": 4}
_MOST_DIGITS = 7
_WRITTEN_OUT = range(-4, 13)  # powers of ten
_WORDS = {6: " million", 9: " billion", 12: " trillion"}


def power_of_ten(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def written(value: float | str | None, form: Form = "number", largest: float = 0) -> str:
    return estimate(value, None, form, largest)[0]


def estimate(
    value: float | str | None, error: float | None, form: Form, largest: float = 0
) -> tuple[str, str]:
    """A value and its error. Values that share a `largest`, as in a column, are rounded alike."""
    if value is None or isinstance(value, str):
        return MISSING if value is None else value, ""
    if form in ("plain", "count", "given", "level"):
        exact = {"plain": f"{value:.10g}", "count": f"{round(value):,}", "level": f"{100 * value:.8g}%"}
        return with_minus(exact.get(form, f"{value:,.12g}")), ""
    factor, suffix = (100, "%") if form == "share" else (1, "")
    power = power_of_ten(factor * max(abs(value), largest, error or 0))
    if power in _WRITTEN_OUT:
        digits = _DIGITS[form] - (form == "amount" and power == 3)  # Thousands need no decimal.
        place = min(power + 1 - digits, -2 if form == "share" else 0)
        return _rounded(factor * value, factor * (error or 0), power, place, suffix)
    return _scaled(factor * value, factor * (error or 0), power, with_minus(f"e{power}{suffix}"))


def headline(value: float | None, error: float | None, form: Form) -> tuple[str, str]:
    """The same, with large amounts in words."""
    power = power_of_ten(value or 0) // 3 * 3
    if value and form == "amount" and power in _WORDS:
        return _scaled(value, error or 0, power, _WORDS[power])
    return estimate(value, error, form)


def percent(value: float) -> str:
    """A rate that was given, with all its digits."""
    return written(value, "level")


def counted(count: float, one: str, many: str = "") -> str:
    return f"{written(count, 'count')} {one if count == 1 else many or one + 's'}"


def share_sentence(ratio: float | None, whole: str) -> str:
    """To follow another sentence. Empty where there is no ratio."""
    return "" if ratio is None else f" It is {written(ratio, 'share')} of {whole}."


def listed(values: Sequence[float], form: Form = "plain", most: int = 8) -> str:
    if len(values) > most:
        return f"{len(values)} values, from {written(min(values), form)} to {written(max(values), form)}"
    return ", ".join(written(value, form) for value in values)


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}."


def when(time: int) -> str:
    return f"in {counted(time, 'year')}" if time else "now"


def _scaled(value: float, error: float, power: int, suffix: str) -> tuple[str, str]:
    unit = 10.0 ** max(power, -300)
    digits = power_of_ten(value / unit)
    return _rounded(value / unit, error / unit, max(digits, 0), max(digits, 0) - 3, suffix)


def _rounded(value: float, error: float, power: int, place: int, suffix: str) -> tuple[str, str]:
    """`place` is the power of ten of the last digit, unless the error sets it."""
    finest = min(place, power + 1 - _MOST_DIGITS)
    # A smaller error is floating-point noise, on a figure that isn't random.
    is_estimate = error >= 10.0**finest
    if is_estimate:
        # An error that starts with 1 or 2 keeps a second digit.
        place = max(power_of_ten(error / 3), finest)

    def text(number: float) -> str:
        if not number:
            return "0%" if "%" in suffix else "0"
        return with_minus(f"{round(number, -place):z,.{max(-place, 0)}f}{suffix}")

    return text(value), text(error) if is_estimate else ""


def with_minus(text: str) -> str:
    return text.replace("-", "−")
