"""`python -m benchmarks [NAME …]` runs the benchmarks, one after another, and prints a table."""

import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path

for library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

print("| Work | Measured | Goal | | Detail |\n|---|---|---|---|---|")
names = [
    module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name != "__main__"
]
for name in sys.argv[1:] or names:
    module = import_module(f"benchmarks.{name}")
    if sys.argv[1:] or not getattr(module, "ONLY_BY_NAME", False):
        for figure in getattr(module, "measure", tuple)():
            print(figure, flush=True)
