"""DTCC's public report of credit trades, as published before and after 27 January 2024."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Cell, Texts
from isda_cds.conventions.index_names import read_index_name
from isda_cds.fields.cells import CellError, Problems, as_code, as_text
from isda_cds.fields.dates import parse_date
from isda_cds.fields.headers import key_of
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.sources import Bound, Condition, Layout, Refusal, Source, first_filled, plain_sources
from isda_cds.tables.table import Block, Cells, Table
from isda_cds.tables.values import blanks, distinct, is_blank, take

_ID, _ORIGINAL, _ACTION = "Dissemination Identifier", "Original Dissemination Identifier", "Action type"
_EXECUTED, _EVENT = "Execution Timestamp", "Event timestamp"
_SPREAD, _NOTATION, _COUPON = "Spread-Leg 1", "Spread notation-Leg 1", "Fixed rate-Leg 1"
_PERIOD = "Fixed rate payment frequency period-Leg 1"
_PERIODS = "Fixed rate payment frequency period multiplier-Leg 1"
_NOTIONAL, _CURRENCY, _PRODUCT = "Notional amount-Leg 1", "Notional currency-Leg 1", "Product name"
_DAY_COUNT = "Fixed rate day count convention-leg 1"
_STRIKE, _STRIKE_NOTATION, _FIRST_EXERCISE = "Strike Price", "Strike price notation", "First exercise date"
_PREMIUM, _UNDERLIER_MATURITY = "Option Premium Amount", "Maturity date of the underlier"
_UNDERLIER = ("UPI Underlier Name", "Underlying Asset Name")  # after that day, and before it
_INDEX_OF_PRODUCT = {"CDXIG": "CDX.NA.IG", "CDXHY": "CDX.NA.HY", "CDXEMERGINGMARKETS": "CDX.EM"}
# Indices that have no preset, though they begin like one that trades on price.
_SUB_INDICES = {"cdxemig": "spread_bp", "cdxnahybb": "price", "cdxnahyb": "price"}
_STANDARD_COUPONS = (0.0025, 0.01, 0.03, 0.05, 0.075, 0.1)
_ENDINGS = {"EROR": "withdraws", "CANC": "withdraws", "TERM": "terminates"}


def _quoted_as(name: str) -> str:
    """Return how the market quotes an underlier, or "" if that is not known."""
    if index := read_index_name(_INDEX_OF_PRODUCT.get(name.rpartition(":")[2].upper(), name)):
        return index.preset.quoted_as
    family = re.sub("^markit|s?[0-9].*", "", key_of(name))
    return _SUB_INDICES.get(family, "" if family.startswith(("cdxem", "cdxnahy")) else "spread_bp")


def _is_index(name: str) -> bool:
    return re.search("cdx|itraxx", name, re.IGNORECASE) is not None


def _coupon(text: str) -> float | None:
    with suppress(CellError):
        return parse_number(text.replace(",", "."), "fraction")
    return None


def _is_off_cycle(text: str) -> bool:
    """Tell whether a maturity is not the 20th of March, June, September or December, whichever comes first."""
    days = []
    for order in ("dmy", "mdy"):
        with suppress(CellError):
            days.append(parse_date(text, order))
    return bool(days) and not any(day.day == 20 and day.month % 3 == 0 for day in days)


def _on(test: str | Callable[[str], bool], *headers: str) -> Condition:
    return Condition(headers, test)


_NAMED = (*_UNDERLIER, _PRODUCT)
_ON_PRICE = _on(lambda name: _quoted_as(name) == "price", *_NAMED)
_ON_SPREAD = _on(lambda name: _quoted_as(name) == "spread_bp", *_NAMED)
_INDEX = _on(lambda name: read_index_name(name) is not None, *_UNDERLIER)
_YES = "^(TRUE|Y|YES|1)$"


def _not_standard(why: str, *when: Condition) -> Refusal:
    return Refusal(f"not a standard contract: {why}", when)


def _other_product(what: str, when: Condition) -> Refusal:
    return Refusal(f"{what}, not a plain CDS", (when,))


OPTION_SIGNS = (
    _on(r"\b(Swt|Opt|O)\b|Swaption", "UPI FISN", _PRODUCT),
    _on(".", _STRIKE, _FIRST_EXERCISE),
)
_OF_ANY_PRODUCT = (
    _other_product("an index tranche", _on(r"\b(Tra|Trnch)\b|Tranche", "UPI FISN", _PRODUCT)),
    _other_product("a total return swap on a bond index", _on("IBOXX", *_UNDERLIER)),
    _other_product("a total return swap", _on(r"Total ?Return|\bTRS\b|\bTtl Rtn\b", "UPI FISN", _PRODUCT)),
    _other_product("a swap on mortgage securities", _on("^(MARKIT )?(CMBX|ABX|PRIMEX|IOS|MBX)", *_UNDERLIER)),
    _other_product("another product", _on(r":(Exotic|ABS|CMBX|ABX|PrimeX|IOS|MBX|RecoveryCDS)\b", _PRODUCT)),
    Refusal("the notional is capped (+), so the true amounts are unknown", (_on(r"\+(?![0-9])", _NOTIONAL),)),
    _not_standard("it has terms that the report leaves out", _on(_YES, "Non-standardized term indicator")),
    _not_standard("it is on a custom basket", _on(_YES, "Custom basket indicator")),
    _not_standard("it has no coupon", _on(lambda text: _coupon(text) == 0, _COUPON)),
    _not_standard(
        "its coupon is none of the fixed ones",
        _on(lambda text: _coupon(text) not in (None, *_STANDARD_COUPONS), _COUPON),
        _on(lambda name: not _is_index(name), *_NAMED),  # early series had coupons of their own
    ),
    _not_standard("it is not on ACT/360", _on("^(?!A004$|ACT/360$)", _DAY_COUNT)),
    _not_standard("its coupons are not quarterly", _on("^(YEAR|WEEK|DAIL|EXPI|ADHO)", _PERIOD)),
    _not_standard("its coupons are not quarterly", _on("^MNTH", _PERIOD), _on("^(?!3$)", _PERIODS)),
    Refusal(
        "it is not known whether this index trades on price or on spread",
        (_on(lambda name: not _quoted_as(name), *_NAMED),),
    ),
)
_REFUSALS = (
    *(_other_product("an option", sign) for sign in OPTION_SIGNS),
    *_OF_ANY_PRODUCT,
    _not_standard("it does not end on a quarterly 20th", _on(_is_off_cycle, "Expiration Date")),
)


def paid_in_another_currency(header: Sequence[str], block: Block) -> Bools:
    """Return the options whose premium is not in the currency of their notional."""
    paid = first_filled(("Option Premium Currency",), header, block)
    return np.asarray(paid.given & (paid.values != first_filled((_CURRENCY,), header, block).values))


def _identity(cell: Cell) -> float | str:
    """Return an identifier's text, or its number if a spreadsheet or a frame has rounded it."""
    text = as_code(cell)
    if re.fullmatch(r"[0-9][.,]?[0-9]*e\+?[0-9]{1,2}", text, re.IGNORECASE):
        return float(text.replace(",", "."))
    return text


