from collections.abc import Iterator
from itertools import chain

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from pydantic_core import to_json

from annuitas.studies.quote import Quote, QuoteResult
from annuitas.studies.quote_batch import FailedQuote, QuoteBatch, QuoteBatchResult
from service.http.stored import json_response
from service.http.validation import new_router

router = new_router("Quotes")

# With monthly cash flows, each quote takes over half a megabyte while it is priced.
_QUOTES_A_PART = 20


@router.post("/quotes", operation_id="quote")
async def quote(quote: Quote, request: Request) -> QuoteResult:
    """Find the benefit that a premium buys, or the premium that a benefit costs."""
    result = quote.run()
    if audit := request.app.state.resources.audit:
        audit.record_quote(request.scope, quote, result)
    return result


@router.post("/quotes/batch", operation_id="quote_batch", response_model=QuoteBatchResult)
def quote_batch(batch: QuoteBatch, request: Request) -> Response:
    """Price up to 10,000 quotes on one basis. One that fails holds its own `error`.

    With `cash_flows`, a large batch's answer is sent as it is priced.
    """
    if len(batch.quotes) <= _QUOTES_A_PART or not any(
        getattr(each, "cash_flows", 0) for each in batch.quotes
    ):
        return json_response(batch.result_of(_answers(batch, slice(None), request)))
    pieces = _in_pieces(batch, request)
    # What spoils the whole batch shows in its first piece, while the status can still say so.
    return StreamingResponse(chain([next(pieces)], pieces), media_type="application/json")


def _in_pieces(batch: QuoteBatch, request: Request) -> Iterator[bytes]:
    """The result's JSON. The batch's own warnings follow from all the quotes, and so come last."""
    without_flows: list[QuoteResult | FailedQuote] = []
    for first in range(0, len(batch.quotes), _QUOTES_A_PART):
        answers = _answers(batch, slice(first, first + _QUOTES_A_PART), request)
        piece = (b"," if first else b'{"quotes":[') + to_json(answers)[1:-1]
        without_flows += (
            each.model_copy(update={"cash_flows": None}) for each in answers if isinstance(each, QuoteResult)
        )
        del answers  # A slow reader may keep this waiting for long.
        yield piece
    yield b"]," + to_json(batch.result_of(without_flows), exclude={"quotes"})[1:]


def _answers(batch: QuoteBatch, part: slice, request: Request) -> list[QuoteResult | FailedQuote]:
    answers = batch.answers(part)
    if audit := request.app.state.resources.audit:
        pairs = zip(batch.quotes[part], answers, strict=True)
        if given := [(terms, answer) for terms, answer in pairs if isinstance(answer, QuoteResult)]:
            asked = batch.model_copy(update={"quotes": tuple(terms for terms, _ in given)})
            audit.record_quote(request.scope, asked, batch.result_of([answer for _, answer in given]))
    return answers
