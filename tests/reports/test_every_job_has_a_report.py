import re
from html import unescape
from html.parser import HTMLParser

import numpy as np
import pytest

from annuitas.reports.figures import estimate, headline
from annuitas.reports.kinds import report_of
from annuitas.studies.projection import Projection
from tests.reports.jobs import (
    EXAMPLES,
    STUDIES,
    csv_rows,
    example_job,
    example_request,
    finished,
    page,
    sheets,
)

CAPITAL = ("capital-run", None)
NAMES = ["=1+1", "<b>bold</b>", "<r><t>rich</t></r>", r"$\frac{a$", '@a;"b"\n&amp;', "_喫煙者\x01"]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.tags and self.tags[-1] != "style":
            self.texts.setdefault(self.tags[-1], []).append(data)


def sound_page(job):
    html = page(job)
    read = Page(html)
    words = " ".join(text for texts in read.texts.values() for text in texts)
    assert not re.search(r"\b(nan|inf|None[^.])\b", words)
    assert not {"script", "iframe", "img", "a"} & set(read.tags)
    assert all(
        value.startswith(("#", "data:")) for name, value in read.attributes if name.endswith(("href", "src"))
    )
    ids = [value for name, value in read.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    said = unescape(re.sub("<[^>]*>", "", html))
    assert all(warning["detail"].replace("`", "") in said for warning in job["result"]["warnings"])
    assert len(html) < 400_000
    return read


def test_every_kind_of_study_has_a_report_and_an_example():
    assert set(STUDIES) == set(EXAMPLES)


@pytest.mark.parametrize("key", EXAMPLES, ids=lambda key: key[1] or key[0])
def test_the_page_stands_alone_and_both_files_hold_the_same_tables(key):
    job = example_job(key)
    assert sound_page(job).tags.count("svg") >= 1
    tables = sheets(job)
    assert ["Job", job["id"]] in tables.pop("provenance")
    assert csv_rows(job) == csv_rows(job, next(iter(tables))) != []
    for name, (header, *rows) in tables.items():
        for row, line in zip(rows, csv_rows(job, name), strict=True):
            assert dict(zip(header, row, strict=True)) == {
                field: cell if isinstance(cell, str) else float(f"{cell:.16g}")
                for field, cell in line.items()
            }


def test_capital_is_given_to_the_last_digit_and_in_order_of_time():
    job = example_job(CAPITAL)
    later, now = job["result"]["by_time"]
    assert [list(row.values()) for row in csv_rows(job)] == [
        [
            *(at["time"], rule, at["lives"], at["best_estimate"]),
            *(each["amount"], each["standard_error"], each["ratio"], at["standard_formula"]["total"]),
            *("SCR plus risk margin", at["standard_formula"]["total"]),
            *(each["amount"] / at["standard_formula"]["total"], at["reserve_gap"] or ""),
        ]
        for at in (now, later)
        for rule, each in at["capital"].items()
    ]
    assert [row["lives"] for row in csv_rows(job, "by_scale") if row["time"] == 0] == [150, 150, 1500, 1500]
    assert report_of(job).headlines()[1].value == now["capital"]["R1"]["amount"]


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
@pytest.mark.parametrize("fit", ["lee_carter", "booth_maindonald_smith", "cbd", "m7"])
def test_a_fits_projection_is_that_of_its_stored_model(fit, jump_off):
    key = ("mortality-fit", fit)
    request = example_request(key) | {"jump_off": jump_off}
    request["dataset"]["deaths"]["male"][1][0] = None
    model = STUDIES[key].model_validate(request).run().mortality
    expected, rows = (
        Projection(mortality=model, horizon=30).run(),
        csv_rows(finished(key[0], request), "projection"),
    )
    assert [rows[0]["year"], rows[-1]["year"]] == list(expected.years)
    for name in ("qx", "qx_lower", "qx_upper"):
        assert [row[name] for row in rows] == pytest.approx(np.ravel(getattr(expected, name)), rel=1e-12)


def book(names, count=10, benefit=1.0, age=80):
    return {
        "basis": {
            "extends": "frailty-italy",
            "description": "<script>1</script>",
            "classes": [{"name": name, "multiplier": 1 + place / 20} for place, name in enumerate(names)],
        },
        "portfolio": {
            "groups": [
                {"life": {"age": age, "risk_class": name}, "count": count, "benefit": benefit}
                for name in names
            ]
        },
    }


def test_names_stay_text_in_all_three_forms():
    job = finished("valuation", book(NAMES) | {"regime": {"name": "<i>", "shock": 0.2, "cost": 0.06}})
    read = sound_page(job)
    assert set(NAMES) <= set(read.texts["td"])
    assert set(NAMES[:4]) <= set(read.texts["text"])
    assert "<script>1</script>" in read.texts["dd"]
    assert not {"r", "i"} & set(read.tags)
    assert [row[0] for row in sheets(job)["classes"][1:]] == NAMES
    escaped = ["'=1+1", *NAMES[1:4], "'" + NAMES[4], NAMES[5]]
    assert [row["risk_class"] for row in csv_rows(job, "classes")] == escaped


AWKWARD = {
    "no lives": book(["a"], count=0),
    "tiny": book(["a"], count=1, benefit=1e-6, age=118),
    "huge, in fifty classes": book([f"{place:0200}" for place in range(50)], 10**9, 1e15, age=110),
}


@pytest.mark.parametrize("case", AWKWARD)
@pytest.mark.parametrize(
    "kind", [kind for (kind, _), study in STUDIES.items() if "basis" in study.model_fields]
)
def test_awkward_portfolios_have_sound_pages(kind, case):
    options = {
        "paths": 20,
        "seed": 1,
        "regime": "solvency_uk",
        "scales": [0.001],
        "valuation_times": [0, 130],
    }
    fields = STUDIES[kind, None].model_fields
    sound_page(finished(kind, AWKWARD[case] | {name: options[name] for name in options.keys() & fields}))


@pytest.mark.parametrize("case", list(AWKWARD)[1:])
@pytest.mark.parametrize("times", [[0], [130, 0]])
def test_awkward_portfolios_have_sound_pages_of_model_risk(case, times):
    basis, portfolio = AWKWARD[case].values()
    changes = {"portfolio": portfolio, "classes": basis["classes"], "premium_basis": basis, "times": times}
    sound_page(finished("model-risk", example_request(("model-risk", None)) | changes | {"issue_ages": []}))


def test_the_page_thins_many_times_and_the_file_keeps_them():
    job = finished("capital-run", book(["a"], age=100) | {"paths": 2, "valuation_times": list(range(131))})
    assert sound_page(job).tags.count("tr") < 50
    assert len(csv_rows(job)) == 2 * 131


@pytest.mark.parametrize(
    ("value", "error", "form", "expected"),
    [
        (1234567.8, 1234.5, "amount", ("1,234,600", "1,200")),
        (1234567.8, 4321.0, "amount", ("1,235,000", "4,000")),
        (1234567.8, 1e-9, "amount", ("1,234,568", "")),
        (-0.004, 0.5, "amount", ("0.0", "0.5")),
        (-12.34567, None, "amount", ("−12.346", "")),
        (1.23456e24, 2e21, "amount", ("1.2346e24", "0.0020e24")),
        (4.88661e-6, None, "number", ("4.887e−6", "")),
        (0.01876, 0.0012, "share", ("1.88%", "0.12%")),
        (1.02681, None, "share", ("102.68%", "")),
        (0.0, 0.0, "share", ("0%", "")),
        (1 - 0.995, None, "level", ("0.5%", "")),
        (2020, None, "plain", ("2020", "")),
        (None, None, "share", ("–", "")),
    ],
)
def test_figures_are_rounded_to_their_errors(value, error, form, expected):
    assert estimate(value, error, form) == expected


def test_large_headlines_are_in_words():
    assert headline(11_419_930, 30_404, "amount") == ("11.42 million", "0.03 million")
