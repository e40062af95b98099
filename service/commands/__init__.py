"""The subcommands of `annuitas`. They import what they need when they run, so that `--help` is quick."""

from argparse import ArgumentParser
from collections.abc import Callable

AddCommand = Callable[..., ArgumentParser]
