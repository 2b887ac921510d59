"""An index's intrinsic value and its basis, from a table of its members' spreads."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from isda_cds.loaders.options import ReadOptions
from isda_cds.portfolio.constituents import read_constituents
from isda_cds.portfolio.curves import Pricing
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.index import basis_scale, intrinsic
from isda_cds.report.display import Screen, Table, cell
from isda_cds.tables.results import TableSource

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
