"""The seeded tables that are timed, as Polars frames, and the forms in which users hold them."""

import itertools
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

from benchmarks import books
from benchmarks.books import CURRENCIES, TENORS, TRADE_DATE

INDICES = {"CDX.NA.IG.22": "USD", "iTraxx Europe S21": "EUR"}
_NUMBERS = itertools.count()
_FORMATS = {".csv": "csv", ".parquet": "parquet", ".arrow": "ipc", ".jsonl": "ndjson", ".xlsx": "excel"}


def write(table, path):
    getattr(table, f"write_{_FORMATS[Path(path).suffix]}")(path)
    return str(path)


def read(path):
    suffix = Path(path).suffix
    return getattr(pl, f"read_{_FORMATS[suffix]}")(
        path, **{"engine": "openpyxl"} if suffix == ".xlsx" else {}
    )


def held_as(form, table):
    """Return a frame of a library, or the path of a new file in the working folder if `form` is a suffix."""
    if form.startswith("."):
        return write(table, Path(f"table_{next(_NUMBERS)}{form}").absolute())
    if form == "pandas":
        return pd.DataFrame({column.name: column.to_numpy() for column in table})
    return table.to_arrow() if form == "Arrow" else table


def labels(count):
    return pl.Series([f"Name {at:04}" for at in range(count)])


def swaps(count, names):
    rng, trades = np.random.default_rng(0), books.book(count)
    return pl.DataFrame(
        {
            "trade_id": "T" + pl.Series(np.arange(count)).cast(pl.String),
            "name": labels(names).gather(np.arange(count) % names),
            "maturity": trades.maturity,
            "coupon_bp": trades.coupon_bp.astype(int),
            "side": pl.Series(["buy", "sell"]).gather(rng.integers(0, 2, count)),
            "notional": 100_000 * rng.integers(1, 500, count),
        }
    )


def quoted_swaps(count):
    """Trades on 2,000 names, each with its date, currency, recovery and spread."""
    rng = np.random.default_rng(1)
    return swaps(count, 2000).with_columns(
        trade_date=TRADE_DATE.item(),
        currency=pl.lit("USD"),
        recovery=rng.choice([0.25, 0.4], count),
        spread_bp=rng.uniform(20, 1000, count).round(4),
    )


def typed_by_hand(book):
    notionals = np.random.default_rng(1).integers(10**6, 10**8, len(book))
    return book.with_columns(
        notional=pl.Series([f"{each:,}" for each in notionals.tolist()]),
        spread_bp=pl.col("spread_bp").cast(pl.String) + " bp",
    )


def with_unread_columns(book):
    """Add 100 unknown columns: figures, identifiers and categories."""
    rng, size = np.random.default_rng(2), len(book)
    kinds = (
        lambda: pl.Series(rng.normal(0, 1e5, size).round(2)),
        lambda: pl.Series(rng.normal(0, 10, size).round(4)),
        lambda: "X" + pl.Series(rng.integers(0, 10**9, size)).cast(pl.String),
        lambda: pl.Series(["North", "South", "East", "West"]).gather(rng.integers(0, 4, size)),
    )
    return book.with_columns(kinds[number % 4]().alias(f"Field {number}") for number in range(100))


def panel(names, days=1):
    """A row for each day and name, and a column for each tenor."""
    spreads_bp = books.spread_history(names, days).reshape(-1, len(TENORS))
    rows = {
        "date": books.weekdays(days).repeat(names),
        "name": labels(names).gather(np.tile(range(names), days)),
    }
    return pl.DataFrame(rows | dict(zip(TENORS, spreads_bp.T, strict=True)))


def rates(curves):
    """A row for each quote."""
    rows = [(curve.trade_date, curve.currency, *quote) for curve in curves for quote in curve.quotes]
    return pl.DataFrame(rows, ["trade_date", "currency", "kind", "tenor", "rate"], orient="row")


