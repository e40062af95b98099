import pandas as pd
import pytest

from annuitas import ExperienceStudy, read_dataset, read_portfolio, read_records, samples
from service.cli import main


@pytest.mark.parametrize(
    ("kind", "read"), [("population", read_dataset), ("members", read_portfolio), ("records", read_records)]
)
def test_a_sample_reads_alike_from_either_file_and_from_a_frame(kind, read, tmp_path):
    size = {} if kind == "population" else {"size": 200}
    summaries = [read(pd.DataFrame(getattr(samples, kind)(seed=2, **size)))[1]]
    for path in (tmp_path / "sample.csv", tmp_path / "sample.xlsx"):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(["sample", kind, str(path), "--seed=2", *["--size=200"] * len(size)])
        summaries.append(read(path)[1])
    first, *others = (each.model_dump(exclude={"file", "columns"}) for each in summaries)
    assert others == [first, first]


def test_the_records_hold_the_schemes_pensioners_and_die_at_the_stated_share():
    rows = samples.records(size=10_000)
    survivors = {row["Member No"] for row in rows if not row["Date of Death"]}
    assert survivors < {row["Member No"] for row in samples.members(size=10_000)}
    total = ExperienceStudy(records=read_records(pd.DataFrame(rows)), mortality="lee-carter-uk").run().total
    assert total.ratio == pytest.approx(0.9, rel=3 / total.deaths**0.5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["members", "a.txt"], "end in .csv"),
        (["members", "absent/a.csv"], "absent"),
        (["records", "a.csv", "--size=0"], "10"),
    ],
)
def test_the_command_says_what_is_wrong(arguments, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=words):
        main(["sample", *arguments])
