"""Discount factors from a trade date."""

import datetime
import functools
from collections.abc import Mapping, Sequence
from typing import Literal, get_args, overload

import numpy as np

from isda_cds._frozen import Frozen, lazy
from isda_cds._inputs.arrays import plain, shared_index
from isda_cds._inputs.dates import read_day, to_date, to_dates
from isda_cds._inputs.labels import check_dates, labels_of
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import (
    ZERO_RATE,
    Range,
    choice,
    instance,
    read_currency,
    read_number,
    read_numbers,
)
from isda_cds._kernel.columns import year_fractions
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._kernel.rates import Holidays, ParRates, RateNodes, solve_nodes
from isda_cds._limits import MAX_CURVE_DATES
from isda_cds._types import Date, DateOrMany, Dates, Floats, Ints, Number, NumberOrMany, Real, Shape, Whole
from isda_cds.conventions.currencies import CALENDARS, read_day_count, usual_calendar
from isda_cds.curves.nodes import (
    Ahead,
    at_end_of_day,
    average_rate,
    node_order,
    not_before,
    read_interval,
    read_node_days,
    read_nodes,
    read_years,
    within_days,
)
from isda_cds.curves.rate_quotes import RateQuote, RateQuotes, RateUnit, check_plausible, in_unit
from isda_cds.errors import InputError
from isda_cds.report.frames import Tabular

Compounding = Literal["continuous", "annual", "semiannual", "simple"]
FlatDayCount = Literal["ACT/365F", "ACT/360", "ACT/ACT"]
ZeroDayCount = Literal[FlatDayCount, "30/360"]
YearsBetween = tuple[NumberOrMany, NumberOrMany]
_TIMES_A_YEAR = {"annual": 1, "semiannual": 2}
_DISCOUNT_FACTOR = Range(1e-30, 1e30, "a discount factor is a positive number, such as 0.97")


