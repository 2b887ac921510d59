"""What the user can say about a table: how to read it, and what its missing columns hold."""

import inspect
import re
import shlex
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypedDict, get_args

from isda_cds._files import one_run
from isda_cds._inputs.dates import DateOrder as DateOrder
from isda_cds._inputs.values import check_keywords
from isda_cds._types import Date, Frame, Number, PathLike, Side
from isda_cds.conventions.terms import ScheduleOfOne
from isda_cds.curves.rate_curve import RateUnit
from isda_cds.errors import InputError, InputWarning, Reason
from isda_cds.loaders.layout import ROLES, SETTINGS, Layout, Source, read_layout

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


class SpreadKeywords(TypedDict, total=False):
    """How a table of spreads is written, and the values of its empty cells. Each keyword is also a flag."""

    columns: Mapping[str, str] | None
    ignore: str | Sequence[str] | None
    layout: PathLike | None
    save_layout: PathLike | None
    date_order: DateOrder | None
    decimal: DecimalMark | None
    coupon_unit: BpUnit | None
    spread_unit: BpUnit | None
    recovery_unit: ShareUnit | None
    encoding: str | None
    sheet: str | None
    trade_date: Date | None
    currency: str | None
    recovery: Number | str | None
    coupon_bp: Number | str | None


class MarketKeywords(TypedDict, total=False):
    """What a book is valued on, beside its rates and curves. Each keyword is also a flag."""

    members: Frame | PathLike | None
    events: Frame | PathLike | None
    fx: Mapping[str, float] | Frame | PathLike | None
    base_currency: str | None


class PositionKeywords(SpreadKeywords, MarketKeywords, ScheduleOfOne, total=False):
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
    curve_columns: Mapping[str, str | Sequence[str]] | None
    curve_tenor: str | None
    quoted_as: str | None
    notional_unit: NotionalUnit | None
    factor_unit: ShareUnit | None
    long_means: LongMeans | None


class BookKeywords(PositionKeywords, total=False):
    """With those of a book whose trades have quotes."""

    spread_bp: Number | str | None
    points_upfront: Number | str | None
    price: Number | str | None


# For `with_keywords`: each keyword with its default.
SPREAD_KEYWORDS: Mapping[str, None] = dict.fromkeys(SpreadKeywords.__annotations__)
MARKET_KEYWORDS: Mapping[str, None] = dict.fromkeys(MarketKeywords.__annotations__)
POSITION_KEYWORDS: Mapping[str, None] = dict.fromkeys(PositionKeywords.__annotations__)
BOOK_KEYWORDS: Mapping[str, None] = dict.fromkeys(BookKeywords.__annotations__)


_COLUMN_FLAGS = {"": "--column", "curves": "--curve-column", "quotes": "--quote-column"}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def shell_word(text: str) -> str:
    """Quote a flag's value so that it can be pasted into a shell."""
    return shlex.quote(text) if re.search(r'[$`"\\!]', text) else f'"{text}"'


@dataclass
class Notes:
    """What a run has to tell about its tables. Nothing is ever taken back."""

    notes: list[str] = field(default_factory=list)  # what was assumed
    warnings: list[str] = field(default_factory=list)  # what may well be wrong
    deferred: list[Reason] = field(default_factory=list)  # second tables' questions, not yet raised
    answers: dict[str, Layout] = field(default_factory=dict)  # by role, for `save_layout`

    def note(self, *texts: str) -> None:
        self.notes += [text for text in texts if text and text not in self.notes]

    def warn(self, *texts: str) -> None:
        self.warnings += [text for text in texts if text and text not in self.warnings]

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """Keep what stops the reading of a second table, to be raised with the questions of the main one."""
        try:
            yield
        except InputError as error:
            self.deferred += error.reasons


