"""One day's rate quotes in one currency, and the discount factors that they give."""

import datetime
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple, cast, get_args, overload

import numpy as np

from isda_cds._frozen import Frozen, lazy
from isda_cds._inputs.arrays import plain
from isda_cds._inputs.dates import read_day, to_date, to_dates
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import Range, choice, instance, read_currency, read_number
from isda_cds._kernel.groups import Holidays, Instruments, RateNodes, quotes_struct, solve_nodes
from isda_cds._kernel.native import DAY_COUNTS, MAX_LIFE, NO_DAY, Native, year_fractions
from isda_cds._limits import MAX_PILLARS
from isda_cds._types import Date, Dates, Floats, Number, NumberOrMany, Real, Shape
from isda_cds.conventions import currencies
from isda_cds.conventions.currencies import CALENDARS, read_day_count, usual_calendar
from isda_cds.conventions.model import read_period
from isda_cds.curves import nodes
from isda_cds.curves.nodes import AnyDates, AnyPair, AnyYears, OneDate, OnePair, OneYears
from isda_cds.errors import InputError
from isda_cds.report.frames import Tabular

RateQuote = tuple[str, str, float]  # kind, tenor, rate
RateUnit = Literal["fraction", "percent", "bp"]
QUOTED_RATE = Range(-0.1, 0.3, "a rate is a fraction from -0.1 to 0.3, such as 0.0372", True)
ZERO_RATE = Range(-0.49, 0.49, "a rate is a fraction from -0.49 to 0.49, such as 0.0372", True)
_PER_ONE = {"fraction": 1, "percent": 100, "bp": 10_000}

# One low rate typed as a percentage, such as 0.25, is also a valid fraction. So the whole curve is tested,
# against bounds wider than any market of the ten currencies since CDS began.
_LOWEST = -0.015
_HIGHEST = 0.15
_HIGHEST_BY_CURRENCY = {"JPY": 0.06, "CHF": 0.06}
_WIDEST_RANGE = 0.07


class RateQuotes(NamedTuple):
    """Quotes as published, unchecked until they are solved. The optional terms override the currency's."""

    trade_date: datetime.date
    currency: str
    quotes: tuple[RateQuote, ...]
    spot_date: datetime.date | None = None
    deposit_day_count: str | None = None
    fixed_day_count: str | None = None
    fixed_frequency: str | None = None
    calendar: str | None = None
    caveat: str = ""  # why figures on these rates will not match a screen

    @property
    def early_ois_caveat(self) -> str:
        """OIS curves were published before the model took them up. Empty for any other curve."""
        since = _ois_since(self.currency)
        if self.trade_date.isoformat() >= since or all(kind != "ois" for kind, _, _ in self.quotes):
            return ""
        used = f"the model used deposits and swaps for {self.currency} before {since}"
        return f"These are OIS rates, but {used}, so figures will not match that day's screens."

    def checked(self, rate_unit: RateUnit | None = None) -> "RateQuotes":
        """Return the same quotes with every rate a fraction within the limits."""
        allowed, per_one = in_unit(QUOTED_RATE, rate_unit)
        low, high = allowed.low, allowed.high
        if per_one == 1 and all(type(rate) is float and low <= rate <= high for _, _, rate in self.quotes):
            return self
        quotes = []
        for kind, tenor, rate in self.quotes:
            field = f"{self.currency} {kind} rate {tenor} of {self.trade_date}"
            quotes.append((kind, tenor, read_number(field, rate, allowed) / per_one))
        return self._replace(quotes=tuple(quotes))

    def shifted(self, shift: float, only: int | None = None) -> "RateQuotes":
        """Return the quotes with `shift` added to every rate, or only to the rate at position `only`."""
        kinds, tenors, rates = zip(*self.quotes, strict=True)
        moved = [rate + shift if only in (None, at) else rate for at, rate in enumerate(rates)]
        return self._replace(quotes=tuple(zip(kinds, tenors, moved, strict=True)))

    def struct(self, trade_day: int) -> Native:
        """Return the instruments and their rates in the kernel's form."""
        if not 0 < len(self.quotes) <= MAX_PILLARS:
            found = f"the {self.currency} curve of {self.trade_date} has {len(self.quotes)} rates"
            raise InputError(f"{found}; give from 1 to {MAX_PILLARS}: deposits, swaps or ois", field="rates")
        kinds, tenors, rates = zip(*self.quotes, strict=True)
        overrides = self.deposit_day_count, self.fixed_day_count, self.fixed_frequency
        instruments, lag = _instruments(self.currency, kinds, tenors, *overrides)
        spot, lag = (trade_day, lag) if self.spot_date is None else (read_day("spot_date", self.spot_date), 0)
        if not 0 <= spot - trade_day <= 14:
            why = f"is {self.spot_date}, not within 14 days after {self.trade_date}"
            raise InputError.about("spot_date", why)
        calendar = choice("calendar", self.calendar or usual_calendar(self.currency, trade_day), CALENDARS)
        return quotes_struct(trade_day, spot, lag, CALENDARS[calendar], instruments, rates)

    def no_fit(self, position: int) -> InputError:
        kind, tenor, rate = self.quotes[position]
        found = f"{self.currency} {kind} rate {tenor} of {self.trade_date} is {shown(rate)}"
        why = "which no discount factor fits after the shorter rates; check it, and that no two end together"
        return InputError(f"{found}, {why}", field="rates")


