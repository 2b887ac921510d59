"""From term structures of quotes to credit curves."""

import functools
from typing import Any

import numpy as np

from isda_cds._inputs.arrays import as_array, shared_index
from isda_cds._inputs.choices import choice, exactly_one, instance
from isda_cds._inputs.faults import Fault
from isda_cds._inputs.labels import check_dates, labels_of
from isda_cds._inputs.numbers import (
    DEFAULT_RECOVERY,
    POINTS,
    SPREAD,
    read_count,
    read_numbers,
)
from isda_cds._kernel.native import TOO_HIGH, TOO_LOW
from isda_cds._limits import MAX_PILLARS, MAX_THREADS
from isda_cds.conventions.model import Model, read_model
from isda_cds.conventions.schedules import STANDARD, Convention
from isda_cds.curves.bootstrap_failures import Problems, nearest_quotes, no_hazard, no_quote
from isda_cds.curves.bootstrap_inputs import read_coupons, read_names, read_smoothing
from isda_cds.curves.credit_curve import CreditCurve, per_name
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.nodes import node_order
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.reach import out_of_reach
from isda_cds.errors import InputError, NoSolutionError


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
    weight = read_smoothing(choice("interpolation", interpolation, ("flat", "linear", "smooth")), smoothing)

    read_maturities = functools.partial(convention._read_maturities, rates._day)
    days = np.atleast_1d(read_maturities("tenors", tenors))
    order = node_order("tenors", days, rates._day, MAX_PILLARS)
    check_dates(field, labels_of(value, -1), "tenors", days, read_maturities)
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
    coupons = None if coupon_bp is None else read_coupons(coupon_bp, given, faults)
    labels = read_names(names, value, given.shape[:-1])
    problems = Problems(given.shape, labels, days, raises)
    problems.add(faults, name_faults)
    if given.size and np.isnan(given.min()):
        problems.add([], [Fault(field, np.isnan(given).all(axis=-1), no_quote, (0,))])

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
                nearest_quotes(field, quotes, hazards)[..., as_given],
                status[..., as_given] == TOO_LOW,
            )
            problems.add([Fault(field, first[..., as_given], no_hazard, (*details, field), NoSolutionError)])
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


def _with_both_forms(quotes: CreditQuotes, field: str) -> CreditQuotes:
    """Complete quotes that came with coupons: the curve is solved from points, and risks move spreads."""
    given = quotes.spread_bp
    if field == "quoted_spread_bp":
        return quotes._replace(points=quotes.converted(given, from_spread=True).converted)
    points = 100 - given if field == "price" else given
    return quotes._replace(points=points, spread_bp=quotes.converted(points, from_spread=False).converted)
