import io
from datetime import date, timedelta

import pytest
import xlsxwriter

from annuitas import ExperienceStudy, InputError, RecordsOptions, read_records
from annuitas.experience.records import LifeRecords
from workers.storage.packing import pack, unpack

HEADER = "id,birth_date,sex,entry_date,exit_date,death_date,benefit,region\n"
PLAIN = HEADER + (
    "1,1948-03-14,M,2015-01-01,2024-12-31,,12000.5,north\n2,1939-11-02,F,2015-01-01,2021-02-17,2021-02-17,4800,süd\n"
)


def read(text, **options):
    return read_records(text.encode() if isinstance(text, str) else text, RecordsOptions(**options))


def workbook():
    target = io.BytesIO()
    with xlsxwriter.Workbook(target, {"default_date_format": "dd/mm/yyyy"}) as book:
        book.add_worksheet("Cover").write(0, 0, "Annuitants' deaths")
        sheet = book.add_worksheet("Lives")
        for number, line in enumerate(PLAIN.splitlines()):
            cells = [date.fromisoformat(cell) if cell.count("-") == 2 else cell for cell in line.split(",")]
            sheet.write_row(number + 2, 1, cells)
    return target.getvalue()


FORMS = {
    "German": (
        "Bestand 2024\n\nVertrag;Geburtsdatum;Geschlecht;Eintritt;Austritt;Sterbedatum;Rente;region\n"
        "1;14.03.1948;männlich;01.01.2015;31.12.2024;;12.000,50 €;north\n"
        "2;02.11.1939;weiblich;01.01.2015;17.02.2021;17.02.2021;4.800,00 €;süd\nSumme;;;;;;16.800,50 €;\n"
    ).encode("cp1252"),
    "with a status": (
        "Date of birth\tGender\tStart date\tDate of exit\tStatus\tAnnual pension\tregion\n"
        "3/14/1948\tmale\t1/1/2015\t12/31/2024\tAlive\t$12,000.50\tnorth\n"
        "11/2/1939\tfemale\t1/1/2015\t2/17/2021\tDeceased\t$4,800.00\tsüd\n"
    ).encode("utf-16"),
    "an exit after the death": PLAIN.replace("2021-02-17,2021", "2024-12-31,2021"),
    "workbook": workbook(),
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_give_the_same_lives(form):
    def groups(content):
        records = LifeRecords.from_arrays(unpack(pack(read(content)[0].to_arrays())))
        return ExperienceStudy(records=records, by=["sex", "Region", "year"], weight="amounts").run().groups

    assert groups(FORMS[form]) == groups(PLAIN) != []


def test_ages_stand_and_a_date_gives_them_a_calendar():
    records, summary = read("entry_age,exit_age,died,entry_date\n60.5,62,yes,2010-01-01")
    assert (summary.exposure, summary.deaths) == (1.5, 1)
    years = ExperienceStudy(records=records).run().by_year
    assert [(each.name, each.exposure, each.deaths) for each in years] == [("2010", 1, 0), ("2011", 0.5, 1)]


def test_further_columns_are_numbers_or_labels_and_names_are_not_kept():
    rows = (f"{60 + row / 100},80,1,{row % 7 / 2},0{row % 3},Person {row}" for row in range(1200))
    records, summary = read("\n".join(["entry_age,exit_age,died,score,area,name", *rows]))
    assert [(each.name, each.levels) for each in summary.factors] == [("score", None), ("area", 3)]
    assert summary.ignored_columns == ["name"]
    assert b"Person" not in pack(records.to_arrays())


TOMORROW = date.today() + timedelta(2)


@pytest.mark.parametrize(
    ("dates", "column", "reason"),
    [
        ("1950-01-01,M,2015-01-01,2014-12-31,", "exit_date", "before the entry"),
        ("1950-01-01,M,2015-01-01,2018-01-01,2018-01-02", "death_date", "after the exit"),
        ("1950-01-01,M,2015-01-01,,2014-01-01", "death_date", "before the entry"),
        (f"1950-01-01,M,2015-01-01,{TOMORROW},", "exit_date", "future"),
        (f"1950-01-01,M,2015-01-01,,{TOMORROW}", "death_date", "future"),
        ("1950-01-01,M,2015-01-01,9999-12-31,", "exit_date", "Leave it empty"),
        ("1950-01-01,M,1949-01-01,2018-01-01,", "entry_date", "before the birth"),
        ("1850-01-01,M,2015-01-01,2018-01-01,", "entry_date", "above 130"),
        (",M,2015-01-01,2018-01-01,", "birth_date", "Give the birth date"),
        ("1950-01-01,M,,2018-01-01,", "entry_date", "observation began"),
        ("1950-02-30,M,2015-01-01,2018-01-01,", "birth_date", "real date"),
        ("1950-01-01,X,2015-01-01,2018-01-01,", "sex", "male or female"),
    ],
)
def test_a_bad_row_is_refused_with_its_place(dates, column, reason):
    with pytest.raises(InputError) as refusal:
        read(f"{PLAIN}3,{dates},100,north")
    [fault] = refusal.value.faults
    assert fault.pointer == f"/file/rows/4/{column}"
    assert reason in fault.detail


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("entry_age,exit_age,died\n70,69,0", "Row 2.*before the entry"),
        ("entry_age,exit_age,died\n70,,1", "Row 2.*This life died"),
        ("entry_age,exit_age,died\n70,71,2", "Row 2.*1 or 0"),
        ("entry_age,exit_age,died\n70,71,0\n70,72,", "Row 3.*whether"),
        ("entry_age,exit_age\n70,71", "`death_date` or `died`"),
        ("entry_age,exit_age,died,death_date\n70,71,0,2020-01-01", "didn't die"),
        ("entry_age,exit_age,died,dead\n70,71,0,0", "both stand for `died`"),
        ("entry_age,exit_age,died\n", "no lives"),
        ("birth_date,entry_date,death_date\n01/02/1950,01/01/2015,03/04/2020", "date_order=day_first"),
    ],
)
def test_other_faults_are_named(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_likely_duplicates_are_counted_and_kept():
    copy = "3,1948-03-14,M,2015-01-01,2024-12-31,,12000.5,north\n"
    second_policy = "4,1939-11-02,F,2018-01-01,2021-02-17,2021-02-17,100,süd\n"
    overlapping = "1,1948-03-14,M,2020-01-01,2022-01-01,,50,north\n"
    earlier_spell = "2,1939-11-02,F,2010-01-01,2015-01-01,,4800,north\n"
    summary = read(PLAIN + copy + second_policy + overlapping + earlier_spell)[1]
    assert (summary.rows, summary.duplicates) == (6, 3)
    assert "rows 4, 5, 6." in summary.warnings[0].detail
    assert not read(PLAIN)[1].warnings


def test_a_column_may_mark_the_deaths_alone():
    assert read("entry_age,exit_age,died\n70,71,x\n70,72,")[1].deaths == 1


def test_labels_that_differ_in_capitals_are_one_level():
    rows = (f"70,71,0,{label}" for label in ("south", "NORTH", "", "north", "north"))
    records = read("\n".join(["entry_age,exit_age,died,region", *rows]))[0]
    assert records.labels["region"] == ["north", "south", "(blank)"]
    assert records.factors["region"].tolist() == [1, 0, 2, 0, 0]


LIVES = (
    "1,1948-03-14,2015-01-01,2024-12-31,,0\n"
    "2,1939-11-02,2015-01-01,2021-02-17,2021-02-17,1\n"
    "3,1941-05-20,2016-07-01,2022-07-01,,0\n"
)


def outcomes(text, options, asked=()):
    """The deaths and exposure that each way through the choices leads to. None may be a dead end."""
    try:
        summary = read(text, **options)[1]
    except InputError as error:
        [fault] = error.faults
    else:
        return {(summary.rows, summary.deaths, round(summary.exposure, 1))}
    assert fault.choices, fault.detail
    assert fault.detail not in asked
    further = (outcomes(text, options | each.parameters, (*asked, fault.detail)) for each in fault.choices)
    return set().union(*further)


def test_all_that_is_missing_or_doubled_is_named_at_once():
    with pytest.raises(InputError) as refusal:
        read("Sex,Gender,A,B\nM,M,1948-03-14,2015-01-01")
    for words in ("`birth_date` or", "`entry_date` or", "`death_date` or", "both stand for `sex`"):
        assert words in refusal.value.detail


@pytest.mark.parametrize(
    "header",
    [
        "id,A,B,C,D,ignored\n",
        "",
        "id,dob,entry,X,X,died\n",
        "id,dob,entry,exit,Date of Death,Date Died\n",
        "id,dob,Date of Retirement,Date Left,dod,F\n",
    ],
)
def test_every_choice_works_and_one_gives_the_true_reading(header):
    found = outcomes(header + LIVES, {})
    assert (3, 1, 22.1) in found  # 10 years, 6 years and 47 days, and 6 years
    assert {rows for rows, _, _ in found} == {3}


def test_deaths_are_offered_though_the_first_rows_have_none_and_a_row_is_bad():
    alive, dead = "1948-03-14,2015-01-01,2024-12-31,\n", "1939-11-02,2015-01-01,2021-02-17,2021-02-17\n"
    with pytest.raises(InputError) as refusal:
        read("dob,entry,exit,X\n" + alive * 250 + dead + alive.replace("03-14", "02-30"))
    assert [each.parameters for each in refusal.value.choices] == [{"columns": "X:death_date"}]


@pytest.mark.parametrize(
    "header",
    [
        "Member No,Date of Birth,Date Pension Commenced,Date Pension Ceased,Date of Death",
        "NI Number,D.O.B.,Date of Retirement,Date of Exit,Date Died",
        "Participant ID,Member DOB,Benefit Commencement Date,Benefit End Date,Deceased Date",
        "SSN,Birth Date,Annuity Starting Date,Exit Date,DOD (yyyy-mm-dd)",
    ],
)
def test_administrators_headers_are_known_and_an_entry_at_retirement_is_warned_of(header):
    summary = read(f"{header},flag\n{LIVES}")[1]
    taken = [each.column for each in summary.columns]
    assert taken == ["id", "birth_date", "issue_date", "exit_date", "death_date"]
    assert [each.code for each in summary.warnings] == ["entry_assumed"]
    assert not read(f"{header},flag\n{LIVES}", columns="#3:issue_date")[1].warnings


def test_a_retirement_gives_way_to_an_entry_and_a_members_status_tells_of_deaths():
    text = "dob,Date of Retirement,entry,exit,Member Status\n"
    text += "1940-01-01,2005-01-01,2015-01-01,2020-01-01,Retired\n"
    text += "1941-01-01,2006-01-01,2015-01-01,2016-01-01,Pensioner (deceased)\n"
    summary = read(text)[1]
    assert (summary.deaths, summary.exposure, summary.factors[0].name) == (1, 6, "Date of Retirement")


@pytest.mark.parametrize(("status", "warned"), [("Deceased", True), ("Pensioner", False)])
def test_a_death_that_only_the_status_knows_of_is_warned_of(status, warned):
    rows = f"1948-03-14,2015-01-01,,{status}\n1939-11-02,2015-01-01,2021-02-17,Deceased\n"
    _, summary = read("birth_date,entry_date,death_date,Member Status\n" + rows)
    details = [each.detail for each in summary.warnings if each.code == "deaths_undated"]
    assert (summary.deaths, ["row 2" in each for each in details]) == (1, [True] * warned)


EXITS = (
    "1940-01-01,2015-01-01,2016-01-01,Death\n1941-01-01,2015-01-01,2017-01-01,Commuted\n"
    "1942-01-01,2015-01-01,2018-01-01,Transfer\n"
)


@pytest.mark.parametrize("reason", ["Reason Ceased", "Cause of exit", "TERMINATION_REASON", "Exit type"])
@pytest.mark.parametrize("end", ["", "2020-01-01"])
def test_a_reason_for_the_exit_tells_the_deaths_and_the_living_need_none(reason, end):
    living = f"1943-01-01,2015-01-01,{end},\n1944-01-01,2015-01-01,{end},\n"
    text = f"dob,entry,Date Ceased,{reason}\n{EXITS}{living}"
    assert read(text)[0].columns["died"].tolist() == [True, False, False, False, False]
    with pytest.raises(InputError, match=r"Row 7.*has an exit"):
        read(text + "1945-01-01,2015-01-01,2016-06-01,")


def test_exits_that_are_read_as_deaths_are_warned_of_and_never_offered():
    text = "dob,entry,X,Y\n" + EXITS
    [warning] = read(text, columns="X:death_date")[1].warnings
    assert (warning.code, "rows 3, 4." in warning.detail) == ("exits_as_deaths", True)
    assert outcomes(text, {}) == {(3, 1, 6.0)}
