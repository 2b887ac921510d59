"""The rates at hand when the user names none: those downloaded, and two sample days."""

from __future__ import annotations

import os
import sys
from bisect import bisect
from datetime import date
from itertools import groupby
from pathlib import Path

from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.options import ReadOptions
from isda_cds.rate_files.days import weekday_before
from isda_cds.rate_files.reading import rate_files, read_rate_file, read_rate_files

_SAMPLES = Path(__file__).with_name("sample_rates.csv")
_HINT = (
    "Pass --rates with a rate file or a folder, download the day with `isda-cds rates fetch`, "
    "or try --flat-rate for a rough figure."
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
    items = read_rate_files(_near(paths, near) if near else paths, ReadOptions())
    days = {(item.trade_date, item.currency) for item in items}
    items += [s for s in read_rate_file(_SAMPLES, ReadOptions()) if (s.trade_date, s.currency) not in days]
    return RateHistory(items, missing_hint=_HINT)
