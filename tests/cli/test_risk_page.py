"""The page of isda-cds risk, on the sample fund."""

import html
import re

import pandas as pd
import pytest

import isda_cds as cds
from tests.helpers import EXAMPLES, run

FUND = EXAMPLES / "fund"
BOOK = pd.read_csv(FUND / "book.csv")
CURVES = [FUND / "names.csv", FUND / "indices.csv"]
MARKET = (
    "--curves",
    CURVES[0],
    "--curves",
    CURVES[1],
    "--rates",
    FUND / "rates.csv",
    "--members",
    FUND / "members.csv",
)
IN_DOLLARS = "--fx", FUND / "fx.csv", "--base-currency", "USD"
STRESS = "--scenarios", FUND / "scenarios.csv", "--var"


@pytest.fixture
def page(capsys, tmp_path):
    def made(book, *flags, status=0):
        book.to_csv(tmp_path / "book.csv", index=False)
        found = run(capsys, "risk", tmp_path / "book.csv", *MARKET, *flags, "--html", tmp_path / "risk.html")
        assert found[0] == status, found[2]
        return html.unescape((tmp_path / "risk.html").read_text(encoding="utf-8")).replace(
            "\N{MINUS SIGN}", "-"
        )

    return made


def headings(text, level):
    return re.findall(f"<h{level}>(.*?)</h{level}>", text)


def lines(text, title):
    table = text.partition(f"<h3>{title}</h3>")[2].partition("</table>")[0]
    rows = (re.findall("<td>(.*?)</td>", row) for row in table.split("<tr>")[2:])
    return {label: cells for label, *cells in rows}


def test_the_whole_book_comes_first_and_its_products_add_up_to_it(page):
    text = page(BOOK, *IN_DOLLARS, *STRESS)
    market = {
        "curves": CURVES,
        "members": FUND / "members.csv",
        "fx": FUND / "fx.csv",
        "base_currency": "USD",
    }
    (total,) = cds.book_risk(BOOK, FUND / "rates.csv", by=[], **market).itertuples()
    assert headings(text, 2) == ["The whole book", "Exposures", "What was assumed"]
    assert headings(text, 3)[0] == "By product"
    assert f"Market value</span><b>{total.market_value:,.0f}<" in text
    products = lines(text, "By product")
    assert {name: int(cells[0]) for name, cells in products.items()} == {
        "cds": 20,
        "option": 3,
        "tranche": 1,
        "bond": 4,
    }
    dv01s = (float(cells[3].replace(",", "")) for cells in products.values())
    assert sum(dv01s) == pytest.approx(total.spread_dv01, abs=2)
    assert "names.csv and indices.csv" in text


def test_a_currency_with_one_trade_has_a_line_and_no_charts(page):
    text = page(BOOK, *STRESS)
    assert sorted(lines(text, "By currency")) == ["EUR", "GBP", "JPY", "USD"]
    assert headings(text, 2) == ["The whole book", "USD", "EUR", "GBP", "What was assumed"]
    assert len(lines(text, "Scenarios")["Spreads double"]) == 4


def test_a_book_of_one_trade_has_its_figures_and_no_charts(page):
    text = page(BOOK[:1], *STRESS)
    assert 'class="bars"' not in text and 'class="histogram"' not in text
    assert "Value at risk</span>" in text and "Spreads double" in lines(text, "Scenarios")


@pytest.mark.parametrize("flags", [(), IN_DOLLARS])
def test_a_failed_row_is_mentioned_once(page, flags):
    book = BOOK.assign(name=BOOK["name"].mask(BOOK.index == 0, "Nobody"))
    text = page(book, *flags, *STRESS, "--by", "sector", "--hedges", status=1)
    assert (text.count("Nobody"), text.count("failed"), text.count("without 1")) == (1, 1, 0)


def test_a_book_whose_trades_all_fail_still_has_a_page(page):
    text = page(BOOK[:2].assign(name="Nobody"), *IN_DOLLARS, *STRESS, "--hedges", status=1)
    assert "2 of 2 rows failed" in text