@functools.lru_cache(maxsize=256)
def _instruments(
    currency: str, kinds: tuple[str, ...], tenors: tuple[str, ...], *overrides: str | None
) -> tuple[Instruments, int]:
    """Return the instruments sorted by length, and the spot lag."""
    deposit_day_count, fixed_day_count, fixed_frequency = overrides
    usual, is_ois = currencies.currency_conventions(currency), "ois" in kinds
    if is_ois and set(kinds) != {"ois"}:
        raise InputError(f"the {currency} rates mix ois with deposits or swaps; keep one kind", field="ois")
    leg = fixed_leg(currency, is_ois, fixed_day_count, fixed_frequency)
    deposit = 0, DAY_COUNTS[read_day_count("deposit day count", deposit_day_count or usual.deposit_day_count)]
    fixed = leg.months, DAY_COUNTS[leg.day_count]

    terms = []
    for kind, tenor in zip(kinds, tenors, strict=True):
        choice("kind", kind, ("deposit", "swap", "ois"))
        months, days = read_period(f"a {currency} {kind} tenor", tenor)
        periods, day_count = deposit if kind == "deposit" else fixed
        terms.append((months, days, 0 if is_ois and months <= 12 else periods, day_count))
    lengths = [months * 30.4375 + days for months, days, _, _ in terms]
    order = sorted(range(len(terms)), key=lengths.__getitem__)
    for a, b in itertools.pairwise(order):
        if lengths[a] == lengths[b]:
            both = f"{kinds[a]} {tenors[a]} and {kinds[b]} {tenors[b]}"
            raise InputError(f"the {currency} rates repeat a tenor: {both}; keep one", field="rates")
    return tuple((*terms[i], i) for i in order), leg.spot_lag


class FixedLeg(NamedTuple):
    months: int
    day_count: str
    spot_lag: int


def fixed_leg(currency: str, is_ois: bool, day_count: str | None, frequency: str | None) -> FixedLeg:
    """Return the terms of a currency's swaps. A day count or frequency from a rate file overrides them."""
    usual = currencies.currency_conventions(currency)
    day_count = day_count or (usual.ois_day_count if is_ois else usual.swap_day_count)
    if day_count is None:
        raise InputError.about("ois", f"is given, but {currency} has no standard OIS curve; give swaps")
    months = 12 if is_ois else usual.swap_months
    if frequency is not None and not 0 < (months := read_period("fixed_frequency", frequency)[0]) <= 12:
        raise InputError.about("fixed_frequency", f"is {frequency!r}; use from '1M' to '1Y'")
    spot_lag = usual.ois_spot_lag if is_ois and usual.ois_spot_lag is not None else usual.spot_lag
    return FixedLeg(months, read_day_count("fixed day count", day_count), spot_lag)


