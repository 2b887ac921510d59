"""From term structures of quotes to credit curves."""

from typing import Any

import numpy as np

from isda_cds._inputs.arrays import as_array, shared_index
from isda_cds._inputs.choices import choice, exactly_one, instance
from isda_cds._inputs.dates import read_days, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import (
    COUPON,
    DEFAULT_RECOVERY,
    POINTS,
    SPREAD,
    Range,
    read_count,
    read_number,
    read_numbers,
)
from isda_cds._kernel.native import TOO_HIGH, TOO_LOW
from isda_cds._limits import MAX_PILLARS, MAX_THREADS
from isda_cds.conventions.model import Model, read_model
from isda_cds.conventions.schedules import STANDARD, Convention
from isda_cds.curves.credit_curve import CreditCurve, per_name
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.hazards import Hazards, par_spread_bp, points_upfront
from isda_cds.curves.nodes import node_order
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.reach import out_of_reach
from isda_cds.errors import InputError, NoSolutionError

_DEFAULT_SMOOTHING = 1e-3
_SMOOTHING = Range(1e-9, 1e9, "it is a positive weight from 1e-9 to 1e9, such as 0.001")


def bootstrap(
    rates: RateCurve,
    tenors: Any,
    *,
    spread_bp: Any = None,
    quoted_spread_bp: Any = None,
    points_upfront: Any = None,
    price: Any = None,
    coupon_bp: Any = None,
    recovery: Any = DEFAULT_RECOVERY,
    names: Any = None,
    convention: Convention = STANDARD,
    model: Model | None = None,
    interpolation: str = "flat",
    smoothing: float | None = None,
    negative_hazard: str = "raise",
    errors: str = "raise",
    threads: int = 1,
) -> CreditCurve:
    """Solve the hazard rates that reprice a term structure of quotes, for one name or many.

    Give exactly one kind of quote, of shape (tenors,) or (names, tenors). NaN leaves a pillar out for a name.

    Args:
        tenors: the pillars, as tenors or maturity dates, in any order.
        spread_bp: par spreads in basis points.
        quoted_spread_bp, points_upfront, price: quotes of contracts with the coupons in `coupon_bp`, which
            is one number, one for each name, one for each tenor, or a table.
        recovery: a fraction, for all names or for each.
        names: labels for messages, plots and picking a curve. A data frame's index serves if left out.
        interpolation: "flat" or "linear" hazard rates between pillars, or a "smooth" non-negative fit
            (needs SciPy), whose misses are in the curve's `quote_errors_bp`.
        smoothing: the smooth fit's weight on roughness against squared errors in bp; 0.001 if left out.
        negative_hazard: where quotes need a negative hazard rate, "raise", "floor" it at zero, or "allow" it.
            The curve's `adjusted` marks those pillars.
        errors: "raise", or "nan" to give bad names NaN and their reason in the curve's `status`.
        threads: how many share a large call. The result is the same to the last bit.
    """
    instance("rates", rates, RateCurve, "a RateCurve; a history gives one with .curve(trade_date, currency)")
    instance("convention", convention, Convention, "STANDARD, PRE_2009 or TEXTBOOK")
    kinds = {
        "spread_bp": spread_bp,
        "quoted_spread_bp": quoted_spread_bp,
        "points_upfront": points_upfront,
        "price": price,
    }
    field, value = exactly_one(kinds)
    if (coupon_bp is None) != (field == "spread_bp"):
        raise InputError(
            f"coupon_bp is missing; {field} needs the contracts' coupons"
            if coupon_bp is None
            else "coupon_bp is given, but spread_bp means par spreads; for quoted spreads use quoted_spread_bp"
        )
    choice("negative_hazard", negative_hazard, ("raise", "floor", "allow"))
    raises = choice("errors", errors, ("raise", "nan")) == "raise"
    weight = _read_smoothing(choice("interpolation", interpolation, ("flat", "linear", "smooth")), smoothing)

    terms = np.atleast_1d(read_days("tenors", tenors, convention._parse_maturity))
    days = convention._maturity(rates._day, terms)
    order = node_order("tenors", days, rates._day, MAX_PILLARS)
    _check_column_labels(field, value, days, rates._day, convention)
    faults: list[Fault] = []
    given = np.asarray(read_numbers(field, value, SPREAD if "spread" in field else POINTS, faults, gaps=True))
    if given.ndim and given.shape[-1] != len(days) and not (len(days) == 1 and given.ndim == 1):
        raise InputError(
            f"{field} has shape {given.shape} for {len(days)} tenors; it must be (tenors,) or (names, tenors)"
        )
    if given.ndim == 1 and len(given) != len(days):
        raise InputError(
            f"{field} has {len(given)} values for 1 tenor; for several names, give shape (names, 1)"
        )
    name_faults: list[Fault] = []
    given, recoveries = per_name(
        field, np.broadcast_to(given, given.shape[:-1] + days.shape), recovery, name_faults
    )
    if given.ndim == 2 and np.ndim(value) == 2:
        by_name = (
            {"coupon_bp": coupon_bp} if as_array("coupon_bp", coupon_bp).shape[:1] == given.shape[:1] else {}
        )
        shared_index({field: value, "recovery": recovery, "names": names, **by_name})
    coupons = None if coupon_bp is None else _read_coupons(coupon_bp, given, faults)
    labels = _read_names(names, value, given.shape[:-1])
    problems = _Problems(given.shape, labels, days, raises)
    problems.add(faults, name_faults)
    if given.size and np.isnan(given.min()):
        problems.add([], [Fault(field, np.isnan(given).all(axis=-1), _no_quote, (0,))])

    if name_faults:
        recoveries = problems.blank(np.broadcast_to(recoveries, given.shape[:-1])[..., None])[..., 0]

    def by_date(table: Any) -> Any:
        return table if table is None or (np.diff(order) == 1).all() else table[..., order]

    quotes = CreditQuotes(
        rates,
        days[order].astype(np.int32),
        problems.blank(by_date(given)),
        by_date(coupons),
        None,
        recoveries,
        convention,
        read_model(model),
        interpolation,
        weight,
    )
    as_given = np.argsort(order)
    if coupons is not None:
        quotes = _with_both_forms(quotes, field)
        lost = np.isnan(quotes.spread_bp + quotes.points)[..., as_given] & ~np.isnan(problems.blank(given))
        if lost.any():
            recovered = np.asarray(recoveries)[..., None]
            problems.add([out_of_reach(field, given, lost, quotes.groups, as_given, coupons, recovered)])
            quotes = quotes._replace(
                spread_bp=problems.blank(quotes.spread_bp), points=problems.blank(quotes.points)
            )

    count = read_count("threads", threads, 1, MAX_THREADS)
    hazards, status = quotes.solve(allow_negative=negative_hazard == "allow", threads=count)
    known: dict[str, Any] = {}
    if status.any():
        unsolved = (status == TOO_HIGH) | ((status == TOO_LOW) & (negative_hazard != "floor"))
        if unsolved.any():
            first = unsolved & (np.cumsum(unsolved, axis=-1) == 1)  # later pillars stand on a wrong one
            details = (
                given,
                _nearest_quotes(field, quotes, hazards)[..., as_given],
                status[..., as_given] == TOO_LOW,
            )
            problems.add([Fault(field, first[..., as_given], _no_hazard, (*details, field), NoSolutionError)])
        if negative_hazard == "floor":
            known["adjusted"] = status == TOO_LOW
            quotes = quotes._replace(floored=known["adjusted"].any(axis=-1))
    if negative_hazard == "allow":
        known["adjusted"] = (hazards.rate(quotes.days, hazards.name[..., None]) < 0) & ~np.isnan(
            quotes.spread_bp
        )
    return CreditCurve._make(
        hazards._replace(rates=problems.blank(hazards.rates)),
        quotes.days,
        recoveries,
        names=labels,
        _quotes=quotes,
        _rates=rates,
        _convention=convention,
        _model=quotes.model,
        _problems=problems.reasons,
        **known,
    )


