"""XTbML, the XML in which the Society of Actuaries publishes tables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser

from annuitas.readers.grid.text import decode
from annuitas.readers.limits import DEEPEST_NESTING, MEGABYTE, FileError, TooLargeError, check_size, quoted
from annuitas.readers.options import Encoding

MOST_BYTES = 16 * MEGABYTE
MOST_ELEMENTS = 300_000


@dataclass(frozen=True)
class Part:
    """One table of a document. A cell's key holds its value on each axis."""

    description: str
    axes: tuple[str, ...]
    cells: dict[tuple[int, ...], float]
    scaled: bool = False


@dataclass(frozen=True)
class Document:
    """A published table as its file states it, before any interpretation."""

    identity: str
    name: str
    content_type: str
    description: str
    provider: str
    keywords: tuple[str, ...]
    parts: tuple[Part, ...]


def is_xml(content: bytes) -> bool:
    """Whether the first character is `<`, in any encoding and after any byte-order mark."""
    return content[:1000].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


def parse_xtbml(content: bytes, encoding: Encoding | None = None) -> Document:
    check_size(content, MOST_BYTES)
    root = _tree(decode(content, encoding))
    if root.tag != "XTbML":
        raise FileError(f"This XML is not XTbML: its root is <{root.tag[:40]}>.")
    return Document(
        identity=_text(root, "ContentClassification/TableIdentity"),
        name=_text(root, "ContentClassification/TableName"),
        content_type=_text(root, "ContentClassification/ContentType"),
        description=_text(root, "ContentClassification/TableDescription"),
        provider=_text(root, "ContentClassification/ProviderName"),
        keywords=tuple(_text(word, ".") for word in root.findall("ContentClassification/KeyWord")),
        parts=tuple(_part(table) for table in root.findall("Table")),
    )


class _BoundedBuilder(TreeBuilder):
    depth = 0
    elements = 0

    def start(self, tag: Any, attributes: Any, /) -> Element:
        self.depth += 1
        self.elements += 1
        if self.depth > DEEPEST_NESTING:
            raise TooLargeError(f"The XML nests more than {DEEPEST_NESTING} elements deep.")
        if self.elements > MOST_ELEMENTS:
            raise TooLargeError(f"The XML has more than {MOST_ELEMENTS:,} elements.")
        return super().start(tag.rpartition("}")[2], attributes)

    def end(self, tag: str, /) -> Element:
        self.depth -= 1
        return super().end(tag.rpartition("}")[2])


def _tree(text: str) -> Element:
    parser = DefusedXMLParser(target=_BoundedBuilder(), forbid_dtd=True)
    try:
        parser.feed(text.lstrip("\ufeff \t\r\n"))
        root: Element = parser.close()
    except DefusedXmlException:
        raise FileError("XML with a DOCTYPE or entities is not read. XTbML needs neither.") from None
    except (ParseError, UnicodeError) as error:
        raise FileError(f"The XML is broken: {error}.") from None
    return root


def _text(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())[:2000]


def _part(table: Element) -> Part:
    cells: dict[tuple[int, ...], float] = {}
    for values in table.findall("Values"):
        for key, value in _cells(values, ()):
            if cells.setdefault(key, value) != value:
                raise FileError(f"The table has two different values at {_coordinates(key)}.")
    axes = table.findall("MetaData/AxisDef")
    return Part(
        description=_text(table, "MetaData/TableDescription"),
        axes=tuple(_text(axis, "AxisName") or axis.get("id", "") for axis in axes),
        cells=cells,
        scaled=_text(table, "MetaData/ScalingFactor").strip("0.") != "",
    )


def _cells(parent: Element, above: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], float]]:
    for child in parent:
        label = child.get("t")
        key = above if label is None else (*above, _axis_value(label))
        if child.tag == "Axis":
            yield from _cells(child, key)
        elif child.tag == "Y" and (text := _text(child, ".")):
            yield key, _number(text, key)


def _axis_value(label: str) -> int:
    if not (label.strip().isdecimal() and len(label) < 10):
        raise FileError(f"An axis has the value {quoted(label)}, which is no whole number.")
    return int(label.strip())


def _number(text: str, key: tuple[int, ...]) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise FileError(f"The value {quoted(text)} at {_coordinates(key)} is not a number.")
    return value


def _coordinates(key: tuple[int, ...]) -> str:
    return ", ".join(f't="{label}"' for label in key) or "no place on an axis"
