"""Loaded into the real worker through PYTHONPATH, so that a test can stall or poison a block of its choice.

A file named `TROUBLE-SEED-INDEX` or `TROUBLE-SEED-all` in the folder TROUBLES brings that trouble on.
"""

import os
import signal
import sys
import time
from pathlib import Path

if "worker" in sys.orig_argv:
    from annuitas.simulation.study import Simulated

    folder, run_block = Path(os.environ["TROUBLES"]), Simulated.run_block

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