class RateCurve(Frozen, Tabular):
    """One currency's discount factors from one trade date, linear in their logarithm between dates.

    Build one with `from_quotes`, `flat`, `from_zero_rates` or `from_discount_factors`. Its methods take
    dates, tenors that count from the trade date, or `years=` of 365 days.

    Rates are fractions, unless `rate_unit` is "percent" or "bp". Without `rate_unit`, a curve that looks
    like percentages is refused; "fraction" confirms it.
    """

    _day: int  # the trade date
    _currency: str
    _nodes: RateNodes
    _rates_day: int  # the trade date whose rates it holds
    _given: RateQuotes | None = None  # None for a curve that was not built from quotes
    _shifts: tuple[tuple[float, int | None], ...] = ()  # of those quotes since, as `shifted` takes them
    _made_from: str = ""  # describes a curve without quotes, such as "flat 3%"

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError(
            "make a RateCurve with RateCurve.from_quotes, flat, from_zero_rates or from_discount_factors"
        )

    @classmethod
    def from_quotes(
        cls,
        trade_date: Date,
        currency: str,
        *,
        deposits: Mapping[str, float] | None = None,
        swaps: Mapping[str, float] | None = None,
        ois: Mapping[str, float] | None = None,
        rate_unit: RateUnit | None = None,
    ) -> "RateCurve":
        """Solve the standard curve from deposits and swaps, or from overnight index swaps.

        Each maps tenors to rates as fractions, such as {"5Y": 0.0372}. Use the rates published on the
        weekday before `trade_date`. Spot lag, day counts and frequency are the currency's.
        """
        day, currency = read_day("trade_date", trade_date), read_currency(currency)
        quotes = (
            *_read_quotes("deposits", "deposit", deposits),
            *_read_quotes("swaps", "swap", swaps),
            *_read_quotes("ois", "ois", ois),
        )
        source = RateQuotes(to_date(day), currency, quotes).checked(rate_unit)
        if rate_unit is None:
            check_plausible(f"the {currency} curve", [rate for _, _, rate in source.quotes], currency)
        return cls._solved(source)

    @classmethod
    def flat(
        cls,
        trade_date: Date,
        rate: Number,
        *,
        day_count: FlatDayCount = "ACT/365F",
        currency: str = "USD",
        compounding: Compounding = "continuous",
        rate_unit: RateUnit | None = None,
    ) -> "RateCurve":
        """Make a curve with one rate, a fraction. `compounding` is "continuous", "annual" or "semiannual"."""
        day, currency = read_day("trade_date", trade_date), read_currency(currency)
        given = read_flat_rate(rate, rate_unit, currency)
        basis = choice("day_count", read_day_count("day_count", day_count), get_args(FlatDayCount))
        nodes = _flat_nodes(day, given, basis, _read_compounding(compounding))
        made_from = f"flat {given * 100:.6g}%" + ("" if compounding == "continuous" else f" {compounding}")
        return cls._of(day, currency, nodes, _made_from=made_from)

    @classmethod
    def from_zero_rates(
        cls,
        trade_date: Date,
        dates: DateOrMany | None = None,
        rates: NumberOrMany | None = None,
        *,
        years: NumberOrMany | None = None,
        day_count: ZeroDayCount = "ACT/365F",
        currency: str = "USD",
        compounding: Compounding = "continuous",
        rate_unit: RateUnit | None = None,
    ) -> "RateCurve":
        """Make a curve from zero rates, as fractions.

        Args:
            dates: dates, or tenors that count from the trade date. The first may be the trade date.
            years: days / 365, in place of dates.
            day_count: "ACT/365F", "ACT/360", "ACT/ACT" (ISDA) or "30/360".
            compounding: "continuous", "annual", "semiannual" or "simple".
        """
        allowed, per_one = in_unit(ZERO_RATE, rate_unit)
        day, days, ahead, values = _read_nodes(trade_date, dates, years, "rates", rates, allowed)
        if rate_unit is None:
            check_plausible("the curve of zero rates", values.tolist(), read_currency(currency))
        terms = year_fractions(read_day_count("day_count", day_count), day, not_before("dates", days, day))
        terms = terms * (ahead / np.maximum(days - day, 1))  # less the rest of the last day
        log_discount = _log_discounts(values / per_one, terms, _read_compounding(compounding))
        return cls._through(day, days, ahead, log_discount, currency, "zero rate")

    @classmethod
    def from_discount_factors(
        cls,
        trade_date: Date,
        dates: DateOrMany | None = None,
        discount_factors: NumberOrMany | None = None,
        *,
        years: NumberOrMany | None = None,
        currency: str = "USD",
    ) -> "RateCurve":
        """Make a curve from discount factors at dates, tenors or years. The trade date may come first, with a 1."""
        field = "discount_factors"
        day, days, ahead, values = _read_nodes(
            trade_date, dates, years, field, discount_factors, _DISCOUNT_FACTOR
        )
        implausible = np.abs(np.log(values)) > ZERO_RATE.high * (days - day) / 365
        why = "is {:.12g} on {}, which means a zero rate beyond {:.0%}; check it"
        report(None, Fault(field, implausible & (days >= day), why, (values, to_dates(days), ZERO_RATE.high)))
        return cls._through(day, days, ahead, np.log(values), currency, "discount factor")

    @lazy
    def trade_date(self) -> datetime.date:
        """The date that it discounts to, and on which contracts are valued."""
        return to_date(self._day)

    @property
    def rates_date(self) -> datetime.date:
        """The trade date whose rates it holds; earlier only if an older curve was asked for."""
        return to_date(self._rates_day)

    @property
    def currency(self) -> str:
        """A three-letter code. It also chooses the contracts' holiday calendar."""
        return self._currency

    @property
    def caveat(self) -> str:
        """Why figures on these rates will not match a screen, where that is known; else empty."""
        return (self._source.caveat or self._source.early_ois_caveat) if self._source else ""

    @property
    def quotes(self) -> tuple[RateQuote, ...]:
        """The (kind, tenor, rate) of each instrument; empty for a curve that was not built from quotes."""
        return self._source.quotes if self._source else ()

    @property
    def dates(self) -> Dates:
        """The dates at which the forward rate may change, as datetime64."""
        return to_dates(self._nodes.days[1:])

    @overload
    def discount(self, dates: Date) -> float: ...
    @overload
    def discount(self, *, years: Number) -> float: ...
    @overload
    def discount(self, dates: DateOrMany | None = ..., *, years: NumberOrMany | None = ...) -> Floats: ...
    def discount(self, dates: DateOrMany | None = None, *, years: NumberOrMany | None = None) -> Real:
        """Return discount factors from the trade date."""
        return plain(np.exp(self._log_at(self._ahead("dates", dates, years))))

    @overload
    def zero_rate(self, dates: Date) -> float: ...
    @overload
    def zero_rate(self, *, years: Number) -> float: ...
    @overload
    def zero_rate(self, dates: DateOrMany | None = ..., *, years: NumberOrMany | None = ...) -> Floats: ...
    def zero_rate(self, dates: DateOrMany | None = None, *, years: NumberOrMany | None = None) -> Real:
        """Return zero rates as fractions, continuously compounded on days / 365."""
        return plain(average_rate(self._log_at, self._ahead("dates", dates, years)))

    @overload
    def forward_rate(self, start: Date, end: Date) -> float: ...
    @overload
    def forward_rate(self, *, years: tuple[Number, Number]) -> float: ...
    @overload
    def forward_rate(
        self,
        start: DateOrMany | None = ...,
        end: DateOrMany | None = ...,
        *,
        years: YearsBetween | None = ...,
    ) -> Floats: ...
    def forward_rate(
        self,
        start: DateOrMany | None = None,
        end: DateOrMany | None = None,
        *,
        years: YearsBetween | None = None,
    ) -> Real:
        """Return forward rates between two dates or `years=(start, end)`, in the form of `zero_rate`."""
        first, last = read_interval(self._ahead, self._day, start, end, years)
        return plain((self._log_at(first) - self._log_at(last)) * 365 / (last - first))

    def __repr__(self) -> str:
        kinds = " and ".join(dict.fromkeys(kind for kind, _, _ in self.quotes))
        source = f"{len(self.quotes)} {kinds} rates" if kinds else self._made_from
        older = f" of {self.rates_date}" if self.rates_date != self.trade_date else ""
        five_years = -self._log_discount(self._day + 1825) / 5
        return f"<RateCurve {self.currency} {self.trade_date} from {source}{older}, 5-year zero rate {five_years:.4%}>"

    def _table(self) -> tuple[Shape, dict[str, object]]:
        """Each node is a row."""
        dates = self.dates
        return dates.shape, {
            "date": dates,
            "discount": self.discount(dates),
            "zero_rate": self.zero_rate(dates),
        }

    def _ahead(self, field: str, dates: object, years: object) -> Ahead:
        """Read dates or years as days from the trade date."""
        if (ahead := read_years(field, dates, years)) is not None:
            return ahead
        return not_before(field, read_node_days(self._day, field, dates), self._day) - self._day

    def _log_at(self, ahead: Ahead) -> Real:
        return within_days(lambda days: self._log_discount(self._day + days), ahead)

    @classmethod
    def _of(
        cls, day: int, currency: str, nodes: RateNodes, rates_day: int | None = None, **source: object
    ) -> "RateCurve":
        rates_day = day if rates_day is None else rates_day
        return cls._make(_day=day, _currency=currency, _nodes=nodes, _rates_day=rates_day, **source)

    @classmethod
    def _solved(cls, quotes: RateQuotes, rates_day: int | None = None) -> "RateCurve":
        return solved_curves([quotes], [rates_day])[0]

    @lazy
    def _source(self) -> RateQuotes | None:
        """The quotes that it prices at par."""
        quotes = self._given
        for shift, only in self._shifts:
            quotes = quotes and quotes.shifted(shift, only)
        return quotes

    @lazy
    def _par_rates(self) -> ParRates:
        assert self._source
        return self._source.par_rates(self._day)

    @classmethod
    def _through(
        cls, day: int, days: Ints, ahead: Floats, log_discount: Floats, currency: str, kind: str
    ) -> "RateCurve":
        """Make the curve through some points, given in any order."""
        if days.size > 1 and days[0] == day:
            days, ahead, log_discount = days[1:], ahead[1:], log_discount[1:]
        order = node_order("dates", days, day, MAX_CURVE_DATES)
        logs = at_end_of_day(log_discount[order], ahead[order])
        nodes = RateNodes([day, *days[order].tolist()], [0, *logs.tolist()])
        return cls._of(
            day,
            read_currency(currency),
            nodes,
            _made_from=f"{len(order)} {kind}{'s' if len(order) > 1 else ''}",
        )

    @lazy
    def _holidays(self) -> Holidays:
        """The calendar of the contracts on this curve."""
        return CALENDARS[usual_calendar(self._currency, self._day)]

    @property
    def _is_stand_in(self) -> bool:
        """Whether Treasury yields stand in for its deposits and swaps."""
        return bool(self._source and self._source.caveat)

    @property
    def _description(self) -> str:
        """What it was made from, in a few words."""
        if self._is_stand_in:
            return "Treasury"
        kinds = dict.fromkeys(kind.replace("ois", "OIS") for kind, _, _ in self.quotes)
        return "/".join(kinds) or self._made_from

    @overload
    def _log_discount(self, days: Ints) -> Floats: ...
    @overload
    def _log_discount(self, days: Whole) -> Real: ...
    def _log_discount(self, days: Whole) -> Real:
        return self._nodes.log_discount_on(days) if type(days) is int else self._nodes.log_discount_at(days)

    def _moved_to(self, day: int) -> "RateCurve":
        """Return the curve that the same quotes, or the same zero rates by term, give on another day."""
        return self if day == self._day else moved_curves([self], [day])[0]

    def _shifted(self, shift_bp: float, only: int | None = None) -> "RateCurve":
        """Shift every quote, or only the one at a position. A curve without quotes shifts its zero rates."""
        return self._bumped.get((shift_bp, only)) or shifted_curves([self], shift_bp, only)[0] or self

    @lazy
    def _bumped(self) -> dict[tuple[float, int | None], "RateCurve"]:
        """The curves of the risks' bumps, which every product in a book needs."""
        return {}

    def _forward_curve(self, day: int) -> "RateCurve":
        """Return today's forward discount factors as the curve of a later day, such as an option's expiry."""
        if day not in self._forward_curves:
            later = self._nodes.days[self._nodes.days > day]
            days = np.append([day], later if later.size else [day + 365]).astype(np.int32)
            logs = self._nodes.log_discount_at(days) - self._log_discount(day)
            nodes = RateNodes(days.tolist(), logs.tolist(), self._nodes.flat)
            self._forward_curves[day] = self._with(_day=day, _nodes=nodes, _given=None)
        return self._forward_curves[day]

    @lazy
    def _forward_curves(self) -> dict[int, "RateCurve"]:
        return {}

    def _with_zero_rates_shifted(self, shift_bp: float, only: int | None) -> "RateCurve":
        days = self._nodes.days
        moved = True if only is None else np.arange(len(days)) == only + 1
        logs = self._nodes.log_discount - moved * shift_bp * 1e-4 * (days - self._day) / 365
        return self._with(_nodes=RateNodes(days.tolist(), logs.tolist(), self._nodes.flat))


