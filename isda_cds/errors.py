"""The errors that the package raises on purpose, and the reasons that they and row statuses give."""

import importlib
from types import ModuleType

from isda_cds._printable import printable


class Reason(str):
    """A message that a program can also test: an error's, a question about a table, or a row's `status`.

    The wording may change in any release. `code` says what kind of thing is wrong, `field` is the argument
    or field that it is about, and `column` is the header of the table's column. The last two may be empty.
    """

    code: str
    field: str
    column: str

    def __new__(cls, text: str, code: str = "invalid", field: str = "", column: str = "") -> "Reason":
        reason = super().__new__(cls, printable(str(text)))
        reason.code, reason.field, reason.column = code, field, column
        return reason


class CdsError(ValueError):
    """The base class of every error that the caller can correct, such as bad input.

    `reasons` has a `Reason` for each thing that is wrong, such as every open question about a table.
    `code`, `field` and `column` are those of the first.
    """

    _usual_code = "invalid"

    def __init__(self, *reasons: str, code: str = "", field: str = "", column: str = "") -> None:
        self.reasons = tuple(
            each if isinstance(each, Reason) else Reason(each, code or self._usual_code, field, column)
            for each in reasons or [""]
        )
        first = self.reasons[0]
        self.code, self.field, self.column = first.code, first.field, first.column
        super().__init__("\n".join(self.reasons))

    @classmethod
    def about(cls, field: str, why: str) -> "CdsError":
        """Return an error whose message begins with the field's name."""
        return cls(f"{field} {why}", field=field)


class InputError(CdsError):
    """An input is unusable. The message names the field, the row, the value and what would work."""


class NoSolutionError(CdsError):
    """The inputs are well formed, but no hazard rate gives the quote. The message has the reachable range."""

    _usual_code = "no_solution"


class MissingExtraError(CdsError, ImportError):
    """An optional library is not installed. The message has the install command."""

    _usual_code = "missing_extra"


class InputWarning(UserWarning):
    """An input was used as it was given, but looks like a mistake, such as a spread typed as a fraction."""

    def __str__(self) -> str:
        return printable(super().__str__())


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
