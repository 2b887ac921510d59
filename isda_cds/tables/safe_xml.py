"""XML without entities and with bounded depth."""

from __future__ import annotations

from contextlib import suppress
from typing import IO, NoReturn, Protocol
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from isda_cds.errors import InputError
from isda_cds.tables import limits


class Listener(Protocol):
    """Is told each element, without its namespace prefix, and each text."""

    def start(self, tag: str, attributes: dict[str, str], /) -> None: ...
    def data(self, text: str, /) -> None: ...
    def end(self, tag: str, /) -> None: ...


class _LowerCaseTree:
    def __init__(self) -> None:
        self.builder = TreeBuilder()

    def start(self, tag: str, _: dict[str, str]) -> None:
        self.builder.start(tag.lower(), {})

    def data(self, text: str) -> None:
        self.builder.data(text)

    def end(self, tag: str) -> None:
        self.builder.end(tag.lower())


def _parser(name: str, listener: Listener) -> expat.XMLParserType:
    depth = rows = in_row = 0

    def refuse(*_: object) -> NoReturn:
        # Entities can only be declared inside a DOCTYPE, so none is ever expanded or fetched.
        raise InputError(f"{name} has a DOCTYPE; XML entities are never expanded, so it is refused")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, rows, in_row
        depth += 1
        rows, in_row = (rows + 1, 0) if depth <= 3 else (rows, in_row + 1)
        if rows > limits.MAX_XML_ROWS or in_row > limits.MAX_XML_ELEMENTS_IN_ROW:
            raise InputError(f"{name} has more XML elements than a table can have, so it is refused")
        if depth > limits.MAX_DEPTH:
            raise InputError(f"{name} nests its XML deeper than {limits.MAX_DEPTH} levels, the limit")
        listener.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        listener.end(tag.rpartition(":")[2])

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler, parser.EndElementHandler = refuse, start, end
    parser.CharacterDataHandler = listener.data
    return parser


def parse_xml(text: str, name: str) -> Element:
    """Return the root, with tags in lower case and without namespace prefixes."""
    tree = _LowerCaseTree()
    try:
        _parser(name, tree).Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not well-formed XML, or is cut short ({error})") from None
    return tree.builder.close()


def check_xml(file: IO[bytes], name: str, listener: Listener) -> None:
    """Apply the same rules to a file that another library will parse. Files that are not XML pass."""
    parser = _parser(name, listener)
    with suppress(expat.ExpatError, LookupError):
        while chunk := file.read(limits.MIB):
            parser.Parse(chunk, False)
