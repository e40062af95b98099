from annuitas.studies.conversion import MortalityConversion, MortalityConversionResult
from service.http.validation import new_router

router = new_router("Mortality")


@router.post("/mortality-conversions", operation_id="convert_mortality")
async def convert_mortality(conversion: MortalityConversion) -> MortalityConversionResult:
    """Turn a Le Bras model into the frailty model with the same survival, or the other way."""
    return conversion.run()
