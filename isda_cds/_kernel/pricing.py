"""The pricing calls: convert quotes, value on credit curves, read them, bootstrap them."""

import math
import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from isda_cds._kernel import simd, tasks
from isda_cds._kernel.groups import (
    USUAL_CALENDAR,
    GroupDates,
    Groups,
    Schedule,
    Scheme,
    model_struct,
    terms_struct,
)
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import NO_DAY, Native, check, ffi, flat, lib, pointer
from isda_cds._kernel.rates import Holidays, RateNodes
from isda_cds._types import Floats, Real, Shape, Whole

_SPREAD, _POINTS = lib.CDS_SPREAD, lib.CDS_POINTS
_read_dates = operator.attrgetter(*GroupDates._fields)


class Conversion(NamedTuple):
    """Numbers for one trade, arrays for many; NaN where there is no solution, or where not asked for."""

    converted: Real
    hazard: Real
    annuity: Real
    any_failed: bool
    dates: GroupDates | None = None


class Move(NamedTuple):
    """The fields of cds_move."""

    market: int = 0  # a position in the list of markets
    spread_factor: float = 1
    spread_shift_bp: float = 0
    recovery_shift: float = 0


class Change(NamedTuple):
    """The points after one move less those after another, times a row's size and the weight."""

    to: Move
    origin: Move
    weight: float
    discount: Real | None = None  # a further factor for each group


def _column(values: Real | None, shape: Shape) -> list[Native]:
    if values is None:
        return [ffi.NULL, 0]
    if isinstance(values, np.ndarray):
        return [pointer(flat(values, shape, np.float64)), 1]
    return [ffi.new("double *", values), 0]


def _group_codes(group: Whole, groups: Groups, shape: Shape) -> Native:
    return ffi.NULL if groups.size == 1 else pointer(flat(group, shape, np.int32))


def convert(
    groups: Groups,
    group: Whole,
    shape: Shape,
    from_spread: bool,
    quote: Real,
    coupon_bp: Real,
    recovery: Real,
    threads: int = 1,
    wanted: tuple[str, ...] = ("converted",),
    fixed_recovery: Real | None = None,
) -> Conversion:
    """Turn spreads in basis points into points upfront, or the reverse.

    Where `fixed_recovery` is a number it sets the payment on default, and `recovery` only what a spread means.
    """
    kind = _SPREAD if from_spread else _POINTS
    if not shape:
        curve, holidays, schedule = groups.curves[0], groups.calendars[0], groups.schedule
        if schedule.calendar != USUAL_CALENDAR:
            holidays, schedule = groups.own_calendars[int(schedule.calendar)], schedule._replace(calendar=0)
        one = lib.cds_quote_one(
            simd.chosen(),
            curve.struct if curve else ffi.NULL,
            holidays.struct if holidays else ffi.NULL,
            terms_struct(schedule),
            model_struct(groups.model),
            groups.maturity,
            groups.start,
            kind,
            quote,
            coupon_bp,
            recovery,
            math.nan if fixed_recovery is None else fixed_recovery,
        )
        check(one.outcome)
        return Conversion(one.converted, one.hazard, one.annuity, math.isnan(one.converted), dates_of(one))

    results = [
        empty(shape, np.float64) if name in wanted else None for name in ("converted", "hazard", "annuity")
    ]
    any_failed = False
    if rows := math.prod(shape):
        trades = _trades(groups, group, shape, quote, coupon_bp, recovery, fixed_recovery)
        quotes = "cds_quotes *", [trades, kind, *map(pointer, results)]
        any_failed = _run(lib.cds_quote, groups, [quotes], rows, threads)
    converted, hazard, annuity = (math.nan if each is None else each for each in results)
    return Conversion(converted, hazard, annuity, any_failed)


class OneQuote(Protocol):
    """A cds_one_quote, whose fields are read when they are needed."""

    converted: float
    hazard: float
    annuity: float
    dates: Native


def one_converter(schedule: Schedule, scheme: Scheme) -> Callable[..., OneQuote]:
    """Return `convert` for one trade with no start, on terms and a model that are prepared once."""
    terms, model = terms_struct(schedule), model_struct(scheme)

    def convert_one(
        curve: RateNodes,
        holidays: Holidays,
        maturity: int,
        from_spread: bool,
        quote: float,
        coupon_bp: float,
        recovery: float,
    ) -> OneQuote:
        kind = _SPREAD if from_spread else _POINTS
        one = lib.cds_quote_one(
            simd.chosen(),
            curve.struct,
            holidays.struct,
            terms,
            model,
            maturity,
            NO_DAY,
            kind,
            quote,
            coupon_bp,
            recovery,
            math.nan,
        )
        if one.outcome:
            check(one.outcome)
        return one  # type: ignore[no-any-return]

    return convert_one


def dates_of(one: OneQuote) -> GroupDates:
    return GroupDates._make(_read_dates(one.dates))


def _trades(groups: Groups, group: Whole, shape: Shape, *columns: Real | None) -> list[Native]:
    return [math.prod(shape), _group_codes(group, groups, shape), *(_column(each, shape) for each in columns)]


def changes(
    markets: Sequence[Groups],
    group: Whole,
    shape: Shape,
    wanted: Sequence[Change],
    *,
    spread_bp: Real,
    coupon_bp: Real,
    recovery: Real,
    fixed_recovery: Real | None,
    points: Real,
    size: Real,
    threads: int = 1,
) -> list[Floats]:
    """Return several changes of quoted trades from one pass. `markets` are their groups on different rates."""
    results = [empty(shape, np.float64) for _ in wanted]
    if not (rows := math.prod(shape)):
        return results
    groups = markets[0]
    listed = []
    for change, result in zip(wanted, results, strict=True):
        discount = None if change.discount is None else flat(change.discount, (groups.size,), np.float64)
        listed.append([change.to, change.origin, change.weight, pointer(discount), pointer(result)])
    structs = [market.struct() for market in markets]
    fields = [
        _trades(groups, group, shape, spread_bp, coupon_bp, recovery, fixed_recovery),
        _column(points, shape),
        _column(size, shape),
        len(markets),
        len(wanted),
        ffi.new("cds_groups *[]", [struct for struct, _ in structs]),
        ffi.new("cds_change[]", listed),
    ]
    arguments = ffi.new("cds_changes *", fields)

    def call(task: Native, _keep_alive: object = (structs, listed, fields)) -> int:
        return int(lib.cds_change_quotes(task, arguments))

    tasks.run(call, rows, threads, slow=groups.slow, brief=_is_brief(groups, rows))
    return results


def _is_brief(groups: Groups, rows: int) -> bool:
    return rows >= tasks.THREAD_MIN_ROWS and groups.brief


def _run(
    function: Native,
    groups: Groups,
    structs: list[tuple[str, list[Native]]],
    rows: int,
    threads: int,
    slow: bool = False,
) -> bool:
    struct, parts = groups.struct()
    arguments = [ffi.new(kind, fields) for kind, fields in structs]

    # An interrupted caller leaves before its threads do, so they hold the memory themselves.
    def call(task: Native, _keep_alive: object = (parts, structs)) -> int:
        return int(function(task, struct, *arguments))

    return tasks.run(call, rows, threads, slow=slow or groups.slow, brief=_is_brief(groups, rows))
