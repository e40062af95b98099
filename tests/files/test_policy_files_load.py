import csv
import io
from datetime import date

import numpy as np
import pytest

from annuitas.contracts.terms import DEFAULTS
from annuitas.errors import InputError
from annuitas.policy_table import PolicyTable
from annuitas.portfolio import Portfolio
from annuitas.readers.portfolios.names import COLUMNS, meaning_of
from annuitas.readers.portfolios.reader import PortfolioOptions, read_portfolio
from benchmarks.books import policy_file
from tests.support.files import as_ods, as_xls, as_xlsx
from tests.support.shared import shared_file


def read(content, **options):
    return read_portfolio(
        content.encode() if isinstance(content, str) else content, PortfolioOptions(**options)
    )


def warnings_of(summary):
    return {warning.code: warning.detail for warning in summary.warnings}


EXPECTED = Portfolio.model_validate(
    {
        "groups": [
            {
                "life": {"birth_date": "1958-01-31", "sex": "male", "risk_class": "enhanced"},
                "annuity": {
                    "frequency": 12,
                    "timing": "advance",
                    "guarantee_years": 10,
                    "escalation": 0.029,
                    "dependant": {"life": {"age": 62, "sex": "female"}, "fraction": 0.6},
                },
                "benefit": 12345.5,
            },
            {"life": {"birth_date": "1949-11-05", "sex": "female"}, "benefit": 1200},
        ]
    }
).table

TEXTS = {
    "english": """\
Policy No.,Date of Birth,Gender,Risk Class,Annual Pension (£),Payment Frequency,Timing,Guarantee (months),\
Escalation,Spouse's Age,Spouse Sex,Spouse %
A1,31-Jan-1958,Male,enhanced,"£12,345.50",Monthly,In advance,120,2.9%,62,F,60
A2,5 November 1949,female,,"£1,200",Annually,In arrears,0,0%,N/A,N/A,0
""",
    "italian": """\
Portafoglio rendite, al 31/12/2025

Numero polizza;Data di nascita;Sesso;Classe;Rendita annua;Rateazione;Tipo di rata;Anni certi;\
Rivalutazione (%);Età del coniuge;Sesso coniuge;Reversibilità
A1;31/01/1958;M;enhanced;€ 12.345,50;mensile;anticipata;10;2,9;62;F;60%
A2;05/11/1949;F;;€ 1.200;annuale;posticipata;;;;;
Totale;;;;€ 13.545,50;;;;;;;
""",
    "german": """\
;VERTRAGSNUMMER;Geburtsdatum;Geschlecht;Risikoklasse;Jahresrente in EUR;Zahlweise;Fälligkeit;;\
Rentengarantiezeit;Dynamik in %;Alter Ehepartner;Geschlecht Ehepartner;Hinterbliebenensatz
;A1;31.01.1958;männlich;enhanced;12.345,50;monatlich;vorschüssig;;10 Jahre;2,9 %;62 Jahre;weiblich;0,6
;;;;;;;;;;;;;
;A2;05.11.1949;W;;1.200;jährlich;nachschüssig;;-;-;-;-;-

Stand: 31.12.2025
""",
    "french": """\
N° de contrat\tDate de naissance\tSexe\tClasse de risque\tRente annuelle\tPériodicité\tTerme de paiement\t\
Annuités garanties\tRevalorisation\tÂge du conjoint\tSexe du conjoint\tTaux de réversion
A1\t31 janvier 1958\tH\tenhanced\t12\u202f345,50 €\tmensuelle\tà échoir\t10\t2,9 %\t62 ans\tF\t60 %
A2\t5 nov. 1949\tF\t\t1\u202f200 €\tannuelle\téchu
""",
}
HEADER = "id,birth_date,sex,class,benefit,frequency,timing,guarantee_years,escalation (%),dependant_age"
SHEET = [
    ["Annuities in payment"],
    [],
    ["", *HEADER.split(","), "dependant_sex", "dependant_fraction"],
    ["", "A1", date(1958, 1, 31), "M", "enhanced", 12345.5, 12, "advance", 10, 0.029, 62, "F", 0.6],
    ["", "A2", date(1949, 11, 5), "F", "", "1,200"],
    ["", "", "", "", "Total", 13545.5],
]
WORKBOOKS = {
    write.__name__: write(Cover=[["Policy"], ["Written for the board"]], Book=SHEET)
    for write in (as_xlsx, as_xls, as_ods)
}


