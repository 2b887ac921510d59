"""A book's risks, ladders and hedges, trade by trade, and their sums for any grouping."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._inputs.dates import spelt_period
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import COUPON, read_number, read_switch, with_keywords
from isda_cds._kernel.native import first_rows
from isda_cds._types import Bools, Floats, Frame, Indices, NegativeHazard, PathLike
from isda_cds.conventions.fields import Field
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.matching import UNNAMED
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, table_call
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import CurveGroup, Pricing
from isda_cds.portfolio.grouping import (
    CURRENCY,
    FAILED,
    STATUS,
    Groups,
    Label,
    find_labels,
    group_status,
    read_by,
    tidy,
)
from isda_cds.portfolio.look_through import Lines, MemberRisks, held_indices
from isda_cds.portfolio.pricer import Ladder, Pricer
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.figures import Priced
from isda_cds.pricing.risk import RISKS
from isda_cds.report.display import counted
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells

if TYPE_CHECKING:
    from typing_extensions import Unpack

SPREAD_BUCKET, RATE_BUCKET, HEDGE_BUCKET = "spread_dv01_", "ir_dv01_", "hedge_notional_"
_PRODUCT_RISKS = ("vega", "correlation_risk")  # columns only of a book that has such products
_USUAL_COUPON_BP = 100
HALF_A_CENT = 0.005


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
        self._book, has_hedges = book, hedge_coupon_bp is not None
        on_risks, on_spreads, on_rates = stages(progress, 1, 2 * (buckets or has_hedges), 2 * buckets)
        names = ["net_notional", "market_value", *RISKS, *_PRODUCT_RISKS, "default_exposure"]
        found = book.figures(names, on_risks)
        names = [name for name in names if name not in _PRODUCT_RISKS or book.has(name)[book.status.ok].any()]
        sums = {name: book.summand(name, found[name]) for name in names}
        sums = dict.fromkeys(("net_notional", "gross_notional"), abs(sums["net_notional"])) | sums
        self._on_default = sums.pop("default_exposure")
        self.figures = ["trades", *sums, "jump_to_default", "worst_name"]

        ladder = _ladder(book, lambda part: part.spread_ladder(), on_spreads) if buckets or has_hedges else {}
        rates = _ladder(book, lambda part: part.rate_ladder(), on_rates) if buckets else {}
        spreads = {SPREAD_BUCKET + tenor: ladder[tenor] for tenor in book.market.tenors if buckets}
        hedges = {} if hedge_coupon_bp is None else _hedges(book, ladder, hedge_coupon_bp)
        rates = {RATE_BUCKET + tenor: rates[tenor] for tenor in sorted(rates, key=_length)}
        ladders = spreads | rates | hedges
        for name, values in ladders.items():
            sums[name] = np.bincount(book.links.trade, values, len(book)).astype(float, copy=False)
        self._sums, self.columns = sums, [*self.figures, *ladders]

        self._members = [MemberRisks(index, spreads | hedges) for index in held_indices(book)]
        jumps, is_shared = np.where(book.entities.is_index, 0, self._on_default), np.zeros(len(book), bool)
        for each in self._members:
            is_shared[each.index.trades] = True
            if "default_exposure" in each.figures:
                jumps[each.index.trades] = each.figures["default_exposure"].sum(axis=1)[each.contract]
        self._has_jump = book.status.ok & ~book.entities.is_index & ~is_shared
        self._status = book.with_missing_risks(self._sums | {"jump_to_default": jumps})
        self.lacks_risk: Bools = book.status.ok & ~self._status.ok
        self._warn(is_shared)

    def missing_risk(self, rows: Indices) -> str:
        return f"a risk is missing in {counted(len(rows), 'trade')}{self._book.example(self._status, rows)}"

    def table(self, by: Sequence[Label]) -> dict[str, Cells]:
        """Return a row for each currency and group."""
        book, status = self._book, self._book.status
        lines = Lines(book, [each.index for each in self._members], [CURRENCY, *by])

        def by_line(name: str, values: Floats) -> Floats:
            """Move what an index's members take of a figure from its trades to their lines."""
            parts = [values.copy()]
            for each, pool in zip(self._members, lines.pools, strict=True):
                parts[0][each.index.trades], shares = each.shared(name, values[each.index.trades], pool)
                parts.append(shares)
            return np.concatenate(parts)

        members = np.ones(len(lines.trade) - len(book), bool)
        groups = Groups(lines.labels, np.append(~status.skipped, members))
        sums = {name: by_line(name, each) if self._members else each for name, each in self._sums.items()}
        columns = {"trades": groups.count(status.ok), **groups.sums(sums, np.append(status.ok, members))}
        exposed = np.flatnonzero(np.append(self._has_jump, members))
        worst = self._worst(groups, lines, by_line("default_exposure", self._on_default), exposed)
        failures = groups.describe(status.failed, partial(book.left_out, status))
        return {
            **groups.labels,
            **{name: worst[name] if name in worst else columns[name] for name in self.columns},
            FAILED: groups.count(status.failed),
            STATUS: group_status(failures, groups.describe(self.lacks_risk, self.missing_risk)),
        }

    def _worst(self, groups: Groups, lines: Lines, gains: Floats, exposed: Indices) -> dict[str, Cells]:
        """Return each group's lowest gain on the default of one entity among some lines, and its name."""
        book, group, entity = self._book, groups.of_line[exposed], lines.entity[exposed]
        # Nothing says that two trades without a name default together, so each is an entity of its own.
        entity = np.where(entity == UNNAMED, len(book.entities.labels) + exposed, entity)
        pair, first = first_rows(group * (entity.max(initial=0) + 1) + entity)
        net = np.bincount(pair, gains[exposed])
        # A name whose jump has no solution may be the worst, so it comes first.
        order = np.lexsort((entity[first], np.nan_to_num(net, nan=-np.inf), group[first]))
        found, lowest = np.unique(group[first][order], return_index=True)
        worst, names = np.full(groups.size, np.nan), np.full(groups.size, None)
        worst[found], its_lines = net[order[lowest]], exposed[first[order[lowest]]]
        names[found] = [book.entities.labels[lines.entity[line]] or book.row(line) for line in its_lines]
        return {"jump_to_default": worst, "worst_name": tidy(names.tolist())}

    def _warn(self, is_shared: Bools) -> None:
        entities, notes, is_priced = self._book.entities, self._book.notes, self._book.status.ok
        notes.warn(*entities.look_alikes())
        if count := int(is_shared.sum()):
            text = f"the spread risk and the jump to default of {counted(count, 'index trade')}"
            notes.note(f"{text} go to the members: on their own curves if they have any, and else by weight")
        if count := int(np.sum(entities.is_index & is_priced & ~is_shared)):
            notes.note(f"the jump to default leaves out {counted(count, 'index trade')}; --members adds them")
        if len(rows := np.flatnonzero(entities.may_be_single & is_priced)):
            text = f"rows such as that of {entities.labels[entities.of_trade[rows[0]]][:60]!r} name an index"
            notes.warn(f"{text}, so they have no jump to default; if that is wrong, pass --column index=")
        if count := int(np.sum((entities.of_trade == UNNAMED) & ~entities.is_index & is_priced)):
            notes.warn(f"each trade without a name ({count:,}) is a name of its own for the jump to default")


