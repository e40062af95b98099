import io
import zipfile
from datetime import date

import pytest

from annuitas.errors import InputError
from annuitas.readers import limits
from annuitas.readers.grid.files import TabularFile
from annuitas.readers.limits import TooLargeError
from annuitas.readers.options import FileOptions
from tests.support.files import as_csv, as_ods, as_xls, as_xlsx, rewritten

ROWS = [["Età", "qx"], ["0", "0,003"], ["1", "0,0002"]]


def grid_of(content, **options):
    with TabularFile(content, FileOptions(**options)) as file:
        return file.grid(file.choose_sheet())


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(("delimiter", "line_end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n")])
def test_every_form_of_text_gives_the_same_grid(encoding, delimiter, line_end):
    assert grid_of(as_csv(ROWS, delimiter, line_end, encoding)).rows == ROWS


def test_a_title_with_commas_does_not_hide_the_delimiter():
    assert grid_of(b"Italy, males, 2014, by age\n0;0,003\n1;0,0002\n").rows[1:] == ROWS[1:]
    assert grid_of(b"Italy, Deaths\n\n Year  Age\n 1872  0\n 1872  1\n").rows[-1] == ["1872", "1"]


@pytest.mark.parametrize(("write", "format"), [(as_xlsx, "xlsx"), (as_xls, "xls"), (as_ods, "ods")])
def test_a_workbook_keeps_its_cells_in_place(write, format):
    grid = grid_of(write(Empty=[], Data=[[], ["", " a ", 1.234], ["", date(1958, 3, 4), "#N/A"]]))
    assert grid.rows == [["", "", ""], ["", "a", 1.234], ["", "1958-03-04", "#N/A"]]
    assert (grid.form.format, grid.form.sheet) == (format, "Data")


def test_several_sheets_are_listed_for_the_user_to_choose():
    workbook = as_xlsx(Men=[[1]], Women=[[2]])
    for options in ({}, {"sheet": "Children"}):
        with pytest.raises(InputError, match="'Men', 'Women'") as caught:
            grid_of(workbook, **options)
        assert caught.value.path == ("sheet",)
    assert grid_of(workbook, sheet="women").rows == [[2]]


def test_a_stray_quotation_mark_does_not_swallow_rows():
    with pytest.raises(InputError, match="Row 2 opens a quotation mark"):
        grid_of(b'age,benefit,name\n65,100,"Al\n66,100,Bo\n67,100,Cy"\n')
    with pytest.raises(InputError, match="Row 2 opens a quotation mark"):
        grid_of(b'age,benefit,name\n65,100,"Al\n66,100,"Bo"\n')
    assert grid_of(b'age,benefit,name\n65,100,"Al\nBo, Cy"\n').rows[1][2] == "Al\nBo, Cy"


def test_one_far_cell_is_refused():
    for far in (b"XFD1048576", b"CV900000", b"XFD2"):
        moved = rewritten(
            as_xlsx(Data=[[1], [2]]), lambda part, far=far: part.replace(b'r="A2"', b'r="%s"' % far)
        )
        with pytest.raises(TooLargeError):
            grid_of(moved)


def test_a_much_repeated_row_is_refused():
    def repeat(part):
        part = part.replace(b"<table:table-row", b'<table:table-row table:number-rows-repeated="1000000"')
        return part.replace(b"<table:table-cell", b'<table:table-cell table:number-columns-repeated="90"')

    with pytest.raises(TooLargeError):
        grid_of(rewritten(as_ods(Data=[[1]]), repeat))


def test_xml_entities_are_not_expanded():
    def declare(part):
        part = part.replace(b"<sst ", b'<!DOCTYPE sst [<!ENTITY word "expanded">]><sst ')
        return part.replace(b"<t>here</t>", b"<t>&word;</t>")

    try:
        outcome = grid_of(rewritten(as_xlsx(Data=[["here"]]), declare)).rows
    except InputError as error:
        outcome = error.detail
    assert "expanded" not in str(outcome)
    assert outcome != [["here"]]


@pytest.mark.parametrize(
    ("limit", "content"),
    [
        ("MOST_UNPACKED_BYTES", as_xlsx(Data=[[1]])),
        ("MOST_ARCHIVE_MEMBERS", as_xlsx(Data=[[1]])),
        ("MOST_ROWS", b"1,2\n" * 6),
        ("MOST_ROWS", as_xlsx(Data=[[1]] * 6)),
        ("MOST_COLUMNS", b"1,2,3,4,5,6\n"),
        ("MOST_CELLS", b"1,2\n" * 3),
        ("MOST_GRID_CELLS", b"1,2,3\n4\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_refuses(monkeypatch, limit, content):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(TooLargeError):
        grid_of(content)


def test_an_endless_row_is_refused():
    for content in (b"," * 200_000, b'a,b\n"' + b"x\n" * 100_000):
        with pytest.raises(TooLargeError, match="longer than"):
            grid_of(content)


def test_other_kinds_of_file_are_named():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("book.csv", "age,benefit")
    for content, message in (
        (b"", "empty"),
        (archive.getvalue(), "zip archive but not a workbook"),
        (as_xlsx(Data=[[1]])[:500], "damaged"),
        (b"\x1f\x8b\x08\x00gzip", "neither text nor"),
    ):
        with pytest.raises(InputError, match=message):
            grid_of(content)
