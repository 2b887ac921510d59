"""Books as people save them, priced through price_book and checked against Bloomberg's figures."""

import functools
import gzip
import io
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from isda_cds import _limits as limits, price_book
from isda_cds.conventions.fields import Field
from isda_cds.errors import InputError
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import open_book
from isda_cds.loaders.rates import read_rates
from isda_cds.tables import delimited
from tests.helpers import ALCOA, CASH, CLEAN, ELECTROLUX, HEADER, RATES, write, zipped
from tests.reference import DATA, OUTSIDE, assert_as_printed, needs_outside, read_rows

HISTORY = read_rates(RATES)


@pytest.fixture
def price(tmp_path):
    return lambda content, **options: price_book(write(tmp_path, content), HISTORY, **options)


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet.rows for cell in row if cell.value in (0.01, 0.4)):
            cell.number_format = "0.00%"
    book.save(buffer)
    return buffer.getvalue()


DESK = "Name,Trade Date,Ccy,Maturity Date,Buy/Sell,Notional,Coupon (bp),Recovery Rate,Quoted Spread"
SAVED = {
    "clean": CLEAN,
    "UTF-8 with a mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.replace("Alcoa", "Soci\xe9t\xe9").encode("cp1252"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "gzipped": gzip.compress(CLEAN.encode()),
    "zipped": zipped({"book.csv": CLEAN}),
    "titles": f'sep=,\nPositions, "as of\nDate,2014-06-24\n\n{CLEAN}',
    "a header over two lines": CLEAN.replace("coupon_bp", '"Coupon\n(bp)"'),
    "stray spaces and case": CLEAN.replace(",", " , ").swapcase(),
    "spaces before quotes": CLEAN.replace(",10000000", ', "10,000,000"'),
    "trailing commas": CLEAN.replace("0\n", "0,,\n"),
    "the desk's words": f"{DESK}\nAlcoa,24-Jun-14,usd,5y,B,10MM,100bp,40%,160 bps\n"
    "E,41751,eur,20190620,S,1e7,1%,.4,0.99%",
    "European": f"{DESK.replace(',', ';')}\nA;24.06.2014;USD;20.09.2019;B;10.000.000,00;100;0,4;160,000\n"
    "E;22.04.2014;EUR;20.06.2019;S;10.000.000,00;100;0,4;99,000\n",
    "American": f'{DESK}\nA,6/24/2014,USD,9/20/19,B,"$10,000,000",100,0.4,160\n'
    "E,4/22/2014,EUR,6/20/19,S,1E+07,100,0.4,99",
    "units in the header": CLEAN.replace(
        "notional,coupon_bp,recovery", "Notional (MM),Coupon (%),Recovery %"
    ).replace("10000000,100,0.4", "10,1,40"),
    "a workbook": workbook(
        [["Read me"]],
        [
            ["Positions"],
            [],
            [None, *DESK.replace(" (bp)", "").split(",")],
            [None, "A", datetime(2014, 6, 24), "USD", "5Y", "Buy", 1e7, 0.01, 0.4, 160],
            [],
            [None, "E", 41751, "EUR", date(2019, 6, 20), "Sell", "10MM", 100, 0.4, "99", "a remark"],
        ],
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_book_as_people_save_it_gives_the_clean_result(price, name):
    priced = price(SAVED[name])
    assert list(priced["status"]) == ["ok", "ok"]
    assert priced["cash_amount"] == pytest.approx(CASH, abs=0.5)
    assert list(priced["cash_amount"]) == list(price(CLEAN)["cash_amount"])


@functools.cache
def priced_screens():
    return price_book(DATA / "screens.csv", HISTORY)


def screen_figures():
    for position, row in enumerate(read_rows("screens.csv")):
        for name in ("points_upfront", "price", "principal", "cash_amount", "spread_dv01", "ir_dv01"):
            if row[name]:
                yield pytest.param(position, row, name, id=f"{position}-{name}")


@pytest.mark.parametrize(("position", "row", "name"), list(screen_figures()))
def test_each_screen_is_priced_from_its_own_kind_of_quote(position, row, name):
    priced = priced_screens()
    assert (priced["computed_quoted_as"][position], priced[name][position]) == (row["quoted_as"], row[name])
    assert_as_printed(priced[f"computed_{name}"][position], row, name)


def test_the_last_date_of_a_long_file_settles_the_first(price, monkeypatch):
    monkeypatch.setattr(delimited, "_PIECE_BYTES", 6 * 100)
    rows = f"{HEADER}\n" + "IG,05/07/2026,USD,5Y,buy,1e8,100,0.4,53.6264\n" * 200
    with pytest.raises(InputError, match=r"'trade_date' has '05/07/2026'.*--date-order"):
        price(rows)
    for priced in (price(rows + ALCOA.replace("2014-06-24", "6/24/2014")), price(rows, date_order="mdy")):
        assert priced["cash_amount"][:200] == pytest.approx([-2_273_847] * 200, abs=0.5)
    with pytest.raises(InputError, match="both orders"):
        price(rows + ALCOA.replace("2014-06-24", "6/24/2014").replace("2019-09-20", "20/9/2019"))


OPEN = [
    ({",100,": ",0.01,"}, "'coupon_bp'.*--coupon-unit", {"coupon_unit": "fraction"}),
    ({",100,": ",1,"}, "'coupon_bp'.*--coupon-unit", {"coupon_unit": "percent"}),
    ({",100,": ",0.01,", "coupon_bp": "Coupon %"}, "--coupon-unit", {"coupon_unit": "fraction"}),
    ({"160": "0.016", ",99": ",9.9e-3"}, "--spread-unit", {"spread_unit": "fraction"}),
    ({"160": "1.6", ",99": ",.99", "spread_bp": "Spread"}, "--spread-unit", {"spread_unit": "percent"}),
    ({"recovery": "Recovery (%)"}, "--recovery-unit", {"recovery_unit": "fraction"}),
    ({",": ";", "0.4": "40%", "160": "160,000"}, "'160,000'.*--decimal", {"decimal": ","}),
    (
        {"name": "Spread (bp)", "Alcoa": "170", "Electrolux": "99"},
        "could both be the spread_bp",
        {"columns": {"spread_bp": "spread_bp"}},
    ),
    (
        {"notional": "Orig Notional", "10000000": "10"},
        "may not be the notional in units.*--notional-unit",
        {"columns": {"notional": "orig notional"}, "notional_unit": "millions"},
    ),
    ({"coupon_bp": "x"}, "no coupon_bp column.*--coupon-bp", {"coupon_bp": 100}),
    ({"Alcoa": "\u6771\u4eac\u3000"}, "--encoding", {"encoding": "cp932"}),
]


@pytest.mark.parametrize(("changes", "message", "options"), OPEN)
def test_what_is_open_is_named_with_the_flag_that_settles_it(price, changes, message, options):
    text = CLEAN
    for old, new in changes.items():
        text = text.replace(old, new)
    content = text.encode("cp932")
    with pytest.raises(InputError, match=message):
        price(content)
    assert price(content, **options)["cash_amount"] == pytest.approx(CASH, abs=0.5)


def test_a_tiny_spread_among_others_is_priced_with_a_warning(price):
    with pytest.warns(UserWarning, match="as small as 0.016"):
        assert set(price(CLEAN + ALCOA.replace("160", "0.016"))["status"]) == {"ok"}


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (",160", ",wide", "column 'spread_bp' is 'wide'"),
        (",160", ",", "no quote"),
        (",160", ",-5", "spread_bp"),
        (",160", ',"1,5"', "decimal mark"),
        (",100,", ",5,", "--coupon-unit"),
        (",0.4,", ",40,", "--recovery-unit"),
        (",0.4,", ",,", "no recovery"),
        ("10000000", "", "no notional"),
        ("10000000", "10,000,000", "Left over: 0.4 | 160"),
        ("buy", "long", "--long-means"),
        ("2019-09-20", "2013-09-20", "maturity"),
        ("2019-09-20", "9999-12-20", "maturity"),
        ("2014-06-24", "2014-06-25", "2014-06-24"),
        ("USD", "XXX", "XXX"),
    ],
)
def test_a_bad_row_keeps_its_place_and_the_rest_are_priced(price, old, new, reason):
    priced = price(f"{HEADER}\n{ALCOA}\n{ALCOA.replace(old, new)}\n{ELECTROLUX}\n")
    assert reason in priced["status"][1]
    assert np.isnan(priced["cash_amount"][1])
    assert np.isnan(priced["spread_dv01"][1])
    assert priced["cash_amount"][::2] == pytest.approx(CASH, abs=0.5)


