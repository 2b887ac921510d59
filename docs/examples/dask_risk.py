"""Work out a book's risk and a panel's returns on a Dask cluster, and print their totals.

python dask_risk.py BOOK_CSV PANEL_CSV RATES_PATH [SCHEDULER_ADDRESS]

Both tables need a column called name, and the book must be in one currency, as value at risk takes one at a time.
"""

import sys

import dask
import numpy as np
import pandas as pd
from dask.distributed import Client

import isda_cds as cds

PARTITIONS = 3


def by_name(frame):
    """Keep each name's rows together: its trades net, and its days follow one another."""
    partition = pd.factorize(frame["name"].str.strip().str.casefold())[0] % PARTITIONS
    return [part for _, part in frame.groupby(partition)]


def totals(book, panel, rates, run):
    """`run(function, table, *arguments, **keywords)` returns the function's results for parts of the table."""
    names = pd.concat(run(cds.book_risk, book, rates, curves=panel))
    # A quantile of a sum is no sum of quantiles, so the changes are added first.
    changes = np.sum([each.changes for each in run(cds.historical_var, book, rates, curves=panel)], axis=0)
    curves = pd.concat(run(cds.curve_table, panel, rates, at="5Y"))
    returns = pd.concat(run(cds.rolled_returns, panel, rates))
    found = {
        "mean default probability": curves["default_probability"].mean(),
        "sum of returns": returns["total"].sum(),
        "curves and returns that failed": sum((each["status"] != "ok").sum() for each in (curves, returns)),
        "value at risk, 99%": -np.sort(changes)[(len(changes) - 1) // 100],
    }
    for currency, rows in names.groupby("currency", dropna=False):
        found |= {
            f"{currency} {name}": rows[name].sum() for name in ("market_value", "spread_dv01", "failed")
        }
        found[f"{currency} jump_to_default"] = rows["jump_to_default"].min()
    return pd.Series(found)


def at_once(function, table, *arguments, **keywords):
    return [function(table, *arguments, **keywords)]


def in_partitions(function, table, *arguments, **keywords):
    # Delayed, so that the rates and the curves are each one task that every partition shares.
    arguments = [dask.delayed(each) for each in arguments]
    keywords = {name: dask.delayed(each) for name, each in keywords.items()}
    return dask.compute(*(dask.delayed(function)(part, *arguments, **keywords) for part in by_name(table)))


if __name__ == "__main__":
    book_path, panel_path, rates_path, *scheduler = sys.argv[1:]
    inputs = pd.read_csv(book_path), pd.read_csv(panel_path), cds.read_rates(rates_path)
    with Client(*scheduler) if scheduler else Client(n_workers=2, dashboard_address=None):
        both = pd.DataFrame(
            {"at once": totals(*inputs, at_once), "in partitions": totals(*inputs, in_partitions)}
        )
    print(both.to_csv(), end="")
    np.testing.assert_allclose(both["in partitions"], both["at once"], rtol=1e-9)
