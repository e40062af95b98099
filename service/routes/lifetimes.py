from annuitas.studies.lifetimes import Lifetimes, LifetimesResult
from annuitas.studies.tariff_design import TariffDesign, TariffDesignResult
from service.http.validation import new_router

router = new_router("Risk classes")


@router.post("/lifetimes", operation_id="describe_lifetimes")
def describe_lifetimes(lifetimes: Lifetimes) -> LifetimesResult:
    """Find the share, frailty, states and remaining lifetime of the population and of each class."""
    return lifetimes.run()


@router.post("/tariff-designs", operation_id="design_tariff")
def design_tariff(design: TariffDesign) -> TariffDesignResult:
    """Find the classes that have given shares of the population, or given life expectancies."""
    return design.run()
