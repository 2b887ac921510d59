"""From term structures of quotes to credit curves."""

import functools
from dataclasses import replace
from typing import TYPE_CHECKING, get_args, overload

import numpy as np

from isda_cds._inputs.choices import choice, exactly_one, must_raise
from isda_cds._inputs.faults import Fault
from isda_cds._inputs.labels import check_dates, labels_of
from isda_cds._inputs.numbers import read_threads
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._kernel.native import TOO_HIGH, TOO_LOW
from isda_cds._signatures import check_keywords, with_keywords
from isda_cds._types import (
    Bools,
    DateOrMany,
    Errors,
    Ints,
    Listed,
    Many,
    NegativeHazard,
    Number,
    NumberOrMany,
    One,
    Real,
    TextOrMany,
)
from isda_cds.conventions.keywords import ScheduleOfMany
from isda_cds.conventions.model import Model, read_model
from isda_cds.conventions.own_terms import SCHEDULE_TERMS
from isda_cds.conventions.schedules import STANDARD, Convention, read_convention
from isda_cds.curves.bootstrap_failures import (
    Problems,
    above_one,
    missed,
    nearest_quotes,
    no_hazard,
    wide_misses_bp,
)
from isda_cds.curves.bootstrap_inputs import (
    QuoteTable,
    pillar_order,
    read_fixed_recovery,
    read_smoothing,
    read_table,
)
from isda_cds.curves.credit import Credit
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_nodes import ASSUMED_RECOVERY
from isda_cds.curves.credit_quotes import CreditQuotes, Interpolation
from isda_cds.curves.pillar_terms import PillarTerms, read_pillar_terms
from isda_cds.curves.quote_bounds import out_of_bounds
from isda_cds.curves.rate_curve import RateCurve, read_rate_curve
from isda_cds.errors import NoSolutionError

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.curves.credit_curve import OneOrMany


_LEFT_OUT = -1


class _Settings(ScheduleOfMany, total=False):
    fixed_recovery: NumberOrMany | None
    coupon_bp: NumberOrMany | None
    names: TextOrMany | None
    convention: Convention
    model: Model | None
    interpolation: Interpolation
    smoothing: float | None
    negative_hazard: NegativeHazard
    errors: Errors
    threads: int


class _OneName(_Settings, total=False):
    spread_bp: Number | Listed[Number | None] | None
    quoted_spread_bp: Number | Listed[Number | None] | None
    points_upfront: Number | Listed[Number | None] | None
    price: Number | Listed[Number | None] | None
    recovery: Number


class _ManyNames(_Settings, total=False):
    spread_bp: Listed[NumberOrMany] | None
    quoted_spread_bp: Listed[NumberOrMany] | None
    points_upfront: Listed[NumberOrMany] | None
    price: Listed[NumberOrMany] | None
    recovery: NumberOrMany


class _Arrays(_Settings, total=False):
    spread_bp: NumberOrMany | None
    quoted_spread_bp: NumberOrMany | None
    points_upfront: NumberOrMany | None
    price: NumberOrMany | None
    recovery: NumberOrMany


