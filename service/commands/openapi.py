"""The command that describes the API."""

from argparse import Namespace

from service.commands import AddCommand


def add_commands(add: AddCommand) -> None:
    add("openapi", help="print the API's OpenAPI document").set_defaults(run=_print_document)


def _print_document(options: Namespace) -> int:
    from service.app import create_app
    from service.http.openapi import as_text

    print(as_text(create_app()), end="")
    return 0
