"""Vendors' files, known by their headers. A layout is data: column names, units and rows to refuse."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from isda_cds.fields.headers import key_of

# Holds for a row when the regular expression is found in that column's cell, in any letter case.
Condition = tuple[str, str]


@dataclass(frozen=True)
class Source:
    """Where a field comes from. Of several sources for one field, the first with a value counts."""

    field: str
    header: str
    unit: str | None = None  # of a bare number; see numbers.SCALES
    part: str | None = None  # a regular expression whose group is the part of the cell to read
    values: Mapping[str, str] | None = None  # what each cell, or part, stands for
    when: tuple[Condition, ...] = ()
    unsigned: bool = False  # the vendor prints an amount without its sign


@dataclass(frozen=True)
class Layout:
    name: str
    signature: tuple[str, ...]  # a file with all these headers has this layout
    sources: tuple[Source, ...]
    defaults: Mapping[str, object] = field(default_factory=dict)
    refusals: tuple[tuple[Condition, str], ...] = ()  # rows that cannot be priced, and why


def _plain(**headers: str) -> tuple[Source, ...]:
    return tuple(Source(name, header) for name, header in headers.items())


def _ice(position: int) -> str:
    """Pick from TICKER.TIER.CCY.CLAUSE.COUPON.MATURITY, counting from the right: tickers may hold dots."""
    return rf"([^.]*)(?:\.[^.]*){{{position}}}$"


_UNDERLIER, _SPREAD, _NOTATION = "UPI Underlier Name", "Spread-Leg 1", "Spread notation-Leg 1"
_ON_PRICE = (_UNDERLIER, r"^CDX\.(NA\.HY|EM)")
_ON_SPREAD = (_UNDERLIER, r"^(?!CDX\.(NA\.HY|EM))")
_OPTION = "an option, not a plain CDS"

LAYOUTS = (
    Layout(
        "Markit composites",
        ("Ticker", "RedCode", "Tier", "DocClause", "Spread5y"),
        _plain(
            trade_date="Date", name="ShortName", ticker="Ticker", red_code="RedCode", tier="Tier",
            currency="Ccy", doc_clause="DocClause", recovery="Recovery",
        ),
    ),
    Layout(
        "Markit indices",
        ("Name", "Series", "Term", "Composite Price", "Composite Spread"),
        _plain(
            trade_date="Date", name="Name", index="Name", series="Series", tenor="Term", maturity="Maturity",
            red_code="RED Code", spread_bp="Composite Spread", price="Composite Price",
        ),
    ),
    Layout(
        "ICE settlement prices",
        ("clearingDate", "instrumentName", "eodPrice"),
        (
            *_plain(trade_date="clearingDate", name="name", price="eodPrice"),
            Source("maturity", "instrumentName", part=_ice(0)),
            Source("coupon_bp", "instrumentName", "bp", part=_ice(1)),
            Source("doc_clause", "instrumentName", part=_ice(2)),
            Source("currency", "instrumentName", part=_ice(3)),
            Source("tier", "instrumentName", part=_ice(4)),
            Source("ticker", "instrumentName", part=r"^(.*)(?:\.[^.]*){5}$"),
            Source(
                "recovery", "instrumentName", part=_ice(4),
                values={"SNRFOR": "40%", "SNRLAC": "40%", "SUBLT2": "20%"},
            ),
        ),
    ),
    Layout(
        "DTCC public credit report",
        ("Dissemination Identifier", "Execution Timestamp", "Notional amount-Leg 1", _SPREAD),
        (
            *_plain(
                trade_date="Execution Timestamp", maturity="Expiration Date", name=_UNDERLIER,
                index=_UNDERLIER, currency="Notional currency-Leg 1", factor="Index factor",
            ),
            Source("notional", "Notional amount-Leg 1", part=r"^([^+]*)"),
            Source("coupon_bp", "Fixed rate-Leg 1", "fraction"),
            # Notation 1 is an amount, 3 a decimal and 4 basis points. Indices that trade on price
            # report it in the spread's field, as if it were a spread in basis points.
            Source("spread_bp", _SPREAD, "fraction", when=(_ON_SPREAD, (_NOTATION, "^3$"))),
            Source("spread_bp", _SPREAD, "bp", when=(_ON_SPREAD, (_NOTATION, "^4$"))),
            Source("price", _SPREAD, "ten-thousandths", when=(_ON_PRICE, (_NOTATION, "^3$"))),
            Source("price", _SPREAD, "points", when=(_ON_PRICE, (_NOTATION, "^[14]$"))),
            Source(
                "cash_amount", "Other payment amount", when=(("Other payment type", "^UFRO$"),), unsigned=True
            ),
        ),
        refusals=(
            (("UPI FISN", r"\b(Swt|Opt|O)\b"), _OPTION),
            (("Strike Price", "."), _OPTION),
            (("First exercise date", "."), _OPTION),
            (("UPI FISN", r"\b(Tra|Trnch|Tranche)\b"), "an index tranche, not a plain CDS"),
            ((_UNDERLIER, "IBOXX"), "a total return swap on a bond index, not a plain CDS"),
            ((_UNDERLIER, "^(CMBX|ABX|PRIMEX|IOS|MBX)"), "a swap on mortgage securities, not a plain CDS"),
            (("Action type", "^(EROR|TERM|CANC)"), "a cancellation or termination, not a trade"),
            (("Notional amount-Leg 1", r"\+"), "the notional is capped (+), so the true amounts are unknown"),
        ),
    ),
    Layout(
        "ISDA test grid",
        ("Quoted Spread", "Upfront", "Clean Price", "Days Accrued", "Accrued Premium"),
        (
            *_plain(
                trade_date="Trade Date", maturity="Maturity Date", currency="Currency", recovery="Recovery",
                cash_amount="Upfront", price="Clean Price", accrued_days="Days Accrued",
            ),
            Source("coupon_bp", "Coupon", "bp"),
            Source("spread_bp", "Quoted Spread", "bp"),
            Source("accrued", "Accrued Premium", unsigned=True),
        ),
        defaults={"notional": 1e9},
    ),
)  # fmt: skip


def find_layout(header: Sequence[str]) -> Layout | None:
    keys = set(map(key_of, header))
    return next((layout for layout in LAYOUTS if keys.issuperset(map(key_of, layout.signature))), None)
