"""`annuitas quote`: one price, from flags or a request file, in this process or from a service."""

import json
import re
from argparse import ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from decimal import Decimal
from typing import Any

from service.commands import AddCommand
from service.commands.client.documents import Document, add_shared_flags, read_request
from service.commands.client.failures import EXIT_CODES, CommandError, Exit, with_exit_code
from service.commands.client.printing import show

_DESCRIPTION = """Find the income that a premium buys, or the premium that an income costs.
No server is needed. Flags take the place of the same fields in FILE.
Write rates and shares as 0.03 or 3%."""
_EXAMPLES = """examples:
  annuitas quote --basis frailty-italy --age 65 --risk-class G2 --premium 100000
  annuitas quote --basis underwriting-example --age 67 --sex male --premium 100000 \\
      --conditions smoker,cancer:2 --index rpi --floor 0 --cap 5% --dependant-fraction 50%
  annuitas quote quotes.json --interest 2.5% --json"""


def _rate(text: str) -> float:
    try:
        return float(Decimal(text[:-1]) / 100 if text.endswith("%") else text)
    except (ArithmeticError, ValueError):
        raise ArgumentTypeError(f"give a number such as 0.03 or 3%, not {text!r}") from None


def _name_or_object(text: str) -> Any:
    try:
        return json.loads(text) if text.lstrip().startswith("{") else text
    except (ValueError, RecursionError) as error:
        raise ArgumentTypeError(f"this isn't valid JSON: {error}") from None


def _conditions(text: str) -> list[Any]:
    conditions: list[Any] = []
    for part in filter(str.strip, re.split(r";|,(?!\d)", text)):
        name, colon, years = map(str.strip, part.partition(":"))
        try:
            conditions.append({"name": name, "years_since": float(years)} if colon else name)
        except ValueError:
            raise ArgumentTypeError(f"give the years since as in cancer:2.5, not {part!r}") from None
    return conditions


_NAME: dict[str, Any] = {"metavar": "NAME"}
_MODEL = {"type": _name_or_object, "metavar": "NAME"}
_DATE = {"metavar": "DATE"}
_SEX = {"choices": ("female", "male")}
_TIMING = {"choices": ("arrears", "advance")}
_ROUNDING = {"choices": ("nearest", "down")}
_WHOLE = {"type": int, "metavar": "N"}
_NUMBER = {"type": float, "metavar": "X"}
_YEARS = {"type": float, "metavar": "YEARS"}
_RATE = {"type": _rate, "metavar": "RATE"}
_SWITCH = {"action": "store_const", "const": True}
_CONDITIONS = {"type": _conditions, "action": "extend", "metavar": "LIST"}
_REFUND = {"choices": ("first_death", "last_death", "death_in_deferment")}
_TRIGGER = {"choices": ("first_life", "either")}
_DEPENDANT, _REVALUATION = "/annuity/dependant/life", "/annuity/revaluation"

# For each heading of the help: the flag, the pointer of its field, its kind, and its help.
_FLAGS: dict[str, list[tuple[str, str, dict[str, Any], str]]] = {
    "basis": [
        ("--basis", "/basis", _NAME, "a built-in basis such as frailty-italy; with --url, any published one"),
        ("--mortality", "/basis/mortality", _MODEL, "soa:2585, lee-carter-uk, or any mortality as JSON"),
        ("--interest", "/basis/interest", _RATE, "the yearly effective rate, in place of the basis's"),
        ("--spread", "/basis/spread", _RATE, "added to every spot rate, in place of the basis's"),
        (
            "--year-rounding",
            "/basis/year_rounding",
            _ROUNDING,
            "nearest follows the birth date; down is release 1's rule",
        ),
        ("--start-date", "/start_date", _DATE, "the date of time 0, as 2027-01-31"),
    ],
    "life": [
        ("--age", "/life/age", _YEARS, "the exact age, which may be fractional"),
        ("--birth-date", "/life/birth_date", _DATE, "in place of --age, with --start-date"),
        ("--sex", "/life/sex", _SEX, "needed where the mortality is by sex"),
        ("--risk-class", "/life/risk_class", _NAME, "a class of the basis (default: the whole population)"),
        ("--multiplier", "/life/multiplier", _NUMBER, "scales this life's death rates"),
        ("--life-expectancy", "/life/life_expectancy", _YEARS, "years to live, in place of --multiplier"),
        (
            "--conditions",
            "/life/conditions",
            _CONDITIONS,
            "the basis's, with any years since: smoker,cancer:2",
        ),
        ("--extra-rate", "/life/extra_rate", _RATE, "added to this life's yearly death rate"),
        ("--half-life", "/life/half_life", _YEARS, "in which --extra-rate halves (default: it lasts)"),
    ],
    "contract": [
        ("--frequency", "/annuity/frequency", _WHOLE, "payments a year: 1, 2, 3, 4, 6 or 12 (default: 1)"),
        ("--timing", "/annuity/timing", _TIMING, "when each period is paid (default: arrears)"),
        ("--deferred-years", "/annuity/deferred_years", _YEARS, "until the income starts"),
        (
            "--retirement-age",
            "/annuity/retirement_age",
            _YEARS,
            "when it starts, in place of --deferred-years",
        ),
        ("--term-years", "/annuity/term_years", _YEARS, "of income (default: for life)"),
        ("--guarantee-years", "/annuity/guarantee_years", _YEARS, "of income that is paid even after death"),
        ("--proportion", "/annuity/proportion", _SWITCH, "pay a last instalment up to the death"),
        ("--value-protection", "/annuity/value_protection", _RATE, "the premium's share that is protected"),
        ("--refund-on", "/annuity/refund_on", _REFUND, "when value protection pays (default: first_death)"),
    ],
    "increases": [
        ("--escalation", "/annuity/escalation", _RATE, "the income's yearly growth"),
        ("--index", "/annuity/indexation/index", _NAME, "an index of the basis, in place of --escalation"),
        ("--floor", "/annuity/indexation/floor", _RATE, "the least yearly rise with --index"),
        ("--cap", "/annuity/indexation/cap", _RATE, "the greatest"),
        ("--revaluation", "/annuity/revaluation", _RATE, "the yearly rise until the income starts"),
        ("--revaluation-index", "/annuity/revaluation/index", _NAME, "an index, in place of --revaluation"),
        ("--revaluation-floor", "/annuity/revaluation/floor", _RATE, "the least yearly rise with that index"),
        ("--revaluation-cap", "/annuity/revaluation/cap", _RATE, "the greatest"),
    ],
    "dependant": [
        ("--dependant-fraction", "/annuity/dependant/fraction", _RATE, "their share of the income"),
        ("--overlap", "/annuity/dependant/overlap", _SWITCH, "pay them alongside a running guarantee"),
        ("--trigger", "/annuity/dependant/trigger", _TRIGGER, "whose death lowers it (default: first_life)"),
        ("--dependant-probability", "/annuity/dependant/probability", _RATE, "that there is such a person"),
    ],
    "amount (give one)": [
        ("--premium", "/premium", _NUMBER, "the single premium, to find the income from"),
        ("--benefit", "/benefit", _NUMBER, "the first year's income, to find the premium from"),
    ],
    "output": [
        ("--cash-flows", "/cash_flows", _SWITCH, "also list the expected payments"),
        ("--reference", "/reference", {"metavar": "TEXT"}, "your own name for it, which the result repeats"),
    ],
}
_FLAGS["dependant"] += [
    (flag.replace("--", "--dependant-"), pointer.replace("/life", _DEPENDANT, 1), kind, f"as {flag}")
    for flag, pointer, kind, _ in _FLAGS["life"]
]
FLAG_AT = {pointer: flag for flags in _FLAGS.values() for flag, pointer, *_ in flags}
# A flag for one of a pair takes the place of the file's other.
_PAIRS = (
    ("premium", "benefit"),
    ("age", "birth_date"),
    ("multiplier", "life_expectancy"),
    ("deferred_years", "retirement_age"),
    ("escalation", "indexation"),
)
_ALTERNATIVES = {one: other for pair in _PAIRS for one, other in (pair, pair[::-1])}


