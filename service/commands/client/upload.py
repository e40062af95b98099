"""`annuitas upload`: sends a file to a service, and prints its id and how it was read."""

from argparse import Namespace, RawDescriptionHelpFormatter
from contextlib import ExitStack
from pathlib import Path

from service.commands import AddCommand
from service.commands.client.documents import add_service_flags, open_upload, service_url
from service.commands.client.failures import EXIT_CODES, CommandError, Exit, with_exit_code
from service.commands.client.printing import show

_EXAMPLES = """examples:
  annuitas upload tables life-tables.xlsx year=2017-2019 sex=by_sex
  annuitas upload curves rates.csv part=2026-03-31 unit=percent
  annuitas upload datasets Deaths_1x1.txt --exposures Exposures_1x1.txt"""


def add_command(add: AddCommand) -> None:
    command = add(
        "upload",
        help="send a table, a curve or another file to a service",
        description="Send a file to a running service, and print its id and how it was read.\n"
        "Where it can be read in several ways, the answers are listed. Add one, and send it again.",
        epilog=f"{_EXAMPLES}\n\n{EXIT_CODES}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    command.add_argument(
        "kind", choices=("tables", "curves", "datasets", "portfolios", "records"), help="what it holds"
    )
    command.add_argument("file", metavar="FILE", type=Path, help="the file, as it is")
    command.add_argument("answers", metavar="NAME=VALUE", nargs="*", help="settles what the file leaves open")
    command.add_argument("--exposures", metavar="FILE", type=Path, help="a dataset's second file")
    add_service_flags(command)
    command.set_defaults(run=with_exit_code(_upload))


def _upload(options: Namespace) -> None:
    from service.commands.client.connection import Connection

    for answer in options.answers:
        if "=" not in answer:
            raise CommandError(Exit.REFUSED, f"Give NAME=VALUE, such as unit=percent, not {answer!r}.")
    query = dict(answer.split("=", 1) for answer in options.answers)
    service = Connection(service_url(options), options.key)
    paths = (
        {"deaths": options.file, "exposures": options.exposures}
        if options.exposures
        else {"file": options.file}
    )
    with ExitStack() as stack:
        files = {name: stack.enter_context(open_upload(path)) for name, path in paths.items()}
        answer = service.send("POST", f"/v1/{options.kind}", files=files, params=query)
    show(service.read(answer), as_json=options.json)
