"""Tables of scenarios."""

import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.scenarios import read_scenarios
from tests.helpers import write
from tests.reference import DATA


def test_an_empty_cell_is_no_shock(tmp_path):
    text = "scenario,sector,spread_shift_bp,spread_factor,comment\nWide,,50,,why\nBanks,Financials,,2,\nWide,,-,3,\n"
    found = read_scenarios(write(tmp_path, text), ReadOptions())
    assert list(found.scenario.expand()) == ["Wide", "Banks", "Wide"]
    assert [list(found.shocks[name]) for name in ("spread_shift_bp", "spread_factor")] == [
        [50, 0, 0],
        [1, 2, 3],
    ]
    assert {name: list(cells.expand()) for name, cells in found.narrowing.items()} == {
        "sector": [None, "Financials", None]
    }


def test_a_frames_index_may_hold_the_labels():
    found = read_scenarios(pd.DataFrame({"spread_factor": [2]}, ["Double"]), ReadOptions())
    assert found.scenario.levels == ["Double"]


@pytest.mark.parametrize(
    ("table", "code", "field"),
    [
        (DATA / "faults" / "scenario_missing.csv", "missing", "spread_shift_bp"),
        ({"scenario": ["A"], "Spread shock": [0.01]}, "unit", "spread_shift_bp"),
        ({"scenario": ["A"], "spread_shift_bp": ["10%"]}, "unit", "spread_shift_bp"),
        ({"scenario": ["A"], "spread_factor": [-1]}, "invalid", "spread_factor"),
        ({"scenario": ["A", ""], "spread_factor": [2, 3]}, "missing", "scenario"),
        ({"scenario": ["A"], "sector": ["Banks"]}, "missing", "spread_shift_bp"),
    ],
)
def test_stops(table, code, field):
    with pytest.raises(cds.InputError) as raised:
        read_scenarios(table, ReadOptions())
    assert (raised.value.code, raised.value.field) == (code, field)
