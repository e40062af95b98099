import pytest

from annuitas import InputError, read_portfolio, read_records


def taken(text, read=read_portfolio, **options):
    summary = read(text.encode(), **options)[1]
    return {each.header: each.column for each in summary.columns}, [each.code for each in summary.warnings]


@pytest.mark.parametrize(
    ("header", "cell", "column"),
    [
        ("M/F", "F", "sex"),
        ("Spouse M / F", "F", "dependant_sex"),
        ("Spouse D.O.B.", "1960-01-01", "dependant_birth_date"),
        ("Spouse's D.O.B", "1960-01-01", "dependant_birth_date"),
        ("SP_DOB", "1960-01-01", "dependant_birth_date"),
        ("Memb Ref", "P1", "life_id"),
        ("MbrNum", "P1", "policy_id"),
        ("Ret. Dt", "2020-01-01", "retirement_date"),
        ("Date Left Svc", "2010-01-01", "leaving_date"),
        ("Dept", "Works", None),
    ],
)
def test_short_forms_are_known(header, cell, column):
    assert taken(f"age,pension,reversion,{header}\n70,1,0.5,{cell}")[0].get(header) == column


def test_a_short_form_keeps_its_unit_and_gives_way_to_a_full_name():
    assert read_portfolio(b"age,Mthly Pen\n70,100")[1].total_benefit == 1200
    assert list(taken("age,Pen Amt,Pension,M/F,Sex\n70,1,2,M,F")[0]) == ["age", "Pension", "Sex"]


@pytest.mark.parametrize(
    ("header", "cells", "is_sex"),
    [("GNDR", "MFM", True), ("GNDR", "MF ", False), ("MS", "MWM", False), ("Sp GNDR", "MFM", False)],
)
def test_a_full_column_of_sexes_is_taken_with_a_warning(header, cells, is_sex):
    for read, start in ((read_portfolio, "age,pension,count"), (read_records, "entry_age,exit_age,died")):
        columns, codes = taken("\n".join([f"{start},{header}", *(f"70,71,1,{each}" for each in cells)]), read)
        assert (columns.get(header) == "sex", "sex_assumed" in codes) == (is_sex, is_sex)


def test_two_columns_of_sexes_get_a_question():
    with pytest.raises(InputError) as refusal:
        taken("age,pension,A,B\n70,1,M,F\n70,1,F,M")
    assert [each.parameters["columns"] for each in refusal.value.choices] == ["A:sex", "B:sex"]


def test_pensions_at_leaving_need_the_dates():
    text = "age,status,pension,NRA,revaluation,X\n50,Deferred,1,65,3%,2010-01-01"
    with pytest.raises(InputError) as refusal:
        taken(text, benefit_is="at_leaving")
    answers = [each.parameters for each in refusal.value.choices]
    assert answers == [{"columns": "X:leaving_date"}, {"benefit_is": "current"}]
    assert taken(text, benefit_is="at_leaving", **answers[0])[1] == []


@pytest.mark.parametrize(
    ("pension", "cells", "benefit_is"),
    [
        ("pension", "3%,", "at_leaving"),
        ("pension", ",2010-01-01", "at_leaving"),
        ("current pension", "3%,2010-01-01", "at_leaving"),
        ("pension at leaving", "3%,", None),
    ],
)
def test_a_pension_at_leaving_that_cannot_be_revalued_is_warned_of(pension, cells, benefit_is):
    text = f"age,status,{pension},NRA,revaluation,date left\n50,Deferred,1,65,{cells}"
    assert taken(text, benefit_is=benefit_is)[1] == ["not_revalued"]


def test_a_sheet_for_a_text_file_is_warned_of():
    assert taken("age,pension\n70,1", sheet="Members")[1] == ["option_unused"]
