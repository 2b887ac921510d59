"""A book's risks, trade by trade, and their sums for any grouping."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.choices import read_switch
from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Cell, Floats, Frame, Indices, NegativeHazard, PathLike
from isda_cds.conventions.model import read_period
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.loaders.entities import UNNAMED
from isda_cds.loaders.options import (
    BOOK_KEYWORDS,
    BookKeywords,
    read_keywords,
)
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.grouping import (
    FAILED,
    STATUS,
    Groups,
    Label,
    find_labels,
    group_labels,
    group_status,
    read_by,
    usual_labels,
)
from isda_cds.portfolio.look_through import Lines, LookThrough
from isda_cds.portfolio.pricer import USUAL_TENORS
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.pricing.risk import RISKS
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.report.words import counted
from isda_cds.tables.columns import Cells
from isda_cds.tables.results import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

SUMS = ("net_notional", "gross_notional", "market_value", *RISKS)
FIGURES = ("trades", *SUMS, "jump_to_default", "worst_name")
SPREAD_BUCKET, RATE_BUCKET = "spread_dv01_", "ir_dv01_"


class Exposures:
    """A risk that has no solution is NaN in its trade and in the sums that hold it. The trade stays in the others.

    Attributes:
        columns: the figures of `table`, in order.
        lacks_risk: the trades that were priced, but have such a risk.
    """

    def __init__(self, book: ValuedBook, progress: Progress, *, buckets: bool) -> None:
        self._book, members = book, book.market.members
        on_risks, on_ladders = stages(progress, 1, 4 * buckets)
        figures = book.figures(["net_notional", *SUMS[2:], "default_exposure"], on_risks)
        figures = {name: values * book.fx_rate for name, values in figures.items()}
        self._sums = {"net_notional": figures["net_notional"], "gross_notional": abs(figures["net_notional"])}
        self._sums |= {name: figures[name] for name in SUMS[2:]}
        self._sums |= (
            {name: each * book.fx_rate for name, each in _ladders(book, on_ladders).items()}
            if buckets
            else {}
        )
        self.columns = [*FIGURES, *list(self._sums)[len(SUMS) :]]
        self._status = book.with_missing_risks(self._sums)
        self.lacks_risk: Bools = book.status.ok & ~self._status.ok

        self._through = None if members is None else LookThrough(book, members)
        self._is_shared = self._through.is_shared if self._through else np.zeros(len(book), bool)
        self._is_whole_index = book.entities.is_index & book.status.ok & ~self._is_shared
        self._on_default = np.where(self._is_whole_index, np.nan, figures["default_exposure"])
        self._warn()

    def missing_risk(self, rows: Indices) -> str:
        return f"a risk is missing in {counted(len(rows), 'trade')}{self._book.example(self._status, rows)}"

    def assumed(self) -> list[str]:
        lines = self._through.assumed() if self._through else []
        if len(self._sums) > len(SUMS) and self._book.market.marks is None:
            lines.append(
                "the spread ladder shares each trade's DV01 between the tenors on either side of its maturity"
            )
        return lines

    def table(self, by: Sequence[Label]) -> dict[str, Cells]:
        """Return a row for each currency and group."""
        book, status = self._book, self._book.status
        # Nothing says that two trades without a name default together, so each is an entity of its own.
        entity = book.entities.of_trade
        entity = np.where(entity == UNNAMED, len(book.entities.labels) + np.arange(len(book)), entity)
        lines = Lines(group_labels(book, by), self._sums, self._on_default, entity)
        if self._through and self._is_shared.any():
            lines = self._through.share(lines, by)
        shares = np.ones(len(lines.entity) - len(book), bool)
        groups = Groups(lines.labels, np.append(~status.skipped, shares))
        columns: dict[str, Cells] = {"trades": groups.count(status.ok)}
        columns |= groups.sums(lines.sums, np.append(status.ok, shares))
        columns["jump_to_default"], worst = _worst(groups, lines)
        columns["worst_name"] = self._names(worst)
        failures = groups.describe(status.failed, partial(book.left_out, status))
        return {
            **groups.labels,
            **{name: columns[name] for name in self.columns},
            FAILED: groups.count(status.failed),
            STATUS: group_status(failures, groups.describe(self.lacks_risk, self.missing_risk)),
        }

    def _names(self, entities: Indices) -> Coded[Cell]:
        labels, rows = self._book.entities.labels, self._book.positions.rows
        codes, first = first_rows(entities)
        names = [
            labels[at] if at < len(labels) else f"row {rows[at - len(labels)]}" for at in entities[first]
        ]
        return Coded(codes, [name or None for name in names])

    def _warn(self) -> None:
        entities, notes, is_priced = self._book.entities, self._book.notes, self._book.status.ok
        for warning in entities.look_alikes():
            notes.warn(warning)
        if count := int(self._is_whole_index.sum()):
            notes.note(
                f"the jump to default leaves out {counted(count, 'index trade')}, since an index's members do "
                "not default together (--members looks through it)"
            )
        for row in np.flatnonzero(entities.may_be_single & is_priced)[:1]:
            notes.warn(
                f"rows such as that of {entities.labels[entities.of_trade[row]][:60]!r} name an index, so they "
                "are index trades, with no jump to default of their own; if not, pass --column index="
            )
        if count := int(np.sum((entities.of_trade == UNNAMED) & ~entities.is_index & is_priced)):
            notes.warn(
                f"for the jump to default, a trade without a name is a name of its own; the book has {count:,}"
            )


def _ladders(book: ValuedBook, progress: Progress) -> dict[str, Floats]:
    """Return each trade's spread and rate buckets, by the names of their columns."""
    marks = book.market.marks
    spreads = {tenor: np.zeros(len(book)) for tenor in (USUAL_TENORS if marks is None else marks.tenors)}
    rates: dict[str, Floats] = {}
    for done, part in enumerate(book.parts):
        progress(done / len(book.parts))
        for ladder, of_part in ((spreads, part.spread_ladder()), (rates, part.rate_ladder())):
            for tenor, values in of_part.items():
                ladder.setdefault(tenor, np.zeros(len(book)))[part.rows] = values
    columns = {SPREAD_BUCKET + tenor: values for tenor, values in spreads.items()}
    return columns | {RATE_BUCKET + tenor: rates[tenor] for tenor in sorted(rates, key=_length)}


