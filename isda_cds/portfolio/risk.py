"""A book's risks by group, its scenarios and its value at risk, each in one call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.choices import read_switch
from isda_cds._signatures import with_keywords
from isda_cds._types import Frame, NegativeHazard, PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.members import read_members
from isda_cds.loaders.options import (
    BOOK_KEYWORDS,
    POSITION_KEYWORDS,
    BookKeywords,
    PositionKeywords,
    read_keywords,
)
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.scenarios import read_scenarios
from isda_cds.portfolio import stress
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.exposures import Exposures
from isda_cds.portfolio.labels import find_labels, read_by, usual_labels
from isda_cds.portfolio.shocks import BookShocks
from isda_cds.portfolio.value_at_risk import ValueAtRisk, read_confidence, values_at_risk
from isda_cds.portfolio.valued_book import value_book
from isda_cds.report.progress import progress_bar, silent, stages
from isda_cds.tables.results import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack


@with_keywords(BOOK_KEYWORDS)
def book_risk(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource = None,
    by: str | Sequence[str] | None = None,
    buckets: bool = False,
    members: TableSource = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Return a book's exposure, with a row for each currency and group, and none for totals.

    The columns are `currency`, those of `by`, `trades`, `net_notional` (bought is positive, after the factor),
    `gross_notional`, `market_value`, `spread_dv01`, `cs10`, `ir_dv01`, `recovery_risk`, `jump_to_default`,
    `worst_name`, `failed` and `status`. All are sums but the jump to default, which is the gain on the default
    of the group's worst name. Failed trades are in no figure; a group that has no others has NaN.
    A risk that has no solution is NaN in the sums that hold it, with the reason in `status`.

    Args:
        book, rates, keywords: as for `price_book`. The result is a table of the book's kind.
        curves: spreads to mark the trades on. Of several days, the last is taken, or `trade_date`.
        by: columns of the book; by default its names. `[]` gives each currency's total.
        buckets: add both ladders, as `spread_dv01_5Y`, `ir_dv01_5Y` and so on.
        members: a table of `index`, `name` and `weight`. An index trade's spread DV01 and jump to default
            then go to its names. Without it, an index has no jump to default.
    """
    options = read_keywords("book_risk", keywords, BOOK_KEYWORDS)
    headings, buckets = read_by(by), read_switch("buckets", buckets)
    with one_run(book, rates, curves, members):
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        listed = None if members is None else read_members(members, options)
        valued = value_book(book, curves, pricing, options, silent, known=headings or ())
    exposures = Exposures(valued, listed, silent, buckets=buckets)
    labels = usual_labels(valued) if headings is None else find_labels(valued, headings, exposures.columns)
    options.notes.emit()
    return new_table(book, exposures.table(labels))


@with_keywords(BOOK_KEYWORDS)
def book_scenarios(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    scenarios: TableSource,
    *,
    curves: TableSource = None,
    by: str | Sequence[str] | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    progress: bool = False,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Revalue a book in full under each scenario of a table, and return a row for each scenario and currency.

    The columns are `scenario`, `currency`, those of `by`, `change` (in principal), `floored`, `failed` and
    `status`. `floored` counts the moved curves that needed a negative hazard rate and got 0, as they do unless
    `negative_hazard` is "allow".
    Trades that have no solution in a scenario, or could not be priced at all, are not in its `change`:
    `failed` counts them, and `status` names them.

    Args:
        scenarios: a `scenario` label, any of `spread_shift_bp`, `spread_factor`, `rate_shift_bp` and
            `recovery_shift`, and any columns of the book, which narrow a row to the trades that match.
            Rows with one label make one scenario: factors multiply, and then shifts add.
        by: columns of the book, for a row for each group.
        progress: draw a bar on standard error.
        book, rates, curves, keywords: as for `book_risk`.
    """
    options, headings = read_keywords("book_scenarios", keywords, BOOK_KEYWORDS), read_by(by) or []
    with (
        one_run(book, rates, scenarios, curves),
        progress_bar("Revaluing", enabled=read_switch("progress", progress), anywhere=True) as show,
    ):
        reading, revaluing = stages(show, 1, 3)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        listed = read_scenarios(scenarios, options)
        valued = value_book(book, curves, pricing, options, reading, known=[*headings, *listed.narrowing])
        labels = find_labels(valued, headings, stress.FIGURES)
        (table,) = stress.scenario_tables(valued, BookShocks(listed, valued), [labels], revaluing)
    options.notes.emit()
    return new_table(book, table)


@with_keywords(POSITION_KEYWORDS)
def historical_var(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource,
    confidence: float = 0.99,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    progress: bool = False,
    **keywords: Unpack[PositionKeywords],
) -> ValueAtRisk:
    """Return the value at risk of a book in one currency, from the spread moves in a panel.

    The book is marked on the panel's last day, or on `trade_date`. Each earlier pair of successive days is a
    scenario, in which every name's spread at each tenor is multiplied by that pair's ratio. Rates and
    recoveries stay as they are. A moved curve's hazard rates are floored at 0, unless `negative_hazard` is "allow".

    A quote that is missing or zero on either day does not move. A trade with no solution is left out of that
    scenario, and one that cannot be marked is left out of all. The result counts each of these, and each gives
    an `InputWarning`, as do too few days for the confidence.

    Args:
        curves: spreads by name, day and tenor.
        progress: draw a bar on standard error.
        book, rates, keywords: as for `book_risk`.
    """
    options = read_keywords("historical_var", keywords, POSITION_KEYWORDS)
    confidence = read_confidence(confidence)
    if curves is None:
        raise InputError(
            "curves is missing; value at risk needs a panel of spreads", code="missing", field="curves"
        )
    with (
        one_run(book, rates, curves),
        progress_bar("Revaluing", enabled=read_switch("progress", progress), anywhere=True) as show,
    ):
        reading, revaluing = stages(show, 1, 3)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        valued = value_book(book, curves, pricing, options, reading)
        if len(valued.currencies) > 1:
            raise InputError(
                f"the book holds {' and '.join(valued.currencies)}, whose amounts do not add; "
                "pass only the rows of one currency, or run isda-cds risk --var, which gives a figure for each",
                field="currency",
            )
        results = values_at_risk(valued, confidence, revaluing)
    if not results:
        reasons = [valued.reason(valued.status, row) for row in np.flatnonzero(~valued.status.ok)[:1]]
        raise InputError(": ".join(["the book has no trade that can be marked", *reasons]))
    options.notes.emit()
    return results[0]
