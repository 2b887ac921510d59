"""A priced book can be priced again, and then follows its own columns."""

import pandas as pd
import pytest

import isda_cds as cds
from tests.helpers import RATES

DAY = cds.read_rates(RATES).curve("2026-05-07", "USD")
BOUGHT = 251_161.46  # 10 million at 160 bp, from the reference inputs


@pytest.mark.parametrize("maturity", ["Maturity", "Maturity Date", "maturity"])
@pytest.mark.parametrize("spread", ["Spread", "spread_bp"])
def test_a_changed_spread_is_not_hidden_by_the_last_runs(maturity, spread):
    priced = cds.price_book(pd.DataFrame({maturity: ["5Y"], "Coupon": [100], spread: [90]}), DAY)
    for _ in range(2):
        priced = cds.price_book(priced.assign(**{spread: 160}), DAY)
        newest = [name for name in priced if "cash_amount" in name][-1]
        assert priced[newest][0] == pytest.approx(BOUGHT)


def test_added_figures_are_not_taken_for_terms():
    book = pd.DataFrame({"Maturity": ["5Y"], "Coupon": [100], "Price": [97.0], "Frequency": ["1M"]})
    priced = cds.price_book(book, DAY)
    assert cds.price_book(priced, DAY)["computed_cash_amount"][0] == priced["cash_amount"][0]
    assert {row.use for row in cds.explain_table(priced).rows if row.column == "default_exposure"} == {
        "harmless"
    }
