"""Vendors' files, known by their headers. A layout is data: column names, units and rows to refuse."""

from __future__ import annotations

from collections.abc import Sequence

from isda_cds.fields.dtcc import DTCC
from isda_cds.fields.headers import key_of
from isda_cds.fields.sources import Condition, Layout, Source, plain_sources

_INSTRUMENT = "instrumentName"
_INDEX_NAME = r"(?:CDX|ITR)[^.]*(?:\.[^.]*){0,4}$"  # such as CDX-NAIGS46V1-5Y
_INDEX = (Condition((_INSTRUMENT,), f"^{_INDEX_NAME}"),)
_SINGLE_NAME = (Condition((_INSTRUMENT,), f"^(?!{_INDEX_NAME})"),)
_ICE_RECOVERIES = {"SNRFOR": "40%", "SNRLAC": "40%", "SUBLT2": "20%"}


def _ice(field: str, position: int, unit: str | None = None, values: dict[str, str] | None = None) -> Source:
    """Pick from TICKER.TIER.CCY.CLAUSE.COUPON.MATURITY, counting from the right: tickers may hold dots."""
    return Source(field, _INSTRUMENT, unit, rf"([^.]*)(?:\.[^.]*){{{position}}}$", values, _SINGLE_NAME)


_WRDS = (
    *plain_sources(
        trade_date="date", name="shortname", ticker="ticker", red_code="redcode", tier="tier", currency="currency",
        doc_clause="docclause", tenor="tenor",
    ),
    Source("spread_bp", "parspread", "fraction"),
    Source("coupon_bp", "runningcoupon", "fraction"),
    Source("recovery", "cdsrealrecovery"),  # par spreads go with this one
    Source("recovery", "cdsassumedrecovery"),
)  # fmt: skip

LAYOUTS = (
    Layout(
        "Markit composites",
        ("Ticker", "RedCode", "Tier", "DocClause", "Spread5y"),
        plain_sources(
            trade_date="Date", name="ShortName", ticker="Ticker", red_code="RedCode", tier="Tier",
            currency="Ccy", doc_clause="DocClause", recovery="Recovery",
        ),
    ),
    Layout(
        "Markit indices",
        ("Name", "Series", "Term", "Composite Price", "Composite Spread"),
        plain_sources(
            trade_date="Date", name="Name", index="Name", series="Series", tenor="Term", maturity="Maturity",
            red_code="RED Code", spread_bp="Composite Spread", price="Composite Price",
        ),
    ),
    Layout(
        "ICE settlement prices",
        ("clearingDate", _INSTRUMENT, "eodPrice"),
        (
            *plain_sources(trade_date="clearingDate", name="name", price="eodPrice"),
            _ice("maturity", 0), _ice("coupon_bp", 1, "bp"), _ice("doc_clause", 2), _ice("currency", 3),
            _ice("tier", 4), _ice("recovery", 4, values=_ICE_RECOVERIES),
            Source("ticker", _INSTRUMENT, part=r"^(.*)(?:\.[^.]*){5}$"),
            Source("index", _INSTRUMENT, when=_INDEX),
        ),
    ),
    *(
        Layout("Markit's history from WRDS", ("tenor", "parspread", marker), _WRDS)
        for marker in ("convspreard", "cdsrealrecovery")  # a query need not have both; the first is spelt so
    ),
    DTCC,
    Layout(
        "ISDA test grid",
        ("Quoted Spread", "Upfront", "Clean Price", "Days Accrued", "Accrued Premium"),
        (
            *plain_sources(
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
