"""Work out a fund's risk in dollars, and its names' returns, on a Dask cluster, and print their totals.

python dask_risk.py FOLDER [SCHEDULER_ADDRESS]

FOLDER has the files of the sample fund: book.csv, names.csv, indices.csv, members.csv, fx.csv, rates.csv and
scenarios.csv.
"""

import sys
import warnings
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from dask.distributed import Client

import isda_cds as cds

PARTITIONS = 3
SUMS = ["market_value", "spread_dv01", "cs10", "ir_dv01", "failed"]


def read_fund(folder):
    names = "book", "names", "indices", "members", "fx", "scenarios"
    fund = {name: pd.read_csv(Path(folder, f"{name}.csv")) for name in names}
    return fund | {"rates": cds.read_rates(Path(folder, "rates.csv"))}


def totals(fund, run):
    """`run(function, table, *arguments, **keywords)` returns the function's results for parts of the table."""
    book, panel, rates = fund["book"], fund["names"], fund["rates"]
    market = {"curves": [panel, fund["indices"]], "members": fund["members"], "fx": fund["fx"]}
    market["base_currency"] = "USD"

    # A name may be in several parts, as an index's member or in another currency. It nets before the worst is taken.
    risks = pd.concat(run(cds.book_risk, book, rates, **market))
    found = dict(risks[SUMS].sum(skipna=False))
    found["worst jump to default"] = (
        risks.groupby(risks["name"].str.casefold())["jump_to_default"].sum().min()
    )

    scenarios = pd.concat(run(cds.book_scenarios, book, rates, fund["scenarios"], **market))
    found |= dict(scenarios.groupby("scenario", sort=False)["change"].sum())
    found["failed in scenarios"] = scenarios["failed"].sum()

    # A quantile of a sum is no sum of quantiles, so each day's changes are added first.
    days = pd.concat(each.to_pandas() for each in run(cds.historical_var, book, rates, **market))
    changes = np.sort(days.groupby("date")["change"].sum())
    found["value at risk, 99%"] = -changes[(len(changes) - 1) // 100]

    curves = pd.concat(run(cds.curve_table, panel, rates, at="5Y"))
    returns = pd.concat(run(cds.rolled_returns, panel, rates))
    found["mean default probability"] = curves["default_probability"].mean()
    found["sum of returns"] = returns["total"].sum()
    found["failed curves and returns"] = sum((each["status"] != "ok").sum() for each in (curves, returns))
    return pd.Series(found)


def at_once(function, table, *arguments, **keywords):
    return [function(table, *arguments, **keywords)]


def quietly(function, *arguments, **keywords):
    """A part of a book lacks some names and indices, which is no reason for a warning."""
    warnings.filterwarnings("ignore", ".*no trade (fits|is on an index)", cds.InputWarning)
    return function(*arguments, **keywords)


def in_partitions(function, table, *arguments, **keywords):
    """Keep each name's rows together, so that a panel's days follow one another."""
    partition = pd.factorize(table["name"].str.strip().str.casefold())[0] % PARTITIONS
    # Delayed, so that the rates and the curves are each one task that every partition shares.
    arguments = [dask.delayed(each) for each in arguments]
    keywords = {name: dask.delayed(each) for name, each in keywords.items()}
    task = dask.delayed(quietly)
    return dask.compute(
        *(task(function, part, *arguments, **keywords) for _, part in table.groupby(partition))
    )


if __name__ == "__main__":
    folder, *scheduler = sys.argv[1:]
    fund = read_fund(folder)
    with Client(*scheduler) if scheduler else Client(n_workers=2, dashboard_address=None):
        both = pd.DataFrame({"at once": totals(fund, at_once), "in partitions": totals(fund, in_partitions)})
    print(both.to_csv(), end="")
    np.testing.assert_allclose(both["in partitions"], both["at once"], rtol=1e-9, equal_nan=False)