def solved_curves(quotes: Sequence[RateQuotes], rates_days: Sequence[int | None]) -> list[RateCurve]:
    """Solve many days' quotes in one call. A rates day of None is the trade date."""
    days = [read_day("trade_date", each.trade_date) for each in quotes]
    par_rates = list(map(RateQuotes.par_rates, quotes, days))
    solved, curves = solve_nodes(par_rates, [0] * len(days)), []
    for given, day, rates_day, par, nodes in zip(quotes, days, rates_days, par_rates, solved, strict=True):
        if isinstance(nodes, int):
            raise given.no_fit(nodes)
        curves.append(RateCurve._of(day, given.currency, nodes, rates_day, _given=given, _par_rates=par))
    return curves


def moved_curves(curves: Sequence[RateCurve], days: Sequence[int]) -> list[RateCurve]:
    """Do as `RateCurve._moved_to` for each curve and its day, in one call."""
    moved, quotes = list(curves), {}
    for at, (curve, day) in enumerate(zip(curves, days, strict=True)):
        if day != curve._day and curve._source:
            quotes[at] = curve._source._replace(trade_date=to_date(day), spot_date=None)
        elif day != curve._day:
            moved[at] = curve._with(_day=day, _nodes=curve._nodes.from_day(day))
    solved = solved_curves(list(quotes.values()), [curves[at]._rates_day for at in quotes])
    for at, curve in zip(quotes, solved, strict=True):
        moved[at] = curve
    return moved