class _Problems:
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


def _no_quote(_: object) -> str:
    return "has no quote at any pillar; every name needs at least one"


def _no_hazard(value: float, nearest: float, too_low: bool, field: str) -> str:
    bound = "lowest" if too_low != (field == "price") else "highest"
    # Rounded inwards, so that the figure in the message does work.
    nearest = (np.ceil if bound == "lowest" else np.floor)(nearest * 1e6) / 1e6
    cause = "needs a negative hazard rate" if too_low else "no hazard rate gives"
    options = ", or pass negative_hazard='floor' or 'allow'" if too_low else ""
    advice = f"the {bound} that works is {nearest:.6f}{options}"
    return f"is {shown(value)}, which {cause} after the earlier quotes; {advice}"


def _nearest_quotes(field: str, quotes: CreditQuotes, hazards: Hazards) -> Any:
    """Return the quotes that the curves give. At a pillar that failed, that is the edge of what works."""
    legs = hazards.legs(quotes.groups, np.arange(len(quotes.days)), hazards.name[..., None])
    recovery = np.asarray(quotes.recovery)[..., None]
    if field == "spread_bp":
        return par_spread_bp(*legs, recovery)
    points = points_upfront(*legs, recovery, quotes.coupon_bp)
    if field == "quoted_spread_bp":
        return quotes.converted(points, from_spread=False).converted
    return 100 - points if field == "price" else points


