"""The members of an index with their credit curves, for its tranches, its intrinsic value and its basis."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._types import Bools, Floats, Indices, Many
from isda_cds.conventions.indices import standard_terms
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.members import Members, read_members
from isda_cds.loaders.options import ReadOptions
from isda_cds.portfolio.curves import Pricing, bootstrap_marks
from isda_cds.portfolio.market import Market
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.index import WEIGHT_TOLERANCE, basis_scale, intrinsic, read_weights
from isda_cds.report.display import Screen, Table, cell
from isda_cds.tables.frames import TableSource

_ROUNDING = 1e-4
_EXAMPLE = "One of 125 names, settled at 25, adds 0.6% to the loss and 0.2% to the recovery"
# Each figure's section on the screen, its label and its format.
_FIGURES = {
    "spread_bp": ("Intrinsic", "Spread (bp)", ".4f"),
    "points_upfront": ("Intrinsic", "Points upfront", ".6f"),
    "price": ("Intrinsic", "Price", ".6f"),
    "principal": ("Intrinsic", "Principal", ",.0f"),
    "cash_amount": ("Intrinsic", "Cash amount", ",.0f"),
    "duration_weighted_spread_bp": ("Members' spreads", "By duration (bp)", ".4f"),
    "average_spread_bp": ("Members' spreads", "Plain average (bp)", ".4f"),
    "basis_bp": ("Traded less intrinsic", "Basis (bp)", ".4f"),
    "basis_points": ("Traded less intrinsic", "Basis (points)", ".6f"),
    "epsilon": ("Traded less intrinsic", "Scale on hazard rates", ".6f"),
}
_MEMBER_FORMATS = {
    "name": "",
    "weight": ".6f",
    "spread_dv01": ",.2f",
    "spread_dv01_share": ".2%",
    "jump_to_default": ",.0f",
}


class Survivors(NamedTuple):
    contract: Contract  # the index, with its factor
    weights: Floats  # of every member, as fractions of the original pool; 0 for those that have defaulted
    realised_loss: float
    realised_recovery: float


class Constituents(NamedTuple):
    names: list[str]
    rates: RateCurve
    curves: CreditCurve[Many]
    weights: Floats | None  # None for equal ones
    defaulted: Bools

    def survivors(self, index: Contract, loss: float | None, recovery: float | None) -> Survivors:
        """Check the realised loss and recovery against the defaulted weight, which gives one from the other.

        A defaulted member's recovery in the table may be an assumption, not its auction's price, so it is not used.
        """
        weights = np.full(len(self.names), 1 / len(self.names)) if self.weights is None else self.weights
        gone = 1 - float(weights[~self.defaulted].sum())
        loss, recovery = _realised(gone if gone > WEIGHT_TOLERANCE else 0.0, loss, recovery)
        index = index.replace(factor=1 - loss - recovery)
        shares = read_weights(index, self.curves, self.weights, self.defaulted)
        return Survivors(index, shares * (1 - loss - recovery), loss, recovery)


def _realised(gone: float, loss: float | None, recovery: float | None) -> tuple[float, float]:
    def rest(name: str, given: float, other: str) -> float:
        if given > gone + WEIGHT_TOLERANCE:
            raise InputError(
                f"--realised-{name} is {given:.6%}, but by the table only {gone:.6%} of the pool has defaulted; "
                f"if it leaves out members that have, pass --realised-{other} too. {_EXAMPLE}",
                code="contradiction",
                field=f"realised_{name}",
            )
        return max(gone - given, 0)

    if loss is None and recovery is None and gone:
        raise InputError(
            f"the members that have not defaulted weigh {1 - gone:.6%} of the pool; pass --realised-loss, "
            f"what the others lost as a share of the original pool. {_EXAMPLE}",
            code="missing",
            field="realised_loss",
        )
    if loss is None:
        loss = rest("recovery", recovery or 0, "loss")
    if recovery is None:
        recovery = rest("loss", loss, "recovery")
    if not gone - _ROUNDING <= loss + recovery < 1:
        raise InputError(
            f"--realised-loss and --realised-recovery add up to {loss + recovery:.6%}; they must add up to the "
            f"share of the pool that has defaulted, which by the table is {gone:.6%}. {_EXAMPLE}",
            code="contradiction",
            field="realised_loss",
        )
    return loss, recovery


def read_constituents(
    source: TableSource, index: Contract, pricing: Pricing, options: ReadOptions
) -> Constituents:
    """Read and bootstrap an index's members. It needs all of them, so a living one that fails is an error."""
    members = read_members(source, options, index, pricing.rates)
    marks = members.marks
    day = marks.trade_date[~members.defaulted][0]
    rates = pricing.rates.curve(day, str(index.currency), pricing.max_age_days)
    curves, status = bootstrap_marks(marks, rates, pricing.negative_hazard, pricing.threads)
    members.require_living(status)
    names = [marks.label(row) for row in range(len(marks))]
    return Constituents(names, rates, curves, members.weight, members.defaulted)


