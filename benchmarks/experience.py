"""Experience studies: a fit beside lifelines, a million records, and the cost of mis-estimation."""

import time
from collections.abc import Iterator
from functools import partial

import autograd.numpy as anp
import numpy as np
import pandas as pd
from lifelines.fitters import ParametricRegressionFitter

from annuitas import ExperienceStudy, read_records
from benchmarks.figures import Figure, seconds
from benchmarks.real_book import BASIS, capital, real_book, upload
from benchmarks.running import service, watching_memory
from tests.support.lives import canlifins, csv_of, simulated_lives
from tests.support.server import Server
from tests.support.shared import SHARED

STUDY = {
    "mortality": BASIS["mortality"],
    "old_ages": "kannisto",
    "by": ["sex", "age_band", "year"],
    "factors": ["age", "sex", "smoker", "size_band"],
    "weight": "amounts",
}


class Gompertz(ParametricRegressionFitter):
    """lifelines has no Gompertz regression of its own. Its search needs the rate in tenths."""

    _fitted_parameter_names = ("level_", "rate_")

    def _cumulative_hazard(self, params, ages, covariates):
        rate = anp.dot(covariates["rate_"], params["rate_"]) / 10
        return anp.exp(anp.dot(covariates["level_"], params["level_"]) + rate * (ages - 75)) / rate


def measure(count: int = 1_000_000) -> Iterator[Figure]:
    yield _against_lifelines()
    with service() as server:
        _upload_and_study(server, 1000)  # so that neither run pays for a first use
        small = _upload_and_study(server, count // 10)
        large, peak = watching_memory(server, partial(_upload_and_study, server, count))
        yield Figure(f"From upload to a fitted basis, {count:,} records", sum(large), unit=" s")
        yield Figure(f"Largest process, {count:,} records", peak / 1000, 1.5, " GB", at_most=True)
        detail = f"upload {large[0]:.1f} s ÷ {small[0]:.1f} s, study {large[1]:.1f} s ÷ {small[1]:.1f} s"
        yield Figure(
            "Time for ten times the records", sum(large) / sum(small), 11, at_most=True, detail=detail
        )
        yield _with_mis_estimation(server, count // 10)


def _against_lifelines() -> Figure:
    if SHARED.is_dir():
        lives, what, other = canlifins(), "real", "age_gap"
    else:
        lives, what, other = simulated_lives(30_000, 1), "simulated", "log_benefit"
        lives[other] = np.log(lives["benefit"])
    records = read_records(csv_of(lives))[0]
    frame = pd.DataFrame({name: lives[name] for name in ("entry_age", "exit_age", "died", other)})
    frame["female"] = records["sex"] - 1

    def ours() -> float:
        return ExperienceStudy(records=records, factors=["age", "sex", other]).run().fit.log_likelihood

    def theirs() -> float:
        return (
            Gompertz()
            .fit(
                frame,
                "exit_age",
                "died",
                entry_col="entry_age",
                regressors={"level_": f"female + {other}", "rate_": "1"},
                initial_point={"level_": np.array([-3.5, 0, 0]), "rate_": np.ones(1)},
            )
            .log_likelihood_
        )

    np.testing.assert_allclose(ours(), theirs(), atol=1e-3)
    own, peer = seconds(ours, 5), seconds(theirs, 3)
    work = f"A Gompertz fit with factors to {records.rows:,} {what} lives, against lifelines"
    return Figure(work, peer / own, 5, detail=f"{own:.3f} against {peer:.2f} s")


def _upload_and_study(server: Server, count: int) -> tuple[float, float]:
    """The seconds that each step takes."""
    content = _records(count)
    start = time.perf_counter()
    stored = server.client.post("/v1/records", content=content, timeout=600).raise_for_status().json()
    uploaded = time.perf_counter()
    result = server.run_job("/v1/experience-studies", STUDY | {"records": stored["id"]})
    assert result["total"]["death_count"] == stored["deaths"]
    return uploaded - start, time.perf_counter() - uploaded


def _records(count: int) -> bytes:
    return csv_of(simulated_lives(count, 1, dated=True))


def _with_mis_estimation(server: Server, policies: int) -> Figure:
    stored = server.client.post("/v1/records", content=_records(10_000)).raise_for_status().json()
    plain = upload(server, real_book(policies))
    study = STUDY | {"records": stored["id"], "factors": ["age", "sex", "size_band"]}
    fit = server.run_job("/v1/experience-studies", study)
    fitted = plain | {"basis": BASIS | {"mortality": fit["model"], "classes": fit["classes"]}}
    before, after = (seconds(partial(capital, server, each), 2) for each in (plain, fitted))
    detail = f"{before:.1f} s on its reference; a grid error of {capital(server, fitted)['grid_error']:.3%}"
    work = f"Three rules to 0.1% for {policies:,} real policies, with mis-estimation and four size bands"
    return Figure(work, after, unit=" s", detail=detail)