@overload
def bootstrap(rates: RateCurve, tenors: DateOrMany, **given: "Unpack[_OneName]") -> CreditCurve[One]: ...
@overload
def bootstrap(rates: RateCurve, tenors: DateOrMany, **given: "Unpack[_ManyNames]") -> CreditCurve[Many]: ...
@overload
def bootstrap(rates: RateCurve, tenors: DateOrMany, **given: "Unpack[_Arrays]") -> "OneOrMany": ...
@with_keywords({name: term.default for name, term in SCHEDULE_TERMS.items()})
def bootstrap(
    rates: RateCurve,
    tenors: DateOrMany,
    *,
    spread_bp: NumberOrMany | None = None,
    quoted_spread_bp: NumberOrMany | None = None,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    coupon_bp: NumberOrMany | None = None,
    recovery: NumberOrMany = ASSUMED_RECOVERY,
    names: TextOrMany | None = None,
    convention: Convention = STANDARD,
    model: Model | None = None,
    interpolation: Interpolation = "flat",
    smoothing: float | None = None,
    negative_hazard: NegativeHazard = "raise",
    errors: Errors = "raise",
    threads: int = 1,
    fixed_recovery: NumberOrMany | None = None,
    **terms: "Unpack[ScheduleOfMany]",
) -> "OneOrMany":
    """Solve the hazard rates that reprice a term structure of quotes, for one name or many.

    Give exactly one kind of quote, of shape (tenors,) or (names, tenors). NaN leaves a pillar out for a name.

    Args:
        tenors: the pillars, as tenors or maturity dates, in any order.
        spread_bp: par spreads in basis points.
        quoted_spread_bp, points_upfront, price: quotes of contracts with the coupons in `coupon_bp`, which
            is one number, one for each name, one for each tenor, or a table.
        recovery: a fraction, for all names or for each. If left out it is 0.4, and the quotes are solved again
            for a contract that has a recovery of its own.
        names: labels for messages, plots and picking a curve. A data frame's index serves if left out.
        interpolation: "flat" or "linear" hazard rates between pillars, or a "smooth" non-negative fit
            (needs SciPy), whose misses are in the curve's `quote_errors_bp`. Quotes that it misses by more than
            100 bp and 5%, even with no more than the usual smoothing, have no solution.
        smoothing: the smooth fit's weight on roughness against squared errors in bp; 0.001 if left out.
        negative_hazard: where quotes need a negative hazard rate, "raise", "floor" it at zero, or "allow" it.
            The curve's `adjusted` marks those pillars. A floored curve stays floored under risks. Scenarios
            floor every curve but an allowed one, which has no solution once its survival passes 1.
        errors: "raise", or "nan" to give bad names NaN and their reason in the curve's `status`.
        threads: how many share a large call. The result is the same to the last bit.
        fixed_recovery: of the pillars' contracts, for all names or for each. The curve keeps `recovery`.
        terms: the pillars' `start`, `frequency` and other terms of a `Contract`'s schedule, each for all
            tenors or for every one. The curve's `par_spread_bp` is on the same terms.
    """
    check_keywords("bootstrap", terms, SCHEDULE_TERMS)
    discounting, rules = read_rate_curve(rates), read_convention(convention)
    kinds = {
        "spread_bp": spread_bp,
        "quoted_spread_bp": quoted_spread_bp,
        "points_upfront": points_upfront,
        "price": price,
    }
    field, value = exactly_one(kinds)
    choice("negative_hazard", negative_hazard, get_args(NegativeHazard))
    choice("interpolation", interpolation, get_args(Interpolation))
    weight = read_smoothing(interpolation, smoothing)

    read_maturities = functools.partial(rules.read_maturities, discounting._day)
    days = np.atleast_1d(read_maturities("tenors", tenors)).astype(np.int32)
    check_dates(field, labels_of(value, -1, tenors), "tenors", days, read_maturities)
    table = read_table(
        field,
        value,
        tenors,
        days,
        read_maturities,
        coupon_bp=coupon_bp,
        recovery=recovery,
        names=names,
        raises=must_raise(errors),
    )
    order = pillar_order(table, days, discounting._day)
    if "spread" in field:
        warn_of_fractions(field, table.quotes)
    warn_of_fractions("coupon_bp", table.coupon_bp)
    by_date = slice(None) if np.array_equal(order, np.arange(len(days))) else order
    pillars = PillarTerms(
        rules, read_model(model), read_pillar_terms(terms, tenors, days, order, read_maturities), days[order]
    )
    pillars.check(discounting, "tenors", days[order])
    quotes = CreditQuotes(
        discounting,
        days[order],
        table.problems.blank(table.quotes[..., by_date]),
        table.recovery,
        pillars,
        read_fixed_recovery(fixed_recovery, table),
        coupon_bp=None if table.coupon_bp is None else table.coupon_bp[..., by_date],
        interpolation=interpolation,
        smoothing=weight,
        negative_hazard=negative_hazard,
        in_points="spread" not in field,
    )
    as_given = np.full(len(days), _LEFT_OUT, np.int32)
    as_given[order] = np.arange(len(order))
    credit = _solve(quotes, table, as_given, read_threads(threads))
    return CreditCurve(replace(credit, default_recovery=True) if recovery is ASSUMED_RECOVERY else credit)


def at_recovery(credit: Credit, recovery: Real | None, threads: int = 1) -> Credit:
    """Return the curves on which to value contracts that have this recovery, or none.

    A recovery that was given to the curves rules. Otherwise they take the contracts', and broadcast with it:
    their quotes are solved again, or their hazard rates are kept if they have no quotes.
    """
    if recovery is None or not credit.default_recovery:
        return credit
    # A contract with an impossible recovery has already failed.
    wanted = np.where((recovery >= 0) & (recovery < 1), recovery, credit.recovery)
    if np.all(wanted == credit.recovery):
        return credit
    if np.ptp(wanted) == 0:
        return _solved_at(credit, float(wanted.flat[0]), threads)
    keys = credit.hazards.name + 1j * wanted
    pairs, of_row = np.unique(keys, return_inverse=True)
    curves = (credit if credit.shape else credit.pick(None)).pick(pairs.real.astype(np.intp))
    return _solved_at(curves, pairs.imag.copy(), threads).pick(of_row.reshape(keys.shape))


