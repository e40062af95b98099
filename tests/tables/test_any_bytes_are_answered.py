"""Whatever the bytes, each reader returns a result or raises our own error."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from annuitas.errors import InputError
from annuitas.readers.curves.reader import CurveOptions, read_curve
from annuitas.readers.datasets.reader import DatasetOptions, read_dataset
from annuitas.readers.tables.reader import TableOptions, read_table
from tests.support.table_files import as_xtbml

TABLES = [
    b"age,male qx,female lx\n98,0.3,100\n99,0.4,50\n100,1,0\n",
    b"x;q[x];q[x]+1;qx+2\n60;0,01;0,02;0,03\n61;0,02;0,03;0,04\n62;0,03;0,04;1\n",
    b"By year of birth\nage,1960,1961\n60,0.01,0.02\n61,0.02,0.03\n62,0.5,0.6\n",
    b"year,sex,age,improvement\n2020,M,60,0.01\n2020,M,61,0.01\n2021,M,60,0.02\n2021,M,61,0.02\n",
    b"Table Name:,A\nContent Type:,Mortality\nRow\\Column,1\n60,0.1\n61,0.2\n",
    as_xtbml((["Age", "Duration"], {60: {1: 0.1, 2: 0.2}, 61: {1: 0.2}}), (["Age"], {62: 0.3, 63: 1})),
    as_xtbml((["Age", "Year"], {60: {2000: 0.1, 2001: 0.2}, 61: {2000: 0.2, 2001: 0.3}})),
    as_xtbml((["Age"], {60: 0.01, 61: 0.02}), content_type="Projection Scale"),
]
CURVES = [
    b"term,spot,discount factor\n6M,0.01,0.99\n1Y,0.02,0.98\n5,0.03,0.86\n",
    b",Euro,Japan\n,EUR_1,JP_1\nCoupon_freq,1,1\nLLP,20,30\nUFR,3.3,3.2\n1,0.02,0.01\n2,0.03,0.01\n",
]
DATASETS = [
    b"year,age,deaths,exposure\n2000,60,5,100\n2000,61,6,90\n2001,60,4,99\n2001,61+,.,80\n",
    b"year,age,mx,exposure\n2000,60,0.5,100\n2000,61,0.6,90\n",
    b"A, Deaths (period 1x1)\n\nYear Age Female Male\n2000 60 5.0 6.0\n2000 61+ . 7.0\n",
]
PIECES = [
    *(b"", b",", b"\n", b";", b'"', b".", b"-", b"%", b"+", b"<", b"\xff", b"\0", b"0", b"1", b"9", b"131"),
    *(b"1e308", b"1e-320", b"nan", b"1500", b"2499", b"age", b"male", b"ultimate", b'<Y t="0">1</Y>'),
]


@st.composite
def damaged(draw, samples):
    content = draw(st.sampled_from(samples))
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(content)))
        content = content[:at] + draw(st.sampled_from(PIECES)) + content[at + draw(st.integers(0, 6)) :]
    return content


def options(model, **choices):
    some = {name: st.sampled_from(values) for name, values in choices.items()}
    return st.just(model()) | st.fixed_dictionaries({}, optional=some).map(model.model_validate)


TABLE_OPTIONS = options(
    TableOptions,
    sex=["male", "by_sex"],
    quantity=["qx", "px", "lx", "mx", "change"],
    layout=["attained_age", "selection_age", "birth_year", "calendar_year"],
    part=["1", "ultimate"],
    unit=["percent"],
)
CURVE_OPTIONS = options(
    CurveOptions, quantity=["forward", "discount_factor"], currency=["EUR"], compounding=["continuous"]
)
DATASET_OPTIONS = options(DatasetOptions, sex=["male"], quantity=["rates"], deaths_column=["C"])


@pytest.mark.parametrize(
    ("reader", "arguments"),
    [
        (read_table, st.tuples(damaged(TABLES) | st.binary(), TABLE_OPTIONS)),
        (read_curve, st.tuples(damaged(CURVES) | st.binary(), CURVE_OPTIONS)),
        (
            read_dataset,
            st.tuples(damaged(DATASETS) | st.binary(), DATASET_OPTIONS, st.none() | damaged(DATASETS)),
        ),
    ],
    ids=["tables", "curves", "datasets"],
)
@settings(max_examples=120)
@given(data=st.data())
def test_a_reader_raises_only_its_own_error(reader, arguments, data):
    with suppress(InputError):
        thing, _ = reader(*data.draw(arguments))
        assert type(thing).model_validate_json(thing.model_dump_json()).model_dump() == thing.model_dump()