def usual_kind(currency: str, trade_date: datetime.date, tenor: str) -> str:
    """Return the instrument that the standard curve of that day has at a tenor."""
    if "" < _ois_since(currency) <= trade_date.isoformat():
        return "ois"
    return "deposit" if read_period("tenor", tenor)[0] <= 12 else "swap"


def _ois_since(currency: str) -> str:
    return (known.ois_since or "") if (known := currencies.CURRENCIES.get(currency)) else ""


def in_unit(allowed: Range, rate_unit: RateUnit | None) -> tuple[Range, int]:
    """Return a range of fractions in the user's unit, and what to divide by to get fractions again."""
    per_one = 1 if rate_unit is None else _PER_ONE[choice("rate_unit", rate_unit, _PER_ONE)]
    if per_one == 1:
        return allowed, 1
    low, high = allowed.low * per_one, allowed.high * per_one
    return Range(low, high, f"with rate_unit={rate_unit!r}, a rate is from {low:g} to {high:g}"), per_one


def check_plausible(what: str, rates: Sequence[float], currency: str = "", *, as_flag: bool = False) -> None:
    """Refuse rates, given without a unit, that are more likely percentages than fractions."""
    low, high = min(rates, default=0), max(rates, default=0)
    highest = _HIGHEST_BY_CURRENCY.get(currency, _HIGHEST)
    if low >= _LOWEST and high <= highest and high - low <= _WIDEST_RANGE:
        return
    size = f"is {100 * low:.3g}%" if low == high else f"runs from {100 * low:.3g}% to {100 * high:.3g}%"
    option = "--rate-unit {}" if as_flag else "rate_unit={!r}"
    advice = f"Pass {option.format('percent')}, or {option.format('fraction')} if they really are fractions"
    why = f"{what}, read as fractions, {size}, which is not plausible"
    raise InputError(f"{why}. {advice}", field="rate_unit")


