"""What a study can group by, or fit as a factor: the age, the sex, the year, a band, or a file's column."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuitas.common.arrays import Floats
from annuitas.common.frozen import OLDEST_AGE
from annuitas.contracts.terms import SEXES
from annuitas.errors import InputError
from annuitas.experience.spells import Scope, Spells
from annuitas.mortality.effects import band_names
from annuitas.readers.grid.cells import text_of
from annuitas.readers.grid.headers import key
from annuitas.readers.limits import listed, quoted

BUILT_IN = ("age", "age_band", "sex", "year", "size_band", "benefit", "entry_age")
_BY_KEY = {key(name): name for name in BUILT_IN} | {"calendaryear": "year", "gender": "sex"}
_USUAL_AGE_BANDS = range(5, OLDEST_AGE + 1, 5)
_MOST_LEVELS = 1000


class Variable(NamedTuple):
    """`of` gives each spell's place in `levels`, or its value where there are no levels."""

    name: str
    of: Callable[[Spells], NDArray[Any]]
    levels: Sequence[str | int] = ()
    built_in: str | None = None
    edges: Sequence[float] = ()  # at which its bands begin, from the second


def variable(name: str, scope: Scope, bands: Mapping[str, Sequence[float]], *, levels: bool) -> Variable:
    """With `levels`, each distinct number is one."""
    records, edges, built_in = scope.records, bands.get(name, ()), _BY_KEY.get(key(name))
    own = name if name in records.factors else {key(each): each for each in records.factors}.get(key(name))
    if own and built_in not in ("age", "sex"):
        values, built_in = records.factors[own], None
        if own in records.labels and not edges:
            return Variable(name, lambda spells: values[spells.row], records.labels[own])
        if own in records.labels:
            raise InputError(f"{quoted(name)} holds text, so it can't be cut into `bands`.")
        records.refuse(np.isnan(values), f"Each life needs a number in {quoted(own)}")
    elif built_in in ("size_band", "benefit", "entry_age"):
        column = "entry_age" if built_in == "entry_age" else "benefit"
        values = records.needed(column, f"`{name}` needs each life's benefit")
        if built_in == "size_band":
            edges = edges or _round_quartiles(values)
        elif built_in == "benefit" and edges:
            built_in = "size_band"
    elif built_in:
        return of_the_spell(name, built_in, scope, edges, levels=levels)
    else:
        known = ", ".join(BUILT_IN) + (f", {listed(records.factors)}" if records.factors else "")
        raise InputError(f"The records have no column {quoted(name)} to use. There are {known}.")
    if edges:
        codes = np.searchsorted(edges, values, "right")
        return Variable(name, lambda spells: codes[spells.row], band_names(edges), built_in, edges)
    if not levels and not np.isin(values, (0, 1)).all():
        return Variable(name, lambda spells: values[spells.row], (), built_in)
    distinct, places = np.unique(values, return_inverse=True)
    if len(distinct) > _MOST_LEVELS:
        raise InputError(f"{quoted(name)} has {len(distinct):,} different numbers. Cut it into `bands`.")
    return Variable(name, lambda spells: places[spells.row], list(map(text_of, distinct.tolist())), built_in)


def of_the_spell(
    name: str, built_in: str, scope: Scope, edges: Sequence[float] = (), *, levels: bool
) -> Variable:
    """The age, its band, the sex or the year, whatever columns the file has."""
    if built_in == "age_band":
        starts = [int(edge) for edge in edges or _USUAL_AGE_BANDS]
        if edges and (starts != list(edges) or not 0 < starts[0] <= starts[-1] <= OLDEST_AGE):
            raise InputError(f"Its `bands` begin at whole ages, from 1 to {OLDEST_AGE}.")
        names = [f"{low} to {high - 1}" for low, high in pairwise([0, *starts])] + [f"{starts[-1]} and over"]
        return Variable(
            name, lambda spells: np.searchsorted(starts, spells.age, "right"), names, built_in, starts
        )
    if edges:
        raise InputError(f"`{name}` can't be cut into `bands`." + " Use `age_band`." * (built_in == "age"))
    if built_in == "sex":
        sexes = scope.records.needed("sex", "This needs each life's sex")
        return Variable(name, lambda spells: sexes[spells.row] - 1, list(map(str, SEXES[1:])), built_in)
    if built_in == "age" and levels:
        return Variable(name, lambda spells: spells.age, range(OLDEST_AGE + 1), built_in)
    if built_in == "age":
        return Variable(name, lambda spells: spells.end, (), built_in)
    scope.records.needed("born", "The calendar year needs each life's birth date")
    years = scope.years if levels else range(0)
    return Variable(name, lambda spells: spells.year - years.start, years, built_in)


def _round_quartiles(benefits: Floats) -> list[float]:
    """To two digits, so that they are no one's own benefit."""
    edges = sorted({float(f"{each:.2g}") for each in np.quantile(benefits, (0.25, 0.5, 0.75))} - {0.0})
    return edges or [1.0]
