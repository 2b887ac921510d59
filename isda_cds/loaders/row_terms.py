"""Each row's terms. A term comes from the first of these that has it:

1. the row: its own cell, or the index that its `index` column names;
2. the user: a flag or a layout's default;
3. the standard terms of the row's name, tier or region;
4. the default.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import date
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any, NamedTuple, cast

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import parse_day, to_date
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._kernel.native import encode
from isda_cds._types import Bools, Dates, Floats, Truth
from isda_cds.conventions.fields import FIELDS, RARE_TERMS
from isda_cds.conventions.indices import (
    INDICES,
    TIERS,
    may_hold_an_index,
    named_region,
    standard_terms,
    surely_an_index,
    tier_code,
)
from isda_cds.conventions.schedules import roll_maturity
from isda_cds.conventions.vocabularies import CURRENCY_CODES, DOLLAR, DOLLARS, YES_OR_NO, spelling_key
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    Values,
    as_text,
    by_row,
    constant,
    filled,
    has_no_value,
    merged,
    quoted,
    tenor_months,
)
from isda_cds.loaders.headers import is_alias
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.survey import STANDARD_COUPONS_BP
from isda_cds.tables.table import Block

STANDARD_WORDS = {
    "frequency": "3M",
    "day_count": "ACT/360",
    "stub": "short_front",
    "business_day": "following",
}
A_WEEK = np.timedelta64(7, "D")  # some systems write the next business day, or settlement
_A_DAY = np.timedelta64(1, "D")
_A_PERIOD = np.timedelta64(100, "D")  # an effective date may be given as the last coupon date
# Every row is read for these. A new term needs its `Field`, its place in `BOOK_FIELDS`, and its name here.
_TERMS = ["currency", "maturity", "side", "coupon_bp", "factor"]
_TERMS += [name for name in RARE_TERMS if name != "fixed_recovery"]
_LONGEST_MONTHS = 120  # of an index's tenors
_INTACT = {"index_version": ("1", "v1"), "index_defaults": ("0",)}  # of an index that has lost no member
_CODE_IN_NAME = re.compile(rf"\b(?:{'|'.join(CURRENCY_CODES)})\b")


class OnCurves(NamedTuple):
    """What the table of spreads that a book is marked on supplies."""

    has: Collection[str] = ()  # of trade_date, currency and recovery
    day: np.datetime64 | date | None = None  # on which every trade is valued
    currency: str | None = None  # of all of its curves
    since: np.datetime64 | None = None  # the start of a period; trades that had ended by then are skipped
    needs_names: bool = True


class RowTerms(dict[str, Values]):
    """The columns of one block of a book, by field, while they are read and checked.

    They start as the rows' own cells. An unusable one is among `faults` only if its row needs it.
    """

    def __init__(self, mapping: ColumnMapping, block: Block, curves: OnCurves | None = None) -> None:
        self.mapping, self.block, self.curves = mapping, block, curves
        self.status, self.faults = RowStatus(len(block)), RowStatus(len(block))
        # On curves, one day may be the valuation date of every row.
        self.valuation_day = (curves.day or mapping.fill.get("trade_date")) if curves else None
        own = partial(mapping.read, block, status=self.faults, fill=False)
        self.update({name: own(name) for name in _TERMS}, notional=own(notional_field(mapping)))
        self.fill("maturity", own("tenor", where=~self.has("maturity")))
        may_roll = ~maturity_dates(self.coded("maturity")).filled
        self["trade_date"] = own("trade_date", where=may_roll if self.valuation_day else None)
        self["deal_date"] = own("deal_date", where=may_roll)
        curves_have_recovery = curves is not None and "recovery" in curves.has
        self["recovery"] = own("recovery", status=None if curves_have_recovery else self.faults)
        self.fill("currency", stated_currencies(mapping, block))
        self["index"] = indices_of(mapping, block)
        self["series"] = own("series", where=self.has("index"))
        needed = None
        for bound in mapping.columns.get("fixed_recovery", ()):  # where No means none, whatever the flag says
            cells = mapping.cells(block, bound).distinct()
            needed = ~cells.map(lambda cell: YES_OR_NO.get(spelling_key(as_text(cell)))).equals("no")
        self["fixed_recovery"] = own("fixed_recovery", where=needed, fill=True)

    def numbers(self, name: str) -> Floats:
        return cast(Floats, self[name])

    def coded(self, name: str) -> Coded[Any]:
        return cast(Coded[Any], self[name])

    def has(self, name: str) -> Bools:
        return filled(self[name])

    def fill(self, name: str, other: object, where: Truth = True) -> None:
        """Fill a field's empty rows, or some of them, from another column or with one value."""
        if other is not None and not (is_kept := self.has(name) | np.logical_not(where)).all():
            if not isinstance(other, Coded | np.ndarray):
                other = constant(len(self.block), FIELDS[name].kind, other)
            self[name] = merged(is_kept, self[name], other)

    def read(self, name: str, where: Bools | None = None) -> Coded[Any]:
        """Read a further field of dates or words. An unusable cell fails its row, if that is among `where`."""
        return self.mapping.coded(self.block, name, self.status, where=where)

    def fail(self, rows: Bools, name: str, text: str, code: str = "invalid", field: str = "") -> None:
        """Fail some rows with a sentence whose subject is a field's column. It is about that, or another `field`."""
        if rows.any():
            self.status.fail(rows, self.mapping.column(name).reason(text, code, field))

    def ask(self, rows: Bools, name: str, why: str, other: str, field: str = "") -> None:
        """Fail some rows because a field's column may hold another field, or else is not to be read."""
        if_so = self.mapping.choosing(other, self.mapping.column(name).position)
        text = f"{why}. If it is the row's {other}, pass {if_so}; if not, pass --column {name}="
        self.fail(rows, name, text, "ambiguous", field or other)


