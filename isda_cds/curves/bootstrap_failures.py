"""Why a name has no curve, in words that name its pillar and a quote that would work."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, shown
from isda_cds._types import Date, Floats, Ints, Shape, Text, Texts
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.hazards import Hazards, par_spread_bp, points_upfront
from isda_cds.curves.smooth import USUAL_SMOOTHING, pricing_errors_bp

# A smooth fit may miss a quote by the larger of these.
_MISS_BP = 100
_MISS_SHARE = 0.05


class Problems:
    """Raises the first fault with its name and pillar, or keeps each name's first reason."""

    def __init__(self, shape: Shape, labels: Text | None, days: Ints, raises: bool) -> None:
        self._shape, self._labels, self._dates, self._raises = shape, labels, to_dates(days), raises
        self.reasons: Texts | None = None

    def add_by_pillar(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            self._add(fault, self._shape)

    def add_by_name(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            if np.ndim(fault.rows) == 2:  # a recovery given as a column
                details = tuple(np.ravel(np.asarray(each)) for each in fault.details)
                fault = fault._replace(rows=np.ravel(fault.rows), details=details)
            self._add(fault, self._shape[:-1])

    def blank(self, table: Floats) -> Floats:
        """Return a table with NaN for the names that have failed."""
        if self.reasons is None:
            return table
        return np.where(np.asarray(self.reasons != "")[..., None], np.nan, table)

    def _add(self, fault: Fault, shape: Shape) -> None:
        rows = np.broadcast_to(fault.rows, shape)
        if not rows.any():
            return
        places = np.argwhere(rows)
        if self._raises:
            first = tuple(places[0])
            name = self._labels[first[0]] if isinstance(self._labels, np.ndarray) else self._labels
            where = f"{'' if name is None else name}{self._pillar(first)}".strip()
            raise fault.error(f"{where}: {fault.as_error()}") if where else fault.as_error()
        if self.reasons is None:
            self.reasons = np.full(self._shape[:-1], "", object)
        for place, reason in zip(map(tuple, places), fault.reasons(rows, shape), strict=True):
            curve = place[: len(self._shape) - 1]
            self.reasons[curve] = self.reasons[curve] or f"{fault.field}{self._pillar(place)} {reason}"

    def _pillar(self, place: tuple[int, ...]) -> str:
        return f" at the pillar of {self._dates[place[-1]]}" if len(place) == len(self._shape) else ""


def no_quote(_: object) -> str:
    return "has no quote at any pillar; every name needs at least one"


def past_pillar(value: float, trade_date: Date) -> str:
    return f"is {shown(value)}, but a pillar must be after the trade date, {trade_date}; leave it out, or give NaN"


def above_one(value: float) -> str:
    return (
        f"is {shown(value)}, which needs survival above 1 after the earlier quotes; "
        "check it, or use negative_hazard='floor'"
    )


def missed(value: float, miss_bp: float) -> str:
    return (
        f"is {shown(value)}, which the smooth fit misses by {abs(miss_bp):,.0f} bp, "
        f"beyond the bound of {_MISS_BP} bp or {_MISS_SHARE:.0%}; "
        "check the quotes, or use flat interpolation with negative_hazard='floor'"
    )


def wide_misses_bp(quotes: CreditQuotes, hazards: Hazards) -> Floats:
    """Return a smooth fit's errors where they are beyond the bound, and 0 elsewhere."""
    errors = pricing_errors_bp(hazards, quotes.groups, quotes.running_bp, quotes.points, quotes.paid_recovery)
    wide = np.abs(errors) > np.maximum(_MISS_BP, _MISS_SHARE * quotes.spread_bp)
    if wide.any() and quotes.smoothing > USUAL_SMOOTHING:
        # Misses that come of heavier smoothing are what the caller asked for.
        usual = replace(quotes, smoothing=USUAL_SMOOTHING)
        return wide_misses_bp(usual, usual.solve(allow_negative=False)[0])
    return np.where(wide, errors, 0)


def no_hazard(value: float, nearest: float, too_low: bool, field: str) -> str:
    bound = "lowest" if too_low != (field == "price") else "highest"
    # Rounded inwards, so that the figure in the message does work.
    nearest = (np.ceil if bound == "lowest" else np.floor)(nearest * 1e6) / 1e6
    cause = "needs a negative hazard rate" if too_low else "no hazard rate gives"
    options = ", or pass negative_hazard='floor' or 'allow'" if too_low else ""
    advice = f"the {bound} that works is {nearest:.6f}{options}"
    return f"is {shown(value)}, which {cause} after the earlier quotes; {advice}"


def nearest_quotes(field: str, quotes: CreditQuotes, hazards: Hazards) -> Floats:
    """Return the quotes that the curves give. At a pillar that failed, that is the edge of what works."""
    legs = hazards.legs_of_all(quotes.groups)
    recovery = np.asarray(quotes.paid_recovery)[..., None]
    if field == "spread_bp":
        return par_spread_bp(legs, recovery)
    points = points_upfront(legs, recovery, quotes.running_bp)
    if field == "quoted_spread_bp":
        return quotes.converted(points, from_spread=False)
    return 100 - points if field == "price" else points
