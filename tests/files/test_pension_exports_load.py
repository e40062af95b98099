import math
from dataclasses import astuple
from datetime import date

import numpy as np
import pytest

from annuitas.contracts.terms import SEXES, STATUSES
from annuitas.errors import InputError
from annuitas.readers.portfolios.increases import read_increase
from annuitas.readers.portfolios.names import meaning_of
from tests.files.test_bad_policy_files_are_refused import refusal
from tests.files.test_policy_files_load import read, warnings_of
from workers.storage.records import encode

NO = math.nan


def column(text, name, **options):
    return read(text, **options)[0][name].tolist()


def indexes(table, name="index"):
    return [(*table.class_names, None)[place] for place in table[name]]


@pytest.mark.parametrize(
    ("spellings", "meaning"),
    [
        ("Nil|Level|no increases|Non-increasing|flat|0%", (0, None, NO, NO)),
        ("Fixed 3%|3% fixed|fixed 3|3% p.a. compound|FIXED_3|Fixed 0.03|3,0 %", (0.03, None, NO, NO)),
        ("RPI|RPI-linked|in line with RPI|Retail Prices Index|RPI uncapped", (NO, "rpi", NO, NO)),
        ("RPI max 5%|RPI (max 5%)|RPI - cap 5|min(RPI, 5%)|lower of 5% and RPI|RPI5", (NO, "rpi", NO, 0.05)),
        ("CPI capped at 2.5%|CPI up to 2,5%|cpi_max_2_5|CPI 2.5% cap", (NO, "cpi", NO, 0.025)),
        ("RPI min 3%|max(RPI,3%)|RPI with a floor of 3%", (NO, "rpi", 0.03, NO)),
        ("RPI min 3% max 5%|RPI (3,5)|RPI 3-5%|RPI 3% to 5%|RPI max 5 min 3", (NO, "rpi", 0.03, 0.05)),
        ("CPI 0-2.5%|CPI(0,2.5)|CPI (0%; 2,5%)", (NO, "cpi", 0, 0.025)),
        ("LPI 5|lpi5|5% LPI|LPI max 5%", (NO, "lpi", NO, 0.05)),
        ("LPI (0,5)|LPI 0,5|LPI(0%, 5%)", (NO, "lpi", 0, 0.05)),
        ("LPI 2.5|LPI2,5|lpi2_5", (NO, "lpi", NO, 0.025)),
        ("rpi_catchup", (NO, "rpi", 0, NO)),
    ],
)
def test_everyday_spellings_of_an_increase(spellings, meaning):
    for cell in spellings.split("|"):
        np.testing.assert_equal(astuple(read_increase(cell))[:4], meaning, cell)


@pytest.mark.parametrize(
    "cell",
    [
        "RPI + 1%",
        "RPI-1%",
        "CPI - 0.5%",
        "3% simple",
        "discretionary",
        "RPI or CPI",
        "75% of RPI",
        "RPI capped",
    ],
)
def test_an_increase_that_is_not_wholly_understood_is_refused(cell):
    assert refusal(f"age;pension;increase\n65;100;{cell}").faults[0].pointer == "/file/rows/2/increase"


def test_rates_and_words_share_a_column():
    table, summary = read(
        "age,class,pension,Pension increase (%),Revaluation,NRA\n"
        "50,a,1,3,CPI max 5%,65\n50,a,1,LPI,4%,65\n50,a,1,Fixed 2%,,65\n50,a,1,,,65"
    )
    assert table["escalation"].tolist() == [0.03, 0, 0.02, 0]
    assert (indexes(table), table["floor"][1], table["cap"][1]) == ([None, "rpi", None, None], 0, 0.05)
    assert indexes(table, "revaluation_index") == ["cpi", None, None, None]
    assert (table["revaluation_cap"][0], table["revaluation"][1]) == (0.05, 0.04)
    assert (summary.classes, summary.indexes) == (["a"], ["rpi", "cpi"])
    assert "LPI is taken to follow RPI, in row 3" in warnings_of(summary)["increase_assumed"]


