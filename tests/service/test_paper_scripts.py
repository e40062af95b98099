import runpy

import pytest

from tests.support.server import ROOT
from tests.support.shared import shared_file, shared_rows

PAPERS = ROOT / "examples/papers"
# A script that isn't listed here fails its test.
EXPECTED = {
    "frailty_risk_classes": [
        "Benefit for 100 4.483 (4.483) 5.034 (5.034) 5.492 (5.492)",
        "Lives 1663 (1663) 1461 (1461) 991 (991) 316 (316)",
    ],
    "heterogeneity_tail_risk": ["14.34 (14.29)", "Table 6"],
    "special_rate_annuities": ["52.602 ( 52.490)", "g P11"],
    "target_capital": ["on soa:2585", "Case a", "Case f"],
    "uncertainty_risk": ["Figure 6", "The expected discount factor explodes"],
}


@pytest.mark.parametrize("script", sorted(PAPERS.glob("*.py")), ids=lambda script: script.stem)
def test_a_papers_script_prints_its_tables(client, capsys, script):
    runpy.run_path(str(script))["main"](client)
    printed = " ".join(capsys.readouterr().out.split())
    assert [words for words in EXPECTED[script.stem] if words not in printed] == []


def test_on_the_papers_table_the_capital_script_prints_the_independent_figures(client, capsys):
    script = runpy.run_path(str(PAPERS / "target_capital.py"))
    script["main"](client, shared_file("data/italy/ips55_male_lx.csv"))
    cases = {part[0]: part.splitlines()[2:] for part in capsys.readouterr().out.split("\nCase ")[1:]}
    rows = [row for row in shared_rows("expected/capital_ips55.csv") if not row["horizon"]]
    assert len(rows) >= 45
    for row in rows:
        figures = cases[row["case"]][script["TIMES"].index(int(row["time"]))].replace("/", "").split()[2:]
        column = 2 * script["SIZES"].index(int(row["lives_at_issue"]))
        # 1.5% for the file's noise and as much for ours, and both are rounded.
        for rule, figure in zip(("R1", "R3"), figures[column:], strict=False):
            expected = 100 * float(row[rule])
            assert float(figure) == pytest.approx(expected, abs=0.03 * expected + 0.01), (row, rule)
