"""Finished jobs without a server, and their files read back."""

import csv
import io
import json
from functools import cache

from python_calamine import CalamineWorkbook

from annuitas.studies import all_studies
from service.reports.writing import write_page, write_table, write_xlsx
from tests.support.server import ROOT

STUDIES = {
    (study.kind, study.model_fields["type"].default if "type" in study.model_fields else None): study
    for study in all_studies()
}
QUICK = {"paths": 1000}
EXAMPLES = {
    ("simulation", None): ("simulations", QUICK),
    ("capital-run", None): ("capital-runs", QUICK | {"valuation_times": [10, 0], "scales": [0.1]}),
    ("fund-projection", None): ("fund-projections.invested", QUICK),
    ("valuation", None): ("capital-runs", {}),
    ("capital-estimate", None): ("capital-estimates", {}),
    ("experience-study", None): ("experience-studies", {}),
    ("model-risk", None): ("model-risk", {}),
    ("mortality-fit", "lee_carter"): ("mortality-fits", {"bootstrap": 2}),
    ("mortality-fit", "booth_maindonald_smith"): ("mortality-fits.booth-maindonald-smith", {"terms": 2}),
    ("mortality-fit", "cbd"): ("mortality-fits.cbd", {}),
    **{
        ("mortality-fit", name): ("mortality-fits.apc", {"type": name})
        for name in ("apc", "renshaw_haberman", "m6", "m7", "m8", "plat")
    },
    ("mortality-fit", "li_lee"): ("mortality-fits.li-lee", {}),
    ("model-comparison", None): ("model-comparisons", {}),
    ("mortality-fit", "gompertz_gamma"): ("mortality-fits.gompertz-gamma", {}),
    ("mortality-fit", "le_bras"): ("mortality-fits.le-bras", {}),
    ("mortality-fit", "markov_ageing"): ("mortality-fits.markov-ageing", {"starts": 1}),
}


def example_request(key):
    name, changes = EXAMPLES[key]
    request = json.loads((ROOT / "examples" / f"{name}.json").read_text()) | changes
    return {field: value for field, value in request.items() if field in STUDIES[key].model_fields}


@cache
def example_job(key):
    return finished(key[0], example_request(key))


def finished(kind, request):
    study = STUDIES[kind, request.get("type")].model_validate(request)
    return {
        "id": "job_0123456789abcdef",
        "kind": kind,
        "seed": getattr(study, "seed", None),
        "ended_at": "2026-01-02T03:04:05Z",
        "result": study.run().model_dump(mode="json"),
        "provenance": {"version": "1.2.3", "build": "1.2.3+abc", "request": study.model_dump(mode="json")},
    }


def _written(write, job, *arguments):
    target = io.BytesIO()
    assert write(*arguments, io.BytesIO(json.dumps(job).encode()), target) is None
    return target.getvalue()


def page(job):
    return _written(write_page, job).decode()


def workbook(job):
    return _written(write_xlsx, job)


def sheets(job):
    book = CalamineWorkbook.from_filelike(io.BytesIO(workbook(job)))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def csv_rows(job, table=None):
    """What is quoted comes back as text, and all else must be a number."""
    header, _, body = _written(write_table, job, table).decode().partition("\r\n")
    rows = csv.reader(io.StringIO(body, newline=""), quoting=csv.QUOTE_NONNUMERIC)
    return [dict(zip(header.split(","), row, strict=True)) for row in rows]
