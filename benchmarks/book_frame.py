"""`price_book` on a frame whose dates and sides are text, against the same figures from ready arrays.

Run: python -m benchmarks.book_frame [--quick]
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
import polars as pl

import isda_cds as cds
from benchmarks.book_file import trades
from benchmarks.timing import duration, race
from isda_cds.loaders.rates import stored_rates


def from_arrays(arrays, rates):
    contract = cds.Contract(*(arrays[name] for name in ("maturity", "coupon_bp", "notional", "side")))
    given = {name: arrays[name] for name in ("spread_bp", "recovery", "trade_date")}
    quote = cds.quote(contract, rates, currency="USD", **given)
    return quote.to_dict() | quote.risk().to_dict()


def main(rows):
    book, rates = trades(0, rows), stored_rates()
    arrays = {name: book[name].to_numpy() for name in book.columns}
    arrays["side"] = np.where(arrays["side"] == "buy", 1.0, -1.0)
    text = book.with_columns(pl.col(pl.Date).cast(pl.String))
    frames = {"pandas": pd.DataFrame({name: text[name].to_numpy() for name in text.columns}), "Polars": text}
    expected = from_arrays(arrays, rates)
    print(f"{rows:,} trades with every figure and risk, on one thread")
    for library, frame in frames.items():
        priced = cds.price_book(frame, rates)
        for name in ("cash_amount", "spread_dv01", "ir_dv01"):
            np.testing.assert_allclose(priced[name].to_numpy(), expected[name], rtol=0, atol=1e-4)
        ours, theirs = partial(cds.price_book, frame, rates), partial(from_arrays, arrays, rates)
        row = race(library, ours, 1, theirs, 1, repeats=3)
        print(
            f"  {library}: {duration(row.ours)}, {1 / row.ratio:.1f} times the {duration(row.theirs)} from arrays"
        )


if __name__ == "__main__":
    main(20_000 if "--quick" in sys.argv else 1_000_000)