def notional_field(found: ColumnMapping) -> str:
    return "current_notional" if found.has("current_notional") and not found.has("notional") else "notional"


def stated_currencies(mapping: ColumnMapping, block: Block) -> Coded[str]:
    """Return the currency that is written with each notional. A dollar sign could be one of several."""
    written = mapping.written_currency(block, notional_field(mapping))
    return written.map(lambda code: "" if code == DOLLAR else code)


def refuse_other_currency(name: str, written: Coded[str], own: Coded[str], status: RowStatus) -> None:
    """Fail the rows in which an amount is said to be in another currency than the trade."""

    def reason(pair: tuple[str, str]) -> Reason:
        said, trades = pair
        if not trades or said in ("", trades) or (said == DOLLAR and trades in DOLLARS):
            return OK
        way_out = ", or pass --notional-unit if the amount is the trade's own" if name == "notional" else ""
        text = f"the {name} is in {said}, but the trade is in {trades}; mend one{way_out}"
        return Reason(text, "contradiction", name)

    if any(written.levels):
        status.fail_each(np.arange(len(status)), combinations(written, own).map(reason))


# Standard terms.


def indices_of(mapping: ColumnMapping, block: Block) -> Coded[str]:
    """Return each row's index: from its own column, or else a name or a ticker that can only be an index."""
    # pandas calls a column of row numbers "index".
    indices = mapping.coded(block, "index").map(lambda name: "" if name.isdigit() else name)
    for name in () if "index" in mapping.without else ("name", "ticker"):
        if mapping.has(name) and may_hold_an_index((names := mapping.coded(block, name)).levels):
            indices = indices.otherwise(names.map(lambda each: each if surely_an_index(each) else ""))
    return indices.compact() if any(indices.levels) else Coded.constant(len(block))


class _Standard(NamedTuple):
    """What a row's labels imply."""

    maturity: str = ""  # of the series that a tenor means
    coupon_bp: float | None = None
    recovery: float | None = None
    currency: str = ""
    calendar: str | None = None
    has_lost_members: bool = False
    fault: Reason = OK


