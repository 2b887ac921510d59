"""Contracts valued on credit curves."""

from typing import TYPE_CHECKING, Any, TypedDict, overload

import numpy as np

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.arrays import report_levels
from isda_cds._inputs.choices import choice, must_raise
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, raise_first, report, shown
from isda_cds._inputs.labels import check_names, first_crossed, first_misplaced
from isda_cds._inputs.numbers import RECOVERY, read_numbers, read_threads
from isda_cds._inputs.suspects import warn
from isda_cds._types import (
    Dates,
    Errors,
    Floats,
    Many,
    Number,
    NumberOrMany,
    One,
    Real,
    RiskStyle,
    Size,
    Text,
)
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.deals import make_deals
from isda_cds.pricing.figures import FIGURES, Figures
from isda_cds.pricing.priced import Call
from isda_cds.pricing.rate_choice import one_curve
from isda_cds.pricing.risk import STYLES, Bumps, Risk
from isda_cds.pricing.screen import display
from isda_cds.pricing.valued import Valued
from isda_cds.report.display import Displayed, Screen, Table

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.curves.credit_curve import OneOrMany
    from isda_cds.pricing.contract import AnyContract


class Valuation(Figures[Size], Displayed):
    """Contracts priced on credit curves: the figures of a quote, and the par spread. `value` makes it."""

    _FIELDS = (*FIGURES, "par_spread_bp", "protection_leg", "premium_leg")
    _inner: Valued

    @number_figure
    def par_spread_bp(self) -> Real:
        """The coupon at which the principal would be zero, in basis points; for a forward start, the forward spread."""
        return self._inner.out(self._inner.spread_bp)

    def risk(self, style: RiskStyle = "cdsw") -> "CurveRisk[Size]":
        """Return the changes in principal when the curve's quotes move and it is solved again."""
        return CurveRisk(Bumps(self._inner, choice("style", style, STYLES)))

    def _display(self) -> Screen | Table:
        return display(self)


class CurveRisk(Risk[Size]):
    """The risks of a quote, with all of a curve's quotes moved together, and one at a time in buckets."""

    _inner: Bumps[Valued]

    _CANNOT = (
        "after the bump, no hazard rate fits one of the curve's quotes, or a negative one lifts survival above 1 "
        "by the maturity, as happens where few survive to a pillar. Leave out the longest pillars"
    )

    @lazy
    def spread_bucket_dates(self) -> Dates:
        """The curve's `dates`; or if it has no quotes and more than 50 dates, some of them, evenly spaced."""
        return to_dates(self._inner.priced.quotes.days)

    @lazy
    def spread_dv01_buckets(self) -> Floats:
        """For each pillar's spread one basis point wider. The last axis follows `spread_bucket_dates`."""
        pillars = range(len(self.spread_bucket_dates))
        return self._stack("spread_dv01_buckets", [Bump(Shock(spread_bp=1, only=at)) for at in pillars])

    @lazy
    def ir_dv01_buckets(self) -> Floats:
        """For each rate one basis point higher. The last axis follows the rates' `quotes`, or their `dates`."""
        positions = range(len(self._inner.priced.rates._nodes.days) - 1)
        bumps = [Bump(Shock(rate_bp=1, only=at), Shock(rate_bp=-1, only=at)) for at in positions]
        return self._stack("ir_dv01_buckets", bumps)

    @number_figure
    def jump_to_default(self) -> Real:
        """The gain on a default now; the valuation's `default_exposure`."""
        return self._inner.priced.out(self._inner.priced.default_exposure())

    def _stack(self, field: str, bumps: list[Bump]) -> Floats:
        changes = self._inner.changes(bumps)
        return read_only(np.stack([self._amount(field, change) for change in changes], axis=-1))


class _Settings(TypedDict, total=False):
    model: Model | None
    errors: Errors
    threads: int


