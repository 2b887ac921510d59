"""Each row's terms. A term comes from the first of these that has it:

1. the row: its own cell, or the index that its `index` column names;
2. the user: a flag or a layout's default;
3. the standard terms of the row's name, tier or region;
4. the default.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import parse_day, to_date
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._types import Bools, Dates, Floats
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.conventions.indices import (
    INDICES,
    LAST_SERIES,
    TIERS,
    IndexPreset,
    named_region,
    standard_terms,
    tier_code,
)
from isda_cds.conventions.schedules import roll_maturity
from isda_cds.conventions.vocabularies import CURRENCY_CODES, DOLLAR, DOLLARS, YES_OR_NO, spelling_key
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    Terms,
    as_text,
    by_row,
    constant,
    first_of,
    has_no_value,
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


def maturity_dates(maturities: Coded[str]) -> Coded[Any]:
    """Return the maturities that are dates, with NaT for tenors."""
    return maturities.map(lambda text: text if text[-1:].isdigit() else None, "M8[D]")


def are_tenors(maturities: Coded[str]) -> Bools:
    return maturities.where([text[-1:].isalpha() for text in maturities.levels])


def rolled(maturities: Coded[str], days: Coded[Any]) -> Coded[str]:
    """Turn each tenor into the maturity of a standard contract that was traded on the row's day."""
    rows = are_tenors(maturities) & days.filled
    if not rows.any():
        return maturities

    def end(pair: tuple[str, date | None]) -> str:
        tenor, day = pair
        with suppress(Unusable, ValueError, OverflowError):  # pricing reports a date or a tenor out of range
            if day is not None and (months := tenor_months(tenor)) is not None:
                return to_date(int(roll_maturity("by_date", parse_day(day), months))).isoformat()
        return tenor

    return combinations(maturities.only(rows), days.only(rows)).map(end).merged(rows, maturities)


def _next_coupon_date(days: Dates) -> Dates:
    """Return the first 20 March, June, September or December after each day."""
    months = (days - 19 * _A_DAY).astype("M8[M]")
    ahead = 3 - (months.view(np.int64) + 1) % 3
    return np.asarray((months + ahead.astype("m8[M]")).astype("M8[D]") + 19 * _A_DAY)


def _skips_a_coupon(first_coupon: Coded[Any], since: Coded[Any], today: Coded[Any]) -> Bools:
    """Return the rows whose first coupon is still to be paid, and is not the first standard one after a day."""
    if not first_coupon.filled.any():
        return np.zeros(first_coupon.size, bool)
    # A day just before a coupon date may be the trade date of a contract that steps in after it.
    usual = since.by_row(_next_coupon_date(np.asarray(since.levels) + 3 * _A_DAY))
    return np.asarray((by_row(first_coupon) > usual + A_WEEK) & ~(by_row(first_coupon) <= by_row(today)))


def _is_bespoke(terms: Terms) -> Bools:
    """Return the rows whose maturity, coupon or schedule is not a standard contract's."""
    ends = maturity_dates(terms.coded("maturity"))
    days = np.asarray(ends.levels)
    # A maturity may be given as it is paid, after a weekend.
    rows = ends.where(_next_coupon_date(days - 3 * _A_DAY) > days)
    rows |= ~np.isin(terms.numbers("coupon_bp"), STANDARD_COUPONS_BP) & ~terms.has("index")
    for name, word in STANDARD_WORDS.items():
        rows |= terms.has(name) & ~terms.coded(name).equals(word)
    return rows