@lru_cache(maxsize=1 << 12)
def _standard(
    name: str, series: float, maturity: str, day: date | None, tier: str, region: str, currency: str
) -> _Standard:
    if not name:
        single = standard_terms(tier=tier, region=named_region(region), currency=currency or None)
        return _Standard(recovery=single.recovery, calendar=single.calendar)
    standard = standard_terms(name, is_index=True, currency=currency or None)
    if (index := standard.index) is None:
        return _Standard()
    preset = index.preset
    terms = _Standard("", None, preset.recovery, preset.currency, standard.calendar, (index.version or 1) > 1)
    number = index.series if series == np.inf else int(series) if series.is_integer() else series
    maturity = maturity or index.tenor
    is_tenor = tenor_months(maturity) is not None
    if index.series not in (None, number) or (is_tenor and index.tenor not in ("", maturity)):
        text = f"index is {quoted(name)}, but the row gives another series or tenor"
        return terms._replace(fault=Reason(text, "contradiction", "index"))
    try:
        if number is None and not is_tenor:  # early series had other coupons, so it must be past their ends
            last = preset.maturity(preset.coupon_known_from - 1, _LONGEST_MONTHS)
            is_known = not maturity or parse_day(maturity) > last
            return terms._replace(coupon_bp=preset.coupon_bp if is_known else None)
        end, coupon_bp = preset.terms(number, maturity if is_tenor else "5Y", day)
        return terms._replace(maturity=end.isoformat() if is_tenor else "", coupon_bp=coupon_bp or None)
    except InputError as error:  # a row with its own maturity may do without the series
        return terms._replace(fault=Reason(str(error), "invalid", "series") if is_tenor else OK)
    except Unusable:  # a date out of range, which pricing reports
        return terms._replace(coupon_bp=preset.coupon_bp)


def standards(terms: RowTerms) -> Coded[_Standard]:
    """Return what each row's index, tier or region implies, on the day of its deal."""
    mapping, block, is_index = terms.mapping, terms.block, terms.has("index")
    series, regions = Coded.constant(len(block), np.inf, float), mapping.coded(block, "region")
    if mapping.has("series"):  # infinity stands for none, since NaN is no key
        series = Coded(*encode(np.where(is_index & terms.has("series"), terms.numbers("series"), np.inf)))
    days = terms.coded("deal_date").otherwise(terms.coded("trade_date"))
    currencies = terms.coded("currency").otherwise(Coded.constant(len(block), mapping.fill.get("currency")))
    # Leaving out what a single name does not depend on keeps the combinations few.
    of_indices = terms.coded("index"), series, terms.coded("maturity").only(is_index), days.only(is_index)
    labels = mapping.coded(block, "tier"), regions, currencies.only(is_index | regions.filled)
    rows = combinations(*of_indices, *labels)
    return Coded(rows.codes, [_standard(*each) for each in rows.levels])


def _column(rows: Coded[_Standard], name: str) -> Values:
    if name not in ("coupon_bp", "recovery"):
        return rows.map(attrgetter(name))
    values = rows.map(attrgetter(name), float)
    return constant(rows.size, "bp", values.levels[0]) if len(values.levels) == 1 else by_row(values)


def standard_values(name: str, mapping: ColumnMapping, block: Block) -> Values:
    """Return each row's standard coupon or recovery."""
    return _column(standards(RowTerms(mapping, block)), name)


def implied_currencies(mapping: ColumnMapping, block: Block) -> Coded[str]:
    """Return each row's currency by its notional, its index, or a name such as ACME CDS EUR SR 5Y."""
    standard = indices_of(mapping, block).map(lambda name: standard_terms(name, is_index=True).currency)
    names = mapping.coded(block, "ticker").otherwise(mapping.coded(block, "name"))
    implied = stated_currencies(mapping, block).otherwise(standard)
    if not any(map("\n".join(names.levels).__contains__, CURRENCY_CODES)):  # which spares a look at each name
        return implied
    return implied.otherwise(names.map(lambda name: "".join(_CODE_IN_NAME.findall(name)[:1])))


