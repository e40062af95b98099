"""An ordinary file gives the same table as a clean one."""

import math

import numpy as np
import pytest

from annuitas.mortality.model import Cohort
from tests.support.files import as_csv, as_ods, as_xls, as_xlsx
from tests.support.table_files import AGES, PLAIN, RATES, WOMEN, as_xtbml, codes, rate, read

BODY = PLAIN[1:]
BOTH = list(zip(AGES, RATES, WOMEN, strict=True))


def comma(number, places):
    return f"{number:.{places}f}".replace(".", ",")


FORMS = {
    "utf-16 with tabs": as_csv(PLAIN, "\t", "\r\n", "utf-16"),
    "xlsx with a cover sheet": as_xlsx(
        Cover=[["Our basis"]], Rates=[[], ["", "Title"], *(["", *r] for r in PLAIN)]
    ),
    "xls": as_xls(Rates=PLAIN),
    "ods": as_ods(Rates=PLAIN),
    "xtbml": as_xtbml((["Age"], dict(BODY))),
    "xtbml in utf-16": as_xtbml((["Age"], dict(BODY))).decode().encode("utf-16"),
    "italian per mille": as_csv(
        [
            ["Tavola"],
            ["Età", "Probabilità di morte (per mille)"],
            *([x, comma(1000 * q, 3)] for x, q in BODY),
        ],
        ";",
        encoding="cp1252",
    ),
    "french quotients": as_csv(
        [["Âge", "Quotient de mortalité pour 100 000"], *([x, comma(1e5 * q, 1)] for x, q in BODY)], ";"
    ),
    "german ages": as_csv(
        [["", "Sterbewahrscheinlichkeit"], *([f"{x} Jahre", comma(q, 6)] for x, q in BODY)], ";"
    ),
    "percent signs": [["Age", "Rate (%)"], *([x, f"{100 * q:.4f}%"] for x, q in BODY)],
    "1000qx": [["x", "1000qx"], *([x, f"{1000 * q:.3f}"] for x, q in BODY)],
    "unit in the title": [["Deaths per 1,000"], ["Age", "qx"], *([x, f"{1000 * q:.3f}"] for x, q in BODY)],
    "a percentage that is no unit": [["At 3% interest"], ["Age", "qx (80% of base)"], *BODY],
    "open last age": [*PLAIN[:-1], ["110+", RATES[-1]]],
    "exponents": [PLAIN[0], *([f"{x:e}", f"{q:e}"] for x, q in BODY)],
    "yearly intervals": [PLAIN[0], *([f"{x}–{x + 1}", q] for x, q in BODY)],
    "joined words": [["AttainedAge", "MortalityRate"], *BODY],
    "falling ages": [PLAIN[0], *reversed(BODY)],
    "ages last": [row[::-1] for row in PLAIN],
    "an index column": [["", "age", "qx"], *([index, *row] for index, row in enumerate(BODY))],
    "no header": BODY,
    "titles, gaps and notes": [["Mortality by age"], [], *PLAIN[:9], [], *PLAIN[9:], [], [1, "Provisional"]],
    "a repeated header": [*PLAIN[:20], PLAIN[0], *PLAIN[20:]],
    "other columns": [["age", "dx", "qx", "ex", "note"], *([x, 7, q, 20.5, "ok"] for x, q in BODY)],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_rates(form):
    table, _ = read(FORMS[form])
    assert (table.first_age, table.qx) == (50, RATES)


def test_the_summary_says_what_was_taken():
    _, summary = read(FORMS["other columns"])
    assert (summary.columns, summary.ignored_columns) == (("age", "qx"), ("dx", "ex", "note"))
    assert (summary.quantity, summary.unit, summary.first_age, summary.last_age) == ("qx", "decimal", 50, 110)
    alive = np.cumprod([1, *(1 - np.array(RATES[15:])), 0])
    assert summary.life_expectancies[1].age == 65
    assert summary.life_expectancies[1].years == pytest.approx(np.trapezoid(alive))
    assert not summary.warnings


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("lx", 1e5 * np.cumprod([1, *(1 - np.array(RATES[:-1]))])),
        ("no name", np.cumprod([1, *(1 - np.array(RATES[:-1]))])),
        ("p(x)", [1 - q for q in RATES]),
        ("m_x", [-math.log1p(-q) for q in RATES]),
    ],
)
def test_other_quantities_become_death_rates(header, values):
    table, _ = read([["age", header], *zip(AGES, map(float, values), strict=True)])
    assert table.all_rates[:60] == pytest.approx(RATES[:60])


@pytest.mark.parametrize(("separator", "delimiter"), [(",", ","), (".", ";"), (" ", ";")])
def test_survivors_may_have_thousands_separators(separator, delimiter):
    rows = [["age", "lx"], [60, f"100{separator}000"], [61, f"1{separator}250"], [62, "625"]]
    assert read(as_csv(rows, delimiter))[0].lx == (100_000, 1250, 625)


