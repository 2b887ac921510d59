"""Optional libraries, imported when first needed."""

import importlib
from types import ModuleType

from isda_cds.errors import MissingExtraError


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional library, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs {library}, which is not installed. Run: pip install {library} "
            f'(or, in the isda-cds checkout: pip install ".[{extra}]")'
        ) from error
