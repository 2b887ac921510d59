import pytest

from isda_cds import explain_table
from isda_cds.conventions.fields import fields
from isda_cds.errors import InputError
from isda_cds.loaders.mapping import Default, Schema
from isda_cds.loaders.options import make_options
from isda_cds.loaders.settle import open_table, settle

SCHEMA = Schema(
    "book",
    fields("name", "side", "notional", "spread_bp", "recovery", "trade_date"),
    required=["spread_bp"],
    defaults={"recovery": Default(0.4), "side": Default(1.0, insists=True)},
)


def read(source, name, **keywords):
    options = make_options(keywords)
    with open_table(source, SCHEMA, options) as table:
        mapping = settle(table, SCHEMA, options)
        return [value for block in table.blocks() for value in mapping.numbers(block, name)]


def questions(source, **keywords):
    with pytest.raises(InputError) as raised:
        read(source, "side", **keywords)
    return [(each.code, each.field, each.column) for each in raised.value.reasons]


def test_each_rule_asks_and_all_questions_come_at_once():
    table = {"Way": ["Sell"], "Salvage": [0.25], "Trader": ["AB"], "Empty": [None]}
    assert questions(table) == [
        ("missing", "spread_bp", ""),
        ("no_default", "side", "Way"),
        ("unknown_column", "recovery", "Salvage"),
    ]
    table = {"Side": ["Sell"], "Spread": [90], "Recovery": [0.4], "Recovery Override": [0.2], "Other": [0.2]}
    assert questions(table) == [("unknown_column", "recovery", "Recovery Override")]


def test_a_star_never_answers_the_first_rule():
    table = {"Spread": [90], "Salvage": [0.25]}
    assert questions(table, ignore="*") == [("no_default", "side", "Salvage")]
    assert read(table, "recovery", ignore=["Salvage"]) == [0.4]
    assert read(table | {"Side": ["S"]}, "recovery", ignore="*") == [0.4]


def test_a_saved_layout_answers_the_next_file(tmp_path):
    book, layout = tmp_path / "book.csv", tmp_path / "fund.toml"
    book.write_text("Way;Spread;Notional;DxS\nSell;1,6;1.000.123,5;0,3\n")
    answers = {"columns": {"side": "Way"}, "ignore": "*", "spread_unit": "percent"}
    assert read(book, "notional", save_layout=layout, **answers) == [1000123.5]
    assert (read(book, "side", layout=layout), read(book, "spread_bp", layout=layout)) == ([-1], [160])
    book.write_text("Way;Spread;DxS;New\nSell;1,6;0,3;0,3\n")
    assert questions(book, layout=layout) == [("unknown_column", "recovery", "New")]


def test_a_looser_alias_does_not_stand_in_for_a_column_that_cannot_be_read():
    table = {"Side": ["Buy"], "Spread": [90], "Recovery": [0.4], "Notional": ["5O0000"], "Size": [2_000_000]}
    assert questions(table) == [("ambiguous", "notional", "Notional")]
    assert read(table | {"Notional": [None]}, "notional") == [2_000_000]


def test_only_a_column_of_such_dates_is_explained_with_their_order():
    book = {"trade_date": ["06/24/2014"], "Term": ["5Y"], "coupon_bp": [100], "spread_bp": [160]}
    units = {row.column: row.unit for row in explain_table(book).rows}
    assert (units["trade_date"], units["Term"]) == ("mdy", "")
