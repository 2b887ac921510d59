"""How often `reconcile` names a planted cause, and how often it blames a random difference on one.

Run `python -m benchmarks.reconcile`. Their values come from pricing the book wrongly through the public interface.
"""

from collections import Counter

import numpy as np
import pandas as pd

import isda_cds as cds
from benchmarks import books
from benchmarks.explain import COUPONS, RECOVERIES, curve, daily_quotes, history

DAYS = daily_quotes()[0][0]
DAY, NEIGHBOURS = DAYS[50], (DAYS[49], DAYS[51])
NAMES = 500
SPREADS = books.term_structures(NAMES).round(2)
MODELS = [
    *(cds.Model(accrual_on_default=rule) for rule in ("exact", "midpoint", "none", "markit_fix")),
    *(cds.Model(protection) for protection in ("grid", "trapezoid")),
]


def curves():
    table = pd.DataFrame(SPREADS, columns=books.TENORS)
    return table.assign(
        name=[f"Name {at}" for at in range(NAMES)], trade_date=str(DAY), currency="USD", recovery=0.4
    )


def random_book(size, rng):
    name = rng.integers(NAMES, size=size)
    months = np.datetime64("2014-12") + rng.integers(1, 36, size) * np.timedelta64(3, "M")
    book = {
        "trade_id": [f"T{at:07}" for at in range(size)],
        "name": np.char.add("Name ", name.astype(str)).astype(object),
        "side": rng.choice(["buy", "sell"], size),
        "notional": rng.integers(10, 500, size) * 100_000,
        "factor": rng.choice([1, 1, 0.99, 0.96], size),
        "coupon_bp": np.where(SPREADS[name, 5] < 300, 100, 500),
        "maturity": months.astype("M8[D]") + np.timedelta64(19, "D"),
    }
    return pd.DataFrame(book)


def valued(book, day=DAY, quotes_of=DAY, currency="USD", recovery=0.4, model=None, spreads=SPREADS, **terms):
    rates = curve(day, currency, quotes_of)
    credit = cds.bootstrap(
        rates, books.TENORS, spread_bp=spreads, recovery=recovery, model=model, errors="nan"
    )
    own = {name: book[name].to_numpy() for name in ("maturity", "coupon_bp", "notional", "side", "factor")}
    names = book["name"].str[5:].astype(int).to_numpy()
    return cds.value(cds.Contract(**own | terms), rates, credit[names], errors="nan")


def _priced(**how):
    return lambda book: valued(book, **how).market_value


def _moved(months):
    return lambda book: (
        valued(book.assign(maturity=book["maturity"] + pd.DateOffset(months=months))).market_value
    )


def _clean(book):
    ours = valued(book)
    return ours.principal * ours.market_value / ours.cash_amount


# By cause, the ways of getting their market values wrong.
MISTAKES = {
    "clean_for_cash": [_clean],
    "market_value": [lambda book: valued(book).cash_amount],
    "side": [lambda book: -valued(book).market_value],
    "recovery": [_priced(recovery=other) for other in RECOVERIES[:-1]],
    "coupon": [_priced(coupon_bp=other) for other in COUPONS],
    "maturity": [_moved(months) for months in (-3, 3, 6)],
    "trade_date": [_priced(day=day, quotes_of=of) for day in NEIGHBOURS for of in (day, DAY)],
    "rates_date": [_priced(quotes_of=day) for day in NEIGHBOURS],
    "rates_currency": [_priced(currency="EUR")],
    "factor": [_priced(factor=1)],
    "units": [lambda book: valued(book).market_value / 1000],
    "frequency": [_priced(frequency=each) for each in ("1M", "6M", "12M")],
    "day_count": [_priced(day_count=each) for each in ("ACT/365F", "30/360")],
    "calendar": [_priced(model=cds.Model(calendar=each)) for each in ("NYM", "TYO")],
    "model": [_priced(model=each) for each in MODELS],
}


def random_errors(rng, shape):
    """From 0.1% to 10%, log-uniform and of either sign."""
    return 1 + rng.choice([-1, 1], shape) * 10 ** rng.uniform(-3, -1, shape)


def statement(book, rng, share, causes, decimals=2):
    """Return a statement in which about `share` of the trades are wrong, and each row's true cause."""
    ours = valued(book).market_value
    mistakes = MISTAKES | {
        "terms": [lambda some: valued(some, notional=some["notional"].to_numpy() + 1e6).market_value],
        "mark": [_priced(spreads=SPREADS * random_errors(rng, (NAMES, 1)))],
        "random": [lambda some: valued(some).market_value * random_errors(rng, len(some))],
    }
    truth = np.where(rng.random(len(book)) < share, rng.choice(causes, len(book)), "match").astype(object)
    values = ours.copy()
    for cause in causes:
        way = rng.integers(len(mistakes[cause]), size=len(book))
        for at, mistake in enumerate(mistakes[cause]):
            if len(rows := np.flatnonzero((truth == cause) & (way == at))):
                values[rows] = mistake(book.iloc[rows])
    values = np.where(np.isnan(values), ours, values).round(decimals)
    table = book[["trade_id"]].assign(
        notional=book["notional"] + 1_000_000 * (truth == "terms"), market_value=values
    )
    truth[(np.abs(values - ours) <= 1) & (truth != "terms")] = "match"
    return table.iloc[rng.permutation(len(book))], pd.Series(truth, book["trade_id"])


def found(size, share, causes, decimals=2, seed=1):
    """Return how many rows have each pair of a true cause and the cause that they were given."""
    rng = np.random.default_rng(seed)
    book = random_book(size, rng)
    table, truth = statement(book, rng, share, causes, decimals)
    result = cds.reconcile(book, table, history(), curves=curves())
    return Counter(zip(truth[result["trade_id"]], result["cause"], strict=True))


def accuracy(decimals):
    pairs = found(10_000, 0.4, [*MISTAKES, "terms", "mark"], decimals)
    planted = sum(count for (truth, _), count in pairs.items() if truth != "match")
    wrong = {pair: count for pair, count in pairs.most_common() if pair[0] != pair[1]}
    print(
        f"{decimals} decimals: {1 - sum(wrong.values()) / planted:.2%} of {planted:,} breaks get their true cause"
    )
    print(
        "  the others:", ", ".join(f"{truth} as {given} {count}" for (truth, given), count in wrong.items())
    )
    for kind in ("random", "mark"):
        pairs = found(10_000, 0.9, [kind], decimals, seed=2)
        given = Counter({cause: count for (truth, cause), count in pairs.items() if truth == kind})
        print(
            f"  {1 - given['mark'] / given.total():.2%} of {given.total():,} {kind} differences get another cause"
        )


if __name__ == "__main__":
    accuracy(2)
    accuracy(0)
