"""The commands that ask for figures, `quote` and `submit`, and those that store: `upload` and `publish`."""

from service.commands import AddCommand
from service.commands.client import bases, quote, submit, upload


def add_commands(add: AddCommand) -> None:
    quote.add_command(add)
    submit.add_command(add)
    upload.add_command(add)
    bases.add_command(add)
