import io
from datetime import date
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import annuitas
from annuitas import (
    Basis,
    ExperienceStudy,
    InputError,
    LeeCarterFit,
    PortfolioOptions,
    TableOptions,
    Valuation,
    read_curve,
    read_dataset,
    read_portfolio,
    read_records,
    read_table,
)

FILES = {
    "read_portfolio": "age,benefit,Région\n65,1000.5,Nord\n70,1.234,Süd\n",
    "read_records": "entry_age,exit_age,died\n65,70.125,0\n70,71.5,1\n",
    "read_table": "age,qx\n97,0.25\n98,0.375\n99,0.5\n100,1\n",
    "read_curve": "maturity,spot rate\n1,0.02\n2,0.025\n3,0.03\n",
    "read_dataset": "year,age,sex,deaths,exposure\n2020,65,male,10,1000.125\n2020,66,male,12,900.5\n",
}
BOOK = FILES["read_portfolio"].encode()


def contents(value):
    if hasattr(value, "columns"):
        return {name: column.tobytes() for name, column in value.columns.items()}
    return value


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_what_the_bytes_give(name, tmp_path):
    read, text, path = getattr(annuitas, name), FILES[name], tmp_path / "file.csv"
    path.write_text(text, encoding="utf-8")
    expected = contents(read(content=text.encode())[0])
    with path.open("rb") as binary, path.open(encoding="utf-8") as decoded:
        forms = [
            path,
            str(path),
            binary,
            decoded,
            io.StringIO(text),
            bytearray(text.encode()),
            pd.read_csv(path),
        ]
        for form in [*forms, pd.read_csv(path, dtype=str), pd.read_csv(path).convert_dtypes()]:
            assert contents(read(form)[0]) == expected, form
        assert not binary.closed


def test_a_frames_types_are_read_as_their_text_would_be():
    frame = pd.DataFrame(
        {
            "birth_date": pd.to_datetime(["1950-02-01 23:30", "1951-03-04 00:00"]).tz_localize("Asia/Tokyo"),
            "issue_date": [date(2015, 1, 2), pd.NaT],
            "sex": pd.Categorical(["F", "M"]),
            "benefit": [1000 / 3, 1.234],
            "premium": [Decimal("5000.10"), None],
            "escalation": np.array([0.03, np.nan], dtype=np.float32),
            "guarantee_years": pd.array([pd.NA, 5], dtype="Int64"),
            "advance": pd.array([True, False], dtype="boolean"),
        },
        index=pd.Index([2**60 + 1, 7], name="policy_id"),
    )
    text = (
        f"policy_id,{','.join(frame.columns)}\n"
        f"{2**60 + 1},1950-02-01,2015-01-02,F,{1000 / 3!r},5000.10,0.03,,yes\n"
        "7,1951-03-04,,M,1.234,,,5,no"
    )
    table, summary = read_portfolio(frame)
    assert contents(table) == contents(read_portfolio(text.encode())[0])
    assert table["benefit"].tolist() == [1000 / 3, 1.234]
    assert table.policy_ids.tolist() == [b"1152921504606846977", b"7"]
    assert summary.file.format == "frame"


def test_an_index_is_read_where_it_means_something():
    expected = read_table(FILES["read_table"].encode())[0]
    frame = pd.read_csv(io.StringIO(FILES["read_table"]))
    by_age = frame.set_index("age")
    left_by_a_filter = frame.set_axis([60, 61, 62, 63])
    for each in (by_age, by_age.rename_axis(None), frame.set_index("age", drop=False), left_by_a_filter):
        assert read_table(each)[0] == expected
    assert read_curve(pd.DataFrame({"spot rate": [0.02, 0.03]}, index=[1, 5]))[0].maturities == (1, 5)
    with pytest.raises(InputError, match="age"):
        read_table(frame[["qx"]])


