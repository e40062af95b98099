"""An ambiguous or faulty file gets an error that names the cause, the candidates and the option."""

import pytest

from tests.support.files import as_xlsx
from tests.support.table_files import AGES, PLAIN, as_xtbml, rate, read, refusal

BODY = PLAIN[1:]
TWICE = [[x, q, q / 2] for x, q in BODY]
SELECT = [["age", 1, 2, "ultimate"], *([x, q / 3, q / 2, q] for x, q in BODY)]


def changed(row, cells):
    return [*PLAIN[: row - 1], cells, *PLAIN[row:]]


@pytest.mark.parametrize(
    ("content", "options", "option", "words"),
    [
        ([["age", "qx A", "qx B"], *TWICE], {}, "column", "'qx A', 'qx B'"),
        ([["age", "male", "female"], *TWICE], {}, "sex", "male, female"),
        ([["age", "male", "female"], *TWICE], {"sex": "total"}, "sex", "'male', 'female'"),
        ([["Men"], *PLAIN], {"sex": "female"}, "sex", "for `male`"),
        (PLAIN, {"sex": "by_sex"}, "sex", "marks as men's"),
        ([["age", 2019, 2020], *TWICE], {}, "year", "2019, 2020"),
        ([["age", 2019, 2020], *TWICE], {"year": "2021"}, "year", "2019, 2020"),
        ([["age from", "age to", "qx"], *([x, x + 1, q] for x, q in BODY)], {}, "age_column", "'age to'"),
        (
            [["plan", *PLAIN[0]], *([plan, *r] for plan in ("gold", "tin") for r in BODY)],
            {},
            "part",
            "2 for 'tin'",
        ),
        (as_xlsx(Old=PLAIN, New=PLAIN), {}, "sheet", "'Old', 'New'"),
        (PLAIN, {"column": "mx"}, "column", "'qx'"),
        ([PLAIN[0], *([x, round(1000 * q, 2)] for x, q in BODY)], {}, "unit", "per_mille"),
        ([["age", "value"], *([x, 0.01] for x in AGES)], {}, "quantity", "improvement"),
        ([["age", "improvement"], [60, -0.02], [61, -0.01]], {}, "quantity", "change"),
        ([["age", "improvement"], [60, 1.5], [61, 1.0]], {}, "unit", "percent"),
        (SELECT, {}, "layout", "selection_age, attained_age"),
        (SELECT, {"layout": "selection_age"}, "ultimate_layout", "x + 2"),
        ([row[:3] for row in SELECT], {}, "column", "ultimate"),
        (changed(2, [50, "#DIV/0!"]), {}, "file", "Row 2 has '#DIV/0!'"),
        (changed(12, [60, "0.O1"]), {}, "file", "Row 12 has '0.O1'"),
        (changed(62, [110, "inf"]), {}, "file", "Row 62 has 'inf'"),
        (changed(2, ["5O", 0.002]), {}, "file", "Row 2 has values"),
        (changed(12, ["", 0.01]), {}, "file", "Row 12 has values"),
        (changed(62, [109.5, 0.7]), {}, "file", "Row 62 has values"),
        (changed(12, [60, ""]), {}, "file", "no value for age 60"),
        (changed(12, [59, 0.01]), {}, "file", "Rows 11 and 12"),
        (changed(12, [60, -0.01]), {}, "file", "age 60 is negative"),
        (changed(12, [60, 1.5]), {}, "unit", "1.5 at age 60"),
        (changed(12, [60, "1%"]), {}, "file", "without the %"),
        ([["age", "lx"], [60, 1000], [61, 990], [62, 995]], {}, "file", "995 at age 62"),
        ([PLAIN[0], *(row for row in BODY if row[0] % 7)], {}, "file", "no value for age 56"),
        ([["age", "qx", "lx"], [60, 0.1, 9], ["age", "lx", "qx"], [61, 8, 0.2]], {}, "file", "other headers"),
        ([["age", "deaths", "exposure"], [60, 5, 100], [61, 6, 90]], {}, "column", "dataset"),
        (PLAIN[:1], {}, "file", "no rows"),
        (b"", {}, "file", "empty"),
        (as_xtbml((["Duration"], {1: 0.1}), content_type="Termination Voluntary"), {}, "file", "Termination"),
        (as_xtbml((["Age"], {60: "NaN"})), {}, "file", "not a number"),
        (as_xtbml((["Age"], dict(BODY)))[:-20], {}, "file", "broken"),
        (b"<html><body/></html>", {}, "file", "not XTbML"),
        (b"<XTbML>" + b"<Axis>" * 100_000, {}, "file", "nests"),
        (b'<!DOCTYPE x [<!ENTITY a "0.5">]>' + as_xtbml((["Age"], {60: "&a;"})), {}, "file", "entities"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_error_says_what_settles_it(content, options, option, words):
    pointed, detail = refusal(read, content, **options)
    assert pointed == option
    assert words in detail


@pytest.mark.parametrize("column", ["qx B", "QX_B", "C"])
def test_a_column_is_picked_by_header_or_letter(column):
    assert read([["age", "qx A", "qx B"], *TWICE], column=column)[0].qx[0] == rate(50) / 2
