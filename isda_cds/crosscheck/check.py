"""A table of figures seen elsewhere, checked into one plain record for each row."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import OK, shown
from isda_cds._inputs.numbers import read_count
from isda_cds._limits import MAX_NOTIONAL
from isda_cds.books.book import Batch, Book
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.crosscheck import check_page, check_text
from isda_cds.crosscheck.cases import Case, Market
from isda_cds.crosscheck.check_text import UNCHECKED, UNEXPLAINED, Row
from isda_cds.crosscheck.compare import compare
from isda_cds.crosscheck.hints import Hint
from isda_cds.crosscheck.screens import FIGURE_FIELDS, open_screens, read_case, read_seen
from isda_cds.crosscheck.seen import Seen, Tolerance
from isda_cds.curves.rate_history import MAX_AGE_DAYS, RateHistory
from isda_cds.errors import InputError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import QUOTES, Names
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.options import ReadOptions
from isda_cds.rate_files.reading import as_history

_NO_FIGURE = "the row has no figure to compare, only the trade and its quote"
_PADDED = Hint(None, None, "Theirs is ours in whole units. If its zeros are padding, set a tolerance of 0.5.")


class CheckReport(list[Row]):
    """What `check` found: a list with a dict for each row, the same as `isda-cds check --json` prints."""

    @property
    def match(self) -> bool:
        """Whether there are rows, and every one was checked and matches."""
        return bool(self) and all(row["match"] for row in self)

    def html(self) -> str:
        """Return a self-contained page that can be sent to a counterparty."""
        return check_page.page(self)

    def __repr__(self) -> str:
        return "\n".join(
            [*check_text.lines(self[:20]), *["...", ""] * (len(self) > 20), check_text.summary(self)]
        )


def read_tolerance(given: Any) -> Tolerance:
    """Read an amount, a share such as "0.1%", "FIGURE=VALUE", a mapping by figure, or a list of these."""

    def number(name: str, value: Any, kind: str) -> float:
        result = parse_argument(name, value, partial(parse_number, kind=kind))
        if not 0 <= result <= MAX_NOTIONAL:
            raise InputError(f"{name} is {shown(value)}; it must not be negative, nor above {MAX_NOTIONAL:g}")
        return result

    amount, share, by_figure = 0.0, 0.0, {}
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(item, str) and "=" in item:
            item = dict([item.split("=", 1)])
        if isinstance(item, Mapping):
            for label, value in item.items():
                if not (match := Names(FIGURE_FIELDS).match(str(label))):
                    raise InputError(
                        f"tolerance names {shown(label)}; the figures are {', '.join(FIGURE_FIELDS)}"
                    )
                by_figure[match.field] = number(
                    f"the tolerance of {label}", value, FIGURE_FIELDS[match.field].kind
                )
        elif isinstance(item, str) and item.rstrip().endswith("%"):
            share = number("tolerance", item, "fraction")
        else:
            amount = number("tolerance", item, "amount")
    return Tolerance(amount, share, by_figure)


def check_book(book: Book, rates: RateHistory, tolerance: Tolerance, max_age_days: int) -> CheckReport:
    market = Market(rates, read_count("max_age_days", max_age_days, 0, MAX_AGE_DAYS))
    assume_from_rates(book.columns, rates)
    report = CheckReport()
    for batch in book:
        report += _check_batch(book.columns, batch, market, tolerance) if len(batch.block) else ()
    if not report:
        raise InputError(f"{book.columns.table.name} has a header but no rows to check")
    return report


def _check_batch(columns: Columns, batch: Batch, market: Market, tolerance: Tolerance) -> Iterator[Row]:
    size, problems = len(batch.block), batch.problems
    case = read_case(columns, batch, market)
    seen, decimals = read_seen(columns, batch, tolerance)
    problems.add(np.isnan([np.full(size, np.nan), *seen.values.values()]).all(axis=0), _NO_FIGURE)
    quote_decimals = np.select(
        [case.quoted_as == name for name in QUOTES], [decimals.get(n, np.nan) for n in QUOTES]
    )
    findings = compare(case, seen, np.nan_to_num(quote_decimals, nan=10), ~problems.bad)
    problems.add(findings.status != OK, findings.status)

    names = columns.read(batch.block, "name")
    for other in ("index", "ticker"):
        names = names.otherwise(columns.read(batch.block, other))
    figures = _figures(seen, findings.ours, decimals, size)
    rows = zip(batch.block.rows.tolist(), names.values, problems.status, _trades(case), figures, strict=True)
    for at, (number, name, status, trade, compared) in enumerate(rows):
        explanations: list[dict[str, Any]] = [
            {
                "cause": "+".join(each.causes),
                "causes": list(each.causes),
                "text": each.text,
                "figures": each.figures,
            }
            for each in findings.explanations.get(at, ())
        ]
        hints = [hint._asdict() for hint in findings.hints.get(at, ())]
        if at in findings.hints and all(map(_fits_unpadded, compared.values())):
            hints.insert(0, _PADDED._asdict())
        if explanations:
            cause = explanations[0]["cause"]
        else:
            cause = UNEXPLAINED if at in findings.hints else None if status == OK else UNCHECKED
        yield {
            "row": number,
            "name": name,
            "match": cause is None,
            "cause": cause,
            "status": status,
            "explanations": explanations,
            "hints": hints,
            "figures": compared,
            "trade": trade,
        }


def _fits_unpadded(figure: dict[str, Any]) -> bool:
    """Tell whether a figure matches, or is a whole number written as 286069.00 that would match as 286069."""
    return figure["match"] is not False or (
        abs(figure["theirs"]) > 200 and figure["theirs"] == round(figure["ours"])
    )


def _plain(values: Any) -> Any:
    """Return a column as JSON holds it."""
    if values.dtype.kind == "M":
        values = np.where(np.isnat(values), "", values.astype(str))
    plain = values.astype(object)
    plain[~np.isfinite(values) if values.dtype.kind == "f" else values == ""] = None
    return plain.tolist()


def _trades(case: Case) -> Iterator[dict[str, Any]]:
    terms = {
        "trade_date": to_dates(case.trade_day),
        "currency": case.currency,
        "maturity": to_dates(case.maturity),
        "start": to_dates(case.start),
        "side": np.select([case.side > 0, case.side < 0], ["buy", "sell"], ""),
        **{name: getattr(case, name) for name in ("notional", "factor", "coupon_bp", "recovery")},
        "quoted_as": case.quoted_as,
        "quote": case.quote,
    }
    return (dict(zip(terms, row, strict=True)) for row in zip(*map(_plain, terms.values()), strict=True))


def _figures(seen: Seen, ours: dict[str, Any], decimals: dict[str, Any], size: int) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = [{} for _ in range(size)]
    for name, theirs in seen.values.items():
        given = np.flatnonzero(~np.isnan(theirs))
        numbers = theirs, ours[name], theirs - ours[name], seen.tolerances[name]
        match = seen.fits(name, ours[name]).astype(object)
        match[np.isnan(ours[name])] = None
        columns = *(_plain(each[given]) for each in numbers), decimals[name][given].astype(int).tolist()
        for at, their, our, difference, allowed, places, fits in zip(
            given.tolist(), *columns, match[given].tolist(), strict=True
        ):
            rows[at][name] = {
                "theirs": their,
                "ours": our,
                "difference": difference,
                "tolerance": allowed,
                "decimals": places,
                "match": fits,
            }
    return rows


def check(
    screens: Any,
    rates: Any = None,
    *,
    tolerance: Any = None,
    max_age_days: int = 0,
    trade_date: Any = None,
    currency: str | None = None,
    maturity: Any = None,
    side: str | None = None,
    notional: float | None = None,
    coupon_bp: float | None = None,
    recovery: float | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    coupon_unit: str | None = None,
    spread_unit: str | None = None,
    recovery_unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> CheckReport:
    """Compare figures from a screen or a counterparty with ours, and say why any differ.

    Args:
        screens: a file, a pandas or Polars frame, a mapping (one trade, or columns) or a list of mappings.
            A row holds a trade, its quote and their figures. A figure matches within half a unit of its last
            digit, so give it as text to keep trailing zeros: the number 0.1830 has three decimals.
        rates: a RateHistory, a RateCurve or a path. Without rates, only what needs none is checked.
        tolerance: a wider one: an amount in the trade's currency, a share such as "0.1%", or a mapping from
            figures to widths in their own units.

    The other arguments are those of `price_book`.

    Returns:
        A list with a dict for each row: `match`, `cause`, `status`, `explanations`, `hints`, `figures` and
        `trade`; see docs/matching.md. It prints as a report, and has `match` for all rows and `html()`.
    """
    fill = {"trade_date": trade_date, "currency": currency, "maturity": maturity, "side": side}
    fill |= {"notional": notional, "coupon_bp": coupon_bp, "recovery": recovery}
    units = coupon_unit, spread_unit, recovery_unit
    headers = {} if columns is None else columns
    options = ReadOptions(fill, headers, date_order, decimal, *units, encoding=encoding, sheet=sheet)
    history = RateHistory([]) if rates is None else as_history(rates, options)
    with open_screens(screens, options) as book:
        for warning in book.columns.warnings:
            warnings.warn(warning, stacklevel=2)
        return check_book(book, history, read_tolerance(tolerance), max_age_days)
