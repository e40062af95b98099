"""Files as statistical offices and actuarial bodies publish them."""

import pytest

from annuitas.readers.tables.published import read_published
from tests.support.shared import shared_file, shared_rows
from tests.support.table_files import read, refusal

ONS = "offices/ons_national_life_tables_uk.xlsx"
DESTATIS = "offices/destatis_12621-0001_de.csv"


def content(name):
    return shared_file(f"data/{name}").read_bytes()


def expectancy(name, age, **options):
    return next(each for each in read(content(name), **options)[1].life_expectancies if each.age == age)


def test_istats_life_expectancies_are_recomputed():
    name = "offices/istat_italia_2014_maschi.csv"
    rows = [line.split(";") for line in content(name).decode().splitlines()[2:]]
    for age in (0, 65):
        assert expectancy(name, age).years == pytest.approx(
            float(rows[age][-1].replace(",", ".")), abs=0.0005
        )


@pytest.mark.parametrize(("sex", "published"), [("male", 79.37), ("female", 83.06)])
def test_the_ons_life_expectancies_are_recomputed(sex, published):
    # The file stops at 100, but its expectancies count the years beyond. They are rounded to 0.01.
    assert expectancy(ONS, 0, year="2017-2019", sex=sex).years_extended == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize(
    ("name", "options", "age", "years"),
    [
        (DESTATIS, {"sex": "male", "year": "2022/24"}, 0, 78.47),
        ("hmd/GBR_NP.mltper_1x1.txt", {"year": "2016"}, 0, 79.18),
        ("hmd/GBR_NP.Mx_1x1.txt", {"year": "2016", "sex": "male"}, 0, 79.18),
        ("italy/ips55_male_lx.csv", {}, 65, 22.47),
        ("italy/tg62_male_qx.csv", {}, 65, 21.70),
        ("italy/a62i_male_qx.csv", {}, 65, 24.08),
        ("soa_csv/t17.csv", {}, 65, 18.60),
        ("soa_xtbml/t2581_2012_iam_basic_male.xml", {}, 65, 21.47),
        ("soa_xtbml/t3123_rp2014_total_male.xml", {"part": "2"}, 65, 20.01),
    ],
)
def test_tables_have_their_known_life_expectancies(name, options, age, years):
    assert expectancy(name, age, **options).years == pytest.approx(years, abs=0.005)


def test_a_column_of_anias_workbook_is_its_table():
    table, _ = read(content("italy/ania_A62.xlsx"), column="qxA62I_m")
    assert table.qx == pytest.approx([float(row["qx"]) for row in shared_rows("data/italy/a62i_male_qx.csv")])


def test_the_soas_export_is_the_same_table_as_its_xml():
    for number in (17, 1152):
        assert read(content(f"soa_csv/t{number}.csv"))[0].model_dump() == read_published(f"soa:{number}")[
            0
        ].model_dump(exclude={"known_as"})


@pytest.mark.parametrize(
    ("name", "options", "option", "words"),
    [
        (ONS, {}, "sheet", "`sheet`: '2017-2019', '2016-2018'"),
        (ONS, {"sheet": "2017-2019"}, "sex", "male, female"),
        (DESTATIS, {"sex": "male"}, "year", "2022-2024"),
        ("italy/ania_A62.xlsx", {}, "column", "qxA62I_m"),
        ("hmd/GBR_NP.Exposures_1x1.txt", {}, "file", "dataset"),
    ],
)
def test_files_with_several_tables_ask_which(name, options, option, words):
    pointed, detail = refusal(read, content(name), **options)
    assert pointed == option
    assert words in detail


def test_every_xtbml_file_loads_but_the_one_in_three_parts():
    refused = {"t3123": "`part`"}
    for file in shared_file("data/soa_xtbml").iterdir():
        if words := refused.get(file.name.partition("_")[0]):
            assert words in refusal(read, file.read_bytes())[1]
        else:
            assert read(file.read_bytes())[1].last_age >= (94 if "abridged" in file.name else 100)
