"""Writing a file completely or not at all."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from isda_cds.errors import InputError


def check_not_input(output: Path, inputs: Iterable[object]) -> None:
    """Refuse to write over an input, under any of its names."""
    for source in inputs:
        with suppress(OSError):
            if isinstance(source, (str, os.PathLike)) and output.is_file():
                theirs = os.fstat(0) if str(source) == "-" else os.stat(os.path.expanduser(source))
                if os.path.samestat(output.stat(), theirs):
                    raise InputError(
                        f"{output} is an input, and inputs are never overwritten; choose another name"
                    )


@contextmanager
def atomic_file(path: Path) -> Iterator[IO[bytes]]:
    """Write beside the target and rename at the end, so that a failure leaves the old file as it was."""
    if path.exists() and not path.is_file():  # a device or a pipe, which renaming would destroy
        with open(path, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:50]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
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
