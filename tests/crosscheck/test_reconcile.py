"""A book against a statement."""

import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import isda_cds as cds
from benchmarks import reconcile as planted
from tests.helpers import EXAMPLES, run, write

RATES = cds.RateCurve.flat("2026-05-07", 0.04)
BOOK = pd.DataFrame(
    {
        "trade_id": ["007", "8", "A9", "10", "11"],
        "side": ["buy", "sell", "buy", "sell", "buy"],
        "notional": [10e6, 5e6, 8e6, 12e6, 3e6],
        "coupon_bp": [100, 100, 500, 100, 100],
        "maturity": ["2031-06-20", "2029-12-20", "2030-06-20", "2028-06-20", "2033-06-20"],
        "spread_bp": [160, 45, 620, 210, 75],
    }
)


def quoted(book=BOOK, **changes):
    book = book.assign(**changes)
    terms = {
        name: book[name].to_numpy() for name in book if name not in ("trade_id", "spread_bp", "recovery")
    }
    recovery = book.get("recovery", 0.4)
    return cds.quote(
        cds.Contract(**terms), RATES, spread_bp=book["spread_bp"].to_numpy(), recovery=np.array(recovery)
    )


OURS = quoted()
STATEMENT = BOOK[["trade_id"]].assign(market_value=OURS.market_value.round(2))


