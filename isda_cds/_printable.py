"""Users' text must not drive a terminal, so its control characters are spelled out, as Python writes them.

Errors, warnings, statuses and screens pass through `printable`. A command's streams do so as a whole.
"""

import re
from typing import Any, TextIO

# C0 except tab and line feed, delete, C1, and the marks that reverse the order in which text is shown.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


class PrintableStream:
    """A text stream that makes all that is written to it printable. Bytes written to `buffer` pass untouched."""

    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        self.stream.write(printable(text))
        return len(text)

    def flush(self) -> None:
        self.stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


def unfiltered(stream: TextIO | PrintableStream) -> TextIO:
    """Return the stream itself, for our own control characters, such as a progress bar's."""
    return stream.stream if isinstance(stream, PrintableStream) else stream
