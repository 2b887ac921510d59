"""A book's risks, trade by trade, and their sums for any grouping."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.values import read_switch
from isda_cds._kernel.columns import first_rows
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Cell, Floats, Frame, Indices, NegativeHazard, PathLike
from isda_cds.conventions.model import read_period
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.matching import UNNAMED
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
    curve_names,
    find_labels,
    group_labels,
    group_status,
    read_by,
    tidy,
    usual_labels,
)
from isda_cds.portfolio.hedges import HEDGE_BUCKET, hedge_notionals, read_hedge_coupon
from isda_cds.portfolio.look_through import Lines, LookThrough
from isda_cds.portfolio.pricer import USUAL_TENORS, Ladder
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.pricing.risk import RISKS
from isda_cds.report.display import counted
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells

if TYPE_CHECKING:
    from typing_extensions import Unpack

SUMS = ("net_notional", "gross_notional", "market_value", *RISKS)
PRODUCT_RISKS = ("vega", "correlation_risk")  # columns only of a book that has such products
HEDGED_CURVES = "hedged_curves"
SPREAD_BUCKET, RATE_BUCKET = "spread_dv01_", "ir_dv01_"


class Exposures:
    """A risk that has no solution is NaN in its trade and in the sums that hold it. The trade stays in the others.

    Attributes:
        figures: the names of the counts and amounts of `table`, in order.
        columns: those, and then any ladders and hedges.
        lacks_risk: the trades that were priced, but have such a risk.
    """

    def __init__(
        self, book: ValuedBook, progress: Progress, *, buckets: bool, hedge_coupon_bp: float | None = None
    ) -> None:
        """With `hedge_coupon_bp`, the hedges are added."""
        self._book, members, self._has_hedges = book, book.market.members, hedge_coupon_bp is not None
        on_risks, on_spreads, on_rates = stages(progress, 1, 2 * (buckets or self._has_hedges), 2 * buckets)
        self._sums = _amounts(book, on_risks)
        self._on_default = self._sums.pop("default_exposure")
        self.figures = ["trades", *self._sums, "jump_to_default", "worst_name"]

        ladder = _spread_ladder(book, on_spreads) if buckets or self._has_hedges else {}
        spreads = {SPREAD_BUCKET + tenor: each for tenor, each in ladder.items() if buckets}
        hedges = {} if hedge_coupon_bp is None else hedge_notionals(book, ladder, hedge_coupon_bp)
        hedges = {HEDGE_BUCKET + tenor: each for tenor, each in hedges.items()}
        self._of_links = spreads | hedges
        ladders = (
            _by_trade(book, spreads)
            | (_rate_ladder(book, on_rates) if buckets else {})
            | _by_trade(book, hedges)
        )
        self._sums |= ladders
        self.columns = [*self.figures, *ladders, *[HEDGED_CURVES] * self._has_hedges]

        self._through = None if members is None else LookThrough(book, members)
        self._is_shared = self._through.is_shared if self._through else np.zeros(len(book), bool)
        self._is_whole_index = book.entities.is_index & book.status.ok & ~self._is_shared
        self._has_jump = book.status.ok & ~self._is_whole_index & ~self._is_shared
        jumps = np.where(self._has_jump, self._on_default, 0)
        if self._through:
            jumps[self._through.without_jump()] = np.nan
        self._status = book.with_missing_risks(self._sums | {"jump_to_default": jumps})
        self.lacks_risk: Bools = book.status.ok & ~self._status.ok
        self._warn()

    def missing_risk(self, rows: Indices) -> str:
        return f"a risk is missing in {counted(len(rows), 'trade')}{self._book.example(self._status, rows)}"

    def assumed(self) -> list[str]:
        lines = self._through.assumed() if self._through else []
        if self._of_links and self._book.market.marks is None:
            lines.append(
                "the spread ladder shares each trade's DV01 between the tenors on either side of its maturity"
            )
        return lines + self._book.market.fx_in_words(self._book.days_and_currencies())

    def table(self, by: Sequence[Label]) -> dict[str, Cells]:
        """Return a row for each currency and group."""
        book, status = self._book, self._book.status
        # Nothing says that two trades without a name default together, so each is an entity of its own.
        entity = book.entities.of_trade
        entity = np.where(entity == UNNAMED, len(book.entities.labels) + np.arange(len(book)), entity)
        lines = Lines(group_labels(book, by), self._sums, self._on_default, entity)
        if self._through and self._is_shared.any():
            lines = self._through.share(lines, by, self._of_links)
        for label in by:
            if label.field == "curve" and lines.link is not None:
                lines.labels[label.heading] = self._on_own_curves(lines.labels[label.heading], lines.link)
        shares = np.ones(len(lines.entity) - len(book), bool)
        groups = Groups(lines.labels, np.append(~status.skipped, shares))
        columns: dict[str, Cells] = {"trades": groups.count(status.ok)}
        columns |= groups.sums(lines.sums, np.append(status.ok, shares))
        columns["jump_to_default"], worst = _worst(groups, lines, np.append(self._has_jump, shares))
        columns["worst_name"] = self._names(worst)
        if self._has_hedges:
            columns[HEDGED_CURVES] = self._count_curves(groups, lines)
        failures = groups.describe(status.failed, partial(book.left_out, status))
        return {
            **groups.labels,
            **{name: columns[name] for name in self.columns},
            FAILED: groups.count(status.failed),
            STATUS: group_status(failures, groups.describe(self.lacks_risk, self.missing_risk)),
        }

    def _count_curves(self, groups: Groups, lines: Lines) -> Indices:
        """Return for each group the number of curves that its hedges are on. Each currency has its own."""
        book, links = self._book, self._book.links
        group = groups.of_line[links.trade]
        if lines.link is not None:
            is_link = lines.link != NO_ROW
            group[lines.link[is_link]] = groups.of_line[len(book) :][is_link]
        held = np.flatnonzero(book.status.ok[links.trade] & (links.curve != NO_ROW))
        curves = links.curve * len(book.currency.levels) + book.currency.take(links.trade).codes
        first = first_rows(curves[held] * groups.size + group[held])[1]
        return np.bincount(group[held[first]], minlength=groups.size)

    def _on_own_curves(self, labels: Coded[Cell], link: Indices) -> Coded[Cell]:
        """Give the members that have links of their own, as a tranche's do, the names of their curves."""
        book, link = self._book, np.append(np.full(len(self._book), NO_ROW), link)
        own = curve_names(book, book.links.curve, book.currency.take(book.links.trade))
        return tidy(labels.merged(link == NO_ROW, own.take(link)))

    def _names(self, entities: Indices) -> Coded[Cell]:
        labels, rows = self._book.entities.labels, self._book.positions.rows
        codes, first = first_rows(entities)
        names = [
            labels[at] if at < len(labels) else f"row {rows[at - len(labels)]}" for at in entities[first]
        ]
        return Coded(codes, [name or None for name in names])

    def _warn(self) -> None:
        entities, notes, is_priced = self._book.entities, self._book.notes, self._book.status.ok
        if self._has_hedges:
            notes.note(
                f"hedges are notionals in the row's currency, bought if positive; a row whose {HEDGED_CURVES} is "
                "above 1 adds up those of several curves, and --by curve gives the contracts to trade"
            )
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


