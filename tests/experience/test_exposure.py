"""Exposure and expected deaths, against R and against counting the days."""

import json
import math
from collections import Counter
from datetime import date, timedelta

import numpy as np
import pytest

from annuitas import Basis, ExperienceStudy, InputError, Quote, read_records
from tests.support.lives import TABLE, canlifins, csv_of, simulated_lives
from tests.support.shared import shared_file, shared_rows

IMPROVING = {"type": "projected", "table": TABLE, "improvement": 0.02, "base_year": 2015}
SELECT = {
    "type": "select_table",
    "first_age": 50,
    "select_qx": [[0.4 * TABLE["qx"][age], 0.7 * TABLE["qx"][age + 1]] for age in range(50, 100)],
    "ultimate": TABLE,
}
YEAR_2020 = ["2020-01-01", "2020-12-31"]


def study(*rows, header="birth_date,entry_date,exit_date,death_date", **request):
    return ExperienceStudy(records=read_records("\n".join([header, *rows]).encode())[0], **request).run()


def cells(groups):
    return {tuple(each.by.values()): (each.deaths, pytest.approx(each.exposure)) for each in groups}


def test_real_lives_match_r_by_age_by_band_and_in_total():
    pytest.importorskip("pymort")
    expected = json.loads(shared_file("expected/experience_canlifins.json").read_text())
    request = {"records": read_records(csv_of(canlifins()))[0], "ages": [55, 99]}
    request["mortality"] = {"type": "by_sex", "male": "soa:2585", "female": "soa:2586"}

    def check(by, rows, name):
        result = ExperienceStudy(by=by, **request).run()
        groups = {each.name: each for each in result.groups} | {"both": result.total}
        for row in rows:
            if not float(row["central_exposure"]):
                assert name(row) not in groups
                continue
            group = groups[name(row)]
            assert group.deaths == int(row["deaths"])
            figures = {"central_exposure": group.exposure, "expected": group.expected, "ae": group.ratio}
            figures["ae_lower95"], figures["ae_upper95"] = group.interval
            for field in figures.keys() & row.keys():
                assert figures[field] == pytest.approx(float(row[field]), rel=1e-8)

    by_age = shared_rows("expected/experience_canlifins_by_age.csv")
    check(["sex", "age"], by_age, lambda row: "{sex}, {age}".format(**row))
    check(["sex"], expected["totals"], lambda row: row["sex"])
    check(
        ["sex", "age_band"],
        expected["bands"],
        lambda row: f"{row['sex']}, {row['age_from']} to {row['age_from'] + 4}",
    )


def test_a_death_on_a_birthday_counts_at_the_age_just_completed():
    life = "1950-06-15,2019-06-15,,2021-06-15"
    assert cells(study(life).by_age) == {(69,): (0, 1), (70,): (1, 1)}
    assert study(life, ages=[60, 70]).total.deaths == 1
    assert study(life, "1940-01-01,2020-01-01,2021-01-01,", ages=[71, 90]).total.deaths == 0


@pytest.mark.parametrize(
    ("death", "deaths", "days"),
    [("2019-12-31", 0, 0), ("2020-01-01", 1, 0), ("2020-12-31", 1, 365), ("2021-01-01", 0, 366)],
)
def test_a_period_holds_the_deaths_of_its_first_and_last_days(death, deaths, days):
    lives = f"1950-01-01,2015-01-01,,{death}", "1960-01-01,2015-01-01,2024-01-01,"
    assert cells(study(*lives, period=YEAR_2020).by_year) == {(2020,): (deaths, 1 + days / 366)}
    whole, rest = study(*lives).total, study(*lives, exclude=[YEAR_2020]).total
    assert (rest.deaths, rest.exposure) == (1 - deaths, pytest.approx(whole.exposure - 1 - days / 366))


def test_a_leap_days_birthday_is_1_march_in_other_years():
    assert cells(study("1952-02-29,2021-02-27,2021-03-03,").by_age) == {
        (68,): (0, 2 / 366),
        (69,): (0, 2 / 365),
    }
    assert cells(study("1952-02-29,2020-02-27,2020-03-03,").by_age) == {
        (67,): (0, 2 / 365),
        (68,): (0, 3 / 366),
    }


@pytest.mark.parametrize("day", ["2020-06-15", "2020-09-01"])
def test_entry_and_exit_on_one_day_give_no_exposure_and_any_death(day):
    result = study(f"1950-06-15,{day},{day},{day}", f"1940-06-15,{day},{day},", mortality=TABLE)
    assert cells(result.by_age) == {(70,): (1, 0)}
    assert (result.total.ratio, result.total.interval, result.model) == (None, None, None)


def test_a_life_with_no_exit_runs_to_the_periods_end():
    life = "1950-01-01,2015-01-01,,"
    assert study(life, period=["2010-01-01", "2020-12-31"]).total.exposure == pytest.approx(6)
    with pytest.raises(InputError, match="Give a `period`"):
        study(life)