def test_columns_may_state_an_index_of_ones_own_and_its_bounds():
    table, _ = read("age,benefit,index,floor,cap\n65,1,Wages,0,0.05\n65,1,,,\n65,1,nil,0,0.05")
    assert (indexes(table), table["cap"].tolist()) == (["Wages", None, None], [0.05, math.inf, math.inf])
    table, summary = read("age,benefit,increase type,index\n65,1,LPI 2.5,CPI")
    assert (indexes(table), table["floor"][0], table["cap"][0]) == (["cpi"], 0, 0.025)
    assert "increase_assumed" not in warnings_of(summary)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("index", "0 1"),
        ("status", "Married Single"),
        ("status", "P D"),
        ("CAP", "20121 00184"),
        ("form", "A1 B"),
    ],
)
def test_a_column_that_only_shares_a_terms_name_is_ignored_with_a_warning(header, cells):
    table, summary = read(f"{header},age,benefit\n" + "".join(f"{cell},65,1\n" for cell in cells.split()))
    assert (table.columns.keys(), summary.ignored_columns) == ({"age", "benefit"}, [header])
    assert header in warnings_of(summary)["unread_terms"]


@pytest.mark.parametrize(
    ("header", "more", "benefit_is", "name", "is_settled"),
    [
        ("Annual pension", "3%", None, "benefit", False),
        ("Annual pension", "3%", "first_year", "benefit", True),
        ("Annual pension", "3%", "current", "current_benefit", False),
        ("Annual pension", "RPI", None, "current_benefit", False),
        ("Annual pension", "RPI", "first_year", "benefit", True),
        ("Current Annual Pension (£)", "3%", None, "current_benefit", False),
        ("Pension in payment", "3%", None, "current_benefit", False),
        ("Initial pension", "3%", None, "benefit", True),
        ("First-year income", "RPI", None, "benefit", True),
    ],
)
def test_what_a_pension_column_holds(header, more, benefit_is, name, is_settled):
    table, summary = read(
        f"age,{header},escalation,Start date\n70,100,{more},2020-01-01", benefit_is=benefit_is
    )
    assert (table[name][0], table.benefit_is_settled, summary.total_benefit) == (100, is_settled, 100)
    assert table.columns.keys() & {"benefit", "current_benefit"} == {name} == {summary.columns[1].column}
    assert ("first_year_benefit" in warnings_of(summary)) == (name == "benefit" and not is_settled)
    assert "first_year_benefit" not in [each.code for each in table.warnings]


def test_a_header_keeps_what_it_says_when_it_is_mapped():
    assert column("age,Current monthly amt\n65,10", "current_benefit", columns="#2:benefit,age:age") == [120]
    assert "unread_terms" in warnings_of(read("age,Weekly pay\n65,10", columns="Weekly pay:benefit")[1])


@pytest.mark.parametrize(
    "header",
    [
        "Pension increase (RPI)",
        "Benefit level",
        "Pension 2024",
        "Pension 50%",
        "Tranche",
        "RPI",
        "Fixed pension",
    ],
)
def test_a_header_that_may_hold_no_amount_is_no_tranche(header):
    assert meaning_of(header) is None


def test_rows_that_share_a_member_number_are_one_person():
    table, summary = read(
        "Member No,status,age,pension,count\nB,,70,1,1.5\nA,,60,2,\nC,,65,3,\nA,,60,4,\nB,,70,5,1.5\n"
        "n/a,,80,6,\nn/a,,81,7,\nC,Widow,62,8,"
    )
    assert (table["life_id"].dtype, table["life_id"].tolist()) == (np.int32, [0, 1, -1, 1, 0, -1, -1, -1])
    assert (summary.rows, summary.policies, summary.lives) == (8, 9, 6.5)
    assert table.policy_ids[0] == b"B"


def test_a_repeated_policy_id_is_no_person_until_it_is_mapped():
    text = "policy,age,pension\nA,60,1\nA,60,2"
    table, summary = read(text)
    assert "life_id" not in table.columns
    assert "`columns=policy:life_id`" in warnings_of(summary)["duplicate_policy_ids"]
    for table, summary in (read(text, columns="policy:life_id"), read(text.replace("policy", "member id"))):
        assert (table["life_id"].tolist(), table.policy_ids.tolist(), summary.warnings) == (
            [0, 0],
            [b"A"] * 2,
            [],
        )
        assert summary.columns[0].column == "life_id"
    assert read("policy,Member No,age,pension\nA,1,60,1\nA,1,60,2")[1].warnings == []
    assert "row 3" in warnings_of(read("life_id,age,pension\nA,60,1\nA,60,1")[1])["duplicate_tranches"]


