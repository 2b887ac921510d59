"""The files of one run. An output is written whole or not at all, and never over a file that matters.

Every reader calls `note_input`, and every writer uses `atomic_file`. Inside `one_run`, an output that is
also an input or another output is refused, whichever comes first and whatever links lead to it.
"""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from isda_cds.errors import InputError


class _Run:
    def __init__(self) -> None:
        self.inputs: list[str] = []  # files and folders
        self.outputs: set[str] = set()  # real paths
        self.replaced: dict[Path, os.stat_result] = {}  # the outputs that were there before
        self.unwritten: set[Path] = set()  # the outputs that were claimed in advance

    def protect(self, inputs: Iterable[str]) -> None:
        for path in inputs if self.replaced else ():  # else a run need not look at years of rate files
            with suppress(OSError):
                status = os.fstat(0) if path == "-" else os.stat(path)
                if stat.S_ISDIR(status.st_mode):
                    self.protect(os.path.join(top, name) for top, _, names in os.walk(path) for name in names)
                for output, its_status in self.replaced.items():
                    if os.path.samestat(status, its_status):
                        raise _refuse(output, "it is an input, and inputs are never overwritten")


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


def _is_device(path: Path) -> bool:
    """Tell whether this is something like /dev/null or a pipe, which is written to but never replaced."""
    return path.exists() and not (path.is_file() or path.is_dir())


def _refuse(output: Path, cause: str) -> InputError:
    return InputError(f"cannot write {output}: {cause}; choose another name", code="unsafe_output")


def note_input(source: object) -> None:
    """Record that the run reads this file, every file in this folder, or each of a list of them."""
    if run := _current.get():
        sources = source if isinstance(source, (list, tuple)) else [source]
        paths = [os.path.expanduser(each) for each in sources if isinstance(each, (str, os.PathLike))]
        run.inputs += (paths := [path for path in paths if "\0" not in path])
        run.protect(paths)


def claim_output(path: Path) -> None:
    """Refuse an output that would replace a read-only file, an input or another output of the run."""
    if _is_device(path):
        return
    if path.is_dir():
        raise _refuse(path, "it is a folder")
    if path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK)):
        raise _refuse(path, "it is read-only")
    if run := _current.get():
        if (real := os.path.normcase(os.path.realpath(path))) in run.outputs:
            raise _refuse(path, "another output of this run has the same file")
        run.outputs.add(real)
        run.unwritten.add(path)
        if path.exists():
            run.replaced[path] = path.stat()
            run.protect(run.inputs)


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """Open an output of the run, unless `claim_output` refuses it."""
    run = _current.get() or _Run()
    if path not in run.unwritten:
        claim_output(path)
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