def _ladder(book: ValuedBook, of_part: Callable[[Pricer[Priced]], Ladder], progress: Progress) -> Ladder:
    """Return a ladder of each of `book.links`, in the currency of the report."""
    ladder: Ladder = defaultdict(lambda: np.zeros(len(book.links.trade)))
    for part, links in zip(book.parts, book.by_part(np.arange(len(book.links.trade))), strict=True):
        progress(links[0] / len(book.links.trade))
        fx_rate = book.fx_rate[book.links.trade[links]]
        for tenor, values in of_part(part).items():
            ladder[tenor][links[0] : links[-1] + 1] = values * fx_rate
    return ladder


def _length(tenor: str) -> tuple[float, str]:
    """Order a ladder's buckets: tenors by their length, then dates."""
    period = spelt_period(tenor)
    return period.months * 30.4375 + period.days if period else np.inf, tenor


def read_hedge_coupon(hedges: object, coupon_bp: object) -> float | None:
    """Check the arguments `hedges` and `hedge_coupon_bp`. Return the coupon, or None if no hedges are wanted."""
    name = "hedge_coupon_bp"
    if read_switch("hedges", hedges):
        given = _USUAL_COUPON_BP if coupon_bp is None else coupon_bp
        return read_number(name, parse_argument(name, given, Field("bp"), Style()), COUPON)
    if coupon_bp is not None:
        raise InputError(f"{name} is given without hedges; add --hedges", field=name)
    return None