def shifted_curves(
    curves: Sequence[RateCurve | None], shift_bp: float, only: int | None = None
) -> list[RateCurve | None]:
    """Do as `RateCurve._shifted` for each curve, in one call."""
    if not shift_bp:
        return list(curves)
    known = [each for each in curves if each]
    if abs(shift_bp) != 1:
        shifted = iter(shift_each(known, [shift_bp] * len(known), only))
        return [each and next(shifted) for each in curves]
    bump = shift_bp, only
    if new := [each for each in known if bump not in each._bumped]:
        for curve, bumped in zip(new, shift_each(new, [shift_bp] * len(new), only), strict=True):
            curve._bumped[bump] = bumped
    return [each and each._bumped[bump] for each in curves]


def shift_each(
    curves: Sequence[RateCurve], shifts_bp: Sequence[float], only: int | None = None
) -> list[RateCurve]:
    """Shift each curve by its own amount, in one call. A curve may be listed many times."""
    pairs, shifted = list(zip(curves, shifts_bp, strict=True)), []
    par_rates = [curve._par_rates for curve in curves if curve._given]
    solved = iter(solve_nodes(par_rates, [bp * 1e-4 for curve, bp in pairs if curve._given], only))
    for curve, shift_bp in pairs:
        if not curve._given:
            shifted.append(curve._with_zero_rates_shifted(shift_bp, only))
            continue
        if isinstance(nodes := next(solved), int):
            raise curve._given.shifted(shift_bp * 1e-4, only).no_fit(nodes)
        source = {"_given": curve._given, "_shifts": (*curve._shifts, (shift_bp * 1e-4, only))}
        shifted.append(RateCurve._of(curve._day, curve._currency, nodes, curve._rates_day, **source))
    return shifted


