"""The table of quotes that a bootstrap is given, and the arguments that must fit it."""

from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import as_array, shared_index
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import COUPON, POINTS, SPREAD, Range, read_number, read_numbers
from isda_cds._types import Floats, Ints, Real, Shape, Text
from isda_cds.curves.bootstrap_failures import Problems, no_quote
from isda_cds.curves.credit_nodes import per_name
from isda_cds.errors import InputError

_DEFAULT_SMOOTHING = 1e-3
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
    field: str, value: object, days: Ints, *, coupon_bp: object, recovery: object, names: object, raises: bool
) -> QuoteTable:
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
    if given.ndim == 2:
        by_name = {field: value, "recovery": recovery, "names": names}
        if as_array("coupon_bp", coupon_bp).shape[:1] == quotes.shape[:1]:
            by_name["coupon_bp"] = coupon_bp
        shared_index(by_name)
    coupons = None if coupon_bp is None else _read_coupons(coupon_bp, quotes, faults)
    labels = _read_names(names, value, quotes.shape[:-1])

    problems = Problems(quotes.shape, labels, days, raises)
    problems.add_by_pillar(faults)
    problems.add_by_name(name_faults)
    if quotes.size and np.isnan(quotes.min()):
        problems.add_by_name([Fault(field, np.isnan(quotes).all(axis=-1), no_quote, (0,))])
    if name_faults:
        recoveries = problems.blank(np.broadcast_to(recoveries, quotes.shape[:-1])[..., None])[..., 0]
    return QuoteTable(field, quotes, coupons, recoveries, labels, problems)


def read_smoothing(interpolation: str, smoothing: float | None) -> float:
    if smoothing is not None and interpolation != "smooth":
        raise InputError(f"smoothing is {shown(smoothing)}, but only interpolation='smooth' has a weight")
    return _DEFAULT_SMOOTHING if smoothing is None else read_number("smoothing", smoothing, _SMOOTHING)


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
