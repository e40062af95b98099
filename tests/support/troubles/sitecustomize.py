"""Loaded into the real worker through PYTHONPATH, so that a test can stall or poison a block of its choice.

A file named `TROUBLE-SEED-INDEX` or `TROUBLE-SEED-all` in the folder TROUBLES brings that trouble on.
`disk-is-full` fills the disk as `serve` sees it, and `child-is-held` stalls the API's child processes.
"""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

folder = Path(os.environ["TROUBLES"])

if "serve" in sys.orig_argv:
    shutil.disk_usage = lambda _: (10**12, 0, 0 if (folder / "disk-is-full").exists() else 10**12)


def hold_child():
    while (folder / "child-is-held").exists():
        time.sleep(0.02)


if "forkserver" in sys.orig_argv[-1]:
    os.register_at_fork(after_in_child=hold_child)

if "worker" in sys.orig_argv:
    from annuitas.simulation.study import Simulated

    run_block = Simulated.run_block

    def troubled(study, index):
        def has(trouble):
            return any((folder / f"{trouble}-{study.seed}-{which}").exists() for which in (index, "all"))

        with (folder / f"runs-{study.seed}").open("a") as runs:
            runs.write(f"{index} {os.getpid()}\n")
        while has("hold"):
            time.sleep(0.02)
        if has("slow"):
            time.sleep(0.1)
        if has("poison"):
            os.kill(os.getpid(), signal.SIGKILL)
        if has("raise"):
            raise ValueError(f"A fault that quotes the policies: {study.portfolio}")
        return run_block(study, index)

    Simulated.run_block = troubled