@pytest.mark.parametrize(
    ("headers", "first", "second", "place"),
    [
        ("dob", "1950-01-01", "1950-01-02", "dob"),
        ("age,sex", "60,M", "60,F", "sex"),
        ("age,multiplier", "60,", "60,1.5", "multiplier"),
        ("age,status", "60,dead", "60,pensioner", "status"),
        ("age,spouse age,reversion", "60,58,0.5", "60,57,0.6", "spouse age"),
    ],
)
def test_one_persons_rows_must_agree_on_the_life(headers, first, second, place):
    (fault,) = refusal(f"NI number,pension,{headers}\nA,1,{first}\nB,1,{first}\nA,2,{second}").faults
    assert fault.pointer == f"/file/rows/4/{place}"
    assert "differs from row 2" in fault.detail


def test_tranches_may_differ_in_their_terms_and_in_having_a_dependant():
    text = "life_id,age,multiplier,pension,guarantee,spouse age,reversion\n1,60,1,1,5,58,0.5\n1,60,,2,0,,"
    assert column(text, "life_id") == [0, 0]


def test_a_row_with_a_column_for_each_increase_becomes_its_tranches():
    table, summary = read(
        "id,age,premium,Level pension,Pension (RPI max 5%),Total pension,Spouse's pension,office\n"
        "A,65,8000,100,300,400,200,x\nB,70,1000,0,50,50,,y\nC,75,1000,,0,0,,x"
    )
    assert table["current_benefit"].tolist() == [100, 300, 50, 0]
    assert table["premium"].tolist() == [2000, 6000, 1000, 1000]
    assert table["dependant_fraction"].tolist() == [0.5, 0.5, 0, 0]
    assert (table["life_id"].tolist(), table.source_rows.tolist()) == ([0, 0, -1, -1], [2, 2, 3, 4])
    assert (indexes(table), table.policy_ids.tolist()) == (
        [None, "rpi", "rpi", None],
        [b"A", b"A", b"B", b"C"],
    )
    assert table.labels["office"].places.tolist() == [0, 0, 1, 0]
    assert (summary.rows, summary.policies, summary.lives, summary.total_benefit) == (3, 4, 3, 450)
    assert "duplicate_policy_ids" not in warnings_of(summary)


def test_the_map_can_say_how_a_part_rises():
    text = "age,A,B,escalation\n65,10,20,2%"
    table, _ = read(text, columns="A:tranche_cpi_max_2.5,B:tranche")
    assert (table["cap"][0], table["escalation"].tolist()) == (0.025, [0, 0.02])


@pytest.mark.parametrize(
    ("cells", "shares"),
    [("500 250", [0.5, 0.25]), ("50% 25%", [0.5, 0.25]), ("0.5 0", [0.5, 0])],
)
def test_a_spouses_pension_may_be_an_amount_or_a_share(cells, shares):
    text = "age,pension,Spouse's pension\n" + "".join(f"65,1000,{cell}\n" for cell in cells.split())
    assert column(text, "dependant_fraction") == shares


def test_a_spouses_whole_pension_beside_each_tranche_counts_once():
    text = "Member No,age,pension,Spouse pension\nA,65,3000,2000\nA,65,1000,2000\nB,65,600,300\nB,65,400,100"
    assert column(text, "dependant_fraction") == [0.5, 0.5, 0.5, 0.25]


def test_a_default_share_gives_a_single_life_no_dependant():
    table, _ = read("age,benefit,joint,joint_age,survivor_pct\n65,1,True,62,0.5\n70,1,False,,1\n70,1,Y,,0.5")
    assert table["dependant_fraction"].tolist() == [0.5, 0, 0.5]
    np.testing.assert_equal(table["probability"], [NO, NO, 1])
    table, summary = read(
        "age,benefit,status,marital status,spouse %\n"
        "65,1,pensioner,Married,50\n65,1,pensioner,Single,50\n65,1,widow,,50\n65,1,pensioner,Unknown,50"
    )
    assert table["dependant_fraction"].tolist() == [0.5, 0, 0, 0.5]
    np.testing.assert_equal(table["probability"], [1, NO, NO, NO])
    assert "rows 3, 4" in warnings_of(summary)["dependant_assumed"]


