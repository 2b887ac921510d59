"""One trade a call. Each call starts from plain values, makes its own contract and reads one figure."""

import datetime
import random
from functools import partial
from typing import NamedTuple

import isda_cds as cds
from benchmarks import books, quantlib
from benchmarks.books import DAY, QUOTES, TENORS
from benchmarks.job import Case, Job, Yardstick, in_quantlib

RATES = books.fresh_curve()
HISTORY = cds.RateHistory([RATES])
SHAPE = [0.3, 0.4, 0.55, 0.7, 0.85, 1.0, 1.15, 1.3]
SPREADS_BP = [130 * share for share in SHAPE]
CREDIT = cds.bootstrap(RATES, TENORS, spread_bp=SPREADS_BP, recovery=0.4)


class Trade(NamedTuple):
    maturity: datetime.date
    expiry: datetime.date
    tenor: str
    notional: float
    side: str
    spread_bp: float
    series: int

    def contract(self):
        return cds.Contract(self.maturity, 100, self.notional, self.side)

    def index(self):
        return cds.index_contract("CDX.NA.IG", self.series, notional=self.notional, side=self.side)

    def quote(self, contract):
        return cds.quote(contract, RATES, spread_bp=self.spread_bp)

    def spreads_bp(self):
        return [self.spread_bp * share for share in SHAPE]

    def premium(self, contract):
        option = cds.Option(
            contract, self.expiry, "payer", strike_bp=100 + self.spread_bp / 10, formula="cdso"
        )
        return cds.value_option(option, RATES, CREDIT, volatility=0.5).premium


def _trades(count):
    draw = random.Random(0)
    return [
        Trade(
            datetime.date(draw.randint(2015, 2023), draw.choice([3, 6, 9, 12]), 20),
            datetime.date(2014, draw.randint(8, 12), draw.randint(1, 28)),
            draw.choice(TENORS),
            1e6 * draw.randint(1, 50),
            draw.choice(["buy", "sell"]),
            draw.uniform(120, 600),
            draw.randint(20, 22),
        )
        for _ in range(count)
    ]


def _quotes(each):
    """That many of our own single quotes for each call."""

    def yardstick(trades):
        return lambda _: Yardstick("kernel", lambda: [t.quote(t.contract()).price for t in trades], each)

    return yardstick


def _their_quotes(trades):
    terms = [t.maturity for t in trades], 100, [t.spread_bp for t in trades]
    return in_quantlib(lambda curve: quantlib.points_upfront(curve, *terms), 1, 1e-4)


def _their_values(trades):
    """QuantLib's hazard rates change a day later than ours, so figures on a curve differ a little."""
    credit = quantlib.credit_curve(quantlib.rate_curve(DAY, **QUOTES), SPREADS_BP)
    maturities = [t.maturity for t in trades]
    return in_quantlib(lambda curve: quantlib.points_on_curve(curve, credit, maturities, 100), 1, 0.01)


def _their_bootstraps(trades):
    def survival(curve):
        return [quantlib.credit_curve(curve, t.spreads_bp()).survivalProbability(5.0) for t in trades[:10]]

    def ours():
        return cds.bootstrap(RATES, TENORS, spread_bp=[t.spreads_bp() for t in trades]).survival(DAY_5Y)

    return in_quantlib(survival, len(trades) / 10, 2e-4, ours)


def _their_rate_curves(trades):
    def discount(_):
        return [quantlib.rate_curve(DAY, **QUOTES).discount(quantlib.to_date(trades[0].maturity))]

    return in_quantlib(discount, len(trades), 1e-9)


DAY_5Y = "2019-06-23"  # five years of 365 days
# Each call, and its yardstick.
_CALLS = {
    "quote: to points": (lambda t: t.quote(t.contract()).points_upfront, _their_quotes),
    "quote: to cash": (lambda t: t.quote(t.contract()).cash_amount, _quotes(1)),
    "quote: by tenor": (lambda t: t.quote(cds.Contract(t.tenor, 100)).cash_amount, _quotes(1)),
    "quote: to a spread": (
        lambda t: cds.quote(t.contract(), RATES, price=100 - t.spread_bp / 100).spread_bp,
        _quotes(1),
    ),
    "quote: four risks": (lambda t: [*t.quote(t.contract()).risk().to_dict().values()], _quotes(7)),
    "quote: on a history": (
        lambda t: cds.quote(t.contract(), HISTORY, spread_bp=t.spread_bp, trade_date=DAY).price,
        _quotes(1),
    ),
    "index_contract: and its quote": (lambda t: t.quote(t.index()).cash_amount, _quotes(1)),
    "single_name_contract: and its quote": (
        lambda t: t.quote(cds.single_name_contract("SNAC", t.tenor, 100)).cash_amount,
        _quotes(1),
    ),
    "value": (lambda t: cds.value(t.contract(), RATES, CREDIT).points_upfront, _their_values),
    "value: rate buckets": (
        lambda t: cds.value(t.contract(), RATES, CREDIT).risk().ir_dv01_buckets,
        _quotes(40 * 9),
    ),
    "bootstrap": (
        lambda t: cds.bootstrap(RATES, TENORS, spread_bp=t.spreads_bp()).recovery,
        _their_bootstraps,
    ),
    "CreditCurve: survival": (lambda t: CREDIT.survival(t.maturity), _quotes(1)),
    "RateCurve: discount": (lambda t: RATES.discount(t.maturity), _quotes(1)),
    "RateCurve: from_quotes": (lambda t: books.fresh_curve().discount(t.maturity), _their_rate_curves),
    "value_bond": (
        lambda t: cds.value_bond(cds.Bond(t.maturity, t.spread_bp / 1e4), RATES, CREDIT).clean_price,
        _quotes(1),
    ),
    "quote_bond": (
        lambda t: (
            cds.quote_bond(cds.Bond(t.maturity, 0.06), RATES, clean_price=100 - t.spread_bp / 50).spread_bp
        ),
        _quotes(1),
    ),
    "value_option": (lambda t: t.premium(t.contract()), _quotes(1)),
    "value_option: on an index": (lambda t: t.premium(t.index()), _quotes(1)),
    "value_swaption": (
        lambda t: cds.value_swaption(cds.Swaption(t.expiry, "5Y", 0.02), RATES, volatility=0.3).premium,
        _quotes(1),
    ),
    "implied_recovery": (
        lambda t: cds.implied_recovery(
            cds.Contract("5Y", 100), RATES, spread_bp=900, price=71 + t.series / 10
        ),
        _quotes(1),
    ),
    "settle_default": (
        lambda t: cds.settle_default(t.contract(), t.expiry, final_price=35).net_amount,
        _quotes(1),
    ),
    "triangle_hazard_rate": (lambda t: cds.triangle_hazard_rate(t.spread_bp), _quotes(1)),
    "triangle_spread_bp": (lambda t: cds.triangle_spread_bp(t.spread_bp / 1e4), _quotes(1)),
    "triangle_forward_hazard_rate": (
        lambda t: cds.triangle_forward_hazard_rate(100, 1, t.spread_bp, 5),
        _quotes(1),
    ),
    "kernel_info": (lambda t: len(cds.kernel_info().available), _quotes(1)),
}


def _prepare(call, yardstick, size):
    trades = _trades(size)
    return Case(lambda: [call(trade) for trade in trades], lambda result: yardstick(trades)(result))


JOBS = [Job(name, "values", (100,), partial(_prepare, *row)) for name, row in _CALLS.items()]