def _with_both_forms(quotes: CreditQuotes, field: str) -> CreditQuotes:
    """Complete quotes that came with coupons: the curve is solved from points, and risks move spreads."""
    given = quotes.spread_bp
    if field == "quoted_spread_bp":
        return quotes._replace(points=quotes.converted(given, from_spread=True).converted)
    points = 100 - given if field == "price" else given
    return quotes._replace(points=points, spread_bp=quotes.converted(points, from_spread=False).converted)


def _read_smoothing(interpolation: str, smoothing: float | None) -> float:
    if smoothing is not None and interpolation != "smooth":
        raise InputError(f"smoothing is {shown(smoothing)}, but only interpolation='smooth' has a weight")
    return _DEFAULT_SMOOTHING if smoothing is None else read_number("smoothing", smoothing, _SMOOTHING)


def _read_coupons(coupon_bp: Any, given: Any, faults: list[Fault]) -> Any:
    shape = np.shape(as_array("coupon_bp", coupon_bp))
    if given.ndim == 2 and shape == given.shape[:1] and shape[0] > 1:
        coupon_bp = as_array("coupon_bp", coupon_bp)[:, None]
        if shape == given.shape[1:] and len(set(coupon_bp.ravel().tolist())) > 1:
            raise InputError(
                f"coupon_bp has {shape[0]} values, which could be for the names or the tenors; "
                "give shape (names, 1) or (1, tenors)"
            )
    found: list[Fault] = []
    coupons = read_numbers("coupon_bp", coupon_bp, COUPON, found, gaps=True)
    try:
        coupons = np.broadcast_to(coupons, given.shape)
    except ValueError:
        raise InputError(
            f"coupon_bp has shape {shape}, which does not fit quotes of shape {given.shape}"
        ) from None
    faults += found
    report(faults, Fault("coupon_bp", np.isnan(coupons) & ~np.isnan(given), COUPON.explain, (coupons,)))
    return coupons


def _read_names(names: Any, table: Any, shape: tuple[int, ...]) -> Any:
    if names is None and hasattr(table, "columns") and hasattr(table, "index"):
        names = table.index if len(table.index) == shape[0] else None
    if names is None:
        return None
    labels = as_array("names", names).astype(object)
    if labels.shape != shape:
        raise InputError(f"names has shape {labels.shape}, but the quotes make curves of shape {shape}")
    return labels if shape else str(labels[()])


def _check_column_labels(field: str, table: Any, days: Any, trade_day: int, convention: Convention) -> None:
    """Quotes pair with tenors by position, so a frame whose own labels are other tenors is refused."""
    labels = getattr(table, "columns", getattr(table, "index", None))
    if labels is None or callable(labels):
        return
    try:
        own = convention._maturity(trade_day, read_days("labels", list(labels), convention._parse_maturity))
    except InputError:
        return
    if not np.array_equal(own, days):
        raise InputError(
            f"{field} is labelled {shown(list(labels))}, which is not the order of tenors; pass the same"
        )
