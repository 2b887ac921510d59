"""A book's rows as lines of text, which say what each was read as."""

import isda_cds as cds
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.loaders.cells import by_row, filled
from isda_cds.loaders.options import make_options
from isda_cds.loaders.positions import open_book

MAIN = "trade_date currency maturity side notional coupon_bp recovery factor quoted_as quote".split()  # noqa: SIM905
ONE_DAY = [("2026-05-07", "USD")]


def read_rows(table, days=ONE_DAY, **keywords):
    """Return each row's terms, or "fails" or "skipped". `days` are the days and currencies that have rates."""
    rates = cds.RateHistory([cds.RateCurve.flat(day, 0.04, currency=currency) for day, currency in days])
    with open_book(table, make_options(keywords), rates=rates if days else None) as book:
        _, positions = book.whole()

    def text(name, row):
        value = by_row(positions.fields[name])[row]
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    def line(row):
        if positions.status[row] != "ok":
            return "skipped" if positions.status.skipped[row] else "fails"
        rare = [f"{name}={text(name, row)}" for name in RARE_TERMS if filled(positions.fields[name])[row]]
        return " ".join([*(text(name, row) for name in MAIN), *rare])

    return list(map(line, range(len(positions))))
