import json

import pytest

import isda_cds as cds
from isda_cds.cli.main import main
from tests import markets

MEMBERS = """\
Name;Weight (%);Defaulted;Recovery;3Y;5Y
Steady;50;no;0,4;32;48
Gone;10;yes;;;
Strained;40;;0,3;820,5;760
"""


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, flags):
        (tmp_path / "members.csv").write_text(text)
        status = main(["index", str(tmp_path / "members.csv"), "--trade-date", "2026-05-07", *flags.split()])
        return status, *capsys.readouterr()

    return run


def test_identical_members_give_their_own_spread_and_the_basis(run):
    status, out, err = run("name,5Y\nA,60\nB,60\n", "--index IG --series 46 --spread-bp 53.6264 --json")
    figures = json.loads(out)
    assert (status, figures["spread_bp"], figures["basis_bp"]) == (
        0,
        pytest.approx(60),
        pytest.approx(-6.3736),
    )
    assert figures["price"] - figures["basis_points"] == pytest.approx(102.13773585, abs=5e-9)
    assert [member["spread_dv01_share"] for member in figures["members"]] == [0.5, 0.5]
    assert "index's 0.4" in err


def test_weights_recoveries_and_a_defaulted_member(run):
    rates = markets.curve("2026-05-07")
    living = cds.bootstrap(rates, ["3Y", "5Y"], spread_bp=[[32, 48], [820.5, 760]], recovery=[0.4, 0.3])
    expected = cds.value(cds.Contract("2031-06-20", 500, [5e6, 4e6]), rates, living).cash_amount.sum()
    assert json.loads(run(MEMBERS, "--index HY --factor 0.9 --json")[1])["cash_amount"] == pytest.approx(
        expected
    )
    assert f"{expected:,.0f}" in run(MEMBERS, "--index HY --factor 0.9")[1]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (MEMBERS, "--index HY", "factor is 1"),
        (MEMBERS.replace(";50;", ";20;"), "--index HY --factor 0.9", "weights add up to 0.7"),
        (MEMBERS.replace(";50;", ";;"), "--index HY --factor 0.9", "Steady: row 2: it has no weight"),
        (MEMBERS.replace("yes", "no"), "--index HY", "Gone: row 3"),
        (
            MEMBERS.replace("760", "76"),
            "--index HY --factor 0.9",
            "Strained: row 4: spread_bp at the pillar of 2031-06-20",
        ),
        ("name,ccy,5Y\nA,EUR,60\n", "--index IG", "A: row 2: its currency must be USD"),
        (MEMBERS, "--index LCDX", "index is 'LCDX'"),
    ],
)
def test_bad_input(run, text, flags, message):
    status, out, err = run(text, flags)
    assert (status, out) == (2, "")
    assert message in err
