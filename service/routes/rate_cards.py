from collections.abc import Callable

from anyio import to_thread
from fastapi import Response
from pydantic_core import to_json

from annuitas.studies.rate_card import RateCard, RateCardResult, RateCardRow
from service.http.downloads import PROVENANCE, XLSX, download, file_response, provenance, written
from service.http.stored import json_response
from service.http.validation import new_router
from service.reports.writing import write_card_csv, write_card_xlsx
from service.runtime.isolation import SMALL_WORK, File

router = new_router("Quotes")


@router.post("/rate-cards", operation_id="rate_card", response_model=RateCardResult)
def rate_card(card: RateCard) -> Response:
    """Find what a premium buys for every age, sex, class and product, in up to 10,000 cells.

    A cell that can't be priced holds its own `error`. With `compare_with`, each `change` is the rise in the
    income from that basis to `basis`.
    """
    return json_response(card.run())


@router.post(
    "/rate-cards.csv",
    operation_id="rate_card_csv",
    response_class=Response,
    responses=file_response(
        f"A line for each cell, with the columns {', '.join(RateCardRow.model_fields)}.",
        "text/csv",
        PROVENANCE,
    ),
)
async def rate_card_csv(card: RateCard) -> Response:
    """A rate card's rows as CSV. Numbers lose no digit, and an empty cell stands for `null`."""
    return await _as_file(card, write_card_csv, "rate-card.csv", "text/csv")


@router.post(
    "/rate-cards.xlsx",
    operation_id="rate_card_xlsx",
    response_class=Response,
    responses=file_response("A workbook.", XLSX, PROVENANCE),
)
async def rate_card_xlsx(card: RateCard) -> Response:
    """A card to read and print: a sheet for each sex, with ages down, and products and classes across."""
    return await _as_file(card, write_card_xlsx, "rate-card.xlsx", XLSX)


async def _as_file(
    card: RateCard, write: Callable[[File, File], None], name: str, media_type: str
) -> Response:
    def answer() -> Response:
        result = card.run()
        document = to_json({"result": result, "products": card.products, "year": card.basis.year})
        content = written(write, document, "POST /v1/rate-cards")
        return download(content, name, media_type, **provenance(result.basis, result.warnings))

    return await to_thread.run_sync(answer, limiter=SMALL_WORK)