def starts(mapping: ColumnMapping, block: Block, terms: Terms, status: RowStatus) -> Coded[Any]:
    """Return each row's own start. Only a standard contract accrues from before its effective date."""
    start, today, first_coupon = map(terms.coded, ("start", "trade_date", "first_coupon"))

    def ask(rows: Bools, name: str, why: str) -> None:
        as_start = mapping.choosing("start", mapping.column(name).position)
        text = f"{why}. If it is the row's own start, pass {as_start}; if not, pass --column {name}="
        status.fail(rows & ~start.filled, mapping.reason(name, text, "ambiguous", "start"))

    if "effective_date" in mapping.columns and "start" not in mapping.without:
        is_bespoke = _is_bespoke(terms)
        dates = mapping.coded(block, "effective_date", status, where=is_bespoke & ~start.filled)
        start = start.otherwise(dates.only(is_bespoke | _skips_a_coupon(first_coupon, dates, today)))
        ask(by_row(dates) > by_row(today) + A_WEEK, "effective_date", "is well after the trade date")
        rows = are_tenors(terms.coded("maturity")) & (by_row(dates) + _A_PERIOD < by_row(today))
        as_deal_date = mapping.choosing("deal_date", mapping.column("effective_date").position)
        text = (
            f"is months old, so the tenor may not run from today; pass {as_deal_date} to roll it from then, "
            "or --column effective_date="
        )
        status.fail(rows, mapping.reason("effective_date", text, "ambiguous", "maturity"))
    if "accrual_start" in mapping.columns and "start" not in mapping.without:
        dates = mapping.coded(block, "accrual_start")
        days = np.asarray(dates.levels)
        rows = dates.where(_next_coupon_date(days - A_WEEK) > days)
        rows &= dates.by_row(_next_coupon_date(days)) > by_row(today) + _A_DAY  # in the current period
        ask(rows, "accrual_start", "is not the coupon date from which a standard contract accrues")
    if "first_coupon" in mapping.columns:
        text = "is later than the standard first coupon; give the row's start, or pass --column first_coupon="
        rows = _skips_a_coupon(first_coupon, today, today) & ~start.filled
        status.fail(rows, mapping.reason("first_coupon", text, "missing", "start"))
    if "standard" in mapping.columns:
        has_terms = _is_bespoke(terms) | start.filled | terms.has("fixed_recovery")
        rows = (mapping.numbers(block, "standard", status) == 0) & ~has_terms
        text = (
            "says no, but the row's terms are standard; give the one that differs, or pass --column standard="
        )
        status.fail(rows, mapping.reason("standard", text, "contradiction"))
    return start


_TRADED_MONTHS = (36, 60, 84, 120)
_INTACT = {"index_version": ("1", "v1"), "index_defaults": ("0",)}  # of an index that has lost no member
_LOWEST_PRICE = 88  # of an index with a coupon of 100 bp that trades on spread: 5 years at about 400 bp
# Spares most single names the full reading of an index's name.
_MAY_BE_INDEX = re.compile(
    r"(?i)cdx|itr|itx|^\W*(?:markit|eur|"
    + "|".join(r"\W*".join(alias.split()) for each in INDICES for alias in each.aliases.split(",") if alias)
    + "|senior|sub)"
)
_CODE_IN_NAME = re.compile(rf"\b(?:{'|'.join(CURRENCY_CODES)})\b")


class _Standard(NamedTuple):
    """What a row's labels imply. Each reason fails the row only if it lacks the term in question."""

    maturity: str = ""  # of the series that a tenor means
    coupon_bp: float = np.nan
    recovery: float = np.nan
    currency: str = ""
    calendar: str = ""
    lowest_price: float = np.nan  # below it, a price is a spread in the wrong column
    no_terms: Reason = OK  # the index is not known, or the series or the tenor does not fit it
    no_coupon: Reason = OK
    no_recovery: Reason = OK
    no_factor: Reason = OK
    contradiction: Reason = OK  # this one fails it anyway


@lru_cache(maxsize=1 << 16)  # each block of a long table has the same names
def _index_in(name: str) -> str:
    return name if _MAY_BE_INDEX.search(name) and standard_terms(name).index else ""


def indices_of(mapping: ColumnMapping, block: Block) -> Coded[str]:
    """Return each row's index: from its own column, or else a name or a ticker that can only be an index."""
    # pandas calls a column of row numbers "index".
    indices = mapping.coded(block, "index").map(lambda name: "" if name.isdigit() else name)
    for name in ("name", "ticker"):
        if mapping.has(name) and "index" not in mapping.without:
            indices = indices.otherwise(mapping.coded(block, name).map(_index_in))
    return indices.compact() if any(indices.levels) else Coded.constant(len(block))


def currencies_in_names(mapping: ColumnMapping, block: Block) -> Coded[str]:
    """Return the code that a name such as ACME CDS EUR SR 5Y has."""
    names = mapping.coded(block, "ticker").otherwise(mapping.coded(block, "name"))
    return names.map(lambda name: "".join(_CODE_IN_NAME.findall(name)[:1]))


