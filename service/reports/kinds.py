"""The report of each kind of job. A new kind of study needs a line here."""

from service.reports.capital import CapitalReport
from service.reports.fund import FundReport
from service.reports.period_models import BoothMaindonaldSmithReport, CbdReport, LeeCarterReport
from service.reports.report import Report
from service.reports.simulation import SimulationReport
from service.reports.table_fits import GompertzGammaReport, LeBrasReport, MarkovAgeingReport
from service.reports.tables import Json
from service.reports.valuation import ValuationReport

# By the study's `kind`, and by its `type` where several share one.
REPORTS: dict[tuple[str, str | None], type[Report]] = {
    ("simulation", None): SimulationReport,
    ("capital-run", None): CapitalReport,
    ("fund-projection", None): FundReport,
    ("valuation", None): ValuationReport,
    ("mortality-fit", "lee_carter"): LeeCarterReport,
    ("mortality-fit", "booth_maindonald_smith"): BoothMaindonaldSmithReport,
    ("mortality-fit", "cbd"): CbdReport,
    ("mortality-fit", "gompertz_gamma"): GompertzGammaReport,
    ("mortality-fit", "le_bras"): LeBrasReport,
    ("mortality-fit", "markov_ageing"): MarkovAgeingReport,
}


def report_of(job: Json) -> Report:
    return REPORTS[job["kind"], job["provenance"]["request"].get("type")](job)