def test_arguments_fill_missing_columns_and_empty_cells(price):
    terms = {
        "trade_date": "2014-06-24",
        "currency": "USD",
        "maturity": "5Y",
        "coupon_bp": 100,
        "side": "sell",
    }
    priced = price("spread,side\n160,buy\n160,\n", **terms)
    assert priced["cash_amount"] == pytest.approx([286_069, -286_069], abs=0.5)


def test_an_earlier_curve_is_a_choice_and_is_shown(price):
    priced = price(CLEAN.replace("2014-06-24", "2014-06-25"), max_age_days=1)
    assert priced["rates_date"].tolist() == [date(2014, 6, 24), date(2014, 4, 22)]


def test_an_index_supplies_what_its_row_leaves_empty(price):
    priced = price(
        "index,series,tenor,trade_date,notional,recovery,spread_bp,price\n"
        "CDX IG,46,5Y,2026-05-07,100MM,,53.6264,\n"
        "HY,,5Y,2026-05-07,5MM,,,107.345\n"
        "HY,45,5Y,2026-05-07,5MM,20%,,100\n"
        "CDX.NA.XX,46,5Y,2026-05-07,5MM,,,100\n"
        "HY,47,5Y,2026-05-07,5MM,,,100\n"
    )
    assert priced["cash_amount"][:2] == pytest.approx([-2_273_847, -401_277.78], abs=0.5)
    assert priced["maturity"][:3].tolist() == [date(2031, 6, 20), date(2031, 6, 20), date(2030, 12, 20)]
    assert priced["default_exposure"][1:3] == pytest.approx([0.7 * 5e6 + 367_250, 0.8 * 5e6])
    assert "not known" in priced["status"][3]
    assert "did not exist" in priced["status"][4]