def _may_have_known_coupon(preset: IndexPreset, maturity: str, day: date | None) -> bool:
    """Tell whether a maturity can be that of a series whose coupon is known, and that had started."""
    end = parse_day(maturity)
    if end > preset.maturity(preset.coupon_known_from - 1, max(_TRADED_MONTHS)):
        return True
    series = np.arange(preset.coupon_known_from, LAST_SERIES + 1, dtype=np.int32)
    if day is not None:
        series = series[preset.first_day(series) <= parse_day(day)]
    return any(end in preset.maturity(series, months) for months in _TRADED_MONTHS)


def _of_single_name(tier: str, region: str, currency: str) -> _Standard:
    standard = standard_terms(tier=tier, region=named_region(region), currency=currency or None)
    terms = _Standard(recovery=standard.recovery or np.nan, calendar=standard.calendar or "")
    if tier and tier_code(tier) not in TIERS:
        text = f"tier is {quoted(tier)}, whose recovery is not known; give it, or write SNRFOR or SUBLT2"
        return terms._replace(no_recovery=Reason(text, "unknown_word", "tier"))
    return terms


def _of_index(name: str, series: float, maturity: str, day: date | None, currency: str) -> _Standard:
    standard = standard_terms(name, is_index=True, currency=currency or None)
    if (index := standard.index) is None:
        known = ", ".join(preset.name for preset in INDICES)
        text = f"index is {quoted(name)}, which is not known; use one of {known}; or give all of its terms"
        return _Standard(no_terms=Reason(text, "unknown_word", "index"))
    preset = index.preset
    terms = _Standard(recovery=preset.recovery, currency=preset.currency, calendar=standard.calendar or "")
    if preset.quoted_as == "spread_bp" and preset.coupon_bp == 100:
        terms = terms._replace(lowest_price=_LOWEST_PRICE)
    if index.version is not None and index.version > 1:
        terms = terms._replace(no_factor=_lost_members(f"version {index.version} of {preset.name} has"))
    number = index.series if np.isnan(series) else int(series) if series.is_integer() else series
    maturity = maturity or index.tenor
    is_tenor = tenor_months(maturity) is not None
    clash = f"series is {number}" if index.series not in (None, number) else ""
    clash = f"the tenor is {maturity}" if is_tenor and index.tenor not in ("", maturity) else clash
    if clash:
        return terms._replace(
            contradiction=Reason(f"index is {quoted(name)}, but {clash}", "contradiction", "index")
        )
    try:
        if number is None and not is_tenor:
            is_known = not maturity or _may_have_known_coupon(preset, maturity, day)
            coupon_bp = preset.coupon_bp if is_known else None
        else:
            end, coupon_bp = preset.terms(number, maturity if is_tenor else "5Y", day)
            terms = terms._replace(maturity=end.isoformat() if is_tenor else "")
    except InputError as error:
        return terms._replace(no_terms=Reason(str(error), "invalid", "series"))
    except Unusable:  # a date out of range, which pricing reports
        coupon_bp = preset.coupon_bp
    if coupon_bp:
        return terms._replace(coupon_bp=coupon_bp)
    text = (
        f"the row has no coupon_bp, and that of {preset.name} is known only from series "
        f"{preset.coupon_known_from}; fill it in or pass --coupon-bp"
    )
    return terms._replace(no_coupon=Reason(text, "missing", "coupon_bp"))


def _lost_members(subject: str) -> Reason:
    text = f"{subject} lost members; give its factor, or 1 if the notional is what is left"
    return Reason(text, "missing", "factor")


@lru_cache(maxsize=1 << 12)
def _standard(
    index: str, series: float | None, maturity: str, day: date | None, tier: str, region: str, currency: str
) -> _Standard:
    if not index:
        return _of_single_name(tier, region, currency)
    return _of_index(index, np.nan if series is None else series, maturity, day, currency)