def _amounts(book: ValuedBook, progress: Progress) -> dict[str, Floats]:
    """Return what each trade adds to each sum."""
    found = book.figures(["net_notional", *SUMS[2:], *PRODUCT_RISKS, "default_exposure"], progress)
    amounts: dict[str, Floats] = {
        name: book.summand(name, values)
        for name, values in found.items()
        if name not in PRODUCT_RISKS or book.has(name)[book.status.ok].any()
    }
    return dict.fromkeys(SUMS[:2], abs(amounts["net_notional"])) | amounts


def _spread_ladder(book: ValuedBook, progress: Progress) -> Ladder:
    """Return the spread ladder of each of `book.links`."""
    marks, size, start = book.market.marks, len(book.links.trade), 0
    ladder = {tenor: np.zeros(size) for tenor in (USUAL_TENORS if marks is None else marks.tenors)}
    for part in book.parts:
        progress(start / size)
        links = slice(start, start := start + len(part.links.trade))
        fx_rate = book.fx_rate[book.links.trade[links]]
        for tenor, values in part.spread_ladder().items():
            ladder.setdefault(tenor, np.zeros(size))[links] = values * fx_rate
    return ladder


def _by_trade(book: ValuedBook, of_links: Mapping[str, Floats]) -> dict[str, Floats]:
    return {
        name: np.bincount(book.links.trade, values, len(book)).astype(float, copy=False)
        for name, values in of_links.items()
    }


