"""The files of one run. An output is written whole or not at all, and never over a file that matters.

Every reader calls `note_input`, and every writer uses `atomic_file`. Inside `one_run`, an output that is
also an input or another output is refused, whichever comes first and whatever links lead to it.
"""

from __future__ import annotations

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, TypeAlias

from isda_cds.errors import InputError

# A file's device and inode, which all its names share, or the real path of a file that is yet to be made.
_Identity: TypeAlias = tuple[int, int] | str


class _Run:
    def __init__(self) -> None:
        self.inputs: set[_Identity] = set()
        self.outputs: dict[_Identity, Path] = {}
        self.unwritten: set[Path] = set()  # outputs that were claimed in advance


_current: ContextVar[_Run | None] = ContextVar("run", default=None)


@contextmanager
def one_run(*inputs: object) -> Iterator[None]:
    """Track the files of a command or a library call. A run inside another is part of it.

    Name the `inputs` that may be opened only after an output has been written. Frames among them are ignored.
    """
    token = _current.set(_current.get() or _Run())
    try:
        for source in inputs:
            note_input(source)
        yield
    finally:
        _current.reset(token)


def _identity(path: str | Path) -> _Identity:
    try:
        status = os.fstat(0) if str(path) == "-" else os.stat(path)
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def _is_device(path: Path) -> bool:
    """Tell whether this is something like /dev/null or a pipe, which is written to but never replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())


def _refuse(output: Path, cause: str) -> InputError:
    return InputError(f"cannot write {output}: {cause}; choose another name", code="unsafe_output")


def note_input(source: object) -> None:
    """Record that the run reads this file, every file in this folder, or each of a list of them."""
    run = _current.get()
    if isinstance(source, (list, tuple)) and source and isinstance(source[0], (str, os.PathLike)):
        for each in source:
            note_input(each)
    if run is None or not isinstance(source, (str, os.PathLike)) or "\0" in str(source):
        return
    path = os.path.expanduser(source)
    inside = [os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names]
    for identity in map(_identity, [path, *inside]):
        if isinstance(identity, tuple):
            run.inputs.add(identity)
            if identity in run.outputs:
                raise _refuse(run.outputs[identity], "it is an input, and inputs are never overwritten")


def has_outputs() -> bool:
    """Tell whether the run has claimed an output. A command claims all of its own before it reads."""
    run = _current.get()
    return run is not None and bool(run.outputs)


def claim_output(path: Path) -> None:
    """Refuse an output that would replace a read-only file, an input or another output of the run."""
    if _is_device(path):
        return
    if path.is_dir():
        raise _refuse(path, "it is a folder")
    if path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise _refuse(path, "it is read-only")
    if run := _current.get():
        identity = _identity(path.absolute())
        if identity in run.inputs:
            raise _refuse(path, "it is an input, and inputs are never overwritten")
        if identity in run.outputs or os.path.realpath(path) in map(os.path.realpath, run.outputs.values()):
            raise _refuse(path, "another output of this run has the same file")
        run.outputs[identity] = path
        run.unwritten.add(path)


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """Open an output of the run, unless `claim_output` refuses it."""
    run = _current.get()
    if run is None or path not in run.unwritten:
        claim_output(path)
    if run is not None:
        run.unwritten.discard(path)
    with replacing(path) as file:
        yield file


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write beside the target and rename at the end, so that a failure leaves the old file as it was.

    Only the package's own files, such as those of the rate store, are opened with this directly.
    """
    if _is_device(path):
        with open(path, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.filename not in (None, str(draft)):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
