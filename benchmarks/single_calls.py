"""python -m benchmarks.single_calls FOLDER: one trade a call, in this build and in another, such as the last release.

Each call starts from plain Python values, makes its own contract and reads one figure. The trades differ from
call to call. FOLDER is as for `benchmarks.builds`.
"""

import datetime
import random
from typing import NamedTuple

import isda_cds as cds
from benchmarks import builds
from benchmarks.workloads import Workload

TRADE_DATE = datetime.date(2026, 5, 7)
RATE_TENORS = ["1M", "2M", "3M", "6M", *(f"{years}Y" for years in (*range(1, 11), 12, 15, 20, 25, 30))]
RATES = cds.RateCurve.from_quotes(
    TRADE_DATE, "USD", ois={tenor: 0.037 + at * 1e-4 for at, tenor in enumerate(RATE_TENORS)}
)
TENORS = ["6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
SHAPE = [0.3, 0.4, 0.55, 0.7, 0.85, 1.0, 1.15, 1.3]
CREDIT = cds.bootstrap(RATES, TENORS, spread_bp=[130 * share for share in SHAPE], recovery=0.4)


class Trade(NamedTuple):
    maturity: datetime.date
    tenor: str
    notional: float
    side: str
    spread_bp: float
    series: int


def _contract(trade):
    return cds.Contract(trade.maturity, 100, trade.notional, trade.side)


def _index(trade):
    return cds.index_contract("CDX.NA.IG", trade.series, notional=trade.notional, side=trade.side)


def _option(contract, trade):
    """The expiry is one of 150 days, and the strike is within 30% of the curve's spread."""
    expiry = TRADE_DATE + datetime.timedelta(30 + int(trade.spread_bp) % 150)
    option = cds.Option(contract, expiry, "payer", strike_bp=100 + trade.spread_bp / 10, formula="cdso")
    return cds.value_option(option, RATES, CREDIT, volatility=0.5).premium


JOBS = {
    "quote, to points": lambda t: cds.quote(_contract(t), RATES, spread_bp=t.spread_bp).points_upfront,
    "quote, to cash": lambda t: cds.quote(_contract(t), RATES, spread_bp=t.spread_bp).cash_amount,
    "quote, by tenor": lambda t: (
        cds.quote(cds.Contract(t.tenor, 100), RATES, spread_bp=t.spread_bp).cash_amount
    ),
    "quote, to a spread": lambda t: cds.quote(_contract(t), RATES, price=100 - t.spread_bp / 100).spread_bp,
    "quote and spread DV01": lambda t: (
        cds.quote(_contract(t), RATES, spread_bp=t.spread_bp).risk().spread_dv01
    ),
    "An index quote": lambda t: cds.quote(_index(t), RATES, spread_bp=t.spread_bp).cash_amount,
    "value on a curve": lambda t: cds.value(_contract(t), RATES, CREDIT).cash_amount,
    "value, to a par spread": lambda t: cds.value(_contract(t), RATES, CREDIT).par_spread_bp,
    "bootstrap of 8 tenors": lambda t: (
        cds.bootstrap(RATES, TENORS, spread_bp=[t.spread_bp * x for x in SHAPE]).recovery
    ),
    "value_bond": lambda t: (
        cds.value_bond(cds.Bond(t.maturity, t.spread_bp / 1e4), RATES, CREDIT).clean_price
    ),
    "quote_bond": lambda t: (
        cds.quote_bond(cds.Bond(t.maturity, 0.06), RATES, clean_price=100 - t.spread_bp / 50).spread_bp
    ),
    "value_option": lambda t: _option(_contract(t), t),
    "value_option on an index": lambda t: _option(_index(t), t),
    "survival": lambda t: CREDIT.survival(t.maturity),
    "discount": lambda t: RATES.discount(t.maturity),
}


def workload(name, scale):
    draw, job = random.Random(0), JOBS[name]
    trades = [
        Trade(
            datetime.date(draw.randint(2027, 2035), draw.choice([3, 6, 9, 12]), 20),
            draw.choice(TENORS),
            1e6 * draw.randint(1, 50),
            draw.choice(["buy", "sell"]),
            draw.uniform(20, 600),
            draw.randint(38, 46),
        )
        for _ in range(500 // scale)
    ]
    return Workload(lambda: [job(trade) for trade in trades], len(trades), 1e-7)


if __name__ == "__main__":
    builds.main(JOBS, "single_calls", __doc__)