def test_further_figures_come_with_their_printed_decimals(tmp_path):
    path = write(tmp_path, f'{HEADER},Cash Amt\n{ALCOA},"286,069"\n{ALCOA},0.29MM\n{ALCOA},\n')
    with open_book(path, ReadOptions(), figures={"cash_amount": Field("amount", "cash amt")}) as book:
        ((block, _),) = book
        values = book.mapping.numbers(block, "cash_amount")
        np.testing.assert_array_equal(values, [286_069, 290_000, np.nan])
        np.testing.assert_array_equal(book.mapping.places(block, "cash_amount"), [0, -4, np.nan])


def sheet_with(old, new):
    with zipfile.ZipFile(io.BytesIO(workbook([HEADER.split(","), ALCOA.split(",")]))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    name = "xl/worksheets/sheet2.xml"
    return zipped(parts | {name: parts[name].replace(old, new)})


REFUSED = {
    "is empty": "",
    "no header row": ALCOA,
    "is not UTF-8": b"\x89PNG" + bytes(range(256)),
    "an .xls workbook": b"\xd0\xcf\x11\xe0" + bytes(100),
    "quotation mark is not closed": CLEAN.replace("Alcoa", '"Alcoa'),
    "4,000,000 bytes in a line": CLEAN + "," * (2 * limits.MAX_LINE_BYTES),
    "cell is over the limit": CLEAN + "x" * 131_073,
    "a file of its size unpacks to": gzip.compress(CLEAN.encode()) + gzip.compress(b"\n" * limits.MIB) * 200,
    "save the table alone": zipped({"a.csv": CLEAN, "b.csv": CLEAN}),
    "DOCTYPE": sheet_with(b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet'),
    "not a readable .xlsx": sheet_with(b"</sheetData>", b""),
    "bytes in a row": sheet_with(b"</row>", b" " * (17 * limits.MIB) + b"</row>"),
    "1,048,576 rows": sheet_with(b'<row r="2"', b'<row r="2000000000"'),
}


@pytest.mark.parametrize("message", REFUSED)
def test_unusable_files_are_refused_with_the_cause(price, message):
    with pytest.raises(InputError, match=message):
        price(REFUSED[message])


@needs_outside
def test_isda_grid_layout():
    priced = price_book(OUTSIDE / "grids" / "JPY_20090910.csv.gz", OUTSIDE / "rates_xml")
    assert np.abs(priced["cash_amount"] - priced["Upfront"].astype(float)).max() < 1e-9 * 1e9


@needs_outside
def test_rfr_grid_excerpts():
    grid = pd.read_csv(OUTSIDE / "grids" / "rfr_excerpts.csv")
    priced = price_book(grid, HISTORY, ignore="*", side="buy", notional=1)
    assert (priced["points_upfront"] / 100 - priced["clean_upfront"]).abs().max(skipna=False) < 1e-9


@pytest.mark.parametrize(
    "text",
    [
        'Spread,Notional\n160,"500,000"\n160,"2,5MM"\n',
        'Spread,Notional\n"1,250",5MM\n"160,5",5MM\n',
        "Spread;Notional\n160;500.000\n160;2.5MM\n",
    ],
)
def test_one_stray_cell_does_not_turn_thousands_into_decimals(tmp_path, text):
    with pytest.raises(InputError, match="--decimal"):
        price_book(
            write(tmp_path, text),
            HISTORY,
            trade_date="2014-06-24",
            currency="USD",
            maturity="5Y",
            coupon_bp=100,
        )


def test_what_a_header_says_is_not_overlooked(tmp_path):
    header = "Date,Maturity,Coupon (%),Spread,Notional (EUR MM),Effective Date\n"
    rows = "".join(
        f"2014-04-22,2019-06-20,{coupon},99,10,{effective}\n"
        for coupon, effective in ((1, "2014-04-23"), (100, "2014-04-23"), (1, "2016-03-20"))
    )
    path = write(tmp_path, header + rows)
    priced = price_book(path, HISTORY)
    assert round(priced["cash_amount"][0]) == -14_368
    assert "another unit than percent" in priced["status"][1]
    assert "start=Effective Date" in priced["status"][2]
    assert price_book(path, HISTORY, columns={"start": "Effective Date"})["accrued"][2] == 0
    with pytest.raises(InputError, match="is in EUR, but --currency is USD"):
        price_book(path, HISTORY, currency="USD")


def test_a_missing_currency_is_the_only_one_that_the_day_has(tmp_path):
    path = write(tmp_path, "maturity,coupon_bp,spread_bp\n5Y,100,160\n")
    assert round(price_book(path, HISTORY, trade_date="2014-06-24")["cash_amount"][0]) == CASH[0]
    with pytest.raises(InputError, match="--currency"):
        price_book(path, HISTORY, trade_date="2014-04-22")
