"""Jobs that any release can do, through its public names alone. `benchmarks.builds` times them on two builds."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import isda_cds as cds
from benchmarks import books
from benchmarks.books import QUOTES, TENORS, TRADE_DATE


class Workload(NamedTuple):
    run: Callable  # returns the figures that two builds must agree on
    items: int
    tolerance: float = 1e-9


WORKLOADS = {}  # by name: a function from the scale, which divides the sizes, to a Workload


def workload(name):
    def register(prepare):
        WORKLOADS[name] = prepare
        return prepare

    return register


def _quoting(book, calls=1, **options):
    rates = books.fresh_curve()

    def run():
        return [book.quote(rates, **options).points_upfront for _ in range(calls)]

    return Workload(run, calls * len(book.maturity))


def _unquoting(book):
    rates = books.fresh_curve()
    given = {"points_upfront": book.quote(rates).points_upfront, "recovery": book.recovery}

    def run():
        return cds.quote(cds.Contract(book.maturity, book.coupon_bp), rates, **given).spread_bp

    return Workload(run, len(book.maturity), 1e-7)


def _with_recoveries(book):
    return book._replace(recovery=np.random.default_rng(0).uniform(0.1, 0.6, len(book.maturity)))


@workload("Spread to upfront")
def spread_to_upfront(scale):
    return _quoting(books.book(1_000_000 // scale))


@workload("Upfront to spread")
def upfront_to_spread(scale):
    return _unquoting(books.book(1_000_000 // scale))


@workload("Four risks")
def four_risks(scale):
    book, rates = books.book(1_000_000 // scale), books.fresh_curve()
    return Workload(lambda: list(book.quote(rates).risk().to_dict().values()), len(book.maturity), 1e-5)


@workload("Bootstrap of 8 tenors, a name")
def bootstrap(scale):
    table, rates = books.term_structures(100_000 // scale), books.fresh_curve()
    return Workload(
        lambda: cds.bootstrap(rates, TENORS, spread_bp=table).survival("2019-06-20"), len(table), 1e-12
    )


@workload("History, with its curves")
def history(scale):
    dates, quotes, trade_date, book = books.history(1500 // scale, 500)

    def run():
        curves = [
            cds.RateCurve.from_quotes(day, "USD", **rates)
            for day, rates in zip(dates.tolist(), quotes, strict=True)
        ]
        return book.quote(cds.RateHistory(curves), trade_date=trade_date).points_upfront

    return Workload(run, len(trade_date))


def _singly(read, tolerance):
    spreads, rates = books.book(300).spread_bp.tolist(), books.fresh_curve()

    def run():
        return [read(cds.quote(cds.Contract("5Y", 100), rates, spread_bp=each)) for each in spreads]

    return Workload(run, len(spreads), tolerance)


@workload("One trade from scalars")
def one_trade(scale):
    return _singly(lambda q: q.points_upfront, 1e-9)


@workload("One trade, its cash amount")
def one_amount(scale):
    return _singly(lambda q: q.cash_amount, 1e-5)


@workload("One trade, its four risks")
def one_risk(scale):
    return _singly(lambda q: list(q.risk().to_dict().values()), 1e-5)


@workload("One trade with a start, on a history")
def one_on_history(scale):
    spreads, rates = books.book(300).spread_bp.tolist(), cds.RateHistory([books.fresh_curve()])

    def points(spread_bp):
        contract = cds.Contract("2019-06-20", 100, start="2014-09-22")
        return cds.quote(contract, rates, spread_bp=spread_bp, trade_date="2014-06-24").points_upfront

    return Workload(lambda: list(map(points, spreads)), len(spreads))


def _from_series(scale, series):
    book, rates = books.book(1_000_000 // scale), books.fresh_curve()
    sides = np.random.default_rng(0).choice(["buy", "sell"], len(book.maturity))
    maturity, side = series(book.maturity.astype(str).tolist()), series(sides.tolist())
    coupon_bp, spread_bp = series(book.coupon_bp), series(book.spread_bp)

    def run():
        return cds.quote(cds.Contract(maturity, coupon_bp, side=side), rates, spread_bp=spread_bp).principal

    return Workload(run, len(sides), 1e-5)


@workload("Series of text, pandas")
def pandas_text(scale):
    import pandas

    return _from_series(scale, pandas.Series)


@workload("Series of text, pandas objects")
def pandas_objects(scale):
    import pandas

    return _from_series(
        scale, lambda cells: pandas.Series(cells, dtype=object if type(cells) is list else None)
    )


@workload("Series of text, Polars")
def polars_text(scale):
    import polars

    return _from_series(scale, polars.Series)


def _buckets(scale, field):
    book, rates = books.book(100_000 // scale), books.fresh_curve()
    credit = cds.bootstrap(rates, TENORS, spread_bp=books.term_structures(2000 // scale))
    name = np.random.default_rng(0).integers(0, 2000 // scale, len(book.maturity))

    def run():
        valued = cds.value(cds.Contract(book.maturity, book.coupon_bp), rates, credit[name])
        return getattr(valued.risk(), field)

    return Workload(run, len(name), 1e-5)


@workload("Spread buckets, 50 trades a name")
def spread_buckets(scale):
    return _buckets(scale, "spread_dv01_buckets")


@workload("Rate buckets, 50 trades a name")
def rate_buckets(scale):
    return _buckets(scale, "ir_dv01_buckets")


def _grid_buckets(scale, field):
    """No two trades share both a curve and a maturity."""
    rates, months = books.fresh_curve(), np.datetime64("2014-09") + 3 * np.arange(40)
    contract = cds.Contract(months.astype("M8[D]")[:, None] + 19, 100)
    credit = cds.bootstrap(rates, TENORS, spread_bp=books.term_structures(2500 // scale))
    return Workload(lambda: getattr(cds.value(contract, rates, credit).risk(), field), 40 * len(credit), 1e-5)


@workload("Spread buckets, every maturity on every name")
def spread_grid(scale):
    return _grid_buckets(scale, "spread_dv01_buckets")


@workload("Rate buckets, every maturity on every name")
def rate_grid(scale):
    return _grid_buckets(scale, "ir_dv01_buckets")


@workload("Rate buckets, one trade")
def one_trades_buckets(scale):
    rates = books.fresh_curve()
    credit = cds.bootstrap(rates, TENORS, spread_bp=books.term_structures(1)[0])
    return Workload(lambda: cds.value(cds.Contract("5Y", 100), rates, credit).risk().ir_dv01_buckets, 1, 1e-5)


@workload("One rate curve")
def rate_curve(scale):
    def run():
        curves = [cds.RateCurve.from_quotes("2014-06-24", "USD", **QUOTES) for _ in range(200)]
        return curves[-1].discount("2024-06-24")

    return Workload(run, 200, 1e-14)


@workload("One credit curve, and a trade on it")
def credit_curve(scale):
    table, rates = books.term_structures(50).tolist(), books.fresh_curve()

    def run():
        curves = [cds.bootstrap(rates, TENORS, spread_bp=spreads) for spreads in table]
        return [cds.value(cds.Contract("5Y", 100), rates, credit).points_upfront for credit in curves]

    return Workload(run, len(table))


@workload("Per-day leg")
def per_day(scale):
    return _quoting(books.book(1_000_000 // scale), model=cds.Model(protection="daily"))


for _size in (10, 1000, 10_000, 100_000):
    WORKLOADS[f"{_size:,} trades"] = lambda scale, size=_size: _quoting(
        books.book(size), max(1, 2000 // size)
    )


@workload("A recovery for each row")
def recoveries(scale):
    return _quoting(_with_recoveries(books.book(1_000_000 // scale)))


@workload("A recovery for each row, to spread")
def recoveries_to_spread(scale):
    return _unquoting(_with_recoveries(books.book(1_000_000 // scale)))


@workload("Distressed: 3,000 to 30,000 bp")
def distressed(scale):
    return _quoting(books.book(1_000_000 // scale, lowest=3000, highest=30_000))


@workload("3,650 trades, all maturities different")
def every_day(scale):
    days = 1 + np.random.default_rng(0).permutation(3650)
    return _quoting(books.book(3650)._replace(maturity=TRADE_DATE + days.astype("m8[D]")))


@workload("Trades under 1,000 scenarios")
def scenarios(scale):
    book, rates = books.book(10_000 // scale), books.fresh_curve()
    return Workload(
        lambda: cds.scenarios(book.quote(rates), **books.SHOCKS).change, 1000 * len(book.maturity), 0.01
    )


def _panel(names, days):
    """The history is made again for each run, so that nothing is left over from the one before."""
    from benchmarks import histories

    spreads_bp, panel = histories.random_panel(histories.labels(names), days)
    days, curves = histories.random_rates(panel)
    return spreads_bp, panel, days, lambda: cds.RateHistory(curves)


def _curve_table(names, days, scale):
    _, panel, _, rates = _panel(names, days // scale + 2)
    return Workload(lambda: cds.curve_table(panel, rates(), at="5Y")["survival"], 1, 1e-12)


def _rolled_returns(names, days, scale):
    _, panel, _, rates = _panel(names, days // scale + 2)
    parts = ["total", "carry", "roll_down", "spread_move", "rates_move"]
    return Workload(lambda: cds.rolled_returns(panel, rates())[parts], 1, 1e-12)


def _profit_and_loss(names, days, scale):
    spreads_bp, _, days, rates = _panel(names, days // scale + 2)
    contract, given = cds.Contract("7Y", 100, 1.0), {"spread_bp": spreads_bp.squeeze(), "tenors": TENORS}

    def run():
        daily = cds.profit_and_loss(contract, rates(), days, **given).daily
        return daily.total, daily.carry, daily.roll_down, daily.spread_move, daily.rates_move

    return Workload(run, 1, 1e-12)


PANELS = {
    f"{function}, {shape}": partial(job, names, days)
    for shape, names, days in (("one name over 1,500 days", 1, 1498), ("1,000 names over 50 days", 1000, 48))
    for function, job in (
        ("curve_table", _curve_table),
        ("rolled_returns", _rolled_returns),
        ("profit_and_loss on curves", _profit_and_loss),
    )
}
WORKLOADS |= PANELS


def _importing(statement):
    """Python's own start and NumPy's import are in the time."""
    command = [sys.executable, "-c", statement]
    return Workload(lambda: subprocess.check_call(command, cwd=Path(cds.__file__).parents[1]), 1)


@workload("Start Python and import isda_cds")
def bare_import(scale):
    return _importing("import isda_cds")


@workload("Start Python and make one quote")
def first_quote(scale):
    curve = f"cds.RateCurve.from_quotes('2014-06-24', 'USD', **{QUOTES})"
    return _importing(
        f"import isda_cds as cds; cds.quote(cds.Contract('5Y', 100), {curve}, spread_bp=160).cash_amount"
    )
