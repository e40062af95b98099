"""Inputs that are valid, but are more likely a slip than meant."""

from annuitas.common.frozen import Notice

# Beyond these, a number was probably written as a percentage.
HIGHEST_MULTIPLIER = 20
HIGHEST_INTEREST = 0.25
WIDEST_SPREAD = 0.05
HIGHEST_LOADING = 0.3
HIGHEST_IMPROVEMENT = 0.1
# Below this, a multiplier was probably meant as a change.
LOWEST_MULTIPLIER = 0.3


def unusual(detail: str) -> Notice:
    return Notice(code="unusual_input", detail=detail)


def if_beyond(limit: float, value: float, subject: str) -> tuple[Notice, ...]:
    """A warning where a rate or a multiplier is beyond `limit`, in either direction."""
    if -limit <= value <= limit:
        return ()
    meant = f"If {value:g}% was meant, write {value / 100:g}."
    return (unusual(f"{subject} is {value:g}, which means {100 * value:,.10g}%. {meant}"),)


def if_unusual_multiplier(value: float, subject: str) -> tuple[Notice, ...]:
    if not 0 < value < LOWEST_MULTIPLIER:
        return if_beyond(HIGHEST_MULTIPLIER, value, subject)
    detail = (
        f"{subject} is {value:g}, which means {100 - 100 * value:.10g}% fewer deaths. For a change of "
        f"{100 * value:g}%, write {1 - value:.10g} or {1 + value:.10g}."
    )
    return (unusual(detail),)