def test_cells_match_a_count_of_the_days():
    lives = simulated_lives(60, 2, dated=True)
    first, last, gap = date(2013, 3, 5), date(2020, 8, 9), (date(2016, 2, 1), date(2017, 5, 31))
    deaths, exposure, expected = Counter(), Counter(), Counter()
    for born, day, left, died, benefit in zip(
        lives["birth_date"].tolist(),
        lives["entry_date"].tolist(),
        map(date.fromisoformat, lives["exit_date"]),
        lives["death_date"],
        lives["benefit"],
        strict=True,
    ):
        birthdays = [date(born.year + age, born.month, 1) + timedelta(born.day - 1) for age in range(110)]
        age = sum(each <= day for each in birthdays) - 1
        while day <= left:
            age += day < left and day == birthdays[age + 1]
            if first <= day <= last and not gap[0] <= day <= gap[1] and 60 <= age <= 85:
                lived = benefit * (day < left) / (birthdays[age + 1] - birthdays[age]).days
                year = (birthdays[age] + timedelta(182)).year
                deaths[age, day.year] += benefit * (day == left and died != "")
                exposure[age, day.year] += lived
                expected[age, day.year] -= lived * math.log(1 - TABLE["qx"][age] * 0.98 ** (year - 2015))
            day += timedelta(1)
    result = ExperienceStudy(
        records=read_records(csv_of(lives))[0],
        mortality=IMPROVING,
        period=[first, last],
        exclude=[gap],
        ages=[60, 85],
        by=["age", "year"],
        weight="amounts",
    ).run()
    found = {tuple(each.by.values()): (each.deaths, each.exposure, each.expected) for each in result.groups}
    assert sum(map(bool, deaths.values())) > 5
    assert found == {
        cell: pytest.approx((deaths[cell], exposure[cell], expected[cell]))
        for cell in exposure
        if exposure[cell] or deaths[cell]
    }


@pytest.mark.parametrize("mortality", [SELECT, IMPROVING | {"table": SELECT}], ids=["select", "improving"])
def test_the_expected_deaths_are_those_of_a_quote_for_the_same_life(mortality):
    life = "1950-09-20,2016-02-10,2020-02-10,"
    result = study(life, mortality=mortality)
    quote = Quote(
        basis=Basis(mortality=mortality, interest=0.0, within_year="constant_force"),
        life={"birth_date": "1950-09-20"},
        start_date="2016-02-10",
        benefit=1,
        annuity={"deferred_years": 3, "term_years": 1},
    ).run()
    # Four calendar years are a hundredth of a day short of four years of this life's age.
    assert result.total.expected == pytest.approx(-math.log(quote.premium), rel=1e-9)
    assert "selected_at_entry" in {each.code for each in result.warnings}


def test_a_life_that_was_issued_long_before_its_entry_has_ultimate_rates():
    life = {"header": "issue_age,entry_age,exit_age,died", "mortality": SELECT}
    result = study("60,70,72,1", **life)
    assert result.total.expected == pytest.approx(-np.log1p(-np.array(TABLE["qx"][70:72])).sum())
    assert "selected_at_entry" not in {each.code for each in result.warnings}


@pytest.mark.parametrize("lost_from", ["2021-11-01", "2030-01-01"])
def test_deaths_that_are_not_yet_reported_are_warned_of(lost_from):
    lives = simulated_lives(5000, 3, dated=True)
    lost = lives["death_date"] >= lost_from
    lives["death_date"][lost], lives["exit_date"][lost] = "", "2022-01-01"
    request = {"records": read_records(csv_of(lives))[0], "mortality": TABLE}
    warnings = {each.code: each.detail for each in ExperienceStudy(**request).run().warnings}
    assert ("last 2 months have 0 deaths" in warnings.get("late_reported_deaths", "")) == lost.any()
    earlier = ExperienceStudy(period=["2012-01-01", "2021-10-31"], **request).run()
    assert "late_reported_deaths" not in {each.code for each in earlier.warnings}


@pytest.mark.parametrize(
    ("request_", "message", "path"),
    [
        ({"period": YEAR_2020}, "birth date", ("period",)),
        ({"by": ["year"]}, "birth date", ("by", 0)),
        ({"by": ["colour"]}, "no column 'colour'.*'region'", ("by", 0)),
        ({"weight": "amounts"}, "benefit. Rows that lack it: 1, of which the first is row 3", ("weight",)),
        ({"mortality": IMPROVING}, "birth date", ("mortality",)),
        ({"mortality": {"type": "by_sex", "male": TABLE, "female": TABLE}}, "sex", ("mortality",)),
        ({"mortality": TABLE | {"qx": TABLE["qx"][:80]}}, "row 3.*End `ages` at 79", ("ages",)),
        ({"mortality": TABLE | {"first_age": 65, "qx": TABLE["qx"][65:]}}, "Choose `ages`", ("ages",)),
        ({"ages": [20, 30]}, "No life is observed", ("ages",)),
    ],
)
def test_what_the_records_cannot_answer_is_refused(request_, message, path):
    with pytest.raises(InputError, match=message) as refusal:
        study("60,70,1,100,a", "75,85,0,,b", header="entry_age,exit_age,died,benefit,region", **request_)
    assert refusal.value.path == path
