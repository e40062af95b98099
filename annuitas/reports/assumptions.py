"""What the reports on a book share: what they open with, and their assumptions."""

from typing import Any, Generic, TypeVar

from annuitas.reports import basis_in_words, book_in_words
from annuitas.reports import models_in_words as words
from annuitas.reports.columns import LIVES, POLICIES, Column
from annuitas.reports.figures import joined, listed, percent, sentence
from annuitas.reports.report import Facts, Part, Report
from annuitas.reports.tables import Json, Table
from annuitas.simulation.sampling import DEFENSIVE_SHARE
from annuitas.simulation.study import Simulated
from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate
from annuitas.studies.present_value import Simulation
from annuitas.studies.valuation import Valuation
from annuitas.study import BookRequest
from annuitas.uncertainty import FixedLevel

Request = TypeVar("Request", bound=Valuation | CapitalEstimate | Simulated[Any])

_BOOK = (
    LIVES,
    POLICIES,
    Column("benefits", "Benefits"),
    Column("average_age", "Average age", "number"),
    Column("average_age_by_benefit", "By benefit", "number"),
    Column("left_out", "Left out", "count"),
)
_PARAMETERS = {
    "none": "Taken as known.",
    "drift": "The drift is uncertain.",
    "bootstrap": "Drawn from the fit's bootstrap.",
    "both": "Drawn from the fit's bootstrap, with an uncertain drift.",
}
_HETEROGENEITY = {
    "none": "Not drawn.",
    "yearly": "A factor for each class that has a CV, drawn anew each year.",
    "persistent": "A factor for each class that has a CV, drawn once for each path.",
}
_DEATHS = {
    "binomial": "Binomial, at each path's rates.",
    "poisson": "Poisson, at each path's rates.",
    "expected": "As expected, which leaves pooling risk out.",
}


class BookReport(Report[Request], Generic[Request]):
    def particulars(self) -> dict[str, str | None]:
        request, result = self.request, self.result
        return {
            "Valuation date": basis_in_words.valuation_date(request.start_date, request.basis.year),
            "Currency": request.currency or "Not given. Amounts are in that of the benefits.",
            **basis_in_words.in_brief(request.basis),
            "Book": book_in_words.book(result["book"], self.file_name, self.money),
            "Left out": book_in_words.left_out(result),
        }

    def shared_tables(self) -> list[Table]:
        return [Table("book", _BOOK, list(filter(None, [self.result["book"]]))), *super().shared_tables()]


def plain_paths(request: Simulated[Any], result: Json) -> float:
    """Those that weren't aimed at the tail."""
    return float(result["paths"] * (1 if request.sampling == "plain" else DEFENSIVE_SHARE))


def basis_and_portfolio(request: BookRequest) -> list[Part]:
    return [*basis_in_words.in_full(request), *book_in_words.portfolio_of(request.portfolio)]


def risks_covered(
    request: CapitalEstimate | Simulated[Any], *, invested: bool = False
) -> dict[str, str | None]:
    """Which risks the figures hold, and which they don't."""
    risks, basis, has_trend = request.uncertainty, request.basis, _has_trend(request)
    drawn = {
        "the trend in mortality": has_trend,
        "mis-estimation of the fitted mortality": risks.mis_estimation is not False,
        "the level of mortality": risks.level is not None and not isinstance(risks.level, FixedLevel),
        "the classes' own levels": risks.heterogeneity != "none",
        "chance in who dies when (pooling)": risks.deaths != "expected",
        "investment returns" if invested else "interest rates and assets": invested,
    }
    if not basis.mortality.uncertain_effects:
        del drawn["mis-estimation of the fitted mortality"]
    elif drawn["mis-estimation of the fitted mortality"] and not drawn["the level of mortality"]:
        del drawn["the level of mortality"]  # The fit's constant is that level.
    if not _classes_vary(request):
        del drawn["the classes' own levels"]
    covered, others = (
        [name for name, is_drawn in drawn.items() if is_drawn == side] for side in (True, False)
    )
    others += ["inflation", "expense overruns", "operational risk"]
    others += ["the reinsurer's default"] * bool(getattr(request, "reinsurance", None))
    others += ["errors in the trend's parameters"] * (has_trend and risks.parameters == "none")
    return {"Risks covered": sentence(joined(covered) or "none"), "Not covered": sentence(joined(others))}


def _has_trend(request: CapitalEstimate | Simulated[Any]) -> bool:
    return request.uncertainty.trend is not False and request.basis.mortality.trend_factors > 0


def _classes_vary(request: BookRequest) -> bool:
    return any(each.cv for each in request.basis.classes)


def risks(request: CapitalEstimate | Simulated[Any]) -> Facts:
    risks, has_trend = request.uncertainty, _has_trend(request)
    estimation = (
        "Not drawn." if risks.mis_estimation is False else "The coefficients are drawn for each path."
    )
    drawn = {
        "Trend": "Drawn from the mortality model's own dynamics." if has_trend else "Not drawn.",
        "Trend's parameters": _PARAMETERS[risks.parameters] if has_trend else None,
        "Mis-estimation": estimation if request.basis.mortality.uncertain_effects else None,
        "Level": words.level(risks.level),
        "Heterogeneity": _HETEROGENEITY[risks.heterogeneity] if _classes_vary(request) else None,
        "Deaths": _DEATHS[risks.deaths],
    }
    return Facts("Risks", drawn)


def simulation(request: Simulated[Any], result: Json, *own: Part) -> list[Part]:
    """The basis and the portfolio, the study's `own` assumptions, and then how the risks were drawn."""
    target, method = request.target_error, "Every life is followed."
    if result["method"] == "grid":
        method = (
            "A grid of cohorts, with the largest lives followed one by one. Exact valuations in tail "
            f"scenarios differ from it by {result['grid_error']:.3%} of the capital."
        )
    inner = f", each with {result['inner_paths']:,} paths of deaths" if result["inner_paths"] > 1 else ""
    run = {
        "Method": method,
        "Paths": f"{result['paths']:,}{inner}",
        "Sampling": "Plain." if request.sampling == "plain" else "Stratified, and aimed at the tail.",
        "Target error": f"{percent(target)}, within at most {request.paths:,} paths" if target else None,
    }
    if isinstance(request, Simulation | CapitalRun) and any(request.valuation_times):
        run["Valuation times"] = f"{listed(sorted(request.valuation_times))} years from now"
        run["Deaths until then"] = f"{percent(request.assumed_experience)} of the best estimate"
    return [*basis_and_portfolio(request), *own, risks(request), Facts("Simulation", run)]
