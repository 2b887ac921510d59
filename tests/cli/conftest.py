import pytest

from isda_cds.cli import main
from isda_cds.errors import CdsError


@pytest.fixture
def refusals(monkeypatch):
    """The code, field and column of each error that a command has shown."""
    shown, with_flags = [], main.with_flags

    def record(message, flags):
        if isinstance(message, CdsError):
            shown.append((message.code, message.field, message.column))
        return with_flags(message, flags)

    monkeypatch.setattr(main, "with_flags", record)
    return shown
