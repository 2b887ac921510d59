"""The members of an index, with their spreads or as a list."""

import json

import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.loaders.members import read_members
from isda_cds.loaders.options import ReadOptions
from tests.helpers import run
from tests.reference import DATA

RATES = cds.RateHistory([cds.RateCurve.flat("2026-05-07", 0.04)])
IG = cds.index_contract("IG")
MEMBERS = {"name": ["A", "B", "C"], "5Y": [50, 90, 900]}


def members(table, index=IG, **options):
    return read_members(table, ReadOptions(**options), index, RATES)


@pytest.mark.parametrize(
    ("name", "flags", "spread_bp"),
    [
        ("members_many_days.csv", "--index CDX.NA.IG --flat-rate 4%", 59.96),
        ("percent_weights.csv", "--index XO --flat-rate 3%", 275.68),
    ],
)
def test_intrinsic_spread(capsys, name, flags, spread_bp):
    _, out, _ = run(
        capsys, "index", DATA / "faults" / name, *flags.split(), "--trade-date", "2024-06-24", "--json"
    )
    assert json.loads(out)["spread_bp"] == pytest.approx(spread_bp, abs=0.005)


@pytest.mark.parametrize(
    ("given", "fractions"),
    [
        ([33.33] * 3, [1 / 3] * 3),
        ([0.3333] * 3, [1 / 3] * 3),
        (["25%", "25%", "50%"], [0.25, 0.25, 0.5]),
        ([1, 1, 2], [0.25, 0.25, 0.5]),
        ([49.2, 49.2, 0.8], [0.492, 0.492, 0.008]),  # a member of 0.8% may have defaulted
    ],
)
def test_weights_are_fractions_of_the_original_pool(given, fractions):
    table = MEMBERS | {"weight": given}
    assert members(table).weight == pytest.approx(fractions)
    assert members(table | {"index": ["IG"] * 3}, None).weight == pytest.approx(fractions)


@pytest.mark.parametrize(
    ("more", "code", "field"),
    [
        ({"Gewicht": [0.25, 0.25, 0.5]}, "unknown_column", "weight"),
        ({"Active": ["Y", "Y", "N"]}, "unknown_column", "defaulted"),
        ({"Status": ["Live", "Live", "Sold"]}, "unknown_word", "defaulted"),
        ({"date": ["2026-05-06", "2026-05-07", "2026-05-07"]}, "ambiguous", "trade_date"),
        ({"index": ["IG46", "IG46", "IG45"]}, "ambiguous", "index"),
        ({"name": ["A", "B", "CDX.NA.IG.46"]}, "contradiction", "name"),
        ({"weight": [0.5, 0.6, -0.1]}, "invalid", "weight"),
    ],
)
def test_stops(more, code, field):
    with pytest.raises(cds.InputError) as raised:
        members(MEMBERS | more)
    assert (raised.value.code, raised.value.field) == (code, field)


def test_a_status_tells_who_has_defaulted():
    assert list(members(MEMBERS | {"Status": ["Live", "", "Defaulted"]}).defaulted) == [False, False, True]


def test_a_list_needs_no_quotes_and_keeps_its_labels():
    table = pd.DataFrame(MEMBERS).assign(index="IG", sector=["x", "y", "x"], recovery="TBC")
    listed = members(table, None)
    assert (listed.weight, list(listed.column("Sector").expand())) == (None, ["x", "y", "x"])
