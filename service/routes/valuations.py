from annuitas.studies.valuation import Valuation, ValuationResult
from service.routing import new_router

router = new_router("Valuations")


@router.post("/valuations", operation_id="value_portfolio")
def value_portfolio(valuation: Valuation) -> ValuationResult:
    """Find a portfolio's best estimate, cash flows, pooling risk and standard formula."""
    return valuation.run()