SEXES = {
    "side by side": [["Alter", "Männer", "Frauen"], *BOTH],
    "joined words": [["age", "qxM", "qxF"], *BOTH],
    "half named": [["age", "male qx", "female"], *BOTH],
    "suffixes": [["age", "qx_m", "qx_f"], *BOTH],
    "spanning headers": [
        ["Age", "Males", "", "Females", ""],
        ["x", "qx", "ex", "qx", "ex"],
        *([x, m, 9.5, f, 9.5] for x, m, f in BOTH),
    ],
    "own ages": [
        ["age", "male qx", "", "age", "female qx"],
        *([x, m, "", 160 - x, WOMEN[110 - x]] for x, m, _ in BOTH),
    ],
    "a column": [
        ["sex", "age", "qx"],
        *(["M", x, m] for x, m, _ in BOTH),
        *(["F", x, f] for x, _, f in BOTH),
    ],
    "sections": [["Men"], *PLAIN, [], ["Women"], PLAIN[0], *zip(AGES, WOMEN, strict=True)],
    "sheets": as_xlsx(Males=PLAIN, Females=[PLAIN[0], *zip(AGES, WOMEN, strict=True)]),
}


@pytest.mark.parametrize("form", SEXES)
def test_the_sexes_are_told_apart(form):
    model, summary = read(SEXES[form], sex="by_sex")
    assert (model.male.qx, model.female.qx) == (RATES, WOMEN)
    assert {each.sex for each in summary.life_expectancies} == {"male", "female"}


def select_rate(selected, year):
    return rate(selected + year, 0.5 + 0.2 * year)


BY_SELECTION = [[x, select_rate(x, 0), select_rate(x, 1)] for x in AGES]
BY_ATTAINED = [[x, select_rate(x, 0), select_rate(x - 1, 1)] for x in AGES]
SELECT_FORMS = {
    "printed": ([["x", "q[x]", "q[x]+1", "qx+2"], *([*r, rate(r[0] + 2)] for r in BY_SELECTION)], {}),
    "attained": ([["x", "q[x]", "q[x-1]+1", "Ultimate"], *([*r, rate(r[0])] for r in BY_ATTAINED)], {}),
    "staggered": (
        [["age", "1", "2", "Ult"], *([x, a, b if x > 50 else "", rate(x)] for x, a, b in BY_ATTAINED)],
        {},
    ),
    "told": (
        [["age", "Duration 0", "Duration 1", "Duration 2+"], *([*r, rate(r[0])] for r in BY_SELECTION)],
        {"layout": "selection_age", "ultimate_layout": "attained_age"},
    ),
    "xtbml": (
        as_xtbml((["Age", "Duration"], {x: {1: a, 2: b} for x, a, b in BY_SELECTION}), (["Age"], dict(BODY))),
        {},
    ),
}


@pytest.mark.parametrize("form", SELECT_FORMS)
def test_a_selected_life_follows_its_own_rates(form):
    content, options = SELECT_FORMS[form]
    table, summary = read(content, **options)
    wanted = [select_rate(65, 0), select_rate(65, 1), rate(67), rate(68)]
    for elapsed in range(3):
        assert table.rates(Cohort(65 + elapsed, issue_age=65))[: 4 - elapsed].tolist() == wanted[elapsed:]
    assert "select_layout" in codes(summary)
    assert read(content, part="ultimate", **options)[0].rates(Cohort(65, 65))[0] == rate(65)


def falling(age, year):
    return rate(age, 0.99 ** (year - 1950))


def test_columns_of_birth_years_are_generations():
    years = range(1955, 1966)
    rows = [
        ["Rates by year of birth"],
        ["age", *years],
        *([x, *(falling(x, y) for y in years)] for x in AGES),
    ]
    table, summary = read(rows)
    assert table.rates(Cohort(65, 65, year=2026))[:2].tolist() == [falling(65, 1961), falling(66, 1961)]
    assert (summary.layout, summary.first_year, summary.last_year) == ("birth_year", 1955, 1965)


def test_calendar_years_are_followed_along_the_diagonal_or_taken_singly():
    rows = [["year", "age", "qx"], *([y, x, falling(x, y)] for y in range(2020, 2080) for x in AGES)]
    table, _ = read(rows, layout="calendar_year")
    assert table.rates(Cohort(65, 65, year=2026)).tolist() == [falling(65 + t, 2026 + t) for t in range(46)]
    assert read(rows, year=2030)[0].qx == tuple(falling(x, 2030) for x in AGES)


def test_scales_load_by_age_and_by_year():
    rows = [["Scale X"], ["Age", 2020, "2021+"], ["≤ 60", "1.5%", "1%"], [61, "-0.5%", "0.8%"]]
    scale, summary = read(rows)
    assert (scale.first_age, scale.first_year, scale.rates) == (60, 2020, ((0.015, 0.01), (-0.005, 0.008)))
    assert summary.type == "improvement_scale"
    negative = [["age", "improvement"], [60, -0.02], [61, -0.01]]
    assert read(negative, quantity="change")[0].rates == ((0.02,), (0.01,))


@pytest.mark.parametrize(
    ("rows", "options", "code"),
    [
        (PLAIN[:30], {}, "stops_early"),
        ([*PLAIN[:36], [85, 1]], {}, "ends_early"),
        (PLAIN, {"unit": "per_mille"}, "implausible_rates"),
        (PLAIN, {"year": "2019"}, "option_unused"),
        ([*PLAIN[:15], [64, rate(64) * 10], *PLAIN[16:]], {}, "irregular_rate"),
        ([*PLAIN, [111, "n/a"]], {}, "missing_values"),
        ([*PLAIN, [111, 0], [112, 0]], {}, "zeros_dropped"),
        ([*PLAIN, ["Total", 9.5]], {}, "rows_ignored"),
        ([["age", "basis"], *BODY], {}, "quantity_assumed"),
        ([["n", "qx"], *BODY], {}, "ages_assumed"),
    ],
)
def test_what_is_doubtful_gets_a_warning(rows, options, code):
    assert codes(read(rows, **options)[1]) == [code]