def _rate_ladder(book: ValuedBook, progress: Progress) -> dict[str, Floats]:
    """Return each trade's rate buckets, by the names of their columns."""
    ladder: Ladder = defaultdict(lambda: np.zeros(len(book)))
    for done, part in enumerate(book.parts):
        progress(done / len(book.parts))
        fx_rate = book.fx_rate[part.rows]
        for tenor, values in part.rate_ladder().items():
            ladder[tenor][part.rows] = values * fx_rate
    return {RATE_BUCKET + tenor: ladder[tenor] for tenor in sorted(ladder, key=_length)}


def _length(tenor: str) -> tuple[float, str]:
    """Order a ladder's buckets: tenors by their length, then dates."""
    if not tenor[:-1].isdigit():
        return np.inf, tenor
    months, days = read_period("tenor", tenor)
    return months * 30.4375 + days, tenor


def _worst(groups: Groups, lines: Lines, has_jump: Bools) -> tuple[Floats, Indices]:
    """Return each group's lowest gain on the default of one entity, and that entity; NaN and UNNAMED for none."""
    exposed = np.flatnonzero(has_jump)
    group, entity = groups.of_line[exposed], lines.entity[exposed]
    pair, first = first_rows(group * (entity.max(initial=0) + 1) + entity)
    gains = np.bincount(pair, lines.jump_to_default[exposed])
    # A name whose jump has no solution may be the worst, so it comes first.
    order = np.lexsort((entity[first], np.nan_to_num(gains, nan=-np.inf), group[first]))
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
    hedges: bool = False,
    hedge_coupon_bp: float | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    progress: bool = False,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Return a book's exposure, with a row for each currency and group. There is no total row.

    The columns are `currency`, those of `by`, `trades`, `net_notional` (bought is positive, after the factor),
    `gross_notional`, `market_value`, `spread_dv01`, `cs10`, `ir_dv01`, `recovery_risk`, `jump_to_default`,
    `worst_name`, `failed` and `status`. All are sums but the jump to default, which is the gain on the default
    of the group's worst name. Failed trades are in no figure; a group that has no others has NaN.
    A risk that has no solution is NaN in the sums that hold it, with the reason in `status`.
    Options add `vega`, and tranches `correlation_risk`. Notionals are those of CDS and bonds, and a long bond
    counts as sold protection. With `base_currency`, amounts are converted by `fx` before they are summed.

    Args:
        book, rates, keywords: as for `price_book`. The result is a table of the book's kind.
        curves: spreads to mark the trades on. Of several days, the last is taken, or `trade_date`.
        by: columns of the book; by default its names. Any book has `product` and `curve`.
            `[]` gives each currency's total.
        buckets: add both ladders, as `spread_dv01_5Y`, `ir_dv01_5Y` and so on.
        hedges: add `hedge_notional_5Y` and so on: the protection to buy at each tenor of a curve that brings its
            spread ladder to zero. A row sums the hedges of all its curves, which `hedged_curves` counts.
            Use `by="curve"` to see each curve's own.
        hedge_coupon_bp: the coupon of single-name hedges, by default 100. Index hedges use the index's.
        progress: draw a bar on standard error.
        members: a table of `index`, `name` and `weight`. An index trade's spread DV01 and jump to default
            then go to its names. Without it, an index has no jump to default.
    """
    options = read_keywords("book_risk", keywords, BOOK_KEYWORDS)
    headings, buckets = read_by(by), read_switch("buckets", buckets)
    coupon_bp = read_hedge_coupon(hedges, hedge_coupon_bp)
    with (
        one_run(book, rates, curves),
        progress_bar("Valuing", enabled=read_switch("progress", progress), anywhere=True) as show,
    ):
        reading, bumping = stages(show, 1, 1 + 2 * buckets)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        valued = value_book(book, curves, pricing, options, reading, known=headings or ())
        exposures = Exposures(valued, bumping, buckets=buckets, hedge_coupon_bp=coupon_bp)
    labels = usual_labels(valued) if headings is None else find_labels(valued, headings, exposures.columns)
    options.notes.emit()
    return new_table(book, exposures.table(labels))
