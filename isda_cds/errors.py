"""The errors that the package raises on purpose."""


class CdsError(ValueError):
    """Base of every error that this package raises for a reason that the caller can mend."""


class InputError(CdsError):
    """An input is unusable. The message names the field, the row, the value and what would work."""


class NoSolutionError(CdsError):
    """The inputs are well formed, but no hazard rate gives the quote. The message has the reachable range."""


class MissingExtraError(CdsError, ImportError):
    """An optional library is not installed. The message has the install command."""


class InputWarning(UserWarning):
    """An input was used as it was given, but looks like a mistake, such as a spread typed as a fraction."""
