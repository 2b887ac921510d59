"""Discount factors from a trade date."""

import datetime
from collections.abc import Mapping
from typing import Any

import numpy as np

from isda_cds._frozen import Frozen, lazy
from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.choices import choice, read_currency
from isda_cds._inputs.dates import read_day, read_days, to_date, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_dates, labels_of
from isda_cds._inputs.numbers import ZERO_RATE, Range, read_number, read_numbers
from isda_cds._kernel.rates import Holidays, RateNodes
from isda_cds._limits import MAX_CURVE_DATES
from isda_cds.conventions.calendars import CALENDARS, usual_calendar
from isda_cds.conventions.currencies import read_day_count
from isda_cds.curves.nodes import node_order, not_before, plain, read_interval
from isda_cds.curves.rate_quotes import Quote, RateQuotes
from isda_cds.errors import InputError

_DISCOUNT_FACTOR = Range(1e-30, 1e30, "a discount factor is a positive number, such as 0.97")


class RateCurve(Frozen):
    """One currency's discount factors from one trade date, linear in their logarithm between dates.

    Build one with `from_quotes`, `flat`, `from_zero_rates` or `from_discount_factors`.

    Attributes:
        trade_date: the date that it discounts to, and on which contracts are valued.
        currency: a three-letter code. It also chooses the contracts' holiday calendar.
        rates_date: the trade date whose rates it holds; earlier only if an older curve was asked for.
    """

    trade_date: datetime.date
    currency: str
    rates_date: datetime.date
    _day: int
    _nodes: RateNodes
    _holidays: Holidays
    _source: RateQuotes | None

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError(
            "make a RateCurve with RateCurve.from_quotes, flat, from_zero_rates or from_discount_factors"
        )

    @classmethod
    def _make(
        cls,
        day: int,
        currency: str,
        nodes: RateNodes,
        source: RateQuotes | None,
        rates_date: datetime.date | None,
    ) -> "RateCurve":
        curve = cls.__new__(cls)
        trade_date = to_date(day)
        curve.__dict__.update(
            trade_date=trade_date,
            currency=currency,
            rates_date=rates_date or trade_date,
            _day=day,
            _nodes=nodes,
            _holidays=CALENDARS[usual_calendar(currency, day)],
            _source=source,
        )
        return curve

    @classmethod
    def _solved(cls, quotes: RateQuotes, rates_date: datetime.date | None = None) -> "RateCurve":
        day = read_day("trade_date", quotes.trade_date)
        return cls._make(day, quotes.currency, quotes.solve(day), quotes, rates_date)

    @classmethod
    def from_quotes(
        cls,
        trade_date: Any,
        currency: str,
        *,
        deposits: Mapping[str, float] | None = None,
        swaps: Mapping[str, float] | None = None,
        ois: Mapping[str, float] | None = None,
    ) -> "RateCurve":
        """Solve the standard curve from deposits and swaps, or from overnight index swaps.

        Each maps tenors to rates as fractions, such as {"5Y": 0.0372}. Use the rates published on the
        weekday before `trade_date`. Spot lag, day counts and frequency are the currency's.
        """
        quotes: list[Quote] = []
        for field, kind, rates in (
            ("deposits", "deposit", deposits),
            ("swaps", "swap", swaps),
            ("ois", "ois", ois),
        ):
            if rates is not None:
                if not hasattr(rates, "items"):
                    raise InputError(
                        f"{field} is {shown(rates)}; it must map tenors to rates: {{'1Y': 0.0372}}"
                    )
                quotes += [(kind, tenor, rate) for tenor, rate in rates.items()]
        day = read_day("trade_date", trade_date)
        source = RateQuotes(to_date(day), read_currency(currency), tuple(quotes)).checked()
        return cls._make(day, source.currency, source.solve(day), source, None)

    @classmethod
    def flat(
        cls, trade_date: Any, rate: float, *, day_count: str = "ACT/365F", currency: str = "USD"
    ) -> "RateCurve":
        """Make a curve with one continuously compounded rate, a fraction, on ACT/365F or ACT/360."""
        day = read_day("trade_date", trade_date)
        log_discount = -read_number("rate", rate, ZERO_RATE) * 365 / _days_in_year(day_count)
        return cls._make(
            day, read_currency(currency), RateNodes([day, day + 365], [0, log_discount]), None, None
        )

    @classmethod
    def from_zero_rates(
        cls, trade_date: Any, dates: Any, rates: Any, *, day_count: str = "ACT/365F", currency: str = "USD"
    ) -> "RateCurve":
        """Make a curve from continuously compounded zero rates, as fractions, on ACT/365F or ACT/360."""
        day, days, values = _read_nodes(trade_date, dates, "rates", rates, ZERO_RATE)
        return cls._through(day, days, -values * (days - day) / _days_in_year(day_count), currency)

    @classmethod
    def from_discount_factors(
        cls, trade_date: Any, dates: Any, discount_factors: Any, *, currency: str = "USD"
    ) -> "RateCurve":
        """Make a curve from discount factors to the trade date, which may be among the dates with a 1."""
        day, days, values = _read_nodes(
            trade_date, dates, "discount_factors", discount_factors, _DISCOUNT_FACTOR
        )
        implausible = np.abs(np.log(values)) > ZERO_RATE.high * (days - day) / 365
        report(
            None,
            Fault("discount_factors", implausible & (days >= day), _implausible, (values, to_dates(days))),
        )
        return cls._through(day, days, np.log(values), currency)

    @classmethod
    def _through(cls, day: int, days: Any, log_discount: Any, currency: str) -> "RateCurve":
        if days.size > 1 and days[0] == day:
            days, log_discount = days[1:], log_discount[1:]
        order = node_order("dates", days, day, MAX_CURVE_DATES)
        nodes = RateNodes([day, *days[order].tolist()], [0, *log_discount[order].tolist()])
        return cls._make(day, read_currency(currency), nodes, None, None)

    @property
    def quotes(self) -> tuple[Quote, ...]:
        """The (kind, tenor, rate) of each instrument; empty for a curve that was not built from quotes."""
        return self._source.quotes if self._source else ()

    @property
    def dates(self) -> Any:
        """The dates at which the forward rate may change, as datetime64."""
        return to_dates(self._nodes.days[1:])

    def discount(self, dates: Any) -> Any:
        """Return discount factors from the trade date."""
        return plain(np.exp(self._log_discount(self._read_days("dates", dates))))

    def zero_rate(self, dates: Any) -> Any:
        """Return zero rates as fractions, continuously compounded on days / 365."""
        # The first forward rate is flat, so one day's rate is the limit at the trade date.
        days = np.maximum(self._read_days("dates", dates), self._day + 1)
        return plain(-self._log_discount(days) * 365 / (days - self._day))

    def forward_rate(self, start: Any, end: Any) -> Any:
        """Return forward rates between two dates as fractions, continuously compounded on days / 365."""
        first, last = read_interval(self._read_days, start, end)
        return plain((self._log_discount(first) - self._log_discount(last)) * 365 / (last - first))

    def __repr__(self) -> str:
        kinds = " and ".join(dict.fromkeys(kind for kind, _, _ in self.quotes))
        source = f"{len(self.quotes)} {kinds} rates" if kinds else "zero rates"
        older = f" of {self.rates_date}" if self.rates_date != self.trade_date else ""
        five_years = -self._log_discount(self._day + 1825) / 5
        return f"<RateCurve {self.currency} {self.trade_date} from {source}{older}, 5-year zero rate {five_years:.4%}>"

    def _read_days(self, field: str, dates: Any) -> Any:
        return not_before(field, read_days(field, dates), self._day)

    def _log_discount(self, days: Any) -> Any:
        nodes, logs = self._nodes.days, self._nodes.log_discount
        at = np.clip(np.searchsorted(nodes, days) - 1, 0, len(nodes) - 2)
        return logs[at] + (np.diff(logs) / np.diff(nodes))[at] * (days - nodes[at])

    def _shifted(self, shift_bp: float, only: int | None = None) -> "RateCurve":
        """Move every quote, or the one at a position. Without quotes, move the zero rates at the dates."""
        if only is None and shift_bp in (-1, 0, 1):
            return self if not shift_bp else self._up if shift_bp > 0 else self._down
        return self._rebuilt(shift_bp, only)

    @lazy
    def _up(self) -> "RateCurve":
        return self._rebuilt(1, None)

    @lazy
    def _down(self) -> "RateCurve":
        return self._rebuilt(-1, None)

    def _rebuilt(self, shift_bp: float, only: int | None) -> "RateCurve":
        if self._source:
            return self._solved(self._source.shifted(shift_bp * 1e-4, only), self.rates_date)
        days = self._nodes.days
        moved = True if only is None else np.arange(len(days)) == only + 1
        logs = self._nodes.log_discount - moved * shift_bp * 1e-4 * (days - self._day) / 365
        return self._make(
            self._day, self.currency, RateNodes(days.tolist(), logs.tolist()), None, self.rates_date
        )

    def _moved_to(self, day: int) -> "RateCurve":
        """Return the curve that the same quotes, or the same zero rates by term, give on another day."""
        if day == self._day:
            return self
        if self._source:
            return self._solved(
                self._source._replace(trade_date=to_date(day), spot_date=None), self.rates_date
            )
        nodes = RateNodes((self._nodes.days + day - self._day).tolist(), self._nodes.log_discount.tolist())
        return self._make(day, self.currency, nodes, None, self.rates_date)


def _days_in_year(day_count: object) -> int:
    name = choice("day_count", read_day_count("day_count", day_count), ("ACT/365F", "ACT/360"))
    return 360 if name == "ACT/360" else 365


def _implausible(factor: float, date: Any) -> str:
    return (
        f"is {shown(factor)} on {date}, which means a zero rate beyond {ZERO_RATE.high:.0%}; 1 is no discount"
    )


def _read_nodes(trade_date: Any, dates: Any, field: str, values: Any, allowed: Range) -> tuple[int, Any, Any]:
    shared_index({"dates": dates, field: values})
    days, numbers = np.atleast_1d(read_days("dates", dates), read_numbers(field, values, allowed))
    if days.shape != numbers.shape or days.ndim != 1:
        raise InputError(
            f"dates has shape {days.shape} and {field} has {numbers.shape}; give two lists of one length"
        )
    check_dates(field, labels_of(values, 0), "dates", days)
    return read_day("trade_date", trade_date), days, numbers
