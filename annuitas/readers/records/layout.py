"""Which of the columns in a file of records holds what."""

import re
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise

from annuitas.readers.grid.cells import folded
from annuitas.readers.grid.files import Grid
from annuitas.readers.grid.headers import words
from annuitas.readers.limits import quoted
from annuitas.readers.portfolios.column_map import IGNORE
from annuitas.readers.portfolios.header import Layout, Source, column_name, read_header
from annuitas.readers.portfolios.names import Meaning, meaning_of, spelt_out
from annuitas.readers.records.columns import read_death

FACTOR = "factor"
# Beside a policy file's names. Of several ids, the one that comes first here is taken.
_HEADERS = {
    "entry_date": "entry date, entered, entry, exposure start, exposure start date, observation start, "
    "observed from, date in, data ingresso, data entrata, eintrittsdatum, eintritt, date entree",
    "exit_date": "exit date, exited, exit, exposure end, exposure end date, observation end, observed to, "
    "observed until, date out, censoring date, end date, leaving date, date left, data uscita, "
    "austrittsdatum, austritt, date sortie",
    "death_date": "died on, data decesso, data morte, todestag, date deces",
    "entry_age": "entry age, age in, start age, eta ingresso, eintrittsalter, age entree",
    "exit_age": "exit age, age out, end age, eta uscita, austrittsalter, age sortie",
    "died": "death, is dead, death flag, death indicator, event, deceduto, decesso, verstorben, gestorben, "
    "decede, deces",
    "issue_age": "issue age, selection age, commencement age",
    "issue_date": "issue date, commencement date, start date",
    "id": "life id, person id, member id, id",
    "benefit": "benefit, current benefit, current pension, amount",
}
# These count only where no other header stands for their column, nor for the entry in place of an issue.
_LOOSE = {
    "issue_date": "benefit commencement date, bcd, benefit start date, annuity starting date, "
    "annuity commencement date, date pension started, date commenced, payment start date, first payment date",
    "exit_date": "date ceased, cessation date, date pension ceased, pension end date, benefit end date",
    "id": "participant id, participant number, participant no, pensioner id, pensioner number, pensioner no, "
    "employee id, employee number, employee no, payroll number, payroll no",
}
_OF_POLICIES = {name: name for name in ("birth_date", "sex", "benefit", "issue_date", "death_date")} | {
    "policy_id": "id",
    "life_id": "id",
    "current_benefit": "benefit",
    "dead": "died",
    "retirement_date": "issue_date",
}
COLUMNS = ("birth_date", *_HEADERS, "sex")
# A file needs one of each.
_BIRTH = ("birth_date", "entry_age", "issue_age")
_ENTRY = ("entry_date", "entry_age", "issue_date", "issue_age")
_DEATH = ("death_date", "died")
_EXIT = ("exit_date", "exit_age", "death_date")
_REASON = re.compile(
    r"reason$|decrement$|(?=.*(?:reason|cause|mode|type))(?=.*(?:exit|ceas|cessation|terminat|leav|\bend))"
)
_SMALL_WORDS = frozenset(("of", "at", "the", "di", "del", "de", "du", "d", "a", "l"))
_FORMAT = re.compile(r"\((?:[dmygatj/.\- ]{8,}|years|y/n|yes/no|0/1|1/0)\)$")


def _key(header: str) -> str:
    """The same for `Date of entry`, `entry_date` and `EntryDate`."""
    text = "".join(word for word in words(_FORMAT.sub("", folded(header))) if word not in _SMALL_WORDS)
    return re.sub(r"^(date|age)(?:of|at)?(.+)", r"\2\1", text)


_KNOWN = {
    _key(name): Meaning(column, rank=rank, is_loose=headers is _LOOSE)
    for headers in (_HEADERS, _LOOSE)
    for column, names in headers.items()
    for rank, name in enumerate(names.split(", "))
}


@lru_cache(maxsize=1024)
def record_meaning(header: str) -> Meaning | None:
    own, other = _KNOWN.get(_key(header)), meaning_of(header) or meaning_of(_FORMAT.sub("", folded(header)))
    if own or not other or other.column not in _OF_POLICIES:
        short = _KNOWN.get(_key(spelt_out(header)))
        return own or (short and short._replace(is_loose=True))
    is_loose = other.column == "retirement_date" or (other.is_loose and spelt_out(header) != folded(header))
    return Meaning(_OF_POLICIES[other.column], rank=len(_KNOWN) + other.rank, is_loose=is_loose)