@dataclass(frozen=True)
class ReadOptions:
    """How to read one table of a run. What it leaves open is taken from `layout`."""

    fill: Mapping[str, Any] = field(default_factory=dict)  # by field: what the caller gave for an empty cell
    # By field: its header, or "" for none. A second table's field has its role in front: "curves.recovery".
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    layout: Layout = field(default_factory=Layout)
    save_layout: PathLike | None = None
    date_order: DateOrder | None = None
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
    on: str | None = None  # the header on which a statement is joined to the book
    curve_tenor: str | None = None  # of the quotes in a book's table of spreads that name none
    explain: bool = False  # open questions are kept to be shown, and do not stop the reading
    role: str = ""  # of a second table
    section_name: str = ""  # of the layout's part on this table; "" for its top level
    by: Sequence[str] = ()  # headers that the run groups by, which are therefore known
    market: Mapping[str, Any] = field(default_factory=dict)  # those of MarketKeywords that were given
    notes: Notes = field(default_factory=Notes, compare=False)

    def __post_init__(self) -> None:
        for name in (*SETTINGS, "curve_tenor"):
            value, choices = self.setting(name), CHOICES.get(name)
            if value is not None and not (isinstance(value, str) and value in (choices or [value])):
                expected = " or ".join(map(repr, choices)) if choices else "text"
                raise InputError(f"{name} is {value!r:.60}; it must be {expected}", field=name)
        given = {name: value for name, value in self.fill.items() if value is not None}
        object.__setattr__(self, "fill", given)

    @property
    def section(self) -> Layout:
        """The part of the layout that is about this table."""
        return self.layout.sections.get(self.section_name, Layout()) if self.section_name else self.layout

    @property
    def ignored(self) -> tuple[str, ...]:
        """The headers and title lines that flags or the layout say to ignore, perhaps with "*"."""
        return *self.ignore, *self.section.ignore

    def setting(self, name: str) -> Any:
        """Return a keyword such as `decimal` or `sheet`, or else what the layout says."""
        given = getattr(self, name, None)
        return self.section.settings.get(name) if given is None else given

    @property
    def sources(self) -> dict[str, tuple[Source, ...]]:
        """The columns that the user has named for this table, by field or tenor."""
        sources = dict(self.section.columns)
        for key, header in self.columns.items():
            role, _, name = key.partition(".")
            role, name = (role, name) if role in ROLES else ("", key)
            headers = [header] if isinstance(header, str) else list(header)
            if role == self.role and [each.header for each in sources.get(name, ())] != headers:
                sources[name] = tuple(map(Source, headers))
        return sources

    def for_table(self, role: str, fill: Mapping[str, Any] | None = None, **changes: Any) -> "ReadOptions":
        """Return the options of a second table of the same run, such as a book's curves."""
        changes.setdefault("sheet", None)
        return replace(self, role=role, section_name=role, fill=fill or {}, **changes)

    def with_section(self, section: Layout) -> "ReadOptions":
        """Return the options with another part of the layout for this table."""
        whole = replace(self.layout, sections={**self.layout.sections, self.section_name: section})
        return replace(self, layout=whole if self.section_name else section)

    def without(self, names: Collection[str], columns: Collection[str] = ()) -> "ReadOptions":
        """Drop some settings and fills, and the `columns` of some fields, whether flags or the layout gave them."""
        own = self.section
        own = replace(own, settings=_less(own.settings, names), defaults=_less(own.defaults, names))
        options = self.with_section(replace(own, columns=_less(own.columns, columns)))
        unset: dict[str, Any] = {name: None for name in names if name in SETTINGS}
        return replace(options, fill=_less(self.fill, names), columns=_less(self.columns, columns), **unset)

    def column_flag(self, name: str, header: str = "HEADER") -> str:
        """Return the flag that names a column of this table for a field."""
        option, prefix = _COLUMN_FLAGS.get(self.role, "--column"), f"{self.role}."
        text = f"{'' if self.role in _COLUMN_FLAGS else prefix}{name}={header}"
        return f"{option} {text if header in ('HEADER', '') else shell_word(text)}"

    @property
    def tenor_flag(self) -> str:
        """How messages spell the flag that gives the tenor of this table's quotes."""
        return "--curve-tenor" if self.role == "curves" else "--tenor"


def _are_texts(given: object) -> bool:
    return all(isinstance(each, str) for each in (given if isinstance(given, list) else [given]))


def _less(given: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if name not in names}


def make_options(given: Mapping[str, Any]) -> ReadOptions:
    """Turn keywords or flags into options. Those that do not say how to read a table fill a field."""
    fill = {name: value for name, value in given.items() if value is not None}
    how = {key: fill.pop(key) for key in (*SETTINGS, "curve_tenor", "save_layout", "explain") if key in fill}
    how["market"] = {name: fill.pop(name) for name in MARKET_KEYWORDS if name in fill}
    columns: dict[str, str | Sequence[str]] = {}
    for name, prefix in {"columns": "", "curve_columns": "curves."}.items():
        named = fill.pop(name, {})  # a field may have a list of headers, as several tables need
        if not isinstance(named, Mapping) or not all(map(_are_texts, [*named, *named.values()])):
            raise InputError(f'{name} must map fields to headers, as in {{"recovery": "RR"}}', field=name)
        columns |= {prefix + key: header for key, header in named.items()}
    ignore = fill.pop("ignore", ())
    ignore = ignore.tolist() if hasattr(ignore, "tolist") else ignore  # an array may have no axes
    ignore = list(ignore) if isinstance(ignore, Iterable) and not isinstance(ignore, str) else [ignore]
    if not _are_texts(ignore):
        raise InputError('ignore must list headers, as in ["DxS"], or be "*"', field="ignore")
    layout = read_layout(fill.pop("layout"), how.get("save_layout")) if "layout" in fill else Layout()
    return ReadOptions(fill, columns, tuple(ignore), layout, **how)


@contextmanager
def table_call(
    function: Callable[..., object], keywords: Mapping[str, Any], *inputs: object
) -> Iterator[ReadOptions]:
    """Run a public function on some tables: read its `**` argument, guard its files, and give its warnings."""
    check_keywords(function.__name__, keywords, inspect.signature(function).parameters)
    options = make_options(keywords)
    with one_run(*inputs):
        yield options
    for message in options.notes.warnings:
        warnings.warn(message, InputWarning, stacklevel=4)  # past contextlib and the public function
