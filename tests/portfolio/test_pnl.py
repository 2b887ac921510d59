"""A book's profit and loss between two days, against plain formulas."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.portfolio.desk import (
    BOOK,
    DAYS,
    PANEL,
    RATES,
    SPREADS,
    TENORS,
    TRADES,
    accrued,
    gains,
    principal,
)

pytestmark = pytest.mark.filterwarnings("error::isda_cds.InputWarning")
PARTS = ["total", "carry", "roll_down", "spread_move", "rates_move"]


def pnl(book=BOOK, curves=PANEL, start=DAYS[1], end=DAYS[2], rates=RATES, **options):
    return cds.book_pnl(book, rates, curves=curves, start=start, end=end, **options)


@pytest.mark.parametrize(("start", "end"), [(DAYS[1], DAYS[2]), (DAYS[0], DAYS[3])])
def test_profit_and_loss_has_the_plain_parts(start, end):
    expected, found = [gains(trade, start, end) for trade in TRADES], pnl(start=start, end=end)
    pd.testing.assert_frame_equal(found[BOOK.columns], BOOK)
    np.testing.assert_allclose(found[PARTS], expected, rtol=0, atol=0.01)
    names = pnl(start=start, end=end, by="name")
    np.testing.assert_allclose(names[PARTS], found.groupby("name")[PARTS].sum())


def test_any_terms_are_split_as_profit_and_loss_splits_them():
    terms = {"frequency": "1M", "day_count": "30/360", "fixed_recovery": 0.1}
    found = pnl(BOOK[:1].assign(maturity="2Y", **terms))
    expected = cds.profit_and_loss(
        cds.Contract("2Y", 100, **terms), RATES, DAYS[1:3], spread_bp=SPREADS["Acme"][1:3], tenors=TENORS
    )
    assert list(found[PARTS].iloc[0]) == pytest.approx([getattr(expected, part) for part in PARTS])


def test_a_trade_that_matures_in_between_earns_its_last_coupon():
    trade = TRADES[2]._replace(maturity=date(2014, 9, 20))
    found = pnl(BOOK[2:].assign(maturity=trade.maturity), start=DAYS[0]).iloc[0]
    coupon, before = 4.5e6 * 0.05 * 93 / 360, principal(trade, DAYS[0])
    carry = coupon - accrued(trade, DAYS[0])
    assert list(found[PARTS]) == pytest.approx([carry - before, carry, -before, 0, 0], abs=0.01)


def test_a_change_of_recovery_is_in_the_spread_move():
    panel = PANEL.assign(recovery=PANEL["recovery"].mask(PANEL.index == 4, 0.3))
    moved = principal(TRADES[0], DAYS[2], recovery_shift=-0.1) - principal(TRADES[0], DAYS[2])
    difference = pnl(curves=panel)[PARTS].iloc[0] - pnl()[PARTS].iloc[0]
    assert list(difference[:3]) == pytest.approx([moved, 0, 0], abs=0.01)


@pytest.mark.parametrize(
    ("panel", "words"),
    [
        (PANEL.drop(5), "on 2014-09-19, but not on 2014-09-22"),
        (PANEL.drop(3), "no curve for 'Dune' on 2014-09-19"),
        (pd.concat([PANEL, PANEL[5:6].assign(**{"1Y": 1})]), "two different rows"),
        (PANEL.replace({500: 50}), "unusable on 2014-09-22"),
    ],
)
def test_a_trade_needs_its_curve_on_both_days(panel, words):
    found = pnl(curves=panel)
    assert (list(found["failed"]), words in found["status"][2]) == ([0, 0, 1], True)
    total = pnl(curves=panel, by=[]).iloc[0]
    assert (total["trades"], total["failed"], total["total"]) == (
        2,
        1,
        pytest.approx(pnl()["total"][:2].sum()),
    )


def test_what_could_spoil_a_profit_is_a_warning():
    with pytest.warns(cds.InputWarning, match="quoted on only one of the two days.* Dune"):
        pnl(curves=PANEL.replace({590: None}))
    with pytest.warns(cds.InputWarning, match="3 rows dated after 2014-09-19"):
        pnl(BOOK.assign(trade_date=DAYS[2]))


@pytest.mark.parametrize(
    ("days", "words"),
    [({"end": DAYS[1]}, "not after start"), ({"end": "2014-09-21"}, "no spreads for that day")],
)
def test_unusable_days(days, words):
    with pytest.raises(cds.InputError, match=words):
        pnl(**days)


@pytest.mark.parametrize(("zeros", "day"), [({40: 0}, DAYS[0]), ({44: 0}, DAYS[1])])
def test_a_mark_on_a_spread_of_zero_fails_its_trades(zeros, day):
    curves, is_acme = PANEL.replace(zeros), BOOK["name"] == "Acme"
    for found in (
        cds.book_pnl(BOOK, RATES, curves=curves, start=DAYS[0], end=DAYS[1]),
        cds.price_book(BOOK, RATES, curves=curves, trade_date=day),
    ):
        assert found["status"][is_acme].str.contains("a spread of 0").all()
        assert (found["status"][~is_acme] == "ok").all()


def test_trade_date_is_not_taken_for_a_valuation_date():
    with pytest.raises(cds.InputError, match="start and end give the valuation dates"):
        pnl(trade_date=DAYS[2])
    pd.testing.assert_frame_equal(pnl(trade_date=DAYS[0]), pnl())


def test_trades_that_are_split_together_have_their_own_figures():
    changes = [{}, {"side": "sell", "notional": 3e6}, {"factor": 0.5}, {"coupon_bp": 500}, {"name": "Dune"}]
    changes += [{"frequency": "1M"}, {"fixed_recovery": 0.1}, {"maturity": date(2016, 9, 20)}]
    book = pd.DataFrame([BOOK.iloc[0].to_dict() | change for change in changes])
    alone = pd.concat(pnl(book[at : at + 1]) for at in range(len(book)))
    assert alone["total"].nunique() == len(book)
    np.testing.assert_allclose(pnl(book)[PARTS], alone[PARTS])
