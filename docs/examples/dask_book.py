"""Price a Parquet folder of trades on a Dask cluster.

python dask_book.py TRADES_FOLDER RATES_PATH OUTPUT_FOLDER [SCHEDULER_ADDRESS]
"""

import sys

import dask
import dask.dataframe as dd
from dask.distributed import Client

import isda_cds as cds


def price_folder(trades_folder, rates, output_folder):
    trades = dd.read_parquet(trades_folder)
    columns = cds.price_book(trades.head(0), rates)  # no rows, but the result's names and types
    # Delayed, so that the rates are one task that every partition shares.
    priced = trades.map_partitions(cds.price_book, dask.delayed(rates), meta=columns)
    priced.to_parquet(output_folder)


if __name__ == "__main__":
    trades_folder, rates_path, output_folder, *scheduler = sys.argv[1:]
    with Client(*scheduler) if scheduler else Client(n_workers=2, dashboard_address=None):
        price_folder(trades_folder, cds.read_rates(rates_path), output_folder)