class Standards:
    """The standard terms of a block's rows."""

    def __init__(self, mapping: ColumnMapping, block: Block, stated: Terms | None = None) -> None:
        """With the rows' `stated` maturities and days, a tenor becomes its series' maturity."""
        self._mapping, self._block = mapping, block
        indices = stated.coded("index") if stated else indices_of(mapping, block)
        is_index, regions = indices.filled, mapping.coded(block, "region")
        self.in_index_column = is_index & mapping.coded(block, "index").filled

        series = Coded.constant(len(block), mapping.fallback("series"), np.float64)
        if "series" in mapping.columns:
            numbers, codes = np.unique(mapping.numbers(block, "series"), return_inverse=True)
            series = Coded(codes.astype(np.int32), numbers)
        maturities = currencies = Coded.constant(len(block))
        days = Coded.constant(len(block), None, "M8[D]")
        if stated:
            maturities, currencies = stated.coded("maturity"), stated.coded("currency")
            days = stated.coded("deal_date").otherwise(stated.coded("trade_date"))
        self._by_tenor = are_tenors(maturities)
        # Leaving out what a single name does not depend on keeps the combinations few.
        of_indices = (each.only(is_index) for each in (series, maturities, days))
        labels = mapping.coded(block, "tier"), regions, currencies.only(is_index | regions.filled)
        rows = combinations(indices, *of_indices, *labels)
        levels = [_standard(name, None if np.isnan(n) else n, *rest) for name, n, *rest in rows.levels]
        self._rows = Coded(rows.codes, levels)

    def terms(self) -> Terms:
        rows = self._rows
        return Terms(
            coupon_bp=rows.by_row(np.array([each.coupon_bp for each in rows.levels], float)),
            recovery=rows.by_row(np.array([each.recovery for each in rows.levels], float)),
            lowest_price=rows.by_row(np.array([each.lowest_price for each in rows.levels], float)),
            currency=rows.map(lambda each: each.currency),
            calendar=rows.map(lambda each: each.calendar),
        )

    def maturities(self) -> Coded[str]:
        """Return the maturity of the series that an index's tenor means."""
        return self._rows.map(lambda each: each.maturity)

    def check(self, own: Terms, terms: Terms, status: RowStatus, *, needs_factor: bool) -> None:
        """Fail the rows that contradict their index, or that need a standard term which is not known."""
        mapping, every_row = self._mapping, np.ones(len(self._block), bool)

        def refuse(rows: Bools, why: Callable[[_Standard], Reason]) -> None:
            status.fail_each(rows, self._rows.map(why).take(rows))

        if "recovery" in mapping.defaults:
            refuse(every_row, lambda each: each.no_recovery)
        if not own.has("index").any():
            return
        refuse(every_row, lambda each: each.contradiction)
        # A row that has all of its own terms loses nothing if its index is only a label.
        is_known = self._rows.where([not np.isnan(each.recovery) for each in self._rows.levels])
        is_complete = terms.has("coupon_bp") & terms.has("currency")
        is_complete &= terms.has("maturity") | self.maturities().filled
        if "recovery" in mapping.defaults and not mapping.vendor:
            is_complete &= is_known
        needs_series = self._by_tenor & (is_known | terms.has("series"))
        refuse(~is_complete | needs_series, lambda each: each.no_terms)
        refuse(~terms.has("coupon_bp"), lambda each: each.no_coupon)

        if needs_factor and "factor" not in (*mapping.fill, *mapping.without):
            lacks_factor = own.has("index") & own.has("notional") & ~own.has("factor")
            refuse(lacks_factor, lambda each: each.no_factor)
            for name in filter(mapping.columns.__contains__, _INTACT):
                texts = mapping.coded(self._block, name)
                is_intact = [has_no_value(text) or text.lower() in _INTACT[name] for text in texts.levels]
                reason = _lost_members(f"by {mapping.column(name).label}, the index has")
                status.fail(lacks_factor & ~texts.where(is_intact), reason)


# Every row is read for these. A new term needs its `Field`, its place in `BOOK_FIELDS`, and its name here.
_TERMS = (
    *("currency", "maturity", "side", "coupon_bp", "factor"),
    *(name for name in RARE_TERMS if name != "fixed_recovery"),
)


