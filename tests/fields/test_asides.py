"""What a table says outside a field's own column, and headers that turn a column's meaning round."""

import openpyxl
import polars as pl
import pytest

import isda_cds as cds
from tests.fields.conftest import BOUGHT
from tests.helpers import RATES, run

DAY = cds.read_rates(RATES).curve("2026-05-07", "USD")


@pytest.mark.parametrize(
    ("title", "amount"),
    [
        ("Notionals in USD millions", 5),
        ("Positions ($mm)", 5),
        ("All amounts in $000s", 5000),
        ("(000s)", 5000),
    ],
)
def test_a_title_may_give_the_notionals_unit(book, title, amount):
    assert book(title, "Name,Notional", f"A,{amount}", asked=title) == pytest.approx([0.5])


@pytest.mark.parametrize(
    "title", ["Risk in USD millions", "Sterling Capital LLP", "Reporting currency: EUR", "As of 07/05/2026"]
)
def test_other_titles_stop_nothing(book, title):
    assert book(title, "Name,Notional", "A,5000000") == pytest.approx([0.5])


@pytest.mark.parametrize("title", ["Blotter (MM desk)", "Printed (M. Smith)"])
def test_initials_in_a_title_are_no_unit(book, title):
    assert book(title, "Name,Notional", "A,500000") == pytest.approx([0.05])


def test_a_column_of_lists_is_passed_through():
    trades = {"maturity": ["5Y"], "coupon": [100], "spread": [160], "Type": [[1, 2]]}
    assert cds.price_book(pl.DataFrame(trades), DAY)["cash_amount"].to_list() == pytest.approx([BOUGHT])
    quotes = pl.DataFrame({"name": ["A"], "1Y": [50], "5Y": [160], "Long End": [[1, 2]]})
    assert cds.curve_table(quotes, DAY)["status"].to_list() == ["ok", "ok"]


@pytest.mark.parametrize(
    ("title", "advice"),
    [("Currency: EUR", "--currency EUR"), ("Positions as of 24 June 2014", "--trade-date 2014-06-24")],
)
def test_a_default_does_not_contradict_a_workbooks_title(tmp_path, title, advice):
    workbook = openpyxl.Workbook()
    for row in ([title], [], ["Maturity", "Coupon", "Spread"], ["5Y", 100, 160]):
        workbook.active.append(row)
    workbook.save(path := tmp_path / "book.xlsx")
    with pytest.raises(cds.InputError, match=f"If so, pass {advice};"):
        cds.price_book(path, DAY)
    priced = cds.price_book(path, DAY, currency="USD", trade_date="2026-05-07")
    assert priced["cash_amount"] == pytest.approx([BOUGHT])


def test_tiny_notionals_are_suspect():
    trades = {"maturity": ["5Y"] * 2, "coupon": [100] * 2, "spread": [160] * 2, "notional": [5, 25]}
    with pytest.warns(cds.InputWarning, match="no amount above 25"):
        cds.price_book(trades, DAY)
    with pytest.raises(cds.InputError, match="'Scale' may hold its unit"):
        cds.price_book(trades | {"Scale": ["MM", "K"]}, DAY)


@pytest.mark.parametrize(
    ("header", "bought", "sold"),
    [
        ("Is Sell", "0", "1"),
        ("is_short_protection", "FALSE", "TRUE"),
        ("Protection Bought", "Y", "N"),
        ("IsBuyer", "1", "0"),
        ("Field 7", "BYER", "SLLR"),
        ("Field 7", "Purchased", "Written"),
        ("Action", "Buy to open", "Sell to close"),
        ("Position", "1", "-1"),
        ("Sign", "+", "-"),
        ("Field 7", "+", "-"),
        ("K/V", "K", "V"),
        ("Pay/Rec", "P", "R"),
        ("Floating Leg", "Receive", "Pay"),
        ("Rolle", "Sicherungsnehmer", "Sicherungsgeber"),
    ],
)
def test_a_side_in_other_forms(book, header, bought, sold):
    assert book(f"Name,{header}", f"A,{bought}", f"B,{sold}", asked=header) == pytest.approx([1, -1])


