import contextlib
import csv
import random
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from annuitas.errors import InputError
from annuitas.portfolio import Portfolio
from annuitas.readers.portfolios.names import COLUMNS
from annuitas.readers.portfolios.reader import PortfolioOptions, read_portfolio
from benchmarks.books import policy_file
from tests.support.files import as_csv, as_ods, as_xls, as_xlsx, rewritten


def read_or_refuse(content, **options):
    """Anything but a sound summary or our own error fails the test."""
    with contextlib.suppress(InputError):
        read_portfolio(content, PortfolioOptions(**options))[1].model_dump_json()


def damaged(content, generator):
    content = bytearray(content)
    for _ in range(generator.randint(1, 4)):
        start = generator.randrange(len(content))
        content[start : start + generator.choice([0, 1, 1, 1, 9])] = generator.choice(
            [generator.randbytes(1), bytes([generator.choice(b'",;\n\r\t.-e%0')])]
        )
    return bytes(content)


@given(st.sampled_from([b"", b"\xff\xfe", b"PK\x03\x04", b"age,benefit\n"]), st.binary())
def test_any_bytes_give_a_result_or_our_own_error(start, rest):
    read_or_refuse(start + rest)


@given(st.text('age:=,#1{}"[ benfit', max_size=20) | st.text(max_size=20))
def test_any_column_map_gives_a_result_or_our_own_error(columns):
    read_or_refuse(b"age,benefit\n65,100\n", columns=columns)


CELLS = [
    "",
    "0",
    "1",
    "65",
    "1,234",
    "1.234",
    "0.5",
    "-1",
    "1e308",
    "5%",
    "M",
    "yes",
    "1/2/1960",
    "Total",
    "RPI max 5%",
    "fixed",
    "dead",
    "deferred",
    "cash refund",
    "installment refund",
    "\u0301",
]


@settings(max_examples=150)
@given(
    st.lists(
        st.sampled_from([*COLUMNS, "", "escalation %", "term months", "RPI pension", "Level pension"]),
        max_size=4,
    ),
    st.lists(st.lists(st.sampled_from(CELLS) | st.text(max_size=5), max_size=7), max_size=4),
    st.sampled_from(",;"),
)
def test_any_cells_give_a_result_or_our_own_error(headers, rows, delimiter):
    read_or_refuse(as_csv([["age", "benefit", *headers], *rows], delimiter))


def test_a_damaged_text_gives_a_result_or_our_own_error():
    generator, content = random.Random(1), policy_file(4)
    for _ in range(150):
        read_or_refuse(damaged(content, generator))


@pytest.mark.parametrize("write", [as_xlsx, as_xls, as_ods])
def test_a_damaged_workbook_gives_a_result_or_our_own_error(write):
    generator, content = random.Random(1), write(Book=[["age", "benefit"], [65, 100], [66, 200]])
    for _ in range(4):
        read_or_refuse(damaged(content, generator))
        if write is not as_xls:
            read_or_refuse(
                rewritten(content, lambda part: damaged(part, generator) if b"65" in part else part)
            )


@given(
    policies=st.lists(
        st.tuples(st.dates(date(1920, 1, 1), date(2000, 1, 1)), st.integers(1, 10**10), st.integers(0, 200)),
        max_size=5,
    ),
    marks=st.sampled_from([".", ".,", ".'", ",", ",.", ",\u00a0"]),
    money=st.sampled_from(["{}", "€{}", "{} €", " EUR {} "]),
    dates=st.sampled_from(
        ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y", "%Y%m%d"]
    ),
    header=st.sampled_from(
        ["DOB,Benefit,Escalation", " geburtsdatum ,RENTE,Dynamik", "Né le,Rente,Indexation"]
    ),
    titles=st.sampled_from([[], [["Rentes; état, 2025"], []]]),
    notes=st.sampled_from([[], [[], ["Source: our own system"]], [["Total", "12"]]]),
    form=st.tuples(
        st.sampled_from(",;\t"),
        st.sampled_from(["\n", "\r\n", "\r"]),
        st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ),
)
def test_every_spelling_of_a_file_gives_the_same_policies(
    policies, marks, money, dates, header, titles, notes, form
):
    policies = [*policies, (date(1950, 1, 31), 123456, 25)]  # a day past 12 shows the order
    spelling = str.maketrans({".": marks[0], ",": marks[1:]})
    rows = [
        [
            born.strftime(dates),
            money.format(f"{cents / 100:,.2f}".translate(spelling)),
            f"{rate / 10}%".translate(spelling),
        ]
        for born, cents, rate in policies
    ]
    table, _ = read_portfolio(as_csv([*titles, header.split(","), *rows, *notes], *form))
    found = zip(*(table[name].tolist() for name in ("birth_date", "benefit", "escalation")), strict=True)
    assert list(found) == [(born, cents / 100, rate / 1000) for born, cents, rate in policies]


# Values on both sides of every bound and of every rule between fields.
LIFE = {"age": [-1, 0, 130, 130.5], "multiplier": [0, 2, 2e6], "life_expectancy": [0, 20, 131]}
GROUP = {"count": [-1, 0, 2.5, 10**9, 10**9 + 1], "benefit": [-5, 0, 1e15, 2e15], "premium": [0, 9, 2e15]}
ANNUITY = {
    "frequency": [0, 5, 12],
    "timing": ["advance", "arrears", "later"],
    "deferred_years": [-1, 5, 131],
    "term_years": [0, 0.5, 10, 131],
    "guarantee_years": [-1, 5, 20, 101],
    "escalation": [-0.21, -0.2, 0.2, 0.21],
    "proportion": [True, False],
    "value_protection": [-0.1, 1, 1.1],
}


def test_a_row_is_taken_exactly_when_its_inline_group_is():
    generator, taken = random.Random(1), 0
    for _ in range(400):
        life, group, annuity = (
            {name: generator.choice(values) for name, values in fields.items() if generator.random() < 0.25}
            for fields in (LIFE, GROUP, ANNUITY)
        )
        life, group = {"age": 65} | life, {"benefit": 100} | group
        row = life | group | annuity
        content = as_csv([row, row.values()])
        try:
            inline = Portfolio.model_validate({"groups": [group | {"life": life, "annuity": annuity}]})
        except ValidationError:
            with pytest.raises(InputError):
                read_portfolio(content)
        else:
            np.testing.assert_equal(read_portfolio(content)[0].columns, inline.table.columns)
            taken += 1
    assert taken > 40
