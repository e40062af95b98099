"""The report of each kind of job. A new kind of study needs a line here."""

from typing import Any

from annuitas.experience.records import LifeRecords
from annuitas.policy_table import PolicyTable
from annuitas.reports.capital import CapitalReport
from annuitas.reports.capital_estimate import CapitalEstimateReport
from annuitas.reports.comparison import ComparisonReport
from annuitas.reports.experience import ExperienceReport
from annuitas.reports.fund import FundReport
from annuitas.reports.model_risk import ModelRiskReport
from annuitas.reports.period_fit import PeriodFitReport
from annuitas.reports.report import Report
from annuitas.reports.simulation import SimulationReport
from annuitas.reports.table_fits import GompertzGammaReport, LeBrasReport, MarkovAgeingReport
from annuitas.reports.tables import Json
from annuitas.reports.valuation import ValuationReport
from annuitas.studies import read_study
from annuitas.studies.capital import CapitalRun
from annuitas.studies.capital_estimate import CapitalEstimate
from annuitas.studies.comparison import ModelComparison
from annuitas.studies.experience_study import ExperienceStudy
from annuitas.studies.fits.gompertz_gamma import GompertzGammaFit
from annuitas.studies.fits.le_bras import LeBrasFit
from annuitas.studies.fits.markov_ageing import MarkovAgeingFit
from annuitas.studies.fits.period import PeriodFit
from annuitas.studies.fund import FundProjection
from annuitas.studies.model_risk import ModelRisk
from annuitas.studies.present_value import Simulation
from annuitas.studies.valuation import Valuation
from annuitas.study import Study

REPORTS: dict[type, type[Report[Any]]] = {
    Simulation: SimulationReport,
    CapitalRun: CapitalReport,
    CapitalEstimate: CapitalEstimateReport,
    FundProjection: FundReport,
    Valuation: ValuationReport,
    ModelRisk: ModelRiskReport,
    ModelComparison: ComparisonReport,
    ExperienceStudy: ExperienceReport,
    PeriodFit: PeriodFitReport,
    GompertzGammaFit: GompertzGammaReport,
    LeBrasFit: LeBrasReport,
    MarkovAgeingFit: MarkovAgeingReport,
}


def _emptied(id: str) -> object:
    """An ended job keeps only the id of an uploaded portfolio or records."""
    return LifeRecords({}, id=id) if id.startswith("rec_") else PolicyTable(0, {}, id=id)


def report_of(job: Json) -> Report[Any]:
    return report_on(job, read_study(job["kind"], job["provenance"]["request"], _emptied))


def report_on(job: Json, request: Study[Any]) -> Report[Any]:
    return next(report for study, report in REPORTS.items() if isinstance(request, study))(job, request)
