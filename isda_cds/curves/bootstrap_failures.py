"""Why a name has no curve, in words that name its pillar and a quote that would work."""

from typing import Any

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, shown
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.hazards import Hazards, par_spread_bp, points_upfront


class Problems:
    """Raises the first fault with its name and pillar, or keeps each name's first reason."""

    def __init__(self, shape: tuple[int, ...], labels: Any, days: Any, raises: bool) -> None:
        self._shape, self._labels, self._dates, self._raises = shape, labels, to_dates(days), raises
        self.reasons: Any = None

    def add(self, cell_faults: list[Fault], name_faults: list[Fault] | tuple[()] = ()) -> None:
        for fault, shape in [(f, self._shape) for f in cell_faults] + [
            (f, self._shape[:-1]) for f in name_faults
        ]:
            if np.ndim(fault.rows) == 2 and len(shape) == 1:  # a recovery given as a column
                fault = fault._replace(
                    rows=fault.rows[:, 0], details=tuple(each[:, 0] for each in fault.details)
                )
            rows = np.broadcast_to(fault.rows, shape)
            places = [tuple(place) for place in np.argwhere(rows)[: 1 if self._raises else None]]
            for place, reason in zip(
                places, [] if self._raises else fault.reasons(rows, shape), strict=False
            ):
                self._keep(place[: len(self._shape) - 1], f"{fault.field}{self._pillar(place)} {reason}")
            if places and self._raises:
                name = self._labels if np.ndim(self._labels) == 0 else self._labels[places[0][0]]
                where = f"{'' if name is None else name}{self._pillar(places[0])}".strip()
                raise fault.error(f"{where}{': ' * bool(where)}{fault.as_error()}")

    def _pillar(self, place: tuple[int, ...]) -> str:
        return f" at the pillar of {self._dates[place[-1]]}" if len(place) == len(self._shape) else ""

    def _keep(self, name: tuple[int, ...], reason: str) -> None:
        if self.reasons is None:
            self.reasons = np.full(self._shape[:-1], "", object)
        self.reasons[name] = self.reasons[name] or reason

    def blank(self, table: Any) -> Any:
        """Return a table with NaN for the names that have failed."""
        return (
            table
            if self.reasons is None
            else np.where(np.asarray(self.reasons != "")[..., None], np.nan, table)
        )


def no_quote(_: object) -> str:
    return "has no quote at any pillar; every name needs at least one"


def no_hazard(value: float, nearest: float, too_low: bool, field: str) -> str:
    bound = "lowest" if too_low != (field == "price") else "highest"
    # Rounded inwards, so that the figure in the message does work.
    nearest = (np.ceil if bound == "lowest" else np.floor)(nearest * 1e6) / 1e6
    cause = "needs a negative hazard rate" if too_low else "no hazard rate gives"
    options = ", or pass negative_hazard='floor' or 'allow'" if too_low else ""
    advice = f"the {bound} that works is {nearest:.6f}{options}"
    return f"is {shown(value)}, which {cause} after the earlier quotes; {advice}"


def nearest_quotes(field: str, quotes: CreditQuotes, hazards: Hazards) -> Any:
    """Return the quotes that the curves give. At a pillar that failed, that is the edge of what works."""
    legs = hazards.legs(quotes.groups, np.arange(len(quotes.days)), hazards.name[..., None])
    recovery = np.asarray(quotes.recovery)[..., None]
    if field == "spread_bp":
        return par_spread_bp(*legs, recovery)
    points = points_upfront(*legs, recovery, quotes.coupon_bp)
    if field == "quoted_spread_bp":
        return quotes.converted(points, from_spread=False).converted
    return 100 - points if field == "price" else points