def test_members_who_have_gone_are_kept_and_need_no_amount_or_age():
    table, summary = read(
        "Status,age,pension,Date of death\nPensioner,70,10,\nPensioner (deceased),,,\nTransferred out,50,0,\n"
        "Widow of deceased member,70,5,\n,80,,2025-03-01\nTransferred in - active,60,1,"
    )
    assert [STATUSES[each] for each in table["status"]] == ["in_force", "dead", "left", *["in_force"] * 3]
    assert (table["benefit"].tolist(), table["death_date"][4]) == ([10, 0, 0, 5, 0, 1], date(2025, 3, 1))
    assert (summary.lives, summary.dead, summary.left) == (6, 2, 1)
    assert table.labels["Status"].names[:2] == ("Pensioner", "Pensioner (deceased)")


def test_an_early_retirement_is_in_payment_whatever_the_normal_age():
    table, _ = read("status,age,pension,NRA,revaluation\nPensioner,58,1,65,3%\nDeferred,58,1,65,3%")
    np.testing.assert_equal([table["retirement_age"], table["revaluation"]], [[NO, 65], [0, 0.03]])


def test_a_pension_at_leaving_is_revalued_from_that_day():
    text = "age,Pension at date of leaving,NRA,revaluation,Date of leaving\n50,1,65,3%,2010-06-30"
    assert column(text, "issue_date") == [date(2010, 6, 30)]


@pytest.mark.parametrize(
    ("text", "code", "words"),
    [
        ("age,current pension,escalation\n70,1,3%", "start_assumed", "a full year after"),
        ("age,pension,guarantee\n70,1,5", "start_assumed", "whole length"),
        ("age,pension,date of leaving\n50,1,2010-01-01", "start_assumed", "valued as in payment"),
        ("age,pension,spouse age,reversion\n70,1,60,0.5\n70,1,,0.5", "dependant_assumed", "row 3"),
        ("age,pension,increase\n70,1,RPI 5", "increase_assumed", "'RPI 5' has a cap of 5%"),
        ("age,pension,Lump sum on death\n70,1,5", "unread_terms", "Lump sum"),
        ("age,sexo,pension\n70,M,1", "sex_letters", "mujer"),
    ],
)
def test_what_is_assumed_is_said_on_every_result(text, code, words):
    table, _ = read(text, columns="sexo:sex" if "sexo" in text else None)
    assert any(each.code == code and words in each.detail for each in table.warnings)


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("age,benefit,index,floor,cap\n65,1,rpi,0.05,0.03", "floor"),
        ("age,benefit,increase\n65,1,RPI min 5% max 3%", "increase"),
        ("age,benefit,increase\n65,1,Fixed 30%", "increase"),
        ("age,benefit,current_benefit\n65,1,2", "current_benefit"),
        ("age,benefit,cap\n65,1,0.05", "cap"),
        ("age,benefit,index,escalation\n65,1,rpi,0.03", "escalation"),
        ("age,benefit,escalation type,escalation\n65,1,level,0.03", "escalation"),
        ("age,benefit,escalation type\n65,1,index-linked", "escalation type"),
        ("age,benefit,status\n50,1,deferred", "status"),
        ("age,benefit,status\n50,1,leaver\n50,1,dead", "status"),
        ("age,benefit,status\n50,1,not deceased\n50,1,dead", "status"),
        ("age,Level pension,RPI pension,Total pension\n65,10,20,40", "Total pension"),
        ("age,Level pension,RPI pension\n65,10,-2", "RPI pension"),
        ("age,pension,spouse pension\n65,1000,2000", "spouse pension"),
        ("age,sex,benefit\n65,M,1\n65,H,1\n65,F,1", "sex"),
        ("age,benefit,form\n65,1,cash refund", "form"),
    ],
)
def test_terms_that_cannot_be_right_are_refused_at_their_cell(text, place):
    assert [fault.pointer for fault in refusal(text).faults] == [f"/file/rows/2/{place}"]


@pytest.mark.parametrize(
    ("letters", "sexes"), [("HM", "male female"), ("HF", "male female"), ("MM", "male male")]
)
def test_m_is_a_woman_only_beside_h(letters, sexes):
    text = "age,benefit,sex\n" + "".join(f"65,1,{letter}\n" for letter in letters)
    assert [SEXES[each] for each in column(text, "sex")] == sexes.split()


