"""A quote in the classes that an experience study fitted, so that it is sold as it will be valued."""

from bisect import bisect_right
from collections.abc import Sequence

from annuitas.basis import Basis
from annuitas.common.frozen import Notice
from annuitas.mortality.effects import Effects, band_names
from annuitas.risk_class import POPULATION

UNCLASSED = Notice(
    code="classes_not_used",
    detail="The mortality was fitted with classes, but the life has none. It is priced at the records' "
    "average. Give it a `risk_class`, and give the basis the study's `classes`.",
)


def classes_to_try(basis: Basis, effects: Effects, own: str | None, benefit: float | None) -> list[str]:
    """That of the benefit's size band, or with no benefit that of every band. None if no band applies."""
    if not effects.size_bands or (own or "").casefold() == POPULATION:
        return []
    names = [f"{own}, {band}" if own else band for band in band_names(effects.size_bands)]
    if benefit:
        names = [names[bisect_right(effects.size_bands, benefit)]]
    known = {name.casefold() for name in basis.class_names}
    return names if all(name.casefold() in known for name in names) else []


def band_bought(effects: Effects, benefits: Sequence[float]) -> int:
    """Given what a premium buys in each band: the most that it also buys in the band where that falls."""
    covered = (
        band for band, each in enumerate(benefits) if each <= benefits[bisect_right(effects.size_bands, each)]
    )
    return max(covered, key=benefits.__getitem__)
