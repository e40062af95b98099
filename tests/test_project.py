"""The project's own shape: its imports, its OpenAPI document, its examples and its manual."""

import ast
import re
import subprocess
import sys

import pytest

import annuitas
from tests.support.server import ROOT

FORBIDDEN_IMPORTS = {
    "annuitas": {
        "service",
        "workers",
        "fastapi",
        "starlette",
        "uvicorn",
        "celery",
        "kombu",
        "redis",
        "httpx",
    },
    "workers": {"service", "fastapi", "starlette", "uvicorn"},
    "service": set(),
}
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def name_of(path):
    return path.name


@pytest.mark.parametrize("package", FORBIDDEN_IMPORTS)
def test_imports_point_one_way(package):
    for file in (ROOT / package).rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text())))
        modules = [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
        modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
        forbidden = FORBIDDEN_IMPORTS[package] | {"tests", "benchmarks"}
        assert not forbidden & {module.partition(".")[0] for module in modules}, file


def test_every_public_name_loads_and_brings_no_server_with_it():
    assert {"Quote", "CapitalRun", "Simulation"} <= set(annuitas.__all__)
    program = (
        "import sys; from annuitas import *; print(sorted({'fastapi', 'celery', 'redis'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "[]\n"


def test_models_that_have_been_used_still_compare_by_their_fields():
    mortality = {"type": "table", "first_age": 100, "qx": [0.3, 0.5, 1]}
    quotes = [
        annuitas.Quote(basis={"mortality": mortality, "interest": rate}, life={"age": 100}, benefit=1)
        for rate in (0.01, 0.01, 0.02)
    ]
    assert [quote.run() == quotes[0].run() and quote == quotes[0] for quote in quotes] == [True, True, False]
    assert len(set(quotes)) == 2


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in page.read_text()], ids=name_of)
def test_a_pages_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for sample in re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL):
        exec(compile(sample, page.name, "exec"), {"__name__": "sample"})


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
