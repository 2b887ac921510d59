"""What the user can say about a table: how to read it, and what its missing columns hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict, get_args

from isda_cds._inputs.spellings import DateOrder as DateOrder
from isda_cds._signatures import check_keywords
from isda_cds._types import Date, Number, Side
from isda_cds.conventions.own_terms import ScheduleOfOne
from isda_cds.curves.rate_quotes import RateUnit
from isda_cds.errors import InputError

DecimalMark = Literal[".", ","]
BpUnit = Literal["bp", "percent", "fraction"]
ShareUnit = Literal["fraction", "percent"]
NotionalUnit = Literal["units", "thousands", "millions", "billions"]
LongMeans = Literal["credit", "protection"]

CHOICES: dict[str, tuple[str, ...]] = {
    "date_order": get_args(DateOrder),
    "decimal": get_args(DecimalMark),
    "coupon_unit": get_args(BpUnit),
    "spread_unit": get_args(BpUnit),
    "recovery_unit": get_args(ShareUnit),
    "factor_unit": get_args(ShareUnit),
    "notional_unit": get_args(NotionalUnit),
    "long_means": get_args(LongMeans),
    "rate_unit": get_args(RateUnit),
}
UNIT_OPTIONS = {
    "coupon_bp": "coupon_unit",
    "spread_bp": "spread_unit",
    "quoted_spread_bp": "spread_unit",
    "recovery": "recovery_unit",
    "fixed_recovery": "recovery_unit",
    "factor": "factor_unit",
    "notional": "notional_unit",
    "rate": "rate_unit",
}


class TableKeywords(TypedDict, total=False):
    """How a table is written. Each keyword is also a flag."""

    columns: Mapping[str, str] | None
    date_order: DateOrder | None
    decimal: DecimalMark | None
    coupon_unit: BpUnit | None
    spread_unit: BpUnit | None
    recovery_unit: ShareUnit | None
    encoding: str | None
    sheet: str | None


class SpreadKeywords(TableKeywords, total=False):
    """With the values for the missing columns and empty cells of a table of spreads."""

    trade_date: Date | None
    currency: str | None
    recovery: Number | str | None
    coupon_bp: Number | str | None


class PositionKeywords(SpreadKeywords, ScheduleOfOne, total=False):
    """With those of a book whose trades are marked on curves."""

    name: str | None
    maturity: Date | None
    tenor: str | None
    side: Side | None
    notional: Number | str | None
    index: str | None
    series: int | None
    factor: Number | str | None
    fixed_recovery: Number | str | None
    curve_columns: Mapping[str, str] | None
    curve_tenor: str | None
    notional_unit: NotionalUnit | None
    factor_unit: ShareUnit | None
    long_means: LongMeans | None


class BookKeywords(PositionKeywords, total=False):
    """With those of a book whose trades have quotes."""

    spread_bp: Number | str | None
    points_upfront: Number | str | None
    price: Number | str | None
    quoted_as: str | None


# For `with_keywords` and `read_keywords`: each keyword with its default.
TABLE_KEYWORDS: Mapping[str, None] = dict.fromkeys(TableKeywords.__annotations__)
SPREAD_KEYWORDS: Mapping[str, None] = dict.fromkeys(SpreadKeywords.__annotations__)
POSITION_KEYWORDS: Mapping[str, None] = dict.fromkeys(PositionKeywords.__annotations__)
BOOK_KEYWORDS: Mapping[str, None] = dict.fromkeys(BookKeywords.__annotations__)
_HOW = {*TABLE_KEYWORDS, *CHOICES, "curve_columns", "curve_tenor"}  # the keywords that fill no field


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class ReadOptions:
    fill: Mapping[str, Any] = field(default_factory=dict)  # by field: what the caller gave for an empty cell
    columns: Mapping[str, str] = field(default_factory=dict)  # by field: its header, or "" for none
    date_order: str | None = None
    decimal: str | None = None
    coupon_unit: str | None = None
    spread_unit: str | None = None
    recovery_unit: str | None = None
    rate_unit: str | None = None
    notional_unit: str | None = None
    factor_unit: str | None = None
    long_means: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    curve_columns: Mapping[str, str] = field(default_factory=dict)  # `columns` for a book's table of spreads
    curve_tenor: str | None = None  # of those of its quotes that name none
    explain: bool = False  # open questions are kept to be shown, and do not stop the reading
    column_flag: str = "--column"  # how messages spell the flag that sets `columns` for this table

    def __post_init__(self) -> None:
        for name in (*CHOICES, "encoding", "sheet", "curve_tenor"):
            _check_text(name, getattr(self, name))
        for name, columns in (("columns", self.columns), ("curve_columns", self.curve_columns)):
            if not isinstance(columns, Mapping) or not all(
                isinstance(each, str) for each in columns.values()
            ):
                raise InputError(f'{name} must map fields to headers, as in {{"recovery": "RR"}}')
        given = {name: value for name, value in self.fill.items() if value is not None}
        object.__setattr__(self, "fill", given)

    @property
    def tenor_flag(self) -> str:
        """How messages spell the flag that gives the tenor of this table's quotes."""
        return "--curve-tenor" if self.column_flag == "--curve-column" else "--tenor"

    def unit(self, field: str) -> str | None:
        return getattr(self, UNIT_OPTIONS[field]) if field in UNIT_OPTIONS else None


def _check_text(name: str, value: object) -> None:
    choices = CHOICES.get(name)
    if value is None or (isinstance(value, str) and (choices is None or value in choices)):
        return
    expected = " or ".join(map(repr, choices)) if choices else "text"
    raise InputError(f"{name} is {value!r:.60}; it must be {expected}")


def read_keywords(function: str, given: Mapping[str, Any], declared: Mapping[str, None]) -> ReadOptions:
    """Turn the `**` argument of a function that takes a table into options."""
    check_keywords(function, given, declared)
    fill = {name: value for name, value in given.items() if name not in _HOW}
    how = {name: value for name, value in given.items() if name in _HOW and value is not None}
    return ReadOptions(fill, **how)
