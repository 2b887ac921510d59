"""The known causes of a difference. Each is a short list of mistakes that people make; none is fitted."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from isda_cds._inputs.dates import TENOR, to_dates
from isda_cds._types import Floats, Ints
from isda_cds.conventions.currencies import CURRENCIES
from isda_cds.conventions.indices import INDICES, REGIONS
from isda_cds.conventions.model import AccrualOnDefault, CalendarName, Model, Protection
from isda_cds.conventions.schedules import SEMIANNUAL_SINCE, STANDARD, roll_maturity
from isda_cds.conventions.terms import TERMS
from isda_cds.crosscheck.cases import Case, Lookup, by_key, on_par_curves
from isda_cds.crosscheck.observed import AMOUNTS, POINTS, SETTLED
from isda_cds.curves.nodes import USUAL_TENORS


@dataclass(frozen=True, eq=False)
class Change:
    """They priced something else. `words` may name, in braces, any figure or any column of the case."""

    words: str
    apply: Callable[[Case], Case]
    slow: bool = False  # costly or far-fetched: tried last, and never together with another change


@dataclass(frozen=True, eq=False)
class Relabelling:
    """They priced the same, but some of their figures mean something else. That needs no new pricing."""

    words: str
    figures: Iterable[str]
    theirs: Callable[[Lookup, str, Case], Floats]

    def over(self, ours: Lookup, case: Case) -> Lookup:
        return lambda name: self.theirs(ours, name, case) if name in self.figures else ours(name)


Variant = Change | Relabelling


class Cause(NamedTuple):
    name: str
    heading: str  # the cause in plain words, for the page
    variants: list[Variant]
    small_effects: bool = False  # its variants are many and close together, so more match by chance


def _swap(words: str, **theirs_is_our: str) -> Relabelling:
    return Relabelling(words, theirs_is_our, lambda ours, name, _: ours(theirs_is_our[name]))


def _times(words: str, figures: Iterable[str], by: float | str, power: int = 1) -> Relabelling:
    """Their figures are ours times, or divided by, a number, a figure or a column of the case."""

    def theirs(ours: Lookup, name: str, case: Case) -> Floats:
        return ours(name) * (_column(by, case, ours) ** power if isinstance(by, str) else by)

    return Relabelling(words, figures, theirs)


def _column(name: str, case: Case, ours: Lookup) -> Floats:
    return np.asarray(getattr(case, name) if hasattr(case, name) else ours(name))


def _dirty(ours: Lookup, name: str, case: Case) -> Floats:
    points = 100 * ours("accrued") / (case.side * case.notional * case.factor)
    return ours(name) + (-points if name == "price" else points)


def _others(column: str, words: str, standard: Iterable[float]) -> list[Variant]:
    def use(other: float, case: Case) -> Case:
        return case.changed((getattr(case, column) != other).any(), **{column: other})

    return [Change(words, partial(use, float(other))) for other in sorted(set(standard))]


def _other_roll_rule(case: Case) -> Case:
    def month(days: Ints) -> Ints:
        return days.astype("M8[D]").astype("M8[M]").astype(np.int32)

    months = month(case.maturity) - month(roll_maturity("by_date", case.trade_day, 0))
    quarterly = roll_maturity("quarterly", case.trade_day, months)
    semiannual = roll_maturity("semiannual", case.trade_day, months)
    is_recent = case.trade_day >= SEMIANNUAL_SINCE
    ours, other = np.where(is_recent, [semiannual, quarterly], [quarterly, semiannual])
    is_tenor = (case.term >= TENOR) | ((months % 12 == 0) & (ours == case.maturity))
    return case.changed(is_tenor & (other != ours), maturity=other, term=other)


def _roll_date(steps: int, case: Case) -> Case:
    maturity = roll_maturity("quarterly", case.maturity - (steps < 0), 3 * (steps - (steps > 0)))
    return case.changed(maturity=maturity, term=maturity)


def _trade_date(step: int, weekend: bool, own_rates: bool, case: Case) -> Case:
    dates = case.trade_day.astype("M8[D]")
    weekday = np.busday_offset(dates, step, "backward" if step > 0 else "forward").astype(np.int32)
    days = case.trade_day + step if weekend else weekday
    traded = case.changed(days != weekday if weekend else True, maturity=STANDARD._maturity(days, case.term))
    return traded.changed(trade_day=days, rates_day=days if own_rates else case.rates_day)


def _rates_date(steps: int, case: Case) -> Case:
    days, found = case.rates_day.copy(), np.zeros(len(case), bool)
    for (currency,), rows in by_key(np.arange(len(case)), case.currency):
        if known := case.rates.history._days.get(currency):
            at = np.searchsorted(known, days[rows], "right" if steps > 0 else "left") + steps - (steps > 0)
            found[rows] = (at >= 0) & (at < len(known))
            days[rows] = np.take(known, at, mode="clip")
    furthest = 31 if abs(steps) == 1 else 7
    return case.changed(found & (abs(days - case.rates_day) <= furthest), rates_day=days)


def _rates_currency(other: str, case: Case) -> Case:
    at_hand = np.isin(case.rates_day, case.rates.history._days.get(other, ()))
    return case.changed(at_hand & (case.currency != other), currency=other)


def _spread_times(by: float, case: Case) -> Case:
    return case.changed((case.quoted_as == "spread_bp") & (case.quote * by <= 1e5), quote=case.quote * by)


def _coupon_in_other_unit(case: Case) -> Case:
    by = np.select([case.coupon_bp < 0.2, case.coupon_bp <= 10], [1e4, 100], 0.01)
    return case.changed(coupon_bp=case.coupon_bp * by)


def _calendar(name: CalendarName, rates_too: bool) -> Change:
    def use(case: Case) -> Case:
        model, terms = replace(case.model, calendar=name), {**case.own_terms, "calendar": None}
        return replace(case, model=model, own_terms=terms, rates_calendar=name if rates_too else None)

    calendar = "no holiday calendar" if name == "none" else f"the {name} calendar"
    return Change(f"matches with {calendar}{', in the rate curve too' * rates_too}", use, slow=rates_too)


def _models() -> Iterator[Change]:
    def use(model: Model, case: Case) -> Case:
        return case.changed(model=replace(model, calendar=case.model.calendar))

    accruals: dict[AccrualOnDefault, str] = {
        "half_day": "",
        "exact": "accrual on default without the half day",
        "midpoint": "accrual on default at mid-period",
        "none": "no accrual on default",
    }
    protections: dict[tuple[Protection, str | None], str] = {
        ("exact", None): "",
        ("daily", None): "protection summed day by day",
        **{("grid", step): f"protection summed on a grid of {step}" for step in ("3M", "1M")},
        **{("trapezoid", step): f"protection by trapezoids of {step}" for step in ("3M", "1M")},
    }
    for (protection, step), first in protections.items():
        for accrual, second in accruals.items():
            if words := " and ".join(filter(None, [first, second])):
                slow = bool(first and second) or protection == "daily" or step == "1M"
                yield Change(f"matches with {words}", partial(use, Model(protection, step, accrual)), slow)
    markit = Model(accrual_on_default="markit_fix")
    yield Change("matches with accrual on default as Markit's fix has it", partial(use, markit))


def _terms(name: str, words: dict[object, str]) -> list[Variant]:
    """Try each value of a contract's term. The standard value is tried only where rows give that term."""

    def use(value: object, case: Case) -> Case:
        is_other = value != TERMS[name].default or name in case.own_terms
        return case.changed(is_other, own_terms={**case.own_terms, name: value})

    return [Change(f"matches with {text}", partial(use, value)) for value, text in words.items()]


