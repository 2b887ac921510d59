"""From a spread, an upfront or a price to every figure on the screen."""

from typing import TYPE_CHECKING, Any, TypedDict, overload

import numpy as np

from isda_cds._inputs.arrays import parse_each
from isda_cds._inputs.choices import exactly_one, must_raise, parse_currency
from isda_cds._inputs.dates import code_days
from isda_cds._inputs.faults import Fault, report
from isda_cds._inputs.labels import check_row_terms
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, QUOTE_RANGES, RECOVERY, read_numbers, read_threads
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._types import Date, DateOrMany, Errors, Many, Number, NumberOrMany, One, Size, TextOrMany
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.deals import make_deals
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.one_trade import PlainTerms, quoted_alone
from isda_cds.pricing.priced import Call
from isda_cds.pricing.quoted import AMOUNTS, Quoted
from isda_cds.pricing.rate_choice import choose_rates
from isda_cds.report.display import Displayed, Screen, Table

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.pricing.contract import AnyContract

    class _Settings(TypedDict, total=False):
        max_age_days: int
        model: Model | None
        errors: Errors
        threads: int

    class _OneQuote(_Settings, total=False):
        spread_bp: Number | None
        points_upfront: Number | None
        price: Number | None
        cash_amount: Number | None
        principal: Number | None
        recovery: Number | None
        trade_date: Date | None
        currency: str | None

    class _ManyQuotes(_Settings, total=False):
        spread_bp: NumberOrMany | None
        points_upfront: NumberOrMany | None
        price: NumberOrMany | None
        cash_amount: NumberOrMany | None
        principal: NumberOrMany | None
        recovery: NumberOrMany | None
        trade_date: DateOrMany | None
        currency: TextOrMany | None


class Quote(Figures[Size], Displayed):
    """A contract priced on the one flat hazard rate that its quote implies. `quote` makes it."""

    def _display(self) -> Screen | Table:
        from isda_cds.pricing.screen import display

        return display(self)


@overload
def quote(
    contract: Contract[One], rates: RateCurve | RateHistory, **given: "Unpack[_OneQuote]"
) -> Quote[One]: ...
@overload
def quote(
    contract: "AnyContract", rates: RateCurve | RateHistory, **given: "Unpack[_ManyQuotes]"
) -> Quote[Many]: ...
def quote(
    contract: "AnyContract",
    rates: RateCurve | RateHistory,
    *,
    spread_bp: NumberOrMany | None = None,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    cash_amount: NumberOrMany | None = None,
    principal: NumberOrMany | None = None,
    recovery: NumberOrMany | None = None,
    trade_date: DateOrMany | None = None,
    currency: TextOrMany | None = None,
    max_age_days: int = 0,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "Quote[Any]":
    """Convert a quote as Bloomberg CDSW and Markit's calculator do, for one trade or millions.

    Give exactly one of `spread_bp`, `points_upfront`, `price`, `cash_amount` and `principal`. They, `recovery`,
    `trade_date` and `currency` may be arrays, and broadcast with the contract. Where two spreads give one
    upfront, as wide ones can for a forward start or under negative rates, it converts to the narrower.

    Args:
        rates: one curve, or a history from which `trade_date` and `currency` pick each row's.
        spread_bp: the quoted (conventional) spread in basis points.
        points_upfront: the buyer's clean upfront, in percent of the notional.
        price: 100 minus the points upfront.
        cash_amount, principal: what the holder pays, with and without the accrued; negative if it receives.
        recovery: a fraction. If left out, the contract's, or else 0.4.
        max_age_days: let a day that the history lacks take rates up to this many days older.
        model: another integration scheme or calendar than the standard one.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
        threads: how many share a large call. The result is the same to the last bit.

    Raises:
        InputError: an input is unusable.
        NoSolutionError: no hazard rate gives the quote.
    """
    terms = read_contract("contract", contract)
    is_plain = (
        type(terms) is PlainTerms
        and cash_amount is principal is None
        and trade_date is currency is None
        and model is None
        and type(errors) is str
        and type(max_age_days) is type(threads) is int
        and (errors, max_age_days, threads) == ("raise", 0, 1)
    )
    if is_plain and (alone := quoted_alone(terms, rates, spread_bp, points_upfront, price, recovery)):
        return Quote(alone)
    field, value = exactly_one(
        {
            "spread_bp": spread_bp,
            "points_upfront": points_upfront,
            "price": price,
            "cash_amount": cash_amount,
            "principal": principal,
        }
    )
    if terms.coupon_bp is None and field != "spread_bp":
        raise InputError(f"coupon_bp is missing; a contract that is quoted by {field} needs one")
    raises = must_raise(errors)
    faults = list(terms.faults)
    given = read_numbers(field, value, QUOTE_RANGES[field], faults)
    if field in AMOUNTS:
        report(faults, Fault("notional", np.equal(terms.notional, 0), _no_notional, (field,)))
    if recovery is None:
        recoveries = DEFAULT_RECOVERY if terms.recovery is None else terms.recovery
    else:
        recoveries = read_numbers("recovery", recovery, RECOVERY, faults)
    days = None if trade_date is None else code_days("trade_date", trade_date, faults)
    currencies = None if currency is None else parse_each("currency", currency, parse_currency, "", faults)
    columns: dict[str, object] = {field: given, "recovery": recoveries}
    if days:
        columns["trade_date"] = days.codes
    if currencies:
        columns["currency"] = currencies.codes
    shape = terms.shape_with(columns)
    if shape:
        inputs = {field: value, "recovery": recovery, "trade_date": trade_date, "currency": currency}
        labelled = terms.check_labels(inputs)
        if labelled and days and labelled.labels.dtype.kind not in "iu":
            check_row_terms(labelled, "trade_date", days.expand())
    if field == "spread_bp":
        warn_of_fractions(field, given)

    curves = choose_rates(rates, terms, days, currencies, read_max_age(max_age_days), faults)
    deals = make_deals(terms, curves, read_model(model), faults)
    if faults and raises:
        raise faults[0].as_error()
    return Quote(Quoted(Call(shape, deals, faults, raises, read_threads(threads)), field, given, recoveries))


def _no_notional(field: str) -> str:
    return f"is 0, so {field} says nothing of the spread; give the notional"
