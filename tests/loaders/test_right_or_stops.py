"""However a book's columns are named, it is read as the clean one, or the run stops, or the row fails."""

import json
import random
import string

import pytest

import isda_cds as cds
from tests.loaders.terms import ONE_DAY, read_rows
from tests.reference import DATA

LINES = (DATA / "books_right_or_stops.jsonl").read_text(encoding="utf-8").splitlines()


@pytest.mark.parametrize("number", range(len(LINES)))
def test_a_table_is_right_or_stops(tmp_path, number):
    case, path = json.loads(LINES[number]), tmp_path / "book.csv"
    path.write_text(case["table"], encoding="utf-8")
    try:
        rows = read_rows(path, case.get("days", ONE_DAY), **case.get("keywords", {}))
    except cds.InputError:
        assert case["rows"] == "stops" or case.get("may_stop")
        return
    right = ["fails"] * len(rows) if case["rows"] == "stops" else case["rows"]
    if case.get("may_stop"):
        right = [row if row == "fails" else its for row, its in zip(rows, right, strict=True)]
    assert rows == right


CLEAN = {
    "index": ["CDX.NA.IG", "CDX.NA.HY", "CDX.EM"],
    "maturity": ["2031-06-20"] * 3,
    "coupon_bp": [100, 500, 500],
    "spread_bp": [160, 420, 75],
    "side": ["sell", "buy", "sell"],
    "notional": [2e6, 5e6, 7.5e6],
    "recovery": [0.25, 0.4, 0.35],
    "currency": ["USD", "USD", "EUR"],
    "factor": [0.97, 1, 0.99],
    "frequency": ["6M", "3M", "12M"],
    "day_count": ["30/360", "ACT/360", "ACT/365F"],
    "status": ["Live", "Cancelled", "Live"],
}
SPELLINGS = {
    "side": [["Sold", "Bought", "Sold"], ["S", "B", "S"], ["Receive", "Pay", "Receive"], [-1, 1, -1]],
    "notional": [["2,000,000", "5,000,000", "7,500,000"], ["2MM", "5MM", "7.5MM"]],
    "coupon_bp": [["1%", "5%", "5%"], [1, 5, 5], [0.01, 0.05, 0.05]],
    "recovery": [["25%", "40%", "35%"], [25, 40, 35]],
    "factor": [["97%", "100%", "99%"], [97, 100, 99]],
    "frequency": [["Semi-annual", "Quarterly", "Annual"], ["S/A", "Q", "A"]],
}
LABELS = {
    "Trader": ["B", "S", "B"],
    "Deal #": [1e6, 2e6, 3e6],
    "Desk": ["EUR"] * 3,
    "FX Rate": [0.92, 0.92, 1],
}


@pytest.mark.parametrize("seed", range(150))
def test_renamed_added_and_reordered_columns(seed):
    """Each question names a renamed column, and once they are answered the book is the clean one."""
    chance, columns, answers = random.Random(seed), [], {}
    for name, cells in CLEAN.items():
        header = chance.choice([name, name.upper(), name.replace("_", " ").title()])
        header = "Coupon" if name == "coupon_bp" else header  # which names no unit
        if name != "index" and chance.random() < 0.15:
            header = answers[name] = "".join(chance.choices(string.ascii_letters + "äж語_", k=9))
        columns.append((header, chance.choice([cells, *SPELLINGS.get(name, ())])))
    columns += chance.sample(sorted(LABELS.items()), chance.randint(0, 4))
    chance.shuffle(columns)
    table, clean = dict(columns), read_rows(CLEAN)
    units = {f"{name}_unit": "percent" for name in ("recovery", "factor")}
    units = {key: unit for key, unit in units.items() if SPELLINGS[key[:-5]][1] in table.values()}
    if answers:
        with pytest.raises(cds.InputError) as raised:
            read_rows(table, **units)
        asked = {each.column for each in raised.value.reasons} | {each.field for each in raised.value.reasons}
        assert all({name, header} & asked for name, header in answers.items())
    assert read_rows(table, columns=answers, **units) == clean


def test_one_row_among_many_is_enough(tmp_path):
    path = tmp_path / "book.csv"
    rows = [f"5Y,100,160,Buy,1e7,0.4,T{number}\n" for number in range(40_000)]
    path.write_text(
        "Maturity,Coupon,Spread,Side,Notional,Recovery,X\n" + "".join(rows) + "5Y,100,160,Buy,1e7,0.4,Bond\n"
    )
    with pytest.raises(cds.InputError) as raised:
        read_rows(path)
    assert (raised.value.code, raised.value.field, raised.value.column) == ("unknown_column", "product", "X")
