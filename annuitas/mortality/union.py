"""Every model of one sex's mortality. A new model is one new file and one line here."""

from annuitas.mortality.adjusted import Adjusted
from annuitas.mortality.cbd import CairnsBlakeDowd
from annuitas.mortality.generational import GenerationalTable
from annuitas.mortality.gompertz_gamma import GompertzGamma
from annuitas.mortality.le_bras import LeBras
from annuitas.mortality.lee_carter import LeeCarter
from annuitas.mortality.markov_ageing import MarkovAgeing
from annuitas.mortality.period import PeriodModel
from annuitas.mortality.projected import Projected
from annuitas.mortality.select import SelectTable
from annuitas.mortality.table import Table

OneSexModel = (
    Table
    | SelectTable
    | GenerationalTable
    | Projected
    | Adjusted
    | GompertzGamma
    | LeeCarter
    | CairnsBlakeDowd
    | PeriodModel
    | LeBras
    | MarkovAgeing
)
