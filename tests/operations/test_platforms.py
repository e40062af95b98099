"""A container's share of the cores, its first process, and a home that can't be written to."""

import os
import subprocess
import sys

import psutil
import pytest

from service.runtime.containers import usable_cores
from tests.support.server import ROOT, eventually

# An adopter of orphans, as process 1 is. Its child leaves one behind.
INIT = """
import ctypes, subprocess, sys, time
from service.runtime.containers import fork_and_act_as_init
ctypes.CDLL(None).prctl(36, 1)  # PR_SET_CHILD_SUBREAPER
fork_and_act_as_init()
print(subprocess.check_output("sleep 600 >/dev/null & echo $!", shell=True, text=True), flush=True)
sys.exit(int(sys.stdin.readline()))
"""
KERNEL = """
from annuitas.common.compiled import compiled
@compiled
def double(number):
    return 2 * number
print(double(21), len(double.stats.cache_hits), double.stats.cache_path)
"""


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        (
            "2:cpu,cpuacct:/docker/a",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400", "cpu,cpuacct/cpu.cfs_period_us": "100"},
            4,
        ),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 64),
        ("", {}, 64),
    ],
)
def test_the_workers_are_no_more_than_the_cpu_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    contents = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text and text + "\n")
    assert usable_cores(tmp_path) == cores


@pytest.mark.skipif(sys.platform != "linux", reason="Containers are Linux's.")
@pytest.mark.parametrize("code", [0, 7])
def test_the_first_process_reaps_orphans_passes_signals_on_and_ends_as_its_child_does(code):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", INIT], cwd=ROOT, **pipes) as init:
        orphan = psutil.Process(int(init.stdout.readline()))
        adopter = orphan.ppid()
        orphan.kill()
        assert adopter == init.pid
        eventually(lambda: not psutil.pid_exists(orphan.pid))
        if code:
            print(code, file=init.stdin, flush=True)
        else:
            init.terminate()
        assert init.wait(60) == code


def test_with_no_cache_of_its_own_to_write_to_a_kernel_is_cached_among_the_temporary_files(tmp_path):
    (script := tmp_path / "kernel.py").write_text(KERNEL)
    # Not even root can make a folder inside a file.
    settings = {
        "XDG_CACHE_HOME": str(script),
        "NUMBA_CACHE_DIR": "",
        "TMPDIR": str(tmp_path),
        "PYTHONPATH": str(ROOT),
    }

    def run():
        return subprocess.check_output([sys.executable, script], env=os.environ | settings, text=True).split()

    spare = tmp_path / f"annuitas-kernels-{os.getuid()}"
    value, _, cache = run()
    assert (value, cache.startswith(str(spare))) == ("42", True)
    # Cached kernels are code, so a folder that others can write to isn't used.
    spare.chmod(0o777)
    assert run() == ["42", "0", "None"]
