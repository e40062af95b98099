"""`annuitas submit`: sends a request file to a service, waits for its job, and prints the result."""

import json
from argparse import ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from service.commands import AddCommand
from service.commands.client import bases
from service.commands.client.documents import (
    Document,
    add_service_flags,
    open_upload,
    read_request,
    service_url,
    using_file,
)
from service.commands.client.failures import EXIT_CODES, CommandError, Exit, say, with_exit_code
from service.commands.client.printing import show, warn
from service.commands.client.routes import Route, choose_route, routes_in

if TYPE_CHECKING:
    from service.commands.client.connection import Connection

_REPORTS = {".html": "report", ".xlsx": "result.xlsx", ".csv": "result.csv"}
_ENDINGS = (*_REPORTS, ".json")
# The request's fields that a file can fill, with where it is uploaded and what is said of it.
_UPLOADS = {
    "portfolio": ("/v1/portfolios", "a policy file", "{policies:,} policies in {rows:,} rows"),
    "records": ("/v1/records", "a file of lives", "{deaths:,} deaths in {rows:,} rows"),
}
_DESCRIPTION = """Send a request to a running service, wait for its job, and print the result.
Ctrl-C cancels the job.

The route is the one that --route names, or else the one that the file is named
after (capital-runs.json, capital-runs.mine.json), or else the only one that
takes the request's fields. If that leaves a choice, nothing is sent."""
_EXAMPLES = """examples:
  annuitas submit capital-runs.json --portfolio book.xlsx --report capital.html
  annuitas submit experience-studies.json --records lives.csv --report study.json
  annuitas submit valuations.json --basis basis.json --mortality study.json
  annuitas submit rate-cards.json --report card.xlsx
  annuitas submit - --route valuations --json < request.json"""


def add_command(add: AddCommand) -> None:
    command = add(
        "submit",
        help="send a request file to a service, and wait for the result",
        description=_DESCRIPTION,
        epilog=f"{_EXAMPLES}\n\n{EXIT_CODES}",
        formatter_class=RawDescriptionHelpFormatter,
    )
    command.add_argument("file", metavar="FILE", help="the request as JSON, or - for standard input")
    command.add_argument("--route", help="where to post it, such as capital-runs or quotes/batch")
    command.add_argument("--basis", help=f"the request's basis: {bases.BASIS_HELP}")
    bases.add_mortality_flag(command)
    for field, (_, noun, _) in _UPLOADS.items():
        command.add_argument(
            f"--{field}", metavar="FILE", type=Path, help=f"{noun} to upload, as the request's {field}"
        )
        command.add_argument(
            f"--{field}-option",
            metavar="NAME=VALUE",
            type=_option,
            action="append",
            default=[],
            help="settles what it leaves open, such as decimal=comma or benefit_is=current; may be repeated",
        )
    command.add_argument(
        "--report",
        metavar="FILE",
        type=_report_file,
        action="append",
        help="save a job's report (.html), its or a rate card's tables (.xlsx, .csv), or the result (.json); "
        "may be repeated",
    )
    add_service_flags(command)
    command.set_defaults(run=with_exit_code(_submit))


