"""The ISDA CDS Standard Model: quotes, credit curves, books and cross-checks.

The names in `__all__` are the public interface. Subpackages are private, whatever they are called.
"""

import ast
import importlib
import os

from isda_cds import _forks, errors  # noqa: F401 - forks are watched from the start
from isda_cds._kernel import native as _native  # noqa: F401 - a kernel that is not built is reported at once

# The public names are listed once, as the imports of __init__.pyi, which editors read too.
# A module is imported when one of its names is first used, so a program pays only for what it calls.
with open(os.path.join(__path__[0], "__init__.pyi"), encoding="utf-8") as _stub:
    _HOMES = {
        alias.name: line.module
        for line in ast.parse(_stub.read()).body
        if isinstance(line, ast.ImportFrom) and line.module != __name__
        for alias in line.names
    }

__all__ = sorted(_HOMES)


def __getattr__(name):
    if name not in _HOMES:
        raise AttributeError(f"module 'isda_cds' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__():
    return __all__