@pytest.mark.parametrize(
    ("header", "cell", "advice"), [("Cpty B/S", "Sell", "the opposite"), ("Loss rate", "75%", "one minus")]
)
def test_a_column_of_opposites_is_not_offered_as_it_is(header, cell, advice):
    with pytest.raises(cds.InputError, match=f"If so, add a column .* {advice}"):
        cds.price_book({"maturity": ["5Y"], "coupon": [100], "spread": [160], header: [cell]}, DAY)


def test_what_is_left_of_a_notional(book):
    both = "Name,Notional,Current Notional"
    assert book(both, "A,5000000,4800000", asked="Current Notional") == pytest.approx([0.48])
    assert book(both, "A,5000000,-5000000") == pytest.approx([0.5])
    assert book(f"{both} (EUR)", "A,5000000,4600000") == pytest.approx([0.5])
    assert book("Factor,Current Notional", "0.96,4800000", asked="Current Notional") == pytest.approx([0.48])


def test_odd_notionals_are_told_from_identifiers(book):
    assert book("Name,Field 7", "A,4873210", "B,12345678.9", asked="Field 7") == pytest.approx(
        [0.487321, 1.23456789]
    )
    assert book("Name,Total Assets", "A,4873210", "B,12345678.9") == pytest.approx([1, 1])
    assert book("Name,Field 7", "A,4873210", "B,4873377") == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("header", "cells", "terms"),
    [
        ("Field 7", ["6M", "3M"], {"frequency": ["6M", "3M"]}),
        ("Field 7", ["Annual", "Monthly"], {"frequency": ["12M", "1M"]}),
        ("Field 7", ["S", "Q"], {"frequency": ["6M", "3M"]}),
        ("Zahlweise", ["halbjährlich", "jährlich"], {"frequency": ["6M", "12M"]}),
        ("Payments per Year", ["1", "12"], {"frequency": ["12M", "1M"]}),
        ("T+", ["1", "3"], {"settlement_days": [1, 3]}),
        ("Days to Settle", ["1", "3"], {"settlement_days": [1, 3]}),
    ],
)
def test_terms_under_headers_that_say_little(book, header, cells, terms):
    right = cds.quote(cds.Contract("5Y", 100, **terms), DAY, spread_bp=160).cash_amount / BOUGHT
    assert book(f"Name,{header}", *(f"A,{cell}" for cell in cells), asked=header) == pytest.approx(right)


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Day Count", "49"),
        ("Frequency", "Daily"),
        ("Périodicité", "Trimestriel"),
        ("Calendar", "US"),
        *(
            ("Stub", "Full First Coupon"),
            ("Stub", "N"),
            ("Calendar", "Q2 2026"),
            ("Business Day", "Y"),
            ("Freq", "Quarterly (IMM)"),
            ("Day Count", "Act/360 (inc)"),
            ("Fixed Recovery", "FALSE"),
            ("Recovery Lock", "No"),
            ("Eff Dt", "08/05/2026"),
            ("Libor", "6M"),
            ("Holding Period", "6M"),
            ("Field 7", "6M"),
            ("Roll", "20"),
            ("GL Code", "100000"),
            ("Book Ccy", "USD"),
            ("Coupon Months", "Mar/Jun/Sep/Dec"),
            ("Coupon Months", "3/6/9/12"),
            ("Field 7", "840"),
        ),
        *(
            ("Issue Size", "500000000"),
            ("Startdatum", "2026-05-08"),
            ("Detach", "100%"),
            ("Type", "Untranched"),
        ),
    ],
)
def test_columns_that_change_nothing(book, header, cell):
    assert book(f"Name,Side,{header}", f"A,Buy,{cell}") == pytest.approx([1])


