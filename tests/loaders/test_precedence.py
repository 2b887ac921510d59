"""Where a row's terms come from, and the defaults that an unknown column is held to."""

import pytest

import isda_cds as cds
from tests.loaders.terms import MAIN, read_rows

BOOK = {"Side": ["Buy"] * 2, "Notional": [1e7] * 2, "Maturity": ["2031-06-20"] * 2, "Spread": [160] * 2}
NAMES = BOOK | {"Coupon": [100] * 2}


def term(name, table, **keywords):
    return [row.split()[MAIN.index(name)] for row in read_rows(table, **keywords)]


def asked(table, **keywords):
    with pytest.raises(cds.InputError) as raised:
        read_rows(table, **keywords)
    return raised.value.reasons


def test_the_row_then_the_user_then_the_standard_then_the_default():
    book = NAMES | {"Name": ["CDX.NA.HY", "Acme"]}
    assert term("recovery", book) == ["0.3", "0.4"]
    assert term("recovery", book, recovery=0.35) == ["0.35", "0.35"]
    assert term("recovery", book | {"Recovery": [0.1, None]}, recovery=0.35) == ["0.1", "0.35"]


def test_an_index_column_is_part_of_the_row():
    assert term("coupon_bp", BOOK | {"Index": ["CDX.NA.HY", None]}, coupon_bp=100) == ["500", "100"]


@pytest.mark.parametrize("label", ["ME", "JP", "LatAm", "CEEMEA", "EMEA", "Americas"])
def test_a_region_counts_only_by_the_full_name_of_a_convention(label):
    rows = read_rows(NAMES | {"Region": [label, "Latin America"]})
    assert rows == [read_rows(NAMES)[0], read_rows(NAMES, recovery=0.25)[1]]


@pytest.mark.parametrize(("field", "cells"), [("pay_accrued", ["Y", "N"]), ("fixed_recovery", [None, 0.2])])
def test_a_rare_term_under_a_meaningless_header_is_a_question(field, cells):
    (question,) = asked(NAMES | {"X1": cells}, recovery=0.4)
    assert (question.field, question.column) == (field, "X1")


@pytest.mark.parametrize("cells", [["Yes", "Yes"], ["USD 12", "USD 15"]])
def test_a_column_that_contradicts_no_default_is_none(cells):
    assert read_rows(NAMES | {"X1": cells}) == read_rows(NAMES)


def test_a_saved_layout_keeps_the_answer_about_a_title(tmp_path):
    book, layout = tmp_path / "book.csv", tmp_path / "fund.toml"
    book.write_text("Swaps and bonds\n\nSide,Notional,Tenor,Coupon,Spread\nBuy,1e7,5Y,100,160\n")
    (question,) = asked(book)
    assert question.field == "product"
    assert "--product" not in question  # there is no such flag
    rows = read_rows(book, ignore="*", save_layout=layout)
    assert read_rows(book, layout=layout) == rows


def test_our_recovery_is_read_again_beside_decimal_commas(tmp_path):
    book = tmp_path / "priced.tsv"
    header = "Side Notional Tenor Coupon Spread quoted_as recovery risky_annuity default_exposure status"
    row = "Buy 5.000.000,00 5Y 1,00% 35,5 spread_bp 0.25 4.5 1.5 ok"
    book.write_text(f"{header}\n{row}\n".replace(" ", "\t"))
    assert read_rows(book) == ["2026-05-07 USD 5Y 1 5000000 100 0.25 1 spread_bp 35.5"]


def test_a_later_date_beside_a_trade_date_may_be_the_valuation_date():
    book = NAMES | {"Trade Date": ["2026-03-02", "2026-04-01"], "Date": ["2026-05-07"] * 2}
    (question,) = asked(book)
    assert (question.field, question.column) == ("trade_date", "Date")
    assert term("trade_date", book, columns={"trade_date": "Date"}) == ["2026-05-07"] * 2


def test_long_and_short_fail_until_the_user_says_what_they_mean():
    book = NAMES | {"Side": ["L", "S"]}
    assert read_rows(book) == ["fails"] * 2
    assert term("side", book, long_means="credit") == ["-1", "1"]
    assert term("side", book, long_means="protection") == ["1", "-1"]


def test_a_maturity_that_an_early_series_can_have_needs_its_coupon_or_its_series():
    book, days = BOOK | {"Index": ["IG"] * 2, "Maturity": ["2019-06-20"] * 2}, [("2014-06-24", "USD")]
    assert read_rows(book, days) == ["fails"] * 2
    assert read_rows(book, days, coupon_bp=100) == read_rows(book, days, series=22) != ["fails"] * 2


def test_whole_amounts_under_a_header_in_millions_are_a_question():
    book = {"Notional (MM)" if header == "Notional" else header: cells for header, cells in NAMES.items()}
    assert [question.code for question in asked(book)] == ["unit"]
    assert read_rows(book, notional_unit="units") == read_rows(NAMES)
