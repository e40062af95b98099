import math

import numpy as np
import pytest

from annuitas.finance.smith_wilson import SmithWilson
from annuitas.finance.spot_curve import SpotCurve
from annuitas.readers.curves.reader import CurveOptions, read_curve
from tests.support.files import as_csv, as_xlsx
from tests.support.shared import shared_file, shared_rows
from tests.support.table_files import codes, refusal

POINTS = [(0.5, -0.002), (1, 0.01), (2, 0.015), (10, 0.03)]
PRICES = [(1 + rate) ** -term for term, rate in POINTS]
WORKBOOK = "data/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"
BASIS_POINT = 1e-4


def read(content, **options):
    return read_curve(content if isinstance(content, bytes) else as_csv(content), CurveOptions(**options))


def forwards():
    terms = [0, *(term for term, _ in POINTS)]
    rates = np.expm1(-np.diff(np.log([1, *PRICES])) / np.diff(terms))
    return zip(terms[1:], rates.tolist(), strict=True)


FORMS = {
    "plain": [["maturity", "rate"], *POINTS],
    "no header": POINTS,
    "xlsx": as_xlsx(Curve=[["Curve at year end"], [], ["Term (years)", "Spot rate"], *POINTS]),
    "german": b"Laufzeit;Zins in %\n0,5;-0,2\n1;1,0\n2;1,5\n10;3,0\n",
    "tenors": [["Tenor", "Zero"], ["6M", "-0.2%"], ["1Y", "1%"], ["2 years", "1.5%"], ["10Y", "3%"]],
    "months": [
        ["Maturity (months)", "Yield (bp)"],
        *([12 * term, round(1e4 * rate)] for term, rate in POINTS),
    ],
    "continuous": [["t", "Spot, continuous"], *([term, math.log1p(rate)] for term, rate in POINTS)],
    "prices": [
        ["t", "Discount factor"],
        [0, 1],
        *([p[0], price] for p, price in zip(POINTS, PRICES, strict=True)),
    ],
    "forwards": [["year", "forward rate"], *forwards()],
    "spots among others": [
        ["term", "forward rate", "spot rate"],
        *([term, 0.1, rate] for term, rate in POINTS),
    ],
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_curve(form):
    curve, summary = read(FORMS[form])
    assert curve.maturities == (0.5, 1, 2, 10)
    assert curve.rates == pytest.approx([rate for _, rate in POINTS], abs=1e-14)
    assert not summary.warnings


@pytest.mark.parametrize(
    ("rows", "options", "option", "words"),
    [
        ([["term", "rate"], [1, 2.5], [2, 2.7]], {}, "unit", "percent"),
        ([["term", "EUR", "USD"], [1, 0.02, 0.04]], {}, "column", "'EUR', 'USD'"),
        ([["term", "rate"], [12, 0.02], [600, 0.03]], {}, "maturity_unit", "months"),
        ([["term", "rate"], [1, 0.02], [1, 0.03]], {}, "file", "Rows 2 and 3"),
        ([["term", "rate"], [1, 0.02], [5, "#REF!"]], {}, "file", "Row 3"),
        ([["term", "discount factor"], [1, 0]], {}, "file", "at 1 years"),
        (
            [["date", "term", "rate"], ["2024-12-31", 1, 0.02], ["2025-12-31", 1, 0.03]],
            {},
            "part",
            "2025-12-31",
        ),
        (FORMS["plain"], {"alpha": 0.1}, "ultimate_forward_rate", "also needs"),
    ],
)
def test_an_unclear_curve_is_refused(rows, options, option, words):
    pointed, detail = refusal(read, rows, **options)
    assert pointed == option
    assert words in detail


def test_a_missing_rate_is_reported():
    assert codes(read([["term", "rate"], [1, 0.02], [2, ""], [3, 0.03]])[1]) == ["missing_values"]


def test_very_high_rates_are_reported():
    assert codes(read([["term", "rate"], [1, 0.05], [2, 0.15]])[1]) == ["implausible_rates"]


def test_forward_rates_are_constant_between_and_beyond_the_maturities():
    curve = SpotCurve(maturities=(1, 3), rates=(0.01, 0.03))
    yearly = (1.01 / 1.03**3) ** 0.5
    expected = [1, 1.01**-0.5, yearly / 1.01, 1.03**-3 * yearly**7]
    assert curve.discount(np.array([0, 0.5, 2, 10])) == pytest.approx(expected)


def test_smith_wilson_passes_through_its_rates_and_tends_to_the_ultimate_one():
    curve, _ = read(FORMS["plain"], ultimate_forward_rate=0.033, alpha=0.15)
    assert curve.discount(np.array([0, 0.5, 1, 2, 10])) == pytest.approx([1, *PRICES], rel=1e-11)
    late = curve.discount(np.array([150.0, 151.0]))
    assert late[0] / late[1] == pytest.approx(1.033, abs=1e-9)


def spots(curve):
    years = np.arange(1.0, 151)
    return curve.discount(years) ** (-1 / years) - 1


@pytest.mark.parametrize("index", range(3))
def test_smith_wilson_gives_eiopas_curve_from_its_first_twenty_years(index):
    stated = shared_rows("data/eiopa/eur_parameters.csv")[index]
    name = f"data/eiopa/eur_{stated['date']}_{stated['curve']}.csv"
    curve, _ = read(
        shared_file(name).read_bytes(),
        last_liquid_point=20,
        ultimate_forward_rate=float(stated["ufr_percent"]) / 100,
        alpha=float(stated["alpha"]),
    )
    assert isinstance(curve, SmithWilson)
    assert len(curve.maturities) == 20
    assert spots(curve) == pytest.approx(
        [float(row["spot"]) for row in shared_rows(name)], abs=0.3 * BASIS_POINT
    )


@pytest.mark.parametrize(
    ("adjusted", "name", "adjustment"), [(False, "no_VA", None), (True, "with_VA", 0.0014)]
)
def test_eiopas_workbook_gives_the_published_curve(adjusted, name, adjustment):
    curve, summary = read(shared_file(WORKBOOK).read_bytes(), currency="EUR", volatility_adjustment=adjusted)
    published = shared_rows(f"data/eiopa/eur_20251231_{name}.csv")
    assert curve.rates == pytest.approx([float(row["spot"]) for row in published], abs=1e-15)
    assert (summary.eiopa.ultimate_forward_rate, summary.eiopa.volatility_adjustment) == (0.033, adjustment)


def test_eiopas_other_files_are_refused():
    assert (
        "calibration"
        in refusal(read, shared_file("data/eiopa/EIOPA_RFR_20251231_Qb_SW.xlsx").read_bytes())[1]
    )
    assert refusal(read, shared_file("data/eiopa/eur_parameters.csv").read_bytes())[0] == "maturity_column"


def test_a_workbook_like_eiopas_asks_for_the_adjustment_and_the_currency():
    def sheet(spread):
        names = [["", "Euro", "Switzerland", "United Kingdom"], ["", "EUR_1", "CH_1", "UK_1"]]
        stated = [[label, 1, 1, 1] for label in ("Coupon_freq", "LLP", "UFR")]
        return [*names, *stated, *([term, 0.02 + spread, 0.01, 0.04 + spread] for term in (1, 2))]

    workbook = as_xlsx(RFR_spot_no_VA=sheet(0), RFR_spot_with_VA=sheet(0.001))
    assert refusal(read, workbook, currency="GBP")[0] == "volatility_adjustment"
    assert refusal(read, workbook, currency="CHN", volatility_adjustment=True)[0] == "currency"
    for currency in ("GBP", "united kingdom"):
        assert read(workbook, currency=currency, volatility_adjustment=True)[0].rates == (0.041, 0.041)
