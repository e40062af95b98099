"""A book's policies in the classes that an experience study fitted."""

from collections.abc import Mapping, Sequence

import numpy as np

from annuitas.basis import Basis
from annuitas.common.frozen import Notice
from annuitas.contracts.distinct import distinct
from annuitas.contracts.terms import NO_CLASS
from annuitas.mortality.effects import band_names
from annuitas.policy_table import Labels, PolicyTable
from annuitas.readers.grid.headers import key
from annuitas.readers.limits import listed
from annuitas.readers.portfolios.labels import without_used


def in_fitted_classes(policies: PolicyTable, labels: Mapping[str, Labels], basis: Basis) -> PolicyTable:
    """Finds classes from the book's own columns and sizes, and warns of policies that are left with none."""
    effects = basis.mortality.class_effects
    if not effects or not effects.classes:
        return policies
    known = {name.casefold() for name in basis.class_names}
    names, classes = list(policies.class_names), np.array(policies["risk_class"])
    columns = {key(header): column for header, column in labels.items()}
    own = [columns.get(key(factor)) for factor in effects.class_factors]
    size = [_size_bands(policies, effects.size_bands)] if effects.size_bands else []
    for open_to, parts in (
        (classes != NO_CLASS, [Labels(classes.copy(), policies.class_names), *size] if size else []),
        (classes == NO_CLASS, [*filter(None, own), *size] if all(own) else []),
    ):
        if not parts:
            continue
        rows = np.flatnonzero(open_to & np.all([part.places >= 0 for part in parts], axis=0))
        firsts, kinds = distinct(len(rows), [part.places[rows] for part in parts])
        for kind, row in enumerate(rows[firsts].tolist()):
            if (name := ", ".join(part.names[part.places[row]] for part in parts)).casefold() in known:
                classes[rows[kinds == kind]] = len(names)
                names.append(name)
    warnings = tuple(without_used(policies.warnings, effects.class_factors if all(own) else ()))
    if unclassed := policies["count"][classes == NO_CLASS].sum():
        has_them = any(name.casefold() in known for name in effects.classes)
        remedy = "Give each policy its `risk_class`" if has_them else "Give the basis the study's `classes`"
        detail = (
            f"The mortality was fitted with the classes {listed(effects.classes, 5)}, but {unclassed:,.10g} "
            "policies have none. They are valued at the records' average, which is wrong if their mix, by "
            f"value, differs from that. {remedy}."
        )
        warnings += (Notice(code="classes_not_used", detail=detail),)
    classed = policies.having(**{"risk_class": classes} if names else {})
    classed.class_names, classed.warnings = tuple(names), warnings
    return classed


def _size_bands(policies: PolicyTable, edges: Sequence[float]) -> Labels:
    """By the benefit as it is given, with one person's tranches added up."""
    benefits, person = np.array(policies["benefit"]), policies["life_id"]
    if (shared := person >= 0).any():
        benefits[shared] = np.bincount(person[shared], benefits[shared])[person[shared]]
    return Labels(
        np.where(np.isnan(benefits), -1, np.searchsorted(edges, benefits, "right")), tuple(band_names(edges))
    )
