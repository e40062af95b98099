"""The made-up files and requests from which a release's stored data are recorded."""

import json

import numpy as np

from annuitas import samples
from tests.support.books import CLASSES, FORMS, PERSISTENT
from tests.support.files import as_csv
from tests.support.server import ROOT
from tests.support.table_files import AGES, PLAIN, RATES, WOMEN, as_xtbml, rate

POLICIES = """\
policy_id,birth_date,sex,risk_class,multiplier,benefit,premium,duration_years,frequency,timing,\
guarantee_years,escalation,value_protection,dependant_birth_date,dependant_sex,dependant_fraction
A1,1958-03-14,F,standard,,7200,,2.3,12,advance,5,0.02,,,,
A2,1951-11-02,M,impaired,1.4,4150,,6.6,12,arrears,10,,,1955-07-30,F,0.5
A3,1961-08-21,M,standard,,,250000,0,4,arrears,,,0.8,1963-01-09,F,0.6
A4,1944-05-06,F,,,96000,,15.1,1,advance,,0.03,,,,
"""


def uploads():
    """By name: the route with its options, and the file."""
    select = {age: {year: rate(age + year - 1, 0.5 + 0.2 * year) for year in (1, 2)} for age in range(60, 71)}
    ultimate = dict(zip(AGES, RATES, strict=True))
    births = range(1950, 1966)
    generations = [[age, *(rate(age, 0.99 ** (born - 1950)) for born in births)] for age in AGES]
    return {
        "table": ("tables", as_csv(PLAIN)),
        "by_sex": (
            "tables?sex=by_sex",
            as_csv([["age", "male", "female"], *zip(AGES, RATES, WOMEN, strict=True)]),
        ),
        "select": ("tables", as_xtbml((["Age", "Duration"], select), (["Age"], ultimate))),
        "generational": ("tables?layout=birth_year", as_csv([["age", *births], *generations])),
        "scale": (
            "tables?quantity=improvement",
            as_csv([["age", "improvement"], *([age, (120 - age) / 4000] for age in AGES)]),
        ),
        "spot_curve": ("curves", b"maturity,spot rate\n1,2.1%\n5,2.4%\n20,2.9%\n80,3%\n"),
        "smith_wilson": (
            "curves?ultimate_forward_rate=0.033&last_liquid_point=20&alpha=0.1",
            b"maturity,spot rate\n1,2.1%\n5,2.4%\n20,2.9%\n",
        ),
        "dataset": ("datasets", _deaths()),
        "portfolio": ("portfolios", POLICIES.encode()),
        "members": ("portfolios?benefit_is=current", _rows(samples.members(30))),
        "records": ("records", _rows(samples.records(300))),
    }


def _rows(rows):
    return as_csv([list(rows[0]), *([each or "" for each in row.values()] for row in rows)])


def _example(name):
    return json.loads((ROOT / "examples" / f"{name}.json").read_text())


def _deaths():
    stream = np.random.default_rng(1)
    levels = np.cumprod(stream.normal(0.98, 0.015, 12))
    cells = [(2010 + year, age, level) for year, level in enumerate(levels) for age in range(60, 80)]
    rows = [[year, age, stream.poisson(1e5 * rate(age, level)), 1e5] for year, age, level in cells]
    return as_csv([["year", "age", "deaths", "exposure"], *rows])


def fits(ids):
    """A request for each kind of fitted model."""
    dataset = {"dataset": ids["dataset"]}
    return {
        "lee_carter": dataset | {"type": "lee_carter", "bootstrap": 3, "seed": 1},
        "lee_carter_svd": dataset | {"type": "lee_carter", "method": "svd", "jump_off": "observed"},
        "booth_maindonald_smith": dataset | {"type": "booth_maindonald_smith", "min_period": 6, "terms": 2},
        "cbd": dataset | {"type": "cbd", "bootstrap": 3, "seed": 1, "jump_off": "observed"},
        "gompertz_gamma": {"type": "gompertz_gamma", "table": ids["table"], "ages": [60, 100], "delta": 18},
        "le_bras": {"type": "le_bras", "table": ids["table"]},
        "markov_ageing": _example("mortality-fits.markov-ageing") | {"starts": 1},
        "apc": dataset | {"type": "apc", "bootstrap": 3, "seed": 1},
        "m7": dataset | {"type": "m7"},
    }


