"""The bytes and the text of an input file, however it was packed or encoded."""

from __future__ import annotations

import codecs
import gzip
import io
import lzma
import os
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from isda_cds.errors import InputError
from isda_cds.tables import limits

# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad offset or name.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password; save it as .xlsx or CSV",
    b"PAR1": "a Parquet file; read it into a data frame and pass that to isda_cds.price_book",
    b"%PDF": "a PDF, not a table",
}


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Report the many ways in which an archive can be damaged as one InputError."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{name} is damaged or cut short and cannot be unpacked ({error})") from None


def as_path(path: object) -> Path:
    """Return a path argument as a Path."""
    if not isinstance(path, (str, os.PathLike)) or not str(path) or "\0" in str(path):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    return Path(os.path.expanduser(path))


@contextmanager
def open_seekable(path: Path) -> Iterator[IO[bytes]]:
    """Open a file so that it can be read twice. A pipe, or "-" for standard input, is copied first."""
    try:
        file = open(sys.stdin.fileno(), "rb", closefd=False) if str(path) == "-" else open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with file:
        if str(path) != "-" and path.is_file():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            while chunk := file.read(limits.MIB):
                copy.write(chunk)
                if len(chunk) == limits.MIB and b"\n" not in chunk and b"\r" not in chunk:
                    raise line_too_long(str(path))
                if copy.tell() > limits.MAX_PIPED_BYTES:
                    raise InputError(f"{path}: more than 4 GiB came through a pipe; save it as a file first")
            copy.seek(0)
            yield copy


def line_too_long(name: str) -> InputError:
    return InputError(f"{name} has a line of more than {limits.MAX_LINE_LENGTH:,} characters, the limit")


def peek(file: IO[bytes], size: int = 4) -> bytes:
    """Return a file's first bytes and leave it at its start."""
    file.seek(0)
    head = file.read(size)
    file.seek(0)
    return head


def open_zip(file: IO[bytes], name: str) -> tuple[zipfile.ZipFile, list[zipfile.ZipInfo]]:
    """Return a zip within the limits, and its files without the litter that macOS adds."""
    packed = file.seek(0, os.SEEK_END)
    with unpacking(name):
        archive = zipfile.ZipFile(file)
    members = archive.infolist()
    if len(members) > limits.MAX_ZIP_MEMBERS:
        raise InputError(f"{name} holds more than {limits.MAX_ZIP_MEMBERS:,} files, the limit")
    # Only deflate is unpacked a piece at a time, so only there does the declared size bound the memory.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError(f"{name} is packed by an unusual method; unpack it first")
    limits.check_unpacked_size(name, packed, sum(m.file_size for m in members))
    return archive, [m for m in members if m.file_size and not m.filename.startswith("__MACOSX")]


def marked_encoding(head: bytes) -> str | None:
    """Return the wide encoding that a file's first bytes show, if any."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:200:2].count(0), head[1:200:2].count(0)
    if max(even, odd) > len(head[:200]) // 4 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


class Text:
    """A text file, plain or packed, that can be read any number of times in constant memory."""

    def __init__(self, file: IO[bytes], name: str, encoding: str | None = None) -> None:
        self.name = name
        self._packed = file.seek(0, os.SEEK_END)
        self._file = self._unpacked(file)
        with unpacking(name):
            head = peek(self._file, 200)
        if what := _OTHER_FORMATS.get(head[:4]):
            raise InputError(f"{name} is {what}")
        if encoding is not None:
            try:
                "a".encode(encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"encoding {encoding!r} is unknown; try utf-8, cp1252 or cp932") from None
        known = encoding or marked_encoding(head)
        for self.encoding in [known] if known else ["utf-8", "cp1252"]:
            try:
                self.length = sum(map(len, self._decoded()))
                return
            except UnicodeError:
                continue
        raise InputError(f"{name} is not {known or 'UTF-8, UTF-16 or Windows-1252'} text; pass --encoding")

    def _unpacked(self, file: IO[bytes]) -> IO[bytes]:
        head = peek(file)
        if head.startswith(b"\x1f\x8b"):
            return cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb"))
        if head != b"PK\x03\x04":
            return file
        archive, members = open_zip(file, self.name)
        if len(members) != 1:
            raise InputError(f"{self.name} holds {len(members)} files; a zipped table must be the only one")
        with unpacking(self.name):
            return archive.open(members[0])

    def _decoded(self) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        size = 0
        with unpacking(self.name):
            self._file.seek(0)
        while True:
            with unpacking(self.name):
                chunk = self._file.read(1 << 16)
            size += len(chunk)
            limits.check_unpacked_size(self.name, self._packed, size)
            binary = b"\0" in chunk and self.encoding == "utf-8"
            text = "" if binary else decoder.decode(chunk, final=not chunk)
            if binary or "\0" in text:
                raise InputError(f"{self.name} is not a text table: it holds zero bytes")
            # Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
            yield text.replace("\ufeff", "").replace("\x1a", "")
            if not chunk:
                return

    def paragraphs(self) -> Iterator[list[str]]:
        """Yield the lines with their endings, some 64,000 characters at a time."""
        rest = ""
        for text in self._decoded():
            lines = io.StringIO(rest + text, newline="").readlines()
            if lines and len(lines[0]) > limits.MAX_LINE_LENGTH:
                raise line_too_long(self.name)
            rest = lines.pop() if lines else ""
            yield lines
        if rest:
            yield [rest]