def read_rate_curve(rates: RateCurve) -> RateCurve:
    instance("rates", rates, RateCurve, "a RateCurve; a history gives one with .curve(trade_date, currency)")
    return rates


def read_flat_rate(rate: Number, rate_unit: RateUnit | None, currency: str = "") -> float:
    allowed, per_one = in_unit(ZERO_RATE, rate_unit)
    fraction = read_number("rate", rate, allowed) / per_one
    if rate_unit is None:
        check_plausible("the flat curve", [fraction], currency)
    return fraction


def _read_quotes(field: str, kind: str, rates: Mapping[str, float] | None) -> list[RateQuote]:
    if rates is None:
        return []
    if not hasattr(rates, "items"):
        raise InputError(
            f"{field} is {shown(rates)}; it must map tenors to rates: {{'1Y': 0.0372}}", field=field
        )
    return [(kind, tenor, rate) for tenor, rate in rates.items()]


def _read_nodes(
    trade_date: Date, dates: object, years: object, field: str, values: object, allowed: Range
) -> tuple[int, Ints, Floats, Floats]:
    shared_index({"dates": dates, "years": years, field: values})
    day = read_day("trade_date", trade_date)
    read = functools.partial(read_node_days, day)
    days, ahead = read_nodes(day, dates, years)
    numbers = np.atleast_1d(read_numbers(field, values, allowed))
    if days.shape != numbers.shape or days.ndim != 1:
        raise InputError(
            f"dates has shape {days.shape} and {field} has {numbers.shape}; give two lists of one length",
            field=field,
        )
    check_dates(field, labels_of(values, 0, dates), "dates", days, read)
    return day, days, ahead, numbers


def _read_compounding(value: object) -> Compounding:
    word = value.lower().replace("-", "") if isinstance(value, str) else value
    compounding: Compounding = choice("compounding", word, get_args(Compounding))
    return compounding


def _log_discounts(rates: Real, years: Floats, compounding: Compounding) -> Floats:
    if compounding == "simple":
        why = "is {:.12g}, which as a simple rate over {:.4g} years gives no discount factor"
        report(None, Fault("rates", rates * years <= -1, why, (rates, years)))
        return -np.log1p(rates * years)
    if times := _TIMES_A_YEAR.get(compounding):
        rates = times * np.log1p(rates / times)
    return -rates * years


def _flat_nodes(day: int, rate: float, day_count: str, compounding: Compounding) -> RateNodes:
    if compounding == "simple":
        raise InputError(
            "compounding is 'simple', but one simple rate does not make a flat curve; use 'continuous', 'annual' or "
            "'semiannual', or RateCurve.from_zero_rates",
            field="compounding",
        )
    days = np.array([day, day + 365], np.int32)
    if day_count == "ACT/ACT":  # a day is 1/366 of a leap year, so there is a node at each New Year
        ahead = np.arange(1, MAX_LIFE // 365 + 3).astype("timedelta64[Y]")
        years = np.datetime64(day, "D").astype("datetime64[Y]") + ahead
        days = np.append([day], years.astype("datetime64[D]").astype(np.int32)).astype(np.int32)
    logs = _log_discounts(rate, year_fractions(day_count, day, days), compounding) + 0.0
    return RateNodes(days.tolist(), logs.tolist(), flat=True)
