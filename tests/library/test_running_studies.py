import io
import json
import subprocess
import sys
import threading

import pandas as pd
import pytest

from annuitas import CapitalRun, InputError, LeeCarterFit, ModelRisk, Valuation, read_portfolio
from annuitas.common import progress
from annuitas.result import Result
from annuitas.study import Study, Workload
from tests.support.populations import dataset_of, lee_carter_deaths
from tests.support.server import ROOT
from tests.support.uploads import upload

GROUPS = [{"life": {"age": age}, "count": 20, "benefit": 100} for age in range(60, 80)]
BOOK = {"basis": {"mortality": "lee-carter-uk?sex=male", "interest": 0.03, "year": 2025}}
BOOK |= {"portfolio": {"groups": GROUPS}}


def steps(each_block, count=6):
    class Steps(Study[Result]):
        def check(self):
            return Workload(count)

        def blocks_wanted(self, done):
            return count

        def run_block(self, index):
            each_block(index)
            return {}

        def summarise(self, blocks):
            return Result(warnings=[])

    return Steps()


@pytest.mark.parametrize(
    "build",
    [
        lambda: CapitalRun(**BOOK, rules=["R1", "one_year"], valuation_times=[0, 5], paths=4000, seed=1),
        lambda: Valuation(
            **BOOK, stresses=[{"name": str(n), "basis": {"interest": n / 100}} for n in (1, 2)]
        ),
        lambda: LeeCarterFit(dataset=dataset_of(*lee_carter_deaths(1e5)), bootstrap=120, seed=1),
        lambda: ModelRisk(**json.loads((ROOT / "examples/model-risk.json").read_text())),
    ],
)
def test_any_number_of_workers_gives_the_same_digits(build):
    calls = []
    together = build().run(workers=4, progress=lambda *call: calls.append(call))
    assert together.model_dump_json() == build().run(workers=1).model_dump_json()
    assert calls[-1][1] > 2
    assert calls == [(done, calls[-1][1]) for done in range(calls[-1][1] + 1)]


def test_blocks_after_the_first_run_together():
    meeting = threading.Barrier(3, timeout=60)
    steps(lambda index: index and meeting.wait(), count=4).run(workers=3)
    assert not meeting.broken


def test_an_interrupt_waits_for_no_block_and_starts_no_more():
    released, begun, ended, threads = threading.Event(), [], [], set()

    def block(index):
        begun.append(index)
        if index > 1:
            threads.add(threading.current_thread())
            released.wait(60)
            ended.append(index)

    def interrupt(done, wanted):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        steps(block, count=100).run(workers=2, progress=interrupt)
    assert not ended
    released.set()
    for thread in list(threads):
        thread.join()
    assert max(begun) <= 3


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.shows_steps = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "0 of 6 steps" in text:
            self.shows_steps.set()
        return super().write(text)


def test_progress_shows_on_a_terminal_or_when_asked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    assert not progress.is_watched()
    steps(int).run(progress=True)
    assert "Steps: [####################] 6 of 6 steps" in capsys.readouterr().err
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    steps(int).run(progress=False)
    assert not terminal.getvalue()
    steps(lambda _: terminal.shows_steps.wait(60)).run()
    assert "0 of 6 steps" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \r")


@pytest.mark.parametrize(
    "setting", [{"workers": 0}, {"workers": "all"}, {"workers": True}, {"progress": "yes"}]
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))}: "):
        steps(int).run(**setting)


def test_values_by_policy_are_those_of_the_route(client):
    content = "policy_id,age,benefit,class,status\nÄ1,65,100,G2,\nB2,70,250.5,,\nC3,75,10,,dead".encode()
    valuation = Valuation(basis="frailty-italy", portfolio=read_portfolio(content))
    request = {"basis": "frailty-italy", "portfolio": upload(client, "portfolios", content)}
    served = client.post("/v1/valuations/policies.csv", json=request).content
    frame = valuation.by_policy().to_frame()
    expected = pd.read_csv(io.BytesIO(served), float_precision="round_trip")
    pd.testing.assert_frame_equal(frame, expected, check_dtype=False, check_exact=True)
    assert frame["best_estimate"].sum() == pytest.approx(valuation.run().best_estimate, rel=1e-12)


def test_the_service_and_the_readers_do_without_pandas():
    program = (
        "import sys, workers.worker; from annuitas import *; from service.app import create_app;"
        "create_app(); read_portfolio(b'age,benefit\\n65,1'); print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "False\n"