def complete(terms: RowTerms) -> None:
    """Fill what the rows leave empty, in the order of precedence, and fail those whose terms disagree."""
    mapping, block = terms.mapping, terms.block
    lacks_factor = terms.has("index") & terms.has("notional") & ~terms.has("factor")
    # The standard terms depend on the series, the maturity and the day, so those are settled first.
    for name in ("series", "maturity", "trade_date", "deal_date"):
        terms.fill(name, mapping.fallback(name))
    terms.fill("maturity", mapping.fallback("tenor"))
    terms.fill("deal_date", terms["trade_date"])
    if terms.valuation_day:
        terms["trade_date"] = constant(len(block), "date", terms.valuation_day)
    rows = standards(terms)
    standard = {name: _column(rows, name) for name in ("coupon_bp", "currency", "recovery", "calendar")}
    terms["standard_recovery"] = rows.by_row([each.recovery or DEFAULT_RECOVERY for each in rows.levels])
    for name in ("coupon_bp", "currency", "recovery") if mapping.has("index") else ():
        terms.fill(name, standard[name], where=mapping.coded(block, "index").filled & terms.has("index"))
    if "currency" in mapping.defaults and mapping.defaults["currency"].by_row:
        standard["currency"] = implied_currencies(mapping, block)
    defaults = {name: mapping.fallback(name) for name in mapping.defaults}
    if terms.curves or "recovery" not in defaults:
        # The curve has the last word, and a gap in a column of recoveries is not filled by a guess.
        del standard["recovery"]
        defaults.pop("recovery", None)
    for source in (mapping.fill, standard, defaults):
        for name in (*_TERMS, "notional", "recovery"):
            terms.fill(name, source.get(name))
    if "recovery" in mapping.defaults and "tier" in mapping.columns:
        tiers = terms.read("tier").only(~terms.has("index"))
        is_unknown = tiers.where([bool(tier) and tier_code(tier) not in TIERS for tier in tiers.levels])
        text = "is no tier whose recovery is known; give the recovery, or write SNRFOR or SUBLT2"
        terms.fail(is_unknown, "tier", text, "unknown_word")
    if terms.has("index").any():
        _check_indices(terms, rows, lacks_factor)
    terms["maturity"] = rows.map(attrgetter("maturity")).otherwise(terms.coded("maturity"))
    if terms.curves or mapping.has("deal_date"):
        terms["maturity"] = rolled(terms.coded("maturity"), terms.coded("deal_date"))
    if not mapping.options.setting("notional_unit"):
        written = mapping.written_currency(block, notional_field(mapping))
        refuse_other_currency("notional", written, terms.coded("currency"), terms.status)


def is_after_factor(mapping: ColumnMapping) -> bool:
    """Tell whether a book's notionals are what is left after an index's defaults."""
    header = mapping.column("notional").header if mapping.is_named("notional") else ""
    return notional_field(mapping) == "current_notional" or is_alias(header, "current_notional")


def _check_indices(terms: RowTerms, rows: Coded[_Standard], lacks_factor: Bools) -> None:
    """Fail the rows that contradict their index, or that need a term of it which is not known."""
    mapping, status = terms.mapping, terms.status
    status.fail_each(np.arange(len(status)), rows.map(attrgetter("fault")))
    # A row that has all of its own terms loses nothing if its index is only a label.
    needs_index = ~(terms.has("coupon_bp") & terms.has("currency") & terms.has("maturity"))
    needs_index |= are_tenors(terms.coded("maturity")) & terms.has("series")
    needs_index |= "recovery" in mapping.defaults and not mapping.vendor
    is_unknown = terms.has("index") & rows.where([not each.currency for each in rows.levels])
    text = f"the index is not known; give all its terms, or use {', '.join(each.name for each in INDICES)}"
    status.fail(is_unknown & needs_index, Reason(text, "unknown_word", "index"))
    if not is_after_factor(mapping) and "factor" not in (*mapping.fill, *mapping.without):
        has_lost = rows.where([each.has_lost_members for each in rows.levels])
        for name, intact in _INTACT.items():
            texts = terms.read(name)
            has_lost |= ~texts.where([has_no_value(text) or text.lower() in intact for text in texts.levels])
        text = "the index has lost members; give its factor, or 1 if the notional is what is left"
        status.fail(lacks_factor & has_lost, Reason(text, "missing", "factor"))


# Schedules.


def maturity_dates(maturities: Coded[str]) -> Coded[Any]:
    """Return the maturities that are dates, with NaT for tenors."""
    return maturities.map(lambda text: text if text[-1:].isdigit() else None, "M8[D]")