def test_forms_of_annuity_become_terms():
    table, _ = read(
        "age,premium,benefit,frequency,form,certain_months\n65,1000,60,12,cash_refund,0\n"
        "65,1000,70,4,installment_refund,0\n65,1000,60,12,certain_only,120\n65,1000,60,12,life_only,0"
    )
    assert table["value_protection"].tolist() == [1, 0, 0, 0]
    assert table["guarantee_years"].tolist() == [0, 58 / 4, 10, 0]
    assert table["term_years"].tolist() == [math.inf, math.inf, 10, math.inf]


def test_other_columns_are_kept_as_labels_unless_they_identify_people():
    text = "age,benefit,Scheme name,Surname,Ref 2,Office,Batch\n" + "".join(
        f"65,1,{'AB'[row % 2]},Same,r{row},{row % 3},1\n" for row in range(50)
    )
    table, summary = read(text, columns="Office:label,Batch:ignore")
    assert summary.labels == ["Scheme name", "Office"]
    assert [table.labels["Office"].names[each] for each in table.labels["Office"].places[:4]] == list("0120")
    assert "'Scheme name', 'Surname', 'Ref 2'." in warnings_of(summary)["ignored_columns"]


def test_an_id_follows_all_that_a_result_can_show():
    def id_of(text, **options):
        return encode("ptf", read(text, **options)[0], "").id

    plain = id_of("age,benefit\n65,1")
    assert id_of("Member No,Surname,age,benefit,Date of death\n7,X,65,1,") == plain
    assert id_of("age,benefit,office\n65,1,x", columns="office:ignore") == plain
    others = [id_of(f"age,benefit,office\n65,1,{office}") for office in "xy"]
    assert len({plain, *others, id_of("age,benefit\n65,1", benefit_is="first_year")}) == 4


@pytest.mark.parametrize("encoding", ["cp850", "mac-roman"])
@pytest.mark.parametrize("name", ["erhöht", "aggravé", "invalidità"])
def test_a_class_in_another_code_page_is_asked_about(name, encoding):
    text = f"age,class,benefit\n65,{name},1"
    (answer,) = [each for each in refusal(text.encode(encoding)).choices if each.label.endswith(name)]
    assert read(text.encode(encoding), **answer.parameters)[1].classes == [name]
    assert read(text.encode("cp1252"))[1].classes == [name]


def readings(text, options, asked=()):
    """The summaries that the offered answers lead to. None may lead to a dead end, or back to a question."""
    try:
        return [read(text, **options)[1]]
    except InputError as error:
        fault = error.faults[0]
    assert fault.choices, fault.detail
    assert fault.detail not in asked
    return [
        summary
        for choice in fault.choices
        for summary in readings(text, options | choice.parameters, (*asked, fault.detail))
    ]


@pytest.mark.parametrize(
    ("text", "options", "totals"),
    [
        ('dob,benefit\n01.02.1960,"1,234"', {}, {1234, 1.234}),
        ("years,pay\n65,500", {}, {500}),
        ("65,500\n66,500", {}, {1000}),
        ("65,500\n66,500", {"columns": "#2:benefit"}, {1000}),
        ("age,dob,pension,pension\n65,1960-01-01,5,6", {}, {5, 6}),
        ('age,Laufzeit,"Pay: a, b",x\n65,10,5,1', {"columns": '{"Pay: a, b": "benefit"}'}, {5}),
        ("age,Initial pension,Current pension\n65,5,6", {}, {5, 6}),
        ("age,Current pension\n65,5", {"benefit_is": "first_year"}, {5}),
        ("age,pension,Spouse's pension\n65,1000,50", {}, {1000}),
        ("age,RPI pension,GMP\n65,100,20", {}, {100, 120}),
        ("age,RPI pension,Pension\n65,100,20", {}, {100, 120}),
        ("age,RPI pension,Total pension\n65,100,120", {}, {100}),
        ("Member No,age,pension\n1,65,1\n1,66,2", {}, {3}),
        ("Policy,Member ID,age,pension\nA,1,65,1\nB,1,66,2", {}, {3}),
        ("Member No,NI number,age,pension\n1,X,65,1\n1,Y,66,2", {}, {3}),
        ("age,premium,pension,vp,vp_basis,spouse age,reversion\n65,99,5,1,last survivor,60,0.5", {}, {5}),
    ],
)
def test_every_answer_that_is_offered_is_accepted(text, options, totals):
    assert {summary.total_benefit for summary in readings(text, options)} == totals
