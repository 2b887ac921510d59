"""The market and the seeded arrays that are timed."""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

import isda_cds as cds

DAY = "2014-06-24"
TRADE_DATE = np.datetime64(DAY)
_TO_THE_20TH = np.timedelta64(19, "D")
TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
SHOCKS = {
    "spread_factor": np.linspace(0.5, 3, 20),
    "rate_shift_bp": np.linspace(-100, 200, 10),
    "recovery_shift": np.linspace(-0.2, 0.2, 5),
}
CURRENCIES = ["USD", "EUR", "GBP", "CHF"]
with open(Path(__file__).parents[1] / "tests" / "data" / "rates.csv", newline="") as _file:
    _RATES = [row for row in csv.DictReader(_file) if (row["trade_date"], row["currency"]) == (DAY, "USD")]


def rate_quotes(factor=1.0, shift_bp=0, only=None):
    """The USD deposits and swaps of the trade date, as keyword arguments. `only` is the tenor to shift."""
    quotes = {"deposits": {}, "swaps": {}}
    for row in _RATES:
        shift = 1e-4 * shift_bp * (only in (None, row["tenor"]))
        quotes[row["kind"] + "s"][row["tenor"]] = float(row["rate"]) * factor + shift
    return quotes


QUOTES = rate_quotes()


def fresh_curve():
    return cds.RateCurve.from_quotes(TRADE_DATE, "USD", **QUOTES)


class Book(NamedTuple):
    maturity: np.ndarray
    coupon_bp: np.ndarray
    spread_bp: np.ndarray
    recovery: object = 0.4

    def head(self, size):
        return Book(*(column[:size] if np.ndim(column) else column for column in self))

    def quote(self, rates, **options):
        contract = cds.Contract(self.maturity, self.coupon_bp)
        return cds.quote(contract, rates, spread_bp=self.spread_bp, recovery=self.recovery, **options)


def book(size, trade_date=TRADE_DATE, lowest=5, highest=3000):
    """The next 40 quarterly maturities in random order, coupons of 100 and 500, log-uniform spreads."""
    rng = np.random.default_rng(size)
    months = (trade_date - _TO_THE_20TH).astype("M8[M]").astype(int)
    maturity = ((months - 2) // 3 * 3 + 5 + 3 * rng.integers(0, 40, size)).astype("M8[M]").astype(
        "M8[D]"
    ) + _TO_THE_20TH
    spread_bp = np.exp(rng.uniform(np.log(lowest), np.log(highest), size))
    return Book(maturity, rng.choice([100.0, 500.0], size), spread_bp)


def mixed_terms(size):
    """Every mix of four terms, as text where they are words: 48 kinds of contract for each maturity."""
    rng = np.random.default_rng(size + 1)
    choices = {
        "frequency": ["1M", "3M", "6M", "12M"],
        "day_count": ["ACT/360", "ACT/365F", "30/360"],
        "pay_accrued": [True, False],
        "settlement_days": [1, 3],
    }
    return {term: rng.choice(values, size) for term, values in choices.items()}


def term_structures(names):
    """Rising par curves, with 5Y spreads log-uniform from 20 to 800 bp."""
    rng = np.random.default_rng(names)
    level = np.exp(rng.uniform(np.log(20), np.log(800), (names, 1)))
    return level * (np.array([0.5, 1, 2, 3, 4, 5, 7, 10]) / 5) ** rng.uniform(0.05, 0.4, (names, 1))


def spread_history(names, days):
    """Random walks of par spreads up to the trade date, by day, name and tenor."""
    rng = np.random.default_rng(days)
    walks = np.cumsum(rng.normal(0, 0.01, (days, names, 1)), axis=0)
    spreads_bp = term_structures(names) / 2 * np.exp(walks - walks[-1])
    return (spreads_bp * rng.uniform(0.998, 1.002, spreads_bp.shape)).round(4)


def weekdays(count):
    return np.busday_offset(TRADE_DATE, np.arange(1 - count, 1))


def rate_history(days, currencies=("USD",)):
    """A curve for each weekday and currency, from quotes that walk at random up to the trade date's."""
    walk = np.cumsum(np.random.default_rng(0).normal(0, 0.003, days))
    return [
        cds.RateCurve.from_quotes(day, currency, **rate_quotes(factor=factor))
        for day, factor in zip(weekdays(days), np.exp(walk - walk[-1]).tolist(), strict=True)
        for currency in currencies
    ]
