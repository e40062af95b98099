"""The `annuitas` command. Every module in `commands` adds its own subcommands."""

import argparse
import os
import pkgutil
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from annuitas.version import __version__
from service import commands
from service.runtime.containers import fork_and_act_as_init


def main(arguments: Sequence[str] | None = None) -> None:
    if os.getpid() == 1:
        fork_and_act_as_init()
    # Each process has a core to itself. This must be set before NumPy is loaded.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    parser = argparse.ArgumentParser(
        "annuitas", description="Price life annuities and find the capital that they need."
    )
    parser.add_argument("--version", action="version", version=f"annuitas {__version__}")
    subcommands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}").add_commands(subcommands.add_parser)
    options = parser.parse_args(arguments)
    try:
        sys.exit(options.run(options))
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
