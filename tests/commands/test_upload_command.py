import json
import os
import shlex

import pytest


@pytest.fixture
def upload(command, server):
    return lambda *arguments: command("upload", *arguments, "--url", server.url, "--json")


def test_each_answer_that_is_offered_can_be_typed_as_it_is(upload, tmp_path):
    (file := tmp_path / "curve.csv").write_text("term,Bank's rate,Our rate\n1,0.02,0.03\n")
    asked = upload("curves", file)
    answers = [shlex.split(line, comments=True) for line in asked.err.splitlines() if line.startswith("  ")]
    assert (asked.code, answers) == (2, [["column=Bank's rate"], ["column=Our rate"]])
    assert [json.loads(upload("curves", file, *each).out)["first_rate"] for each in answers] == [0.02, 0.03]


def test_a_file_may_be_a_pipe(upload):
    reading, writing = os.pipe()
    with os.fdopen(reading, "rb"):
        with os.fdopen(writing, "w") as pipe:
            pipe.write("term,rate\n1,0.02\n")
        assert json.loads(upload("curves", f"/dev/fd/{reading}").out)["first_rate"] == 0.02


def test_a_dataset_may_come_in_two_files(upload, tmp_path):
    for name, value in (("deaths", 5), ("exposures", 900)):
        (tmp_path / name).write_text(f"age,2020\n60,{value}\n")
    ran = upload("datasets", tmp_path / "deaths", "sex=male", "--exposures", tmp_path / "exposures")
    assert json.loads(ran.out)["total_exposure"] == {"male": 900}


@pytest.mark.parametrize(("more", "words"), [([], "can't be used"), (["percent"], "NAME=VALUE")])
def test_a_slip_is_named(upload, more, words):
    ran = upload("tables", "missing.csv", *more)
    assert (ran.code, words in ran.err) == (2, True)
