"""The store: a folder of the publisher's zips under their own names, each parsed only when it is needed."""

from __future__ import annotations

import csv
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import groupby
from pathlib import Path

import numpy as np

from isda_cds._inputs.dates import read_day
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Key, RateHistory, by_key, days_by_currency
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.rate_store.days import weekday_before
from isda_cds.rate_store.published import read_zipped_xml

THREE_WAYS = (
    "There are three ways to get rates. (1) The publisher's file is exact, and needs registration: add "
    "--fetch --email ADDRESS, or run `isda-cds rates fetch`. (2) A Treasury or FRED download is rough, and "
    "needs no registration: save the Daily Treasury Par Yield Curve Rates from home.treasury.gov, or the DGS "
    "series from fred.stlouisfed.org, and pass --rates FILE. (3) A flat rate is rougher: --flat-rate 4%."
)

_PUBLISHED_NAME = re.compile(r"InterestRates_([A-Z]{3})_(20\d\d)(0[1-9]|1[0-2])([0-3]\d)\.zip")
# A file's own trade date rules over its name's. Around a holiday they could be this many days apart.
_LONGEST_HOLIDAY = 5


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


def by_name(paths: Iterable[str]) -> tuple[dict[Key, list[str]], list[str]]:
    """Return the publisher's zips by the trade day and currency that their names imply, and the other paths."""
    matches = {path: _PUBLISHED_NAME.fullmatch(os.path.basename(path)) for path in paths}
    named = {path: match for path, match in matches.items() if match}
    months = np.array([f"{match[2]}-{match[3]}" for match in named.values()], "M8[M]")
    closes = months + np.array([int(match[4]) - 1 for match in named.values()], "m8[D]")
    days = np.busday_offset(closes, 1, roll="backward").astype(int).tolist()
    published: dict[Key, list[str]] = {}
    for (path, match), day in zip(named.items(), days, strict=True):
        published.setdefault((day, match[1]), []).append(path)
    return published, [path for path in matches if path not in named]


def read_published(path: str | Path) -> list[RateQuotes]:
    with open(path, "rb") as file:
        return read_zipped_xml(file, str(path))


def sample_rates() -> list[RateQuotes]:
    """Return the two USD days that come with the package."""
    _, *rows = csv.reader(Path(__file__).with_name("sample_rates.csv").read_text("ascii").splitlines())
    return [
        RateQuotes(date.fromisoformat(day), code, tuple((kind, t, float(r)) for *_, kind, t, r in quotes))
        for (day, code), quotes in groupby(rows, lambda row: row[:2])
    ]


class StoredRates(RateHistory):
    """Curves from the publisher's zips, beside some that have been read already.

    `exact` curves must agree with any zip of their day. `stand_ins` serve only the days that nothing else
    does, the first of them where there are several.
    """

    _unread: dict[Key, list[str]]
    _exact: dict[Key, RateCurve | RateQuotes]

    def __init__(
        self,
        zips: Mapping[Key, list[str]],
        exact: Sequence[RateQuotes],
        stand_ins: Sequence[RateQuotes],
        missing_hint: str,
    ) -> None:
        super().__init__(exact, missing_hint=missing_hint)
        vars(self).update(_unread=dict(zips), _exact=dict(self._listed))
        for curve in stand_ins:
            self._listed.setdefault(_key(curve), curve)
        self._list_days()

    def _solve_ahead(self, keys: Iterable[Key]) -> None:
        """A zip that is still unread may replace a stand-in, or contradict the exact curve of its own day."""
        if self._unread:
            keys = [key for key in keys if key in self._exact and key not in self._unread]
        super()._solve_ahead(keys)

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        self._read((day, currency))
        if (day, currency) not in self._exact:
            for near in range(day - _LONGEST_HOLIDAY, day + _LONGEST_HOLIDAY + 1):
                self._read((near, currency))
        return super()._curve(day, currency, max_age_days)

    def _read(self, named: Key) -> None:
        if named not in self._unread:
            return
        curves = [curve for path in self._unread[named] for curve in read_published(path)]
        keys = set(map(_key, curves))
        known = [self._exact[key] for key in keys if key in self._exact]
        checked = by_key([*curves, *known])  # which refuses two different curves for a day
        self._exact.update(checked)
        self._listed.update(checked)
        del self._unread[named]
        if keys != {named}:
            self._list_days()

    def _list_days(self) -> None:
        vars(self).update(_days=days_by_currency({*self._listed, *self._unread}))


def _key(curve: RateQuotes) -> Key:
    return read_day("trade_date", curve.trade_date), curve.currency