@overload
def value(
    contract: Contract[One],
    rates: RateCurve,
    credit: CreditCurve[One],
    *,
    recovery: Number | None = ...,
    **settings: "Unpack[_Settings]",
) -> Valuation[One]: ...
@overload
def value(
    contract: "AnyContract",
    rates: RateCurve,
    credit: "OneOrMany",
    *,
    recovery: NumberOrMany | None = ...,
    **settings: "Unpack[_Settings]",
) -> Valuation[Many]: ...
def value(
    contract: "AnyContract",
    rates: RateCurve,
    credit: "OneOrMany",
    *,
    recovery: NumberOrMany | None = None,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "Valuation[Any]":
    """Value contracts on credit curves. The contract's shape broadcasts with the curves'.

    So n contracts on n curves pair off, and contracts of shape (k, 1) on n curves give (k, n). Contracts
    whose names are the curves' in another order are refused; `credit[names]` puts curves in any order.

    Args:
        recovery: a fixed recovery for the payment on default. If left out, the one that was given to the
            curve is used; or else the contract's, at which the curve is then solved; or else 0.4.
        model: if left out, the one that the curve was bootstrapped with.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
        threads: how many share a large call. The result is the same to the last bit.
    """
    return Valuation(value_on_curves(contract, rates, credit, recovery, model, errors, threads))


def value_on_curves(
    contract: "AnyContract",
    rates: RateCurve,
    credit: "OneOrMany",
    recovery: NumberOrMany | None = None,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> Valued:
    """Do what `value` does, and return the plain value behind its result."""
    terms = read_contract("contract", contract)
    discounting, curves = read_market(rates, credit)
    raises, threads = must_raise(errors), read_threads(threads)
    check_names(terms.check_labels({"recovery": recovery}), "the curves are", curves.names)
    _check_pairs(terms.name, curves.names)
    faults = list(terms.faults)
    fixed = None if recovery is None else read_numbers("recovery", recovery, RECOVERY, faults)
    shape = terms.shape_with({"credit": curves._hazards.name, "recovery": fixed})
    curves = curves._at_recovery(terms.recovery, threads)
    if fixed is not None and terms.fixed_recovery is not None:
        report(
            faults, Fault("recovery", ~np.isnan(terms.fixed_recovery), _fixed_twice, (terms.fixed_recovery,))
        )
    deals = make_deals(
        terms, one_curve(discounting), curves._model if model is None else read_model(model), faults
    )
    deals.report_dates(faults)
    if curves._problems is not None:
        reasons = [reason and f"has no curve: {reason}" for reason in np.ravel(curves._problems)]
        report_levels("credit", curves._hazards.name, reasons, faults)
    report(faults, curves._hazards.beyond_survival("maturity", deals.maturity, curves._hazards.name))
    if raises:
        raise_first(faults)
    return Valued(Call(shape, deals, faults, raises, threads), discounting, curves, fixed)


def _fixed_twice(fixed_recovery: float) -> str:
    return f"is given, but the contract has a fixed_recovery of {shown(fixed_recovery)}; keep one"


def _check_pairs(contracts: Text | None, curves: Text | None) -> None:
    if not isinstance(contracts, np.ndarray) or not isinstance(curves, np.ndarray) or not contracts.size:
        return
    for names in contracts.reshape(-1, contracts.shape[-1]) if contracts.shape[-1:] == curves.shape else ():
        if (at := first_crossed(names, curves)) is not None:
            raise InputError(
                f"name[{at}] is {shown(names[at])}, but the curve in that place is {shown(curves[at])}; contracts "
                "and curves pair by position, so put the curves in order with credit[contract.name]"
            )
        if (at := first_misplaced(names, curves)) is not None:
            warn(
                f"name[{at}] is {shown(names[at])}, which has a curve of its own here, but it is valued on that of "
                f"{shown(curves[at])}, in the same place; credit[contract.name] picks curves by name"
            )
