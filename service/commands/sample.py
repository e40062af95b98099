"""The command that writes made-up data."""

import sys
from argparse import Namespace
from pathlib import Path

from service.commands import AddCommand

_KINDS = {
    "population": "a country's deaths and exposures",
    "members": "a pension scheme's export at 2025-12-31",
    "records": "that scheme's lives and deaths from 2015 to 2024, at 90%% of lee-carter-uk",
    "requests": "a basis and the requests for that scheme's year end",
}


def add_commands(add: AddCommand) -> None:
    parser = add("sample", help="write made-up data to try things on")
    kinds = "; ".join(f"{name}: {text}" for name, text in _KINDS.items())
    parser.add_argument("kind", choices=_KINDS, metavar="KIND", help=kinds)
    parser.add_argument(
        "file", metavar="FILE", help="a name that ends in .csv or .xlsx, or for requests a folder"
    )
    parser.add_argument("--size", type=int, help="the scheme's members (default: 3000)")
    parser.add_argument("--seed", type=int, default=1, help="the same seed gives the same data (default: 1)")
    parser.set_defaults(run=_write)


def _write(options: Namespace) -> int:
    if options.kind == "requests":
        return _copy_requests(Path(options.file))

    from annuitas import samples

    size = {} if options.size is None else {"size": options.size}
    if size and options.kind == "population":
        sys.exit("A population has no --size.")
    if options.seed < 0 or size.get("size", 10) < 10:
        sys.exit("--seed can't be negative, and --size must be at least 10.")
    rows = getattr(samples, options.kind)(seed=options.seed, **size)
    try:
        samples.save(rows, options.file)
    except (OSError, ValueError) as error:
        sys.exit(f"The file wasn't written. {getattr(error, 'detail', error)}")
    print(f"Wrote {len(rows):,} made-up rows to {options.file}.")
    return 0


def _copy_requests(folder: Path) -> int:
    from service.http.examples import example_folder

    files = sorted(example_folder().glob("year-end/*.json"))
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        sys.exit(f"Nothing was written, as {folder} already holds {', '.join(taken)}.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for file in files:
            (folder / file.name).write_bytes(file.read_bytes())
    except OSError as error:
        sys.exit(f"The files weren't written. {error}")
    print(f"Wrote {', '.join(str(folder / file.name) for file in files)}.")
    return 0
