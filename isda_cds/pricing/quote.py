"""From a spread, an upfront or a price to every figure on the screen."""

from typing import Any

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.choices import choice, exactly_one, instance
from isda_cds._inputs.faults import Fault, failed_rows
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, POINTS, RECOVERY, SPREAD, read_count, read_numbers
from isda_cds._kernel import pricing
from isda_cds._limits import MAX_THREADS
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.curves.reach import out_of_reach
from isda_cds.curves.shock import Shock
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.deals import make_deals
from isda_cds.pricing.figures import Figures

_EVERYTHING = ("converted", "hazard", "annuity")
# Up to here, keeping the hazard rates and annuities is cheaper than the risk of solving twice.
_KEEP_ALL_ROWS = 1000


class Quote(Figures):
    """A contract priced on the one flat hazard rate that its quote implies. `quote` makes it."""

    _field: str
    _given: Any
    _amount: Any  # what the kernel was given: the spread or the points, with NaN in rows of bad input

    @lazy
    def price(self) -> Any:
        """100 minus the points upfront."""
        return self._out(self._given if self._field == "price" else 100 - self._points)

    @lazy
    def hazard_rate(self) -> Any:
        """The flat hazard rate, a fraction a year on days / 365."""
        return self._out(self._hazard)

    @lazy
    def _hazard(self) -> Any:
        return self._solve(("hazard",)).hazard

    @lazy
    def _annuity(self) -> Any:
        return self._solve(("annuity",)).annuity

    def _solve(self, wanted: tuple[str, ...]) -> pricing.Conversion:
        deals = self._deals
        return pricing.convert(
            deals.groups,
            deals.group,
            self.shape,
            self._field == "spread_bp",
            self._amount,
            self._coupon_bp,
            self._recovery,
            self._threads,
            wanted,
        )

    def _log_survival(self, days: Any, row: tuple[int, ...] | None = None) -> Any:
        hazard, trade_day = self._hazard, self._trade_day
        if row is not None:
            hazard, trade_day = (np.broadcast_to(each, self.shape)[row] for each in (hazard, trade_day))
        return hazard * ((trade_day - days) / 365)

    def _points_under(self, shock: Shock) -> Any:
        """A shock's arrays, if it has any, run along an axis in front of the result's."""
        deals = self._deals.shifted(shock.rate_bp)
        spread_bp, recovery = shock.spreads(self._spread_bp), shock.recoveries(self._recovery)
        shape = np.broadcast_shapes(self.shape, np.shape(spread_bp), np.shape(recovery))
        return pricing.convert(
            deals.groups, deals.group, shape, True, spread_bp, self._coupon_bp, recovery, self._threads
        ).converted

    def _explain(self, status: Any, faults: list[Fault]) -> None:
        """Add the faults behind the rows that the kernel failed."""
        deals = self._deals
        deals.report_dates(faults)
        unexplained = (status != 0) & ~failed_rows(faults, self.shape)
        if np.any(unexplained):
            terms = deals.groups, deals.group, self._coupon_bp, self._recovery
            faults.append(out_of_reach(self._field, self._given, unexplained, *terms))


def quote(
    contract: Contract,
    rates: RateCurve | RateHistory,
    *,
    spread_bp: Any = None,
    points_upfront: Any = None,
    price: Any = None,
    recovery: Any = None,
    trade_date: Any = None,
    currency: Any = None,
    max_age_days: int = 0,
    model: Model | None = None,
    errors: str = "raise",
    threads: int = 1,
) -> Quote:
    """Convert a quote as Bloomberg CDSW and Markit's calculator do, for one trade or millions.

    Give exactly one of `spread_bp`, `points_upfront` and `price`. They, `recovery`, `trade_date` and
    `currency` may be arrays, and broadcast with the contract. Where two spreads give one upfront, as wide
    ones can for a forward start or under negative rates, an upfront or price converts to the narrower.

    Args:
        rates: one curve, or a history from which `trade_date` and `currency` pick each row's.
        spread_bp: the quoted (conventional) spread in basis points.
        points_upfront: the buyer's clean upfront, in percent of the notional.
        price: 100 minus the points upfront.
        recovery: a fraction. If left out, the contract's, or else 0.4.
        max_age_days: let a day that the history lacks take rates up to this many days older.
        model: another integration scheme or calendar than the standard one.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
        threads: how many share a large call. The result is the same to the last bit.

    Raises:
        InputError: an input is unusable.
        NoSolutionError: no hazard rate gives the quote.
    """
    instance("contract", contract, Contract, "a Contract")
    inputs = {"spread_bp": spread_bp, "points_upfront": points_upfront, "price": price}
    field, value = exactly_one(inputs)
    from_spread = field == "spread_bp"
    if contract.coupon_bp is None and not from_spread:
        raise InputError(f"coupon_bp is missing; a contract that is quoted by {field} needs one")
    raises = choice("errors", errors, ("raise", "nan")) == "raise"
    faults = list(contract._faults)
    given = read_numbers(field, value, SPREAD if from_spread else POINTS, faults)
    if recovery is None:
        recoveries = DEFAULT_RECOVERY if contract.recovery is None else contract.recovery
    else:
        recoveries = read_numbers("recovery", recovery, RECOVERY, faults)
    columns = {field: given, "recovery": recoveries}
    deals, shape = make_deals(
        contract, rates, read_model(model), columns, faults, trade_date, currency, max_age_days
    )
    if shape:
        inputs.update(recovery=recovery, trade_date=trade_date, currency=currency)
        shared_index(inputs, contract._series_index)
    if faults and raises:
        raise faults[0].as_error()

    amount = 100 - given if field == "price" else given
    coupon_bp = given if contract.coupon_bp is None else contract.coupon_bp
    if faults:
        # Nothing infinite or absurd goes on into the arithmetic.
        failed = failed_rows(faults, shape)
        amount, coupon_bp, recoveries = (
            np.where(failed, np.nan, each)[()] for each in (amount, coupon_bp, recoveries)
        )
    result = Quote.__new__(Quote)
    state = result.__dict__
    state.update(
        shape=shape,
        _deals=deals,
        _raises=raises,
        _threads=read_count("threads", threads, 1, MAX_THREADS),
        _field=field,
        _given=given,
        _amount=amount,
        _coupon_bp=coupon_bp,
        _recovery=recoveries,
    )
    keep_all = not shape or np.prod(shape) <= _KEEP_ALL_ROWS
    solved = result._solve(_EVERYTHING if keep_all else ("converted",))
    state["_spread_bp"], state["_points"] = (
        (amount, solved.converted) if from_spread else (solved.converted, amount)
    )
    if keep_all:
        state.update(_hazard=solved.hazard, _annuity=solved.annuity)
    if solved.dates:
        state["_dates"] = solved.dates
    if solved.status.any() if shape else solved.status:
        result._explain(solved.status, faults)
        if raises:
            raise faults[0].as_error()
    state["_faults"] = tuple(faults)
    return result