@pytest.mark.parametrize("name", [*TEXTS, *WORKBOOKS])
def test_an_ordinary_file_gives_the_same_policies_as_inline_groups(name):
    table, summary = read((TEXTS | WORKBOOKS)[name], decimal="point" if name in WORKBOOKS else None)
    np.testing.assert_equal(table.columns, EXPECTED.columns)
    assert table.class_names == EXPECTED.class_names
    assert table.policy_ids.tolist() == [b"A1", b"A2"]
    assert (summary.policies, summary.total_benefit, summary.ignored_columns) == (2, 13545.5, [])
    assert summary.birth_dates == (date(1949, 11, 5), date(1958, 1, 31))


def test_every_column_is_known_by_its_own_name():
    assert set(DEFAULTS) <= set(COLUMNS)
    assert [meaning_of(name).column for name in DEFAULTS] == list(DEFAULTS)


@pytest.mark.parametrize(
    "header", ["Age at issue", "Benefit (£000)", "Benefit (weekly)", "Premium %", "Spouse"]
)
def test_a_header_that_says_more_is_not_taken_for_a_plain_one(header):
    assert meaning_of(header) is None


def test_a_yearly_premium_is_never_taken_for_a_single_one():
    for header in ("Premium (annual)", "Premium p.a. (€)", "Beitrag p.a."):
        assert meaning_of(header).column == "yearly_premium"
    assert meaning_of("Prämie (jährlich)") is None
    assert meaning_of("Escalation % p.a.")[:2] == ("escalation", "percent")


def test_a_policy_is_not_taken_for_a_total_by_its_name():
    assert read("name,age,benefit\nSum Li,65,1\nMean Sok,66,1")[1].rows == 2
    assert read("employer,id,age,benefit\nTotal,A,65,1\nTotal,B,66,1")[1].rows == 2


def test_the_summary_reports_all_that_was_left_out():
    table, summary = read(
        "Book of 2025\nid,age,count,benefit,office,\nA,60,2,100,x,\nB,70.5,1,50,y,z\nA,65,1,10\n"
        "Total,65.2,4,260,,\n\nSource: admin system, 2025"
    )
    assert table.source_rows.tolist() == [3, 4, 5]
    assert (summary.rows, summary.policies, summary.total_benefit, summary.ages) == (3, 4, 260, (60, 70.5))
    assert summary.ignored_columns == ["office", "column F"]
    assert [(each.row, each.kind) for each in summary.skipped_rows] == [
        (1, "title"),
        (6, "total"),
        (8, "note"),
    ]
    assert "'A' in rows 3, 5" in warnings_of(summary)["duplicate_policy_ids"]
    assert "row 5" in warnings_of(summary)["short_rows"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("age,benefit,multiplier\n65,100,150", "large_multiplier"),
        ("age,premium\n65,100", "benefit_priced"),
        ("age,benefit,escalation,duration\n65,100,0.03,5", "first_year_benefit"),
        ("age,benefit\n65,€100\n66,£100", "mixed_currencies"),
        ("age,benefit,escalation %\n65,100,0.03", "read_as_decimals"),
        ("Alter,Monatsrente\n65,100", "paid_monthly"),
    ],
)
def test_a_doubtful_reading_brings_a_warning(text, code):
    assert list(warnings_of(read(text)[1])) == [code]


