"""From marks to credit curves, each on the rates of its own day and currency."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.numbers import read_threads
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._kernel.columns import encode, first_rows
from isda_cds._types import Dates, Floats, Indices, Ints, Many, NegativeHazard, Texts
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.errors import CdsError, Reason
from isda_cds.loaders.marks import CURVE_QUOTES, NO_QUOTES, TENOR_RULE, Marks, maturities
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import quote
from isda_cds.report.progress import Progress, silent

if TYPE_CHECKING:
    from isda_cds.curves.credit_curve import CreditCurve


@dataclass(frozen=True)
class Pricing:
    """The rates that a table is priced on, and how."""

    rates: RateHistory
    negative_hazard: NegativeHazard = "raise"
    max_age_days: int = 0
    threads: int = 1

    def __post_init__(self) -> None:
        choice("negative_hazard", self.negative_hazard, get_args(NegativeHazard))
        object.__setattr__(self, "max_age_days", read_max_age(self.max_age_days))
        object.__setattr__(self, "threads", read_threads(self.threads))


class CurveGroup(NamedTuple):
    """The curves of some rows that share a day, a currency and their pillars."""

    rows: Indices  # positions among the rows that were asked for; each of these has a curve
    rates: RateCurve
    credit: CreditCurve[Many]  # the distinct curves, which may include some that failed
    curve: Ints  # each row's position in `credit`
    marks: Marks  # the quotes of `credit`, with the recoveries that were used
    sources: Indices  # their rows in the whole table of marks


def by_day(
    pricing: Pricing,
    status: RowStatus,
    currency: Coded[str],
    *days: Dates,
    apart: Sequence[Ints] = (),
    progress: Progress = silent,
) -> Iterator[tuple[Indices, list[RateCurve]]]:
    """Group the rows that are still ok by currency and days, and yield each group with each day's rates.

    Rows that differ in any of `apart` are in different groups. This is the only loop over days.
    A row without a currency, a day or its rates fails.
    """
    size = len(status)
    codes = np.broadcast_to(currency.codes, size)
    has_none = np.array([not each for each in currency.levels], bool)[codes]
    status.fail(has_none, Reason("the row has no currency", "missing", "currency"))
    for dates in days:
        status.fail(np.isnat(dates), Reason("the row has no trade_date", "missing", "trade_date"))
    rows = np.flatnonzero(status.ok)
    keys = np.array(
        [*(each[rows] for each in apart), *(dates[rows].view(np.int64) for dates in days), codes[rows]]
    )
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1
    done = 0
    for group in np.split(rows[order], starts) if len(rows) else ():
        its_currency = currency.levels[codes[group[0]]]
        try:
            rates = [pricing.rates.curve(each[group[0]], its_currency, pricing.max_age_days) for each in days]
        except CdsError as error:
            status.fail(group, Reason(str(error), "no_rates", "trade_date"))
        else:
            yield group, rates
        done += len(group)
        progress(done / len(rows))


def build_curves(
    marks: Marks,
    rows: Indices,
    pricing: Pricing,
    status: RowStatus,
    *,
    trade_date: Dates | None = None,
    currency: Coded[str] | None = None,
    recovery: Floats | None = None,
    progress: Progress = silent,
) -> Iterator[CurveGroup]:
    """Bootstrap some rows of the marks, which may repeat. `status` is theirs, and takes the failures.

    `trade_date`, `currency` and `recovery` have a value for each of those rows, and replace the marks' own.
    """
    trade_date = marks.trade_date[rows] if trade_date is None else trade_date
    currency = marks.column("currency", rows) if currency is None else currency
    recovery = marks.recovery[rows] if recovery is None else recovery
    apart = [curve_kinds(marks, rows)]
    for group, (rates,) in by_day(pricing, status, currency, trade_date, apart=apart, progress=progress):
        curve, first = first_rows(rows[group] + 1j * recovery[group])
        sources = rows[group[first]]
        some = replace(marks.take(sources), recovery=recovery[group[first]])
        credit, failures = bootstrap_marks(some, rates, pricing.negative_hazard, pricing.threads)
        status.fail_each(group, failures.take(curve.astype(np.intp)).column())
        is_built = failures.ok[curve]
        if is_built.any():
            yield CurveGroup(group[is_built], rates, credit, curve[is_built], some, sources)


def curve_kinds(marks: Marks, rows: Indices) -> Ints:
    """Return a number for each of some rows. Those that share it have one kind of quote, and on a day one grid."""
    is_index = np.array([bool(each.terms.index) for each in marks.identity.levels])
    series = np.where(is_index, np.arange(1, len(is_index) + 1), 0)[marks.codes[rows]]
    return np.asarray(series * len(CURVE_QUOTES) + np.asarray(marks.quoted_as.codes)[rows], np.int32)


def bootstrap_marks(
    marks: Marks, rates: RateCurve, negative_hazard: NegativeHazard, threads: int = 1
) -> tuple[CreditCurve[Many], RowStatus]:
    """Build curves of one kind on one day's rates, and say which fail. A pillar that has passed is left out."""
    from isda_cds.curves.bootstrap import bootstrap  # a book on its own quotes does without

    status = RowStatus(len(marks))
    pillars = _pillars(marks, rates, status)
    if not pillars:
        status.fail(status.ok, NO_QUOTES)
        pillars = {maturities(["5Y"], rates.trade_date)[0]: np.full(len(marks), np.nan)}
    given = replace(marks, quotes=np.transpose(list(pillars.values()))).by_keyword()
    credit = bootstrap(
        rates,
        np.array(list(pillars)),
        recovery=marks.recovery,
        negative_hazard=negative_hazard,
        errors="nan",
        threads=threads,
        **given,
    )
    status.fail_each(np.arange(len(marks)), as_reasons(credit.status, "no_solution", next(iter(given))))
    return credit, status


