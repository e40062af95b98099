import csv
import io
import json
import zipfile

import pytest
from python_calamine import CalamineWorkbook

from tests.support.guarded import key_of
from tests.support.server import ROOT

CARD = json.loads((ROOT / "examples/rate-cards.json").read_text())
FORMULA = "=1+1"
AWKWARD = {"basis": "frailty-italy", "ages": [65, 130], "premium": 100, "products": {FORMULA: {}}}


def sheets(content):
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}


def test_the_three_forms_hold_the_same_card(client):
    result = client.post("/v1/rate-cards", json=CARD).json()
    answer = client.post("/v1/rate-cards.csv", json=CARD)
    assert answer.headers["Annuitas-Basis-Digest"] == result["basis"]["digest"]
    assert answer.headers["Annuitas-Warnings"] == "example_basis"
    as_text = [
        {name: "" if each is None else str(each) for name, each in row.items()} for row in result["rows"]
    ]
    assert list(csv.DictReader(io.StringIO(answer.text))) == as_text

    book = sheets(client.post("/v1/rate-cards.xlsx", json=CARD).content)
    assert list(book) == ["Men", "Women", "Men, change", "Women, change"]
    for row in result["rows"]:
        for suffix, figure in (("", "benefit"), (", change", "change")):
            lines = book[{"male": "Men", "female": "Women"}[row["sex"]] + suffix]
            by_start = {line[0]: line for line in lines}
            classes = lines[lines.index(by_start["Age"]) + 1]
            column = classes.index(row["risk_class"], by_start["Age"].index(row["product"]))
            assert by_start[row["age"]][column] == pytest.approx(row[figure], rel=1e-14)
    for lines in book.values():
        prose = " ".join(str(line[0]) for line in lines)
        for words in (
            result["basis"]["digest"],
            "2027-01-01",
            "100,000",
            "only an example",
            "5-year guarantee",
        ):
            assert words in prose


def test_files_show_a_gap_and_run_no_formula(client):
    rows = list(csv.DictReader(io.StringIO(client.post("/v1/rate-cards.csv", json=AWKWARD).text)))
    assert (rows[1]["product"], rows[1]["benefit"], bool(rows[1]["error"])) == (f"'{FORMULA}", "", True)
    content = client.post("/v1/rate-cards.xlsx", json=AWKWARD).content
    by_start = {line[0]: line[1] for line in sheets(content)["Rates"]}
    assert (by_start["Age"], by_start[130]) == (FORMULA, "n/a")
    assert f"n/a: {rows[1]['error']}" in by_start
    assert b"<f>" not in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")


@pytest.mark.parametrize("ending", ["", ".csv", ".xlsx"])
def test_a_card_needs_only_the_role_for_quotes(guarded, ending):
    def status(request, **options):
        return guarded.client.post(f"/v1/rate-cards{ending}", json=request, **options).status_code

    assert status(AWKWARD, headers=key_of("shop")) == 200
    assert status(AWKWARD | {"ages": [130]}, headers=key_of("shop")) == 422
    assert status(AWKWARD, headers={"Authorization": ""}) == 401
