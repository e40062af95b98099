"""The subcommands of `annuitas`. They import what they need when they run, so that `--help` is quick."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

AddCommand = Callable[..., ArgumentParser]


def add_data_folder(command: ArgumentParser) -> None:
    command.add_argument(
        "--data-dir",
        type=Path,
        default=".annuitas",
        help="the embedded Redis's folder (default: %(default)s)",
    )
