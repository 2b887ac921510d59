"""The pricing functions on NumPy arrays and on Series. Making the contracts is in the time."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl

import isda_cds as cds
from benchmarks import books, quantlib
from benchmarks.books import TENORS, TRADE_DATE
from benchmarks.job import SAMPLE, Case, Job, Yardstick, in_quantlib, kernel, quantlib_quotes

RATES = books.fresh_curve()
FIVE_YEARS = "2019-06-20"
COUPON_DATES = 20  # a pool's losses are needed at each, so each counts as a valuation of every member
JOBS = []


def job(name, small, large=None, interface="arrays", **options):
    def register(prepare):
        JOBS.append(Job(name, interface, (small, large) if large else (small,), partial(prepare, **options)))
        return prepare

    return register


def _uniform(lowest, highest, size):
    return np.random.default_rng(int(1000 * highest)).uniform(lowest, highest, size)


def _curves(names, recovery=0.4):
    return cds.bootstrap(RATES, TENORS, spread_bp=books.term_structures(names), recovery=recovery)


@job("quote: spread to upfront", 10, 1_000_000)
@job("quote: 3,000 to 30,000 bp", 10, 1_000_000, lowest=3000, highest=30_000)
@job("quote: a recovery for each row", 10, 1_000_000, recoveries=True)
def to_upfront(size, recoveries=False, **spreads):
    book = books.book(size, **spreads)._replace(recovery=_uniform(0.1, 0.6, size) if recoveries else 0.4)
    return Case(lambda: book.quote(RATES).points_upfront, quantlib_quotes(book))


@job("quote: against the NumPy floor", 1_000_000)
def floor(size):
    """The floor reads the same three columns and writes one."""
    book = books.book(size)
    least = Yardstick("NumPy", lambda: (book.spread_bp - book.coupon_bp) * book.maturity.view(np.int64))
    return Case(lambda: book.quote(RATES).points_upfront, lambda _: least)


@job("quote: upfront to spread", 10, 1_000_000)
def to_spread(size):
    book = books.book(size)
    points = book.quote(RATES).points_upfront
    return Case(
        lambda: (
            cds.quote(cds.Contract(book.maturity, book.coupon_bp), RATES, points_upfront=points).spread_bp
        ),
        quantlib_quotes(book),
    )


@job("quote: four risks", 10, 1_000_000)
def risks(size):
    book = books.book(size)
    return Case(lambda: [*book.quote(RATES).risk().to_dict().values()], quantlib_quotes(book, 7))


@job("quote: a leg summed by day", 10, 1_000_000)
def daily_leg(size):
    book, model = books.book(size), cds.Model(protection="daily")
    return Case(lambda: book.quote(RATES, model=model).points_upfront, kernel(size))


@job("quote: all maturities different", 10, 3650)
def every_day(size):
    book = books.book(size)._replace(maturity=TRADE_DATE + 1 + np.random.default_rng(0).permutation(size))
    return Case(lambda: book.quote(RATES).points_upfront, kernel(size))


@job("quote: 48 mixes of terms", 10, 1_000_000)
def mixed_terms(size):
    book, terms = books.book(size), books.mixed_terms(size)
    return Case(
        lambda: cds.quote(cds.Contract(*book[:2], **terms), RATES, spread_bp=book.spread_bp).price,
        kernel(size),
    )


@job("quote: dates and sides as text", 10, 300_000, "pandas", series=pd.Series)
@job("quote: dates and sides as text", 10, 300_000, "Polars", series=pl.Series)
def from_series(size, series):
    book, sides = books.book(size), np.random.default_rng(0).choice(["buy", "sell"], size)
    maturity, side = series(book.maturity.astype(str).tolist()), series(sides.tolist())
    coupon_bp, spread_bp = series(book.coupon_bp), series(book.spread_bp)
    return Case(
        lambda: cds.quote(cds.Contract(maturity, coupon_bp, side=side), RATES, spread_bp=spread_bp).principal,
        kernel(size),
    )


@job("RateHistory: quotes over 1,000 days and 4 currencies", 10, 100_000)
def history(size):
    days, rng = min(size, 1000), np.random.default_rng(0)
    curves = books.rate_history(days, books.CURRENCIES)
    tenor, spread_bp = rng.choice(["1Y", "3Y", "5Y", "7Y", "10Y"], size), _uniform(20, 900, size)
    rows = {
        "trade_date": rng.choice(books.weekdays(days), size),
        "currency": rng.choice(books.CURRENCIES, size),
    }
    return Case(
        lambda: (
            cds.quote(cds.Contract(tenor, 100), cds.RateHistory(curves), spread_bp=spread_bp, **rows).price
        ),
        kernel(size),
    )


@job("bootstrap", 10, 100_000)
@job("bootstrap: two threads", 100_000, threads=2)
def bootstrap(size, threads=1):
    table, date = books.term_structures(size), quantlib.to_date(FIVE_YEARS)

    def theirs(curve):
        return [quantlib.credit_curve(curve, row).survivalProbability(date) for row in table[:10]]

    return Case(
        lambda: cds.bootstrap(RATES, TENORS, spread_bp=table, threads=threads).survival(FIVE_YEARS),
        in_quantlib(theirs, size / 10, 5e-5),
    )


def _four_risks(valued):
    risk = valued.risk()
    return risk.spread_dv01, risk.cs10, risk.ir_dv01, risk.recovery_risk


@job("value: 50 trades a name", 10, 100_000, read=lambda valued: valued.principal, each=1)
@job("value: spread buckets", 10, 100_000, read=lambda valued: valued.risk().spread_dv01_buckets, each=9)
@job("value: rate buckets", 10, 100_000, read=lambda valued: valued.risk().ir_dv01_buckets, each=40)
@job("value: four risks, a name each", 10, 50_000, read=_four_risks, each=7 * 9, trades_a_name=1)
@job("value: four risks, two threads", 50_000, read=_four_risks, each=7 * 9, trades_a_name=1, threads=2)
def on_curves(size, read, each, trades_a_name=50, threads=1):
    book, names = books.book(size), size // trades_a_name or 1
    credit, name = _curves(names), np.random.default_rng(0).permutation(size) % names
    return Case(
        lambda: read(cds.value(cds.Contract(*book[:2]), RATES, credit[name], threads=threads)),
        kernel(each * size),
    )


@job("scenarios: 1,000 of them", 20, 10_000)
def scenarios(size):
    book = books.book(size)
    return Case(lambda: cds.scenarios(book.quote(RATES), **books.SHOCKS).change, kernel(1000 * size))


@job("profit_and_loss: one name's curves, by day", 10, 1500)
@job("profit_and_loss: 1,000 names' curves, by day", 50, names=1000)
def profit_and_loss(days, names=1):
    curves, spreads_bp = books.rate_history(days), books.spread_history(names, days).squeeze()

    def run():
        held = cds.Contract("7Y", 100), cds.RateHistory(curves), books.weekdays(days)
        daily = cds.profit_and_loss(*held, spread_bp=spreads_bp, tenors=TENORS).daily
        return daily.total, daily.carry, daily.roll_down, daily.spread_move, daily.rates_move

    return Case(run, kernel(3 * 9 * names * days))


@job("implied_recovery", 10, 10_000)
def implied_recovery(size):
    book = books.book(size, lowest=600)._replace(recovery=_uniform(0.05, 0.8, size))
    book = book._replace(maturity=np.maximum(book.maturity, np.datetime64("2015-06-20")))
    given = {"spread_bp": book.spread_bp, "points_upfront": book.quote(RATES).points_upfront}
    return Case(lambda: cds.implied_recovery(cds.Contract(*book[:2]), RATES, **given), kernel(size))


@job("settle_default", 10, 10_000)
def settle_default(size):
    terms = *books.book(size)[:2], _uniform(1e6, 5e7, size)
    return Case(
        lambda: cds.settle_default(cds.Contract(*terms), TRADE_DATE, final_price=35).net_amount, kernel(size)
    )


@job("settle_default: an event date each", 10, 10_000)
def settle_default_on_many_days(size):
    terms = *books.book(size)[:2], _uniform(1e6, 5e7, size)
    events = TRADE_DATE - np.random.default_rng(0).integers(0, 1000, size).astype("m8[D]")
    return Case(
        lambda: cds.settle_default(cds.Contract(*terms), events, final_price=35).net_amount, kernel(size)
    )


def _bonds(size):
    days = np.random.default_rng(0).integers(365, 3650, size)
    return partial(cds.Bond, TRADE_DATE + days, _uniform(0.03, 0.08, size))


@job("value_bond", 10, 10_000)
def value_bond(size):
    bonds, credit = _bonds(size), _curves(1)[0]
    return Case(lambda: cds.value_bond(bonds(), RATES, credit).clean_price, kernel(size))


@job("quote_bond", 10, 10_000)
def quote_bond(size):
    bonds, price = _bonds(size), _uniform(75, 95, size)
    return Case(lambda: cds.quote_bond(bonds(), RATES, clean_price=price).spread_bp, kernel(size))


@job("bootstrap_bonds", 3, 30)
def bootstrap_bonds(size):
    bonds = cds.Bond(TRADE_DATE + 300 * np.arange(1, size + 1), 0.05)
    price = cds.value_bond(bonds, RATES, _curves(1)[0]).clean_price
    return Case(lambda: cds.bootstrap_bonds(RATES, bonds, clean_price=price).survival("5Y"), kernel(size))


@job("value_option: an index's premium", 10, 100_000)
@job("value_option: an index's volatility", 10, 100_000, implied=True)
def options(size, implied=False):
    """QuantLib's is a lighter job, Black's option on one name, whose legs take defaults at mid-period."""
    strikes_bp, volatility, expiry = _uniform(45, 100, size), _uniform(0.3, 0.8, size), "2014-10-15"
    credit, sample = cds.CreditCurve.flat(TRADE_DATE, 0.01, recovery=0.4), min(size, SAMPLE)

    def ours(index=True, formula="cdso", **given):
        terms = {"strike_bp": strikes_bp, "index": index, "formula": formula}
        return cds.value_option(
            cds.Option(cds.Contract(FIVE_YEARS, 100), expiry, "payer", **terms), RATES, credit, **given
        )

    def theirs(curve):
        return quantlib.black_premiums(
            curve, 0.01, expiry, FIVE_YEARS, strikes_bp[:sample], volatility[:sample]
        )

    premium = ours(volatility=volatility).premium
    return Case(
        lambda: ours(premium=premium).volatility if implied else ours(volatility=volatility).premium,
        in_quantlib(theirs, size / sample, 100, lambda: ours(False, "black", volatility=volatility).premium),
    )


@job("value_swaption", 10, 100_000)
def swaptions(size):
    terms = TRADE_DATE + np.random.default_rng(0).integers(30, 700, size), "5Y", _uniform(0.01, 0.04, size)
    return Case(lambda: cds.value_swaption(cds.Swaption(*terms), RATES, volatility=0.3).premium, kernel(size))


@job("intrinsic", 10, 5000)
def intrinsic(names):
    members = _curves(names)
    return Case(lambda: cds.intrinsic(cds.Contract(FIVE_YEARS, 100), RATES, members).price, kernel(names))


@job("basis_scale", 10, 5000)
def basis_scale(names):
    members, index = _curves(names), cds.Contract(FIVE_YEARS, 100)
    return Case(lambda: cds.basis_scale(index, RATES, members, spread_bp=180).epsilon, kernel(names))


def pool(names, odd=0):
    """Investment-grade members, of which `odd` have a recovery of their own."""
    spreads_bp = np.random.default_rng(0).lognormal(np.log(48), 0.5, (names, 1)).round(1)
    recovery = np.r_[0.3857, _uniform(0.2, 0.5, names - 1)]
    recovery[odd:] = 0.4
    return cds.bootstrap(RATES, [FIVE_YEARS], spread_bp=spreads_bp, recovery=recovery)


def mezzanine(members):
    tranche = cds.Tranche(cds.Contract(FIVE_YEARS, 100), 0.03, 0.07)
    return cds.value_tranche(tranche, RATES, members, base_correlation=(0.3, 0.4))


@job("value_tranche", 125, 1250)
def tranche(names):
    members = pool(names)
    return Case(lambda: mezzanine(members).points_upfront, kernel(COUPON_DATES * names))


@job("value_tranche: risks", 125)
@job("value_tranche: risks, one odd recovery", 125, odd=1)
@job("value_tranche: risks, all recoveries different", 125, odd=125)
def tranche_risks(names, odd=0):
    members = pool(names, odd)

    def run():
        risk = mezzanine(members).risk()
        return np.r_[risk.spread_dv01, risk.correlation_risk, risk.member_jump_to_default]

    return Case(run, kernel(4 * COUPON_DATES * names), tolerance=1e-3)


@job("base_correlations", 125)
@job("base_correlations: one odd recovery", 125, odd=1)
@job("base_correlations: all recoveries different", 125, odd=125)
def base_correlations(names, odd=0):
    members = pool(names, odd)
    tranches = cds.Tranche(cds.Contract(FIVE_YEARS, 100), [0, 0.03, 0.07, 0.15], [0.03, 0.07, 0.15, 1])
    skew = cds.BaseCorrelations(tranches.detach, [0.45, 0.56, 0.72, 0.72])
    points = cds.value_tranche(tranches, RATES, members, base_correlation=skew).points_upfront
    return Case(
        lambda: cds.base_correlations(tranches, RATES, members, points_upfront=points).correlation,
        kernel(4 * COUPON_DATES * names),
    )


@job("compound_correlations", 125)
def compound_correlations(names):
    members, equity = pool(names), cds.Tranche(cds.Contract(FIVE_YEARS, 100), 0, 0.03)
    return Case(
        lambda: cds.compound_correlations(equity, RATES, members, points_upfront=35),
        kernel(COUPON_DATES * names),
    )


@job("value_basket", 5, 125)
def basket(names):
    members, contract = pool(names), cds.Contract(FIVE_YEARS, 100)
    return Case(
        lambda: cds.value_basket(contract, RATES, members, n=2, correlation=0.3).price,
        kernel(COUPON_DATES * names),
    )
