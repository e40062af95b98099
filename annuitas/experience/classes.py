"""A book's policies in the classes that an experience study fitted."""

import numpy as np

from annuitas.basis import Basis
from annuitas.common.frozen import Notice
from annuitas.contracts.terms import NO_CLASS
from annuitas.experience.variables import band_names
from annuitas.policy_table import PolicyTable
from annuitas.readers.limits import listed


def in_fitted_classes(policies: PolicyTable, basis: Basis) -> PolicyTable:
    """Puts each policy in its size band, and warns of those that are left at the records' average."""
    effects = basis.mortality.class_effects
    if not effects or not effects.classes:
        return policies
    known = {name.casefold() for name in basis.class_names}
    names, classes = list(policies.class_names), np.array(policies["risk_class"])
    if effects.size_bands:
        benefits, stated = policies["benefit"], classes.copy()
        bands = np.where(np.isnan(benefits), -1, np.searchsorted(effects.size_bands, benefits, "right"))
        for own in np.unique(stated).tolist():
            for band, size in enumerate(band_names(effects.size_bands)):
                if (name := size if own == NO_CLASS else f"{names[own]}, {size}").casefold() in known:
                    classes[(stated == own) & (bands == band)] = len(names)
                    names.append(name)
    warnings = policies.warnings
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