def bases(ids):
    """In the order of publishing: `retail` has two versions, and every stored mortality has a basis."""
    projected = {"type": "projected", "table": ids["table"], "improvement": ids["scale"], "base_year": 2020}
    common = {"year": 2026, "old_ages": "kannisto", "classes": CLASSES}
    loadings = {"initial": 0.02, "per_payment": 0.01, "margin": 0.03}
    unisex = {"type": "by_sex", "male": projected, "female": ids["lee_carter"], "male_share": 0.4}
    fitted = {"mortality": ids["experience"], "young_ages": "lee-carter-uk", "spread": 0.005}
    conventions = {"multipliers_scale": "force", "within_year": "constant_force"}
    return [
        ("retail", common | {"mortality": projected, "interest": ids["spot_curve"], "loadings": loadings}),
        ("retail", common | {"mortality": unisex, "interest": ids["smith_wilson"]} | conventions),
        *(
            (name, common | {"mortality": ids[name], "interest": 0.03})
            for name in ("by_sex", "select", "generational", *fits(ids))
        ),
        ("scheme", _example("year-end/basis") | common | fitted),
    ]


def experience_study(ids):
    """On a table of the project's own, with a converging scale and a random trend."""
    mortality = _example("year-end/basis")["mortality"] | {"table": ids["by_sex"]}
    return _example("year-end/experience-studies") | {"records": ids["records"], "mortality": mortality}


def underwriting_basis(jobs):
    """Its capital charge rests on a run's scenario."""
    scenario = jobs["swap"]["result"]["by_time"][0]["capital"]["R3"]["scenario"]
    conditions = [
        {"name": "smoker", "multiplier": 1.5},
        {"name": "cancer", "extra_rate": 0.1, "half_life": 3},
    ]
    charge = {"regime": "solvency_uk", "scenario": scenario}
    return {"extends": "scheme@1", "conditions": conditions, "loadings": {"capital": charge}}


def underwritten_quotes():
    life = {"birth_date": "1959-04-17", "sex": "male", "conditions": ["smoker", "cancer"]}
    indexed = {"frequency": 12, "indexation": {"index": "rpi", "floor": 0, "cap": 0.05}}
    forms = indexed, indexed | {"dependant": {"fraction": 0.5}}, {"retirement_age": 70, "revaluation": 0.02}
    return [{"life": life, "annuity": each, "premium": 100_000, "start_date": "2026-03-01"} for each in forms]


def quotes():
    """Every form of contract, for a life with an age and for one with a birth date."""
    wife = {"age": 61.7, "sex": "female", "risk_class": "standard"}
    forms = [
        form | {"dependant": form["dependant"] | {"life": wife}} if "dependant" in form else form
        for form in FORMS.values()
    ]
    lives = (
        {"life": {"age": 65, "sex": "male", "life_expectancy": 14}},
        {
            "life": {"birth_date": "1959-04-17", "sex": "female", "multiplier": 1.3},
            "start_date": "2026-12-31",
        },
    )
    return [life | {"annuity": form, "premium": 100_000} for form in forms for life in lives]


def jobs(ids):
    """By name: the route and the request of each kind of job that isn't a fit."""
    book = {"basis": "retail@2", "portfolio": ids["portfolio"], "start_date": "2026-12-31"}
    groups = [
        {"life": {"age": 66.5, "sex": "male"}, "annuity": {"frequency": 4}, "count": 800, "premium": 50_000},
        {"life": {"age": 71, "sex": "female", "risk_class": "impaired"}, "count": 150, "benefit": 9000},
    ]
    inline = {"basis": "cbd", "portfolio": {"groups": groups}, "seed": 1, "paths": 500}
    scheme = {"basis": "scheme@1", "portfolio": ids["members"], "start_date": "2025-12-31"}
    capital = {"uncertainty": {"level": PERSISTENT}, "regime": "solvency2_2016", "scales": [2]}
    return {
        "valuation": ("valuations?as_job=true", book | {"regime": "solvency2_2027"}),
        "simulation": ("simulations", inline | {"valuation_times": [0, 5]}),
        "capital_run": ("capital-runs", inline | capital | {"rules": ["R1", "R2", "R3", "one_year"]}),
        "fund_projection": ("fund-projections", _example("fund-projections.invested") | {"paths": 200}),
        "stresses": ("valuations?as_job=true", scheme | _example("year-end/valuations")),
        "swap": ("capital-runs", scheme | _example("year-end/capital-runs") | {"target_error": 0.05}),
        "estimate": ("capital-estimates?as_job=true", _example("capital-estimates")),
        "model_risk": ("model-risk?as_job=true", _example("model-risk")),
        "comparison": ("model-comparisons", _example("model-comparisons")),
        "long_run": (
            "capital-runs",
            book | {"seed": 1, "paths": 6000, "uncertainty": {"deaths": "poisson"}, "rules": ["R3"]},
        ),
    }


# Two ages that move in opposite directions, which no `bx` can add up to 1 for.
FAILING_FIT = {
    "type": "lee_carter",
    "method": "svd",
    "dataset": {
        "first_age": 60,
        "first_year": 2000,
        "deaths": {"total": [[10, 20, 40], [40, 20, 10]]},
        "exposures": {"total": [[1000] * 3] * 2},
    },
}
