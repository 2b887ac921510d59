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

from isda_cds._files import note_input
from isda_cds.errors import InputError
from isda_cds.tables import limits

# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad offset or name.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)
_PIECE_BYTES = 1 << 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password; save it as .xlsx or CSV",
    b"PAR1": "a Parquet file that has been packed again; unpack it first",
    b"ARRO": "an Arrow file that has been packed again; unpack it first",
    b"FEA1": "a Feather file of the first version; save it as Arrow or Parquet",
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
    note_input(path)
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
                # JSON and binary formats may have no lines, but they do not start with one byte over and over.
                if copy.tell() == len(chunk) == limits.MIB and chunk == chunk[:1] * limits.MIB:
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


def _is_text(head: bytes) -> bool:
    """A table's first word may be PAR1 or ARROW."""
    return head[:1].isalpha() and min(head.translate(None, b"\t\r\n")) >= ord(" ")


def split_lines(paragraph: bytes) -> list[str]:
    """Return the lines with their endings."""
    return io.StringIO(paragraph.decode(), newline="").readlines()


class Text:
    """A text file, plain or packed, that can be read any number of times in constant memory."""

    def __init__(self, file: IO[bytes], name: str, encoding: str | None = None) -> None:
        self.name = name
        self._packed = file.seek(0, os.SEEK_END)
        self._file = self._unpacked(file)
        with unpacking(name):
            head = peek(self._file, 200)
        if (what := _OTHER_FORMATS.get(head[:4])) and not _is_text(head):
            raise InputError(f"{name} is {what}")
        if encoding is not None:
            try:
                "a".encode(encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"encoding {encoding!r} is unknown; try utf-8, cp1252 or cp932") from None
        known = encoding or marked_encoding(head)
        for self.encoding in [known] if known else ["utf-8", "cp1252"]:
            try:
                self.length = sum(map(len, self.pieces()))  # in bytes of UTF-8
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

    @property
    def notes(self) -> list[str]:
        guessed = f"{self.name} is not UTF-8, so it is read as Windows-1252 (--encoding names another)"
        return [guessed] if self.encoding == "cp1252" else []

    def read(self) -> str:
        return b"".join(self.pieces()).decode()

    def pieces(self) -> Iterator[bytes]:
        """Yield the text as UTF-8, some 64,000 bytes at a time. No piece ends inside a character."""
        decoder = codecs.getincrementaldecoder(self.encoding)()
        size = 0
        while True:
            with unpacking(self.name):
                self._file.seek(size)  # another reading may have moved it
                piece = chunk = self._file.read(_PIECE_BYTES)
            size += len(chunk)
            limits.check_unpacked_size(self.name, self._packed, size)
            is_utf8 = self.encoding == "utf-8"
            is_binary = is_utf8 and b"\0" in chunk
            if not is_binary and not (is_utf8 and chunk.isascii() and not decoder.getstate()[0]):
                # Joined files keep their byte-order marks.
                piece = decoder.decode(chunk, final=not chunk).replace("\ufeff", "").encode()
            if b"\0" in piece:
                raise InputError(f"{self.name} is not a text table: it holds zero bytes")
            yield piece.replace(b"\x1a", b"") if b"\x1a" in piece else piece  # DOS ends a file with Ctrl-Z
            if not chunk:
                return

    def whole_lines(self) -> Iterator[bytes]:
        """Yield whole lines of UTF-8, a piece at a time."""
        rest = b""
        for piece in self.pieces():
            text = rest + piece
            if len(text) > limits.MAX_LINE_LENGTH and len(split_lines(text)[0]) > limits.MAX_LINE_LENGTH:
                raise line_too_long(self.name)
            # A last \r may be the first half of a line break.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", max(text.rfind(b"\n"), 0), -1)) + 1
            rest = text[end:]
            if end:
                yield text[:end]
        if rest:
            yield rest

    def paragraphs(self) -> Iterator[list[str]]:
        """Yield the lines with their endings, a piece at a time."""
        return map(split_lines, self.whole_lines())