def options(count, spread_bp=60.0):
    rng = np.random.default_rng(3)
    return pl.DataFrame(
        {
            "expiry": rng.choice(["2014-07-16", "2014-08-20", "2014-09-17", "2014-12-17"], count),
            "right": rng.choice(["payer", "receiver"], count),
            "strike_bp": (spread_bp * rng.uniform(0.8, 1.6, count)).round(),
            "volatility": rng.uniform(0.35, 0.7, count).round(3),
        }
    )


def scenarios(count, rate_shifts_bp):
    rng = np.random.default_rng(2)
    return pl.DataFrame(
        {
            "scenario": [f"S{at}" for at in range(count)],
            "spread_factor": rng.uniform(0.5, 3, count),
            "recovery_shift": rng.uniform(-0.2, 0.1, count),
            "rate_shift_bp": np.resize(rate_shifts_bp, count),
        }
    )


def fund(count, names):
    """Swaps in four currencies, and for each 100,000 of them 2,000 index options, 5,000 bonds and 20 tranches.

    Return the swaps, the other products, the names' curves, the indices' curves and their members.
    """
    rng = np.random.default_rng(1)
    curves = panel(names).with_columns(currency=np.resize(CURRENCIES, names))
    members = pl.concat(
        curves.filter(currency=currency)[:125].with_columns(index=pl.lit(index), weight=1 / pl.len())
        for index, currency in INDICES.items()
    )
    indices = members.group_by("date", "currency", name="index", maintain_order=True).agg(
        pl.mean("5Y") * 0.95
    )
    book = swaps(count, names).with_columns(currency=np.resize(CURRENCIES, count), product=pl.lit("cds"))

    def on_indices(size, product):
        marks = indices[np.arange(size) % len(indices)]
        terms = {"product": pl.lit(product), "maturity": pl.date(2019, 6, 20), "coupon_bp": 100}
        return book[:size].with_columns(marks["name"], marks["currency"], **terms), marks["5Y"].to_numpy()

    underlying, spread_bp = on_indices(count // 50, "option")
    size = count // 20
    bonds = book[:size].with_columns(
        product=pl.lit("bond"),
        coupon_bp=rng.integers(400, 800, size),
        maturity=book["maturity"][:size].to_numpy() + rng.integers(0, 90, size),
        price=pl.Series(rng.uniform(90, 100, size).round(2)).scatter(np.arange(0, size, 2), None),
    )
    tranches = on_indices(max(count // 5000, 2), "tranche")[0]
    strikes, at = np.array([0, 0.03, 0.07, 0.15, 1]), np.arange(len(tranches)) // len(indices) % 4
    tranches = tranches.with_columns(attach=strikes[at], detach=strikes[at + 1], correlation=0.3 + 0.1 * at)
    others = [underlying.hstack(options(len(underlying), spread_bp)), bonds, tranches]
    return (
        book,
        pl.concat(others, how="diagonal_relaxed"),
        curves,
        indices,
        members["index", "name", "weight"],
    )


def rate_store(days):
    """Write a folder of the publisher's zips up to the trade date, and return its path."""
    terms = {
        "deposits": "<daycountconvention>ACT/360</daycountconvention>",
        "swaps": "<fixeddaycountconvention>30/360</fixeddaycountconvention>"
        "<fixedpaymentfrequency>6M</fixedpaymentfrequency>",
    }
    point = "<curvepoint><tenor>{}</tenor><parrate>{}</parrate></curvepoint>"
    blocks = "".join(
        f"<{kind}>{terms[kind]}{''.join(itertools.starmap(point.format, quotes.items()))}</{kind}>"
        for kind, quotes in books.QUOTES.items()
    )
    (folder := Path("store").absolute()).mkdir()
    for close, day in itertools.pairwise(books.weekdays(days + 1).tolist()):
        head = f"<effectiveasof>{day}</effectiveasof><currency>USD</currency><baddayconvention>M</baddayconvention>"
        with zipfile.ZipFile(folder / f"InterestRates_USD_{close:%Y%m%d}.zip", "w") as archive:
            archive.writestr(
                "InterestRates_USD.xml", f"<interestRateCurve>{head}{blocks}</interestRateCurve>"
            )
    return str(folder)
