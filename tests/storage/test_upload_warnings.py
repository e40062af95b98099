"""What an upload was warned of reaches every result that uses it, and changes no id and no digest."""

import json

import pytest

from annuitas import Basis, Projection, Quote, Valuation, read_curve, read_dataset, read_portfolio, read_table
from annuitas.studies.fits.cbd import CbdFit
from service.http.auth import LOCAL_USER
from service.lookups import Lookups
from tests.storage.test_old_records import record
from tests.support.files import as_xlsx
from tests.support.server import eventually
from tests.support.uploads import BASIS, quote, upload

TABLE = b"age,value\n100,0.41\n101,0.5\n102,1\n"
SCALE = b"age,improvement\n100,0.01\n101,0.01\n102,\n"
CURVE = b"maturity,rate\n1,0.15\n5,0.15\n"
POLICIES = b"age,benefit,office\n100,17,York\n"
CELLS = [(year, age) for year in range(2001, 2009) for age in range(95, 103)]
DATASET = "\n".join(
    ["year,age,deaths,exposure", "2000,95,,", *(f"2000,{age},300,1000" for age in range(96, 103))]
    + [f"{year},{age},{20 * age - 1700 - year % 7},1000" for year, age in CELLS]
).encode()
GROUPS = {"groups": [{"life": {"age": 100}, "benefit": 1}]}


def codes(result):
    result = result if isinstance(result, dict) else result.model_dump()
    return sorted(notice["code"] for notice in result["warnings"])


def test_the_librarys_readers_hand_their_warnings_on():
    table, scale, curve = read_table(TABLE)[0], read_table(SCALE)[0], read_curve(CURVE)[0]
    projected = {"type": "projected", "table": table, "improvement": scale, "base_year": 2030}
    basis = Basis(mortality={"type": "by_sex", "male": projected, "female": table, "male_share": 0.5},
                  interest=curve, year=2030)  # fmt: skip
    priced = Quote(basis=basis, life={"age": 100}, benefit=1).run()
    assert codes(priced) == ["implausible_rates", "missing_values", "quantity_assumed"]
    assert codes(Projection(mortality=projected, year=2030).run()) == ["missing_values", "quantity_assumed"]
    assert codes(Valuation(basis=BASIS, portfolio=read_portfolio(POLICIES)[0]).run()) == ["ignored_columns"]
    fit = CbdFit(dataset=read_dataset(DATASET)[0]).run()
    assert "missing_cells" in codes(fit)
    assert "missing_cells" in codes(Projection(mortality=fit.mortality).run())

    bare = json.loads(
        basis.model_dump_json(),
        object_hook=lambda each: each | {"warnings": []} if "warnings" in each else each,
    )
    assert Basis(**bare).label == basis.label
    assert CbdFit(dataset=read_dataset(DATASET)[0].replace(warnings=())).run().model == fit.model


def test_a_column_that_a_valuation_groups_by_is_not_called_ignored():
    book = read_portfolio(b"age,benefit,Office,Agent's team\n100,1,north,a")[0]

    def details(*by):
        return [each.detail for each in Valuation(basis=BASIS, portfolio=book, by=by).run().warnings]

    assert details("office") == [details()[0].replace("'Office', ", "")] != details()
    assert details("Office", "Agent's team") == []


def test_a_warning_reaches_quotes_bases_jobs_and_reports_until_it_is_settled(cluster):
    api = cluster.one
    table, curve = upload(api, "tables", TABLE), upload(api, "curves", CURVE)
    book, basis = upload(api, "portfolios", POLICIES), {"mortality": table, "interest": curve}
    priced = quote(cluster.two, basis).json()
    assert [table in each["detail"] or curve in each["detail"] for each in priced["warnings"]] == [True] * 2
    assert "warnings" not in api.get(f"/v1/tables/{table}").json()["content"]

    api.put("/v1/bases/warned", json=basis).raise_for_status()
    assert quote(cluster.two, "warned").json()["warnings"] == priced["warnings"]
    request = {"basis": {"extends": "warned", "spread": 0.01}, "portfolio": book}
    accepted = api.post("/v1/valuations?as_job=true", json=request)
    expected = ["ignored_columns", "implausible_rates", "quantity_assumed"]
    assert codes(cluster.result_of(accepted)) == expected
    report = api.get(f"/v1/jobs/{accepted.json()['id']}/report").text
    assert all(f"<code>{code}</code>" in report for code in expected)

    assert upload(api, "tables", TABLE, params={"quantity": "qx"}) == table
    assert upload(api, "curves", CURVE, params={"unit": "decimal"}) == curve
    assert upload(api, "portfolios", POLICIES, params={"columns": "office:label"}) == book
    assert codes(api.post("/v1/valuations", json={"basis": basis, "portfolio": book}).json()) == []
    eventually(lambda: quote(cluster.two, basis).json() == priced | {"warnings": []})


def test_a_datasets_warning_reaches_its_fit_and_its_model(cluster):
    dataset = upload(cluster.one, "datasets", DATASET)
    fit = cluster.result_of(cluster.one.post("/v1/mortality-fits", json={"type": "cbd", "dataset": dataset}))
    assert {"missing_cells", "cells_without_weight"} <= set(codes(fit))
    basis = {"mortality": fit["model"], "interest": 0.0, "year": 2010, "max_age": 102}
    notice, of_the_fit = quote(cluster.two, basis).json()["warnings"]
    assert of_the_fit["code"] == "unusual_year"  # The first year's deaths are well above the others'.
    assert (notice["code"], dataset in notice["detail"]) == ("missing_cells", True)


def test_eiopas_adjustment_stays_with_a_curve_and_out_of_its_id(api):
    stated = [[label, 1] for label in ("Coupon_freq", "LLP", "UFR")]
    sheet = [["", "Euro"], ["", "EUR_1"], *stated, ["VA", 14], [1, 0.0214], [9, 0.0214]]
    curve = upload(api, "curves", as_xlsx(RFR_spot_with_VA=sheet))
    request = {"basis": BASIS | {"interest": curve}, "portfolio": GROUPS, "regime": "solvency_uk"}
    assert codes(api.post("/v1/valuations", json=request).json()) == ["adjusted_risk_free"]
    assert upload(api, "curves", b"maturity,rate\n1,0.0214\n9,0.0214\n") == curve
    assert codes(api.post("/v1/valuations", json=request).json()) == ["adjusted_risk_free"]


def test_a_record_of_release_1_gets_them_from_its_summary(redis):
    header, content = record("curve", 1)
    warnings = [{"code": code, "detail": "As stored."} for code in ("rows_ignored", "option_unused")]
    header["summary"] |= {"warnings": warnings, "eiopa": {"volatility_adjustment": 0.0014}}
    redis.rpush(f"annuitas:shelf:record:{header['id']}", json.dumps(header), content)
    basis = BASIS | {"interest": Lookups(redis).fetch(LOCAL_USER, "curve", header["id"])}
    found = codes(Valuation(basis=basis, portfolio=GROUPS, regime="qis4").run())
    assert set(found) - {"curve_extrapolated"} == {"adjusted_risk_free", "rows_ignored"}


@pytest.mark.parametrize(("code", "status"), [("own_note", 200), ("two\nlines", 422), ("é€", 422)])
def test_an_inline_warning_needs_a_plain_code(api, code, status):
    request = {"basis": BASIS | {"warnings": [{"code": code, "detail": "A note."}]}, "portfolio": GROUPS}
    assert api.post("/v1/valuations/policies.csv", json=request).status_code == status
