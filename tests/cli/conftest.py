import pytest

from isda_cds.cli.run import Run
from isda_cds.errors import CdsError


@pytest.fixture
def refusals(monkeypatch):
    """The code, field and column of each error that a command has shown."""
    shown, advising = [], Run.advising

    def record(run, message):
        if isinstance(message, CdsError):
            shown.append((message.code, message.field, message.column))
        return advising(run, message)

    monkeypatch.setattr(Run, "advising", record)
    return shown
