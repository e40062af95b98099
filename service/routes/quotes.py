from fastapi import Response

from annuitas.studies.quote import Quote, QuoteResult
from annuitas.studies.quote_batch import QuoteBatch, QuoteBatchResult
from service.http.stored import json_response
from service.http.validation import new_router

router = new_router("Quotes")


@router.post("/quotes", operation_id="quote")
async def quote(quote: Quote) -> QuoteResult:
    """Find the benefit that a premium buys, or the premium that a benefit costs."""
    return quote.run()


@router.post("/quotes/batch", operation_id="quote_batch", response_model=QuoteBatchResult)
def quote_batch(batch: QuoteBatch) -> Response:
    """Price up to 10,000 quotes on one basis. One that fails holds its own `error`."""
    return json_response(batch.run())