def add_command(add: AddCommand) -> None:
    command = add(
        "quote",
        help="price one annuity, with or without a service",
        usage="%(prog)s [FILE] [flags]",
        description=_DESCRIPTION,
        epilog=f"{_EXAMPLES}\n\n{EXIT_CODES}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    command.add_argument("file", metavar="FILE", nargs="?", help="a request as JSON, or - for standard input")
    command.add_argument("--url", help="ask this service, which also knows its stored bases and tables")
    add_shared_flags(command)
    for heading, flags in _FLAGS.items():
        group = command.add_argument_group(heading)
        for flag, pointer, kind, text in flags:
            group.add_argument(flag, dest=pointer, help=text, **kind)
    flag_at = FLAG_AT | {"/basis/extends": "--basis", "/life": "--age", _DEPENDANT: "--dependant-age"}
    command.set_defaults(run=with_exit_code(_quote, flag_at))


def _quote(options: Namespace) -> None:
    request = _request(options)
    if options.url is None:
        result = _price_locally(request)
    else:
        from service.commands.client.connection import Connection

        service = Connection(options.url, options.key)
        result = service.read(service.post("/v1/quotes", request))
    show(result, as_json=options.json)


def _request(options: Namespace) -> Document:
    request = {} if options.file is None else read_request(options.file)
    given = {pointer: value for pointer in FLAG_AT if (value := getattr(options, pointer)) is not None}
    if _REVALUATION in given and any(pointer.startswith(f"{_REVALUATION}/") for pointer in given):
        raise CommandError(Exit.REFUSED, "Give --revaluation as a rate, or --revaluation-index, not both.")
    for pointer, value in given.items():
        parent, place = request, ""
        for field in pointer.split("/")[1:]:
            other = _ALTERNATIVES.get(field)
            if other and not any(f"{each}/".startswith(f"{place}/{other}/") for each in given):
                parent.pop(other, None)
            if (place := f"{place}/{field}") == pointer:
                parent[field] = value
            else:
                parent[field] = _as_object(field, parent.get(field))
                parent = parent[field]
    return request


def _as_object(field: str, value: Any) -> Document:
    """The file's value of a field within which a flag sets another."""
    if field == "basis" and (isinstance(value, str) or (isinstance(value, dict) and "digest" in value)):
        return {"extends": value}
    if value is None or (field == "revaluation" and isinstance(value, int | float)):
        return {}
    if not isinstance(value, dict):
        raise CommandError(Exit.REFUSED, f"`{field}` must be an object in the file.")
    return value


def _price_locally(request: Document) -> Document:
    from pydantic import ValidationError

    from annuitas.common.compiled import instead_of_compiling
    from annuitas.common.interpreted import interpreted
    from annuitas.errors import InputError, faults_of
    from annuitas.studies.quote import Quote

    try:
        # One quote takes less time in plain Python than loading its kernels would, let alone compiling them.
        with instead_of_compiling(interpreted):
            return Quote.model_validate(request).run().model_dump(mode="json")
    except ValidationError as error:
        faults = faults_of(error, request)
    except InputError as error:
        faults = error.faults
    raise CommandError(Exit.REFUSED, faults[0].detail, (fault.model_dump() for fault in faults))
