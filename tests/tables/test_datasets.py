import numpy as np
import pytest

from annuitas.readers.datasets.reader import DatasetOptions, read_dataset
from tests.support.files import as_csv, as_xlsx
from tests.support.shared import shared_file, shared_rows
from tests.support.table_files import codes, refusal

YEARS, AGES = (2000, 2001), (108, 109, 110)
DEATHS = np.array([[12.5, 10], [0, 4], [3, 2]])
EXPOSURES = np.array([[25, 20], [8, 10], [4, 2.5]])
LONG = [
    [y, x, DEATHS[i, j].item(), EXPOSURES[i, j].item()]
    for j, y in enumerate(YEARS)
    for i, x in enumerate(AGES)
]
HEADER = ["year", "age", "deaths", "exposure"]


def read(content, exposures=None, **options):
    files = [
        each if each is None or isinstance(each, bytes) else as_csv(each) for each in (content, exposures)
    ]
    return read_dataset(files[0], DatasetOptions(**options), files[1])


def hmd(what, values, country="Utopia"):
    lines = [
        f"{country}, {what} (period 1x1), \tLast modified: 01 Jan 2020",
        "",
        "  Year  Age  Female  Male  Total",
    ]
    for j, year in enumerate(YEARS):
        for i, age in enumerate(("108", "109", "110+")):
            lines.append(f"  {year}  {age}" + f"  {values[i, j]:.6f}".replace("nan", ".") * 3)
    return "\r\n".join(lines).encode()


def wide(values):
    return [["age", *YEARS], *([age, *row] for age, row in zip(AGES, values.tolist(), strict=True))]


EXPOSED = hmd("Exposure to risk", EXPOSURES)
FORMS = {
    "long": ([HEADER, *LONG],),
    "long and shuffled": ([HEADER[::-1], *(row[::-1] for row in reversed(LONG))],),
    "italian workbook": (as_xlsx(Dati=[["Anno", "Età", "Decessi", "Esposti"], *LONG]),),
    "years with a point": ([HEADER, *([float(cell) for cell in row] for row in LONG)],),
    "ages with exponents": ([HEADER, *([y, f"{x:e}", d, e] for y, x, d, e in LONG)],),
    "long rates": ([["year", "age", "mx", "exposure"], *([y, x, d / e, e] for y, x, d, e in LONG)],),
    "matrices": (wide(DEATHS), wide(EXPOSURES)),
    "hmd deaths": (hmd("Deaths", DEATHS), EXPOSED),
    "hmd rates": (hmd("Death rates", DEATHS / EXPOSURES), EXPOSED),
    "hmd in the wrong order": (EXPOSED, hmd("Deaths", DEATHS)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_data(form):
    dataset, summary = read(*FORMS[form])
    assert (dataset.first_age, dataset.first_year, dataset.open_ended) == (108, 2000, form.startswith("hmd"))
    assert np.array(dataset.arrays("total")) == pytest.approx(np.array([DEATHS, EXPOSURES]))
    assert summary.total_deaths["total"] == pytest.approx(31.5)


def test_missing_cells_are_kept_as_missing_and_counted():
    dataset, summary = read(hmd("Deaths", DEATHS * [1, np.nan]), EXPOSED, sex="male")
    assert dataset.deaths == {"male": ((12.5, None), (0, None), (3, None))}
    assert (summary.missing_cells, codes(summary)) == (3, ["missing_cells"])


def test_columns_can_be_named():
    dataset, _ = read(
        [["year", "age", "claims", "lives"], *LONG], deaths_column="claims", exposure_column="D"
    )
    assert np.array_equal(dataset.arrays("total"), [DEATHS, EXPOSURES])


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ((hmd("Deaths", DEATHS),), "no exposures"),
        ((hmd("Deaths", DEATHS), hmd("Deaths", DEATHS)), "Both files hold deaths"),
        ((hmd("Deaths", DEATHS, "Erewhon"), EXPOSED), "different populations"),
        ((wide(DEATHS), wide(EXPOSURES)[:-1]), "ages 108 to 109"),
        ((wide(EXPOSURES), wide(DEATHS)), "wrong way round"),
        ((wide(DEATHS / 100), wide(EXPOSURES)), "look like rates"),
        (([HEADER, *LONG, LONG[0]],), "Rows 2 and 8"),
        (([HEADER, *LONG, [2002, 108, -1, 5]],), "-1 at age 108 in 2002"),
        (([HEADER, *LONG, ["2OO2", 108, 1, 5]],), "Row 8"),
        (([HEADER[1:], *(row[1:] for row in LONG[:3])],), "no calendar year"),
        (([HEADER, ["2000-2004", 60, 1, 5]],), "Single years"),
        (([HEADER, [2000, 60, 1, 5], [2000, 90, 1, 5]],), "neither single nor in groups"),
    ],
)
def test_faulty_data_is_refused(files, words):
    assert words in refusal(lambda files: read(*files), files)[1]


def downloaded(*names, **options):
    return read(*(shared_file(f"data/hmd/{name}").read_bytes() for name in names), **options)


def test_belgium_loads_with_its_five_missing_years():
    dataset, summary = downloaded("BEL.Deaths_1x1.txt", "BEL.Exposures_1x1.txt", sex="male")
    deaths, _ = dataset.arrays("male")
    assert [year for year in dataset.years if np.isnan(deaths[:, year - 1841]).any()] == list(
        range(1914, 1919)
    )
    assert (summary.population, summary.last_year, summary.missing_cells) == ("Belgium", 2020, 5 * 111)


@pytest.mark.parametrize(
    ("names", "expectancy"),
    [
        (("ITA.Deaths_1x1.txt", "ITA.Exposures_1x1.txt"), 81.16),
        (("GBR_NP.Mx_1x1.txt", "GBR_NP.Exposures_1x1.txt"), 79.18),
    ],
)
def test_the_last_year_of_hmd_files_has_its_life_expectancy(names, expectancy):
    deaths, exposures = (grid[:108, -1] for grid in downloaded(*names, sex="male")[0].arrays("male"))
    assert 0.5 + np.exp(-np.cumsum(deaths / exposures)).sum() == pytest.approx(expectancy, abs=0.01)


def test_england_and_wales_loads_cell_for_cell():
    dataset, _ = downloaded("ew_male_1961_2011.csv")
    for row in shared_rows("data/hmd/ew_male_1961_2011.csv"):
        assert dataset.deaths["total"][int(row["age"])][int(row["year"]) - 1961] == float(row["deaths"])
