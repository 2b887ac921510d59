"""Credit curves as the package works with them. `CreditCurve` is their public face."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.faults import Fault, report
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Bools, Date, Floats, Ints, Real, Shape, Text, Texts, Whole
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_quotes import CreditQuotes, Selection, of_names
from isda_cds.curves.hazards import Hazards, paid_recovery, par_spread_bp
from isda_cds.curves.pillar_terms import STANDARD_PILLARS, PillarTerms
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError

_MOST_BUCKETS = 50


@dataclass(frozen=True, eq=False)
class Credit:
    hazards: Hazards
    days: Ints  # of the pillars, ascending
    recovery: Real  # for all names or for each
    names: Text | None = None
    problems: Texts | None = None  # for each name, why it has no curve, or ""; None if all have one
    adjusted: Bools | None = None  # by name and pillar: its hazard rate was floored or is negative
    quotes: CreditQuotes | None = None
    rates: RateCurve | None = None  # that it was bootstrapped on
    terms: PillarTerms = STANDARD_PILLARS  # of its quotes and its par spreads
    fixed_recovery: Real | None = None  # likewise
    # It was made from tenors that count from the trade date, so it is read by them.
    plain_tenors: bool = False
    # No recovery was given, so a contract's own takes the place of the default. See `at_recovery`.
    default_recovery: bool = False

    @property
    def shape(self) -> Shape:
        return self.hazards.rates.shape[:-1]

    @property
    def model(self) -> Model:
        return self.terms.model

    def pick(self, index: Selection) -> "Credit":
        return replace(
            self,
            hazards=self.hazards._replace(rates=self.hazards.rates[index]),
            recovery=of_names(self.recovery, index),
            fixed_recovery=of_names(self.fixed_recovery, index),
            names=of_names(self.names, index),
            problems=None if self.problems is None else np.asarray(self.problems[index], object),
            adjusted=of_names(self.adjusted, index),
            quotes=self.quotes and self.quotes.pick(index),
        )

    def with_hazards(self, hazards: Hazards, days: Ints) -> "Credit":
        """Return the same names on other hazard rates, which have no quotes behind them."""
        return replace(self, hazards=hazards, days=days, quotes=None, adjusted=None, default_recovery=False)

    def check_day(self, rates: RateCurve) -> None:
        if rates._day != self.hazards.trade_day:
            raise InputError(
                f"the credit curve is for {to_date(self.hazards.trade_day)} but the rates are for "
                f"{to_date(rates._day)}; they need the same trade date"
            )

    def each_name(self, days: Whole) -> Ints:
        """Return the curves' positions, shaped to pair each with all the days."""
        return self.hazards.name.reshape(self.shape + (1,) * np.ndim(days))

    def log_survival(self, days: Whole) -> Floats:
        """Return a row for each name, with a value for each day."""
        return self.hazards.log_survival(days, self.each_name(days))

    def par_spread_bp(self, maturities: Whole, rates: RateCurve) -> Floats:
        days, trade_day = np.asarray(maturities), self.hazards.trade_day
        no_life = (days == trade_day) | (days > trade_day + MAX_LIFE)
        report(None, Fault("maturities", no_life, _no_life, (to_dates(days),)))
        unique, group = np.unique(days, return_inverse=True)
        self.terms.check(rates, "maturities", unique)
        groups = self.terms.groups(rates, unique)
        name = self.each_name(days)
        legs = self.hazards.legs(groups, group.reshape(days.shape).astype(np.int32), name)
        paid = paid_recovery(self.fixed_recovery, self.recovery)
        return par_spread_bp(legs, np.broadcast_to(paid, self.shape).ravel()[name])

    def quotes_on(self, rates: RateCurve) -> CreditQuotes:
        """Return the quotes, or for a curve that has none, the par spreads at its dates or at some of them."""
        if self.quotes is not None:
            return self.quotes
        days = self.days[:: -math.ceil(len(self.days) / _MOST_BUCKETS)][::-1]
        return CreditQuotes(
            rates, days, self.par_spread_bp(days, rates), self.recovery, self.terms, self.fixed_recovery
        )


def _no_life(date: Date) -> str:
    return f"is {date}; a contract matures after the trade date and within {MAX_YEARS} years"
