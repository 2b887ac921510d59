"""The arguments of a bootstrap that must fit its table of quotes."""

from typing import Any

import numpy as np

from isda_cds._inputs.arrays import as_array
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import (
    COUPON,
    Range,
    read_number,
    read_numbers,
)
from isda_cds.errors import InputError

_DEFAULT_SMOOTHING = 1e-3
_SMOOTHING = Range(1e-9, 1e9, "it is a positive weight from 1e-9 to 1e9, such as 0.001")


def read_smoothing(interpolation: str, smoothing: float | None) -> float:
    if smoothing is not None and interpolation != "smooth":
        raise InputError(f"smoothing is {shown(smoothing)}, but only interpolation='smooth' has a weight")
    return _DEFAULT_SMOOTHING if smoothing is None else read_number("smoothing", smoothing, _SMOOTHING)


def read_coupons(coupon_bp: Any, given: Any, faults: list[Fault]) -> Any:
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


def read_names(names: Any, table: Any, shape: tuple[int, ...]) -> Any:
    if names is None and hasattr(table, "columns") and hasattr(table, "index"):
        names = table.index if len(table.index) == shape[0] else None
    if names is None:
        return None
    labels = as_array("names", names).astype(object)
    if labels.shape != shape:
        raise InputError(f"names has shape {labels.shape}, but the quotes make curves of shape {shape}")
    return labels if shape else str(labels[()])