@pytest.mark.parametrize(
    ("header", "cell", "status"),
    [
        ("Date d'effet", "2027-06-20", "well after the trade date"),
        ("Eff Dt", "2027-06-20", "well after the trade date"),
        ("Detachment (%)", "7", "a tranche"),
        ("Product", "CDS Index Option", "an option"),
    ],
)
def test_a_row_that_is_no_spot_cds_fails(book, header, cell, status):
    plain, other = book(f"Name,Side,{header}", "A,Buy,", f"B,Buy,{cell}")
    assert (plain, status in other) == (pytest.approx(1), True)


@pytest.mark.parametrize(
    ("names", "amounts", "skipped"),
    [
        (["A", "B", "Net"], [5, 3, 8], [2]),
        (["A", "B", "Portfolio"], [5, 3, 8], [2]),
        (["Total", "A", "B"], [8, 5, 3], [0]),
        (["A", "B", "ALL"], [5, 5, 10], []),
        (["Total", "A", "B"], [5, 5, 3], []),
    ],
)
def test_totals_by_other_names_and_on_top(book, names, amounts, skipped):
    rows = book("Name,Notional", *(f"{name},{amount}MM" for name, amount in zip(names, amounts, strict=True)))
    assert [at for at, row in enumerate(rows) if str(row).startswith("skipped")] == skipped


def test_an_index_among_names_is_held_to_the_defaults():
    trades = {"name": ["Acme", "iTraxx Europe S45"], "maturity": ["2031-06-20"] * 2, "coupon": [100] * 2}
    trades["spread"] = [160] * 2
    with pytest.raises(cds.InputError, match="that of 'iTraxx Europe S45' is EUR"):
        cds.price_book(trades, DAY)
    assumed = cds.price_book(trades | {"name": ["Acme", "CDX.NA.HY.46"]}, DAY)
    given = cds.price_book(trades | {"name": ["Acme", "Beta"], "recovery": [0.4, 0.3]}, DAY)
    assert list(assumed["cash_amount"]) == list(given["cash_amount"])


@pytest.mark.parametrize(
    ("header", "cell", "asked"),
    [
        ("Long End", 200, "may hold the quotes of a tenor"),
        ("2036-06-20", 200, "may hold the quotes of a tenor"),
        ("Contributors", 7, ""),
        ("Fair Value", 170, ""),
        ("Quote Type", "Upfront", "has 'upfront'"),
        ("Quote Type", "Spread", ""),
        ("Unit", "%", "has '%'"),
    ],
)
def test_beside_the_tenors_of_a_curve(header, cell, asked):
    reading = cds.explain_table({"name": ["A"], "1Y": [50], "5Y": [160], header: [cell]}, DAY, kind="curve")
    assert [asked in question for question in reading.questions] == [True] * bool(asked)


def test_a_likely_start_is_not_priced_on(book):
    plain, bespoke = book("Freq,Valid From", "3M,2026-05-01", "6M,2026-05-01")
    assert (plain, "may be the start" in bespoke) == (pytest.approx(1), True)


def test_a_rounded_copy_of_the_notional_is_no_rival(book):
    assert book("Notional ($m),Notional", "5,4800000") == pytest.approx([0.48])


def test_naming_a_column_of_upfronts_does_not_make_them_spreads():
    quotes = {"name": ["A"], "coupon": [500], "5Y Upfront": [25]}
    (question,) = cds.explain_table(quotes, DAY, kind="curve", columns={"5Y": "5Y Upfront"}).questions
    assert "--quoted-as" in question


def test_an_index_is_not_its_own_member(capsys, table):
    path = table("name,5Y", "A,50", "B,200", "CDX.NA.IG.46,120")
    status, _, err = run(capsys, "index", path, "--index", "IG", "--trade-date", "2026-05-07")
    assert (status, "it is an index, not a member" in err) == (2, True)


