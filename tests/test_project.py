"""The project's own shape: its imports, its OpenAPI document, its examples and its manual."""

import ast
import doctest
import re
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest

import annuitas
from tests.releases import interface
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


@cache
def imports_by_module():
    """Every module of the source with what it imports, inside its functions and for type checkers too."""
    files = [file for package in FORBIDDEN_IMPORTS for file in (ROOT / package).rglob("*.py")]
    names = [
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for file in files
    ]
    imports = {name: set() for name in names}
    for name, file in zip(names, files, strict=True):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imports[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{name} has a relative import."
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                imports[name] |= {member if member in imports else node.module for member in members}
    return imports


def test_imports_point_one_way():
    for module, imported in imports_by_module().items():
        forbidden = FORBIDDEN_IMPORTS[module.partition(".")[0]] | {"tests", "benchmarks"}
        assert not forbidden & {name.partition(".")[0] for name in imported}, module


def test_there_is_no_circle_of_imports():
    TopologicalSorter(imports_by_module()).prepare()  # raises, with the modules of a circle


def test_every_public_name_loads_and_brings_no_server_with_it():
    assert {"Quote", "CapitalRun", "Simulation"} <= set(annuitas.__all__)
    program = (
        "import sys; from annuitas import *; print(sorted({'fastapi', 'celery', 'redis'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "[]\n"


@pytest.mark.parametrize(
    "name", [name for name in annuitas.__all__ if isinstance(getattr(annuitas, name), type)]
)
def test_a_public_class_has_an_example_that_runs(name):
    public = {each: getattr(annuitas, each) for each in annuitas.__all__}
    example = doctest.DocTestParser().get_doctest(public[name].__doc__, public, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted
    assert not failed


def test_the_manual_imports_from_annuitas_alone():
    assert [line for line in interface.imports() if not line.startswith("from annuitas import")] == []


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
    samples = re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL)
    # A notebook's cells build on one another. Any other sample stands alone.
    for sample in ["\n".join(samples)] if page.name == "notebook.md" else samples:
        exec(compile(sample, page.name, "exec"), {"__name__": "sample"})


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target
