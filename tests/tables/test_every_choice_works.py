"""Every answer that a refusal offers leads to a reading or to a new question, and never to the same one."""

import json

import numpy as np
import pytest

from annuitas import (
    CurveOptions,
    DatasetOptions,
    InputError,
    TableOptions,
    read_curve,
    read_dataset,
    read_table,
)
from annuitas.mortality.model import Cohort
from tests.support import published_layouts as made
from tests.support.files import as_csv, as_xlsx
from tests.support.shared import shared_file
from tests.support.table_files import PLAIN
from tests.tables import test_table_files_load as plain
from tests.tables.test_readings_make_sense import UNCLEAR_CURVES

READERS = {
    "tables": (read_table, TableOptions),
    "curves": (read_curve, CurveOptions),
    "datasets": (read_dataset, DatasetOptions),
}
# Of a list of hundreds of dates, the ends stand for the rest.
MOST_FOLLOWED = 12


def readings(kind, content, parameters=None, asked=(), seen=None):
    """What every chain of answers ends in. A refusal with no choice fails the test."""
    reader, options = READERS[kind]
    try:
        return [
            reader(content if isinstance(content, bytes) else as_csv(content), options(**parameters or {}))
        ]
    except InputError as caught:
        error = caught
    assert error.choices, (parameters, error.detail)
    assert error.detail not in asked, parameters
    followed = error.choices if len(error.choices) <= MOST_FOLLOWED else (error.choices[0], error.choices[-1])
    # Where the same question comes up by another way, one of its answers is enough.
    seen = set() if seen is None else seen
    followed = followed[-1:] if error.detail in seen else followed
    seen.add(error.detail)
    answers = ((parameters or {}) | choice.parameters for choice in followed)
    return [
        each for answer in answers for each in readings(kind, content, answer, (*asked, error.detail), seen)
    ]


MADE = [
    *(("tables", content) for content, _ in made.TABLES.values()),
    *(("tables", content) for content in (*plain.SEXES.values(), *made.ABRIDGED.values())),
    *(("tables", content) for content, _ in plain.SELECT_FORMS.values()),
    *(("curves", content) for content, _ in (*made.CURVES.values(), *UNCLEAR_CURVES)),
    ("datasets", [["year", "age", "claims", "lives"], [2020, 60, 5, 1000], [2020, 61, 6, 900]]),
]


@pytest.mark.parametrize(("kind", "content"), MADE, ids=range(len(MADE)))
def test_the_choices_for_a_made_up_file_all_work(kind, content):
    assert readings(kind, content)


@pytest.mark.parametrize(
    ("content", "parameters", "offered"),
    [
        ([PLAIN[0], *([x, round(1000 * q, 3)] for x, q in PLAIN[1:])], {}, [{"unit": "per_mille"}]),
        ([*PLAIN[:11], [60, 1.5], *PLAIN[12:]], {}, []),
        (
            [["age", "value"], *([x, 0.01] for x, _ in PLAIN[1:])],
            {},
            [{"quantity": "improvement"}, {"quantity": "change"}],
        ),
        (as_xlsx(Good=PLAIN, Broken=[*PLAIN[:9], *PLAIN[10:]]), {}, [{"sheet": "Good"}]),
        (
            [["age", "qx", "qx"], *([x, q, q / 2] for x, q in PLAIN[1:])],
            {},
            [{"column": "B"}, {"column": "C"}],
        ),
    ],
    ids=["unit", "slip", "trend", "broken sheet", "same headers"],
)
def test_an_answer_that_leads_nowhere_or_to_nonsense_is_not_offered(content, parameters, offered):
    with pytest.raises(InputError) as caught:
        read_table(content if isinstance(content, bytes) else as_csv(content), TableOptions(**parameters))
    assert [choice.parameters for choice in caught.value.choices] == offered


def test_the_service_gives_the_choices_and_takes_them_back(client):
    content = as_csv([["age", "Männer", "Frauen"], *made.BOTH])
    (fault,) = client.post("/v1/tables", content=content).json()["errors"]
    assert [choice["label"] for choice in fault["choices"]] == ["male", "female", "by_sex"]
    for choice in fault["choices"]:
        assert (
            client.post("/v1/tables", content=content, params=choice["parameters"]).json()["sex"]
            == choice["label"]
        )


def figures(thing):
    """By the names that the cases give them."""
    if hasattr(thing, "discount"):
        return dict(zip(("discount_1y", "discount_10y"), thing.discount(np.array([1, 10])), strict=True))
    if hasattr(thing, "deaths"):
        return {"total_deaths": np.sum(thing.deaths["total"])}
    if thing.type == "by_sex":
        return {
            f"{sex}_{name}": value
            for sex in made.SEXES
            for name, value in figures(getattr(thing, sex)).items()
        }

    def rates(age, born=1955):
        stops_early = thing.type == "table" and thing.last_age < 100
        return thing.rates(Cohort(age, age, year=born + age, extended=stops_early))

    def years(rates):
        return 0.5 + np.cumprod(1 - rates).sum()

    if thing.type == "generational_table":
        born = min(1955, thing.last_birth_year)
        return {"q65_in_2020": rates(65, born)[0], "e65_born_1921": years(rates(65, born))}
    annuity = np.cumprod((1 - rates(65)) / 1.03).sum()
    return {
        "q65": rates(65)[0],
        "e65": years(rates(65)),
        "e100": years(rates(100)),
        "a65": annuity,
        "last_age": thing.last_age,
    }


def test_each_case_is_read_rightly_and_all_its_choices_work():
    cases = json.loads(shared_file("cases/files/cases.json").read_text())
    cases = [case for case in cases if case["route"].rpartition("/")[2] in READERS]
    assert len(cases) >= 25
    for case in cases:
        kind, content = (
            case["route"].rpartition("/")[2],
            shared_file(f"cases/files/{case['file']}").read_bytes(),
        )
        readings(kind, content)
        found = figures(readings(kind, content, case["query"])[0][0])
        for name, right in case["right"].items():
            if isinstance(right, int | float):
                last_place = 10.0 ** -len(str(right).partition(".")[2])
                assert found[name] == pytest.approx(right, abs=0.6 * last_place), case["file"]


@pytest.mark.parametrize(
    ("kind", "name", "parameters", "figure", "right"),
    [
        ("tables", "avoe2005r.csv", {"column": "qx2001"}, "e65", pytest.approx(19.653, abs=5e-4)),
        ("tables", "dav2004r.csv", {"column": "J"}, "e65", pytest.approx(19.688, abs=5e-4)),
        (
            "curves",
            "boe_glc_nominal.xlsx",
            {"sheet": "4. spot curve", "part": "2026-05-08", "compounding": "continuous"},
            "discount_10y",
            pytest.approx(np.exp(-0.4954535), abs=1e-7),
        ),
        # A year's bond at a par yield of 5.32%, whose first coupon is discounted at 5.70%.
        (
            "curves",
            "daily-treasury-rates.csv",
            {"part": "12/29/2000"},
            "discount_1y",
            pytest.approx((1 - 0.0266 / 1.0285) / 1.0266),
        ),
    ],
)
def test_an_offices_file_is_read_rightly_and_all_its_choices_work(kind, name, parameters, figure, right):
    content = shared_file(f"data/offices/{name}").read_bytes()
    for _, summary in readings(kind, content):
        assert "implausible_rates" not in [warning.code for warning in summary.warnings]
    ((thing, _),) = readings(kind, content, parameters)
    assert figures(thing)[figure] == right
