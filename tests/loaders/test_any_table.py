"""Whatever a table's headers and cells are, it is read or refused with a reason."""

import contextlib
import warnings

import numpy as np
from hypothesis import given, strategies as st

import isda_cds as cds
from tests.helpers import RATES, parse_csv
from tests.reference import DATA

HISTORY = cds.RateHistory([cds.read_rates(RATES).curve("2026-05-07", "USD")])
HEADERS = st.sampled_from([
    "name", "ticker", "red", "index", "series", "Date", "Valuation Date", "Trade Date", "maturity", "tenor(y)",
    "side", "Way", "Notional (EUR m)", "notional", "Qty", "coupon", "recovery", "RR 2", "factor", "spread", "price",
    "cash_amount", "quoted_as", "ccy", "freq", "calendar", "stub", "start", "first_coupon", "fixed_recovery",
    "Effective Date", "1Y", "5Y", "7Y (bid)", "A CDS USD SR 5Y Corp", "weight", "",
]) | st.text(max_size=6)  # fmt: skip
CELLS = st.sampled_from([
    None, "", "Total", "Acme", "IG46", "HY 5Y V2", "2026-05-07", "2031-06-20", "9999-12-31", "0001-01-01", "5Y",
    "999Y", "1M", "Sell", "long", "EUR 5MM", "$5", "USD", "40%", "bp", "MM", "none", "6M", "price", "principal",
    "PX_LAST", "#REF!", 0, 1, -1, 0.4, 46, 100, 1e7, 1e308, -1e308, np.inf, np.nan, True,
]) | st.text(max_size=4)  # fmt: skip
STARTS = st.sampled_from([
    {},
    {"name": "Acme", "maturity": "5Y", "coupon": 100, "spread": 160},
    {"index": "IG", "tenor": "5Y", "notional": 1e7, "price": 101},
    {"name": "Acme", "1Y": 50, "5Y": 160},
    {"Date": "2026-05-07", "Acme 5Y": 160},
    parse_csv((DATA / "inputs" / "dtcc_amended.csv").read_text())[1],
])  # fmt: skip
SPREADS = {"name": ["Acme"], "5Y": [160]}


@st.composite
def tables(draw):
    size, start = draw(st.integers(0, 3)), draw(STARTS)
    table = {header: [cell] * size for header, cell in start.items()}
    for header in draw(st.lists(HEADERS | st.sampled_from([*start, "x"]), max_size=3)):
        table[header] = draw(st.lists(CELLS | st.just(start.get(header)), min_size=size, max_size=size))
    return table


@contextlib.contextmanager
def or_refused():
    with warnings.catch_warnings(), contextlib.suppress(cds.CdsError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", cds.InputWarning)
        yield


@given(tables())
def test_a_row_is_ok_only_with_figures(table):
    for curves in (None, SPREADS):
        with or_refused():
            assert repr(cds.explain_table(table, HISTORY, curves=curves))
            priced = cds.price_book(table, HISTORY, curves=curves)
            assert np.isfinite(priced["market_value"][priced["status"] == "ok"]).all()
    with or_refused():
        figures = cds.curve_table(table, HISTORY)
        assert np.isfinite(figures["survival"][figures["status"] == "ok"]).all()