Compounding = Literal["continuous", "annual", "semiannual", "simple"]
FlatDayCount = Literal["ACT/365F", "ACT/360", "ACT/ACT"]
ZeroDayCount = Literal[FlatDayCount, "30/360"]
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
        raise InputError("make a RateCurve with RateCurve.from_quotes, flat or another of its class methods")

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
        quotes = _read_quotes("deposits", "deposit", deposits) + _read_quotes("swaps", "swap", swaps)
        quotes += _read_quotes("ois", "ois", ois)
        source = RateQuotes(to_date(day), currency, tuple(quotes)).checked(rate_unit)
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
        if _read_compounding(compounding) == "simple":
            advice = "use 'continuous', 'annual' or 'semiannual', or RateCurve.from_zero_rates"
            raise InputError.about("compounding", f"is 'simple', which does not make a flat curve; {advice}")
        days = np.array([day, day + 365], np.int32)
        if basis == "ACT/ACT":  # a day is 1/366 of a leap year, so there is a node at each New Year
            ahead = np.arange(1, MAX_LIFE // 365 + 3).astype("timedelta64[Y]")
            years = np.datetime64(day, "D").astype("datetime64[Y]") + ahead
            days = np.append([day], years.astype("datetime64[D]").astype(np.int32)).astype(np.int32)
        logs = _log_discounts(given, year_fractions(basis, day, days), compounding) + 0.0
        factors = RateNodes(days.tolist(), logs.tolist(), flat=True)
        made_from = f"flat {given * 100:.6g}%" + ("" if compounding == "continuous" else f" {compounding}")
        return cls._of(day, currency, factors, _made_from=made_from)

    @classmethod
    def from_zero_rates(
        cls,
        trade_date: Date,
        dates: AnyDates = None,
        rates: NumberOrMany | None = None,
        *,
        years: AnyYears = None,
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
        points = nodes.read_nodes(trade_date, dates, years, "rates", rates, allowed)
        day, days, ahead, values = points.trade_day, points.days, points.ahead, points.values
        if rate_unit is None:
            check_plausible("the curve of zero rates", values.ravel().tolist(), read_currency(currency))
        terms = year_fractions(read_day_count("day_count", day_count), day, days)
        terms = terms * (ahead / np.maximum(days - day, 1))  # less the rest of the last day
        log_discount = _log_discounts(values / per_one, terms, compounding)
        return cls._through(points, log_discount, currency, "zero rate")

    @classmethod
    def from_discount_factors(
        cls,
        trade_date: Date,
        dates: AnyDates = None,
        discount_factors: NumberOrMany | None = None,
        *,
        years: AnyYears = None,
        currency: str = "USD",
    ) -> "RateCurve":
        """Make a curve from discount factors at dates, tenors or years. The trade date may come first, with a 1."""
        field = "discount_factors"
        points = nodes.read_nodes(trade_date, dates, years, field, discount_factors, _DISCOUNT_FACTOR)
        day, days, values = points.trade_day, points.days, points.values
        implausible = np.abs(np.log(values)) > ZERO_RATE.high * (days - day) / 365
        why = "is {:.12g} on {}, which means a zero rate beyond {:.0%}; check it"
        report(None, Fault(field, implausible, why, (values, to_dates(days), ZERO_RATE.high)))
        return cls._through(points, np.log(values), currency, "discount factor")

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
    def discount(self, dates: OneDate = ..., *, years: OneYears = ...) -> float: ...
    @overload
    def discount(self, dates: AnyDates = ..., *, years: AnyYears = ...) -> Floats: ...
    def discount(self, dates: AnyDates = None, *, years: AnyYears = None) -> Real:
        """Return discount factors from the trade date."""
        return plain(np.exp(self._log_at(self._ahead("dates", dates, years))))

    @overload
    def zero_rate(self, dates: OneDate = ..., *, years: OneYears = ...) -> float: ...
    @overload
    def zero_rate(self, dates: AnyDates = ..., *, years: AnyYears = ...) -> Floats: ...
    def zero_rate(self, dates: AnyDates = None, *, years: AnyYears = None) -> Real:
        """Return zero rates as fractions, continuously compounded on days / 365."""
        return plain(nodes.average_rate(self._log_at, self._ahead("dates", dates, years)))

    @overload
    def forward_rate(self, start: OneDate = ..., end: OneDate = ..., *, years: OnePair = ...) -> float: ...
    @overload
    def forward_rate(self, start: AnyDates = ..., end: AnyDates = ..., *, years: AnyPair = ...) -> Floats: ...
    def forward_rate(self, start: AnyDates = None, end: AnyDates = None, *, years: AnyPair = None) -> Real:
        """Return forward rates between two dates or `years=(start, end)`, in the form of `zero_rate`."""
        first, last = nodes.read_interval(self._ahead, self._day, start, end, years)
        return plain((self._log_at(first) - self._log_at(last)) * 365 / (last - first))

    def __repr__(self) -> str:
        kinds = " and ".join(dict.fromkeys(kind for kind, _, _ in self.quotes))
        source = f"{len(self.quotes)} {kinds} rates" if kinds else self._made_from
        older = f" of {self.rates_date}" if self.rates_date != self.trade_date else ""
        five_years = -self._nodes.log_discount_at(self._day + 1825) / 5
        return f"<RateCurve {self.currency} {self.trade_date} from {source}{older}, 5-year zero rate {five_years:.4%}>"

    def _table(self) -> tuple[Shape, dict[str, object]]:
        days = self.dates
        return days.shape, {"date": days, "discount": self.discount(days), "zero_rate": self.zero_rate(days)}

    def _ahead(self, field: str, dates: object, years: object) -> nodes.Ahead:
        """Read dates or years as days from the trade date."""
        if (ahead := nodes.read_years(field, dates, years)) is not None:
            return ahead
        return nodes.days_ahead(field, nodes.read_node_days(self._day, field, dates), self._day)

    def _log_at(self, ahead: nodes.Ahead) -> Real:
        return nodes.within_days(lambda days: self._nodes.log_discount_at(self._day + days), ahead)

    @classmethod
    def _of(cls, day: int, currency: str, factors: RateNodes, **source: object) -> "RateCurve":
        return cls._make(**{"_day": day, "_rates_day": day, **source}, _currency=currency, _nodes=factors)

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
    def _struct(self) -> Native:
        """Those quotes in the kernel's form."""
        return self._source and self._source.struct(self._day)

    @classmethod
    def _through(cls, points: nodes.Nodes, log_discount: Floats, currency: str, kind: str) -> "RateCurve":
        if log_discount.ndim != 1:
            raise InputError.about(points.field, f"has shape {log_discount.shape}; give a flat list")
        day, days, logs = points.trade_day, points.days[points.order], points.at_end_of_day(log_discount)
        factors = RateNodes([day, *days.tolist()], [0, *logs.tolist()])
        made_from = f"{len(days)} {kind}{'s' if len(days) > 1 else ''}"
        return cls._of(day, read_currency(currency), factors, _made_from=made_from)

    @lazy
    def _holidays(self) -> Holidays:
        """The calendar of the contracts on this curve."""
        return CALENDARS[usual_calendar(self._currency, self._day)]

    @property
    def _description(self) -> str:
        """What it was made from, in a few words."""
        kinds = dict.fromkeys(kind.replace("ois", "OIS") for kind, _, _ in self.quotes)
        return "Treasury" if self._source and self._source.caveat else "/".join(kinds) or self._made_from

    def _moved_to(self, day: int) -> "RateCurve":
        """Return the curve that the same quotes, or the same zero rates by term, give on another day."""
        return self if day == self._day else moved_curves([self], [day])[0] or self

    def _shifted(self, shift_bp: float, only: int | None = None) -> "RateCurve":
        """Shift every quote, or only the one at a position. A curve without quotes shifts its zero rates."""
        return self._derived.get((shift_bp, only)) or shifted_curves([self], shift_bp, only)[0] or self

    @lazy
    def _derived(self) -> dict[object, "RateCurve"]:
        """Its forward curves by day and its bumped curves by bump, which every product in a book needs."""
        return {}

    def _forward_curve(self, day: int) -> "RateCurve":
        """Return today's forward discount factors as the curve of a later day, such as an option's expiry."""
        if day not in self._derived:
            later = self._nodes.days[self._nodes.days > day]
            days = np.append([day], later if later.size else [day + 365]).astype(np.int32)
            logs = np.asarray(self._nodes.log_discount_at(days))
            factors = RateNodes(days.tolist(), (logs - logs[0]).tolist(), self._nodes.flat)
            self._derived[day] = self._with(_day=day, _nodes=factors, _given=None)
        return self._derived[day]

    def _with_zero_rates_shifted(self, shift_bp: float, only: int | None) -> "RateCurve":
        days = self._nodes.days
        moved = True if only is None else np.arange(len(days)) == only + 1
        logs = self._nodes.log_discount - moved * shift_bp * 1e-4 * (days - self._day) / 365
        return self._with(_nodes=RateNodes(days.tolist(), logs.tolist(), self._nodes.flat))


Curves = Sequence[RateCurve | None]


def solved_curves(quotes: Sequence[RateQuotes], rates_days: Sequence[int | None]) -> list[RateCurve]:
    """Solve many days' quotes in one call. A rates day of None is the trade date."""
    days = [read_day("trade_date", each.trade_date) for each in quotes]
    structs, curves = list(map(RateQuotes.struct, quotes, days)), []
    for at, factors in enumerate(solve_nodes(structs, [0] * len(days))):
        if isinstance(factors, int):
            raise quotes[at].no_fit(factors)
        rates_day = days[at] if rates_days[at] is None else rates_days[at]
        source = {"_given": quotes[at], "_struct": structs[at], "_rates_day": rates_day}
        curves.append(RateCurve._of(days[at], quotes[at].currency, factors, **source))
    return curves


def moved_curves(curves: Curves, days: Sequence[int]) -> Curves:
    """Do as `RateCurve._moved_to` for each curve and its day, in one call. With no day there is no curve."""
    moved: dict[int, RateCurve | None] = dict(enumerate(curves))
    quotes, rates_days = {}, []
    for at, (curve, day) in enumerate(zip(curves, days, strict=True)):
        if curve is None or day == NO_DAY:
            moved[at] = None
        elif day != curve._day and curve._source:
            quotes[at] = curve._source._replace(trade_date=to_date(day), spot_date=None)
            rates_days.append(curve._rates_day)
        elif day != curve._day:
            moved[at] = curve._with(_day=day, _nodes=curve._nodes.from_day(day))
    moved.update(zip(quotes, solved_curves(list(quotes.values()), rates_days), strict=True))
    return list(moved.values())


def shifted_curves(curves: Curves, shift_bp: float, only: int | None = None) -> Curves:
    """Do as `RateCurve._shifted` for each curve, in one call. The bumps of risks are remembered."""
    bump = shift_bp, only
    new = [each for each in curves if each and shift_bp and bump not in each._derived]
    shifted = dict(zip(new, shift_each(new, [shift_bp] * len(new), only), strict=True)) if new else {}
    if abs(shift_bp) == 1:
        for curve, bumped in shifted.items():
            curve._derived[bump] = bumped
    return [each and (each._derived.get(bump) or shifted.get(each, each)) for each in curves]


def shift_each(curves: list[RateCurve], shifts_bp: list[float], only: int | None = None) -> list[RateCurve]:
    """Shift each curve by its own amount, in one call. A curve may be listed many times."""
    pairs, shifted = list(zip(curves, shifts_bp, strict=True)), []
    structs = [curve._struct for curve in curves if curve._given]
    solved = iter(solve_nodes(structs, [bp * 1e-4 for curve, bp in pairs if curve._given], only))
    for curve, shift_bp in pairs:
        if not curve._given:
            shifted.append(curve._with_zero_rates_shifted(shift_bp, only))
        elif isinstance(factors := next(solved), int):
            raise curve._given.shifted(shift_bp * 1e-4, only).no_fit(factors)
        else:
            shifts = *curve._shifts, (shift_bp * 1e-4, only)
            source = {"_given": curve._given, "_shifts": shifts, "_rates_day": curve._rates_day}
            shifted.append(RateCurve._of(curve._day, curve._currency, factors, **source))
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
    if rates is not None and not hasattr(rates, "items"):
        raise InputError.about(field, f"is {shown(rates)}; it must map tenors to rates: {{'1Y': 0.0372}}")
    return [] if rates is None else [(kind, tenor, rate) for tenor, rate in rates.items()]


def _read_compounding(value: object) -> Compounding:
    word = value.lower().replace("-", "") if isinstance(value, str) else value
    return cast(Compounding, choice("compounding", word, get_args(Compounding)))


def _log_discounts(rates: Real, years: Floats, compounding: Compounding) -> Floats:
    if (compounding := _read_compounding(compounding)) == "simple":
        why = "is {:.12g}, which as a simple rate over {:.4g} years gives no discount factor"
        report(None, Fault("rates", rates * years <= -1, why, (rates, years)))
        return -np.log1p(rates * years)
    if times := _TIMES_A_YEAR.get(compounding):
        rates = times * np.log1p(rates / times)
    return -rates * years