class _Change(NamedTuple):
    time: str
    report: str
    action: str


class _Amendments:
    """Which reports another one in the file amends or withdraws. Only those that name an original are kept."""

    def __init__(self, table: Table) -> None:
        keys = list(map(key_of, table.header))
        names = (_ID, _ORIGINAL, _ACTION, _EVENT, _EXECUTED)
        self._positions = {name: keys.index(key_of(name)) for name in names if key_of(name) in keys}
        self._reasons: dict[str, str] = {}  # by identifier
        self._rounded: set[tuple[float, str]] = set()  # originals that have lost digits, with their times
        latest: dict[str, _Change] = {}  # by the first report of a trade
        originals: dict[str, str] = {}
        for block in table.blocks() if _ORIGINAL in self._positions else ():
            rows = np.flatnonzero(~blanks(self._cells(block, _ORIGINAL)))
            columns = (take(self._cells(block, name), rows) for name in names)
            for own, original, *others in zip(*columns, strict=True):
                action, event, executed = ("" if is_blank(cell) else as_text(cell) for cell in others)
                own, original = as_code(own), _identity(original)
                if isinstance(original, float):
                    self._rounded.add((original, executed))
                elif own != original:
                    self._supersede(original, own, action)
                    first = originals[own] = originals.get(original, original)
                    # Of two changes to one report, the later stands. Only ISO times can be compared as text.
                    this = _Change(event if re.match("[0-9]{4}-", event) else "", own, action)
                    older, latest[first] = sorted([latest.get(first, this), this], key=attrgetter("time"))
                    if older.report != latest[first].report:
                        self._supersede(older.report, latest[first].report, latest[first].action)

    def _supersede(self, report: str, by: str, action: str) -> None:
        self._reasons[report] = f"report {by[:40]} {_ENDINGS.get(action.upper()[:4], 'amends')} it"

    def _cells(self, block: Block, name: str) -> Cells:
        return block.columns[self._positions[name]] if name in self._positions else [""] * len(block)

    def _by_row(self, block: Block, name: str, reason: Callable[[Cell], str]) -> Texts:
        values, codes = distinct(self._cells(block, name))
        return np.array([reason(value) for value in values], object)[codes]

    def __call__(self, block: Block, problems: Problems) -> None:
        ends = self._by_row(block, _ACTION, lambda cell: _ENDINGS.get(as_text(cell).upper()[:4], ""))
        problems.skip(ends != "", "the report " + ends + " another, and is no trade")
        if self._reasons:
            reasons = self._by_row(block, _ID, lambda cell: self._reasons.get(as_code(cell), ""))
            problems.skip(reasons != "", reasons)
        if self._rounded:
            numbers = self._by_row(block, _ID, lambda cell: as_text(cell).replace(",", "."))
            times, is_first = self._by_row(block, _EXECUTED, as_text), blanks(self._cells(block, _ORIGINAL))
            doubtful = [
                (_number(text), time) in self._rounded for text, time in zip(numbers, times, strict=True)
            ]
            problems.add(
                np.array(doubtful, bool) & is_first,
                f"another report may amend it, but column {_ORIGINAL!r} has lost digits; read that column as text",
            )


