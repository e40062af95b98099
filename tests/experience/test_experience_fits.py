import json

import numpy as np
import pytest
from scipy.stats import binom, chi2

from annuitas import ExperienceStudy, InputError, read_records
from annuitas.experience.records import LifeRecords
from tests.support import lives as truth
from tests.support.lives import TABLE, canlifins, csv_of, simulated_lives
from tests.support.shared import shared_file

TRUE_FACTORS = {"factors": ["sex", "smoker", "size_band"], "bands": {"size_band": [10_000]}}
EFFECTS = [truth.FEMALE, truth.SMOKER, truth.LARGE]


def run(lives, **request):
    return ExperienceStudy(records=read_records(csv_of(lives))[0], **request).run()


def estimates(result):
    return np.array([(each.value, each.standard_error) for each in result.fit.coefficients]).T


def test_gompertz_fits_to_real_lives_match_eha_and_lifelines():
    lives = canlifins()
    for case in json.loads(shared_file("expected/gompertz_canlifins.json").read_text())["fits"]:
        rows = lives["sex"] != {"male": "female", "female": "male"}.get(case["name"], "")
        names = [{"rate": "age", "female": "sex"}.get(term, term) for term in case["terms"][:-1]]
        result = run({name: cells[rows] for name, cells in lives.items()}, factors=names)
        values, errors = np.roll(estimates(result), -1, axis=1)
        assert result.fit.log_likelihood == pytest.approx(case["loglik"], abs=1e-5)
        assert (np.abs(values - case["estimate"]) < 0.001 * errors).all()
        assert errors == pytest.approx(case["lifelines"]["se"], rel=1e-4)


def test_oldmort_loads_as_it_is_and_has_a_calendar():
    records, summary = read_records(shared_file("data/records/oldmort.csv").read_bytes())
    assert (summary.rows, summary.deaths) == (6495, 1971)
    result = ExperienceStudy(
        records=records, factors=["age", "sex", "civ"], period=["1860-01-01", "1879-12-31"]
    ).run()
    assert [each.name for each in result.classes] == ["married", "unmarried", "widow"]
    assert [each.by["year"] for each in result.by_year] == list(range(1860, 1880))


def test_a_gompertz_fit_recovers_the_truth():
    result = run(simulated_lives(20_000, 1), **TRUE_FACTORS | {"factors": ["age", *TRUE_FACTORS["factors"]]})
    names = [each.name for each in result.fit.coefficients]
    assert names == ["constant", "age", "sex=female", "smoker=yes", "size_band=10000 and over"]
    gaps = estimates(result)[0] - [truth.LEVEL, truth.SLOPE, *EFFECTS]
    assert gaps @ np.linalg.solve(result.fit.covariance, gaps) < chi2.ppf(0.999, 5)
    assert chi2.ppf(0.0005, 30) < sum(each.residual**2 for each in result.by_age[5:35]) < chi2.ppf(0.9995, 30)


@pytest.mark.parametrize("weight", ["lives", "amounts"])
def test_intervals_cover(weight):
    runs, covered = 200, np.zeros(5)
    for seed in range(runs):
        lives = simulated_lives(1500, seed)
        # Reading a file would take most of the time.
        columns = {name: lives[name] for name in ("entry_age", "exit_age", "benefit")}
        columns |= {"died": lives["died"] == 1, "sex": 1 + (lives["sex"] == "F")}
        records = LifeRecords(columns, {"smoker": 1.0 * (lives["smoker"] == "yes")})
        request = {"records": records, "mortality": TABLE, "weight": weight, "by": TRUE_FACTORS["factors"]}
        result = ExperienceStudy(**request, **TRUE_FACTORS).run()
        values, errors = estimates(result)
        lower, upper = result.groups[0].interval  # the men whom the table describes
        covered += [*(np.abs(values - [0, *EFFECTS]) < 1.96 * errors), lower < 1 < upper]
    assert (covered >= binom.ppf(0.001, runs, 0.95)).all()
    assert covered.sum() <= binom.ppf(0.999, 5 * runs, 0.95)


def test_a_constant_alone_has_its_closed_form_by_amounts():
    lives = {
        "entry_age": [60, 70, 65],
        "exit_age": [62, 71, 69],
        "died": [1, 1, 0],
        "benefit": [100, 300, 50],
    }
    flat = {"type": "table", "first_age": 0, "qx": [1 - np.exp(-0.1)] * 110}
    result = run(lives, mortality=flat, weight="amounts", dispersion=2)
    first, second = 0.1 * (200 + 300 + 200), 0.1 * (20_000 + 90_000 + 10_000)
    ratio, size = 400 / first, 2 * second / first
    assert estimates(result)[:, 0] == pytest.approx([np.log(ratio), np.sqrt(2 * second / ratio) / first])
    assert result.fit.log_likelihood == pytest.approx(400 * np.log(0.1 * ratio) - 400)
    assert dict(result.observed[0]) == pytest.approx({"deaths": 400 / size, "expected": first / size})
    assert "few_deaths" in {each.code for each in result.warnings}


@pytest.mark.parametrize(
    ("factor", "options"),
    [
        ("age_band", {"bands": {"age_band": [70, 80]}}),
        ("year", {"categorical": ["year"]}),
        ("code", {"categorical": ["code"]}),
        ("entry_age", {"bands": {"entry_age": [65.5]}}),
        ("size_band", {}),
    ],
)
def test_a_factor_alone_gives_each_level_its_own_ratio(factor, options):
    lives = simulated_lives(2000, 5, dated=True) | {"code": np.arange(2000) % 3 + 1}
    result = run(lives, mortality=TABLE, by=[factor], factors=[factor], **options)
    values = estimates(result)[0]
    ratios = [each.ratio for each in result.groups]
    assert len(ratios) > 1
    assert np.exp(values[0] + np.append(0, values[1:])) == pytest.approx(ratios)


LIVES = simulated_lives(600, 4)
DIED, THIRD = LIVES["died"] == 1, np.arange(600) % 3


@pytest.mark.parametrize(
    ("column", "factors", "message"),
    [
        (np.where(DIED | (THIRD > 0), "a", "b"), ["x"], "'x' has no deaths at 'b'"),
        (np.where(DIED | (THIRD > 0), 0, 1), ["x"], "'x' has no deaths at '1'"),
        (np.where(LIVES["sex"] == "F", "p", "q"), ["age", "sex", "x"], "coincide.*'sex', 'x'"),
        (2 * LIVES["benefit"] + 7, ["x", "smoker", "benefit"], "coincide.*'x', 'benefit'"),
        (np.full(600, "a"), ["x"], "'x' is the same for all"),
        (np.full(600, 2.5), ["x"], "'x' is the same for all"),
        (np.where(DIED, 5, THIRD), ["sex", "x"], "'x' grows without end"),
        ([f"Person {each}" for each in range(600)], ["x"], "no personal data"),
        (np.where(THIRD, THIRD, ""), ["x"], "needs a number in 'x'.*row 2"),
    ],
)
def test_a_fit_that_has_no_answer_says_why(column, factors, message):
    with pytest.raises(InputError, match=message):
        run(LIVES | {"x": column}, mortality=TABLE, factors=factors)


def test_with_no_deaths_there_is_an_interval_and_no_fit():
    lives = LIVES | {"died": 0 * DIED}
    result = run(lives, mortality=TABLE)
    assert (result.fit, result.model) == (None, None)
    assert result.total.interval == pytest.approx((0, -np.log(0.025) / result.total.expected))
    with pytest.raises(InputError, match="Nobody died"):
        run(lives, factors=["age"])
