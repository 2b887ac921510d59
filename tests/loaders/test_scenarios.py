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


def test_a_total_is_no_scenario(tmp_path):
    text, options = "Scenario,IR Shock (bps)\nMild,25\nTotal meltdown,200\nTotal,225\n", ReadOptions()
    found = read_scenarios(write(tmp_path, text), options)
    assert (found.scenario.levels, len(options.notes.warnings)) == (["Mild", "Total meltdown"], 1)


def test_unknown_headers_are_asked_about_with_flags_that_work(tmp_path):
    path = write(tmp_path, "Story,CS +bp\nMild,10\n")
    with pytest.raises(cds.InputError, match=r"--column scenarios\.spread_shift_bp=HEADER"):
        read_scenarios(path, ReadOptions())
    columns = {"scenarios.scenario": "Story", "scenarios.spread_shift_bp": "CS +bp"}
    assert list(read_scenarios(path, ReadOptions(columns=columns)).shocks["spread_shift_bp"]) == [10]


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


def test_a_stop_quotes_the_cell():
    with pytest.raises(cds.InputError, match="column 'spread_shift_bp' has '10%'"):
        read_scenarios({"scenario": ["A"], "spread_shift_bp": ["10%"]}, ReadOptions())
