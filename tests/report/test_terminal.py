"""Control characters in users' text are spelled out wherever that text is shown."""

import pytest

import isda_cds as cds
from isda_cds._printable import printable
from isda_cds.cli.main import main
from isda_cds.errors import InputWarning, Reason

NAME, SHOWN = "Ac\x1b[2J\x9b\rme\u202e", r"Ac\x1b[2J\x9b\rme\u202e"
RATES = cds.RateCurve.flat("2026-05-07", 0.037)
TRADE = ["--trade-date", "2026-05-07", "--maturity", "5Y", "--coupon-bp", "100", "--spread-bp", "160"]


def is_inert(text):
    return not set(text) & set("\x1b\x9b\r\u202e")


def test_only_control_characters_change():
    assert printable(NAME) == SHOWN
    assert (
        printable("Société\tGénérale\n東芝\N{NO-BREAK SPACE}\\")
        == "Société\tGénérale\n東芝\N{NO-BREAK SPACE}\\"
    )


def test_errors_warnings_and_statuses():
    assert str(cds.InputError(NAME)) == str(InputWarning(NAME)) == Reason(NAME) == SHOWN


def test_what_python_prints():
    contract = cds.Contract("5Y", 100, name=NAME)
    trade = {"name": NAME, "maturity": "5Y", "coupon_bp": 100, "spread_bp": 160, "cash_amount": 1}
    for result in (
        contract,
        cds.quote(contract, RATES, spread_bp=160),
        cds.bootstrap(RATES, ["5Y"], spread_bp=[[100], [200]], names=[NAME, "Other"]),
        cds.check(trade, RATES),
    ):
        assert "Ac" in repr(result)
        assert is_inert(repr(result))


@pytest.mark.parametrize(
    "arguments",
    [
        ["quote", *TRADE, "--name", NAME],
        ["quote", *TRADE, NAME],
        ["book", NAME],
        ["rates", "list", "--rates", NAME],
    ],
    ids=["screen", "usage", "book", "rates"],
)
def test_what_a_command_prints(arguments, capsys):
    main(arguments)
    shown = "".join(capsys.readouterr())
    assert r"Ac\x1b" in shown
    assert is_inert(shown)
