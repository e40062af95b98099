"""Warnings for the parts of a basis that are valid, but are more likely a slip than meant."""

from collections.abc import Iterable, Iterator

from annuitas.capital_scenario import CapitalScenario
from annuitas.common.frozen import Notice
from annuitas.conditions import RatedCondition
from annuitas.finance.inflation import Inflation
from annuitas.finance.interest import Interest
from annuitas.loadings import Expenses, Loadings
from annuitas.mortality.model import MortalityModel
from annuitas.mortality.nesting import models_in
from annuitas.mortality.projected import Projected
from annuitas.risk_class import RiskClass
from annuitas.unusual import (
    HIGHEST_INTEREST,
    HIGHEST_LOADING,
    WIDEST_SPREAD,
    if_beyond,
    if_unusual_multiplier,
    unusual,
)

_FARTHEST_USUAL_YEAR = 5


def slips_in_rates(
    interest: Interest, risk_free: Interest | None, inflation: dict[str, Inflation], spread: float
) -> Iterator[Notice]:
    rates = {"`interest`": interest, "`risk_free`": risk_free or 0.0}
    rates |= {f"Inflation of {name!r}": index.rate for name, index in inflation.items()}
    for name, rate in rates.items():
        if not isinstance(rate, float):
            name, rate = f"The highest rate of {name}", rate.highest_rate
        yield from if_beyond(HIGHEST_INTEREST, rate, name)
    yield from if_beyond(WIDEST_SPREAD, spread, "`spread`")


def slips_in_factors(loadings: Loadings, rated: Iterable[RiskClass | RatedCondition]) -> Iterator[Notice]:
    for name, share in loadings.shares.items():
        yield from if_beyond(HIGHEST_LOADING, share, f"The loading `{name}`")
    for each in rated:
        yield from if_unusual_multiplier(each.multiplier, f"The multiplier of {each.name!r}")


def slips_in_expenses(expenses: Expenses) -> Iterator[Notice]:
    for name, amount, loading in (
        ("initial", expenses.initial, "initial"),
        ("yearly", expenses.yearly, "per_payment"),
    ):
        if 0 < amount <= HIGHEST_LOADING:
            yield unusual(
                f"The `{name}` expense is an amount of {amount:g} for each policy. If {100 * amount:g}% was "
                f"meant, give it as the loading `{loading}`."
            )


def slips_in_year(
    year: int | None, own_year: int | None, mortality: MortalityModel, scenario: CapitalScenario | None
) -> Iterator[Notice]:
    """`year` is that of time 0, and `own_year` the basis's, if the request itself gave it."""
    if scenario and scenario.trend and year and year > (scenario.now or year) + 2:
        detail = (
            f"The capital charge's `scenario` dates from {scenario.now:.0f}, so it still shocks years "
            "that are past. Run the capital again, and publish its scenario."
        )
        yield Notice(code="old_scenario", detail=detail)
    if not year or not mortality.depends_on_year:
        return
    if own_year and abs(year - own_year) > _FARTHEST_USUAL_YEAR:
        yield unusual(
            f"`year` is {own_year}, but `start_date` replaces it, so time 0 is in {year}. If it is "
            "the year of the table's rates, give it as `base_year`. Otherwise leave one of them out."
        )
    for part in models_in(mortality):
        if isinstance(part, Projected) and part.base_year > year + _FARTHEST_USUAL_YEAR:
            yield unusual(
                f"Time 0 is in {year}, but `base_year` is {part.base_year}, so the improvement was taken "
                "backwards. It is the year in which the table holds as it is."
            )
    if year < (last := mortality.projects_from) - 1:
        yield unusual(
            f"Time 0 is in {year}, but the model is fitted up to {last}, so its rates were stepped back "
            f"along its drift. Check `start_date` and `year`: {last} or later was probably meant."
        )