@pytest.mark.parametrize(
    "lines",
    [
        ["EUR ESTR curve", "tenor,rate", "1Y,0.02", "5Y,0.023"],
        ["tenor,Rate EUR", "1Y,0.02", "5Y,0.023"],
        ["Devise,tenor,rate", "EUR,1Y,0.02", "EUR,5Y,0.023"],
    ],
)
def test_rates_keep_the_currency_that_they_state(table, lines):
    assert list(cds.read_rates(table(*lines), trade_date="2026-05-07").currencies) == ["EUR"]
    with pytest.raises(cds.InputError, match="may hold EUR rates, not USD"):
        cds.read_rates(table(*lines), trade_date="2026-05-07", currency="USD")


@pytest.mark.parametrize("heading", ["Zero Rate (%)", "Discount Factor"])
def test_a_curves_results_are_not_its_quotes(table, heading):
    with pytest.raises(cds.InputError, match="par swap rates"):
        cds.read_rates(
            table(f"Tenor,{heading}", "1Y,0.96", "5Y,0.83"), trade_date="2026-05-07", currency="USD"
        )


def test_a_lone_minus_is_an_empty_side(book):
    sold, empty = book("Name,Side", "A,Sell", "B,-")
    assert (sold, "has no side" in empty) == (pytest.approx(-1), True)


@pytest.mark.parametrize(
    ("title", "asked"), [("CDS: protection sold", "--side sell"), ("Protection bought", None)]
)
def test_a_title_may_give_the_side(book, title, asked):
    assert book(title, "Name,Notional", "A,5000000", asked=asked) == pytest.approx([-0.5 if asked else 0.5])


def test_a_title_may_give_the_recovery(book):
    right = cds.quote(cds.Contract("5Y", 100), DAY, spread_bp=160, recovery=0.25).cash_amount / BOUGHT
    assert book("Recovery: 25%", "Name,Side", "A,Buy", asked="--recovery 0.25") == pytest.approx([right])


@pytest.mark.parametrize(
    ("first", "second", "field"),
    [("Protection bought", "Protection sold", "side"), ("USD", "EUR", "currency")],
)
def test_headings_between_the_rows_are_not_passed_over(table, first, second, field):
    trade = "A,5Y,100,160"
    path = table("Name,Maturity,Coupon,Spread", f"{first},,,", trade, f"{second},,,", trade)
    with pytest.raises(cds.InputError, match=f"may give the {field}. If so, add a column {field}"):
        cds.price_book(path, DAY)


def test_currencies_by_their_numbers():
    trades = {"maturity": ["5Y"] * 2, "coupon": [100] * 2, "spread": [160] * 2}
    priced = cds.price_book(trades | {"Ccy": [840, 978]}, DAY)
    assert (priced["cash_amount"][0], "EUR" in priced["status"][1]) == (pytest.approx(BOUGHT), True)
    for header, cells in (("Field 7", [840, 978]), ("Book Ccy", ["USD", "EUR"])):
        with pytest.raises(cds.InputError, match="may be the currency"):
            cds.price_book(trades | {header: cells}, DAY)


@pytest.mark.parametrize(
    ("header", "cells"), [("Active", ["Y", "Y", "N"]), ("Status", ["Live", "Live", "Defaulted"])]
)
def test_members_that_are_no_longer_active(capsys, table, header, cells):
    def index(header, cells, *flags):
        rows = (
            f"{name},{spread},{cell}" for name, spread, cell in zip("ABC", (50, 90, 900), cells, strict=True)
        )
        path = table(f"name,5Y,{header}", *rows)
        return run(capsys, "index", path, "--index", "IG", "--trade-date", "2026-05-07", *flags)[:2]

    assert index(header, cells)[0] == 2
    assert index(header, cells, "--column", f"defaulted={header}") == index("defaulted", "001")


def test_a_header_may_say_that_a_frequency_is_in_months(book):
    right = (
        cds.quote(cds.Contract("5Y", 100, frequency=["12M", "1M"]), DAY, spread_bp=160).cash_amount / BOUGHT
    )
    for header in ("Frequency (months)", "Coupon Period (M)", "Coupon Months"):
        assert book(f"Name,{header}", "A,12", "B,1") == pytest.approx(right)
