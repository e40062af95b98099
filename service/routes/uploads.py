from typing import Annotated, Any

from fastapi import Query, Response

from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve
from annuitas.mortality import Mortality
from annuitas.mortality.projected import ImprovementScale
from annuitas.readers.curves.reader import CurveOptions, CurveSummary
from annuitas.readers.datasets.reader import DatasetOptions, DatasetSummary
from annuitas.readers.portfolios.reader import PortfolioOptions, PortfolioSummary
from annuitas.readers.records.reader import RecordsOptions, RecordsSummary
from annuitas.readers.tables.reader import TableOptions, TableSummary
from service.http.problems import problem_responses
from service.http.stored import CREATED, Collection, Stored, add_stored_routes
from service.http.validation import new_router
from service.uploads.intake import UploadDep

router = new_router("Uploads")


class StoredTable(TableSummary, Stored):
    """An uploaded mortality table or improvement scale, as it was understood."""


class StoredCurve(CurveSummary, Stored):
    """An uploaded interest curve, as it was understood."""


class StoredDataset(DatasetSummary, Stored):
    """Uploaded deaths and exposures, as they were understood."""


class StoredPortfolio(PortfolioSummary, Stored):
    """An uploaded policy file, as it was understood. Only its uploader and admins can see or use it."""


class StoredRecords(RecordsSummary, Stored):
    """An uploaded file of lives, as it was understood. Only its uploader and admins can see or use it."""


TABLES = Collection("table", "tbl", StoredTable, Mortality | ImprovementScale)
CURVES = Collection("curve", "crv", StoredCurve, SpotCurve | SmithWilson)
DATASETS = Collection("dataset", "dts", StoredDataset)
PORTFOLIOS = Collection("portfolio", "ptf", StoredPortfolio)
RECORDS = Collection("record", "rec", StoredRecords)

_ERRORS = {
    408: "The upload stalled.",
    413: "The file is beyond a limit.",
    415: "The body is compressed.",
    429: "Too many uploads are waiting to be read.",
    507: "There is no space to store it.",
}


def _upload_route(collection: Collection, **parts: str) -> dict[str, Any]:
    """A route's description. The body is streamed by hand, so FastAPI can't see it."""
    file = {"type": "string", "format": "binary"}
    form = {
        "type": "object",
        "properties": {name: file | {"description": text} for name, text in parts.items()},
        "required": list(parts) if len(parts) == 1 else [],
        "additionalProperties": False,
    }
    body = {
        "required": True,
        "description": "A multipart form, or the file as the raw body with any other Content-Type. "
        "Reports give the `filename` of the part, or of a Content-Disposition header.",
        "content": {"multipart/form-data": {"schema": form}, "application/octet-stream": {"schema": file}},
    }
    return {
        "path": collection.path,
        "operation_id": f"upload_{collection.identifier}",
        "status_code": 201,
        "response_model": collection.summary_type,
        "responses": CREATED | problem_responses(_ERRORS),
        "openapi_extra": {"requestBody": body},
    }


@router.post(**_upload_route(TABLES, file="CSV, TSV, xlsx, xls, ods, XTbML, or HMD text."))
async def upload_table(options: Annotated[TableOptions, Query()], upload: UploadDep) -> Response:
    """Store a mortality table or an improvement scale. The parameters settle what the file leaves open."""
    return await upload.store(TABLES, options)


@router.post(**_upload_route(CURVES, file="CSV, TSV, xlsx, xls or ods, such as EIOPA's monthly workbook."))
async def upload_curve(options: Annotated[CurveOptions, Query()], upload: UploadDep) -> Response:
    """Store an interest curve. The parameters settle what the file leaves open."""
    return await upload.store(CURVES, options)


@router.post(
    **_upload_route(
        DATASETS,
        file="Deaths and exposures in one file: CSV, TSV, xlsx, xls or ods.",
        deaths="In place of `file`: the deaths alone, also as HMD text.",
        exposures="With `deaths`: the central exposures.",
    )
)
async def upload_dataset(options: Annotated[DatasetOptions, Query()], upload: UploadDep) -> Response:
    """Store deaths and exposures, to fit a model to. The parameters settle what the files leave open."""
    return await upload.store(DATASETS, options)


@router.post(**_upload_route(PORTFOLIOS, file="A row for each policy: CSV, TSV, xlsx, xls or ods."))
async def upload_portfolio(options: Annotated[PortfolioOptions, Query()], upload: UploadDep) -> Response:
    """Store a policy file. One with bad rows is refused whole, with the rows, columns and reasons."""
    return await upload.store(PORTFOLIOS, options)


@router.post(
    **_upload_route(RECORDS, file="A row for each life, with dates or ages: CSV, TSV, xlsx, xls or ods.")
)
async def upload_records(options: Annotated[RecordsOptions, Query()], upload: UploadDep) -> Response:
    """Store lives and their deaths, for experience studies. A file with bad rows is refused whole."""
    return await upload.store(RECORDS, options)


for collection in (TABLES, CURVES, DATASETS, PORTFOLIOS, RECORDS):
    add_stored_routes(router, collection)
