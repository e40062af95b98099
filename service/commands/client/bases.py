"""A basis or a mortality that a flag names, and `annuitas publish`."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from typing import Any
from urllib.parse import quote

from service.commands import AddCommand
from service.commands.client.documents import Document, add_service_flags, read_request, service_url
from service.commands.client.failures import EXIT_CODES, CommandError, Exit, with_exit_code
from service.commands.client.printing import show

_EXAMPLES = """examples:
  annuitas publish retail basis.json
  annuitas publish scheme basis.json --mortality study.json
  annuitas publish retail retail@1"""
_SHOWN = ("name", "version", "digest", "class_names", "warnings")
BASIS_HELP = "a name such as retail@3, or a .json file that holds a basis or a result on one"


def add_command(add: AddCommand) -> None:
    command = add(
        "publish",
        help="publish the next version of a basis on a service",
        description="Publish the next version of a basis. Earlier versions stay as they are.",
        epilog=f"{_EXAMPLES}\n\n{EXIT_CODES}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    command.add_argument("name", metavar="NAME", help="what requests will call it")
    command.add_argument("basis", metavar="BASIS", help=BASIS_HELP)
    add_mortality_flag(command)
    add_service_flags(command)
    command.set_defaults(run=with_exit_code(_publish))


def add_mortality_flag(command: ArgumentParser) -> None:
    command.add_argument(
        "--mortality",
        help="the mortality to use: a name such as soa:2585, or a .json file that holds a mortality, a "
        "basis, or a study's or a fit's result",
    )


def _publish(options: Namespace) -> None:
    from service.commands.client.connection import Connection

    basis = read_basis(options.basis)
    if options.mortality is not None:
        basis = with_mortality(basis, options.mortality)
    service = Connection(service_url(options), options.key)
    path = f"/v1/bases/{quote(options.name, safe='', errors='replace')}"
    published = service.read(service.send_json("PUT", path, basis))
    shown = {field: published[field] for field in _SHOWN if field in published}
    show(published if options.json else shown, as_json=options.json)


def read_basis(given: str) -> Any:
    """A saved result stands for the version that gave it."""
    if not _is_file(given):
        return given
    document = read_request(given)
    return document.get("basis", document)


def read_mortality(given: str) -> Document:
    """The field `mortality`, and `classes` if a study fitted any."""
    if not _is_file(given):
        return {"mortality": given}
    document = read_request(given)
    if isinstance(model := document.get("model"), str) and model.startswith("mdl_"):
        return {"mortality": model} | ({"classes": document["classes"]} if document.get("classes") else {})
    if "type" in document:
        return {"mortality": document}
    if document.get("mortality"):
        return {"mortality": document["mortality"]}
    raise CommandError(
        Exit.REFUSED,
        f"{given} holds no mortality and no fitted model. Save a study's or a fit's result with --report.",
    )


def with_mortality(basis: Any, given: str) -> Document:
    changes = read_mortality(given)
    if not isinstance(basis, dict) or ("digest" in basis and "mortality" not in basis):
        return {"extends": basis} | changes
    if "classes" in changes and basis.get("classes") not in (None, [], changes["classes"]):
        raise CommandError(
            Exit.REFUSED, f"{given} brings its own classes, so take `classes` out of the basis."
        )
    return basis | changes


def _is_file(given: str) -> bool:
    return given.lower().endswith(".json")
