"""The wheel, installed away from the checkout: whatever it lacks, it can't borrow."""

import json
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import numba
import pytest
from numba.core.caching import UserProvidedCacheLocator

from annuitas.common import compiled
from annuitas.warm_up import warm_up_simulation
from tests.support.guarded import QUOTE, RUN
from tests.support.server import ROOT, Server


def lend_kernels(cache, package):
    """The same source compiles to the same kernels. numba files them by the source's folder."""
    warm_up_simulation()
    ours = Path(compiled._cache_folder(numba.config.CACHE_DIR))
    for file in (ROOT / "annuitas").rglob("__init__.py"):
        places = file, package / file.relative_to(ROOT / "annuitas")
        here, there = (UserProvidedCacheLocator.get_suitable_cache_subpath(str(each)) for each in places)
        if (ours / here).exists():
            shutil.copytree(ours / here, cache / ours.name / there)


class InstalledServer(Server):
    def __init__(self, folder, prefix):
        super().__init__(folder, workers=1)
        self.program = prefix / "bin/annuitas"
        self.environment.pop("PYTHONPATH", None)
        self.environment["NUMBA_CACHE_DIR"] = str(folder / "kernels")

    def launch(self):
        command = [self.program, "serve", "--port", str(self.port), "--workers", str(self.workers)]
        self.process = subprocess.Popen(command, cwd=self.folder, env=self.environment)

    def run(self, *arguments, given):
        command = [self.program, *arguments, "--url", self.url, "--json"]
        return json.loads(
            subprocess.check_output(
                command, input=json.dumps(given).encode(), cwd=self.folder, env=self.environment
            )
        )


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", folder]
    subprocess.run(build, cwd=ROOT, check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def prefix(wheel, tmp_path_factory):
    """A new environment with the wheel in it, which borrows only the dependencies from this one."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", "--no-index", "--no-deps", wheel], check=True)
    # The .pth files of a folder that is added like this aren't read, so an editable install stays out.
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(folder)}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    return folder


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    files = (file for package in ("annuitas", "service", "workers") for file in (ROOT / package).rglob("*"))
    wanted = {str(file.relative_to(ROOT)) for file in files if file.is_file() and file.suffix != ".pyc"}
    assert wanted - set(zipfile.ZipFile(wheel).namelist()) == set()


def test_the_installed_service_quotes_serves_the_page_and_reports_a_capital_run(prefix, tmp_path):
    program = (
        "import annuitas, service, workers; print(*annuitas.__path__, *service.__path__, *workers.__path__)"
    )
    server = InstalledServer(tmp_path, prefix)
    homes = subprocess.check_output(
        [prefix / "bin/python", "-c", program], cwd=tmp_path, env=server.environment, text=True
    )
    assert [Path(home).is_relative_to(prefix) for home in homes.split()] == [True] * 3
    lend_kernels(tmp_path / "kernels", Path(homes.split()[0]))
    with server:
        # Table 5 of Olivieri and Pitacco (2016).
        assert round(server.run("quote", "-", given=QUOTE)["life_expectancy"], 2) == 20.36
        assert "<title>Annuitas</title>" in server.client.get("/").text
        assert server.client.get("/static/page/main.js").is_success
        result = server.run("submit", "-", "--route", "capital-runs", "--report", "report.html", given=RUN)
        assert result["by_time"][0]["capital"]["R3"]["amount"] > 0
        assert result["basis"]["digest"][:8] in (tmp_path / "report.html").read_text()
