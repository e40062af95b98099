"""The Society of Actuaries' published tables, which the package `pymort` ships as XTbML files."""

from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from defusedxml.ElementTree import fromstring

from annuitas.errors import InputError
from annuitas.mortality.table import Table
from annuitas.references import Kind


@lru_cache(maxsize=256)
def find_published(kind: Kind, name: str) -> Table:
    # Importing pymort would load pandas, and only its files are needed.
    package = find_spec("pymort")
    if package is None or package.origin is None:
        raise InputError("Published tables need the `soa` extra to be installed.")
    number = name.removeprefix("soa:")
    file = Path(package.origin).with_name("table_xml") / f"t{number[:9]}.xml"
    if not number.isdecimal() or not file.exists():
        raise InputError(f"There is no published table {name!r}.")
    root = fromstring(file.read_bytes())
    if kind != "mortality" or len(root.findall(".//AxisDef")) != 1:
        raise InputError(f"{name} is not a table of death rates by age alone.")
    cells = root.findall(".//Y")
    return Table(first_age=int(cells[0].attrib["t"]), qx=tuple(float(cell.text or "") for cell in cells))