def _solved_at(credit: Credit, recovery: Real, threads: int) -> Credit:
    quotes = credit.quotes
    if quotes is None:
        return replace(credit, recovery=recovery, default_recovery=False)
    field, given = "spread_bp" if quotes.coupon_bp is None else "quoted_spread_bp", quotes.spread_bp
    if quotes.in_points and quotes.points is not None:
        field, given = "points_upfront", quotes.points
    problems = Problems(given.shape, credit.names, quotes.days, raises=False)
    problems.reasons = None if credit.problems is None else credit.problems.copy()
    table = QuoteTable(field, given, quotes.coupon_bp, recovery, credit.names, problems)
    in_order = np.arange(len(quotes.days), dtype=np.int32)
    return _solve(replace(quotes, spread_bp=given, recovery=recovery), table, in_order, threads)


def _as_given(marked: Bools, as_given: Ints) -> Bools:
    """Put marks on the sorted pillars back in the caller's order."""
    return np.asarray(marked[..., as_given] & (as_given != _LEFT_OUT))


def _with_both_forms(quotes: CreditQuotes, table: QuoteTable, as_given: Ints) -> CreditQuotes:
    """Complete quotes that came with coupons: the curve is solved from points, and risks move spreads."""
    given, problems = quotes.spread_bp, table.problems
    if table.field == "quoted_spread_bp":
        spread_bp, points = given, quotes.converted(given, from_spread=True)
    else:
        points = 100 - given if table.field == "price" else given
        spread_bp = quotes.converted(points, from_spread=False)
    lost = _as_given(np.isnan(spread_bp + points) & ~np.isnan(given), as_given)
    if lost.any():
        terms = (
            quotes.running_bp[..., as_given],
            np.asarray(table.recovery)[..., None],
            np.asarray(quotes.paid_recovery)[..., None],
        )
        problems.add_by_pillar(
            [out_of_bounds(table.field, table.quotes, lost, quotes.groups, as_given.clip(0), *terms)]
        )
    return replace(quotes, spread_bp=problems.blank(spread_bp), points=problems.blank(points))


def _solve(quotes: CreditQuotes, table: QuoteTable, as_given: Ints, threads: int) -> Credit:
    if table.coupon_bp is not None:
        quotes = _with_both_forms(quotes, table, as_given)
    field, problems, negative_hazard = table.field, table.problems, quotes.negative_hazard
    hazards, status = quotes.solve(allow_negative=negative_hazard == "allow", threads=threads)
    adjusted = None
    if status.any():
        too_low = status == TOO_LOW
        unsolved = (status == TOO_HIGH) | (too_low & (negative_hazard != "floor"))
        if unsolved.any():
            first = unsolved & (np.cumsum(unsolved, axis=-1) == 1)  # later pillars stand on a wrong one
            nearest = nearest_quotes(field, quotes, hazards)
            details: tuple[object, ...] = table.quotes, nearest[..., as_given], too_low[..., as_given], field
            problems.add_by_pillar(
                [Fault(field, _as_given(first, as_given), no_hazard, details, NoSolutionError)]
            )
        if negative_hazard == "floor":
            adjusted = too_low
    if quotes.interpolation == "smooth":
        misses = wide_misses_bp(quotes, hazards)
        details = table.quotes, misses[..., as_given]
        problems.add_by_pillar(
            [Fault(field, _as_given(misses != 0, as_given), missed, details, NoSolutionError)]
        )
    if negative_hazard == "allow":
        unsound = (quotes.days > np.asarray(hazards.sound_until())[..., None]) & ~np.isnan(quotes.spread_bp)
        problems.add_by_pillar(
            [Fault(field, _as_given(unsound, as_given), above_one, (table.quotes,), NoSolutionError)]
        )
        adjusted = (hazards.rate(quotes.days, hazards.name[..., None]) < 0) & ~np.isnan(quotes.spread_bp)
    return Credit(
        hazards._replace(rates=problems.blank(hazards.rates)),
        quotes.days,
        table.recovery,
        names=table.names,
        problems=problems.reasons,
        adjusted=adjusted,
        quotes=quotes,
        rates=quotes.rates,
        terms=quotes.terms,
        fixed_recovery=quotes.fixed_recovery,
    )
