"""Large but legal requests: little of their work is done in the API, and their answers stay the same."""

import csv

import httpx
import pytest

from annuitas.readers.portfolios.reader import read_portfolio
from annuitas.studies.capital import CapitalRun
from annuitas.studies.model_risk import ModelRisk
from annuitas.studies.quote_batch import QuoteBatch
from annuitas.studies.valuation import Valuation
from annuitas.study import SECONDS_TO_CHECK
from tests.support.guarded import RUN, assert_problem
from tests.support.server import eventually
from tests.support.uploads import BASIS, upload
from workers.jobs.records import job_key

STATES = 250
CHAIN = {
    "type": "markov_ageing",
    "initial_shares": [1] + [0] * (STATES - 1),
    "bands": [
        {"from_age": 0, "ageing": [2] * (STATES - 1), "death": [each / 1000 for each in range(STATES)]}
    ],
}
# So many rows take long to check, unless they are all alike, as these are.
LARGE_BOOK = b"age,benefit\n" + 100_000 * b"100,1\n"


def test_a_batch_with_cash_flows_comes_in_pieces_and_is_the_librarys(client):
    monthly = {"annuity": {"frequency": 12}, "premium": 100, "cash_flows": True}
    quotes = [monthly | {"life": {"age": 100 + number / 50}} for number in range(70)]
    quotes[45], quotes[61] = {"life": {"age": 100}}, monthly | {"life": {"age": 100, "multiplier": 95}}
    request = {"basis": BASIS, "quotes": quotes}
    answer = client.post("/v1/quotes/batch", json=request)
    assert answer.headers["Transfer-Encoding"] == "chunked"
    assert answer.json() == QuoteBatch(**request).run().model_dump(mode="json")
    assert answer.json()["quotes"][45]["error"]["errors"][0]["pointer"] == "/quotes/45/premium"
    assert answer.json()["warnings"]


@pytest.fixture(scope="module")
def large_run(guarded_server):
    portfolio = upload(guarded_server.client, "portfolios", LARGE_BOOK)
    return RUN | {"basis": BASIS, "portfolio": portfolio, "paths": 256}


def test_a_large_run_is_planned_by_a_worker_and_gives_the_librarys_digits(guarded, large_run):
    study = CapitalRun(**large_run | {"portfolio": read_portfolio(LARGE_BOOK)[0]})
    assert study.seconds_to_check > SECONDS_TO_CHECK
    blocker = guarded.new_run(hold="all")
    guarded.submit(blocker)
    eventually(lambda: len(guarded.runs(blocker)) == 2)
    job_id = guarded.submit(large_run)
    assert guarded.redis.hget(job_key(job_id, "record"), "wanted") == b"0"
    guarded.release()
    assert guarded.wait_for(job_id)["result"] == study.run().model_dump(mode="json")


def test_a_large_run_is_refused_at_once_where_that_is_cheap_and_otherwise_fails(guarded, large_run):
    def post(**changes):
        return guarded.client.post("/v1/capital-runs", json=large_run | changes)

    assert_problem(post(basis=BASIS | {"max_age": 99}), 422, "last age")
    assert_problem(post(valuation_times=list(range(31))), 422, "/valuation_times")
    assert_problem(post(paths=10**8), 422, "at least", "ANNUITAS_MAX_JOB_BYTES")
    failed = guarded.wait_for(post(paths=10**7, method="exact").json()["id"])["error"]
    assert "ANNUITAS_MAX_JOB_WORK" in failed["detail"]
    assert failed["errors"][0]["pointer"] == "/paths"


def test_idempotency_and_the_limit_on_jobs_come_before_the_check(guarded):
    run, key = guarded.new_run(hold="all"), {"Idempotency-Key": "first"}
    faulty = run | {"basis": BASIS}

    def code(**options):
        return guarded.client.post("/v1/capital-runs", json=faulty, **options).json()["code"]

    guarded.submit(run, headers=key)
    assert (code(), code(headers=key)) == ("invalid_input", "idempotency_conflict")
    for _ in range(3):
        guarded.submit(run)
    assert code() == "too_many_jobs"


def test_model_risk_under_many_chains_is_a_job():
    rate = {"speed": 0.1, "long_term_rate": 0, "volatility": 0, "initial_rate": 0}
    book = {"groups": [{"life": {"age": 30 + age}, "benefit": 1} for age in range(60)]}

    def under(count, mortality):
        return ModelRisk(
            models=[{"mortality": mortality, "weight": 1 / count}] * count, short_rate=rate, portfolio=book
        )

    many = under(50, {"type": "by_sex", "male": CHAIN, "female": CHAIN})
    assert many.is_long
    assert many.seconds_to_check > SECONDS_TO_CHECK
    assert not under(2, CHAIN).is_long


def test_a_long_list_of_values_is_found_in_a_child_which_ends_when_the_caller_leaves(guarded):
    book = b"age,benefit,risk_class,duration_years\n" + 1900 * b"70,10,frail,2\n"
    basis = {"mortality": CHAIN, "interest": 0.02, "classes": [{"name": "frail", "states": [100, 250]}]}
    client, route = guarded.client, "/v1/valuations/policies.csv"
    request = {"basis": basis, "portfolio": upload(client, "portfolios", book)}
    expected = Valuation(basis=basis, portfolio=read_portfolio(book)[0]).run()
    answer = client.post(route, json=request)
    values = [float(row["best_estimate"]) for row in csv.DictReader(answer.text.splitlines())]
    assert (len(values), sum(values)) == (1900, pytest.approx(expected.best_estimate, rel=1e-12))
    assert answer.headers["Annuitas-Basis-Digest"] == expected.basis.digest
    assert_problem(client.post(route, json=request | {"basis": basis | {"max_age": 69}}), 422, "last age")

    (server,) = (each for each in guarded.child("api").children() if "forkserver" in each.cmdline()[-1])
    (guarded.troubles / "child-is-held").touch()
    with pytest.raises(httpx.ReadTimeout):
        client.post(route, json=request, timeout=httpx.Timeout(60, read=1))
    eventually(lambda: any(line.get("status") == 499 for line in guarded.log_lines()))
    assert server.children() == []
