import pickle
import subprocess
import sys
from functools import cache

import pytest
from python_calamine import CalamineWorkbook

from annuitas import Projection, Quote, QuoteBatch, TariffDesign, Valuation
from annuitas.errors import InputError
from tests.reports.jobs import STUDIES, csv_rows, example_job, example_request
from tests.support.server import ROOT

TABLE = {"type": "table", "first_age": 99, "qx": [0.5, 0.5, 1]}
BASIS = {"mortality": TABLE, "interest": 0.0}
BOOK = {"groups": [{"life": {"age": 99}, "count": 4, "benefit": 100}]}
QUOTE = {"life": {"age": 99}, "benefit": 100, "cash_flows": True}


@cache
def valued():
    return Valuation(basis=BASIS, portfolio=BOOK, title="<Year end>", currency="€").run()


@pytest.mark.parametrize(
    "key", [("valuation", None), ("experience-study", None), ("mortality-fit", "cbd"), ("model-risk", None)]
)
def test_a_frame_holds_what_the_services_csv_does(key):
    result = STUDIES[key].model_validate(example_request(key)).run()
    for name in (None, *result.table_names):
        frame = result.to_frame(name).astype(object)
        assert frame.where(frame.notna(), "").to_dict("records") == csv_rows(example_job(key), name)
    assert len(repr(result)) < 600
    assert "<table>" in result._repr_html_()


def test_knowing_its_request_changes_neither_a_results_json_nor_its_equality():
    result = valued()
    plain = type(result).model_validate_json(result.model_dump_json())
    assert plain == result
    assert "Year end" not in result.model_dump_json()
    assert plain.to_frame().best_estimate[0] == 300
    with pytest.raises(InputError, match="`run`"):
        plain.save_report("unwritten.html")


def test_a_report_is_saved_in_each_form_and_after_pickling(tmp_path):
    result = pickle.loads(pickle.dumps(valued()))
    for suffix in ("html", "xlsx", "csv"):
        result.save_report(tmp_path / f"report.{suffix}")
    assert "<h1>&lt;Year end&gt;</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "cash_flows" in CalamineWorkbook.from_path(tmp_path / "report.xlsx").sheet_names
    assert (tmp_path / "report.csv").read_text().splitlines()[1].startswith("4,400.0,300.0,")
    with pytest.raises(InputError, match="print the page"):
        result.save_report(tmp_path / "report.pdf")
    assert not (tmp_path / "report.pdf").exists()


def test_a_chart_is_a_figure_that_a_notebook_can_show():
    figure = valued().chart("payments")
    assert figure.get_suptitle() == valued().chart_names[0] == "Expected payments by year"
    assert list(figure.axes[0].patches[0].get_data().values) == [200, 100]
    assert "<svg" in figure._repr_svg_()


def test_an_unknown_name_is_answered_with_the_known_ones():
    with pytest.raises(InputError, match="cash_flows"):
        valued().to_frame("flows")
    with pytest.raises(InputError, match="Expected payments by year"):
        valued().chart("fan")


def test_a_result_is_shown_by_its_headlines():
    assert repr(valued()).startswith("<ValuationResult Best estimate: €300.00; ")
    assert "&lt;Year end&gt;" in valued()._repr_html_()


def test_a_quote_is_a_row_and_a_batch_has_one_for_each():
    quote = Quote(basis=BASIS, **QUOTE).run()
    assert quote.to_frame()[["premium", "loadings.margin"]].to_dict("records") == [
        {"premium": 75, "loadings.margin": 0}
    ]
    assert (
        list(quote.to_frame("cash_flows").amount)
        == list(quote.chart().axes[0].lines[0].get_ydata())
        == [50, 25]
    )
    batch = QuoteBatch(basis=BASIS, quotes=[QUOTE, {"life": {"age": 99}}, QUOTE]).run()
    assert list(batch.to_frame().premium.fillna(-1)) == [75, -1, 75]
    assert list(batch.to_frame("quotes.cash_flows").quotes) == [0, 0, 2, 2]
    assert "premium" in batch._repr_html_()


def test_a_projection_has_a_row_for_each_age_and_year_and_a_short_repr():
    falling = {"type": "projected", "table": TABLE, "improvement": 0.1, "base_year": 2030}
    result = Projection(mortality=falling, year=2030, cohort_ages=[99]).run()
    assert result.to_frame().set_index(["age", "year"]).qx[100, 2032] == pytest.approx(0.5 * 0.9**2)
    assert list(result.to_frame("cohorts.life_table").lx) == pytest.approx([1, 0.5, 0.5 * 0.55])
    assert len(repr(result)) < 300
    assert result.chart().get_suptitle() == "Death rates by age"


def test_lifetimes_have_a_row_and_a_curve_for_each_class():
    design = TariffDesign(basis="frailty-italy", age=65, shares=[0.6]).run()
    assert list(design.to_frame().share) == pytest.approx([1, 0.6, 0.4])
    assert len(design.chart().axes[0].lines) == 3


def test_pandas_is_an_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        valued().to_frame()
    assert "Best estimate" in valued()._repr_html_()


def test_showing_results_brings_in_neither_pandas_nor_matplotlib():
    check = "import sys, service.app, annuitas.reports.views; "
    check += "sys.exit(bool({'pandas', 'matplotlib'} & {*sys.modules}))"
    subprocess.run([sys.executable, "-c", check], cwd=ROOT, check=True)