def find_layout(top: Grid, column_map: dict[str, str]) -> tuple[Layout, list[Source]]:
    """With the columns that may be factors. All that is missing or doubled is refused at once."""
    layout = read_header(top, column_map, record_meaning)
    claims = _claims(layout)
    if claims.keys().isdisjoint(_DEATH) and (statuses := _statuses(layout)):
        claims["died"] = statuses[:1]
    firsts = sorted((each[0] for each in claims.values()), key=lambda each: each.index)
    layout = replace(layout, sources={source.column: source for source in firsts})
    missing = [needed for needed in (_BIRTH, _ENTRY, _DEATH, _EXIT) if claims.keys().isdisjoint(needed)]
    if _DEATH in missing and _EXIT in missing and not _flags(layout):
        missing.remove(_EXIT)  # A date of death settles both.
    layout.require(
        {needed[:2]: _candidates(layout, needed) for needed in missing},
        [(column, *pair) for column, each in claims.items() if column != "id" for pair in pairwise(each)],
    )
    _check_exit(layout)
    layout = layout.with_sex()
    taken = {each.index for each in layout.sources.values()} | {
        place for place, name in layout.mapped.items() if name == IGNORE
    }
    others = [
        Source(place, column_name(layout.headers, place), FACTOR)
        for place, header in enumerate(layout.headers)
        if place not in taken and (header or place in layout.mapped)
    ]
    return layout, others


def _claims(layout: Layout) -> dict[str, list[Source]]:
    """For each column, the headers that are mapped to it, or else its firm names, or else its loose ones."""
    mapped = {place: Meaning(name) for place, name in layout.mapped.items() if name in COLUMNS}
    usual = {
        place: meaning
        for place, header in enumerate(layout.headers)
        if place not in layout.mapped and (meaning := record_meaning(header[:200]))
    }
    firm, loose = (
        {place: each for place, each in usual.items() if each.is_loose == it} for it in (False, True)
    )
    claims: dict[str, list[Source]] = {}
    for meanings in (mapped, firm, loose):
        taken = set(claims)
        if meanings is loose and not taken.isdisjoint(_ENTRY):
            taken.add("issue_date")
        if meanings is loose and "exit_age" in taken:
            taken.add("exit_date")
        for place in sorted(meanings, key=lambda place: (meanings[place].rank, place)):
            if (column := meanings[place].column) not in taken:
                of_a_policy = meaning_of(layout.headers[place])
                unit = of_a_policy.unit if of_a_policy and column == "benefit" else None
                source = Source(place, column_name(layout.headers, place), column, unit)
                claims.setdefault(column, []).append(source)
    return claims


def is_status(header: str) -> bool:
    """Whether it is that of a member's status, or of the reason for an exit."""
    meaning = meaning_of(header)
    return meaning.column == "status" if meaning else bool(_REASON.match(folded(header[:100])))


def _statuses(layout: Layout) -> list[Source]:
    """Those that tell of deaths. One such as `Member type` may not."""
    named = [
        Source(place, header, "died")
        for place, header in enumerate(layout.headers)
        if place not in layout.mapped and is_status(header)
    ]
    telling = [each for each in named if any(map(read_death, layout.cells(each.index)))]
    # A plain status comes before a reason, which may be why service ended.
    telling.sort(key=lambda each: not meaning_of(each.header))
    return telling or [each for each in named if folded(each.header) == "status"]


def _check_exit(layout: Layout) -> None:
    """A life with no exit counts as still observed, so ask about a date that may be one."""
    sources, answers = layout.sources, {"exit_date": "When observation ended", FACTOR: "Something else"}
    start, end = sources.get("entry_date") or sources.get("issue_date"), sources.get("exit_date")
    if start and end and end.index not in layout.mapped:
        starts, ends = record_meaning(start.header), meaning_of(end.header)
        # In a scheme's export, members leave service before they retire.
        if starts and starts.is_loose and ends and ends.column == "leaving_date":
            detail = f"{quoted(end.header)} may be when service ended, or when observation did."
            raise layout.question(detail, end.index, answers)
    for place in layout.dates()[::-1] if sources.keys().isdisjoint(_EXIT[:2]) else ():
        if not start or layout.middle_date(place) > layout.middle_date(start.index):
            name = quoted(column_name(layout.headers, place))
            raise layout.question(f"No column is known to hold an exit, and {name} may.", place, answers)


def _flags(layout: Layout) -> list[int]:
    return [place for place, cells in layout.unread.items() if None not in map(read_death, set(cells))]


def _candidates(layout: Layout, needed: tuple[str, ...]) -> list[tuple[int, str]]:
    """The unread columns that may hold what is `needed`, by their first rows. The likeliest come first."""
    dates, flags = layout.dates(), _flags(layout)
    ages = [place for place in layout.ages() if place not in flags]
    if needed is _BIRTH:
        dates = dates[:1]
    elif not ages and layout.sources.keys().isdisjoint(_BIRTH):
        dates = dates[1:]  # The earliest must be the births.
    if needed is _EXIT:
        dates.reverse()
    if needed is _DEATH:
        # Deaths are few, and a sorted file may have none among its first rows.
        taken = {*layout.mapped, *layout.unread, *(each.index for each in layout.sources.values())}
        blank = [place for place, header in enumerate(layout.headers) if header and place not in taken]
        dates = sorted([*dates[::-1], *blank], key=lambda place: len(layout.cells(place)))
    others = flags if needed is _DEATH else ages
    return [(place, needed[0]) for place in dates] + [(place, needed[1]) for place in others]