def reconciled(statement, book=BOOK, **keywords):
    """Return the result by ID, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = cds.reconcile(book, statement, RATES, **keywords)
    return result.set_index("trade_id"), [str(each.message) for each in caught]


def causes(statement, book=BOOK, **keywords):
    result, _ = reconciled(statement, book, **keywords)
    return result["cause"][result["cause"] != "match"].to_dict()


def changed(row, value, **terms):
    statement = STATEMENT.assign(**terms)
    statement.loc[row, "market_value"] = round(value, 2)
    return statement


def test_a_mark_gives_the_spread_that_they_used():
    result, said = reconciled(changed(0, quoted(spread_bp=171.3).market_value[0]))
    assert list(result["cause"]) == ["mark"] + ["match"] * 4 and not said
    assert result.loc["007", "implied_spread_bp"] == pytest.approx(171.3, abs=1e-5)
    assert "160.000 bp" in result.loc["007", "detail"]


@pytest.mark.parametrize(
    ("gap", "tolerance", "cause"), [(0.9, 1, "match"), (1.1, 1, "mark"), (200, "0.1%", "match")]
)
def test_the_tolerance(gap, tolerance, cause):
    result, _ = reconciled(changed(0, OURS.market_value[0] + gap), tolerance=tolerance)
    assert result.loc["007", "cause"] == cause


def test_a_value_that_no_spread_gives():
    assert causes(changed(0, 9_123_456.78)) == {"007": "unexplained"}


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize("figure", ["market_value", "clean_value", "cash_amount", "principal"])
def test_what_the_whole_statement_does_is_said_once_and_taken_out(sign, unit, figure):
    theirs = quoted(spread_bp=BOOK["spread_bp"] + [0, 0, 0, 3.7, 0])
    clean = theirs.principal * theirs.market_value / theirs.cash_amount
    values = clean if figure == "clean_value" else getattr(theirs, figure)
    result, said = reconciled(STATEMENT.assign(market_value=sign * values.round(2) / unit))
    assert list(result["cause"]) == ["mark"] + ["match"] * 4 and set(result["figure"]) == {figure}
    assert result.loc["10", "implied_spread_bp"] == pytest.approx(213.7, abs=1e-4)
    assert len(said) == (sign < 0) + (unit > 1) + (figure != "market_value")


def test_their_sign_and_clean_values_are_found_though_every_mark_differs():
    spreads = BOOK["spread_bp"] + [0.21, -0.33, 0.47, 0.13, -0.17]
    theirs = quoted(spread_bp=spreads)
    clean = theirs.principal * theirs.market_value / theirs.cash_amount
    result, said = reconciled(STATEMENT.assign(market_value=-clean.round(2)))
    assert set(result["cause"]) == {"mark"} and len(said) == 2
    assert list(result["implied_spread_bp"][BOOK["trade_id"]]) == pytest.approx(list(spreads), abs=1e-4)


def test_a_few_chance_matches_in_a_long_statement_are_no_convention():
    book = pd.concat([BOOK] * 20, ignore_index=True).assign(trade_id=range(100))
    values = quoted(book, spread_bp=book["spread_bp"] + 7.3).market_value.copy()
    values[:2] = OURS.principal[:2]
    result, said = reconciled(book[["trade_id"]].assign(market_value=values.round(2)), book)
    assert not said and set(result["figure"]) == {"market_value"}


def test_a_mistake_in_a_few_rows_is_theirs_alone():
    values = STATEMENT["market_value"] * [-1, -1, 1, 1, 1]
    assert causes(STATEMENT.assign(market_value=values)) == {"007": "side", "8": "side"}


@pytest.mark.parametrize(
    ("term", "value"),
    [("notional", 11e6), ("side", "sell"), ("coupon_bp", 500), ("maturity", "2031-12-20"), ("recovery", 0.3)],
)
def test_a_restated_term_is_named_and_priced(term, value):
    column = [value, *BOOK.get(term, [0.4] * 5)[1:]]
    theirs = quoted(**{term: column}).market_value[0]
    for error, words in ((0, "terms give their value"), (500, "do not give")):
        result, _ = reconciled(changed(0, theirs + error, **{term: column}))
        assert list(result["cause"]) == ["terms"] + ["match"] * 4
        assert (
            term.removesuffix("_bp") in result.loc["007", "detail"] and words in result.loc["007", "detail"]
        )


def test_a_term_that_differs_is_a_break_though_the_values_agree():
    assert causes(STATEMENT.assign(currency=["USD"] * 4 + ["EUR"])) == {"11": "terms"}
    assert causes(STATEMENT.assign(pay_accrued=["no"] + ["yes"] * 4)) == {"007": "terms"}


def test_the_other_partys_sides_and_signed_notionals_are_no_breaks():
    sides = BOOK["side"].map({"buy": "sell", "sell": "buy"})
    notionals = BOOK["notional"] * np.where(sides == "buy", 1, -1)
    assert (
        causes(STATEMENT.assign(side=sides, notional=notionals, market_value=-STATEMENT["market_value"]))
        == {}
    )


@pytest.mark.parametrize("stated", [{"notional": 1}, {"notional": 0.98}, {"current_notional": 0.98}])
def test_a_notional_may_be_before_or_after_the_factor(stated):
    terms = {name: BOOK["notional"] * share for name, share in stated.items()}
    statement = STATEMENT.assign(market_value=OURS.market_value * 0.98, **terms)
    assert causes(statement, BOOK.assign(factor=0.98)) == {}


@pytest.mark.parametrize("ids", [["7", "8.0", "a9", " 10 ", "0011"], [7, 8.0, "A9", 10, 11]])
def test_ids_that_are_typed_differently(ids):
    result, said = reconciled(STATEMENT.assign(trade_id=ids))
    assert set(result["cause"]) == {"match"} and len(said) == 1


def test_ids_that_differ_only_in_zeros_stay_apart_where_the_book_has_both():
    book = BOOK.assign(trade_id=["007", "7", "A9", "10", "11"])
    assert causes(STATEMENT.assign(trade_id=book["trade_id"]), book) == {}
    found = causes(STATEMENT.assign(trade_id=["007", "07", "A9", "10", "11"]), book)
    assert found == {"7": "only_ours", "07": "only_theirs"}


def test_no_row_of_either_table_is_dropped():
    book = BOOK.assign(trade_id=["007", "8", "8", None, "11"])
    statement = pd.DataFrame(
        {"trade_id": ["007", "7", "8", None, "X"], "market_value": [1.0, 20, 300, 4000, 50_000]}
    )
    result, _ = reconciled(statement, book)
    assert sorted(result["cause"]) == ["duplicate"] * 2 + ["only_ours"] * 2 + ["only_theirs"] * 2
    assert result["theirs"].sum() == 54_321 and result["ours"].sum() == pytest.approx(OURS.market_value.sum())
    assert result["difference"].sum() == pytest.approx(54_321 - OURS.market_value.sum())
    assert result["difference"].abs().is_monotonic_decreasing


def test_totals_and_ended_trades_are_no_breaks_unless_they_still_have_a_value():
    book = BOOK.assign(status=["live", "terminated", "terminated", "live", "live"])
    statement = changed(1, 0)
    statement.loc[5] = "Total", statement["market_value"].sum()
    assert causes(statement, book) == {"A9": "only_theirs", "8": "skipped", "Total": "skipped"}


@pytest.mark.parametrize("cell", ["", "tbc", f"EUR {OURS.market_value[0]:.2f}"])
def test_a_value_that_cannot_be_compared_is_no_match(cell):
    values = [cell, *STATEMENT["market_value"][1:].astype(str)]
    assert causes(STATEMENT.assign(market_value=values)) == {"007": "unchecked"}


def test_the_questions_of_both_tables_come_together():
    with pytest.raises(cds.InputError) as raised:
        cds.reconcile(BOOK.assign(RRx=0.25), STATEMENT.rename(columns={"market_value": "Wert"}), RATES)
    assert "RRx" in str(raised.value) and "statement.market_value=" in str(raised.value)


def test_other_headers_and_a_layout(tmp_path):
    book, layout = BOOK.rename(columns={"trade_id": "Key 1"}), tmp_path / "layout.toml"
    statement = STATEMENT.set_axis(["Key 1", "Wert"], axis=1)
    assert (
        causes(statement, book, on="Key 1", columns={"statement.market_value": "Wert"}, save_layout=layout)
        == {}
    )
    assert causes(statement, book, on="Key 1", layout=layout) == {}
    with pytest.raises(cds.InputError, match="to join on"):
        cds.reconcile(BOOK.drop(columns="trade_id"), STATEMENT, RATES)


def test_a_statement_of_another_day_is_pointed_out():
    _, (said,) = reconciled(STATEMENT.assign(**{"As Of": "2026-05-06", "Trade Date": "2025-01-07"}))
    assert "2026-05-06" in said and "2026-05-07" in said


def test_empty_tables():
    assert set(causes(STATEMENT[:0]).values()) == {"only_ours"}
    assert set(causes(STATEMENT, BOOK[:0]).values()) == {"only_theirs"}
    assert causes(STATEMENT[:0], BOOK[:0]) == {}


def test_the_result_is_of_the_books_kind():
    assert isinstance(cds.reconcile(pl.DataFrame(BOOK.to_dict("list")), STATEMENT, RATES), pl.DataFrame)


def test_planted_mistakes_are_found_on_curves():
    pairs = planted.found(1500, 0.4, [*planted.MISTAKES, "terms", "mark"], seed=4)
    assert {truth for truth, cause in pairs if truth == cause} == {
        *planted.MISTAKES,
        "terms",
        "mark",
        "match",
    }
    assert sum(count for (truth, cause), count in pairs.items() if truth != cause) <= 6


FUND = EXAMPLES / "fund"
MARKET = [
    *("--curves", FUND / "names.csv", "--curves", FUND / "indices.csv"),
    *("--rates", FUND / "rates.csv", "--members", FUND / "members.csv"),
]


@pytest.mark.parametrize(
    ("book", "market"),
    [
        (EXAMPLES / "book.csv", []),
        (FUND / "book.csv", [*MARKET, "--trade-date", "2026-05-07"]),
        (EXAMPLES / "positions.csv", ["--curves", EXAMPLES / "spreads.csv"]),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_our_own_output_matches_in_every_row(capsys, tmp_path, book, market, suffix):
    table = pd.read_csv(book, dtype=str)
    table.assign(trade_id=table.index + 1, market_value=1).to_csv(book := tmp_path / "book.csv", index=False)
    run(capsys, "book", book, *market, "-o", tmp_path / f"priced.{suffix}")
    status, out, err = run(capsys, "reconcile", book, tmp_path / f"priced.{suffix}", *market)
    assert status == 0, err
    assert list(pd.read_csv(io.StringIO(out))["cause"]) == ["match"] * len(table)


def test_the_page_and_the_workbook_keep_text_as_text(capsys, tmp_path):
    book = write(tmp_path, BOOK.assign(trade_date="2026-05-07", currency="USD").to_csv(index=False))
    (theirs := tmp_path / "theirs.csv").write_text("Trade ID,MTM\n<script>x</script>,1200.50\n=1+1,-200.25\n")
    status, _, err = run(
        capsys, "reconcile", book, theirs, "--html", tmp_path / "a.html", "-o", tmp_path / "a.xlsx"
    )
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert status == 1 and "0 of 7 trades match" in err
    assert "<script>" not in page and str(tmp_path) not in page and "1,000.25" in page and "1,400.75" in page
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value in ("=1+1", "007")} == {"s"}


def test_a_share_widens_the_tolerance_of_one_unit_and_never_narrows_it():
    assert causes(changed(0, OURS.market_value[0] + 0.9), tolerance="0.00001%") == {}


def test_digits_that_a_spreadsheet_dropped_are_no_match():
    values = [f"{OURS.market_value[0]:.1E}", *STATEMENT["market_value"][1:].astype(str)]
    table = pl.DataFrame({"trade_id": list(BOOK["trade_id"]), "market_value": values})
    assert list(causes(table)) == ["007"]


def test_a_mistake_with_small_effects_is_named_if_it_recurs():
    pairs = planted.found(2_000, 0.3, ["rates_date", "calendar", "mark"], decimals=0)
    assert sum(count for (truth, given), count in pairs.items() if truth != given) <= 6


FUND = EXAMPLES / "fund"
ON_CURVES = {"curves": [FUND / "names.csv", FUND / "indices.csv"], "members": FUND / "members.csv"}
IN_DOLLARS = {"fx": {"EURUSD": 1.17}, "base_currency": "USD"}


@pytest.fixture(scope="module")
def fund():
    """The sample fund's book in dollars and euros, its values, and those in dollars."""
    book = pd.read_csv(FUND / "book.csv").query("currency in ('USD', 'EUR')")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        values = cds.price_book(book, FUND / "rates.csv", trade_date="2026-05-07", **ON_CURVES)[
            "market_value"
        ]
    return book, values.round(2), (values * np.where(book["currency"] == "EUR", 1.17, 1)).round(2)


