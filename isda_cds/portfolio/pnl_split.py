"""The gain on many trades from one day's marks to another's, split as `profit_and_loss` splits it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Floats, Indices, Ints, Many, NegativeHazard
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.loaders.marks import Marks
from isda_cds.portfolio.curves import Pricing, as_reasons, as_spreads, bootstrap_marks, by_day, curve_kinds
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
    rates: RateCurve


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
    used: dict[object, RateCurve] = {}
    currency = marks.column("currency", earlier) if currency is None else currency
    days = marks.trade_date[earlier], marks.trade_date[later]
    apart = [curve_kinds(marks, rows) for rows in (earlier, later)]
    for rows, rates in by_day(pricing, status, currency, *days, apart=apart, progress=progress):
        curve, first = first_rows(earlier[rows] if recovery is None else earlier[rows] + 1j * recovery[rows])
        pair = [marks.take(each[rows[first]]) for each in (earlier, later)]
        if recovery is not None:
            usual = recovery[rows[first]]
            pair = [
                replace(each, recovery=np.where(np.isnan(each.recovery), usual, each.recovery))
                for each in pair
            ]
        before, after = map(_Day, pair, rates)
        parts[:, rows], failures = _split(contracts(rows), curve, before, after, pricing.negative_hazard)
        status.fail_each(rows, failures.column())
        used |= {(each.currency, each.trade_date): each for each in rates}
    return PnlSplit(parts, list(used.values()))


def _split(
    contract: Contract, curve: Ints, earlier: _Day, later: _Day, negative_hazard: NegativeHazard
) -> tuple[Floats, RowStatus]:
    """A contract that matures between the days ends with its last coupon and no value."""
    status = RowStatus(len(curve))
    is_over = np.broadcast_to(np.asarray(contract.maturity, "M8[D]") < later.rates.trade_date, len(curve))

    def mark(marks: Marks, rates: RateCurve, handling: NegativeHazard, when: str) -> Valuation[Many]:
        credit, unusable = bootstrap_marks(marks, rates, handling)
        result = value(contract, rates, credit[curve], errors="nan")
        failed = np.flatnonzero(np.isnan(result.principal) | ~unusable.ok[curve])
        failed = failed[~is_over[failed] | (rates is earlier.rates)]
        if len(failed):
            of_curves = unusable.array()[curve[failed]]
            status.fail_each(
                failed, as_reasons(of_curves, "no_curve", prefix=f"its curve is unusable {when}: ")
            )
            status.fail_each(failed, as_reasons(result.status[failed], "invalid", prefix=f"{when}: "))
        return result

    before = mark(*earlier, negative_hazard, f"on {earlier.rates.trade_date}")
    after = mark(*later, negative_hazard, f"on {later.rates.trade_date}")
    # The intermediate curves are synthetic, so allow negative hazard rates.
    between: NegativeHazard = "floor" if negative_hazard == "floor" else "allow"
    held_rates = earlier.rates._moved_to(later.rates._day)
    aged = mark(as_spreads(*earlier), held_rates, between, "with the earlier day's spreads and rates")
    respread = mark(as_spreads(*later), held_rates, between, "with the earlier day's rates")

    parts = pnl.split(before, aged, respread, after, is_over)[_AMONG_PARTS]
    return np.where(status.ok, parts, np.nan) + 0.0, status
