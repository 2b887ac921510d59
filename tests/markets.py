"""The rate curves of the reference figures, built straight from their quotes."""

import collections
import functools

import isda_cds as cds
from tests.reference import read_rows

QUOTES = collections.defaultdict(lambda: collections.defaultdict(dict))
for _row in read_rows("rates.csv"):
    _kind = {"deposit": "deposits", "swap": "swaps", "ois": "ois"}[_row["kind"]]
    QUOTES[_row["trade_date"], _row["currency"]][_kind][_row["tenor"]] = float(_row["rate"])
QUOTES = dict(QUOTES)


@functools.cache
def curve(rates_of="2014-06-24", currency="USD", trade_date=None):
    return cds.RateCurve.from_quotes(trade_date or rates_of, currency, **QUOTES[rates_of, currency])