@pytest.mark.parametrize(
    "columns",
    [
        "YRS:age, Amt, gross:monthly_benefit,GTEE=guarantee_months,#4:escalation_percent,age:ignore",
        {
            "yrs": "age",
            "Amt, gross": "monthly_benefit",
            "gtee": "guarantee_months",
            "UP": "escalation_percent",
        },
    ],
)
def test_a_column_map_keeps_the_users_headers(columns):
    table, summary = read('YRS,"Amt, gross",GTEE,UP,age\n65,100,60,0.05,50\n', columns=columns)
    found = [table[name][0] for name in ("age", "benefit", "guarantee_years", "escalation")]
    assert found == [65, 1200, 5, 0.0005]
    assert summary.ignored_columns == ["age"]


def test_a_file_with_no_header_keeps_its_first_row():
    table, summary = read("65,100\n70,200\n", columns="#1:age,#2:benefit")
    assert (table["age"].tolist(), summary.header_row) == ([65, 70], None)


def test_a_late_row_settles_the_earlier_ones():
    table, _ = read("dob;benefit\n" + "01/02/1960;1,250\n" * 30_000 + "01/13/1960;1,5\n")
    assert (table["birth_date"][0], table["benefit"][0]) == (np.datetime64("1960-01-02"), 1.25)


def test_a_generated_book_matches_a_plain_reading():
    content = policy_file(12_000, classes=("standard", "enhanced"))
    rows = list(csv.DictReader(io.StringIO(content.decode())))
    table, _ = read(content)
    for name in ("age", "benefit", "premium", "multiplier", "escalation", "frequency", "dependant_age"):
        np.testing.assert_array_equal(table[name], [float(row[name] or DEFAULTS[name]) for row in rows])
    assert [table.class_names[each] for each in table["risk_class"]] == [row["risk_class"] for row in rows]
    assert table.source_rows.tolist() == list(range(2, 12_002))


def test_a_stored_table_still_names_the_files_row_and_header():
    arrays = read(TEXTS["german"])[0].to_arrays()
    assert not any(array.dtype.hasobject for array in arrays.values())
    table = PolicyTable.from_arrays(arrays, "ptf_1")
    np.testing.assert_equal(table.to_arrays(), arrays)
    with pytest.raises(InputError, match="Row 4 of the file, column 'Geburtsdatum': Too old"):
        table.take(np.array([1])).refuse(np.array([True]), "age", "Too old.")


def test_lifelibs_british_model_points_load_but_for_one_that_is_named():
    content = shared_file("data/model_points/lifelib_uk_pension_annuity.csv").read_bytes()
    with pytest.raises(InputError, match="last death needs a dependant with a `fraction` of 1") as caught:
        read(content)
    (fault,) = caught.value.faults
    assert fault.pointer == "/file/rows/11/vp_basis"
    table, summary = read(content, **fault.choices[0].parameters)
    assert (summary.total_benefit, summary.total_premium) == (8 * 5400 + 6657 + 7900, 1_000_000)
    assert [table[name][2] for name in ("guarantee_years", "dependant_fraction", "frequency")] == [10, 0.5, 4]
    assert summary.indexes == ["rpi"]
    assert (table["floor"][5:7].tolist(), table["cap"][5:7].tolist()) == ([0, 0], [np.inf, 0.05])


def test_lifelibs_american_model_points_load():
    table, summary = read(shared_file("data/model_points/lifelib_us_immediate_annuity.csv").read_bytes())
    assert (summary.lives, summary.total_benefit) == (15, 14 * 6000 + 4800)
    assert np.flatnonzero(table["dependant_fraction"]).tolist() == [0, 1, 2, 3, 4, 7, 8, 12]
    assert np.flatnonzero(table["trigger"]).tolist() == [0, 2, 4, 7, 8, 12]
    assert np.flatnonzero(table["value_protection"]).tolist() == [5, 10]
    assert table["guarantee_years"][[4, 6, 11, 14]].tolist() == [10, 200 / 12, 250 / 12, 10]
    assert (table["term_years"][14], table["escalation"][0]) == (10, 0.03)