def _on_par_curve(case: Case) -> Case:
    has_curve = np.any([~np.isnan(each) for each in case.par_spreads_bp.values()], axis=0)
    return case.changed(has_curve, pricer=on_par_curves)


def _transformed(case: Case) -> Case:
    spreads = dict.fromkeys(USUAL_TENORS, case.quote)
    return case.changed(case.quoted_as == "spread_bp", pricer=on_par_curves, par_spreads_bp=spreads)


_RECOVERIES = [index.recovery for index in INDICES]
_RECOVERIES += [each for region in REGIONS for each in (region.senior_recovery, region.subordinated_recovery)]
_COUPONS = [coupon for region in REGIONS for coupon in region.coupons_bp]
_AMOUNTS = (*AMOUNTS, "forward_ir_dv01", "forward_recovery_risk")
_ACCRUED = "{accrued_days:.0f} days of accrued ({accrued:,.0f})"
_DISCOUNT = "settlement_discount"
_DISCOUNTED = "discounted from settlement to the trade date (by {settlement_discount:.8f})"

# In the order in which they are reported. docs/architecture.md says how to add one.
CAUSES = [
    Cause("clean_for_cash", "accrued left out or put in", [
        _swap(f"theirs is the principal, without {_ACCRUED}", cash_amount="principal"),
        _swap(f"theirs is the cash amount, with {_ACCRUED}", principal="cash_amount"),
        _swap("their principal and cash amount are swapped", principal="cash_amount", cash_amount="principal"),
        _swap(f"their market value is clean, without {_ACCRUED}", market_value="clean_value"),
        _swap(f"their market value includes {_ACCRUED}", clean_value="market_value"),
        Relabelling(f"their price or points include {_ACCRUED}", POINTS, _dirty),
    ]),
    Cause("market_value", "discounting to the trade date", [
        _times(f"theirs is the market value: the amount {_DISCOUNTED}", ["cash_amount"], _DISCOUNT),
        _times(f"their principal is {_DISCOUNTED}", ["principal", "cash_amount"], _DISCOUNT),
        _times(f"their amounts are all {_DISCOUNTED}", ["principal", "accrued", "cash_amount"], _DISCOUNT),
        _times(f"their market value is not {_DISCOUNTED}", ["market_value", "clean_value"], _DISCOUNT, -1),
    ]),
    Cause("side", "the other side", [
        _times("theirs is for the other side, the {other_side} of protection", _AMOUNTS, -1),
        _times("their accrued has the sign of the other side, the {other_side}", ["accrued"], -1),
    ]),
    Cause("recovery", "another recovery", _others("recovery", "matches with recovery {recovery:.2f}", _RECOVERIES)),
    Cause("coupon", "another coupon", _others("coupon_bp", "matches with a coupon of {coupon_bp:g} bp", _COUPONS)),
    Cause("maturity", "another maturity", [
        Change("matches with maturity {maturity}, which the other roll rule gives", _other_roll_rule),
        *(Change("matches with maturity {maturity}", partial(_roll_date, steps)) for steps in (-1, 1, -2, 2)),
    ]),
    Cause("trade_date", "another trade date", [
        Change(
            f"matches with trade date {{trade_day}} and its {_ACCRUED}{rates}",
            partial(_trade_date, step, weekend, own_rates),
        )
        for own_rates, rates in ((True, ""), (False, ", on the rate quotes for {rates_day}"))
        for weekend in (False, True) for step in (-1, 1)
    ]),
    Cause("rates_date", "another day's rates", [
        Change("matches with the rate quotes for {rates_day}", partial(_rates_date, steps), abs(steps) > 1)
        for steps in (-1, 1, -2, 2)
    ], small_effects=True),
    Cause("rates_currency", "another currency's rates", [
        Change("matches with the {currency} rate curve", partial(_rates_currency, other)) for other in CURRENCIES
    ], small_effects=True),
    Cause("factor", "the index factor", [
        _times("matches with the whole notional, without the index factor of {factor:g}", _AMOUNTS, "factor", -1),
        _times("matches with the index factor of {factor:g} applied twice", _AMOUNTS, "factor"),
    ]),
    Cause("units", "other units", [
        _times("their amounts are in thousands", _AMOUNTS, 1e-3),
        _times("their upfront amounts are in thousands", SETTLED, 1e-3),
        _times("matches with the notional read as thousands", _AMOUNTS, 1e3),
        _times("matches with the notional read as millions", _AMOUNTS, 1e6),
        _times("their spread is in percent, not basis points", ["spread_bp"], 0.01),
        _times("their default probability is in percent", ["default_probability"], 100),
        _swap("theirs has points upfront for price, or the reverse", price="points_upfront", points_upfront="price"),
        Change("matches with a spread of {quote:.10g} bp: its unit is mixed up", partial(_spread_times, 100)),
        Change("matches with a spread of {quote:.10g} bp: its unit is mixed up", partial(_spread_times, 0.01)),
        Change("matches with a coupon of {coupon_bp:g} bp: its unit is mixed up", _coupon_in_other_unit),
        Change(
            "matches with a price of {price:.10g} ({points_upfront:.10g} points): points and price are mixed up",
            lambda case: case.changed(np.isin(case.quoted_as, POINTS), quote=100 - case.quote),
        ),
    ]),
    Cause("risk_style", "another way of bumping", [
        _swap(
            "matches with rates and recovery bumped upwards only (style 'forward'), where CDSW bumps both ways",
            ir_dv01="forward_ir_dv01",
            recovery_risk="forward_recovery_risk",
        ),
    ]),
    Cause("frequency", "another coupon frequency", _terms("frequency", {
        "3M": "quarterly coupons", "6M": "semi-annual coupons", "12M": "annual coupons", "1M": "monthly coupons",
    })),
    Cause("day_count", "another day count", _terms("day_count", {
        name: f"coupons on {name}" for name in ("ACT/360", "ACT/365F", "30/360")
    })),
    Cause("pay_accrued", "accrued paid on default", _terms("pay_accrued", {
        True: "the accrued coupon paid on a default",
    })),
    Cause("calendar", "another holiday calendar", [
        _calendar(name, rates_too) for rates_too in (False, True) for name in get_args(CalendarName)
    ], small_effects=True),
    Cause("model", "another numerical scheme", [*_models()], small_effects=True),
    Cause("term_structure", "a term structure of spreads", [
        Change("matches with the row's par curve in place of one flat hazard rate", _on_par_curve),
        Change("theirs is Markit's transformed figure, with {quote:.10g} bp at every tenor", _transformed, True),
    ], small_effects=True),
]  # fmt: skip
CAUSE_OF = {variant: cause for cause in CAUSES for variant in cause.variants}
# The cheapest are tried first, and a row that one stage settles is spared the next.
STAGES: list[list[Variant]] = [
    [each for each in CAUSE_OF if isinstance(each, Relabelling)],
    [each for each in CAUSE_OF if isinstance(each, Change) and not each.slow],
    [each for each in CAUSE_OF if isinstance(each, Change) and each.slow],
]


def in_words(variants: Iterable[Variant], case: Case, ours: Lookup) -> list[str]:
    """Say for each row what was done, given the case and the figures that came of it."""
    words = ", and ".join(variant.words for variant in variants)
    if words.startswith("matches with"):
        words = words.replace(", and matches with", ", and with")
    words = words[0].upper() + words[1:] + "."
    shown = {name: to_dates(getattr(case, name)) for name in ("trade_day", "rates_day", "maturity")}
    shown["other_side"] = np.where(case.side > 0, "seller", "buyer")
    names = re.findall(r"{(\w+)", words)
    columns = [(shown[name] if name in shown else _column(name, case, ours)).tolist() for name in names]
    texts = map(re.sub(r"{\w+", "{", words).format, *columns) if names else [words] * len(case)
    return [text.replace(" 1 days", " 1 day").replace("(-0)", "(0)") for text in texts]
