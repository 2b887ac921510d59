"""XML without entities and with bounded depth."""

from __future__ import annotations

from contextlib import suppress
from typing import IO, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from isda_cds.errors import InputError
from isda_cds.tables import limits


def _parser(name: str, builder: TreeBuilder | None = None) -> expat.XMLParserType:
    depth = rows = in_row = 0

    def refuse(*_: object) -> NoReturn:
        # Entities can only be declared inside a DOCTYPE, so none is ever expanded or fetched.
        raise InputError(f"{name} has a DOCTYPE; XML entities are never expanded, so it is refused")

    def start(tag: str, _: object) -> None:
        nonlocal depth, rows, in_row
        depth += 1
        rows, in_row = (rows + 1, 0) if depth <= 3 else (rows, in_row + 1)
        if rows > limits.MAX_XML_ROWS or in_row > limits.MAX_XML_ELEMENTS_IN_ROW:
            raise InputError(f"{name} has more XML elements than a table can have, so it is refused")
        if depth > limits.MAX_XML_DEPTH:
            raise InputError(f"{name} nests its XML deeper than {limits.MAX_XML_DEPTH} levels, the limit")
        if builder:
            builder.start(tag.rpartition(":")[2].lower(), {})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        if builder:
            builder.end(tag.rpartition(":")[2].lower())

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler, parser.StartElementHandler, parser.EndElementHandler = refuse, start, end
    if builder:
        parser.CharacterDataHandler = builder.data
    return parser


def parse_xml(text: str, name: str) -> Element:
    """Return the root, with tags in lower case and without namespace prefixes."""
    builder = TreeBuilder()
    try:
        _parser(name, builder).Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not well-formed XML, or is cut short ({error})") from None
    return builder.close()


def check_xml(file: IO[bytes], name: str) -> None:
    """Apply the same rules to a file that another library will parse. Files that are not XML pass."""
    parser = _parser(name)
    with suppress(expat.ExpatError, LookupError):
        while chunk := file.read(limits.MIB):
            parser.Parse(chunk, False)
