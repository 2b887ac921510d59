"""The bytes and the text of an input file, however it was packed or encoded."""

from __future__ import annotations

import codecs
import gzip
import lzma
import math
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import IO, cast

from isda_cds._files import note_input
from isda_cds.errors import InputError
from isda_cds.tables import limits

# zipfile raises RuntimeError for a password or an unknown method, and ValueError for a bad offset or name.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)
_WIDE_ENCODINGS = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password; save it as .xlsx or CSV",
    b"PAR1": "a Parquet file that has been packed again; unpack it first",
    b"ARRO": "an Arrow file that has been packed again; unpack it first",
    b"FEA1": "a Feather file of the first version; save it as Arrow or Parquet",
    b"%PDF": "a PDF, not a table",
}


def unreadable(message: str) -> InputError:
    return InputError(message, code="unreadable")


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Report the many ways in which an archive can be damaged as one InputError."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise unreadable(f"{name} is damaged or cut short and cannot be unpacked ({error})") from None


def as_path(path: object) -> Path:
    """Return a path argument as a Path."""
    if not isinstance(path, (str, os.PathLike)) or not str(path) or "\0" in str(path):
        raise InputError(f"expected the path of a file, not {path!r:.60}")
    return Path(os.path.expanduser(path))


@contextmanager
def open_seekable(path: Path, *, is_input: bool = True) -> Iterator[IO[bytes]]:
    """Open a file so that it can be read twice. A pipe, or "-" for standard input, is copied first."""
    if is_input:
        note_input(path)
    try:
        file = open(sys.stdin.fileno(), "rb", closefd=False) if str(path) == "-" else open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise unreadable(f"cannot read {path}: {error.strerror}") from None
    with file:
        if str(path) != "-" and path.is_file():
            yield file
            return
        with tempfile.TemporaryFile() as copy:
            while chunk := file.read(limits.MIB):
                copy.write(chunk)
                if copy.tell() == len(chunk) == limits.MIB and chunk == chunk[:1] * limits.MIB:
                    raise unreadable(f"{path} is not a table: it repeats one byte")  # as /dev/zero does
                limits.check(
                    str(path), copy.tell(), limits.MAX_PIPED_BYTES, "bytes in a pipe", "save it first"
                )
            copy.seek(0)
            yield copy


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
    limits.check(name, len(members), limits.MAX_ZIP_MEMBERS, "files in a zip")
    # Only deflate is unpacked a piece at a time, so only there does the declared size bound the memory.
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise unreadable(f"{name} is packed by an unusual method; unpack it first")
    limits.check_unpacked_size(name, packed, sum(m.file_size for m in members))
    return archive, [m for m in members if m.file_size and not m.filename.startswith("__MACOSX")]


def _unpacked(file: IO[bytes], name: str) -> IO[bytes]:
    head = peek(file)
    if head.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb"))
    if head != b"PK\x03\x04":
        return file
    archive, members = open_zip(file, name)
    if len(members) != 1:
        raise unreadable(f"{name} holds {len(members)} files; a zipped table must be the only one")
    with unpacking(name):
        return archive.open(members[0])


def _encoding_of(sample: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    # Left to choose among all encodings, it misreads many Western files. A wide one has zero bytes in every line.
    allowed = _WIDE_ENCODINGS if sample.count(0) >= max(sample.count(b"\n"), 1) else ["utf_8", "cp1252"]
    # A table is not prose, so no reading is refused for looking disorderly.
    matches = from_bytes(sample, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    if match := next((match for match in matches if match.encoding == "utf_8"), matches.best()):
        return match.encoding
    if allowed is _WIDE_ENCODINGS:
        raise unreadable(f"{name} is not a text table: it holds zero bytes")
    raise unreadable(f"{name} is not UTF-8, UTF-16 or Windows-1252 text; pass --encoding")


class Text:
    """A text file, plain or packed, that can be read any number of times in constant memory."""

    def __init__(self, file: IO[bytes], name: str, encoding: str | None = None) -> None:
        self.name = name
        self._packed_size = file.seek(0, os.SEEK_END)
        self._file = _unpacked(file, name)
        head = next(self._chunks(200), b"")
        is_text = head[:1].isalpha() and min(head.translate(None, b"\t\r\n")) >= ord(" ")  # such as "PAR1,"
        if head[:4] in _OTHER_FORMATS and not is_text:
            raise unreadable(f"{name} is {_OTHER_FORMATS[head[:4]]}")
        try:
            "a".encode("utf-8" if encoding is None else encoding)
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"encoding {encoding!r} is unknown; try utf-8, cp1252 or cp932", field="encoding"
            ) from None
        self.size, sample = 0, b""  # in unpacked bytes; and the first stretch that is not plain ASCII
        for chunk in self._chunks(limits.MIB):
            self.size += len(chunk)
            if not sample and (not chunk.isascii() or b"\0" in chunk):
                sample = chunk
            elif len(sample) == limits.MIB and b"\0" not in sample:
                # The sample must end between two characters.
                sample += re.split(rb"[\0-\x7f]", chunk, maxsplit=1)[0] + b"\n"
        self.encoding = encoding or (_encoding_of(sample, name) if sample else "utf_8")
        self.notes: list[str] = []
        if encoding is None and self.encoding == "cp1252":
            self.notes.append(
                f"{name} is not UTF-8, so it is read as Windows-1252 (--encoding names another)"
            )

    def _chunks(self, size: int) -> Iterator[bytes]:
        done = 0
        while True:
            with unpacking(self.name):
                self._file.seek(done)  # another reading may have moved it
                chunk = self._file.read(size)
            if not chunk:
                return
            done += len(chunk)
            limits.check_unpacked_size(self.name, self._packed_size, done)
            yield chunk

    def _as_utf8(self, size: int) -> Iterator[bytes]:
        """Yield the text in chunks that end between two characters."""
        decoder = codecs.getincrementaldecoder(self.encoding)()
        for chunk in chain(self._chunks(size), [b""]):
            text = chunk
            if self.encoding != "utf_8" or not chunk.isascii() or decoder.getstate()[0]:
                try:  # Joined files keep their byte-order marks.
                    text = decoder.decode(chunk, final=not chunk).replace("\ufeff", "").encode()
                except UnicodeError as error:
                    cause = f"is not all {self.encoding} text ({error})"
                    raise unreadable(f"{self.name} {cause}; pass --encoding") from None
            if b"\0" in text:
                raise unreadable(f"{self.name} is not a text table: it holds zero bytes")
            yield text.replace(b"\x1a", b"") if b"\x1a" in text else text  # DOS ends a file with Ctrl-Z

    def read(self) -> str:
        return b"".join(self._as_utf8(limits.MIB)).decode()

    def head(self) -> str:
        """Return the first few thousand characters."""
        return next(self._as_utf8(1 << 16)).decode()

    def utf8_pieces(self, size: int) -> Iterator[bytes]:
        """Yield whole lines, about `size` bytes at a time."""
        rest = b""
        for text in self._as_utf8(size):
            # A last \r may be the first half of a line break.
            end = (text.rfind(b"\n") if b"\n" in text else text.rfind(b"\r", 0, -1)) + 1
            if end:
                yield b"".join([rest, memoryview(text)[:end]])
                rest = b""
            rest += text[end:]
            limits.check(self.name, len(rest), limits.MAX_LINE_LENGTH, "bytes in a line")
        if rest:
            yield rest

    def pieces(self, size: int) -> Iterator[str]:
        return map(bytes.decode, self.utf8_pieces(size))
