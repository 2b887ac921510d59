"""From a volatility to an option's premium, and back."""

import datetime
from typing import TYPE_CHECKING, Any, TypedDict, overload

import numpy as np

from isda_cds._frozen import Facade, Shaped, date_figure, number_figure, text_figure
from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.choices import exactly_one, must_raise
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import failed_rows
from isda_cds._inputs.labels import check_names, check_row_terms
from isda_cds._inputs.numbers import Range, read_numbers
from isda_cds._inputs.status import statuses
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import (
    Dates,
    Errors,
    Many,
    Number,
    NumberOrMany,
    One,
    Real,
    Shape,
    Size,
    Text,
    Whole,
)
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.options.option import Option, read_option
from isda_cds.options.priced import MAX_VOLATILITY, PricedOption
from isda_cds.options.risk import OptionRisk, Sensitivities
from isda_cds.options.screen import display
from isda_cds.pricing.valuation import value as value_on_curves
from isda_cds.report.display import Displayed, Screen, Table

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.curves.credit_curve import OneOrMany
    from isda_cds.options.option import AnyOption

VOLATILITY = Range(
    0, MAX_VOLATILITY, f"it is a fraction a year from 0 to {MAX_VOLATILITY:g}, such as 0.45", True
)
_GIVEN = {
    "volatility": VOLATILITY,
    "premium": Range(-1e30, 1e30, "it must be a finite amount of money"),
    "premium_bp": Range(-1e30, 1e30, "it must be a finite number of basis points"),
}
FIGURES = (
    *("expiry", "maturity", "volatility", "premium", "premium_bp"),
    *("forward_bp", "forward_price", "front_end_protection"),
)


class OptionValue(Facade[PricedOption], Displayed, Shaped[Size]):
    """Options priced on credit curves. `value_option` makes it.

    Amounts are in the contract's currency on the trade date, and negative for a short position.
    """

    @property
    def shape(self) -> Shape:
        """() for one option, else the shape of every figure."""
        return self._inner.shape

    @text_figure
    def status(self) -> Text:
        """For each row, "ok" or why it failed."""
        return statuses(self._inner.faults, self.shape)

    @date_figure
    def expiry(self) -> datetime.date | Dates:
        """The day of exercise."""
        return self._dates(self._inner.expiry_days)

    @date_figure
    def maturity(self) -> datetime.date | Dates:
        """Of the contract that exercise delivers."""
        return self._dates(self._inner.spot._request.trades.maturity)

    @number_figure
    def volatility(self) -> Real:
        """Of the spread, lognormal, as a fraction a year."""
        return self._inner.out(self._inner.volatility)

    @number_figure
    def premium(self) -> Real:
        """What the position is worth."""
        return self._inner.amount(self._inner.premium)

    @number_figure
    def premium_bp(self) -> Real:
        """The premium as dealers quote it, never negative: in basis points, or cents, of the notional in force."""
        return self._inner.out(1e4 * self._inner.premium)

    @number_figure
    def forward_bp(self) -> Real:
        """The screen's ATM Fwd. An index's includes the front-end protection."""
        return self._inner.out(self._inner.forward_bp)

    @number_figure
    def forward_price(self) -> Real:
        """The ATM Fwd of an index that is quoted by price. A single name's is at a coupon of the strike."""
        return self._inner.out(self._inner.forward_price)

    @number_figure
    def front_end_protection(self) -> Real:
        """The value of the defaults before the expiry; 0 with a knock-out."""
        return self._inner.amount(self._inner.forward.front_end)

    @number_figure
    def breakeven_bp(self) -> Real:
        """The quoted spread at the expiry at which exercise earns the premium back; NaN if there is none."""
        return self._inner.out(self._inner.breakeven_bp())

    def risk(self) -> OptionRisk[Size]:
        """Return delta, gamma, vega, theta and the DV01s."""
        return OptionRisk(Sensitivities(self._inner))

    def to_dict(self) -> dict[str, Any]:
        """Return every figure and the status by name."""
        return {field: getattr(self, field) for field in (*FIGURES, "breakeven_bp", "status")}

    def _dates(self, days: Whole) -> datetime.date | Dates:
        return to_dates(np.where(failed_rows(self._inner.faults, self.shape), NO_DAY, days))

    def _display(self) -> Screen | Table:
        return display(self._inner)


class _Settings(TypedDict, total=False):
    model: Model | None
    errors: Errors
    threads: int


@overload
def value_option(
    option: Option[One],
    rates: RateCurve,
    credit: CreditCurve[One],
    *,
    volatility: Number | None = ...,
    premium: Number | None = ...,
    premium_bp: Number | None = ...,
    **settings: "Unpack[_Settings]",
) -> OptionValue[One]: ...
@overload
def value_option(
    option: "AnyOption",
    rates: RateCurve,
    credit: "OneOrMany",
    *,
    volatility: NumberOrMany | None = ...,
    premium: NumberOrMany | None = ...,
    premium_bp: NumberOrMany | None = ...,
    **settings: "Unpack[_Settings]",
) -> OptionValue[Many]: ...
def value_option(
    option: "AnyOption",
    rates: RateCurve,
    credit: "OneOrMany",
    *,
    volatility: NumberOrMany | None = None,
    premium: NumberOrMany | None = None,
    premium_bp: NumberOrMany | None = None,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "OptionValue[Any]":
    """Price options on a lognormal spread, or find the volatility that a premium implies.

    Args:
        credit: the name's or the index's own curve, with its recovery and broadcasting as in `value`.
        volatility, premium, premium_bp: one of them: a fraction a year, an amount of money, or basis points
            (cents) of the notional in force. A short position's premium may be given with either sign.
        model, errors, threads: as in `value`.
    """
    terms, raises = read_option(option), must_raise(errors)
    field, value = exactly_one({"volatility": volatility, "premium": premium, "premium_bp": premium_bp})
    spot = value_on_curves(terms.contract, rates, credit, model=model, errors=errors, threads=threads)
    terms.contract._check_labels({field: value})
    if labelled := shared_index({field: value}, terms.series_index):
        check_names(labelled, "the curves are", spot._credit.names)
        check_row_terms(labelled, "expiry", terms.expiry.expand())
    faults = [*spot._request.faults, *terms.faults]
    given = read_numbers(field, value, _GIVEN[field], faults)
    shape = terms.shape_with({field: given, "credit": spot._credit._hazards.name})
    return OptionValue(PricedOption(terms, spot, shape, faults, raises, field, given))