def _length(tenor: str) -> tuple[float, str]:
    """Order a ladder's buckets: tenors by their length, then dates."""
    if not tenor[:-1].isdigit():
        return np.inf, tenor
    months, days = read_period("tenor", tenor)
    return months * 30.4375 + days, tenor


def _worst(groups: Groups, lines: Lines) -> tuple[Floats, Indices]:
    """Return each group's lowest gain on the default of one entity, and that entity; NaN and UNNAMED for none."""
    exposed = np.flatnonzero(~np.isnan(lines.jump_to_default))
    group, entity = groups.of_line[exposed], lines.entity[exposed]
    pair, first = first_rows(group * (entity.max(initial=0) + 1) + entity)
    gains = np.bincount(pair, lines.jump_to_default[exposed])
    order = np.lexsort((entity[first], gains, group[first]))
    found, lowest = np.unique(group[first][order], return_index=True)
    worst, entities = np.full(groups.size, np.nan), np.full(groups.size, UNNAMED, np.intp)
    worst[found], entities[found] = gains[order[lowest]], entity[first][order[lowest]]
    return worst, entities


@with_keywords(BOOK_KEYWORDS)
def book_risk(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource = None,
    by: str | Sequence[str] | None = None,
    buckets: bool = False,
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
    with one_run(book, rates, curves):
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        valued = value_book(book, curves, pricing, options, silent, known=headings or ())
    exposures = Exposures(valued, silent, buckets=buckets)
    labels = usual_labels(valued) if headings is None else find_labels(valued, headings, exposures.columns)
    options.notes.emit()
    return new_table(book, exposures.table(labels))
