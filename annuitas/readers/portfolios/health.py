"""What a file says of its lives' health: their conditions, and extra death rates."""

from collections.abc import Mapping, Sequence

import numpy as np

from annuitas.common.frozen import OLDEST_AGE
from annuitas.conditions import diagnoses_in
from annuitas.readers.portfolios.columns import ClassNames
from annuitas.readers.portfolios.draft import Draft

MOST_SETS = 100_000


def settle_health(draft: Draft, cells: Mapping[str, Sequence[str]], names: ClassNames) -> None:
    """`cells` has each column of conditions' texts, in which its values are places."""
    for life in ("", "dependant_"):
        _settle_conditions(draft, life, cells.get(f"{life}conditions", ()), names)
        # Systems fill in a half-life on every row. Beside a condition it could be meant for that.
        if f"{life}extra_rate" in draft.values:
            idle = ~(draft[f"{life}extra_rate"] > 0) & ~draft.given(f"{life}conditions")
            draft.clear(
                idle | (draft[f"{life}half_life"] == 0) & (draft[f"{life}extra_rate"] == 0),
                f"{life}half_life",
            )


def _settle_conditions(draft: Draft, life: str, cells: Sequence[str], names: ClassNames) -> None:
    """Each life's conditions become one text, the same however they were ordered and spelt."""
    column, since = f"{life}conditions", f"{life}years_since"
    if not draft.values.keys() & {column, since}:
        return
    held = [sorted((name.casefold(), years) for name, years in diagnoses_in(cell)) for cell in cells]
    places = np.where(np.isfinite(draft[column]), draft[column], -1).astype(int)
    counts = np.array([*map(len, held), 0])[places]
    is_dated = np.array([*(any(years for _, years in each) for each in held), False])[places]
    years = np.where(np.isfinite(draft[since]), draft[since], 0)
    draft.values.pop(since, None)

    draft.refuse(
        (years < 0) | (years > OLDEST_AGE), since, f"It must be at least 0 and at most {OLDEST_AGE}."
    )
    reason = (
        "It can only date a single condition. Write each one's years beside it, as in `smoker; cancer:2`."
    )
    draft.refuse((years > 0) & (counts > 1), since, reason)
    draft.refuse((years > 0) & is_dated, since, "The condition already has its years. Give them once.")
    detail = (
        "The years since a condition began are given in {rows}, but no condition is, so they aren't used."
    )
    draft.warn((years > 0) & (counts == 0), "unread_terms", detail)

    rows = np.flatnonzero(counts)
    sets, kinds = np.unique(places[rows] + 1j * years[rows], return_inverse=True)
    if len(sets) > MOST_SETS:
        reason = f"A file may have {MOST_SETS:,} different sets of conditions and years. Round the years."
        draft.refuse(np.isin(np.arange(draft.rows), rows[kinds >= MOST_SETS]), column, reason)
        return
    texts = (_text(held[int(each.real)], each.imag) for each in sets.tolist())
    numbers = np.array([names.indexes.setdefault(text, len(names.indexes)) for text in texts])
    draft.values[column] = np.full(draft.rows, np.nan)
    draft.values[column][rows] = numbers[kinds]


def _text(diagnoses: list[tuple[str, float]], years_since: float) -> str:
    return "; ".join(
        f"{name}:{own or years_since!r}" if own or years_since else name for name, own in diagnoses
    )