class MemberCurves(NamedTuple):
    """Where some members of an index are in a market's marks."""

    curve: Indices  # each one's row of the marks, or NO_ROW
    recovery: Floats  # its curve's, or else its index's standard one
    status: RowStatus  # why it has no curve, by name


def member_curves(
    market: Market, members: Members, rows: Indices, currency: str, day: np.datetime64
) -> MemberCurves:
    """Find the curves of some rows of the members, in their index's currency. The market must have marks.

    Of several tiers, a member that names none takes its index's. A subordinated index takes no other.
    """
    assert market.marks is not None
    listed = members.marks.identity.take(rows)
    terms = listed.map(lambda each: standard_terms(each.index, is_index=True))
    is_subordinated = terms.where(
        [bool(each.index and "Subordinated" in each.index.preset.name) for each in terms.levels]
    )

    def match(usual_tier: str) -> tuple[Indices, RowStatus]:
        wanted = [
            replace(members.identity(row), currency=currency, tier=members.identity(row).tier or tier)
            for row, tier in zip(rows, np.where(is_subordinated, "SUBLT2", usual_tier).tolist(), strict=True)
        ]
        status = RowStatus(len(rows))
        return market.matcher.match(Coded(np.arange(len(rows), dtype=np.int32), wanted), day, status), status

    curve, status = match("")
    if (curve == NO_ROW).any():
        curve = np.where(curve == NO_ROW, match("SNRFOR")[0], curve)
    missing = RowStatus(len(rows))
    missing.absorb(status, curve == NO_ROW)
    usual = terms.by_row([each.recovery or DEFAULT_RECOVERY for each in terms.levels])
    recovery = np.where(curve == NO_ROW, np.nan, market.marks.recovery[curve])
    return MemberCurves(curve, np.where(np.isnan(recovery), usual, recovery), missing)


class IndexBasis(NamedTuple):
    figures: dict[str, Any]
    members: list[dict[str, Any]]

    def to_dict(self) -> dict[str, Any]:
        return self.figures | {"members": self.members}

    def text(self) -> str:
        figures = self.figures
        sections: dict[str, list[tuple[str, str]]] = {}
        for field, (section, label, pattern) in _FIGURES.items():
            if field in figures:
                sections.setdefault(section, []).append((label, cell(figures[field], pattern)))
        title = "{index} to {maturity}, from {} members on {trade_date}".format(len(self.members), **figures)
        rows = [list(map(cell, member.values(), _MEMBER_FORMATS.values())) for member in self.members]
        return f"{Screen(title, dict(sections)).text()}\n\n{Table('', list(_MEMBER_FORMATS), rows).text()}"


def index_basis(
    source: TableSource, index: Contract, pricing: Pricing, options: ReadOptions, traded: Mapping[str, Any]
) -> IndexBasis:
    """`traded` is the index's own quote, as `quote` takes it. Without one there is no basis."""
    members = read_constituents(source, index, pricing, options)
    inputs = index, members.rates, members.curves, members.weights
    fair = intrinsic(*inputs, defaulted=members.defaulted)
    figures = {"index": index.name, **fair.to_dict()}
    figures |= {field: getattr(fair, field) for field in ("duration_weighted_spread_bp", "average_spread_bp")}
    if traded:
        figures["basis_points"], figures["basis_bp"] = fair.basis(**traded)
        figures["epsilon"] = basis_scale(*inputs, defaulted=members.defaulted, **traded).epsilon
    columns = (
        fair.member_weights,
        fair.member_spread_dv01,
        fair.member_spread_dv01_share,
        fair.member_jump_to_default,
    )
    rows = zip(members.names, *(column.tolist() for column in columns), strict=True)
    return IndexBasis(figures, [dict(zip(_MEMBER_FORMATS, row, strict=True)) for row in rows])