def _hedges(book: ValuedBook, ladder: Ladder, coupon_bp: float) -> dict[str, Floats]:
    """Return by column the protection to buy against each of `book.links`, given their spread ladder.

    Hedges are linear in the ladder, so a group's is the sum of its links', and is in the ladder's currency.
    """
    marks, links = book.market.marks, book.links
    if marks is None:
        raise InputError("hedges need curves; pass --curves", code="missing", field="curves")
    risks = np.column_stack([ladder[tenor] for tenor in marks.tenors])
    hedges = np.zeros(risks.shape)
    held = np.flatnonzero(book.status.ok[links.trade] & (links.curve != NO_ROW))
    trades, recovery = links.trade[held], marks.recovery[links.curve[held]]
    recovery = np.where(np.isnan(recovery), book.recovery[trades], recovery)
    for curves in book.curves_for(trades, links.curve[held], recovery, RowStatus(len(held))).each_currency():
        rows, tenors = held[curves.rows], curves.pillar_tenors()[curves.curve]
        left = np.where(tenors < 0, 0, risks[rows[:, None], tenors])
        unit = _unit_ladders(curves, coupon_bp, book.market.pricing.threads)
        # A contract has no risk beyond its maturity, so the system is solved from the longest pillar down.
        for pillar in reversed(range(tenors.shape[1])):
            its_ladder, is_quoted = unit[curves.curve, pillar], tenors[:, pillar] >= 0
            own_risk = np.where(its_ladder[:, pillar] == 0, np.nan, its_ladder[:, pillar])
            notional = np.where(left[:, pillar] == 0, 0, -left[:, pillar] / own_risk)
            left += np.where(notional[:, None] == 0, 0, notional[:, None] * its_ladder)
            cells = rows[is_quoted], tenors[is_quoted, pillar]
            hedges[cells], risks[cells] = notional[is_quoted], 0
    book.notes.note("a row adds up its curves' hedges; --by name,tier,currency gives each curve's own")
    if (is_left := (abs(risks) > HALF_A_CENT).any(axis=1) & book.status.ok[links.trade]).any():
        names = book.names(np.unique(links.trade[is_left]))
        book.notes.warn(f"the hedges leave out spread risk that is on no quoted curve and tenor, for {names}")
    return {HEDGE_BUCKET + tenor: each for tenor, each in zip(marks.tenors, hedges.T, strict=True)}


def _unit_ladders(curves: CurveGroup, coupon_bp: float, threads: int) -> Floats:
    """Return (curves, pillars, pillars): the ladder of a unit of protection that matures on each quoted pillar."""
    marks, is_quoted = curves.marks, curves.pillar_tenors() >= 0
    curve, pillar = np.nonzero(is_quoted)
    is_index = marks.identity.where([bool(each.terms.index) for each in marks.identity.levels])
    maturity = np.broadcast_to(curves.credit.dates, is_quoted.shape)[curve, pillar]
    contracts = Contract(maturity, np.where(is_index, marks.coupon_bp, coupon_bp)[curve], notional=1)
    priced = curves._replace(curve=curve.astype(np.int32)).value(contracts, threads)
    ladders = np.zeros((*is_quoted.shape, is_quoted.shape[1]))
    ladders[curve, pillar] = np.where(is_quoted[curve], priced.risk().spread_dv01_buckets, 0)
    return ladders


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
        by: columns of the book; by default its names. `[]` gives each currency's total.
        buckets: add both ladders, as `spread_dv01_5Y`, `ir_dv01_5Y` and so on.
        hedges: add `hedge_notional_5Y` and so on: the protection to buy at each tenor of a curve that brings its
            spread ladder to zero. A row sums the hedges of all its curves, so group by any
            tier and currency too for the contracts to trade.
        hedge_coupon_bp: the coupon of single-name hedges, by default 100. Index hedges use the index's.
        progress: draw a bar on standard error.
        members: a table of `index`, `name` and `weight`. An index trade's spread DV01 and jump to default
            then go to its names. Without it, an index has no jump to default.
    """
    bar = progress_bar("Valuing", enabled=read_switch("progress", progress), anywhere=True)
    with table_call(book_risk, keywords, book, rates, curves) as options, bar as show:
        by, buckets = read_by(by), read_switch("buckets", buckets)
        coupon_bp = read_hedge_coupon(hedges, hedge_coupon_bp)
        reading, bumping = stages(show, 1, 1 + 2 * buckets)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        valued = value_book(book, curves, pricing, options, reading, by=by or ())
        exposures = Exposures(valued, bumping, buckets=buckets, hedge_coupon_bp=coupon_bp)
        return new_table(book, exposures.table(find_labels(valued, by, exposures.columns)))