def test_a_dataset_may_be_indexed_or_pivoted():
    frame = pd.DataFrame(annuitas.samples.population()).query("sex == 'male' and year > 2020")
    expected = read_dataset(frame)[0]
    assert read_dataset(frame.set_index(["year", "age"]))[0] == expected
    deaths, exposures = (
        frame.pivot(index="age", columns="year", values=name) for name in ("deaths", "exposure")
    )
    assert read_dataset(deaths, exposures=exposures, sex="male")[0] == expected


def test_options_are_keywords_or_an_object():
    content, options = b"age;Pay\n65;1,234", PortfolioOptions(columns="Pay:benefit", decimal="point")
    assert read_portfolio(content, options)[1].total_benefit == 1234
    assert read_portfolio(content, options, decimal="comma")[1].total_benefit == 1.234
    assert read_portfolio(content, columns={"Pay": "benefit"}, decimal="comma")[1].total_benefit == 1.234
    with pytest.raises(InputError, match="decimals: This field is unknown"):
        read_portfolio(content, decimals="comma")
    with pytest.raises(InputError, match="PortfolioOptions"):
        read_portfolio(content, TableOptions())


def test_decoded_text_is_not_decoded_again():
    table, _ = read_portfolio(io.StringIO("age,benefit,class\n65,1,Süd"), encoding="windows-1252")
    assert table.class_names == ("Süd",)


def closed_file():
    with io.BytesIO(BOOK) as file:
        return file


@pytest.mark.parametrize("read", [read_portfolio, read_records, read_table, read_curve, read_dataset])
def test_what_cannot_be_read_is_named(read, tmp_path):
    for given, words in [
        (tmp_path / "absent.csv", "There is no file .*absent.csv"),
        (tmp_path, "is a folder"),
        (BOOK.decode(), "StringIO"),
        (pd.Series([1.0]), "not a `Series`. Call its `to_frame"),
        ([{"age": 65}], "not a `list`"),
        (None, "not a `NoneType`"),
        (pd.DataFrame(), "no rows"),
        (closed_file(), "closed"),
        (io.BytesIO(), "read to its end"),
        (io.TextIOWrapper(io.BytesIO(b"\xff\xfe"), "utf-8"), '"rb"'),
    ]:
        with pytest.raises(InputError, match=words):
            read(given)


def test_a_report_names_the_file_but_not_its_folder(tmp_path):
    (tmp_path / "book.csv").write_bytes(BOOK)
    assert read_portfolio(tmp_path / "book.csv")[0].file_name == "book.csv"
    assert read_portfolio(pd.DataFrame({"age": [65], "benefit": [1], "name": ["x"]}))[0].file_name is None


def test_a_request_takes_a_readers_whole_answer():
    read = {name: getattr(annuitas, name)(text.encode()) for name, text in FILES.items()}
    basis = Basis(mortality=read["read_table"], interest=read["read_curve"])
    assert (basis.mortality, basis.interest) == (read["read_table"][0], read["read_curve"][0])
    assert Valuation(basis=basis, portfolio=read["read_portfolio"]).portfolio is read["read_portfolio"][0]
    assert ExperienceStudy(records=read["read_records"]).records is read["read_records"][0]
    assert LeeCarterFit(dataset=read["read_dataset"]).dataset == read["read_dataset"][0]


@pytest.mark.parametrize(
    "given", [pd.DataFrame({"age": [65]}), Path("book.csv"), "book.csv", BOOK, io.BytesIO()]
)
def test_a_request_says_how_to_read_a_file(given):
    for request, field in ((Valuation, "portfolio"), (ExperienceStudy, "records"), (LeeCarterFit, "dataset")):
        with pytest.raises(InputError, match=f"{field}: .*read_{field}"):
            request(**{field: given})


def test_a_path_in_a_request_stays_a_reference(client, tmp_path):
    (path := tmp_path / "book.csv").write_bytes(BOOK)
    request = {"basis": "frailty-italy", "portfolio": str(path)}
    with pytest.raises(InputError, match="never a file"):
        Valuation(**request)
    response = client.post("/v1/valuations", json=request)
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, "/portfolio")
    assert client.post("/v1/portfolios", content=str(path)).status_code == 422
