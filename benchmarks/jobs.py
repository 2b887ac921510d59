"""The jobs that are timed. Each first checks that both sides give the same numbers."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np

import isda_cds as cds
from benchmarks import books, daily_numpy, quantlib
from benchmarks.books import QUOTES, TENORS, TRADE_DATE
from benchmarks.timing import best, once, race


def _agree(what, ours, theirs, tolerance):
    worst = np.argmax(np.abs(ours - theirs) - tolerance)
    if not np.all(np.abs(ours - theirs) <= tolerance):
        raise SystemExit(f"{what}: row {worst} is {ours[worst]} here and {theirs[worst]} there")


def _check_quotes(what, points, sample, curve):
    """QuantLib differs from ISDA's library on one-period contracts, and slightly on weekend maturities."""
    maturity, today = sample.maturity, np.datetime64(curve.referenceDate().ISO())
    on_weekend = ~np.is_busday(maturity)
    wide = np.maximum(1, sample.spread_bp / 3000)
    tolerance = wide * np.where((maturity - today).astype(int) < 94, 0.1, np.where(on_weekend, 1e-4, 2e-6))
    _agree(what, points[: len(maturity)], quantlib.points_upfront(curve, *sample), tolerance)


def _quote_job(name, book, sample_size, floor=None, repeats=9, calls=1):
    rates, curve, sample = (
        books.fresh_curve(),
        quantlib.rate_curve(TRADE_DATE, **QUOTES),
        book.head(sample_size),
    )
    _check_quotes(name, book.quote(books.fresh_curve()).points_upfront, sample, curve)
    return race(
        name,
        lambda: [book.quote(rates).points_upfront for _ in range(calls)],
        calls * len(book.maturity),
        lambda: quantlib.points_upfront(curve, *sample),
        len(sample.maturity),
        floor,
        repeats,
    )