def _number(text: str) -> float | None:
    with suppress(ValueError):
        return float(text)
    return None


DTCC = Layout(
    "DTCC public credit report",
    (_ID, _EXECUTED, _NOTIONAL, _SPREAD),
    (
        *plain_sources(
            trade_date=_EXECUTED, maturity="Expiration Date", currency=_CURRENCY,
            factor="Index factor",
        ),
        *(Source(field, header) for header in _UNDERLIER for field in ("name", "index")),
        Source("index", _PRODUCT, part=r"([^:]*)$", values=_INDEX_OF_PRODUCT),
        Source("notional", _NOTIONAL, part=r"^(.*?)\+?$"),
        Source("coupon_bp", _COUPON, "fraction"),
        # Notation 1 is an amount, 3 a decimal and 4 basis points. Indices that trade on price
        # report it in the spread's field, as if it were a spread in basis points.
        Source("spread_bp", _SPREAD, "fraction", when=(_ON_SPREAD, _on("^3$", _NOTATION))),
        Source("spread_bp", _SPREAD, "bp", when=(_ON_SPREAD, _on("^4$", _NOTATION))),
        Source("price", _SPREAD, "ten-thousandths", when=(_ON_PRICE, _on("^3$", _NOTATION))),
        Source("price", _SPREAD, "points", when=(_ON_PRICE, _on("^[14]$", _NOTATION))),
        Source("cash_amount", "Other payment amount", when=(_on("^UFRO$", "Other payment type"),), unsigned=True),
    ),
    refusals=_REFUSALS,
    # Dealers report in the wrong notation now and then, which is off by a factor of 100 or 10,000.
    bounds=(Bound("spread_bp", 2, 50_000), Bound("spread_bp", 10, 2_500, (_INDEX,)), Bound("price", 40, 150)),
    screen=_Amendments,
)  # fmt: skip

# The same file, read for its options. The user may add what it leaves out, under our own names.
DTCC_OPTIONS = replace(
    DTCC,
    sources=(
        *plain_sources(index="index", maturity="maturity", right="right"),
        *plain_sources(
            trade_date=_EXECUTED, expiry="Expiration Date", maturity=_UNDERLIER_MATURITY, right="Option Type",
            currency=_CURRENCY, factor="Index factor", premium=_PREMIUM,
        ),
        *(Source("index", header, when=(_INDEX,)) for header in _UNDERLIER),
        Source("index", _PRODUCT, part=r"([^:]*)$", values=_INDEX_OF_PRODUCT),
        Source("notional", _NOTIONAL, part=r"^(.*?)\+?$"),
        Source("coupon_bp", _COUPON, "fraction"),
        # Here too a price is written as if it were a spread, so one scale serves both.
        Source("strike", _STRIKE, "fraction", when=(_on("^3$", _STRIKE_NOTATION),)),
        Source("strike", _STRIKE, "bp", when=(_on("^[14]$", _STRIKE_NOTATION),)),
    ),
    refusals=(
        *_OF_ANY_PRODUCT,
        Refusal("the premium is 0, so it was not paid on this report", (_on("^[0.,]+$", _PREMIUM),)),
        _not_standard("it is not European", _on("^(AMER|BERM)", "Option Style")),
    ),
    bounds=(Bound("strike", 10, 2_500),),
)  # fmt: skip
