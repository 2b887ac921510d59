"""The gain on many trades from one day's marks to another's, split as `profit_and_loss` splits it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Dates, Floats, Indices, Ints, Many, NegativeHazard, Texts
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, moved_to
from isda_cds.errors import Reason
from isda_cds.loaders.marks import Marks
from isda_cds.portfolio.curves import Pricing, as_spreads, bootstrap_marks, rates_by_row
from isda_cds.pricing import pnl
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.valuation import Valuation, value
from isda_cds.report.progress import Progress, silent

PARTS = ("total", "carry", "roll_down", "spread_move", "rates_move")
_AMONG_PARTS = [pnl.PARTS.index(part) for part in PARTS]


class PnlSplit(NamedTuple):
    parts: Floats  # (PARTS, trades), NaN for a trade that failed
    rates_used: list[RateCurve]


class _Day(NamedTuple):
    marks: Marks
    rates: DailyRates

    @property
    def dates(self) -> Dates:
        return to_dates(self.rates._day)[self.rates.codes]


def split_pnl(
    contracts: Callable[[Indices], Contract],
    marks: Marks,
    earlier: Indices,
    later: Indices,
    pricing: Pricing,
    status: RowStatus,
    *,
    currency: Coded[str] | None = None,
    recovery: Floats | None = None,
    progress: Progress = silent,
) -> PnlSplit:
    """Split each trade's gain between two rows of the marks. `status` is the trades', and takes the failures.

    Args:
        contracts: returns those of some trades. Their maturities are dates.
        currency: for each trade, in place of the marks' own.
        recovery: for each trade, where the marks have none.
    """
    parts = np.full((len(PARTS), len(status)), np.nan)
    currency = marks.column("currency", earlier) if currency is None else currency
    rates = [rates_by_row(pricing, status, currency, marks.trade_date[each]) for each in (earlier, later)]
    if not len(rows := np.flatnonzero(status.ok)):
        return PnlSplit(parts, [])
    keys = [earlier, later, rates[0].codes, *([] if recovery is None else [recovery])]
    cases = np.column_stack(keys)[rows].astype(np.float64)
    curve, first = first_rows(cases.view(f"V{cases.shape[1] * cases.itemsize}")[:, 0])
    first = rows[first]
    pair = [marks.take(each[first]) for each in (earlier, later)]
    if recovery is not None:
        pair = [
            replace(each, recovery=np.where(np.isnan(each.recovery), recovery[first], each.recovery))
            for each in pair
        ]
    before, after = (_Day(each, its_rates.take(first)) for each, its_rates in zip(pair, rates, strict=True))
    parts[:, rows], failures = _split(contracts(rows), curve, before, after, pricing.negative_hazard)
    status.fail_each(rows, failures.column())
    progress(1)
    used = [day.rates.levels[at] for day in (before, after) for at in np.unique(day.rates.codes).tolist()]
    return PnlSplit(parts, list({(each._day, each.currency): each for each in used if each}.values()))


def _split(
    contract: Contract, curve: Ints, earlier: _Day, later: _Day, negative_hazard: NegativeHazard
) -> tuple[Floats, RowStatus]:
    """A contract that matures between the days ends with its last coupon and no value."""
    status = RowStatus(len(curve))
    is_over = np.asarray(contract.maturity, "M8[D]") < later.dates[curve]

    def mark(day: _Day, handling: NegativeHazard, when: str) -> Valuation[Many]:
        """`when` is a template for the row's date."""
        credit, unusable = bootstrap_marks(*day, handling)
        credit = credit._pick(curve.astype(np.intp))
        result = value(contract, cast(Any, credit._rates), credit, errors="nan")
        failed = np.flatnonzero(np.isnan(result.principal) | ~unusable.ok[curve])
        failed = failed[~is_over[failed] | (day is earlier)]
        if len(failed):
            times = np.array([when.format(date) for date in day.dates[curve[failed]]], object)
            of_curves = unusable.array()[curve[failed]]
            status.fail_each(failed, _prefixed("its curve is unusable " + times, of_curves, "no_curve"))
            status.fail_each(failed, _prefixed(times, result.status[failed], "invalid"))
        return result

    before, after = mark(earlier, negative_hazard, "on {}"), mark(later, negative_hazard, "on {}")
    # The intermediate curves are synthetic, so allow negative hazard rates.
    between: NegativeHazard = "floor" if negative_hazard == "floor" else "allow"
    held = moved_to(earlier.rates, later.rates._day[later.rates.codes])
    aged = mark(_Day(as_spreads(*earlier), held), between, "with the earlier day's spreads and rates")
    respread = mark(_Day(as_spreads(*later), held), between, "with the earlier day's rates")

    parts = pnl.split(before, aged, respread, after, is_over)[_AMONG_PARTS]
    return np.where(status.ok, parts, np.nan) + 0.0, status


def _prefixed(prefixes: Texts, statuses: Texts, code: str) -> Coded[Reason]:
    """Return each status that is not ok as a reason, after its prefix."""
    reasons = [
        OK
        if each == OK
        else Reason(f"{prefix}: {each}", getattr(each, "code", code), getattr(each, "field", ""))
        for prefix, each in zip(prefixes, statuses, strict=True)
    ]
    return Coded(np.arange(len(reasons), dtype=np.int32), reasons)
