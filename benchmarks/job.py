"""What a job is, and the yardsticks that it is held against."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks import books, quantlib

SAMPLE = 100  # how many trades QuantLib prices; its time is scaled to the job's
_MOST_QUOTES = 1_000_000


class Yardstick(NamedTuple):
    name: str
    run: Callable
    scale: float = 1  # how many such runs make the job


class Case(NamedTuple):
    """A job at one size, with its inputs ready."""

    run: Callable
    yardstick: Callable  # from run's result to a Yardstick; it checks the two against each other if it can
    figures: Callable = np.asarray  # from run's result to the numbers that two builds must agree on
    tolerance: float = 1e-7  # of that agreement, as a share of the largest figure


class Job(NamedTuple):
    """`prepare` makes a Case from a size, through public names alone, so that any release can run it."""

    name: str  # the function or the command, then a colon and what is particular
    interface: str
    sizes: tuple  # small and large, or one size
    prepare: Callable

    @property
    def label(self):
        return f"{self.name} ({self.interface})"

    @property
    def subject(self):
        return self.name.partition(":")[0]


def kernel(valuations):
    """Our own `quote` of that many standard trades, from arrays."""

    def yardstick(_):
        book, rates = books.book(min(valuations, _MOST_QUOTES)), books.fresh_curve()
        return Yardstick("kernel", lambda: book.quote(rates).points_upfront, valuations / len(book.maturity))

    return yardstick


def in_quantlib(work, scale, tolerance, ours=None):
    """`work` takes QuantLib's rate curve. Its figures must be the first of ours, or of `ours()` if given."""

    def yardstick(result):
        curve = quantlib.rate_curve(books.TRADE_DATE, **books.QUOTES)
        theirs = np.asarray(work(curve))
        difference = np.abs(np.asarray(ours() if ours else result)[: len(theirs)] - theirs)
        assert np.all(difference <= tolerance), f"QuantLib differs by {difference.max():g}"
        return Yardstick("QuantLib", lambda: work(curve), scale)

    return yardstick


def quantlib_quotes(book, quotes_each=1):
    """QuantLib differs from ISDA's library on one-period contracts, and slightly on weekend maturities."""
    sample = book.head(SAMPLE)
    one_period = (sample.maturity - books.TRADE_DATE).astype(int) < 94
    tolerance = np.where(one_period, 0.1, np.where(np.is_busday(sample.maturity), 2e-6, 1e-4))
    return in_quantlib(
        lambda curve: quantlib.points_upfront(curve, *sample),
        quotes_each * len(book.maturity) / len(sample.maturity),
        tolerance * np.maximum(1, sample.spread_bp / 3000),
        lambda: book.quote(books.fresh_curve()).points_upfront,
    )
