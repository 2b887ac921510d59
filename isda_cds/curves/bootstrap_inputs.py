"""The table of quotes that a bootstrap is given, and the arguments that must fit it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import Labelled, as_array, shared_index
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_dates, check_names, labels_of, names_in
from isda_cds._inputs.numbers import COUPON, POINTS, RECOVERY, SPREAD, Range, read_number, read_numbers
from isda_cds._limits import MAX_PILLARS
from isda_cds._types import Floats, Ints, Real, Shape, Text, Whole
from isda_cds.curves.bootstrap_failures import Problems, no_quote, past_pillar
from isda_cds.curves.credit_nodes import of_each, per_name
from isda_cds.curves.nodes import node_order
from isda_cds.curves.smooth import USUAL_SMOOTHING
from isda_cds.errors import InputError

_SMOOTHING = Range(1e-9, 1e9, "it is a positive weight from 1e-9 to 1e9, such as 0.001")


class QuoteTable(NamedTuple):
    """Tables are (pillars,) or (names, pillars), with the pillars in the order given."""

    field: str  # the kind of quote
    quotes: Floats
    coupon_bp: Floats | None
    recovery: Real
    names: Text | None
    problems: Problems


def read_table(
    field: str,
    value: object,
    tenors: object,
    days: Ints,
    read_maturities: Callable[[str, object], Whole],
    *,
    coupon_bp: object,
    recovery: object,
    names: object,
    raises: bool,
) -> QuoteTable:
    if days.ndim != 1 or not len(days):
        raise InputError(f"tenors has shape {days.shape}; give a flat list of from 1 to {MAX_PILLARS:,}")
    if coupon_bp is None and field != "spread_bp":
        raise InputError(f"coupon_bp is missing; {field} needs the contracts' coupons")
    if coupon_bp is not None and field == "spread_bp":
        raise InputError(
            "coupon_bp is given, but spread_bp means par spreads; for quoted spreads use quoted_spread_bp"
        )
    faults: list[Fault] = []
    name_faults: list[Fault] = []
    given = np.asarray(read_numbers(field, value, SPREAD if "spread" in field else POINTS, faults, gaps=True))
    _check_width(field, given.shape, len(days))
    quotes, recoveries = per_name(
        field, np.broadcast_to(given, given.shape[:-1] + days.shape), recovery, name_faults
    )
    if given.ndim == 1:
        shared_index({"tenors": tenors, field: value, "coupon_bp": coupon_bp})
        shared_index({"recovery": recovery, "names": names})
    elif given.ndim == 2:
        by_name = {field: value, "recovery": recovery, "names": names}
        if as_array("coupon_bp", coupon_bp).shape[:1] == quotes.shape[:1]:
            by_name["coupon_bp"] = coupon_bp
        shared_index(by_name)
    coupons = None if coupon_bp is None else _read_coupons(coupon_bp, quotes, faults)
    labels = _read_names(names, value, quotes.shape[:-1])
    if labels is None:
        labels = of_each(names_in(shared_index({"recovery": recovery})), quotes.shape[:-1])
    if not hasattr(names, "iloc"):  # a Series of names shares the index, as was checked above
        by_row = {field: value if given.ndim == 2 else None, "recovery": recovery, "coupon_bp": coupon_bp}
        for name, each in by_row.items():
            check_names(Labelled(name, labels_of(each, 0)), "the names are", labels)
    if as_array("coupon_bp", coupon_bp).shape[-1:] == days.shape:
        check_dates("coupon_bp", labels_of(coupon_bp, -1, tenors), "tenors", days, read_maturities)

    problems = Problems(quotes.shape, labels, days, raises)
    problems.add_by_pillar(faults)
    problems.add_by_name(name_faults)
    if quotes.size and np.isnan(quotes.min()):
        problems.add_by_name([Fault(field, np.isnan(quotes).all(axis=-1), no_quote, (0,))])
    if name_faults:
        recoveries = problems.blank(np.broadcast_to(recoveries, quotes.shape[:-1])[..., None])[..., 0]
    return QuoteTable(field, quotes, coupons, recoveries, labels, problems)


def pillar_order(table: QuoteTable, days: Ints, trade_day: int) -> Ints:
    """Return the positions of the pillars by date, without those that are past and have no quote."""
    past = days <= trade_day
    if not past.any() or past.all():
        return node_order("tenors", days, trade_day, MAX_PILLARS)
    details = table.quotes, to_date(trade_day)
    quoted = past & ~np.isnan(table.quotes)
    table.problems.add_by_pillar([Fault(table.field, quoted, past_pillar, details)])
    return node_order("tenors", days, trade_day, MAX_PILLARS, skipped=past)


def read_fixed_recovery(value: object, table: QuoteTable) -> Real | None:
    if value is None:
        return None
    fixed = read_numbers("fixed_recovery", value, RECOVERY, gaps=True)
    if np.shape(fixed) not in ((), table.quotes.shape[:-1]):
        raise InputError(f"fixed_recovery has shape {np.shape(fixed)}; give one value, or one for each name")
    check_names(Labelled("fixed_recovery", labels_of(value, 0)), "the names are", table.names)
    return fixed


def read_smoothing(interpolation: str, smoothing: float | None) -> float:
    if smoothing is not None and interpolation != "smooth":
        raise InputError(f"smoothing is {shown(smoothing)}, but only interpolation='smooth' has a weight")
    return USUAL_SMOOTHING if smoothing is None else read_number("smoothing", smoothing, _SMOOTHING)


def _check_width(field: str, shape: Shape, tenors: int) -> None:
    if not shape or shape[-1] == tenors:
        return
    if len(shape) == tenors == 1:
        raise InputError(
            f"{field} has {shape[0]} values for 1 tenor; for several names, give shape (names, 1)"
        )
    raise InputError(
        f"{field} has shape {shape} for {tenors} tenors; it must be (tenors,) or (names, tenors)"
    )


def _read_coupons(coupon_bp: object, quotes: Floats, faults: list[Fault]) -> Floats:
    given = as_array("coupon_bp", coupon_bp)
    shape = given.shape
    if quotes.ndim == 2 and shape == quotes.shape[:1] and shape[0] > 1:
        if shape == quotes.shape[1:] and len(set(given.tolist())) > 1:
            raise InputError(
                f"coupon_bp has {shape[0]} values, which could be for the names or the tenors; "
                "give shape (names, 1) or (1, tenors)"
            )
        given = given[:, None]
    numbers = read_numbers("coupon_bp", given, COUPON, faults, gaps=True)
    try:
        coupons = np.broadcast_to(numbers, quotes.shape)
    except ValueError:
        raise InputError(
            f"coupon_bp has shape {shape}, which does not fit quotes of shape {quotes.shape}"
        ) from None
    report(faults, Fault("coupon_bp", np.isnan(coupons) & ~np.isnan(quotes), COUPON.explain, (coupons,)))
    return coupons


def _read_names(names: object, table: object, shape: Shape) -> Text | None:
    if names is None and hasattr(table, "columns") and hasattr(table, "index"):
        names = table.index if len(table.index) == shape[0] else None
    if names is None:
        return None
    labels = as_array("names", names).astype(object)
    if labels.shape != shape:
        raise InputError(f"names has shape {labels.shape}, but the quotes make curves of shape {shape}")
    return labels if shape else str(labels[()])