def are_tenors(maturities: Coded[str]) -> Bools:
    return maturities.where([text[-1:].isalpha() for text in maturities.levels])


def rolled(maturities: Coded[str], days: Coded[Any]) -> Coded[str]:
    """Turn each tenor into the maturity of a standard contract that was traded on the row's day."""

    def end(pair: tuple[str, date | None]) -> str:
        tenor, day = pair
        with suppress(Unusable, ValueError, OverflowError):  # pricing reports a date or a tenor out of range
            if day is not None and (months := tenor_months(tenor)) is not None:
                return to_date(int(roll_maturity("by_date", parse_day(day), months))).isoformat()
        return tenor

    rows = are_tenors(maturities) & days.filled
    return combinations(maturities.only(rows), days.only(rows)).map(end).merged(rows, maturities)


def _next_coupon_date(days: Coded[Any], after_days: int = 0) -> Dates:
    """Return the first 20 March, June, September or December after each row's day, moved by some days."""
    months = (np.asarray(days.levels) + (after_days - 19) * _A_DAY).astype("M8[M]")
    ahead = 3 - (months.view(np.int64) + 1) % 3
    return days.by_row((months + ahead.astype("m8[M]")).astype("M8[D]") + 19 * _A_DAY)


def _is_bespoke(terms: RowTerms) -> Bools:
    """Return the rows whose maturity, coupon or schedule is not a standard contract's."""
    ends = maturity_dates(terms.coded("maturity"))
    rows: Bools = _next_coupon_date(ends, -3) > by_row(ends)  # it may be given as it is paid, after a weekend
    rows |= ~np.isin(terms.numbers("coupon_bp"), STANDARD_COUPONS_BP) & ~terms.has("index")
    for name, word in STANDARD_WORDS.items():
        rows |= terms.has(name) & ~terms.coded(name).equals(word)
    return rows


def read_starts(terms: RowTerms) -> None:
    """Give each row its own start. Only a standard contract accrues from before its effective date."""
    mapping, today = terms.mapping, terms.coded("trade_date")

    def skips_a_coupon(since: Coded[Any]) -> Bools:
        """Return the rows whose first coupon is still to be paid, and is not the first standard one after a day."""
        first = by_row(terms["first_coupon"])
        # A day just before a coupon date may be the trade date of a contract that steps in after it.
        return np.asarray((first > _next_coupon_date(since, 3) + A_WEEK) & ~(first <= by_row(today)))

    if "effective_date" in mapping.columns and "start" not in mapping.without:
        is_bespoke = _is_bespoke(terms)
        dates = terms.read("effective_date", is_bespoke & ~terms.has("start"))
        terms.fill("start", dates, is_bespoke | skips_a_coupon(dates))
        is_ahead = by_row(dates) > by_row(today) + A_WEEK
        terms.ask(is_ahead & ~terms.has("start"), "effective_date", "is well after the trade date", "start")
        is_old = are_tenors(terms.coded("maturity")) & (by_row(dates) + _A_PERIOD < by_row(today))
        terms.ask(is_old, "effective_date", "is months old, beside a tenor", "deal_date", "maturity")
    if "accrual_start" in mapping.columns and "start" not in mapping.without:
        dates = mapping.coded(terms.block, "accrual_start")
        rows = (_next_coupon_date(dates, -7) > by_row(dates)) & ~terms.has("start")
        rows &= _next_coupon_date(dates) > by_row(today) + _A_DAY  # in the current period
        terms.ask(rows, "accrual_start", "is not the last standard coupon date", "start")
    if "first_coupon" in mapping.columns:
        text = "is later than the standard first coupon; give the row's start, or pass --column first_coupon="
        terms.fail(skips_a_coupon(today) & ~terms.has("start"), "first_coupon", text, "missing", "start")
    if "standard" in mapping.columns:
        has_terms = _is_bespoke(terms) | terms.has("start") | terms.has("fixed_recovery")
        rows = (mapping.numbers(terms.block, "standard", terms.status) == 0) & ~has_terms
        text = "says no, but the row's terms are standard; give what differs, or pass --column standard="
        terms.fail(rows, "standard", text, "contradiction")