def _pillars(marks: Marks, rates: RateCurve, status: RowStatus) -> dict[np.datetime64, Floats]:
    """Return the quotes by maturity. The curves share their pillars, so a bad tenor fails only those that quote it."""
    pillars: dict[np.datetime64, Floats] = {}
    grids = marks.take(np.arange(1)).grids(rates.trade_date)
    ends, is_used = grids.dates[0], ~np.isnan(marks.quotes).all(axis=0) & ~grids.has_passed[0]
    for at in np.flatnonzero(is_used):
        end, quotes = ends[at], marks.quotes[:, at]
        if np.isnat(end):
            status.fail(~np.isnan(quotes), Reason(f"{marks.tenors[at]}: {TENOR_RULE}", "invalid", "tenor"))
        elif end in pillars:
            reason = Reason(f"it has two different quotes that mature on {end}", "contradiction", "tenor")
            status.fail(abs(pillars[end] - quotes) > 0, reason)
            pillars[end] = np.fmax(pillars[end], quotes)
        else:
            pillars[end] = quotes
    return pillars


def as_spreads(marks: Marks, rates: RateCurve) -> Marks:
    """Turn points or prices into quoted spreads, which, unlike them, mean the same on another day."""
    if marks.are_spreads:
        return marks
    contracts = Contract(marks.pillars(rates.trade_date), marks.coupon_bp[:, None])
    points = np.where(marks.quoted_as.equals("price")[:, None], 100 - marks.quotes, marks.quotes)
    quoted = quote(contracts, rates, points_upfront=points, recovery=marks.recovery[:, None], errors="nan")
    return replace(
        marks,
        quoted_as=marks.quoted_as.merged(marks.is_spread, Coded.constant(len(marks), "quoted_spread_bp")),
        quotes=np.where(marks.is_spread[:, None], marks.quotes, quoted.spread_bp),
    )


def as_reasons(
    statuses: Texts | Sequence[str], code: str, field: str = "", prefix: str = ""
) -> Coded[Reason]:
    """Return a result's `status` as reasons. `code` and `field` are for those that are plain text."""
    codes, texts = encode(np.asarray(statuses, object))
    reasons = [
        OK
        if each == OK
        else Reason(prefix + each, getattr(each, "code", code), getattr(each, "field", field))
        for each in texts
    ]
    return Coded(codes, reasons)
