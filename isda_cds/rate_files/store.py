"""The rates at hand when the user names none: those downloaded, and two sample days."""

import os
import sys
from bisect import bisect
from datetime import date
from itertools import groupby
from pathlib import Path

from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.options import ReadOptions
from isda_cds.rate_files.days import weekday_before
from isda_cds.rate_files.reading import (
    Found,
    combined,
    history_of,
    rate_files,
    read_rate_file,
    read_rate_files,
)

_SAMPLES = Path(__file__).with_name("sample_rates.csv")
THREE_WAYS = (
    "There are three ways to get rates. (1) The publisher's file is exact, and needs registration: add "
    "--fetch --email ADDRESS, or run `isda-cds rates fetch`. (2) A Treasury or FRED download is rough, and "
    "needs no registration: save the Daily Treasury Par Yield Curve Rates from home.treasury.gov, or the DGS "
    "series from fred.stlouisfed.org, and pass --rates FILE. (3) A flat rate is rougher: --flat-rate 4%."
)


def store_folder() -> Path:
    """Return the folder that downloads go to."""
    if chosen := os.environ.get("ISDA_CDS_STORE"):
        return Path(chosen).expanduser()
    windows_cache = os.environ.get("LOCALAPPDATA") if sys.platform == "win32" else None
    usual = os.path.expanduser("~/Library/Caches" if sys.platform == "darwin" else "~/.cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or windows_cache or usual, "isda-cds", "rates")


def published_name(currency: str, trade_date: date) -> str:
    """Return the name of the file for a trade date, which carries the weekday before."""
    return f"InterestRates_{currency}_{weekday_before(trade_date):%Y%m%d}.zip"


def _near(paths: list[Path], day: date) -> list[Path]:
    """Keep each currency's few downloads around a day, so that one quote does not parse years of files."""
    pattern = "InterestRates_???_" + "[0-9]" * 8 + ".zip"
    kept = [path for path in paths if not path.match(pattern)]
    published = sorted((path for path in paths if path.match(pattern)), key=lambda path: path.name)
    for _, group in groupby(published, lambda path: path.name[:17]):
        files = list(group)
        at = bisect([path.stem[-8:] for path in files], f"{day:%Y%m%d}")
        kept += files[max(at - 4, 0) : at + 2]
    return kept


def stored_rates(near: date | None = None) -> RateHistory:
    """Return the store's curves, or only those near one day, and the samples for days that it lacks."""
    paths = rate_files(store_folder())
    found = read_rate_files(_near(paths, near) if near else paths, ReadOptions())
    exact = {(curve.trade_date, curve.currency) for curve in found.curves if not curve.caveat}
    samples = read_rate_file(_SAMPLES, ReadOptions()).curves
    samples = [curve for curve in samples if (curve.trade_date, curve.currency) not in exact]
    return history_of(found._replace(curves=combined([found, Found(samples)])), THREE_WAYS)
