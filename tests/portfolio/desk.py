"""A small book and panel that cross a roll date and a coupon date, and their values by tests/plain.py."""

import functools
from datetime import date

import pandas as pd

import isda_cds as cds
from tests import markets, plain

# Friday 19 September 2014 is the last day before the roll, and the coupon of Saturday 20th is paid on Monday.
DAYS = [date(2014, 9, 18), date(2014, 9, 19), date(2014, 9, 22), date(2014, 9, 23)]
TENORS = ["1Y", "3Y"]
RECOVERY = {"Acme": 0.4, "Dune": 0.25}
SPREADS = {
    "Acme": [(40, 90), (44, 95), (41, 99), (50, 110)],
    "Dune": [(600, 520), (640, 530), (590, 500), (610, 540)],
}
PANEL = pd.DataFrame(
    [(day, name, RECOVERY[name], *SPREADS[name][at]) for at, day in enumerate(DAYS) for name in SPREADS],
    columns=["date", "name", "recovery", *TENORS],
)
BOOK = pd.DataFrame(
    [
        ("Acme", "Metals", date(2016, 6, 20), "buy", 1e7, 100, 1),
        ("Acme", "Metals", date(2017, 9, 20), "sell", 2.5e7, 100, 1),
        ("Dune", "Retail", date(2015, 3, 20), "sell", 5e6, 500, 0.9),
    ],
    columns=["name", "sector", "maturity", "side", "notional", "coupon_bp", "factor"],
)
TRADES = list(BOOK.itertuples())


def rates_on(day, quotes_of=None, shift_bp=0, only=None, currency="USD"):
    """Each day has its own quotes, 2 bp above the day before's."""
    drift, quotes, at = 2e-4 * DAYS.index(quotes_of or day), {}, 0
    for kind, rates in markets.QUOTES["2014-06-24", "USD"].items():
        quotes[kind] = {}
        for tenor, rate in rates.items():
            quotes[kind][tenor] = rate + drift + 1e-4 * shift_bp * (only in (None, at))
            at += 1
    return cds.RateCurve.from_quotes(day, currency, **quotes)


RATES = cds.RateHistory([rates_on(day) for day in DAYS])
TWO_CURRENCIES = cds.RateHistory([rates_on(day, currency=each) for day in DAYS for each in ("USD", "EUR")])


def pillars(day):
    month = 9 if day < date(2014, 9, 20) else 12
    return [date(2015, month, 20), date(2017, month, 20)]


@functools.cache
def _hazards(rates, ends, spreads, recovery):
    return plain.bootstrap(rates_on(*rates), list(ends), spreads, recovery)


def size(trade):
    return trade.notional * trade.factor * (1 if trade.side == "buy" else -1)


def principal(
    trade, day=DAYS[-1], spreads=None, *, recovery_shift=0, quotes_of=None, shift_bp=0, only=None, ends=None
):
    rates, recovery = (day, quotes_of or day, shift_bp, only), RECOVERY[trade.name] + recovery_shift
    ends, spreads = ends or pillars(day), SPREADS[trade.name][DAYS.index(day)] if spreads is None else spreads
    hazards = _hazards(rates, tuple(ends), tuple(spreads), recovery)
    protection, annuity = plain.curve_legs(rates_on(*rates), trade.maturity, ends, hazards)
    return size(trade) * ((1 - recovery) * protection - trade.coupon_bp / 1e4 * annuity)


def accrued(trade, day):
    start = plain.standard_periods(day, trade.maturity)[0][0]
    return -size(trade) * trade.coupon_bp / 1e4 * ((day - start).days + 1) / 360


def gains(trade, first, last, columns=slice(None)):
    """Total, carry, roll-down, spread move and rates move, on some of the panel's tenors."""
    old, new = (SPREADS[trade.name][DAYS.index(day)][columns] for day in (first, last))
    before = principal(trade, first, old, ends=pillars(first)[columns])
    aged, respread, after = (
        principal(trade, last, spreads, quotes_of=day, ends=pillars(last)[columns])
        for spreads, day in ((old, first), (new, first), (new, last))
    )
    carry = -size(trade) * trade.coupon_bp / 1e4 * (last - first).days / 360
    return [after - before + carry, carry, aged - before, respread - aged, after - respread]
