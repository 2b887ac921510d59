"""The bytes and the text of an input file, however it was packed or encoded."""

from __future__ import annotations

import codecs
import gzip
import math
import os
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from isda_cds import _limits as limits
from isda_cds._files import note_input
from isda_cds.errors import InputError


def unreadable(message: str) -> InputError:
    return InputError(message, code="unreadable")


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Report the many ways in which an archive can be damaged as one InputError."""
    try:
        yield
    except InputError:
        raise
    # zipfile raises RuntimeError for a password, and ValueError for a bad offset or name.
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise unreadable(f"{name} is damaged or cut short and cannot be unpacked ({error})") from None


def as_path(path: object) -> Path:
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
                if not copy.tell() and chunk == chunk[:1] * limits.MIB:  # as from /dev/zero
                    raise unreadable(f"{path} is not a table: it repeats one byte")
                copy.write(chunk)
                limits.check(str(path), copy.tell(), limits.MAX_PIPED_BYTES, "bytes in a pipe; save it first")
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
    if any(each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members):
        raise unreadable(f"{name} is packed by an unusual method; unpack it first")
    limits.check_unpacked(name, packed, sum(each.file_size for each in members))
    return archive, [each for each in members if each.file_size and not each.filename.startswith("__MACOSX")]


def _unpacked(file: IO[bytes], name: str) -> IO[bytes]:
    if peek(file, 2) == b"\x1f\x8b":
        return cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb"))
    if peek(file) != b"PK\x03\x04":
        return file
    archive, members = open_zip(file, name)
    if len(members) != 1:
        raise unreadable(f"{name} holds {len(members)} files; save the table alone, as .xlsx or CSV")
    return archive.open(members[0])


def _not_text(name: str) -> InputError:
    return unreadable(
        f"{name} is not UTF-8, UTF-16 or Windows-1252 text, or holds zero bytes. If it is other text, pass "
        "--encoding. Save an .xls workbook or one with a password as .xlsx, and unpack a Parquet or Arrow file"
    )


def _encoding_of(sample: bytes, name: str) -> str:
    from charset_normalizer import from_bytes

    # Left to choose among all encodings, it misreads many Western files. A wide one has zeros in every line.
    allowed = ["utf_8", "cp1252"]
    if sample.count(0) >= max(sample.count(b"\n"), 1):
        allowed, sample = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"], sample[: limits.MIB]
    # A table is not prose, so no reading is refused for looking disorderly.
    matches = from_bytes(sample, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    if match := next((match for match in matches if match.encoding == "utf_8"), matches.best()):
        return match.encoding
    raise _not_text(name)


def _is_plain(chunk: bytes) -> bool:
    return chunk.isascii() and b"\0" not in chunk and b"\x1a" not in chunk and b"\n" in chunk


class ScratchFile(tempfile.SpooledTemporaryFile[bytes]):
    """A temporary file that stays in memory while it is small, and goes when nothing refers to it."""

    def __init__(self) -> None:
        super().__init__(32 * limits.MIB)

    def __del__(self) -> None:
        self.close()


class Text:
    """A text file as UTF-8, to be read any number of times. All but plain ASCII is first copied as such."""

    def __init__(self, file: IO[bytes], name: str, encoding: str | None = None) -> None:
        self.name, self._file = name, file
        self.size = file.seek(0, os.SEEK_END)
        self.notes: list[str] = []
        try:
            "a".encode("utf-8" if encoding is None else encoding)
        except (LookupError, TypeError, ValueError):
            message = f"encoding {encoding!r} is unknown; try utf-8, cp1252 or cp932"
            raise InputError(message, field="encoding") from None
        with unpacking(name):
            unpacked = _unpacked(file, name)
            if encoding is None and unpacked is file and all(map(_is_plain, self._chunks(file))):
                return
            if encoding is None:
                samples = (chunk for chunk in self._chunks(unpacked) if not chunk.isascii() or b"\0" in chunk)
                encoding = _encoding_of(sample, name) if (sample := next(samples, b"")) else "utf_8"
                if encoding == "cp1252":
                    self.notes.append(f"{name} is read as Windows-1252 (--encoding names another)")
            self._copy_as_utf8(self._chunks(unpacked), encoding)

    def _chunks(self, file: IO[bytes]) -> Iterator[bytes]:
        file.seek(0)
        while chunk := file.read(limits.MIB) + file.readline(limits.MAX_LINE_BYTES):
            limits.check_unpacked(self.name, self.size, file.tell())
            yield chunk

    def _copy_as_utf8(self, chunks: Iterable[bytes], encoding: str) -> None:
        self._file = copy = ScratchFile()
        has_line_feeds = False
        try:
            for text in codecs.iterdecode(chunks, encoding):
                if "\0" in text:
                    raise _not_text(self.name)
                # Old Macs end a line with a carriage return alone.
                has_line_feeds = has_line_feeds or "\n" in text
                lines = text if has_line_feeds else text.replace("\r", "\n")
                # Joined files keep their byte-order marks, and DOS ends a file with Ctrl-Z.
                copy.write(lines.replace("\ufeff", "").replace("\x1a", "").encode())
        except UnicodeError as error:
            raise unreadable(f"{self.name} is not all {encoding} text ({error}); pass --encoding") from None
        self.size = copy.tell()

    def read(self) -> str:
        return peek(self._file, self.size).decode()

    def head(self) -> str:
        """Return the first few thousand characters."""
        return peek(self._file, 1 << 16).decode(errors="ignore")

    def utf8_pieces(self, size: int, start: int = 0) -> Iterator[bytes]:
        """Yield whole lines from the byte at `start`, about `size` bytes at a time."""
        while start < self.size:
            self._file.seek(min(start + size, self.size))
            rest_of_line = len(self._file.readline(limits.MAX_LINE_BYTES + 1))
            limits.check(self.name, rest_of_line, limits.MAX_LINE_BYTES, "bytes in a line")
            self._file.seek(start)
            if not (piece := self._file.read(size + rest_of_line)):
                raise unreadable(f"{self.name} was cut short while it was being read")
            start += len(piece)
            yield piece

    def pieces(self, size: int) -> Iterator[str]:
        return map(bytes.decode, self.utf8_pieces(size))