def _option(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name or not equals:
        raise ArgumentTypeError(f"give NAME=VALUE, such as decimal=comma, not {text!r}")
    return name, value


def _report_file(text: str) -> Path:
    file = Path(text)
    if file.suffix.lower() not in _ENDINGS:
        raise ArgumentTypeError(f"the name must end in one of {', '.join(_ENDINGS)}")
    if not file.parent.is_dir():
        raise ArgumentTypeError(f"there is no folder {file.parent}")
    return file


def _submit(options: Namespace) -> None:
    from service.commands.client.connection import Connection
    from service.commands.client.following import send_and_wait

    request = read_request(options.file)
    files = {field: file for field in _UPLOADS if (file := getattr(options, field))}
    request |= dict.fromkeys(files)
    if options.basis is not None:
        request["basis"] = bases.read_basis(options.basis)
    service = Connection(service_url(options), options.key)
    routes = routes_in(service.read(service.send("GET", "/openapi.json", timeout=60)))
    route = choose_route(routes, options.route, options.file, request)
    endings = {file: file.suffix.lower() for file in options.report or ()}
    for ending in endings.values():
        route = routes.get(route.name.removesuffix(ending), route)
    # A file comes from the route's own variant, if it has one, and otherwise from its job.
    from_job = [each for each in endings.values() if each in _REPORTS and route.name + each not in routes]
    if from_job and not route.starts_jobs:
        forms = ", ".join([*(each for each in _REPORTS if route.name + each in routes), ".json"])
        raise CommandError(Exit.REFUSED, f"/v1/{route.name} has no report as {from_job[0]}. It has {forms}.")
    _check_flags(options, route)
    if options.mortality is not None:
        request |= _mortality_fields(options.mortality, route, request)
    said = []
    for field, file in files.items():
        summary = _upload(service, field, file, getattr(options, f"{field}_option"))
        request[field] = summary["id"]
        said += summary.get("warnings", [])
    result, job_id = send_and_wait(service, route, request, as_job=bool(from_job))
    show(result, as_json=options.json, said=said)
    for file, ending in endings.items():
        if ending in from_job:
            content = service.send("GET", f"/v1/jobs/{job_id}/{_REPORTS[ending]}").content
        elif ending in _REPORTS:
            content = service.post(f"/v1/{route.name}{ending}", request).content
        else:
            content = json.dumps(result, indent=2).encode()
        with using_file(file):
            file.write_bytes(content)
        say(f"Saved {file}.")


def _mortality_fields(given: str, route: Route, request: Document) -> Document:
    if "mortality" in route.fields:
        return {"mortality": bases.read_mortality(given)["mortality"]}
    if "basis" not in route.fields:
        raise CommandError(Exit.REFUSED, f"/v1/{route.name} takes no mortality. Leave --mortality out.")
    if request.get("basis") is None:
        raise CommandError(Exit.REFUSED, "--mortality changes a basis, and there is none. Give --basis.")
    return {"basis": bases.with_mortality(request["basis"], given)}


def _check_flags(options: Namespace, route: Route) -> None:
    for field in _UPLOADS:
        if getattr(options, f"{field}_option") and not getattr(options, field):
            raise CommandError(Exit.REFUSED, f"--{field}-option needs --{field}.")
    for field in ("basis", *_UPLOADS):
        if getattr(options, field) and field not in route.fields:
            raise CommandError(Exit.REFUSED, f"/v1/{route.name} takes no {field}. Leave --{field} out.")
    given = (getattr(options, name) for name in ("file", "basis", "mortality", *_UPLOADS))
    inputs = {Path(name).resolve() for name in given if name}
    for file in options.report or ():
        if file.resolve() in inputs:
            raise CommandError(Exit.REFUSED, f"--report would overwrite {file}, which this command reads.")
    for is_wrong, detail in (
        (route.name.endswith(".xlsx"), "gives a workbook, which can't be printed. Give --report FILE.xlsx."),
        (options.json and not route.answers_json, "doesn't answer in JSON. Leave --json out."),
        (options.report and not route.answers_json, "is printed as it is. Leave --report out."),
    ):
        if is_wrong:
            raise CommandError(Exit.REFUSED, f"/v1/{route.name} {detail}")


def _upload(service: "Connection", field: str, file: Path, query: list[tuple[str, str]]) -> Document:
    path, _, size = _UPLOADS[field]
    headers = {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(file.name, errors='replace')}"}
    with open_upload(file) as content:
        try:
            summary = service.read(service.send("POST", path, content=content, params=query, headers=headers))
        except CommandError as error:
            pointer = error.faults[0][0]
            if pointer and not pointer.startswith("/file"):
                error.faults.append(("", f"To settle this, give --{field}-option {pointer[1:]}=…"))
            raise
    say(f"Uploaded {file} as {summary['id']}: {size.format_map(summary)}.")
    warn(summary)
    return summary