def against(book, columns, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        statement = pd.DataFrame({"trade_id": book["trade_id"], **columns})
        result = cds.reconcile(book, statement, FUND / "rates.csv", **ON_CURVES, **keywords)
    return result.set_index("trade_id"), " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("header", "others"), [("MTM", {}), ("MTM (USD)", {}), ("MTM", {"Ccy": "USD"})])
def test_a_statement_in_the_base_currency_is_converted(fund, header, others, sign):
    book, _, dollars = fund
    theirs = sign * (dollars + 1170 * (book["trade_id"] == "T110"))
    result, said = against(book, {header: theirs, **others}, **IN_DOLLARS)
    assert list(result.index[result["cause"] != "match"]) == ["T110"]
    assert result.loc["T110", "difference"] == pytest.approx(1000, abs=0.01)
    assert "are in USD" in said


def test_a_statement_in_each_trades_currency_is_not_converted(fund):
    book, values, _ = fund
    assert set(against(book, {"MTM": values}, **IN_DOLLARS)[0]["cause"]) == {"match"}


@pytest.mark.parametrize(
    ("header", "others", "cause"), [("MTM (USD)", {}, "unchecked"), ("MTM", {"Ccy": "USD"}, "terms")]
)
def test_a_statement_in_a_base_currency_needs_exchange_rates(fund, header, others, cause):
    result, said = against(fund[0], {header: fund[2], **others})
    assert set(zip(result["currency"], result["cause"], strict=True)) == {("USD", "match"), ("EUR", cause)}
    assert "--base-currency" in said or "currency is USD" in result["detail"].iloc[0]


@pytest.mark.parametrize("keywords", [{}, IN_DOLLARS | {"fx": {"EURUSD": 1.171}}])
def test_values_at_an_unknown_exchange_rate_are_no_marks(fund, keywords):
    book, _, dollars = fund
    result, said = against(book, {"MTM": dollars}, **keywords)
    assert set(zip(result["currency"], result["cause"], strict=True)) == {
        ("USD", "match"),
        ("EUR", "unchecked"),
    }
    assert "times ours" in said


def test_the_other_party_is_not_shown_our_files_and_flags(fund):
    book, values, _ = fund
    book = book.replace({"name": {"Alder Power": "Nobody"}, "product": {"bond": "loan"}})
    result, said = against(book, {"MTM": values})
    details = " ".join(result["detail"])
    assert "credit curve" in result.loc["T101", "detail"]
    assert ".csv" not in details and "--" not in details and "layout" not in details
    assert "names.csv" in said


def test_one_stale_date_leaves_the_other_rows_compared(fund):
    book, values, _ = fund
    days = np.where(book["trade_id"] == "T101", "2026-05-06", "2026-05-07")
    result, said = against(book, {"MTM": values, "Valuation Date": days})
    assert set(result["cause"]) == {"match"} and "2026-05-06" in said


@pytest.mark.parametrize(("term", "step"), [("strike_bp", 5), ("detach", 0.01)])
def test_the_terms_of_options_and_tranches_are_compared(fund, term, step):
    book, values, _ = fund
    terms = {name: book[name] for name in ("expiry", "right", "strike_bp", "detach")}
    result, _ = against(
        book, {"MTM": values, **terms, "attach": book["attach"] * 100, term: book[term] + step}
    )
    assert sorted(result.index[result["cause"] == "terms"]) == list(book["trade_id"][book[term].notna()])


def test_an_expiry_and_a_maturity_may_stand_for_each_other(fund):
    book, values, _ = fund
    days = book["expiry"].fillna(book["maturity"]).mask(book["trade_id"] == "T101", "2030-06-20")
    for header in ("Expiry", "Maturity"):
        result, _ = against(book, {"MTM": values, header: days})
        assert result["cause"][result["cause"] != "match"].to_dict() == {"T101": "terms"}


def test_a_trade_on_another_name_is_no_mark(fund):
    book, values, _ = fund
    is_wrong, is_marked = book["trade_id"] == "T101", book["trade_id"] == "T103"
    names = book["name"].mask(is_wrong, "COBALT MOTORS INC").mask(is_marked, "Birchline")
    result, _ = against(book, {"MTM": values + 4321 * (is_wrong | is_marked), "Reference Entity": names})
    assert result["cause"][result["cause"] != "match"].to_dict() == {"T101": "terms", "T103": "mark"}
    assert "ours is Alder Power" in result.loc["T101", "detail"]


def test_a_value_that_has_no_exchange_rate_is_kept(fund):
    book, _, dollars = fund
    is_ended = book["trade_id"] == "T101"
    book = book.assign(
        currency=book["currency"].mask(is_ended, "CHF"), status=np.where(is_ended, "terminated", "live")
    )
    row = against(book, {"MTM (USD)": dollars}, **IN_DOLLARS)[0].loc["T101"]
    assert (row["cause"], row["currency"], row["theirs"]) == ("only_theirs", "USD", dollars.iloc[0])


def test_a_few_exact_mistakes_among_other_marks_are_no_convention():
    values = quoted(spread_bp=BOOK["spread_bp"] + 0.05).market_value
    for cause, wrong in {"side": -OURS.market_value, "market_value": OURS.cash_amount}.items():
        theirs = (
            np.r_[wrong[:2], values[2:]] if cause == "side" else np.r_[wrong[:2], OURS.market_value[2:] + 2]
        )
        result, said = reconciled(STATEMENT.assign(market_value=theirs.round(2)))
        assert list(result["cause"][["007", "8"]]) == [cause] * 2 and not said


def test_a_header_that_says_clean_is_believed():
    def statement(values):
        return BOOK[["trade_id"]].assign(**{"Clean MTM": values.round(2)})

    wider = quoted(spread_bp=BOOK["spread_bp"] + 20)
    result, _ = reconciled(statement(wider.principal * wider.market_value / wider.cash_amount))
    implied = result["implied_spread_bp"][BOOK["trade_id"]]
    assert list(implied) == pytest.approx(list(BOOK["spread_bp"] + 20), abs=1e-4)
    assert causes(statement(OURS.market_value)[:1], BOOK[:1]) == {"007": "clean_for_cash"}


def test_an_id_of_ours_that_looks_like_a_total_is_a_trade():
    ids = ["007", "8", "TOTAL-5Y", "10", "11"]
    statement = pd.concat([STATEMENT.assign(trade_id=ids), STATEMENT[:1].assign(trade_id="Total")])
    assert causes(statement, BOOK.assign(trade_id=ids)) == {"Total": "skipped"}


@pytest.mark.parametrize("sign", ["", "$", "USD "])
def test_a_value_in_the_base_currency_is_never_labelled_with_another(sign):
    rates = cds.RateHistory([cds.RateCurve.flat("2026-05-07", 0.04, currency="EUR")])
    book = BOOK.assign(currency="EUR", trade_date="2026-05-07")
    euros = cds.price_book(book, rates)["market_value"]
    values = [f"{sign}{each:.2f}" for each in (*(1.25 * euros[:4]), 5000)]
    values[3] = f"EUR {euros[3]:.2f}"
    statement = pd.DataFrame({"trade_id": [*BOOK["trade_id"][:4], "X1"], "currency": "EUR", "MTM": values})
    with pytest.warns(cds.InputWarning):
        result = cds.reconcile(book, statement, rates, base_currency="USD", fx={"EURUSD": 1.25})
    result = result.set_index("trade_id")
    assert list(result.loc["X1", ["cause", "currency", "theirs"]]) == ["only_theirs", "USD", 5000]
    assert set(result["cause"][BOOK["trade_id"][:4]]) == {"match"}


def test_of_two_causes_that_fit_a_row_the_commoner_is_named():
    # In the first row, thousands and the factor applied twice give the same value.
    book = BOOK.assign(factor=[0.001, 1, 1, 1, 1], notional=BOOK["notional"] * [1000, 1, 1, 1, 1])
    values = quoted(book).market_value * [0.001, 0.001, 1, 1, 1]
    assert causes(STATEMENT.assign(market_value=values.round(2)), book) == {"007": "units", "8": "units"}
