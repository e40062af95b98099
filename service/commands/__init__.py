"""The subcommands of `annuitas`. They import what they need when they run, so that `--help` is quick."""

from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

AddCommand = Callable[..., ArgumentParser]
USUAL_DATA_FOLDER = Path(".annuitas")


def add_data_folder(command: ArgumentParser) -> None:
    command.add_argument(
        "--data-dir",
        type=Path,
        default=USUAL_DATA_FOLDER,
        help="the embedded Redis's folder (default: %(default)s)",
    )