class TermReader:
    """Reads the terms of one book, a block at a time."""

    def __init__(self, mapping: ColumnMapping, curves: OnCurves | None) -> None:
        self._mapping, self._curves = mapping, curves
        self._notional = notional_field(mapping)
        headers = [bound.header for bound in mapping.columns.get(self._notional, ())]
        self._is_after_factor = self._notional == "current_notional" or any(
            is_alias(header, "current_notional") for header in headers
        )
        self._signs_agree = self._do_signs_agree()
        # On curves, one day may be the valuation date of every row.
        self.valuation_day = (curves.day or mapping.fill.get("trade_date")) if curves else None

    def own(self, block: Block, faults: RowStatus) -> Terms:
        """Return what the rows' own cells say. An unusable cell is a fault only if its row needs it."""
        mapping = self._mapping
        own = Terms({name: mapping.read(block, name, faults, fill=False) for name in _TERMS})
        own["notional"] = mapping.read(block, self._notional, faults, fill=False)
        tenors = mapping.coded(block, "tenor", faults, where=~own.has("maturity"), fill=False)
        own["maturity"] = own.coded("maturity").otherwise(tenors)

        may_roll = ~maturity_dates(own.coded("maturity")).filled
        needs_date = may_roll if self.valuation_day else None
        own["trade_date"] = mapping.read(block, "trade_date", faults, where=needs_date, fill=False)
        own["deal_date"] = mapping.read(block, "deal_date", faults, where=may_roll, fill=False)
        curves_have_recovery = self._curves is not None and "recovery" in self._curves.has
        own["recovery"] = mapping.read(
            block, "recovery", None if curves_have_recovery else faults, fill=False
        )

        own["currency"] = own.coded("currency").otherwise(stated_currencies(mapping, block))
        own["index"] = indices_of(mapping, block)
        own["series"] = mapping.read(block, "series", faults, where=own.has("index"), fill=False)
        own["fixed_recovery"] = _fixed_recoveries(mapping, block, faults)
        return own

    def complete(self, block: Block, own: Terms, status: RowStatus) -> Terms:
        """Fill what the rows leave empty, in the order of precedence, and fail those whose terms disagree."""
        mapping, size = self._mapping, len(block)
        given = self._in_every_row(size, mapping.fill)
        defaults = self._in_every_row(size, {name: mapping.fallback(name) for name in mapping.defaults})

        # The standard terms depend on the series, the maturity and the day, so those are settled first.
        stated = self._dated(first_of(own, given, defaults.only("maturity", "trade_date")), size)
        standards = Standards(mapping, block, stated)
        standard = standards.terms()
        if "currency" in mapping.defaults and mapping.defaults["currency"].by_row:
            standard["currency"] = standard.coded("currency").otherwise(currencies_in_names(mapping, block))
        usual_recovery = Terms(recovery=constant(size, "fraction", DEFAULT_RECOVERY))
        standard_recovery = first_of(standard.only("recovery"), usual_recovery)["recovery"]
        of_index_column = standard.only("coupon_bp", "currency", "recovery").in_rows(
            standards.in_index_column
        )
        if self._curves or "recovery" not in mapping.defaults:
            # The curve has the last word, and a gap in a column of recoveries is not filled by a guess.
            del standard["recovery"]
            defaults.pop("recovery", None)

        terms = first_of(own, of_index_column, given, standard, defaults)

        terms |= stated.only("trade_date", "deal_date")
        terms["standard_recovery"] = standard_recovery
        standards.check(own, terms, status, needs_factor=not self._is_after_factor)
        terms["maturity"] = standards.maturities().otherwise(stated.coded("maturity"))
        if self._curves or mapping.has("deal_date"):
            terms["maturity"] = rolled(terms.coded("maturity"), terms.coded("deal_date"))
        if not mapping.options.setting("notional_unit"):
            written = mapping.written_currency(block, self._notional)
            refuse_other_currency("notional", written, terms.coded("currency"), status)
        self._take_sides_from_signs(own, terms, status)
        terms["factor"] = self._factors(block, terms, status)
        return terms

    def _in_every_row(self, size: int, values: Mapping[str, object]) -> Terms:
        """Return flags or defaults as columns. A tenor serves as a maturity."""
        fields = self._mapping.schema.fields
        values = {"maturity": values.get("tenor"), **values}
        names = (*_TERMS, "notional", "trade_date", "deal_date", "recovery", "series")
        given = [name for name in names if values.get(name) is not None]
        return Terms({name: constant(size, fields[name].kind, values[name]) for name in given})

    def _dated(self, terms: Terms, size: int) -> Terms:
        """Tell the day of each deal from the day of its valuation."""
        terms["deal_date"] = terms.coded("deal_date").otherwise(terms.coded("trade_date"))
        if self.valuation_day:
            terms["trade_date"] = constant(size, "date", self.valuation_day)
        return terms

    def _do_signs_agree(self) -> bool:
        """Tell whether the notionals' signs follow the sides, under one convention for the whole book."""
        mapping = self._mapping
        if self._notional not in mapping.signed or "side" not in mapping.columns:
            return True
        conventions: set[float] = set()
        for block in mapping.blocks():
            sides = mapping.numbers(block, "side", fill=False)
            signs = np.sign(mapping.numbers(block, self._notional)) * sides
            conventions |= {sign for sign in (1.0, -1.0) if (signs == sign).any()}
        return len(conventions) < 2

    def _take_sides_from_signs(self, own: Terms, terms: Terms, status: RowStatus) -> None:
        """A signed notional agrees with the side's column, or takes its meaning from `long_means`."""
        mapping, notionals = self._mapping, terms.numbers("notional")
        if "side" in mapping.defaults and mapping.style.long_means and self._notional in mapping.columns:
            long = 1.0 if mapping.style.long_means == "protection" else -1.0
            terms["side"] = np.where(notionals < 0, -long, long)
        if self._notional not in mapping.signed:
            return
        terms["notional"] = np.abs(notionals)
        text = "is negative, but the book's signs do not follow its sides; give it without a sign"
        reason = mapping.reason(self._notional, text, "contradiction", "notional")
        if not self._signs_agree:
            status.fail(notionals < 0, reason)
        elif "side" in mapping.fill:
            status.fail((notionals < 0) & ~own.has("side"), reason)

    def _factors(self, block: Block, terms: Terms, status: RowStatus) -> Floats:
        """A current notional is already after the factor. Beside a notional, it must agree with the two."""
        mapping, ones = self._mapping, Terms(factor=constant(len(block), "fraction", 1.0))
        if self._is_after_factor and not mapping.is_named("factor"):
            return ones.numbers("factor")
        factors, notionals = first_of(terms.only("factor"), ones).numbers("factor"), terms.numbers("notional")
        if "current_notional" in mapping.columns and not mapping.is_named("notional"):
            current = np.abs(mapping.numbers(block, "current_notional"))
            agrees = np.isclose(current, notionals * factors, rtol=1e-4)
            agrees |= np.isclose(current, notionals, rtol=1e-6) | np.isnan(current)
            as_notional = mapping.choosing("notional", mapping.column("current_notional").position)
            text = (
                f"is not the notional times the factor. If it is what is left, pass {as_notional} "
                "--column factor=; else --column current_notional="
            )
            status.fail(~agrees, mapping.reason("current_notional", text, "contradiction", "notional"))
        return factors


def _fixed_recoveries(mapping: ColumnMapping, block: Block, faults: RowStatus) -> Floats:
    """In this column, No means that the row has none, whatever the flag says."""
    needed = None
    if "fixed_recovery" in mapping.columns:
        cells = mapping.cells(block, mapping.column("fixed_recovery")).distinct()
        needed = cells.where([YES_OR_NO.get(spelling_key(as_text(cell))) != "no" for cell in cells.levels])
    return mapping.numbers(block, "fixed_recovery", faults, where=needed)


class OnCurves(NamedTuple):
    """What the table of spreads that a book is marked on supplies."""

    has: Collection[str] = ()  # of trade_date, currency and recovery
    day: np.datetime64 | date | None = None  # on which every trade is valued
    currency: str | None = None  # of all of its curves
    since: np.datetime64 | None = (
        None  # for a run over a period: only trades that had ended by then are skipped
    )
    needs_names: bool = True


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
        text = f"the {name} is in {said}, but the trade is in {trades}; mend one"
        if name == "notional":
            text += ", or pass --notional-unit if the amount is the trade's own"
        return Reason(text, "contradiction", name)

    if any(written.levels):
        status.fail_each(np.arange(len(status)), combinations(written, own).map(reason))
