"""Some names' quotes by tenor, apart from the table that they came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.dates import code_days, read_day, to_dates
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Dates, Floats, NegativeHazard, Whole
from isda_cds.conventions.schedules import STANDARD
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.fields.cells import Problems
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import quote

UNUSABLE_TENOR = (
    f"a tenor is a multiple of 3 months, and ends after the trade date and within {MAX_YEARS} years"
)


@lru_cache(maxsize=16)
def _terms(tenors: tuple[str, ...]) -> Whole:
    """A panel has the same tenors on thousands of days."""
    return read_only(code_days("tenor", list(tenors), [], STANDARD._parse_maturity).expand())


def maturities(tenors: Sequence[str], trade_date: date) -> Dates:
    """Return the dates that tenors stand for, with NaT for those that no contract can have."""
    return _maturities(tuple(tenors), trade_date)


@lru_cache(maxsize=16)
def _maturities(tenors: tuple[str, ...], trade_date: date) -> Dates:
    """One day's are asked for at each of its bootstraps."""
    day = read_day("trade_date", trade_date)
    days = STANDARD._maturity(day, _terms(tenors))
    is_usable = (days > day) & (days <= day + MAX_LIFE)
    return read_only(np.where(is_usable, to_dates(np.asarray(days)), np.datetime64("NaT", "D")))


@dataclass(frozen=True)
class CurveQuotes:
    kind: str  # one of CURVE_QUOTES
    tenors: Sequence[str]  # or ISO dates
    quotes: Floats  # (curves, tenors), NaN for a gap
    recovery: Floats
    coupon_bp: Floats | None  # None for par spreads

    def bootstrap(self, rates: RateCurve, negative_hazard: NegativeHazard) -> tuple[CreditCurve, Problems]:
        """Build the curves on one day's rates, and say which cannot be built."""
        # The curves share one list of pillars, so one's bad tenor must not reach the others.
        problems = Problems(len(self.quotes))
        pillars: dict[np.datetime64, Floats] = {}
        ends = maturities(self.tenors, rates.trade_date)
        quoted = np.any(~np.isnan(self.quotes), axis=0)
        for tenor, end, quotes, is_quoted in zip(self.tenors, ends, self.quotes.T, quoted, strict=True):
            if np.isnat(end):
                problems.add(~np.isnan(quotes), f"{tenor}: {UNUSABLE_TENOR}")
            elif end in pillars:
                differs = abs(pillars[end] - quotes) > 0
                problems.add(differs, f"it has two different quotes that mature on {end}")
                pillars[end] = np.fmax(pillars[end], quotes)
            elif is_quoted:
                pillars[end] = quotes
        if not pillars:
            raise InputError(problems.status[0])
        given: dict[str, Any] = {self.kind: np.transpose(list(pillars.values()))}
        if self.coupon_bp is not None:
            given["coupon_bp"] = self.coupon_bp[:, None]
        credit = bootstrap(
            rates,
            np.array(list(pillars)),
            recovery=self.recovery,
            negative_hazard=negative_hazard,
            errors="nan",
            **given,
        )
        if credit._problems is not None:
            problems.add(credit.status != "ok", credit.status)
        return credit, problems

    def last_quoted(self, day: date) -> Dates:
        """Return the maturity of each curve's longest quote, beyond which its hazard rate is only continued."""
        ends = maturities(self.tenors, day)
        return np.asarray(
            np.where(np.isnan(self.quotes) | np.isnat(ends), np.datetime64(day), ends).max(axis=1)
        )

    @property
    def are_spreads(self) -> bool:
        return self.kind.endswith("spread_bp")

    def as_spreads(self, rates: RateCurve) -> CurveQuotes:
        """Turn points or prices into quoted spreads, which unlike them mean the same on another day."""
        if self.are_spreads or self.coupon_bp is None:
            return self
        contracts = Contract(maturities(self.tenors, rates.trade_date), self.coupon_bp[:, None])
        given: dict[str, Any] = {self.kind: self.quotes, "recovery": self.recovery[:, None]}
        spread_bp = quote(contracts, rates, errors="nan", **given).spread_bp
        return replace(self, kind="quoted_spread_bp", quotes=np.asarray(spread_bp))
