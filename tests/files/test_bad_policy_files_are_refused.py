import pytest

from annuitas.errors import InputError
from annuitas.readers.limits import RowsError
from annuitas.readers.portfolios.reader import PortfolioOptions, read_portfolio
from tests.support.files import as_xls, as_xlsx


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        read_portfolio(text.encode() if isinstance(text, str) else text, PortfolioOptions(**options))
    return caught.value


@pytest.mark.parametrize(
    ("text", "parameter", "words"),
    [
        (
            'age,benefit\n65,"1,234"',
            "decimal",
            "Row 2: In the column 'benefit', '1,234' may be 1234 or 1.234",
        ),
        ("age;benefit\n65;1.234", "decimal", "may be 1.234 or 1234"),
        ("dob,benefit\n01.02.1960,5", "date_order", "1 February 1960 or 2 January 1960"),
        ("years,benefit\n65,5", "columns", "The headers are 'years', 'benefit'"),
        ("65,5\n66,5", "columns", "No column is known to hold `age`"),
        ("benefit,Born on\n5,1960-01-31", "columns", "`columns=#2:birth_date`"),
        ("age,pension,benefit\n65,5,5", "columns", "both stand for `benefit`"),
        ("age,dob,benefit\n65,1960-01-01,5", "columns", "`columns=age:ignore` or `columns=dob:ignore`"),
        ("age,Laufzeit,benefit\n65,10,5", "columns", "`columns=Laufzeit:term_years`"),
        ("age,benefit\n(years),(£)\n65,5", "file", "Row 2. It has no number or date"),
        ("age,benefit,x\n65,5,a\x00", "file", "'\\x00' from line 2"),
        ("age,benefit\n", "file", "no policies"),
    ],
)
def test_an_open_question_names_the_parameter_that_settles_it(text, parameter, words):
    error = refusal(text)
    assert error.path == (parameter,)
    assert words in error.detail


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("age", "Write the column map as"),
        ("age:height", "no column of a policy"),
        ("x:age", "has no column 'x'"),
    ],
)
def test_a_faulty_column_map_is_explained(columns, words):
    assert words in refusal("age,benefit\n65,5", columns=columns).detail


def test_the_first_hundred_faults_are_listed_in_order_with_a_count():
    error = refusal("Title\nAlter,Rente\n" + "65,100\n\n200,abc\n" * 150)
    assert isinstance(error, RowsError)
    assert (error.count, len(error.faults)) == (300, 100)
    assert "Bad rows: 150 of 300" in error.faults[0].detail
    assert [fault.pointer for fault in error.faults[:3]] == [
        "/file/rows/5/Alter",
        "/file/rows/5/Rente",
        "/file/rows/8/Alter",
    ]
    assert (
        error.faults[2].detail == "Row 8, column 'Alter', holds '200'. It must be at least 0 and at most 130."
    )


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("age,benefit\n65,12,000\n66,500", "2"),
        ("age,benefit,count\n65,12,500,\n66,500,\n67,500,", "2"),
        ("id,age,benefit\nA,65,5\nSubtotal,65,5\nB,66,5", "3"),
        ("age,benefit\n65,5\nA note in the middle,\n66,5", "3/age"),
        ("id,age,benefit\nA,65,5\nB,,5", "3/age"),
        ("id,age,benefit\nA,65,5\nB,66,", "3/benefit"),
        ("id,age,benefit\nA,65,5\nB,,", "3/age"),
        ("name,age,benefit\nA B,65,5\nAnn Other,,5", "3/age"),
        ("age,benefit\n65,5\nsixty six,5", "3/age"),
        ("age,benefit\n65,5\n#N/A,#N/A", "3/age"),
        ("age,benefit\n65,5%", "2/benefit"),
        ("age;benefit\n65;1,5\n65;2,5\n65;3.5", "4/benefit"),
        ("dob,benefit\n13/01/1960,5\n01/13/1960,5", "3/dob"),
        ("dob,benefit\n13/01/60,5", "2/dob"),
        ("age,sex,benefit\n65,1,5", "2/sex"),
        ("age,benefit,escalation\n65,5,3", "2/escalation"),
        ("age,benefit,spouse age\n65,5,60", "2/dependant_fraction"),
        ("age,benefit,duration\n65,5,66", "2/duration"),
        ("age,yearly premium\n45,5", "2/yearly premium"),
        ("age,benefit,escalation type\n65,5,fixed", "2/escalation"),
        ("age,benefit,joint life,spouse age,reversion\n65,5,no,60,0.5", "2/joint life"),
    ],
)
def test_a_bad_row_refuses_the_file(text, place):
    assert refusal(text).faults[0].pointer == f"/file/rows/{place}"


@pytest.mark.parametrize("write", [as_xlsx, as_xls])
def test_a_formulas_error_is_not_taken_for_an_empty_cell(write):
    error = refusal(write(Book=[["age", "benefit", "multiplier"], [65, 100, "#N/A"]]))
    assert "Row 2, column 'multiplier', holds '#N/A'" in error.detail