def headlines(scale, sample_size, repeats):
    book = books.book(1_000_000 // scale)
    size, sample = len(book.maturity), book.head(sample_size)
    curve, rates = quantlib.rate_curve(TRADE_DATE, **QUOTES), books.fresh_curve()

    def floor():
        return (book.spread_bp - book.coupon_bp) * book.maturity.view(np.int64)

    def theirs():
        return quantlib.points_upfront(curve, *sample)

    yield _quote_job("Spread to upfront", book, sample_size, floor, repeats)
    points = book.quote(books.fresh_curve()).points_upfront

    def to_spread():
        return cds.quote(cds.Contract(book.maturity, book.coupon_bp), rates, points_upfront=points).spread_bp

    _agree("spreads", to_spread(), book.spread_bp, 1e-8)
    yield race("Upfront to spread", to_spread, size, theirs, sample_size, floor, repeats)
    yield race(
        "Four risks, against 7 quotes",
        lambda: book.quote(rates).risk().to_dict(),
        size,
        theirs,
        sample_size / 7,
        floor,
        repeats,
    )

    table, few = books.term_structures(100_000 // scale), sample_size // 5

    def survival():
        return cds.bootstrap(rates, TENORS, spread_bp=table).survival("2019-06-20")

    def their_survival():
        return quantlib.survival(curve, TENORS, table[:few], "2019-06-20")

    _agree("survival", survival()[:few], their_survival(), 5e-5)
    yield race("Bootstrap of 8 tenors, a name", survival, len(table), their_survival, few, repeats=repeats)
    yield _history(1500 // scale, repeats)

    def curves():
        return [cds.RateCurve.from_quotes("2014-06-24", "USD", **QUOTES) for _ in range(200)]

    yield race(
        "One rate curve",
        curves,
        200,
        lambda: quantlib.rate_curve(TRADE_DATE, **QUOTES),
        1,
        repeats=repeats,
    )
    spreads = sample.spread_bp.tolist()

    def singly():
        return [cds.quote(cds.Contract("5Y", 100), rates, spread_bp=each).points_upfront for each in spreads]

    def their_singles():
        return quantlib.points_upfront(curve, np.datetime64("2019-09-20"), 100, spreads)

    _agree("one trade", np.array(singly()), their_singles(), 2e-6)
    yield race("One trade from scalars", singly, sample_size, their_singles, sample_size, repeats=repeats)
    prepared = daily_numpy.prepare(rates, sample)

    def daily():
        return book.quote(rates, model=cds.Model(protection="daily")).points_upfront

    _agree("per-day leg", daily()[:sample_size], daily_numpy.points_upfront(prepared, sample), 1e-5)
    yield race(
        "Per-day leg, against NumPy",
        daily,
        size,
        lambda: daily_numpy.points_upfront(prepared, sample),
        sample_size,
        repeats=repeats,
    )


def _history(days, repeats):
    dates, quotes, trade_date, book = books.history(days, 500)
    checked = days // 3
    rows = trade_date == dates[checked]
    one_day = books.Book(*(column[rows] for column in book[:3]))

    def ours():
        curves = [
            cds.RateCurve.from_quotes(day, "USD", **rates)
            for day, rates in zip(dates.tolist(), quotes, strict=True)
        ]
        return book.quote(cds.RateHistory(curves), trade_date=trade_date).points_upfront

    def theirs():
        return quantlib.points_upfront(quantlib.rate_curve(dates[checked], **quotes[checked]), *one_day)

    _check_quotes("history", ours()[rows], one_day, quantlib.rate_curve(dates[checked], **quotes[checked]))
    return race("History, with its curves", ours, len(trade_date), theirs, 500, repeats=repeats)


def cliffs(scale, sample_size, repeats):
    for size in (10, 1000, 100_000):
        yield _quote_job(
            f"{size:,} trades", books.book(size), sample_size, repeats=repeats, calls=max(1, 2000 // size)
        )
    book, rng = books.book(1_000_000 // scale), np.random.default_rng(0)
    yield _quote_job(
        "A recovery for each row",
        book._replace(recovery=rng.uniform(0.1, 0.6, len(book.maturity))),
        sample_size,
        repeats=repeats,
    )
    yield _quote_job(
        "Distressed: 3,000 to 30,000 bp",
        books.book(1_000_000 // scale, lowest=3000, highest=30_000),
        sample_size,
        repeats=repeats,
    )
    every_day = books.book(3650)._replace(maturity=TRADE_DATE + (1 + rng.permutation(3650)).astype("m8[D]"))
    rates, curve, sample = (
        books.fresh_curve(),
        quantlib.rate_curve(TRADE_DATE, **QUOTES),
        book.head(sample_size),
    )
    # QuantLib's schedule wants a roll date, so it prices the usual book, which has the same mean life.
    yield race(
        "3,650 trades, all maturities different",
        lambda: every_day.quote(rates).points_upfront,
        3650,
        lambda: quantlib.points_upfront(curve, *sample),
        sample_size,
        repeats=repeats,
    )

    positions = books.book(10_000 // scale)
    yield race(
        f"{len(positions.maturity):,} trades under 1,000 scenarios",
        lambda: cds.scenarios(positions.quote(rates), **books.SHOCKS),
        1000 * len(positions.maturity),
        lambda: quantlib.points_upfront(curve, *sample),
        sample_size,
        repeats=repeats,
    )


def _mixed_terms(book, rates, repeats):
    """The words come as NumPy text, so coding them is in the time."""
    every_term = books.mixed_terms(len(book.maturity))

    def points(terms, rows=slice(None)):
        own = {name: column[rows] for name, column in terms.items()}
        contract = cds.Contract(book.maturity[rows], book.coupon_bp[rows], **own)
        return cds.quote(contract, rates, spread_bp=book.spread_bp[rows]).points_upfront

    for count, kinds in (2, 12), (4, 48):
        terms = dict(list(every_term.items())[:count])
        _agree("mixed terms", points(terms)[:100], points(terms, slice(100)), 1e-10)
        times = [
            (best(lambda t=terms: points(t), repeats=2), best(lambda: points({}), repeats=2))
            for _ in range(repeats)
        ]
        mixed, standard = np.min(times, axis=0)
        yield f"{kinds} mixes of {count} terms, over standard contracts", mixed / standard


def against_ourselves(scale, repeats):
    """Yield (what, figure) for what has no counterpart in QuantLib."""
    rates, table = books.fresh_curve(), books.term_structures(100_000)

    def bootstrap(threads):
        return once(
            lambda: cds.bootstrap(rates, TENORS, spread_bp=table, threads=threads).survival("2019-06-20")
        )

    one, two = np.min([(bootstrap(1), bootstrap(2)) for _ in range(3 * repeats)], axis=0)
    yield "Bootstrap on two threads, times faster", one / two

    small, large = books.book(1_000_000 // scale), books.book(10_000_000 // scale)
    each = [
        best(lambda book=book: book.quote(rates).points_upfront, len(book.maturity), repeats)
        for book in (small, large)
    ]
    yield "Ten times the trades, time for each", each[1] / each[0]
    yield from _mixed_terms(small, rates, repeats)
    tracemalloc.start()
    large.quote(rates).points_upfront.sum()
    yield (
        "Peak bytes a trade beyond the inputs",
        tracemalloc.get_traced_memory()[1] / len(large.maturity),
    )
    tracemalloc.stop()

    def seconds(statement):
        code = f"import time; start = time.perf_counter(); {statement}; print(time.perf_counter() - start)"
        return float(subprocess.check_output([sys.executable, "-c", code], env=with_bytecode))

    # An installed package has its bytecode, as NumPy does.
    with_bytecode = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    statements = "import numpy", "import isda_cds", "from isda_cds import Contract, RateCurve, quote"
    numpy, bare, ready = np.min([list(map(seconds, statements)) for _ in range(repeats)], axis=0)
    yield "import isda_cds, over import numpy", bare / numpy
    yield "The same, with all that a quote needs loaded", ready / numpy
